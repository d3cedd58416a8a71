"""Each mistake raises an error that names the argument or obligor, and the value."""

import math

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from quantlib_ext import _core
from support import BUYER, DAYS, TODAY, at, gaussian, hazard, pool_of, priced, rate, schedule

POOL, DATES, CURVE = pool_of([0.01] * 3), schedule(5), hazard(0.01)
MODEL = qx.GaussianCopula(correlation=0.3)


def tranche(**changes):
    terms = {"side": BUYER, "pool": POOL, "attachment": 0, "detachment": 0.1, "schedule": DATES}
    return qx.Tranche(**(terms | {"coupon": 0.01} | changes))


def on_curve(curve):
    return priced(tranche(pool=qx.Pool([qx.Obligor("ACME", curve)])), gaussian(0.3)).NPV()


def under(model=MODEL, discount=None, **options):
    engine = qx.RecursionEngine(model, rate(0.03) if discount is None else discount, **options)
    return priced(tranche(), engine).NPV()


CASES = {
    "ACME.*recovery.*1.2": lambda: qx.Obligor("ACME", CURVE, recovery=1.2),
    "ACME.*recovery.*nan": lambda: qx.Obligor("ACME", CURVE, recovery=math.nan),
    "ACME.*notional.*above 0, got 0": lambda: qx.Obligor("ACME", CURVE, notional=0),
    "ACME.*curve.*0.01": lambda: qx.Obligor("ACME", 0.01),
    "ACME.*curve.*FlatForward": lambda: qx.Obligor("ACME", rate(0.03)),
    "ACME.*defaulted.*'no'": lambda: qx.Obligor("ACME", CURVE, defaulted="no"),
    "obligors is empty": lambda: qx.Pool([]),
    r"obligors\[0\].*'A'": lambda: qx.Pool(["A"]),
    "'A' is in the pool 2 times": lambda: qx.Pool([qx.Obligor("A", CURVE)] * 2),
    "size.*got 0": lambda: qx.Pool.homogeneous(0, CURVE),
    "attachment 0.1 must be below detachment 0.1": lambda: tranche(attachment=0.1),
    "detachment.*at most 1, got 7": lambda: tranche(detachment=7),
    "coupon.*inf": lambda: tranche(coupon=math.inf),
    "upfront.*'0.1'": lambda: tranche(upfront="0.1"),
    "notional.*-1": lambda: tranche(notional=-1),
    "side.*'buyer'": lambda: tranche(side="buyer"),
    "pool must be a Pool": lambda: tranche(pool=list(POOL)),
    "schedule must be a ql.Schedule": lambda: tranche(schedule=[at(0), at(1)]),
    "schedule needs at least two dates": lambda: tranche(schedule=ql.Schedule([TODAY])),
    "schedule": lambda: tranche(schedule=ql.Schedule([TODAY, at(2), at(1)])),
    "trade_date 2025-04-16 is after": lambda: tranche(trade_date=TODAY + 1).cashAmount(),
    "rank.*3 names.*got 4": lambda: qx.NthToDefault(BUYER, POOL, 4, DATES, 0.01),
    "rank.*integer, got 1.5": lambda: qx.NthToDefault(BUYER, POOL, 1.5, DATES, 0.01),
    "no pricing engine": lambda: tranche().NPV(),
    "engine must be.*GaussianCopula": lambda: tranche().setPricingEngine(MODEL),
    "each of trades": lambda: qx.price([POOL], gaussian(0.3)),
    "ACME.*empty handle": lambda: on_curve(ql.DefaultProbabilityTermStructureHandle()),
    "ACME.*too short.*2026-04-10": lambda: on_curve(
        ql.HazardRateCurve([TODAY, at(1)], [0.01, 0.01], DAYS)
    ),
    "ACME.*survival probability of 1.002": lambda: on_curve(hazard(-0.01)),
    "ACME.*survival probability of nan": lambda: on_curve(hazard(math.nan)),
    "ACME.*starts on 2026": lambda: on_curve(ql.FlatHazardRate(at(1), ql.makeQuoteHandle(0), DAYS)),
    "discount curve is an empty handle": lambda: under(discount=ql.YieldTermStructureHandle()),
    "discount curve is too short": lambda: under(
        discount=ql.DiscountCurve([TODAY, at(1)], [1, 0.9], DAYS)
    ),
    "discount curve gives nan": lambda: under(discount=rate(math.nan)),
    "discount must be.*0.03": lambda: under(discount=0.03),
    "tolerance.*got 0": lambda: under(tolerance=0),
    "threads.*got 0": lambda: under(threads=0),
    "model must be": lambda: under(0.3),
    "correlation.*1.5": lambda: qx.GaussianCopula(correlation=1.5),
    "correlation.*-0.1": lambda: under(qx.GaussianCopula(correlation=ql.SimpleQuote(-0.1))),
    "quote for correlation": lambda: under(qx.GaussianCopula(correlation=ql.QuoteHandle())),
    "exactly one of": qx.GaussianCopula,
    r"loadings\[1\].*1.1": lambda: qx.GaussianCopula(loadings=[0.5, 1.1]),
    r"loadings\[0\].*nan": lambda: qx.GaussianCopula(loadings=[math.nan]),
    "loadings covers 2 names.*has 3": lambda: under(qx.GaussianCopula(loadings=[0.5, 0.5])),
    r"squares of loadings\[0\].*1.28": lambda: qx.GaussianCopula(loadings=[[0.8, 0.8]]),
    "one loading for each name": lambda: qx.DoubleTCopula(loadings=[[0.5, 0.5]]),
    "square matrix": lambda: qx.GaussianCopula(correlation=[0.3, 0.3]),
    "array of numbers": lambda: qx.GaussianCopula(correlation=[[1, 0], [0]]),
    r"correlation\[0, 1\].*1.2": lambda: qx.GaussianCopula(correlation=[[1, 1.2], [1.2, 1]]),
    "diagonal.*0.9": lambda: qx.GaussianCopula(correlation=[[1, 0], [0, 0.9]]),
    "not symmetric": lambda: qx.GaussianCopula(correlation=[[1, 0.2], [0.3, 1]]),
    "not positive semi-definite.*-0.8": lambda: qx.GaussianCopula(
        correlation=1.9 * np.eye(3) - 0.9
    ),
    "use MonteCarloEngine": lambda: under(qx.GaussianCopula(correlation=np.eye(3))),
    "correlation covers 2 names": lambda: qx.price(
        [tranche()], qx.MonteCarloEngine(qx.GaussianCopula(correlation=np.eye(2)), rate(0))
    ),
    "factor_dof must be above 2, got 2": lambda: qx.DoubleTCopula(correlation=0.3, factor_dof=2),
    "alpha.*got 0": lambda: qx.NIGCopula(correlation=0.3, alpha=0),
    "skew must be below alpha.*-1": lambda: qx.NIGCopula(correlation=0.3, alpha=1, skew=-1),
    "shape.*got -1": lambda: qx.GammaCopula(shape=-1, common_share=0.5),
    "common_share.*1.5": lambda: qx.GammaCopula(shape=1, common_share=1.5),
    "theta.*-0.5": lambda: qx.ClaytonCopula(theta=-0.5),
    "paths.*got 1": lambda: qx.MonteCarloEngine(MODEL, rate(0), paths=1),
    "seed.*got -1": lambda: qx.MonteCarloEngine(MODEL, rate(0), seed=-1),
    "horizon must be after": lambda: qx.MonteCarloEngine(MODEL, rate(0)).default_times(POOL, TODAY),
    "too many to hold": lambda: qx.MonteCarloEngine(MODEL, rate(0), paths=10**9).default_times(
        POOL, at(1)
    ),
    "forward_basket.*'hybrid'": lambda: under(forward_basket="hybrid"),
    "ACME.*default_date 2025-04-16, after": lambda: tranche(
        pool=qx.Pool([qx.Obligor("ACME", None, default_date=TODAY + 1)])
    ).outstandingNotional(),
    "dates must be on or after": lambda: gaussian(0.3).loss_distribution(POOL, [TODAY - 1]),
    "day_counter.*'ACT/360'": lambda: qx.Conventions.plain("ACT/360"),
    "5M is not a standard tenor": lambda: qx.standard_schedule(TODAY, "5M"),
    "maturity 2020-06-20 is not after": lambda: qx.standard_schedule(TODAY, "2020-06-20"),
}


