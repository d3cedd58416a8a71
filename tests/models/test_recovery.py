"""Stochastic recovery, against enumeration and against the latent variables themselves."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special

import quantlib_ext as qx
from support import (
    BUYER,
    DAYS,
    STRIKES,
    at,
    close,
    expected_losses,
    pool_of,
    rate,
    reaching,
    schedule,
    structure,
)

LAW = qx.StochasticRecovery()
LEVELS, WEIGHTS = np.array([0.7, 0.4, 0.1]), np.array([0.35, 0.3, 0.35])
AMORTIZING = qx.Conventions.plain(DAYS, False, False, amortizes_recovery=True)


def engine(kind=qx.RecursionEngine, recovery=LAW, **dependence):
    return kind(qx.GaussianCopula(recovery=recovery, **dependence), rate(0))


def tilted(mean):
    def weights(theta):
        return WEIGHTS * np.exp(theta * LEVELS) / (WEIGHTS @ np.exp(theta * LEVELS))

    return weights(optimize.brentq(lambda theta: weights(theta) @ LEVELS - mean, -99, 99))


def outcomes(probability, weights, loading, x):
    """The chances of survival and of each level, given the factor."""
    edges = special.ndtri([1, *probability * (1 - np.cumsum([0, *weights[:-1]])), 0])
    return -np.diff(special.ndtr((edges - loading * x) / np.sqrt(1 - loading**2)))


def averaged(function):
    def weighted(x):
        return function(x) * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

    return integrate.quad_vec(weighted, -9, 9, epsabs=1e-11)[0]


def payoffs(lost, recovered, strikes):
    """Each tranche's loss, then its outstanding notional, as fractions."""
    low, high = np.array(strikes[:-1])[:, None], np.array(strikes[1:])[:, None]
    left = np.maximum(np.minimum(high, 1 - recovered) - np.maximum(low, lost), 0)
    return np.array([np.clip(lost, low, high) - low, left]) / (high - low)


def ours(pool, pricer, strikes):
    trades = structure(pool, schedule(5, step=5), strikes, 1.0, notional=1, conventions=AMORTIZING)
    values = qx.price(trades, pricer)
    return np.array([values["expected_loss_fraction"], -values["coupon_leg"] / 5])


@pytest.mark.parametrize(
    ("notionals", "tolerance"), [([1, 2, 1, 3, 1], 1e-7), (np.sqrt([1, 2, 3, 5, 7]), 1e-4)]
)
@pytest.mark.parametrize("loadings", [[0.2, 0.5, -0.4, 0.8, 0.6], [0.995] * 5, [0] * 5])
def test_a_small_pool_matches_enumeration(notionals, tolerance, loadings):
    hazards, recoveries = np.array([0.01, 0.05, 0.1, 0.02, 0.2]), [0.4, 0.25, 0.6, 0.4, 0.15]
    strikes, shares = [0, 0.1, 0.35, 0.6, 0.8, 1], notionals / np.sum(notionals)
    states = np.array(list(itertools.product(range(4), repeat=5)))
    lost, recovered = (np.append(0, part)[states] @ shares for part in (1 - LEVELS, LEVELS))
    names = list(zip(-np.expm1(-5 * hazards), map(tilted, recoveries), loadings, strict=True))

    def law(x):
        return np.array([outcomes(*name, x) for name in names])[range(5), states].prod(axis=1)

    expected = payoffs(lost, recovered, strikes) @ averaged(law)
    pool = pool_of(hazards, recoveries, notionals)
    close(ours(pool, engine(loadings=loadings), strikes), expected, tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.05, 0.3, 0.9, 0.999])
def test_an_index_pool_matches_polynomial_powers(correlation):
    def law(x):
        return np.polynomial.polynomial.polypow(
            outcomes(0.1, WEIGHTS, correlation**0.5, x), 125, 125
        )

    masses = averaged(lambda x: np.pad(law(x), (0, 376))[:376])
    pool = qx.Pool.homogeneous(125, reaching(0.1))
    expected = payoffs(np.arange(376) * 0.3 / 125, 0, STRIKES)[0] @ masses
    close(expected_losses(pool, engine(correlation=correlation)), expected, 1e-7)
    close(
        engine(correlation=correlation).loss_distribution(pool, at(5))["probability"], masses, 1e-9
    )


