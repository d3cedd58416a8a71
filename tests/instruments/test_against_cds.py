"""A whole capital structure is the sum of its names' swaps, which QuantLib prices itself."""

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import (
    BUYER,
    DAYS,
    SELLER,
    TODAY,
    close,
    gaussian,
    hazard,
    pool_of,
    priced,
    rate,
    set_today,
    structure,
)

POOL = pool_of(
    np.geomspace(0.002, 0.3, 12), [0.4, 0.25, 0.1, 0.7] * 3, [1, 2, 5] * 4, defaulted={3, 10}
)
DISCOUNT = ql.YieldTermStructureHandle(rate(0.03))


def with_engine(swap, name):
    curve = ql.DefaultProbabilityTermStructureHandle(name.curve)
    return priced(swap, ql.MidPointCdsEngine(curve, name.recovery, DISCOUNT))


def standard_swaps(pool, maturity, coupon, **terms):
    terms["dateGenerationRule"] = ql.DateGeneration.CDS2015
    return [
        with_engine(ql.MakeCreditDefaultSwap(maturity, coupon, nominal=n.notional, **terms), n)
        for n in pool
        if not n.defaulted
    ]


def days_around(*dates):
    return [ql.Date(*date) + shift for date in dates for shift in range(-3, 4)]


# Rolls on a Thursday, a Saturday and a Sunday, and a year end.
@pytest.mark.parametrize(
    "today", days_around((20, 3, 2025), (20, 9, 2025), (20, 12, 2026), (31, 12, 2024)), ids=str
)
@pytest.mark.parametrize("tenor", ["6M", "5Y"])
def test_on_any_trade_date(today, tenor):
    set_today(today)
    trades = structure(POOL, qx.standard_schedule(today, tenor), coupon=0.05, upfront=0.02)
    values = qx.price(trades, gaussian(0.3))
    swaps = standard_swaps(POOL, ql.Period(tenor), 0.05, upfrontRate=0.02)
    close(values["npv"].sum(), sum(swap.NPV() for swap in swaps), 1e-12)
    close(values["default_leg"].sum(), sum(swap.defaultLegNPV() for swap in swaps), 1e-12)
    close(values["coupon_leg"].sum(), sum(swap.couponLegNPV() for swap in swaps), 1e-12)
    close(values["accrued"].sum(), sum(swap.accrualRebate().amount() for swap in swaps), 1e-12)


@pytest.mark.parametrize("correlation", [0, 1e-9, 0.5, 0.95, 0.9999, 1 - 1e-13, 1])
def test_at_any_correlation_with_each_tranche_priced_alone(correlation):
    engine = gaussian(correlation)
    trades = structure(POOL, qx.standard_schedule(TODAY, "5Y"))
    total = sum(priced(trade, engine).NPV() for trade in trades)
    swaps = standard_swaps(POOL, ql.Period("5Y"), 0.01)
    close(total, sum(swap.NPV() for swap in swaps), 1e-8 * POOL.notional)


@pytest.mark.parametrize("side", [BUYER, SELLER])
@pytest.mark.parametrize("settles", [True, False])
@pytest.mark.parametrize("at_default", [True, False])
def test_every_result_of_a_one_name_contract(side, settles, at_default):
    pool = pool_of([0.04], 0.35, 1e7)
    dates = qx.standard_schedule(TODAY, "5Y")
    swap = ql.CreditDefaultSwap(
        *(side, 1e7, 0.03, 0.01, dates, ql.Following, DAYS, settles, at_default),
        *(TODAY, ql.Date(), ql.FaceValueClaim(), ql.Actual360(True)),
    )
    with_engine(swap, pool[0])
    conventions = qx.Conventions(settles_accrual=settles, pays_at_default_time=at_default)
    terms = {"upfront": 0.03, "conventions": conventions}
    for trade in (
        qx.Tranche(side, pool, 0, 1, dates, 0.01, **terms),
        qx.NthToDefault(side, pool, 1, dates, 0.01, **terms),
    ):
        trade.setPricingEngine(gaussian(0.3))
        for result in (
            *("NPV", "fairSpread", "fairUpfront", "defaultLegNPV", "couponLegNPV"),
            *("couponLegBPS", "upfrontNPV", "accrualRebateNPV"),
        ):
            close(getattr(trade, result)(), getattr(swap, result)(), relative=1e-11)


