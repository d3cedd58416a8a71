"""Each adjoint against differences of an exact price that shares no code with the package.

The trades have one period, no coupon and no discounting, so their value is their expected loss.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from scipy import optimize

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    PERIOD_END,
    SELLER,
    TODAY,
    at,
    close,
    hazard_curve,
    pool_of,
    rate,
    schedule,
    through,
)

ZERO, YEARS = ql.YieldTermStructureHandle(rate(0.0)), 4
LEVELS, CHANCES = np.array([0.7, 0.4, 0.1]), np.array([0.35, 0.3, 0.35])


def depths(recovery):
    """The chance of recovering no more than each level, after tilting to this mean."""

    def tilted(theta):
        return (weights := CHANCES * np.exp(theta * LEVELS)) / weights.sum()

    theta = optimize.brentq(lambda theta: tilted(theta) @ LEVELS - recovery, -99, 99, xtol=1e-14)
    return tilted(theta)[::-1].cumsum()[::-1].clip(max=1)


@dataclass(frozen=True)
class Case:
    recoveries: np.ndarray
    notionals: np.ndarray
    #: Every loss is a multiple of this, also after a point more of recovery.
    unit: float
    strikes: tuple = (0.04, 0.13)
    correlation: float = 0.4
    start: int = 0
    stochastic: bool = False

    @property
    def spreads(self):
        return np.random.default_rng(4).lognormal(np.log(0.012), 0.7, len(self.recoveries))

    def curve(self, name, spread=0.0, recovery=0.0):
        quotes = [(ql.Period("5Y"), self.spreads[name] + spread)]
        return hazard_curve(quotes, self.recoveries[name] + recovery, ZERO)

    def probabilities(self, curve):
        return [curve.defaultProbability(at(years)) for years in (self.start, YEARS)]

    def trade(self, curves):
        rows = enumerate(zip(curves, self.recoveries, self.notionals, strict=True))
        pool = qx.Pool(qx.Obligor(str(i), c, recovery=r, notional=n) for i, (c, r, n) in rows)
        kind = qx.ForwardTranche if self.start else qx.Tranche
        dates = schedule(YEARS, self.start, YEARS - self.start)
        return kind(BUYER, pool, *self.strikes, dates, 0, notional=1, conventions=PERIOD_END)

    def engine(self, **options):
        recovery = qx.StochasticRecovery() if self.stochastic else None
        model = qx.GaussianCopula(correlation=self.correlation, recovery=recovery)
        return qx.RecursionEngine(model, ZERO, **options)

    def value(self, probabilities, name, own=None, rise=0.0, defaults=False):
        """With one name's probabilities and recovery changed, or with its default today."""
        p, recoveries = np.array(probabilities), self.recoveries.copy()
        p[name], recoveries[name] = (0 if defaults else own), recoveries[name] + rise
        x, weights = oracle.even_states(self.correlation, 3 * len(p))
        if self.stochastic:
            reached = p[:, 1:] * [depths(recovery) for recovery in recoveries]
            chances = -np.diff(oracle.given_factor(reached, self.correlation, x), axis=1, append=0)
            losses = np.outer(self.notionals, 1 - LEVELS)
        else:
            chances = np.diff(oracle.given_factor(p, self.correlation, x), axis=1)
            losses = (self.notionals * (1 - recoveries))[:, None]
        lost = self.notionals[name] * (1 - recoveries[name]) if defaults and not self.start else 0
        strikes = (np.array([self.strikes]) * self.notionals.sum() - lost) / self.unit
        if strikes[0, 1] <= 0:
            return 1.0
        return oracle.unit_tranche_losses(weights, chances, losses / self.unit, strikes)[0]


def odd(size, count):
    recoveries = np.full(size, 0.4)
    recoveries[:count] = np.random.default_rng(size).integers(100, 280, count) * 0.002
    return recoveries


