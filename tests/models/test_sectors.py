"""A global factor and sectors, against every set of defaulters."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    PERIOD_END,
    PLAIN,
    STRIKES,
    at,
    close,
    expected_losses,
    pool_of,
    priced,
    rate,
    schedule,
    structure,
)

HAZARDS = np.geomspace(0.01, 0.15, 14)
#: One name is alone in its sector, and two are in none.
SECTORS = np.array([0, 1, 2, 0, 3, -1, 4, 1, 0, 5, 2, -1, 3, 4])
GLOBAL, OWN = np.linspace(0.7, -0.1, 14), np.linspace(0.35, 0.75, 14) * (SECTORS >= 0)
OWN[3] *= -1
SETS = np.array(list(itertools.product([0, 1], repeat=14)))
ODD = np.random.default_rng(5).uniform(0.1, 0.7, 14)
RECOVERIES = {
    "even": np.full(14, 0.4),
    "two sizes": np.where(np.arange(14) % 3, 0.4, 0.5**0.5),
    "some odd": np.where(np.arange(14) % 2, 0.4, ODD),
    "all odd": ODD,
}


def loadings(common=GLOBAL, own=OWN):
    """The global factor is neither first nor last, and one column is empty."""
    return np.insert(own[:, None] * (SECTORS[:, None] == np.arange(7)), 2, common, axis=1)


def engine(given=None, recovery=None, **options):
    model = qx.GaussianCopula(loadings=loadings() if given is None else given, recovery=recovery)
    return qx.RecursionEngine(model, rate(0.03), **options)


def chances(hazards=HAZARDS, start=0, common=GLOBAL):
    """The probability of each of `SETS`, for defaults from `start` to five years."""
    x = np.linspace(-7.5, 7.5, 76)
    w, residual = stats.norm.pdf(x) * (x[1] - x[0]), np.sqrt(1 - common**2 - OWN**2)
    shift = x[:, None, None] * common + x[:, None] * OWN
    before, by = (
        special.ndtr((special.ndtri(-np.expm1(-t * hazards)) - shift) / residual)
        for t in (start, 5)
    )
    given = np.ones((len(x), len(SETS)))
    for members in (sector == SECTORS for sector in set(SECTORS)):
        patterns = np.array(list(itertools.product([0, 1], repeat=members.sum())))
        q = (by - before)[:, :, None, members]
        own = w @ np.where(patterns, q, 1 - q).prod(axis=-1)
        given *= own[:, SETS[:, members] @ 2 ** np.arange(members.sum())[::-1]]
    return w @ given


CHANCES = chances()


def exact_losses(recoveries, probabilities=CHANCES):
    return oracle.tranche_losses(SETS @ (1 - recoveries) / 14, probabilities, STRIKES)


@pytest.mark.parametrize("tolerance", [None, 1e-8])
@pytest.mark.parametrize("kind", RECOVERIES)
def test_tranches(kind, tolerance):
    found = expected_losses(pool_of(HAZARDS, RECOVERIES[kind]), engine(tolerance=tolerance))
    close(found, exact_losses(RECOVERIES[kind]), tolerance or (1e-5 if "odd" in kind else 1e-7))


def test_sectors_with_no_global_factor():
    found = expected_losses(pool_of(HAZARDS), engine(loadings(0 * GLOBAL)))
    close(found, exact_losses(RECOVERIES["even"], chances(common=0 * GLOBAL)), 1e-7)


def test_paths_and_seeds_change_nothing_and_the_error_is_zero():
    pool = pool_of(HAZARDS)
    trades = structure(pool, schedule(5, step=5))
    usual, other = (qx.price(trades, e) for e in (engine(), engine(paths=64, seed=3, threads=3)))
    assert usual.equals(other)
    close(usual["npv_error"], 0, 1e-14)
    close(priced(trades[0], engine()).errorEstimate(), 0, 1e-14)


def test_a_forward_tranche():
    pool, dates = pool_of(HAZARDS, RECOVERIES["some odd"]), schedule(5, start=2, step=3)
    trades = structure(pool, dates, kind=qx.ForwardTranche, conventions=PLAIN)
    expected = exact_losses(RECOVERIES["some odd"], chances(start=2))
    close(qx.price(trades, engine())["expected_loss_fraction"], expected, 1e-5)


@pytest.mark.parametrize("rank", [1, 4])
def test_a_basket(rank):
    basket = qx.NthToDefault(BUYER, pool_of(HAZARDS), rank, schedule(5, step=5), 0.01, notional=1)
    expected = 0.6 * CHANCES[SETS.sum(axis=1) >= rank].sum()
    close(priced(basket, engine()).expectedLoss(at(5)), expected, 1e-7)


@pytest.mark.parametrize(("kind", "start"), [(qx.NthToDefault, 0), (qx.ForwardNthToDefault, 2)])
def test_baskets_that_are_sampled_in_part_agree_with_simulation(kind, start):
    basket = kind(BUYER, pool_of(HAZARDS, ODD), 2, schedule(5, start, 1), 0.1, notional=1)
    simulation = qx.MonteCarloEngine(engine().model, rate(0.03), paths=2**18)
    ours, theirs = (
        qx.price([basket], e).row(0, named=True) for e in (engine(paths=4096), simulation)
    )
    assert ours["npv_error"] > 1e-9
    close(ours["npv"], theirs["npv"], 4 * np.hypot(ours["npv_error"], theirs["npv_error"]))


def test_the_whole_law_and_each_names_part_of_its_tail():
    units = 1 + np.arange(14) % 3
    pool, losses = pool_of(HAZARDS, 0.0, units), SETS @ units
    law = np.bincount(losses, CHANCES)
    close(engine().loss_distribution(pool, at(5))["probability"], law, 1e-10)
    edge = np.argmax(law.cumsum() >= 0.95)
    weights = (losses > edge) + (losses == edge) * (law.cumsum()[edge] - 0.95) / law[edge]
    expected = (weights * CHANCES) @ SETS * units / units.sum() / 0.05
    close(qx.tail_contributions(pool, engine(), at(5), 0.95)["contribution"], expected, 1e-8)


def test_stochastic_recovery_agrees_with_the_rule_for_any_two_factors():
    sides = np.eye(2)[np.arange(14) % 2]
    given, recovery = np.column_stack([np.full(14, 0.5), 0.4 * sides]), qx.StochasticRecovery()
    turned = given - 2 * given.mean(axis=1, keepdims=True)
    ours, theirs = (expected_losses(pool_of(HAZARDS), engine(a, recovery)) for a in (given, turned))
    close(ours, theirs, 1e-7)


def test_risk():
    terms = (0.07, 0.3, schedule(5, step=5), 0.0)
    trade = qx.Tranche(BUYER, pool_of(HAZARDS), *terms, notional=1, conventions=PERIOD_END)
    found = qx.risk([trade], engine()).filter(pl.col("name") == "N4")["jump_to_default"][0]
    losses = SETS.sum(axis=1) * 0.6 / 14
    before, after = (
        oracle.tranche_losses(each, CHANCES, [0.07, 0.3])[0]
        for each in (losses, losses + (1 - SETS[:, 4]) * 0.6 / 14)
    )
    close(found, np.exp(-0.15) * (after - before), 1e-7)


def test_names_with_no_noise_of_their_own_are_sampled():
    steep = engine(loadings(own=np.sqrt(1 - GLOBAL**2)), paths=1024)
    assert qx.price(structure(pool_of(HAZARDS), schedule(5, step=5)), steep)["npv_error"][1] > 1e-6