@pytest.mark.parametrize("counts_todays_flows", [False, True])
def test_a_booked_trade_through_its_life(counts_todays_flows):
    ql.Settings.instance().includeReferenceDateEvents = counts_todays_flows
    pool = pool_of([0.04], 0.35, 100)
    (swap,) = standard_swaps(pool, ql.Period("6M"), 0.05, upfrontRate=0.1)
    dates = qx.standard_schedule(TODAY, "6M")
    trade = qx.Tranche(BUYER, pool, 0, 1, dates, 0.05, upfront=0.1, trade_date=TODAY)
    trade.setPricingEngine(gaussian(0.3))
    # QuantLib cannot value the Sunday and Monday after this Saturday maturity.
    for day in [*range(dates.endDate() - TODAY + 1), 300]:
        set_today(TODAY + day)
        close(trade.NPV(), swap.NPV(), 1e-11)
        assert trade.isExpired() == swap.isExpired()


def test_the_last_coupon_is_still_owed_after_a_weekend_maturity():
    set_today(ql.Date(21, 6, 2026))
    dates = qx.standard_schedule(TODAY, "2026-06-20")
    trade = qx.Tranche(SELLER, pool_of([0.0], 0.4, 1e7), 0, 1, dates, 0.01, trade_date=TODAY)
    close(priced(trade, gaussian(0.3, 0.0)).NPV(), 1e7 * 0.01 * 93 / 360, 1e-8)


def test_skipping_the_eve_coupon_matches_the_isda_engine():
    eve = ql.Date(19, 6, 2025)
    set_today(eve)
    year = ql.Actual365Fixed()
    curve = ql.FlatHazardRate(eve, ql.makeQuoteHandle(0.02), year)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(eve, 0.03, year))
    swap = ql.MakeCreditDefaultSwap(ql.Period("5Y"), 0.05)
    handle = ql.DefaultProbabilityTermStructureHandle(curve)
    swap.setPricingEngine(ql.IsdaCdsEngine(handle, 0.4, discount))
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), discount)
    values = [
        qx.Tranche(
            *(BUYER, qx.Pool.homogeneous(1, curve), 0, 1, qx.standard_schedule(eve, "5Y"), 0.05),
            conventions=qx.Conventions(pays_eve_coupon=pays),
        )
        for pays in (False, True)
    ]
    skipped, paid = qx.price(values, engine)["npv"]
    # The engines time defaults differently, by about a day of protection; the coupon is 0.0128.
    close(skipped, swap.NPV(), 1e-4)
    close(skipped - paid, 0.05 * 92 / 360, 1e-4)


def test_fixed_curves_are_rolled_to_a_later_evaluation_date():
    fixed = qx.Pool.homogeneous(10, ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.05), DAYS))
    engine = qx.RecursionEngine(
        qx.GaussianCopula(correlation=0.3), ql.FlatForward(TODAY, 0.03, DAYS)
    )
    dates = qx.standard_schedule(TODAY, "5Y")
    set_today(TODAY + 400)
    moving = qx.price(structure(qx.Pool.homogeneous(10, hazard(0.05)), dates), gaussian(0.3))
    close(qx.price(structure(fixed, dates), engine)["npv"], moving["npv"], 1e-12)


def test_a_discount_curve_with_a_settlement_lag():
    lagged = ql.YieldTermStructureHandle(ql.FlatForward(2, ql.TARGET(), 0.05, DAYS))
    curve = ql.DefaultProbabilityTermStructureHandle(hazard(0.03))
    swap = ql.MakeCreditDefaultSwap(ql.Period("5Y"), 0.01)
    swap.setPricingEngine(ql.MidPointCdsEngine(curve, 0.4, lagged))
    dates = qx.standard_schedule(TODAY, "5Y")
    trade = qx.Tranche(BUYER, qx.Pool.homogeneous(1, curve), 0, 1, dates, 0.01)
    trade.setPricingEngine(qx.RecursionEngine(qx.GaussianCopula(correlation=0), lagged))
    close(trade.NPV(), swap.NPV(), 1e-13)