def test_the_large_pool_matches_its_integral():
    strikes = [0, 0.03, 0.3, 0.65, 0.9, 1]

    def given(x):
        bands = outcomes(0.3, WEIGHTS, 0.8, x)[1:]
        return payoffs(bands @ (1 - LEVELS), bands @ LEVELS, strikes)[..., 0]

    pool = qx.Pool.homogeneous(10, reaching(0.3))
    close(ours(pool, engine(qx.LargePoolEngine, correlation=0.64), strikes), averaged(given), 1e-7)


def test_at_full_correlation_the_pool_is_one_name():
    pool = qx.Pool.homogeneous(125, reaching(0.05))
    losses = expected_losses(pool, engine(correlation=1), [0, 0.3, 0.6, 0.9, 1])
    close(losses, [0.05, 0.05 * 0.65, 0.05 * 0.35, 0], 1e-12)


def test_two_factors_match_simulated_latent_variables():
    random, paths = np.random.default_rng(1), 400_000
    loadings = random.uniform(0.1, 0.65, (8, 2))
    own = np.sqrt(1 - np.square(loadings).sum(axis=1)) * random.normal(size=(paths, 8))
    depths = special.ndtr(random.normal(size=(paths, 2)) @ loadings.T + own) / -np.expm1(-0.25)
    lost = np.select([depths < 0.35, depths < 0.65, depths < 1], [0.9, 0.6, 0.3]).mean(axis=1)
    sampled = payoffs(lost, 0, STRIKES)[0]
    actual = expected_losses(pool_of([0.05] * 8), engine(loadings=loadings))
    assert (abs(actual - sampled.mean(axis=1)) < 4 * sampled.std(axis=1) / paths**0.5).all()


def test_each_name_keeps_its_expected_loss():
    pool = pool_of([0.01, 0.03, 0.2, 0, 0.1], [0.1, 0.7, 0.33, 0.4, 0.9], defaulted=[4])
    law = engine(correlation=0.5).loss_distribution(pool, at(5))
    expected = (-np.expm1(-5 * np.array([0.01, 0.03, 0.2])) @ [0.9, 0.3, 0.67] + 0.1) / 5
    close(law["loss_fraction"].dot(law["probability"]), expected, 1e-10)


def test_what_has_no_meaning_is_refused():
    pool, model = pool_of([0.01] * 3), qx.GaussianCopula(correlation=0.3, recovery=LAW)
    tranche = qx.Tranche(BUYER, pool, 0, 0.1, schedule(5), 0.01)
    forward = qx.ForwardTranche(BUYER, pool, 0, 0.1, schedule(5, 1), 0.01)
    basket = qx.NthToDefault(BUYER, pool, 1, schedule(5), 0.01)
    for trade, kind in [
        (forward, qx.RecursionEngine),
        (basket, qx.RecursionEngine),
        (tranche, qx.MonteCarloEngine),
    ]:
        with pytest.raises(qx.InputError, match="stochastic recovery cannot"):
            qx.price([trade], kind(model, rate(0)))
    with pytest.raises(qx.InputError, match="cannot serve a chain"):
        qx.ChainedCopula(period_ends=[at(5)], copulas=model)
    with pytest.raises(qx.InputError, match=r"'N1' has a recovery of 0\.05, outside"):
        expected_losses(pool_of(0.01, [0.4, 0.05]), engine(correlation=0.3))
    with pytest.raises(qx.InputError, match="sum to 1"):
        qx.StochasticRecovery(probabilities=[0.3, 0.3, 0.3])
    with pytest.raises(qx.InputError, match="distinct levels"):
        qx.StochasticRecovery(levels=[0.4, 0.4, 0.1])
    assert qx.consistency(model, pool, [at(1), at(5)]).passed
