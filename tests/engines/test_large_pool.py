import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    PLAIN,
    STRIKES,
    at,
    close,
    expected_losses,
    hazard,
    pool_of,
    rate,
    reaching,
    schedule,
    structure,
)


def large(model, **options):
    return qx.LargePoolEngine(model, rate(0.03), **options)


@pytest.mark.parametrize("correlation", [1e-4, 0.05, 0.3, 0.9, 0.9999])
def test_vasicek_closed_form(correlation):
    def exceeds(loss):
        score = (1 - correlation) ** 0.5 * special.ndtri(loss / 0.6) - special.ndtri(0.1)
        return special.ndtr(-score / correlation**0.5)

    strikes = [0, 0.03, 0.0301, 0.06, 0.15, 0.5]
    expected = [
        integrate.quad(exceeds, low, high, epsabs=1e-13, limit=200)[0] / (high - low)
        for low, high in itertools.pairwise(strikes)
    ]
    engine = large(qx.GaussianCopula(correlation=correlation))
    close(expected_losses(qx.Pool.homogeneous(1, reaching(0.1)), engine, strikes), expected, 1e-7)


def test_the_limits_of_correlation():
    pool = qx.Pool.homogeneous(3, reaching(0.1))
    independent, comonotone = (large(qx.GaussianCopula(correlation=c)) for c in (0, 1))
    close(expected_losses(pool, independent), [1, 0.75, 0, 0, 0, 0], 1e-13)
    close(expected_losses(pool, comonotone), [0.1] * 5 + [0.1 * 3 / 7], 1e-13)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        qx.GaussianCopula(correlation=0.3),
        qx.DoubleTCopula(correlation=0.3, factor_dof=4, name_dof=4),
        qx.NIGCopula(correlation=0.3, alpha=1, skew=-0.3),
        qx.GammaCopula(shape=4, common_share=0.3),
        qx.ClaytonCopula(theta=0.3),
    ],
    ids=repr,
)
@pytest.mark.parametrize("kind", [qx.Tranche, qx.ForwardTranche])
def test_a_mixed_finite_pool_tends_to_the_limit(model, kind):
    types = [(hazard(0.01), 0.4), (hazard(0.04), 0.4), (hazard(0.1), 0.7)]

    def losses(copies, engine):
        names = enumerate(types * copies)
        pool = qx.Pool(qx.Obligor(str(i), curve, recovery=r) for i, (curve, r) in names)
        trades = structure(pool, schedule(5, start=1, step=4), kind=kind, conventions=PLAIN)
        return qx.price(trades, engine)["expected_loss_fraction"].to_numpy()

    limit = losses(1, large(model))
    finite = qx.RecursionEngine(model, rate(0.03))
    gaps = [abs(losses(copies, finite) - limit).max() for copies in (40, 400, 4000)]
    assert gaps[0] > 3 * gaps[1] > 9 * gaps[2]
    assert gaps[2] < 2e-3


def test_a_strike_just_under_the_peak_of_a_forward_loss():
    low, high = special.ndtri(-np.expm1(-0.05 * np.array([2, 5])))

    def loss(x):
        return 0.6 * (special.ndtr((high - 0.6 * x) / 0.8) - special.ndtr((low - 0.6 * x) / 0.8))

    top = optimize.minimize_scalar(lambda x: -loss(x)).x
    strike = loss(top) - 1e-5
    ends = [optimize.brentq(lambda x: loss(x) - strike, top, top + side) for side in (-1, 1)]
    x, w = oracle.legendre(ends)
    expected = w @ ((loss(x) - strike) * stats.norm.pdf(x)) / 1e-4
    dates = schedule(5, start=2, step=3)
    trade = qx.ForwardTranche(
        BUYER, pool_of([0.05]), strike, strike + 1e-4, dates, 0.01, conventions=PLAIN
    )
    actual = qx.price([trade], large(qx.GaussianCopula(correlation=0.36)))
    assert expected > 1e-4
    close(actual["expected_loss_fraction"], expected, 1e-7)


def test_several_factors_are_sampled_and_agree_with_a_grid():
    loadings, hazards = np.array([[0.6, 0.1], [0.2, 0.7]]), np.array([0.02, 0.05])
    x, w = oracle.legendre(np.linspace(-7, 7, 101), 8)
    w = w * stats.norm.pdf(x)
    shifts = np.stack([np.add.outer(a * x, b * x).ravel() for a, b in loadings], axis=1)
    scores = (special.ndtri(-np.expm1(-5 * hazards)) - shifts) / np.sqrt(1 - (loadings**2).sum(1))
    losses = 0.6 * special.ndtr(scores).mean(axis=1)
    expected = oracle.tranche_losses(losses, np.outer(w, w).ravel(), STRIKES)
    engine = large(qx.GaussianCopula(loadings=loadings))
    for trade, value in zip(structure(pool_of(hazards), schedule(5)), expected, strict=True):
        trade.setPricingEngine(engine)
        assert abs(trade.expectedLoss(at(5)) - value) < 4 * trade.expectedLossError(at(5)) < 2e-3


def test_the_loss_distribution_reprices_tranches():
    pool, engine = pool_of([0.01, 0.05]), large(qx.ClaytonCopula(theta=0.5))
    law = engine.loss_distribution(pool, at(5))
    strikes = [0, 0.03, 0.12, 1]
    from_law = oracle.tranche_losses(*law[:, 1:].to_numpy().T, strikes)
    assert law["probability"].min() >= 0
    close(from_law, expected_losses(pool, engine, strikes), 1e-8)


def test_a_basket_is_refused_with_the_alternative():
    basket = qx.NthToDefault(BUYER, pool_of([0.01] * 5), 1, schedule(5), 0.01)
    with pytest.raises(qx.InputError, match="no n-th default; use RecursionEngine"):
        qx.price([basket], large(qx.GaussianCopula(correlation=0.3)))
