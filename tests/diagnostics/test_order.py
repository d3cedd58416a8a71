import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import quantlib_ext as qx
from support import TODAY, at, close, pool_of

HAZARDS = np.array([0.017, 0.089, 0.031, 0.092, 0.045])
# The curves count 360 days to the year, and densities 365.
POOL = pool_of(HAZARDS * 360 / 365)
PROXY = qx.ProxyGamma(gamma=2, common_share=0.5)
LAWS = {"trend": qx.Laplace(0, 0.1, 0.1), "log_variance": qx.Laplace(-2, 0.3, 0.5), "rho": 0.6}


class Mine(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return ndtr(threshold - np.where(factor < -1, 1.2, 0.4) * factor)


def densities(model, days, pool=POOL, column="density", **options):
    """By date, rank and name."""
    table = qx.nth_default_density(model, pool, [TODAY + int(day) for day in days], **options)
    return table[column].to_numpy().reshape(len(days), -1, table["name"].n_unique())


def own_density(day):
    return HAZARDS * np.exp(-HAZARDS * day / 365)


def others(q, name):
    law = [1.0]
    for p in np.delete(q, name):
        law = np.convolve(law, [1 - p, p])
    return law


@pytest.mark.parametrize("day", [1, 30, 1095])
@pytest.mark.parametrize("correlation", [0, 0.36, 0.95])
def test_the_gaussian_copula_against_conditioning_on_the_name_itself(correlation, day):
    thresholds = ndtri(-np.expm1(-HAZARDS * day / 365))
    a, s = correlation**0.5, (1 - correlation) ** 0.5
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    expected = [
        sum(
            w * others(ndtr((thresholds - a * (a * thresholds[i] + s * x)) / s), i)
            for x, w in zip(nodes, weights / weights.sum(), strict=True)
        )
        for i in range(5)
    ]
    actual = densities(qx.GaussianCopula(correlation=correlation), [day])[0]
    close(actual, np.transpose(expected) * own_density(day), 1e-8)


@pytest.mark.parametrize(
    "model",
    [
        qx.DoubleTCopula(correlation=0.36, factor_dof=4, name_dof=4),
        qx.StudentTCopula(correlation=0.3, dof=4),
        qx.NIGCopula(correlation=0.3, alpha=1),
        qx.GammaCopula(shape=2, common_share=0.5),
        qx.ClaytonCopula(theta=0.5),
        qx.GaussianCopula(loadings=[[0.5, 0.3], [0.5, -0.3], [0.6, 0], [0.2, 0.6], [0.7, 0.1]]),
        qx.ChainedCopula(period_ends=[at(1), at(3)], copulas=qx.GaussianCopula(correlation=0.3)),
        qx.ImpliedFactor(weights=[0.8, 0.2], period_ends=[at(1)], levels=[[1, 5]], tilts=[[0, 1]]),
        qx.LinearFirstPassage(x0=1, **LAWS),
        qx.DiffusionFirstPassage(x0=1, trend_reversion=1, variance_reversion=1, **LAWS),
        qx.RandomizedFirstPassage(shape=1.5, rate=0.2, correlation=0.3),
        Mine(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_kind_of_model_against_its_default_times(model):
    # Simpson's rule from day 400 to day 700, beside the share of paths that fall between them.
    days, weights, paths = [400, 550, 700], np.array([1, 4, 1]) * 50 / 365, 40_000
    actual = np.tensordot(weights, densities(model, days, paths=4096), 1)
    errors = np.nan_to_num(densities(model, days, column="density_error", paths=4096))
    engine = qx.MonteCarloEngine(model, ql.FlatForward(TODAY, 0, ql.Actual365Fixed()), paths=paths)
    times = engine.default_times(POOL, TODAY + 701) * 365
    ranks, inside = times.argsort(axis=1).argsort(axis=1), (times > 400) & (times <= 700)
    shares = np.array([((ranks == rank) & inside).mean(axis=0) for rank in range(5)])
    error = np.hypot(np.sqrt((shares + 2 / paths) / paths), np.tensordot(weights, errors, 1))
    assert shares.max() > 0.01
    assert (np.abs(actual - shares) < 4 * error).all()


@pytest.mark.parametrize("day", [1, 90, 1095])
@pytest.mark.parametrize(
    "model",
    [
        PROXY,
        qx.GammaCopula(shape=2, common_share=0.5),
        qx.StudentTCopula(correlation=0.3, dof=4),
        Mine(),
    ],
    ids=repr,
)
def test_the_ranks_add_up_to_each_names_own_density(model, day):
    close(densities(model, [day])[0].sum(axis=0), own_density(day), relative=2e-6)


def test_the_proxy_against_quadrature_of_equation_14():
    curves, t = [name.curve for name in pool_of(HAZARDS)], 2.0
    barriers = np.array([PROXY.barrier(curve, t) for curve in curves])

    def integrand(z):
        q = stats.gamma.sf(barriers - z, t)
        rates = [PROXY.conditional_density(curve, t, z) for curve in curves]
        return np.transpose([others(q, i) for i in range(5)]) * rates * stats.gamma.pdf(z, t)

    expected = integrate.quad_vec(integrand, 0, barriers.max(), points=barriers, epsabs=1e-10)[0]
    close(densities(PROXY, [730])[0], expected, 1e-8)


def test_names_that_default_together_come_in_random_order():
    pool = pool_of([0.02 * 360 / 365] * 4)
    actual = densities(qx.GaussianCopula(correlation=1), [365], pool)
    close(actual, np.full((1, 4, 4), 0.02 * np.exp(-0.02) / 4), relative=1e-6)


def test_the_table_has_only_survivors_and_the_ranks_asked_for():
    model, pool = qx.GaussianCopula(correlation=0.3), pool_of(HAZARDS, defaulted=[1])
    table = qx.nth_default_density(model, pool, [at(1), at(2)], ranks=[3, 1])
    assert table["name"].to_list() == ["N0", "N2", "N3", "N4"] * 4
    assert table["rank"].to_list() == ([1] * 4 + [3] * 4) * 2
    assert table["density_error"].null_count() == 16
    whole = densities(model, [360, 720], pool_of(np.delete(HAZARDS, 1)))
    close(table["density"], whole[:, [0, 2]].ravel(), 1e-10)


@pytest.mark.parametrize(
    "model",
    [
        qx.FirstPassageGamma(gamma=2, common_share=0.5),
        qx.BaseCorrelation(detachments=[0.2], correlations=[0.3]),
    ],
    ids=repr,
)
def test_a_model_without_factors_is_refused(model):
    with pytest.raises(qx.InputError, match="has none"):
        qx.nth_default_density(model, POOL, [at(1)])
