"""The chain's control variate and the linear model's table, which serve pools of unlike names."""

import itertools

import numpy as np
import pytest

import oracle
import quantlib_ext as qx
from support import BUYER, STRIKES, at, close, pool_of, rate, schedule, structure

RATE = rate(0.03)
STARTS = np.array([0.6, 0.9, 1.0, 1.3, 1.3, 1.8, 2.5, 1e6])
LAWS = {
    "usual": (qx.Laplace(0.08, 0.05, 0.07), qx.Laplace(-1.5, 0.3, 0.6), 0.9),
    "hardly any variance": (qx.Laplace(0.05, 0.1, 0.2), qx.Laplace(-5, 0.2, 2.5), -0.5),
    "on a curve": (qx.Laplace(0.0, 0.002, 0.3), qx.Laplace(-2, 0.9, 0.01), 0.999),
}
MOTIONS = {
    "alike": {},
    "one shift": {"trend_shift": -0.04, "volatility_scale": np.linspace(0.6, 1.5, 8)},
    "own shifts": {"trend_shift": np.linspace(-0.1, 0.1, 8), "trend_scale": np.linspace(2, 1, 8)},
}


def linear(laws="usual", motion="alike"):
    trend, log_variance, rho = LAWS[laws]
    return qx.LinearFirstPassage(
        x0=STARTS, trend=trend, log_variance=log_variance, rho=rho, **MOTIONS[motion]
    )


def losses(pool, engine, years=(0.25, 5), strikes=STRIKES):
    trades = [t for end in years for t in structure(pool, schedule(end, step=end), strikes)]
    return qx.price(trades, engine)["expected_loss_fraction"].to_numpy()


@pytest.mark.parametrize(
    ("laws", "motion"),
    [*((laws, "alike") for laws in LAWS), ("usual", "one shift"), ("usual", "own shifts")],
)
def test_the_table_agrees_with_the_law_of_each_date(laws, motion):
    """A whole law is integrated date by date, with no table."""
    pool, model = pool_of([0.01] * 8, 0.4, [1, 2, 1, 1, 3, 1, 2, 1]), linear(laws, motion)
    engine, expected = qx.RecursionEngine(model, RATE), []
    for years in (0.25, 5):
        law = qx.RecursionEngine(model, RATE, tolerance=1e-3).loss_distribution(pool, at(years))
        levels, masses = law["loss_fraction"].to_numpy(), law["probability"].to_numpy()
        expected.extend(oracle.tranche_losses(levels, masses, STRIKES))
    close(losses(pool, engine), expected, 2e-6)


def test_losses_with_no_common_unit_agree_with_a_tight_tolerance():
    pool = pool_of([0.01] * 8, 0.4, np.sqrt([1, 2, 3, 5, 7, 11, 13, 17]))
    tight = qx.RecursionEngine(linear(), RATE, tolerance=9e-10)
    close(losses(pool, qx.RecursionEngine(linear(), RATE), [5]), losses(pool, tight, [5]), 2e-6)


@pytest.mark.parametrize("motion", MOTIONS)
def test_a_large_pool_agrees_with_a_tolerance_too_tight_for_the_table(motion):
    pool, model = pool_of([0.01] * 8), linear(motion=motion)
    tight = qx.LargePoolEngine(model, RATE, tolerance=9e-10)
    close(losses(pool, qx.LargePoolEngine(model, RATE), [5]), losses(pool, tight, [5]), 3e-6)


@pytest.mark.parametrize("kind", [qx.RecursionEngine, qx.LargePoolEngine])
def test_many_thin_tranches_add_up_on_any_number_of_threads(kind):
    pool, thin = pool_of([0.01] * 8), np.linspace(0, 0.3, 151).tolist()
    one, two = (losses(pool, kind(linear(), RATE, threads=n), [5], thin) for n in (1, 2))
    assert one.tolist() == two.tolist()
    close(one.mean(), losses(pool, kind(linear(), RATE), [5], [0, 0.3])[0], 2e-6)


def test_the_chain_gives_honest_errors_over_seeds():
    hazards, loadings = np.array([0.01, 0.3, 0.04, 0.1]), np.array([0.6, 0.3, 0.9, 0.5])
    sets, step = oracle.default_sets(*oracle.gaussian_states(-np.expm1(-2.5 * hazards), loadings))
    either = np.array([a | b for a, b in itertools.product(sets, sets)])
    strikes = [0, 0.1, 0.3, 1]
    exact = oracle.tranche_losses(
        either @ [1, 2, 3, 4] * 0.06, np.outer(step, step).ravel(), strikes
    )
    chain = qx.ChainedCopula(
        period_ends=[at(2.5), at(5)], copulas=qx.GaussianCopula(loadings=loadings)
    )
    trades, scores = structure(pool_of(hazards, 0.4, [1, 2, 3, 4]), schedule(5), strikes), []
    for seed in range(40):
        engine = qx.RecursionEngine(chain, RATE, paths=4096, seed=seed)
        for trade, value in zip(trades, exact, strict=True):
            trade.setPricingEngine(engine)
            scores.append((trade.expectedLoss(at(5)) - value) / trade.expectedLossError(at(5)))
    assert abs(np.mean(scores)) < 0.4
    assert 0.75 < np.std(scores) < 1.3


def test_the_chain_keeps_the_pools_own_expected_loss():
    hazards = np.geomspace(0.005, 0.1, 12)
    chain = qx.ChainedCopula(
        period_ends=schedule(5, step=1), copulas=qx.GaussianCopula(correlation=0.5)
    )
    whole = qx.Tranche(BUYER, pool_of(hazards), 0, 1, schedule(4.5, step=1.5), 0.01)
    table = qx.price([whole], qx.RecursionEngine(chain, RATE, paths=512))
    close(table["expected_loss_fraction"][0], -0.6 * np.expm1(-4.5 * hazards).mean(), 1e-12)
