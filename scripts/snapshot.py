"""Records prices and risk for every model, engine and contract, or compares with a record.

    python scripts/snapshot.py record before.json
    python scripts/snapshot.py compare before.json

Use it around a change that should move no number. Sampled results use the same seed, so all must
agree to rounding, and what was refused must still be. It checks sameness, not correctness.
"""

import functools
import itertools
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import QuantLib as ql

import quantlib_ext as qx

TODAY, YEAR, BUYER = ql.Date(15, 4, 2025), ql.Actual365Fixed(), ql.Protection.Buyer
ENDS = [ql.Date(20, 3, 2026), ql.Date(21, 12, 2026)]
GAUSSIAN, RECOVERY = qx.GaussianCopula(correlation=0.3), qx.StochasticRecovery()
SKEW: dict[str, Any] = {"detachments": [0.2, 0.5], "correlations": [0.3, 0.4]}
TREND: dict[str, Any] = {
    "trend": qx.Laplace(0.1, 0.1, 0.1),
    "log_variance": qx.Laplace(-2, 0.3, 0.5),
    "rho": 0.5,
}
MODELS: dict[str, Any] = {
    "gaussian": GAUSSIAN,
    "loadings": qx.GaussianCopula(loadings=[0.2, 0.5, 0.7, -0.3]),
    "factors": qx.GaussianCopula(loadings=[[0.2, 0.3], [0.5, 0], [0.6, -0.2], [0.1, 0.6]]),
    "matrix": qx.GaussianCopula(correlation=0.6 * np.eye(4) + 0.4),
    "recovery": qx.GaussianCopula(correlation=0.3, recovery=RECOVERY),
    "skew": qx.BaseCorrelation(**SKEW),
    "skew and recovery": qx.BaseCorrelation(**SKEW, recovery=RECOVERY),
    "double t": qx.DoubleTCopula(correlation=0.3, factor_dof=4, name_dof=5),
    "nig": qx.NIGCopula(correlation=0.3, alpha=1, skew=-0.3),
    "gamma": qx.GammaCopula(shape=2, common_share=0.3),
    "clayton": qx.ClaytonCopula(theta=0.3),
    "chain": qx.ChainedCopula(period_ends=ENDS, copulas=GAUSSIAN),
    "tree": qx.LoadingTree(
        period_ends=ENDS, branch_dates=ENDS[:1], loading=0.5, growths=[0.7], probabilities=[0.4]
    ),
    "proxy": qx.ProxyGamma(gamma=1, common_share=0.3),
    "first-passage gamma": qx.FirstPassageGamma(gamma=1, common_share=0.3),
    "time-changed": qx.TimeChangedThreshold(correlation=0.3, horizon=2),
    "hull-white": qx.HullWhiteThreshold(correlation=0.3, dates=ENDS),
    "randomized": qx.RandomizedFirstPassage(shape=1.5, rate=0.1, correlation=0.3),
    "linear": qx.LinearFirstPassage(x0=0.8, **TREND),
    "fitted linear": qx.LinearFirstPassage(x0="fit", **TREND),
    "diffusion": qx.DiffusionFirstPassage(
        x0=0.8, trend_reversion=1, variance_reversion=1, run_in=0, **TREND
    ),
}
#: Under these a repricing for each name takes too long, so only a tranche's risk is recorded.
SLOW = ("first-passage gamma", "randomized", "linear", "fitted linear", "diffusion", "gamma")


def pools() -> dict[str, qx.Pool]:
    curves = [ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(h), YEAR) for h in (0.02, 0.05, 0.1)]
    rows = zip("ABC", curves, (0.4, 0.3217, 0.55), (1.0, 2.0, 1.5), strict=True)
    unlike = [qx.Obligor(name, curve, recovery=r, notional=n) for name, curve, r, n in rows]
    gone = qx.Obligor("D", None, recovery=0.3, notional=0.3, default_date=TODAY - 30)
    return {"unlike": qx.Pool([*unlike, gone]), "alike": qx.Pool.homogeneous(4, curves[1])}