@pytest.mark.parametrize("message", CASES)
def test_the_error_names_the_cause(message):
    with pytest.raises(qx.InputError, match=message) as caught:
        CASES[message]()
    assert isinstance(caught.value, qx.Error)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("measure", [qx.risk, qx.trade_risk, qx.default_probability_risk])
def test_risk_names_a_broken_curve(measure):
    pool = qx.Pool([qx.Obligor("ACME", ql.DefaultProbabilityTermStructureHandle())])
    with pytest.raises(qx.InputError, match=r"ACME.*empty handle"):
        measure(tranche(pool=pool), gaussian(0.3))


def test_a_price_recovers_once_the_input_is_mended():
    curve = ql.HazardRateCurve([TODAY, at(1)], [0.01, 0.01], DAYS)
    trade = priced(tranche(pool=qx.Pool.homogeneous(1, curve)), gaussian(0.3))
    with pytest.raises(qx.InputError):
        trade.NPV()
    curve.enableExtrapolation()
    assert trade.NPV() == pytest.approx(on_curve(CURVE), abs=1e-15)


def test_results_that_do_not_exist_are_errors_not_numbers():
    trade = priced(tranche(trade_date=TODAY - 30), gaussian(0.3))
    with pytest.raises(qx.Error, match="has settled"):
        trade.fairUpfront()
    with pytest.raises(qx.Error, match="nothing was sampled"):
        trade.errorEstimate()
    assert qx.price([trade], gaussian(0.3))["fair_upfront"][0] is None


def test_the_core_checks_its_own_arrays():
    with pytest.raises(qx.InputError, match="name 0 must rise"):
        _core.Curves(np.array([0.0, 1.0]), np.array([[0.0, math.nan]]))


def test_values_are_immutable_and_readable():
    with pytest.raises(AttributeError):
        MODEL.correlation = 0.5
    assert repr(MODEL) == "GaussianCopula(correlation=0.3)"
    assert "recovery=0.4" in repr(POOL[0])
    assert "day_counter='Actual/360'" in repr(qx.Conventions())
    assert qx.Conventions() == qx.Conventions() != qx.Conventions.plain(DAYS)
