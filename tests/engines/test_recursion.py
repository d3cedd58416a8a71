"""The recursion against enumeration and plain NumPy integration."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    PLAIN,
    STRIKES,
    TODAY,
    at,
    close,
    expected_losses,
    gaussian,
    hazard,
    pool_of,
    priced,
    rate,
    schedule,
)

CORRELATIONS = [0, 1e-6, 0.01, 0.1, 0.3, 0.6, 0.9, 0.95, 0.99, 0.9999, 1 - 1e-9, 1]
# One tranche is a basis point wide.
FINE = [0, 0.001, 0.03, 0.0301, 0.07, 0.15, 0.3, 0.55, 1]


def loaded(loadings, **options):
    return qx.RecursionEngine(qx.GaussianCopula(loadings=loadings), rate(0.03), **options)


def by_five_years(hazards):
    return -np.expm1(-5 * np.asarray(hazards))


def enumerated(hazards, loadings, losses, strikes):
    states = oracle.gaussian_states(by_five_years(hazards), loadings, panels=60)
    sets, chance = oracle.default_sets(*states)
    return oracle.tranche_losses(sets @ losses, chance, strikes)


@pytest.mark.parametrize("correlation", CORRELATIONS)
@pytest.mark.parametrize("size", [1, 2, 5, 30, 125])
def test_the_default_accuracy_at_every_correlation(size, correlation):
    hazards = np.geomspace(0.002, 0.2, min(size, 25)).repeat(5 if size == 125 else 1)
    hazards = np.resize(hazards, size)
    states = oracle.gaussian_states(by_five_years(hazards), correlation**0.5)
    law = oracle.lattice_law(*states, [1] * size)
    expected = oracle.tranche_losses(np.arange(size + 1) * 0.6 / size, law, FINE)
    close(expected_losses(pool_of(hazards), gaussian(correlation), FINE), expected, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.05, 0.5, 0.999])
def test_a_large_homogeneous_pool(correlation):
    size = 2000
    weights, q = oracle.gaussian_states(by_five_years([0.02]), correlation**0.5, 300, sharp=300)
    law = weights @ stats.binom.pmf(np.arange(size + 1), size, q.clip(1e-200))
    expected = oracle.tranche_losses(np.arange(size + 1) * 0.6 / size, law, FINE)
    pool = qx.Pool.homogeneous(size, hazard(0.02))
    close(expected_losses(pool, gaussian(correlation), FINE), expected, 1e-7)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-11])
def test_small_pools_agree_with_enumeration(seed, tolerance):
    random = np.random.default_rng(seed)
    hazards, recoveries, notionals = random.uniform([0, 0, 1], [0.3, 1, 9], (8, 3)).T
    if seed % 2:
        recoveries, notionals = recoveries.round(1), notionals.round()
    loadings = random.uniform(-0.5, 0.95, 8)
    if seed % 3 == 0:
        loadings[:4] = 1, -1, 0, 0.99999
    losses = notionals * (1 - recoveries) / notionals.sum()
    engine = loaded(loadings, tolerance=tolerance)
    actual = expected_losses(pool_of(hazards, recoveries, notionals), engine, FINE)
    close(actual, enumerated(hazards, loadings, losses, FINE), tolerance)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize(("loading", "tolerance"), [(0.3, None), (0.8, None), (0.6, 1e-6)])
def test_losses_with_no_common_unit_agree_with_enumeration(loading, tolerance):
    random = np.random.default_rng(7)
    hazards, recoveries, notionals = random.uniform([0, 0, 1], [0.08, 0.8, 9], (18, 3)).T
    losses = notionals * (1 - recoveries) / notionals.sum()
    weights, q = oracle.gaussian_states(by_five_years(hazards), loading, panels=16)
    sets, chance = oracle.default_sets(weights, q)
    # The likeliest single loss is the hardest place for a strike.
    strikes = sorted([*STRIKES, losses[hazards.argmax()]])
    engine = gaussian(loading**2, tolerance=tolerance)
    actual = expected_losses(pool_of(hazards, recoveries, notionals), engine, strikes)
    close(actual, oracle.tranche_losses(sets @ losses, chance, strikes), tolerance or 1e-4)
    close(actual @ np.diff(strikes), losses @ by_five_years(hazards), 1e-14)


@pytest.mark.parametrize("correlation", [0.2, 1])
def test_a_large_pool_with_no_common_unit_is_near_its_exact_neighbour(correlation):
    random = np.random.default_rng(3)
    hazards, units = random.uniform(0.002, 0.05, 100), random.integers(20, 90, 100)
    exact = expected_losses(pool_of(hazards, 1 - units / 100), gaussian(correlation))
    nudged = pool_of(hazards, 1 - units / 100 + random.uniform(0, 1e-8, 100))
    close(expected_losses(nudged, gaussian(correlation)), exact, 1e-4)


def test_a_tolerance_out_of_reach_is_refused():
    notionals = np.sqrt(np.arange(2, 22))
    pool = pool_of([0.05] * 20, 0.0, notionals)
    strikes = [0, notionals[0] / notionals.sum(), 0.9]
    with pytest.raises(qx.AccuracyError, match="no common unit"):
        expected_losses(pool, gaussian(0.0, tolerance=1e-12), strikes)


@pytest.mark.slow
@pytest.mark.parametrize("rank", [1, 2, 4])
def test_who_defaults_nth_decides_the_payment(rank):
    hazards, loadings = [0.02, 0.3, 0.1, 0.6], [0.5, 0.95, -0.3, 0.7]
    recoveries, notionals = np.array([0.1, 0.4, 0.8, 0.55]), np.array([3.0, 1.0, 2.0, 4.0])
    pool = pool_of(hazards, recoveries, notionals)
    for notional, payments in [(None, notionals * (1 - recoveries) / 10), (7.0, 1 - recoveries)]:
        basket = qx.NthToDefault(BUYER, pool, rank, schedule(2), 0.01, notional=notional)
        expected = oracle.nth_default_payment(hazards, loadings, payments, rank, 2)
        close(priced(basket, loaded(loadings)).expectedLoss(at(2)), expected, 1e-7)


def test_at_full_correlation_the_riskiest_defaults_first_and_ties_share():
    pool = pool_of([0.1, 0.05, 0.05, 0.05, 0.01], [0.2, 0.1, 0.3, 0.8, 0.9])
    baskets = [
        qx.NthToDefault(BUYER, pool, rank, schedule(5), 0.01, notional=1, conventions=PLAIN)
        for rank in range(1, 6)
    ]
    expected = by_five_years([0.1, 0.05, 0.05, 0.05, 0.01]) * [0.8, 0.6, 0.6, 0.6, 0.1]
    close(qx.price(baskets, gaussian(1))["expected_loss_fraction"], expected, 1e-9)


@pytest.mark.parametrize("correlation", [0.3, 0.9999])
def test_all_ranks_together_pay_every_loss(correlation):
    random = np.random.default_rng(5)
    hazards, recoveries = random.uniform([0, 0], [0.2, 1], (25, 2)).T
    pool = pool_of(hazards, recoveries)
    baskets = [qx.NthToDefault(BUYER, pool, k + 1, schedule(5, step=1), 0.01) for k in range(25)]
    total = qx.price(baskets, gaussian(correlation))["expected_loss_fraction"].sum()
    close(total, np.mean(by_five_years(hazards) * (1 - recoveries)), 1e-7)


def test_the_loss_distribution_agrees_with_enumeration():
    hazards, notionals = [0.5, 0.02, 0.1, 0.2, 0.05], [2, 1, 2**0.5, 1 + 2**0.5, 1]
    pool = pool_of(hazards, 0.25, notionals, defaulted={0})
    table = gaussian(0.49).loss_distribution(pool, [at(5), TODAY])
    assert table.columns == ["date", "loss_fraction", "probability"]
    assert table.schema["date"] == pl.Date
    now, later = table.partition_by("date")
    assert (str(now["date"][0]), now["probability"][0]) == (TODAY.ISO(), 1)
    sets, chance = oracle.default_sets(*oracle.gaussian_states(by_five_years(hazards[1:]), 0.7))
    levels, index = np.unique((2 + sets @ notionals[1:]).round(12), return_inverse=True)
    close(later["loss_fraction"], levels * 0.75 / sum(notionals), 1e-12)
    close(later["probability"], np.bincount(index, chance), 1e-10)


def test_an_approximate_loss_distribution_keeps_its_mass_and_mean():
    hazards, recoveries = np.random.default_rng(1).uniform([0, 0], [0.05, 0.7], (60, 2)).T
    table = gaussian(0.4).loss_distribution(pool_of(hazards, recoveries), at(5))
    assert table["probability"].min() >= 0
    close(table["probability"].sum(), 1, 1e-12)
    mean = np.mean(by_five_years(hazards) * (1 - recoveries))
    close(table["probability"].dot(table["loss_fraction"]), mean, 1e-11)


def test_an_empty_list_prices_to_an_empty_frame():
    table = qx.price([], gaussian(0.3))
    assert table.is_empty()
    assert table.columns == [
        *("npv", "fair_spread", "fair_upfront", "default_leg", "coupon_leg", "accrued"),
        *("expected_loss_fraction", "npv_error", "fair_spread_error"),
    ]
