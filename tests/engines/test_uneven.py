"""Losses with no cheap common unit, against the textbook recursion on their fine one."""

import functools
import itertools

import numpy as np
import pytest

import oracle
import quantlib_ext as qx
from support import BUYER, PLAIN, at, close, gaussian, pool_of, rate, schedule

#: Every recovery is a multiple of this, and every notional is whole.
UNIT = 0.002
TRANCHES = [
    *[(0, 0.03), (0.03, 0.07), (0.07, 0.12)],
    *[(low, low + 0.005) for low in (0, 0.004, 0.011, 0.028, 0.066)],
    *[(low, low + 0.0005) for low in (0.005, 0.0145, 0.05)],
]


@functools.cache
def names(kind, seed):
    """Hazards, recoveries and notionals."""
    random = np.random.default_rng([seed, len(kind)])
    size = {"index": 125, "lumpy": 30}.get(kind, 100)
    hazards, notionals = random.lognormal(np.log(0.012), 0.9, size), np.ones(size)
    recoveries = (random.uniform(0.15, 0.65, size) / UNIT).round() * UNIT
    if kind == "index":
        recoveries[19:] = 0.4
    elif kind == "lumpy":
        notionals = random.choice([1, 1, 2, 3, 5, 12, 25], size)
    elif kind == "a comb":
        # The law then has teeth that a coarse grid would not see.
        recoveries = random.choice([0.2, 0.25, 0.35, 0.4, 0.55], size) + UNIT * (hazards < 0.005)
    return hazards, recoveries, notionals


@functools.cache
def exact(kind, seed, correlation, years):
    hazards, recoveries, notionals = names(kind, seed)
    x, weights = oracle.even_states(correlation, len(hazards))
    chances = oracle.given_factor(-np.expm1(-hazards * years), correlation, x)[:, None]
    units = (notionals * (1 - recoveries) / UNIT)[:, None]
    strikes = np.array(TRANCHES) * notionals.sum() / UNIT
    return oracle.unit_tranche_losses(weights, chances, units, strikes)


def losses(pool, engine, years=5, tranches=TRANCHES):
    dates = schedule(years, step=years)
    trades = [qx.Tranche(BUYER, pool, *ends, dates, 0, conventions=PLAIN) for ends in tranches]
    return qx.price(trades, engine)["expected_loss_fraction"].to_numpy()


KINDS = ["index", "all differ", "lumpy", "a comb"]
MARKETS = [(0, 1), (0, 10), (0.1, 3), (0.3, 5), (0.6, 1), (0.8, 10), (0.95, 5)]


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "years"), MARKETS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_default_accuracy_alone_and_in_a_batch(kind, correlation, years):
    seed = MARKETS.index((correlation, years))
    pool, engine = pool_of(*names(kind, seed)), gaussian(correlation)
    expected = exact(kind, seed, correlation, years)
    close(losses(pool, engine, years), expected, 1e-5)
    close([losses(pool, engine, years, [ends])[0] for ends in TRANCHES], expected, 1e-5)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-7])
@pytest.mark.parametrize("kind", KINDS)
def test_a_given_tolerance_is_met(kind, tolerance):
    actual = losses(pool_of(*names(kind, 3)), gaussian(0.3, tolerance=tolerance))
    close(actual, exact(kind, 3, 0.3, 5), tolerance)


