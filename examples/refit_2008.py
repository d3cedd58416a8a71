"""Fits the CDX quotes of 2008 with the dynamics of 2006, as McLeish and Metzler's Table 4.2 does.

Only the state moves: x0, and today's trend and variance. An argument sets the paths, which are
4,096 by default: python examples/refit_2008.py 1024
"""

import sys
from dataclasses import replace

from fit_models import SETS, market

import quantlib_ext as qx

#: The paper's Table 4.1, starting from about its long-run means.
CALM = qx.DiffusionFirstPassage(
    x0=1.1155,
    rho=0.981,
    trend=qx.Laplace(0.0565, 0.0322, 0.0613),
    log_variance=qx.Laplace(-2.6641, 0.3639, 0.7468),
    trend_reversion=0.5657,
    variance_reversion=0.1252,
    initial=(0.0274, 0.0627),
)
DYNAMICS = ["rho", "trend", "log_variance", "trend_reversion", "variance_reversion"]
PUBLISHED = replace(CALM, x0=2.6656, initial=(-0.9107, 0.0942))


def main(paths: int) -> None:
    quotes, discount = market(SETS[2])
    engine = qx.LargePoolEngine(CALM, discount, paths=paths)
    # With the dynamics held, the scale of x0 is no longer redundant.
    fit = qx.calibrate(engine, quotes, fixed=DYNAMICS, bounds={"x0": (0.2, 6)}, effort=0)

    print(f"{'State':<10}{'x0':>8}{'trend':>9}{'variance':>10}{'mean error, %':>16}")
    for label, model in (("2006", CALM), ("paper's", PUBLISHED), ("refitted", fit.model)):
        values = qx.price(quotes, qx.LargePoolEngine(model, discount, paths=4 * paths, seed=1))
        misses, noise = 0.0, 0.0
        rows = zip(quotes, fit.table.rows(named=True), values.rows(named=True), strict=True)
        for quote, row, value in rows:
            ours, error = value["fair_spread"], value["fair_spread_error"]
            if row["quoted_in"] == "upfront":
                ours, error = value["fair_upfront"], value["npv_error"] / quote.notional()
            misses += 100 * abs(ours / row["market"] - 1) / len(quotes)
            noise += 100 * error / row["market"] / len(quotes)
        assert model.initial is not None
        trend, variance = model.initial
        state = f"{model.x0:8.3f}{trend:9.3f}{variance:10.4f}"
        print(f"{label:<10}{state}{misses:9.1f} +/- {noise:.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2**12)
