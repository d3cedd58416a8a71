"""The standard job: 125 names, five years quarterly, six tranches."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
import QuantLib as ql

import quantlib_ext as qx
from harness import Timer, timer

TODAY, MATURITY = ql.Date(20, 3, 2024), ql.Date(20, 3, 2029)
STRIKES = [0.0, 0.03, 0.07, 0.1, 0.15, 0.3, 1.0]
EXPECTED_LOSSES = [0.671677, 0.307596, 0.146740, 0.067993, 0.012666, 0.000099]
YEAR = ql.Actual365Fixed()
_nudges = itertools.count(1)


def discount() -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, YEAR))


def curves(names: int) -> list[Any]:
    hazards = np.geomspace(0.002, 0.05, names)
    flat = (ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(hazard), YEAR) for hazard in hazards)
    return [ql.DefaultProbabilityTermStructureHandle(curve) for curve in flat]


def pool(handles: list[Any]) -> qx.Pool:
    return qx.Pool(qx.Obligor(str(i), curve, recovery=0.4) for i, curve in enumerate(handles))


def tranches(handles: list[Any], maturity: Any = MATURITY) -> list[qx.Tranche]:
    names, dates = pool(handles), qx.standard_schedule(TODAY, maturity)
    strikes = itertools.pairwise(STRIKES)
    return [qx.Tranche(ql.Protection.Buyer, names, *pair, dates, 0.01) for pair in strikes]


def bespoke(seed: int) -> list[qx.Tranche]:
    """The standard job with unequal notionals and recoveries."""
    random, dates = np.random.default_rng(seed), qx.standard_schedule(TODAY, MATURITY)
    terms = (random.choice([0.2, 0.25, 0.4], 125), random.choice([1, 2, 3], 125))
    pool = qx.Pool(
        qx.Obligor(str(place), curve, recovery=recovery, notional=size)
        for place, (curve, recovery, size) in enumerate(zip(curves(125), *terms, strict=True))
    )
    strikes = itertools.pairwise(STRIKES)
    return [qx.Tranche(ql.Protection.Buyer, pool, *pair, dates, 0.01) for pair in strikes]


def baskets() -> list[qx.NthToDefault]:
    """Ranks 1 to 3 of ten names."""
    names, dates = pool(curves(10)), qx.standard_schedule(TODAY, MATURITY)
    buyer = ql.Protection.Buyer
    return [qx.NthToDefault(buyer, names, rank, dates, 0.01, notional=1e6) for rank in (1, 2, 3)]


def fresh(value: float) -> float:
    """`value`, moved by a hair so that no cache has seen it."""
    return value * (1 + 1e-12 * next(_nudges))


def gaussian() -> qx.GaussianCopula:
    return qx.GaussianCopula(correlation=fresh(0.3))


def repricing(
    trades: Sequence[Any], model: Callable[[], Any] = gaussian, threads: int = 1
) -> Timer:
    """`qx.price` under a new model and engine, with the curves already sampled."""
    rates = discount()
    return timer(lambda: qx.price(trades, qx.RecursionEngine(model(), rates, threads=threads)))


def first_price(market: tuple[list[Any], Any]) -> pl.DataFrame:
    """Builds the pool, schedule and trades from QuantLib curves, and prices them."""
    return qx.price(tranches(market[0]), qx.RecursionEngine(gaussian(), market[1], threads=1))


def simulation(trades: Sequence[Any], paths: int, threads: int = 1, units: int = 1) -> Timer:
    engine = qx.MonteCarloEngine(gaussian(), discount(), paths=paths, threads=threads)
    return timer(lambda: qx.price(trades, engine), units)
