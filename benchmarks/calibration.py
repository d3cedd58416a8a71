"""Base correlation, and the linear model's fits from a neutral start."""

import functools
import sys
import warnings

import numpy as np
import QuantLib as ql

import jobs
import quantlib_ext as qx
from harness import HERE, Jobs, Timer, costs, slower, timer

sys.path.insert(0, str(HERE.parent / "examples"))
import fit_models

CORRELATIONS = [0.2, 0.3, 0.36, 0.45, 0.65]
#: The mean relative error that each fit must reach.
GOALS = {"2006-11-01": 0.145, "2008-03-10": 0.05}


def linear_fit(name: str, threads: int) -> None:
    # The best fit of 2006 has log_variance.right on its lower bound.
    with ql.SavedSettings(), warnings.catch_warnings(action="ignore", category=qx.BoundWarning):
        quotes, discount = fit_models.market(name)
        start = qx.LinearFirstPassage(**fit_models.TREND)
        engine = qx.LargePoolEngine(start, discount, threads=threads)
        assert qx.calibrate(engine, quotes, progress=False).error <= GOALS[name]


def base_correlation(standard: Timer) -> None:
    trades, discount = jobs.tranches(jobs.curves(125)), jobs.discount()
    skew = qx.BaseCorrelation(detachments=jobs.STRIKES[1:-1], correlations=CORRELATIONS)
    spreads = qx.price(trades[:5], qx.RecursionEngine(skew, discount))["fair_spread"]
    quotes = [
        qx.quote(t.pool(), t.attachment(), t.detachment(), t.schedule(), spread=spread)
        for t, spread in zip(trades, spreads, strict=False)
    ]

    def solve() -> qx.BaseCorrelation:
        return qx.base_correlation(quotes, discount, threads=1)

    np.testing.assert_allclose(solve().correlations, CORRELATIONS, atol=1e-7)
    costs("Five base correlations on the standard job's pool", timer(solve), standard, 40)


def linear_fits(reference: Jobs) -> None:
    for name in GOALS:
        job = f"The linear model's {name[:4]} fit on two threads, against its standard job"
        slower(job, timer(functools.partial(linear_fit, name, 2)), reference("tranches"), 100, 3)
