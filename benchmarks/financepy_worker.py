"""Times FinancePy on request. It runs in FinancePy's own environment, as a separate process.

Each line of input names a job, and each line of output is its time in seconds.
"""

import contextlib
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

with contextlib.redirect_stdout(None):  # Its banner would be read as a result.
    from financepy.market.curves.cds_curve import CDSCurve
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.models.gauss_copula_onefactor import loss_dbn_recursion_gcd
    from financepy.products.credit.cds import CDS
    from financepy.products.credit.cds_basket import CDSBasket
    from financepy.products.credit.cds_tranche import CDSTranche
    from financepy.utils.date import Date

TODAY, MATURITY = Date(20, 3, 2024), Date(20, 3, 2029)
DISCOUNT = FlatDiscountCurve(TODAY, 0.03)
STRIKES = [0.0, 0.03, 0.07, 0.1, 0.15, 0.3, 1.0]
PATHS = 20_000


def curves(names: int) -> list[Any]:
    result = []
    for hazard in np.geomspace(0.002, 0.05, names):
        curve = CDSCurve(TODAY, [CDS(TODAY, MATURITY, 0.01)], DISCOUNT, 0.4)
        times = np.array([0.0, 10.0])
        curve.set_times(times)
        curve.set_qs(np.exp(-hazard * times))
        result.append(curve)
    return result


def main() -> None:
    index, ten = curves(125), curves(10)
    tranches = [CDSTranche(TODAY, MATURITY, *STRIKES[k : k + 2]) for k in range(6)]
    basket = CDSBasket(TODAY, MATURITY)
    matrix, loadings = 0.3 + 0.7 * np.eye(10), np.full(10, 0.3**0.5)
    chances = -np.expm1(-np.outer(np.arange(1, 21) / 4, np.geomspace(0.002, 0.05, 125)))
    units, betas = np.ones(125), np.full(125, 0.3**0.5)
    jobs: dict[str, Callable[[], object]] = {
        "tranches": lambda: [t.value_bc(TODAY, index, 0.0, 0.01, 0.3, 0.3, 50) for t in tranches],
        "kernel": lambda: [loss_dbn_recursion_gcd(125, p, units, betas, 50) for p in chances],
        "baskets": lambda: [
            basket.value_1f_gaussian_homo(TODAY, rank, ten, loadings, DISCOUNT, 50)
            for rank in (1, 2, 3)
        ],
        "paths": lambda: basket.value_gaussian_mc(TODAY, 1, ten, matrix, DISCOUNT, PATHS, 1),
    }
    for line in sys.stdin:
        job = line.strip()
        started = time.perf_counter()
        jobs[job]()
        elapsed = time.perf_counter() - started
        print(elapsed / PATHS if job == "paths" else elapsed, flush=True)


if __name__ == "__main__":
    main()