LUMPY = np.random.default_rng(1).integers(1, 12, 16).astype(float)
CASES = {
    "even": Case(odd(30, 0), np.ones(30), 0.01),
    "even, with unequal notionals": Case(odd(16, 0), LUMPY, 0.01),
    "few names": Case(odd(7, 7), np.ones(7), 0.002, (0.1, 0.3)),
    "index": Case(odd(50, 9), np.ones(50), 0.002),
    "bespoke": Case(odd(24, 4), np.resize([2.0, 3, 4, 5, 6], 24), 0.002),
    "all differ": Case(odd(40, 40), np.ones(40), 0.002, correlation=0.15),
    "lumpy": Case(odd(16, 16), LUMPY, 0.002, correlation=0.8),
    "forward": Case(odd(30, 0), np.ones(30), 0.01, start=1),
    "forward index": Case(odd(50, 9), np.ones(50), 0.002, (0, 0.05), start=2),
    "stochastic": Case(odd(30, 6), np.ones(30), 0.1, stochastic=True),
    "stochastic, unequal notionals": Case(odd(16, 6), LUMPY, 0.1, stochastic=True),
    "stochastic, uneven": Case(odd(12, 6), LUMPY[:12] * 37 + 1, 0.1, (0.1, 0.3), stochastic=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_tranches_changes(case):
    curves = [case.curve(name) for name in range(len(case.recoveries))]
    p, places = [case.probabilities(curve) for curve in curves], [0, 3, len(curves) - 1]
    base = case.value(p, 0, p[0])
    expected = [
        [
            case.value(p, name, case.probabilities(case.curve(name, spread=1e-4))),
            case.value(p, name, case.probabilities(case.curve(name, recovery=0.01)), 0.01),
            case.value(p, name, defaults=True),
        ]
        for name in places
    ]
    cs01, recovery01, jump = np.transpose(expected) - base
    for tolerance, accuracy in [(None, 1e-5), (1e-8, 1e-8)]:
        ours = qx.risk(case.trade(curves), case.engine(tolerance=tolerance), tenors=["5Y"])[places]
        close(ours["jump_to_default"], jump, accuracy)
        # A moved spread's hazard is right to first order.
        close(ours["cs01"], cs01, relative=1e-3)
        # Two effects nearly cancel here, each the size of 1.7% on the spread.
        gross = np.abs(cs01) * case.spreads[places] * 1e4 / 60
        close((ours["recovery01"].to_numpy() - recovery01) / gross, 0, 3e-3)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_tranches_derivatives(case):
    times = [case.start or 1, YEARS]
    p = -np.expm1(-np.outer(case.spreads / 0.6, times))
    trade = case.trade([through(times, row) for row in p])
    p[:, 0] *= bool(case.start)
    for tolerance, accuracy in [(None, 5e-4), (1e-9, 1e-6)]:
        table = qx.default_probability_risk(trade, case.engine(tolerance=tolerance))
        ours = table["derivative"].to_numpy().reshape(len(p), -1)
        for name, column in [(1, -1), (len(p) - 2, 0 if case.start else -1)]:
            step = 1e-3 * p[name] * np.eye(2)[column]
            up, down = (case.value(p, name, p[name] + sign * step) for sign in (1, -1))
            close(ours[name, column], (up - down) / (2 * step[column]), relative=accuracy)


def test_many_identical_names():
    case = Case(np.r_[0.318, np.full(60, 0.4)], np.ones(61), 0.002)
    curves = [case.curve(0), *[case.curve(1)] * 60]
    p = [case.probabilities(curve) for curve in curves]
    expected = [case.value(p, i, defaults=True) - case.value(p, 0, p[0]) for i in (0, 1, 60)]
    close(qx.risk(case.trade(curves), case.engine())["jump_to_default"][[0, 1, 60]], expected, 1e-7)


HAZARDS, LOADINGS = np.array([0.02, 0.12, 0.05, 0.2]), [0.5, 0.9, -0.3, 0.7]


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("rank", [1, 2, 3])
@pytest.mark.parametrize("recoveries", [[0.4] * 4, [0.1, 0.4, 0.7, 0.55]], ids=["even", "uneven"])
def test_a_basket(rank, recoveries):
    payments, engine = 1 - np.array(recoveries), qx.GaussianCopula(loadings=LOADINGS)
    engine = qx.RecursionEngine(engine, ZERO)

    def basket(step):
        dates, pool = schedule(2, step=step), pool_of(HAZARDS, recoveries)
        return qx.NthToDefault(BUYER, pool, rank, dates, 0, notional=1, conventions=PERIOD_END)

    def value(hazards=HAZARDS, payments=payments):
        return oracle.nth_default_payment(hazards, LOADINGS, payments, rank, 2)

    def hazard(spread, recovery):
        return hazard_curve([(ql.Period("5Y"), spread)], recovery, ZERO).hazardRate(1.0)

    name, base, others = 1, value(), [0, 2, 3]
    one = np.eye(4)[name]
    slope = (value(HAZARDS + 1e-5 * one) - value(HAZARDS - 1e-5 * one)) / 2e-5
    table = qx.default_probability_risk(basket(0.5), engine).filter(name=f"N{name}")
    by_hazard = (1 - table["probability"].to_numpy()) * np.arange(1, 5) / 2
    close(table["derivative"].to_numpy() @ by_hazard, slope, relative=1e-5)

    ours = qx.risk(basket(0.25), engine, tenors=["5Y"]).row(name, named=True)
    after = payments[name]
    if rank > 1:
        rest = (HAZARDS[others], np.take(LOADINGS, others), payments[others])
        after = oracle.nth_default_payment(*rest, rank - 1, 2)
    close(ours["jump_to_default"], after - base, 1e-5)
    recovery, own = recoveries[name], HAZARDS[name] * 365 / 360
    par = optimize.brentq(lambda spread: hazard(spread, recovery) - own, 1e-3, 0.5)
    raised = HAZARDS * np.where(one, hazard(par, recovery + 0.01) / own, 1)
    close(ours["recovery01"], value(raised, payments - 0.01 * one) - base, 3e-6)


def test_a_basket_whose_names_default_together_is_repriced():
    """At full correlation the two riskiest tie, and each is first half the time."""
    pool = pool_of([0.05, 0.05, 0.01], [0.2, 0.6, 0.4])
    trade = qx.NthToDefault(BUYER, pool, 1, schedule(1), 0, notional=1, conventions=PERIOD_END)
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=1), ZERO)
    jumps = qx.risk(trade, engine, measures=["jump_to_default"])["jump_to_default"]
    close(jumps, np.array([0.8, 0.4, 0.6]) + 0.6 * np.expm1(-0.05), 1e-8)