@pytest.mark.parametrize("kind", KINDS)
def test_a_flat_skew_meets_the_tolerance_of_a_thin_tranche(kind):
    skew = qx.BaseCorrelation(detachments=[0.1], correlations=[0.3])
    actual = losses(pool_of(*names(kind, 3)), qx.RecursionEngine(skew, rate(0.03)))
    close(actual, exact(kind, 3, 0.3, 5), 1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_pools_expected_loss_is_exact(kind):
    hazards, recoveries, notionals = names(kind, 0)
    strikes = [0, 0.03, 0.07, 0.3, 1]
    parts = losses(pool_of(*names(kind, 0)), gaussian(0.5), 5, itertools.pairwise(strikes))
    mean = np.average((1 - recoveries) * -np.expm1(-5 * hazards), weights=notionals)
    close(parts @ np.diff(strikes), mean, 1e-15)


def test_stochastic_recovery_on_uneven_notionals():
    random = np.random.default_rng(2)
    hazards, notionals = random.uniform(0.002, 0.06, 25), random.integers(50, 400, 25)
    x, weights = oracle.even_states(0.5, 75)
    reached = oracle.given_factor(np.outer(-np.expm1(-5 * hazards), [1, 0.65, 0.35]), 0.5, x)
    chances, units = -np.diff(reached, axis=1, append=0), np.outer(notionals, [1, 2, 3])
    strikes = np.array(TRANCHES) * notionals.sum() / 0.3
    model = qx.GaussianCopula(correlation=0.5, recovery=qx.StochasticRecovery())
    actual = losses(pool_of(hazards, 0.4, notionals), qx.RecursionEngine(model, rate(0.03)))
    close(actual, oracle.unit_tranche_losses(weights, chances, units, strikes), 1e-5)


@pytest.mark.parametrize("correlation", [0.05, 0.6, 0.97])
def test_stochastic_recovery_on_an_even_pool_keeps_its_tolerance(correlation):
    hazards, (x, weights) = names("index", 0)[0] * 3, oracle.even_states(correlation, 500)
    depths = np.outer(-np.expm1(-5 * hazards), [1, 0.65, 0.35])
    chances = -np.diff(oracle.given_factor(depths, correlation, x), axis=1, append=0)
    tranches = [*TRANCHES, (0.3, 0.31), (0.7, 0.72)]
    units, strikes = [[1, 2, 3]] * 125, np.array(tranches) * 125 / 0.3
    model = qx.GaussianCopula(correlation=correlation, recovery=qx.StochasticRecovery())
    actual = losses(pool_of(hazards), qx.RecursionEngine(model, rate(0.03)), 5, tranches)
    close(actual, oracle.unit_tranche_losses(weights, chances, units, strikes), 1e-7)


def test_a_forward_tranche():
    hazards, recoveries, _ = names("index", 1)
    x, weights = oracle.even_states(0.4, 250)
    by = oracle.given_factor(-np.expm1(-np.outer(hazards, [2, 5])), 0.4, x)
    units, strikes = (1 - recoveries[:, None]) / UNIT, np.array([[0.01, 0.03]]) * 125 / UNIT
    trade = qx.ForwardTranche(BUYER, pool_of(hazards, recoveries), 0.01, 0.03, schedule(5, 2), 0)
    trade.setPricingEngine(gaussian(0.4))
    expected = oracle.unit_tranche_losses(weights, np.diff(by, axis=1), units, strikes)
    close(trade.expectedLoss(at(5)), expected[0], 1e-5)


@pytest.mark.parametrize(
    "model",
    [
        qx.DoubleTCopula(correlation=0.4, factor_dof=4, name_dof=4),
        qx.GaussianCopula(loadings=np.tile([[0.6, 0.2], [0.3, -0.5]], (15, 1))),
    ],
    ids=["adaptive panels", "two factors"],
)
def test_other_models_agree_with_their_whole_law(model):
    hazards, recoveries, _ = names("lumpy", 0)
    pool, engine = pool_of(hazards, recoveries), qx.RecursionEngine(model, rate(0.03))
    law = engine.loss_distribution(pool, at(5))
    levels, (low, high) = law["loss_fraction"].to_numpy()[:, None], np.transpose(TRANCHES)
    expected = law["probability"].to_numpy() @ (levels.clip(low, high) - low) / (high - low)
    close(losses(pool, engine), expected, 1e-5)


@pytest.mark.parametrize("kind", ["index", "all differ"])
@pytest.mark.parametrize("column", [1, 2], ids=["recovery", "notional"])
def test_a_price_is_smooth_in_one_names_terms(kind, column):
    """The steps pass through the common recovery, and through losses on the common unit."""
    values = []
    for step in np.linspace(-0.03, 0.03, 31):
        terms = np.array(names(kind, 0))
        terms[column, -1] += step
        values.append(losses(pool_of(*terms), gaussian(0.3), 5, TRANCHES[:3]))
    # A jump of the size of the tolerance would show as a second difference thirty times this.
    close(np.diff(values, 2, axis=0), 0, 3e-7)


def test_threads_change_nothing():
    pool, dates = pool_of(*names("index", 0)), schedule(5)
    trades = [qx.Tranche(BUYER, pool, *ends, dates, 0.01) for ends in TRANCHES[:3]]
    for function in (qx.price, qx.risk):
        assert function(trades, gaussian(0.3, threads=1)).equals(
            function(trades, gaussian(0.3, threads=3))
        )
