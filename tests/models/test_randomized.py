"""Chapter 5 of Zhang (2010). It prints no figures; these are from scripts/figures/randomized.py."""

import numpy as np
import pytest
import QuantLib as ql
from scipy import special, stats

import oracle
import quantlib_ext as qx
from support import BUYER, TODAY, at, close, pool_of, priced, rate, schedule

Model = qx.RandomizedFirstPassage
TIMES = np.array([0.25, 1, 5, 10])
YEAR = ql.Actual365Fixed()
MIXTURE = Model(shape=[0.4, 6], rate=[0.01, 0.8], weights=[0.8, 0.2], drift=1.5)


def by_first_passage(model):
    """Equation 5.2: the closed form for each start, integrated against the start's density."""
    logs, weights = oracle.legendre(np.linspace(-80, 12, 1500), 8)
    a, mu, t = np.exp(logs), model.drift, TIMES[:, None]
    reflected = np.exp(2 * mu * a + special.log_ndtr((-a - mu * t) / t**0.5))
    return (special.ndtr((mu * t - a) / t**0.5) + reflected) @ (
        weights * a * model.start_density(a)
    )


@pytest.mark.parametrize(
    ("shape", "speed", "drift", "densities"),
    [
        (1.5, 0.05, None, [0.0033747532644, 0.033601452259, 0.066928372793]),
        (1.5, 0.05, 0.5, [0.0030929333395, 0.025055918736, 0.047847091441]),
        (0.5, 0.02, 0.3, [0.17267995818, 0.11531942735, 0.026878410199]),
        (1.0, 0.01, 0.2, [0.0090559163775, 0.027171738609, 0.037035823079]),
    ],
)
def test_the_start_makes_the_default_time_gamma(shape, speed, drift, densities):
    model = Model(shape=shape, rate=speed, drift=drift)
    close(model.start_density([0.5, 2, 10]), densities, 1e-10)
    close(by_first_passage(model), stats.gamma.cdf(TIMES * speed, shape), 1e-10)
    close(model.default_probability(TIMES), stats.gamma.cdf(TIMES * speed, shape), 1e-14)


@pytest.mark.parametrize(
    "model",
    [
        MIXTURE,
        Model(shape=150, rate=30, drift=20),
        Model.zero_drift(shape=0.6, rate=0.05),
        Model.zero_drift(shape=[2, 60], rate=[0.3, 20], weights=[0.5, 0.5]),
    ],
    ids=repr,
)
def test_mixtures_and_the_zero_drift_family(model):
    close(by_first_passage(model), model.default_probability(TIMES), 1e-10)


def test_a_drift_that_is_too_small_is_refused_with_the_smallest_that_works():
    with pytest.raises(qx.InputError, match=r"drift 0\.2 is too small.*0\.316227766"):
        Model(shape=1.5, rate=0.05, drift=0.2)
    with pytest.raises(qx.InputError, match="weights must sum to 1"):
        Model(shape=[1, 2], rate=[0.1, 0.1], weights=[0.5, 0.6])
    with pytest.raises(qx.InputError, match="needs correlation or loadings"):
        qx.RecursionEngine(MIXTURE, rate(0)).loss_distribution(pool_of([0, 0]), at(1))


@pytest.mark.parametrize(
    ("loading", "expected"),
    [
        (0.6, [0.000735904, 0.0157163118, 0.0552078642]),
        (0.9, [0.0027108441, 0.0307286023, 0.0846193744]),
        (1.0, [0.0043194611, 0.039680602, 0.1000745977]),
    ],
)
def test_joint_default_of_two_names(loading, expected):
    model = Model(
        names=[Model(shape=1.5, rate=0.05), Model(shape=1, rate=0.02)], correlation=loading**2
    )
    second = qx.NthToDefault(BUYER, pool_of([0, 0], 0.0), 2, schedule(10), 0.01, notional=1)
    second.setPricingEngine(qx.RecursionEngine(model, rate(0.0), tolerance=1e-9))
    close([second.expectedLoss(at(t)) for t in (1, 5, 10)], expected, 1e-8)


@pytest.mark.parametrize("correlation", [0, 0.5, 1 - 1e-9])
def test_many_names_keep_their_law_from_the_first_day(correlation):
    model = Model(
        shape=MIXTURE.shape, rate=MIXTURE.rate, weights=MIXTURE.weights, correlation=correlation
    )
    law = qx.RecursionEngine(model, rate(0.0)).loss_distribution(
        pool_of([0] * 30, 0.0), [TODAY + 1, at(30)]
    )
    means = [part["probability"].dot(part["loss_fraction"]) for part in law.partition_by("date")]
    close(means, MIXTURE.default_probability([1 / 360, 30]), 1e-10)


def test_quantlib_prices_on_the_exported_curve():
    curve = MIXTURE.default_curve(TODAY, YEAR)
    assert isinstance(curve, ql.HazardRateCurve)
    days = np.array([1, 17, 1000, 15000])
    close(
        [curve.defaultProbability(TODAY + int(d)) for d in days],
        MIXTURE.default_probability(days / 365),
        1e-12,
    )
    handle = ql.DefaultProbabilityTermStructureHandle(curve)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, YEAR))
    swap = ql.MakeCreditDefaultSwap(ql.Date(20, 6, 2030), 0.01)
    ours = qx.Tranche(BUYER, pool_of([0]), 0, 1, qx.standard_schedule(TODAY, "5Y"), 0.01)
    expected = priced(ours, qx.RecursionEngine(MIXTURE, discount)).NPV()
    close(priced(swap, ql.MidPointCdsEngine(handle, 0.4, discount)).NPV(), expected, 1e-12)
    close(priced(swap, ql.IsdaCdsEngine(handle, 0.4, discount)).NPV(), expected, 1e-4)
    bond = ql.ZeroCouponBond(0, ql.NullCalendar(), 100, TODAY + 1825)
    survival = 1 - MIXTURE.default_probability(5)
    close(
        priced(bond, ql.RiskyBondEngine(handle, 0.0, discount)).NPV(),
        100 * survival * np.exp(-0.15),
        1e-9,
    )
    assert (
        MIXTURE.default_curve(
            TODAY, ql.Thirty360(ql.Thirty360.BondBasis), years=2
        ).survivalProbability(1.0)
        < 1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("true", "components"),
    [
        (Model(shape=1.4, rate=0.03), 1),
        (Model(shape=[0.8, 3], rate=[0.01, 0.5], weights=[0.9, 0.1]), 2),
    ],
)
def test_the_fit_recovers_a_law_from_quantlibs_spreads(true, components):
    discount = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, YEAR))
    handle = ql.DefaultProbabilityTermStructureHandle(true.default_curve(TODAY, YEAR, years=11))
    engine = ql.MidPointCdsEngine(handle, 0.3, discount)
    spreads = {
        tenor: priced(ql.MakeCreditDefaultSwap(ql.Period(tenor), 0.01), engine).fairSpread()
        for tenor in ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y")
    }
    fit = qx.fit_first_passage(spreads, discount, recovery=0.3, components=components)
    assert fit.converged
    assert fit.error < 1e-6
    close(fit.table["model"], list(spreads.values()), relative=1e-5)
    close(fit.model.default_probability(TIMES), true.default_probability(TIMES), 1e-6)


def test_a_given_drift_limits_the_fitted_rate():
    fit = qx.fit_first_passage({"1Y": 0.01, "5Y": 0.03}, rate(0.03), drift=0.2)
    assert fit.model.drift == 0.2
    close(fit.model.rate, 0.02, 1e-9)
    assert fit.error > 0.01
