"""Fits every model to three days of CDX quotes, for the table in docs/methods/calibration.md.

All of it takes about half an hour on two cores. Name some rows to run only those.
Contracts follow the papers: quarters of exactly 0.25 years, with payments at their ends.
"""

import dataclasses
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
import QuantLib as ql

import quantlib_ext as qx

TODAY, DAYS = ql.Date(1, 11, 2006), ql.Actual360()
SETS = ("2006-11-01", "2007-04-04", "2008-03-10")
QUARTERS = [TODAY + 90 * k for k in range(41)]
TREND: dict[str, Any] = {
    "x0": 1.0,
    "trend": qx.Laplace(0.1, 0.05, 0.05),
    "log_variance": qx.Laplace(-3.0, 0.2, 0.2),
    "rho": 0.0,
}


def market(name: str) -> tuple[list[qx.Tranche], Any]:
    """The tranche quotes of one set on 125 identical names, and its discount curve."""
    ql.Settings.instance().evaluationDate = TODAY
    is_zhang = name == SETS[1]
    discount = ql.FlatForward(TODAY, 0.04 if is_zhang else 0.05, DAYS)
    rows = pl.read_csv(Path(__file__).parent / "quotes" / f"cdx_{name}.csv").rows()

    def quotes(pool: qx.Pool, of_index: bool) -> list[qx.Tranche]:
        terms = qx.Conventions.plain(DAYS, not is_zhang, False, amortizes_recovery=of_index)
        return [
            qx.quote(
                pool,
                low,
                high,
                ql.Schedule(QUARTERS[: 4 * int(tenor[:-1]) + 1]),
                spread=spread and spread * 1e-4,
                upfront=upfront and float(upfront),
                coupon=coupon and float(coupon) * 1e-4,
                conventions=terms,
            )
            for tenor, low, high, spread, upfront, coupon in rows
            if ((low, high) == (0, 1)) == of_index
        ]

    # Only 2006 has index quotes. The 2007 hazards reproduce the thesis's Gaussian table, and 2008
    # assumes an index of about 185 bp.
    hazards = (
        [0.00359777, 0.00359777, 0.01127815, 0.01498596, 0.01745013] if is_zhang else [0.031] * 5
    )
    curve = ql.HazardRateCurve([QUARTERS[4 * t] for t in (0, 3, 5, 7, 10)], hazards, DAYS)
    curve.enableExtrapolation()
    pool = qx.Pool.homogeneous(125, curve)
    if index := quotes(pool, True):
        pool = qx.adjust_to_index(index, discount)
    return quotes(pool, False), discount


def exact(model: Any) -> Callable[[Any], Any]:
    return lambda discount: qx.RecursionEngine(model, discount)


def large(model: Any) -> Callable[[Any], Any]:
    return lambda discount: qx.LargePoolEngine(model, discount, paths=2**14)


def simulated(model: Any) -> Callable[[Any], Any]:
    return lambda discount: qx.MonteCarloEngine(model, discount, paths=2**12)


GAUSSIAN = qx.GaussianCopula(correlation=0.3)
TREE = qx.LoadingTree(
    period_ends=QUARTERS[1:],
    branch_dates=QUARTERS[10:31:10],
    loading=0.5,
    growths=[0.5] * 3,
    probabilities=[0.5] * 3,
)
ENGINES: dict[str, Callable[[Any], Any]] = {
    "Gaussian": exact(GAUSSIAN),
    "Gaussian, stochastic recovery": exact(
        qx.GaussianCopula(correlation=0.3, recovery=qx.StochasticRecovery())
    ),
    "Double t": exact(qx.DoubleTCopula(correlation=0.3, factor_dof=5, name_dof=5)),
    "NIG": exact(qx.NIGCopula(correlation=0.3, alpha=1)),
    "Gamma": exact(qx.GammaCopula(shape=1, common_share=0.3)),
    "Clayton": exact(qx.ClaytonCopula(theta=0.2)),
    "Proxy gamma": exact(qx.ProxyGamma(gamma=1, common_share=0.3)),
    "First-passage gamma": simulated(qx.FirstPassageGamma(gamma=1, common_share=0.3)),
    "Chained Gaussian, yearly": exact(
        qx.ChainedCopula(period_ends=QUARTERS[4::4], copulas=GAUSSIAN)
    ),
    "Loading tree": exact(TREE),
    "Linear first passage": large(qx.LinearFirstPassage(**TREND)),
    "Diffusion first passage": large(
        qx.DiffusionFirstPassage(**TREND, trend_reversion=0.5, variance_reversion=0.5)
    ),
    "Randomized first passage": exact(
        qx.RandomizedFirstPassage(shape=1.5, rate=0.03, drift=1.0, correlation=0.5)
    ),
    "Time-changed threshold": simulated(qx.TimeChangedThreshold(correlation=0.3, horizon=10)),
    "Hull-White threshold": simulated(qx.HullWhiteThreshold(correlation=0.3, dates=QUARTERS[4::4])),
}


