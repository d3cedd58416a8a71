"""Risk of unusual contracts against a user's own bump, and sampled figures against their errors."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import (
    BUYER,
    SELLER,
    TODAY,
    at,
    close,
    gaussian,
    hazard_curve,
    pool_of,
    priced,
    rate,
    schedule,
    set_today,
)

RATE = ql.YieldTermStructureHandle(rate(0.03))
GAUSSIAN = qx.GaussianCopula(correlation=0.35)
POOL = pool_of([0.01, 0.02, 0.03, 0.05], [0.4, 0.3, 0.4, 0.5], 1e6)
THREE = qx.standard_schedule(TODAY, "3Y")


def gain(before, after, engine):
    return np.diff(qx.price([before, after], engine)["npv"])[0]


def failing(pool, name, day=TODAY):
    names = enumerate(pool.obligors)
    return qx.Pool(replace(n, default_date=day) if i == name else n for i, n in names)


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda p: qx.Tranche(SELLER, p, 0.05, 0.4, schedule(4, 1), 0.04), qx.RecursionEngine),
        (lambda p: qx.Tranche(BUYER, p, 0.05, 0.4, schedule(4, 1), 0.04), qx.LargePoolEngine),
        (lambda p: qx.NthToDefault(BUYER, p, 1, schedule(4, 1), 0.04), qx.RecursionEngine),
        (lambda p: qx.NthToDefault(BUYER, p, 2, schedule(4, 1), 0.04), qx.RecursionEngine),
    ],
)
def test_a_default_before_a_later_start_settles_nothing(make, kind):
    engine = kind(GAUSSIAN, RATE, tolerance=1e-9)
    ours = qx.risk(make(POOL), engine, measures=["jump_to_default"])["jump_to_default"]
    close(ours, [gain(make(POOL), make(failing(POOL, i)), engine) for i in range(4)], 1)


def test_a_default_on_the_last_day_is_paid():
    dates = qx.standard_schedule(TODAY, "2026-06-20")
    set_today(ql.Date(20, 6, 2026))
    trade = qx.Tranche(BUYER, POOL, 0, 1, dates, 0.0)
    close(qx.risk(trade, gaussian(0.3))["jump_to_default"], [6e5, 7e5, 6e5, 5e5], 1e-6)


def quoted(name, spread, recovery):
    quotes = [(ql.Period(years, ql.Years), spread) for years in (1, 3, 5, 7, 10)]
    curve = hazard_curve(quotes, recovery, RATE)
    return qx.Obligor(name, curve, recovery=recovery, notional=1e6)


@pytest.mark.parametrize("order", [1, -1])
def test_a_name_in_two_pools_has_one_hedge(order):
    a, b, c = quoted("a", 0.01, 0.4), quoted("b", 0.02, 0.4), quoted("c", 0.03, 0.4)
    seven = qx.standard_schedule(TODAY, "7Y")
    book = [
        qx.Tranche(BUYER, qx.Pool([a, b]), 0, 0.5, THREE, 0.03),
        qx.Tranche(SELLER, qx.Pool([b, c]), 0, 0.2, seven, 0.03),
    ]
    ours = qx.risk(book[::order], gaussian(0.3)).sort("name")
    for row, spread, dates in zip(
        ours.rows(named=True), (1, 2, 3), (THREE, seven, seven), strict=True
    ):
        pools = (qx.Pool([quoted("n", spread / 100 + move, 0.4)]) for move in (0, 1e-4))
        swaps = (qx.Tranche(BUYER, p, 0, 1, dates, spread / 100, notional=1) for p in pools)
        close(row["hedge_notional"] * gain(*swaps, gaussian(0)), row["cs01"], relative=1e-3)


@pytest.mark.parametrize(("spread", "recovery"), [(0.25, 0.2), (0.02, 0.9)])
def test_recovery_risk_where_hazards_move_far(spread, recovery):
    def trade(rise):
        pool = qx.Pool([quoted("a", spread, recovery + rise), quoted("b", 0.01, 0.4)])
        return qx.Tranche(BUYER, pool, 0, 0.3, THREE, 0.05)

    expected = gain(trade(0), trade(0.01), gaussian(0.3))
    close(qx.risk(trade(0), gaussian(0.3))["recovery01"][0], expected, relative=2e-3)


@pytest.mark.parametrize("rule", [ql.DateGeneration.Backward, ql.DateGeneration.Forward])
@pytest.mark.parametrize("end", [(10, 2, 2029), (15, 4, 2028), (18, 10, 2028)])
def test_theta_keeps_the_stubs_of_a_schedule(rule, end):
    days, year = ql.ActualActual(ql.ActualActual.ISMA), ql.Period("1Y")

    def trade(maturity):
        terms = (ql.Period("6M"), ql.TARGET(), ql.Following, ql.Unadjusted, rule, False)
        dates = ql.Schedule(TODAY, maturity, *terms)
        return qx.Tranche(BUYER, POOL, 0, 0.25, dates, 0.04, conventions=qx.Conventions.plain(days))

    expected = gain(trade(ql.Date(*end)), trade(ql.Date(*end) - year), gaussian(0.3)) - 4e4
    close(qx.trade_risk(trade(ql.Date(*end)), gaussian(0.3))["theta"], expected, 0.01)


@pytest.mark.parametrize("day", [18, 19, 20])
def test_a_riskless_last_year_has_no_theta_around_a_coupon(day):
    dates = qx.standard_schedule(TODAY, "2025-12-20")
    trade = qx.Tranche(BUYER, pool_of([0.0]), 0, 1, dates, 0.05, trade_date=TODAY)
    set_today(ql.Date(day, 6, 2025))
    close(qx.trade_risk(trade, gaussian(0.3, 0))["theta"], 0, 1e-14)


def test_correlation_risk_of_a_matrix():
    trade = qx.NthToDefault(BUYER, pool_of([0.03] * 6), 1, THREE, 0.05, notional=1e6)

    def engine(within, between):
        matrix = np.kron([[within, between], [between, within]], np.ones((3, 3)))
        np.fill_diagonal(matrix, 1)
        return qx.MonteCarloEngine(qx.GaussianCopula(correlation=matrix), RATE, paths=2**16)

    def exact(within, between):
        own = np.sqrt(within - between) * np.eye(2).repeat(3, axis=0)
        loadings = np.column_stack([np.full(6, np.sqrt(between)), own])
        return priced(trade, qx.RecursionEngine(qx.GaussianCopula(loadings=loadings), RATE)).NPV()

    ours = qx.trade_risk(trade, engine(0.5, 0.2)).row(0, named=True)
    bumped = priced(trade, engine(0.51, 0.21)).NPV() - priced(trade, engine(0.5, 0.2)).NPV()
    expected = exact(0.51, 0.21) - exact(0.5, 0.2)
    close(ours["correlation01"], bumped, 1e-6)
    close(ours["correlation01"], expected, 4 * ours["correlation01_error"])
    # Equal eigenvalues must not cost the two prices their common paths.
    assert ours["correlation01_error"] < 0.25 * abs(expected)
    # Perfectly correlated names can only move down.
    assert qx.trade_risk(trade, engine(1, 0.2))["correlation01"][0] < 0


def scores(trade, exact, engines):
    """Each sampled figure's miss, in its stated errors."""

    def frames(engine):
        by_name = qx.risk(trade, engine, tenors=["3Y"])
        return by_name, qx.trade_risk(trade, engine), qx.price(trade, engine)

    right = frames(exact)
    return [
        ((ours[column] - theirs[column]) / ours[f"{column}_error"]).abs().max()
        for engine in engines
        for ours, theirs in zip(frames(engine), right, strict=True)
        for column in ours.columns
        if f"{column}_error" in ours.columns
    ]


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda p: qx.Tranche(BUYER, p, 0.35, 0.6, THREE, 0.0, notional=1e7),
        lambda p: qx.NthToDefault(SELLER, p, 4, THREE, 0.002, notional=1e7),
    ],
)
def test_figures_that_few_paths_reach_lie_within_their_errors(make, sobol):
    engines = [qx.MonteCarloEngine(GAUSSIAN, RATE, paths=2048, seed=s, sobol=sobol) for s in (1, 2)]
    trade = make(pool_of(np.linspace(0.004, 0.012, 5)))
    assert max(scores(trade, qx.RecursionEngine(GAUSSIAN, RATE), engines)) < 4


