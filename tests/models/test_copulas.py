"""Each copula against its definition, evaluated with SciPy."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import oracle
import quantlib_ext as qx
from support import (
    STRIKES,
    at,
    close,
    expected_losses,
    gaussian,
    pool_of,
    priced,
    rate,
    reaching,
    schedule,
    structure,
)

PROBABILITIES = np.array([0.004, 0.06, 0.35])


def engine(model, **options):
    return qx.RecursionEngine(model, rate(0.03), **options)


def check(model, weights, conditional, tolerance=1e-7):
    """Compares tranches on 20 names of each of the three probabilities."""
    curves = [reaching(p) for p in PROBABILITIES] * 20
    pool = qx.Pool(qx.Obligor(str(i), curve) for i, curve in enumerate(curves))
    close(weights @ conditional, PROBABILITIES, tolerance / 100)
    law = oracle.lattice_law(weights, np.tile(conditional, 20), [1] * 60)
    expected = oracle.tranche_losses(np.arange(61) / 100, law, STRIKES)
    close(expected_losses(pool, engine(model)), expected, tolerance)


def graded(centres, smallest):
    """Panels that shrink geometrically towards each centre."""
    offsets = np.geomspace(smallest, 1e9, 150)
    return oracle.legendre(np.add.outer(centres, [*offsets, *-offsets]).ravel(), 6)


def unit_t(dof):
    return stats.norm() if dof is None else stats.t(dof, scale=(1 - 2 / dof) ** 0.5)


@pytest.mark.parametrize("correlation", [0.01, 0.4, 0.95, 1 - 1e-8])
@pytest.mark.parametrize(
    ("factor_dof", "name_dof"), [(2.1, 2.1), (None, 3.3), (4.5, None), (200, 7)]
)
def test_double_t(correlation, factor_dof, name_dof):
    a, s = correlation**0.5, (1 - correlation) ** 0.5
    factor, noise = unit_t(factor_dof), unit_t(name_dof)

    def states(thresholds):
        x, w = graded([0, *np.divide(thresholds, a)], 0.01 * min(s / a, 1))
        return w * factor.pdf(x), noise.cdf((np.array(thresholds) - a * x[:, None]) / s)

    def threshold(p):
        return optimize.brentq(lambda c: np.dot(*states([c]))[0] - p, -20, 1, xtol=1e-14)

    model = qx.DoubleTCopula(correlation=correlation, factor_dof=factor_dof, name_dof=name_dof)
    check(model, *states([threshold(p) for p in PROBABILITIES]))


class NIG:
    """The unit-variance law, integrated here because SciPy's distribution function is coarse."""

    def __init__(self, alpha, skew):
        gamma = (alpha**2 - skew**2) ** 0.5
        self.delta = gamma**3 / alpha**2
        self.mu = -skew * self.delta / gamma
        self.pdf = stats.norminvgauss(
            alpha * self.delta, skew * self.delta, self.mu, self.delta
        ).pdf

    def cdf(self, x):
        offsets = np.geomspace(0.01 * self.delta, 1e7, 600)
        edges = np.unique([*x.ravel(), *(self.mu + offsets), *(self.mu - offsets)])
        nodes, weights = oracle.legendre(edges, 6)
        masses = (weights * self.pdf(nodes)).reshape(-1, 6).sum(axis=1)
        return np.append(0, masses.cumsum())[edges.searchsorted(x)].clip(0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.02, 0.4, 0.999])
@pytest.mark.parametrize(("alpha", "skew"), [(0.1, 0.0), (1.0, -0.9), (3.0, 1.0)])
def test_nig(correlation, alpha, skew):
    a, s = correlation**0.5, (1 - correlation) ** 0.5
    factor, noise, latent = (NIG(k * alpha, k * skew) for k in (1, s / a, 1 / a))
    thresholds = np.array(
        [optimize.brentq(lambda c, p=p: latent.cdf(np.array(c)) - p, -30, 2) for p in PROBABILITIES]
    )
    x, w = graded([factor.mu, *(thresholds - s * noise.mu) / a], 1e-5)
    model = qx.NIGCopula(correlation=correlation, alpha=alpha, skew=skew)
    check(model, w * factor.pdf(x), noise.cdf((thresholds - a * x[:, None]) / s))


@pytest.mark.slow
@pytest.mark.parametrize("theta", [0.01, 0.5, 3, 40])
def test_clayton(theta):
    y, w = oracle.legendre([*np.linspace(-260, 7, 3000), *np.geomspace(-260, -2000, 50)], 6)
    conditional = np.exp(-np.exp(y)[:, None] * (PROBABILITIES**-theta - 1))
    check(qx.ClaytonCopula(theta=theta), w * stats.loggamma(1 / theta).pdf(y), conditional)


