"""Sobol points against stratified sampling, on Overbeck and Schmidt's five-name baskets.

The slides do not say what they stratify, so both usual choices are here. Run it on its own.
"""

from collections.abc import Callable

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray
from scipy import special

import quantlib_ext as qx

Floats = NDArray[np.float64]
TODAY, DAYS = ql.Date(15, 4, 2025), ql.Actual360()
HAZARDS, RECOVERY, YEARS = np.array([80, 90, 100, 110, 120]) / 0.85e4, 0.15, 5


def stratified(correlation: float, paths: int, seed: int, columns: int) -> Floats:
    """Fair spreads by rank. Each of the first `columns` normals has one path in every stratum."""
    random = np.random.default_rng(seed)
    uniforms = random.random((6, paths))
    for row in uniforms[:columns]:
        row[:] = (random.permutation(paths) + row) / paths
    factor, *own = special.ndtri(uniforms)
    latent = correlation**0.5 * factor + (1 - correlation) ** 0.5 * np.array(own)
    times = np.sort(-special.log_ndtr(-latent) / HAZARDS[:, None], axis=0)
    spreads: Floats = (
        (1 - RECOVERY) * (times < YEARS).sum(axis=1) / times.clip(max=YEARS).sum(axis=1)
    )
    return spreads


def errors(correlation: float, paths: int, seeds: int) -> dict[str, Floats]:
    """By method, each rank's root mean square error against the recursion, in basis points."""
    curves = (ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(h), DAYS) for h in HAZARDS)
    pool = qx.Pool(qx.Obligor(str(i), curve, recovery=RECOVERY) for i, curve in enumerate(curves))
    dates = ql.Schedule([TODAY + 90 * k for k in range(4 * YEARS + 1)])
    terms = qx.Conventions.plain(DAYS, steps_per_period=5)
    trades = [
        qx.NthToDefault(ql.Protection.Buyer, pool, rank, dates, 0.01, notional=1, conventions=terms)
        for rank in range(1, 6)
    ]
    model, discount = qx.GaussianCopula(correlation=correlation), ql.FlatForward(TODAY, 0.0, DAYS)
    exact = qx.price(trades, qx.RecursionEngine(model, discount))["fair_spread"].to_numpy()

    def ours(seed: int, sobol: bool) -> Floats:
        engine = qx.MonteCarloEngine(
            model, discount, paths=paths, seed=seed, sobol=sobol, threads=1
        )
        return qx.price(trades, engine)["fair_spread"].to_numpy()

    methods: dict[str, Callable[[int], Floats]] = {
        "Pseudo-random": lambda seed: ours(seed, False),
        "Stratified factor": lambda seed: stratified(correlation, paths, seed, 1),
        "Latin hypercube": lambda seed: stratified(correlation, paths, seed, 6),
        "`sobol=True`": lambda seed: ours(seed, True),
    }
    return {
        name: 1e4 * np.sqrt(np.mean([(method(seed) - exact) ** 2 for seed in range(seeds)], axis=0))
        for name, method in methods.items()
    }


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    print("| Paths | Correlation | Method | 1st | 2nd | 3rd | 4th | 5th |\n" + "|---" * 8 + "|")
    for paths, correlation in [(10_000, 0.3), (10_000, 0.7), (2**17, 0.3)]:
        for name, row in errors(correlation, paths, 100).items():
            cells = " | ".join(f"{error:.2f}" for error in row)
            print(f"| {paths:,} | {correlation} | {name} | {cells} |")
