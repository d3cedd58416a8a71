"""Tranche markets for the implied factor: the desk's two days, and harder invented ones."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

import quantlib_ext as qx

DESK = qx.example_desk()
CLOCK = ql.Actual365Fixed()


def desk(day: str) -> tuple[list[qx.Tranche], Any]:
    """One day's 16 tranche quotes on the pool adjusted to the index, and its discount curve."""
    ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(day)
    tables: dict[str, Any] = {
        name: DESK / f"{name}.csv" for name in ("spreads", "rates", "pools", "quotes")
    }
    market = qx.Market(day, **tables)
    quotes = [
        quote for quote in market.quotes("INDEX") if quote.detachment() - quote.attachment() < 1
    ]
    return quotes, market.discount


def skewed(seed: int, noise: float = 0.0) -> tuple[list[qx.Tranche], Any]:
    """An invented day whose quotes come from a steep skew with random recovery."""

    def model(random: np.random.Generator, strikes: list[float], ends: list[Any]) -> Any:
        equity = random.uniform(0.4, 0.6) + random.uniform(-0.02, 0.02) * np.arange(5)[:, None]
        rise = -np.expm1(-random.uniform(3, 5) * (np.array(strikes) - strikes[0]))
        return qx.BaseCorrelation(
            detachments=strikes,
            correlations=equity + (0.95 - equity) * rise,
            maturities=ends,
            recovery=qx.StochasticRecovery(levels=(0.6, 0.4, 0), probabilities=(0.4, 0.4, 0.2)),
        )

    return _invented(seed, noise, model)


def catastrophic(seed: int, noise: float = 0.0) -> tuple[list[qx.Tranche], Any]:
    """An invented day on the edge of arbitrage. In each period, nearly every name may default and
    recover nothing, so the senior tranches cost almost the same."""

    def model(random: np.random.Generator, strikes: list[float], ends: list[Any]) -> Any:
        rare = random.dirichlet([8] * 5) * random.uniform(0.02, 0.07) * [0.4, 0.3, 1, 1.5, 2]
        usual = np.array([-3, -1, 0.5, 1.6]) + random.normal(0, 0.4, (5, 4))
        return qx.ImpliedFactor(
            weights=[*random.dirichlet([3, 3, 2, 1]) * (1 - rare.sum()), *rare],
            period_ends=ends,
            levels=np.exp(np.hstack([usual, np.where(np.tri(5), random.uniform(6, 12), -1)])),
            tilts=np.tile(np.repeat([0, random.uniform(3, 10)], [4, 5]), (5, 1)),
        )

    return _invented(seed, noise, model)


def _invented(seed: int, noise: float, model: Callable[..., Any]) -> tuple[list[qx.Tranche], Any]:
    """Five tranches at two to ten years, each quote moved by up to `noise` of itself. The seed also
    picks the strikes, the number of past defaults, and whether quotes are spreads or upfronts."""
    random, today = np.random.default_rng(seed), ql.Date(19, 11, 2024)
    ql.Settings.instance().evaluationDate = today
    discount, pool = ql.FlatForward(today, 0.04, CLOCK), _unlike_names(random, today, seed % 3)
    strikes = [0.03, 0.07, 0.1, 0.15] if seed % 4 < 2 else [0.03, 0.06, 0.12, 0.22]
    schedules = [qx.standard_schedule(today, f"{years}Y") for years in (2, 3, 5, 7, 10)]
    layers = list(itertools.product(itertools.pairwise([0, *strikes, 1]), schedules))
    trades = [qx.Tranche(ql.Protection.Buyer, pool, a, b, dates, 0.01) for (a, b), dates in layers]
    truth = model(random, strikes, [schedule.endDate() for schedule in schedules])
    prices = qx.price(trades, qx.RecursionEngine(truth, discount)).select(
        "fair_spread", "fair_upfront"
    )
    quotes = []
    for ((low, high), dates), row in zip(layers, prices.rows(), strict=True):
        spread, upfront = np.array(row) * (1 + noise * random.uniform(-1, 1))
        terms = {"upfront": upfront, "coupon": 0.01} if seed % 2 or not low else {"spread": spread}
        quotes.append(qx.quote(pool, low, high, dates, **terms))
    return quotes, discount


def _unlike_names(random: np.random.Generator, today: Any, defaulted: int) -> qx.Pool:
    """125 rising curves, but for a few very wide names. Three in ten have odd recoveries."""
    nodes = [today + round(365.25 * years) for years in (0, 1, 2, 3, 5, 7, 10, 30)]
    rising, wide = np.array([0.25, 0.25, 0.45, 0.8, 1.5, 2.2, 2.2, 2.2]), random.integers(2, 6)
    levels = random.uniform(0.004, 0.009) * np.exp(0.6 * random.normal(size=125))
    slopes = random.uniform(0.6, 1.3, 125)
    levels[:wide], slopes[:wide] = random.uniform(0.04, 0.4, wide), random.uniform(-0.4, 0.4, wide)
    recoveries = np.where(random.random(125) < 0.3, random.uniform(0.15, 0.55, 125).round(4), 0.4)
    return qx.Pool(
        qx.Obligor(
            f"N{i}",
            ql.HazardRateCurve(nodes, (levels[i] * rising ** slopes[i]).tolist(), CLOCK),
            recovery=recoveries[i],
            defaulted=i >= 125 - defaulted,
        )
        for i in range(125)
    )
