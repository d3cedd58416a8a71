"""Contributions to expected shortfall, against every set of defaulters."""

import numpy as np
import pytest

import oracle
import quantlib_ext as qx
from support import TODAY, at, close, gaussian, pool_of, rate

HAZARDS = np.array([0.01, 0.02, 0.02, 0.04, 0.07, 0.1, 0.0, 0.003, 0.05])
LOADINGS = np.array([0.7, 0.5, 0.5, -0.2, 0.4, 0.6, 0.3, 0.9, 0.5])
RECOVERIES = np.array([0.4, 0.2, 0.2, 0.4, 1.0, 0.5, 0.7, 0.3, 0.25])
NOTIONALS = np.array([1, 2, 2, 1, 3, 1, 2, 4, 1.0])
POOL = pool_of(HAZARDS, RECOVERIES, NOTIONALS, defaulted={8})
MODEL, RATE, LEVELS = qx.GaussianCopula(loadings=LOADINGS), rate(0.03), [0, 0.3, 0.9, 0.99, 0.9999]


def table(pool, engine, levels=LEVELS, column="contribution"):
    found = qx.tail_contributions(pool, engine, at(5), levels)
    return found[column].to_numpy().reshape(len(levels), -1)


def enumerated(notionals, level):
    """Fills the tail from the worst outcome down. Equal losses enter it together."""
    states = oracle.gaussian_states(-np.expm1(-5 * HAZARDS[:8]), LOADINGS[:8])
    sets, chances = oracle.default_sets(*states)
    own = np.c_[sets, np.ones(len(sets))] * notionals * (1 - RECOVERIES) / notionals.sum()
    totals, room, result = own.sum(axis=1).round(12), 1 - level, np.zeros(9)
    for loss in np.unique(totals[chances > 0])[::-1]:
        tied = totals == loss
        taken = min(room, chances[tied].sum())
        result += taken * (chances[tied] @ own[tied]) / chances[tied].sum()
        room -= taken
    return result / (1 - level)


@pytest.mark.parametrize("notionals", [NOTIONALS, NOTIONALS ** np.sqrt(2)])
def test_the_recursion_matches_enumeration(notionals):
    pool = pool_of(HAZARDS, RECOVERIES, notionals, defaulted={8})
    exact = [enumerated(notionals, level) for level in LEVELS]
    close(table(pool, qx.RecursionEngine(MODEL, RATE)), exact, 1e-8)


def test_simulation_scatters_about_enumeration_as_its_errors_say():
    engines = [qx.MonteCarloEngine(MODEL, RATE, paths=4096, seed=seed) for seed in range(60)]
    found, errors = (
        np.array([table(POOL, engine, [0.9], column)[0] for engine in engines])
        for column in ("contribution", "contribution_error")
    )
    close(found.mean(axis=0), enumerated(NOTIONALS, 0.9), 4 * errors.max() / np.sqrt(60))
    close(errors.mean(axis=0), found.std(axis=0), 1e-15, 0.3)


ODD = pool_of(np.geomspace(0.004, 0.05, 24), 0.4, np.sqrt(np.arange(2, 26)), defaulted={3})
LIKE = pool_of([0.02] * 6, defaulted={0})
CHAIN = qx.ChainedCopula(period_ends=[at(2), at(5)], copulas=qx.GaussianCopula(correlation=0.4))
RANDOM = qx.GaussianCopula(correlation=0.3, recovery=qx.StochasticRecovery())
COMMON = qx.GaussianCopula(correlation=0.3)
CASES = {
    "a grid": (ODD, qx.RecursionEngine(COMMON, RATE)),
    "a simulated grid": (ODD, qx.MonteCarloEngine(COMMON, RATE, paths=4096)),
    "a large pool": (POOL, qx.LargePoolEngine(MODEL, RATE)),
    "student": (POOL, qx.RecursionEngine(qx.StudentTCopula(correlation=0.3, dof=4), RATE)),
    "gamma": (POOL, qx.RecursionEngine(qx.GammaCopula(shape=1, common_share=0.3), RATE)),
    "sampled factors": (POOL, qx.RecursionEngine(CHAIN, RATE, paths=1024)),
    "an exact chain": (LIKE, qx.RecursionEngine(CHAIN, RATE)),
    "random recovery": (LIKE, qx.RecursionEngine(RANDOM, RATE)),
    "random recovery in a large pool": (LIKE, qx.LargePoolEngine(RANDOM, RATE)),
}


@pytest.mark.parametrize(("pool", "engine"), CASES.values(), ids=CASES)
def test_the_names_add_up_to_the_shortfall(pool, engine):
    levels = [0, 0.9, 0.99]
    total = qx.tail_risk(engine.loss_distribution(pool, at(5)), levels)["expected_shortfall"]
    found = table(pool, engine, levels)
    close(found.sum(axis=1), total, relative=1e-6)
    assert found.min() >= 0


def test_a_large_pool_has_the_mean_losses_of_the_worst_factors():
    p, amounts = -np.expm1(-5 * HAZARDS), NOTIONALS * (1 - RECOVERIES) / NOTIONALS.sum()
    x, w = oracle.legendre(np.linspace(-9, -1.2815515655446004, 40))
    exact = amounts * (oracle.given_factor(p, 0.3, x) @ (w * np.exp(-x * x / 2)))
    pool = pool_of(HAZARDS, RECOVERIES, NOTIONALS)
    found = table(pool, qx.LargePoolEngine(COMMON, RATE), [0.9])[0]
    close(found, exact / np.sqrt(2 * np.pi) / 0.1, relative=1e-4)


def test_with_nothing_to_come_only_past_defaults_contribute():
    found = qx.tail_contributions(POOL, gaussian(0.3), TODAY, 0.99)
    close(found["contribution"], [0] * 8 + [0.75 / 17], 1e-16)
    close(found["share"], [0] * 8 + [1])
    assert found["contribution_error"].null_count() == 9
    safe = qx.tail_contributions(pool_of([0.0, 0.0]), gaussian(0.3), at(1), 0.99)
    assert safe["contribution"].to_list() == [0, 0]
    assert safe["share"].null_count() == 2


def test_base_correlation_has_no_split_by_name():
    skew = qx.RecursionEngine(qx.BaseCorrelation(detachments=[0.1], correlations=[0.3]), RATE)
    with pytest.raises(qx.InputError, match="cannot serve a split of the loss by name"):
        qx.tail_contributions(POOL, skew, at(1))