@pytest.mark.parametrize("recovery", [None, qx.StochasticRecovery()])
def test_a_book_swept_together_is_the_sum_of_its_trades(recovery):
    case = CASES["index"]
    pool = case.trade([case.curve(name) for name in range(50)]).pool()
    pool = qx.Pool([replace(pool[0], default_date=TODAY - 30), *pool.obligors[1:]])
    skew = qx.BaseCorrelation(detachments=[0.03, 0.15], correlations=[0.3, 0.6], recovery=recovery)
    book = [
        qx.Tranche(side, pool, *ends, qx.standard_schedule(TODAY, tenor), 0.01, notional=1)
        for side, tenor in [(BUYER, "2Y"), (SELLER, "3Y")]
        for ends in [(0, 0.03), (0.03, 0.07), (0.07, 0.8), (0.15, 1)]
    ]
    engine = qx.RecursionEngine(skew, rate(0.03))
    with warnings.catch_warnings(action="ignore", category=qx.ArbitrageWarning):
        parts = pl.concat(qx.risk(trade, engine) for trade in book)
        whole = qx.risk(book, engine)
    expected = parts.group_by("name", maintain_order=True).sum()
    close(whole["jump_to_default"], expected["jump_to_default"], 1e-5)
    close(whole["cs01", "recovery01", "cs01_3Y"], expected["cs01", "recovery01", "cs01_3Y"], 1e-7)


def test_a_recovery_that_cannot_rise_within_the_levels_has_no_recovery01():
    trade = qx.Tranche(BUYER, pool_of([0.02] * 2, [0.695, 0.4]), 0, 0.3, schedule(2), 0.01)
    ours = qx.risk(trade, CASES["stochastic"].engine())
    assert ours["recovery01"].is_null().to_list() == [True, False]