def test_a_large_pool_that_few_factor_paths_reach():
    chain = qx.ChainedCopula(period_ends=[at(1), at(2), at(4)], copulas=GAUSSIAN)
    trade = qx.Tranche(BUYER, pool_of([0.01, 0.015]), 0.25, 0.4, schedule(3, step=1), 0.01)
    engines = [qx.LargePoolEngine(chain, RATE, paths=128, seed=seed) for seed in (1, 2, 3)]
    assert max(scores(trade, qx.LargePoolEngine(chain, RATE, paths=2**14), engines)) < 4


@pytest.mark.parametrize("kind", [qx.RecursionEngine, qx.LargePoolEngine])
def test_few_factor_paths_are_not_biased(kind):
    """Within its first period a chain is its copula, which can be integrated exactly."""
    pool, ends = pool_of([0.01] * 20 + [0.03] * 20), [at(1), at(2)]
    chain = qx.ChainedCopula(period_ends=ends, copulas=qx.GaussianCopula(correlation=0.5))
    trades = [qx.Tranche(BUYER, pool, *k, schedule(1, step=1), 0.0) for k in [(0, 0.03), (0.03, 1)]]
    exact = qx.price(trades, kind(qx.GaussianCopula(correlation=0.5), RATE))["npv"].to_numpy()
    engines = (kind(chain, RATE, paths=32, seed=seed) for seed in range(100))
    values = np.array([qx.price(trades, engine)["npv"] for engine in engines])
    assert (abs(values.mean(axis=0) - exact) < 4 * values.std(axis=0) / 10).all()
    close(values.sum(axis=1), exact.sum(), relative=1e-9)
