"""Base correlation, and the linear model's fits from a neutral start."""

import sys
import time
from collections.abc import Callable

import numpy as np
import QuantLib as ql

import jobs
import quantlib_ext as qx
from harness import HERE, median_time, slower

sys.path.insert(0, str(HERE.parent / "examples"))
import fit_models

CORRELATIONS = [0.2, 0.3, 0.36, 0.45, 0.65]


def report(repricing: Callable[..., float], reference: Callable[[str], float]) -> None:
    trades, discount = jobs.tranches(jobs.curves(125)), jobs.discount()
    skew = qx.BaseCorrelation(detachments=jobs.STRIKES[1:-1], correlations=CORRELATIONS)
    spreads = qx.price(trades[:5], qx.RecursionEngine(skew, discount))["fair_spread"]
    quotes = [
        qx.quote(t.pool(), t.attachment(), t.detachment(), t.schedule(), spread=spread)
        for t, spread in zip(trades, spreads, strict=False)
    ]

    def solve(_: None = None) -> qx.BaseCorrelation:
        return qx.base_correlation(quotes, discount, threads=1)

    np.testing.assert_allclose(solve().correlations, CORRELATIONS, atol=1e-7)
    job = "Five base correlations, against the standard job"
    slower(job, median_time(solve, lambda: None), repricing(trades), 40)

    for name, target in [("2006-11-01", 0.145), ("2008-03-10", 0.05)]:
        theirs = reference("tranches")
        with ql.SavedSettings():
            quotes, discount = fit_models.market(name)
            start = qx.LinearFirstPassage(**fit_models.TREND)
            started = time.perf_counter()
            fit = qx.calibrate(
                qx.LargePoolEngine(start, discount, threads=2), quotes, progress=False
            )
            ours = time.perf_counter() - started
        assert fit.error <= target
        job = f"The linear model's {name[:4]} fit on two threads, against FinancePy's standard job"
        slower(job, ours, theirs, 100)