@pytest.mark.parametrize("theta", [1e-13, 1e-5, 2, 1e6])
def test_clayton_joint_default_in_closed_form(theta):
    pool = qx.Pool(qx.Obligor(str(p), reaching(p)) for p in (0.1, 0.3))
    both = engine(qx.ClaytonCopula(theta=theta)).loss_distribution(pool, at(5))["probability"][2]
    excess = 3.0**-theta * -np.expm1(theta * np.log(0.3))
    close(both, 0.1 * np.exp(-np.log1p(excess) / theta), 1e-9)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("shape", [0.05, 2, 300])
def test_gamma(shape, share):
    barriers = special.gammainccinv(shape, PROBABILITIES)
    common = stats.gamma(shape * share)
    # Nodes in the factor's own probability, crowding towards each barrier.
    offsets = np.geomspace(1e-13, 1, 200)
    edges = np.add.outer([0, 1, *common.sf(barriers)], [0, *offsets, *-offsets])
    u, w = oracle.legendre(edges.clip(0, 1), 4)
    left = np.maximum(barriers - common.isf(u)[:, None], 0)
    conditional = special.gammaincc(shape * (1 - share), left)
    check(qx.GammaCopula(shape=shape, common_share=share), w, conditional, 1e-5)


@pytest.mark.parametrize(
    ("model", "correlation"),
    [
        (qx.DoubleTCopula(correlation=0.3, factor_dof=1e9, name_dof=1e9), 0.3),
        (qx.DoubleTCopula(correlation=0.3), 0.3),
        (qx.NIGCopula(correlation=0.3, alpha=1e6), 0.3),
        (qx.ClaytonCopula(theta=0), 0),
        *((qx.DoubleTCopula(correlation=c, factor_dof=3, name_dof=4), c) for c in (0, 1)),
        *((qx.NIGCopula(correlation=c, alpha=1, skew=0.5), c) for c in (0, 1)),
        *((qx.GammaCopula(shape=2, common_share=c), c) for c in (0, 1)),
    ],
    ids=repr,
)
def test_limits_are_the_gaussian_copula(model, correlation):
    pool = pool_of(np.geomspace(0.002, 0.1, 20))
    close(expected_losses(pool, engine(model)), expected_losses(pool, gaussian(correlation)), 1e-7)


def test_small_errors_do_not_add_up_over_thousands_of_panels():
    pool, strikes = pool_of(np.geomspace(0.004, 0.04, 400), 0.0), np.linspace(0, 1, 401)
    model = qx.NIGCopula(correlation=1 - 4e-7, alpha=0.25, skew=0.22)
    usual, tight = (
        expected_losses(pool, engine(model, tolerance=t), strikes) for t in (None, 1e-11)
    )
    close(usual, tight, 1e-7)


def test_parameters_may_be_quotes():
    dof, pool = ql.SimpleQuote(4), pool_of([0.02] * 10)
    trade = structure(pool, schedule(5))[0]
    trade.setPricingEngine(
        engine(qx.DoubleTCopula(correlation=0.3, factor_dof=ql.QuoteHandle(dof)))
    )
    before = trade.NPV()
    dof.setValue(3)
    after = trade.NPV()
    fresh = engine(qx.DoubleTCopula(correlation=0.3, factor_dof=3))
    assert before != after == priced(trade, fresh).NPV()


def spanning(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda x: float(np.clip(np.exp(x), low, high)))


SHARE = st.floats(0, 1) | spanning(1e-20, 1) | spanning(1e-16, 1).map(lambda x: 1 - x)
DOF = st.none() | spanning(1e-6, 1e6).map(lambda x: 2 + x)
ANY_MODEL = st.one_of(
    st.builds(qx.DoubleTCopula, correlation=SHARE, factor_dof=DOF, name_dof=DOF),
    st.builds(qx.GammaCopula, shape=spanning(1e-6, 1e6), common_share=SHARE),
    st.builds(qx.ClaytonCopula, theta=spanning(1e-20, 1e6)),
    st.builds(
        lambda c, alpha, tilt: qx.NIGCopula(correlation=c, alpha=alpha, skew=alpha * tilt),
        *(SHARE, spanning(1e-3, 1e6), st.floats(-0.999, 0.999)),
    ),
)


@given(
    ANY_MODEL,
    st.lists(st.sampled_from([0, 1e-12, 0.02, 50]) | st.floats(0, 1), min_size=2, max_size=4),
)
def test_any_legal_parameters_keep_the_curves(model, hazards):
    pool = pool_of(hazards, 0.0, 2.0 ** np.arange(len(hazards)))
    law = engine(model).loss_distribution(pool, at(1))
    sets = (law["loss_fraction"].to_numpy() * pool.notional).round().astype(int)
    defaulted = sets[:, None] >> range(len(hazards)) & 1
    close(law["probability"].to_numpy() @ defaulted, -np.expm1(-np.array(hazards)), 1e-8)