#: McLeish and Metzler's Tables 4.1 and 4.2: x0, rho, the two laws and their reversions.
PUBLISHED = {
    SETS[0]: (1.1155, 0.981, (0.0565, 0.0322, 0.0613), (-2.6641, 0.3639, 0.7468), 0.5657, 0.1252),
    SETS[2]: (2.501, 0.9967, (0.4283, 0.0823, 0.3138), (-0.1965, 0.1441, 0.5066), 0.4738, 2.4119),
}
POLISHED = "Diffusion, polished from the paper's parameters"
IMPLIED = "Implied factor"
BLACK_COX = "Black-Cox, polished only"


def fitted(row: str, name: str) -> Any:
    quotes, discount = market(name)
    if row == IMPLIED:
        with warnings.catch_warnings(action="ignore", category=qx.ArbitrageWarning):
            fit = qx.implied_factor(quotes, discount)
        misses = (fit.table["model"] / fit.table["market"] - 1).abs().to_numpy()
        return dataclasses.replace(fit, error=float(misses.mean()))
    if row == BLACK_COX:
        start = qx.BlackCox(correlation=0.3, x0=4.0, drift=0.1)
        return qx.calibrate(simulated(start)(discount), quotes, effort=0)
    if row != POLISHED:
        return qx.calibrate(ENGINES[row](discount), quotes)
    x0, rho, trend, variance, trend_reversion, variance_reversion = PUBLISHED[name]
    model = qx.DiffusionFirstPassage(
        x0=x0,
        rho=rho,
        trend=qx.Laplace(*trend),
        log_variance=qx.Laplace(*variance),
        trend_reversion=trend_reversion,
        variance_reversion=variance_reversion,
    )
    return qx.calibrate(qx.LargePoolEngine(model, discount), quotes, effort=0)


def cell(row: str, name: str) -> str:
    if row == POLISHED and name not in PUBLISHED:
        return ""
    fit = fitted(row, name)
    # The quotes' errors are correlated, so their mean bounds the error of the mean.
    noise = (fit.table["model_error"] / fit.table["market"]).to_numpy()
    error = f" ± {100 * noise.mean():.1f}" if fit.table["model_error"].count() else ""
    return f"{100 * fit.error:.2f}{error}{'' if fit.converged else ' *'}"


def main() -> None:
    print(f"| Model | {' | '.join(SETS)} |\n|---|---|---|---|")
    for row in sys.argv[1:] or [*ENGINES, IMPLIED, BLACK_COX, POLISHED]:
        print(f"| {row} | {' | '.join(cell(row, name) for name in SETS)} |", flush=True)
    if not sys.argv[1:] or "Loading tree" in sys.argv:
        quotes, discount = market(SETS[1])
        engine = exact(TREE)(discount)
        absolute = qx.calibrate(engine, quotes, objective="absolute_least_squares").error
        relative = qx.calibrate(engine, quotes, objective="relative_least_squares").error
        print(f"\nThe tree by least squares on {SETS[1]}: {absolute * 1e4:.2f} bp, {relative:.1%}")
        engine = exact(TREE.general())(discount)
        absolute = qx.calibrate(
            engine, quotes, objective="absolute_least_squares", effort=0.2
        ).error
        relative = qx.calibrate(
            engine, quotes, objective="relative_least_squares", effort=0.2
        ).error
        print(f"The general tree: {absolute * 1e4:.2f} bp, {relative:.1%}")


if __name__ == "__main__":
    main()