def contracts(pool: qx.Pool) -> dict[str, Any]:
    spot, later = qx.standard_schedule(TODAY - 60, ENDS[1] - 1), ql.Schedule(ENDS)
    forward = qx.ForwardTranche(BUYER, pool, 0, 0.3, later, 0.02)
    return {
        "tranche": qx.Tranche(BUYER, pool, 0.1, 0.7, spot, 0.05, upfront=0.1, notional=3),
        "seasoned": qx.Tranche(1 - BUYER, pool, 0, 0.2, spot, 0.01, trade_date=TODAY - 60),
        "basket": qx.NthToDefault(BUYER, pool, 2, spot, 0.01, notional=2),
        "forward tranche": forward,
        "forward basket": qx.ForwardNthToDefault(BUYER, pool, 1, later, 0.03),
        "option": qx.TrancheOption(forward),
    }


def jobs() -> Iterator[tuple[str, Callable[[], Any]]]:
    discount, hybrid = ql.FlatForward(TODAY, 0.03, YEAR), qx.HybridMethod(paths=256)
    kinds = (qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine)
    for (name, model), (pool_name, pool) in itertools.product(MODELS.items(), pools().items()):
        trades, at = contracts(pool), f"{name}, {pool_name}"
        yield f"{at}, consistency", functools.partial(consistency, model, pool)
        engine: Any = qx.RecursionEngine(model, discount, paths=256, forward_basket=hybrid)
        yield f"{at}, hybrid", functools.partial(qx.price, [trades["forward basket"]], engine)
        for kind in kinds:
            engine, under = kind(model, discount, paths=256), f"{at}, {kind.__name__}"
            yield f"{under}, law", functools.partial(engine.loss_distribution, pool, ENDS[0])
            for label, trade in trades.items():
                yield f"{under}, {label}", functools.partial(qx.price, [trade], engine)
                if pool_name == "unlike" and (name not in SLOW or label == "tranche"):
                    by_name = functools.partial(qx.risk, trade, engine, tenors=["2Y"])
                    yield f"{under}, {label}, risk", by_name
                    yield (
                        f"{under}, {label}, greeks",
                        functools.partial(qx.trade_risk, trade, engine),
                    )


def consistency(model: Any, pool: qx.Pool) -> pl.DataFrame:
    found = qx.consistency(model, pool, ENDS, paths=256)
    return found.curves.with_columns(sides=found.gap, falls=len(found.falls))


def outcome(job: Callable[[], pl.DataFrame]) -> list[list[float | None]] | str:
    try:
        return [column.to_list() for column in job().select(pl.selectors.numeric())]
    except qx.Error as error:
        return type(error).__name__


def agrees(now: Any, before: Any) -> bool:
    if isinstance(now, str) or isinstance(before, str):
        return bool(now == before)
    now, before = (np.array(values, dtype=float) for values in (now, before))
    return now.shape == before.shape and np.allclose(now, before, 1e-9, 1e-12, equal_nan=True)


def main(action: str, path: str) -> int:
    ql.Settings.instance().evaluationDate = TODAY
    warnings.simplefilter("ignore", qx.ArbitrageWarning)
    found = {label: outcome(job) for label, job in jobs()}
    if action == "record":
        Path(path).write_text(json.dumps(found))
        return 0
    before = json.loads(Path(path).read_text())
    changed = [label for label in before if not agrees(found.get(label, "gone"), before[label])]
    for label in changed:
        print(f"{label}\n  was {before[label]}\n  now {found.get(label)}")
    print(f"{len(before) - len(changed)} of {len(before)} results are unchanged")
    return bool(changed)


if __name__ == "__main__":
    if sys.argv[1:2] not in (["record"], ["compare"]) or len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
