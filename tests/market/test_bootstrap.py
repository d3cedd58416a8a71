"""Curves from tables, against QuantLib's own bootstrap and its ISDA engine."""

import datetime

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, DAYS, TODAY, close, hazard_curve, set_today

TENORS = ["6M", "1Y", "3Y", "5Y", "10Y"]
SWAPS = {"tenor": ["1M", "6M", "1Y", "18M", "2Y", "5Y", "30Y"]}
SWAPS["par_rate"] = [0.043, 0.041, 0.039, 0.037, 0.036, 0.0365, 0.04]
CURVES = {
    "rising": ([20, 30, 60, 95, 140], 0.4),
    "gaps": ([None, 45, None, 80, None], 0.35),
    "inverted": ([1100, 900, 700, 600, 560], 0.4),
    "distressed": ([9500, 9000, 8300, 8250, None], 0.15),
    "riskless": ([0, 0, 0, 0, 0], 0.4),
}
TABLE = [
    {"name": name, "recovery": recovery, **dict(zip(TENORS, spreads, strict=True))}
    for name, (spreads, recovery) in CURVES.items()
]


def weekdays(first, count):
    days = (datetime.date.fromisoformat(first) + datetime.timedelta(k) for k in range(count))
    return [day for day in days if day.weekday() < 5]


@pytest.mark.parametrize("rates", [SWAPS, -0.006])
@pytest.mark.parametrize("day", ["2025-04-15", "2025-03-20", "2024-12-31", "2014-01-22"])
def test_survival_is_quantlibs(day, rates):
    """Single names rolled quarterly in 2014."""
    rule = ql.DateGeneration.CDS if day < "2015-12" else ql.DateGeneration.CDS2015
    with qx.Market(day, spreads=TABLE, rates=rates) as market:
        today = ql.Settings.instance().evaluationDate
        for name, (spreads, recovery) in CURVES.items():
            quotes = [(t, s * 1e-4) for t, s in zip(TENORS, spreads, strict=True) if s is not None]
            curves = market.curve(name), hazard_curve(quotes, recovery, market.discount, rule)
            dates = [today + days for days in range(0, 5000, 97)]
            close(*([curve.survivalProbability(d) for d in dates] for curve in curves), 1e-10)


def test_a_curve_that_needs_a_negative_hazard_names_the_quote():
    table = [{"name": "ACME", "1Y": 900, "3Y": 500, "5Y": 200, "recovery": 0.4}]
    with pytest.raises(qx.InputError, match=r"ACME: the 5Y spread of 200 bp .* no hazard rate"):
        qx.Market(TODAY, spreads=table, rates=0.03).curve("ACME")


def test_a_tenor_with_no_contract_fails_only_the_names_that_quote_it():
    table = [{"name": "A", "1M": 20, "5Y": 90}, {"name": "B", "5Y": 90}]
    market = qx.Market(TODAY, spreads=table, rates=0.03, recovery=0.4)
    assert 0.9 < market.curve("B").survivalProbability(5.0) < 1
    with pytest.raises(qx.InputError, match=r"A: the 1M spread .* not a standard tenor"):
        market.curve("A")


@pytest.mark.exhaustive
@pytest.mark.slow
def test_short_tenors_reprice_on_every_weekday_of_two_years():
    spreads = {"3M": 150, "6M": 170, "9M": 185, "1Y": 200}
    table = pl.DataFrame([{"name": "A", "recovery": 0.4, **spreads}])
    terms = {"product": "cds", "name": "A", "side": "buyer", "coupon_bp": 100, "notional": 1}
    trades = pl.DataFrame([{"id": tenor, "maturity": tenor, **terms} for tenor in spreads])
    for day in weekdays("2024-01-01", 731):
        book = qx.Market(day, spreads=table, rates=0.045, threads=1).value(trades)
        close(book["fair_spread"] * 1e4, list(spreads.values()), 1e-7)


def test_par_rates_are_quantlibs_overnight_swaps():
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), ql.WeekendsOnly(), DAYS)
    for day in (
        weekdays("2024-02-22", 12) + weekdays("2025-05-27", 8) + [datetime.date(2025, 4, 19)]
    ):
        with qx.Market(day, spreads=TABLE, rates=SWAPS) as market:
            helpers = [
                ql.OISRateHelper(
                    0, ql.Period(t), ql.makeQuoteHandle(r), index, telescopicValueDates=True
                )
                for t, r in zip(*SWAPS.values(), strict=True)
            ]
            today = ql.Settings.instance().evaluationDate
            curves = (
                ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()),
                market.discount,
            )
            dates = [today + days for days in range(0, 10_000, 61)]
            close(*([curve.discount(date) for date in dates] for curve in curves), 1e-10)
            del helpers, curves


def isda_upfront(spread, coupon, schedule, discount, recovery):
    today, years = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    terms = (ql.Following, DAYS, True, True, today, ql.WeekendsOnly().advance(today, 3, ql.Days))
    terms += (ql.FaceValueClaim(), ql.Actual360(True), True, today)
    par, traded = (
        ql.CreditDefaultSwap(BUYER, 1.0, 0.0, c, schedule, *terms) for c in (spread, coupon)
    )
    rate = par.impliedHazardRate(0.0, discount, years, recovery, 1e-13, ql.CreditDefaultSwap.ISDA)
    curve = ql.FlatHazardRate(today, ql.makeQuoteHandle(rate), years)
    handle = ql.DefaultProbabilityTermStructureHandle(curve)
    traded.setPricingEngine(ql.IsdaCdsEngine(handle, recovery, discount))
    return traded.fairUpfront()


@pytest.mark.parametrize("rates", [SWAPS, -0.006, 0.0])
@pytest.mark.parametrize(
    "day", ["2025-04-15", "2025-06-18", "2025-06-19", "2025-06-20", "2025-09-19", "2025-12-22"]
)
def test_the_isda_model_is_quantlibs(day, rates):
    with qx.Market(day, spreads=TABLE, rates=rates) as market:
        for tenor, spread, coupon, recovery in [
            ("1Y", 0.0012, 0.01, 0.4),
            ("5Y", 0.038, 0.01, 0.4),
            ("10Y", 0.25, 0.05, 0.25),
        ]:
            terms = (coupon, qx.standard_schedule(day, tenor), market.discount, recovery)
            upfront = qx.upfront_from_spread(spread, *terms)
            close(upfront, isda_upfront(spread, *terms), 1e-9)
            close(qx.spread_from_upfront(upfront, *terms), spread, 1e-12)


def test_an_upfront_beyond_the_loss_has_no_spread():
    discount = ql.FlatForward(TODAY, 0.03, DAYS)
    for upfront in (0.61, -0.2):
        with pytest.raises(qx.InputError, match="no spread gives"):
            qx.spread_from_upfront(upfront, 0.01, qx.standard_schedule(TODAY, "5Y"), discount)


QUOTED = {"1Y": 0.021, "5Y": 0.038}


def layouts(upfronts):
    name, spreads = {"ticker": "A", "recovery": 0.25}, {t: s * 1e4 for t, s in QUOTED.items()}
    points = {tenor: 100 * upfront for tenor, upfront in upfronts.items()}
    yield [name | {"coupon_bp": 500, "Quote Type": "Quoted Spread"} | spreads]
    yield [name | {"coupon": "5%", "quote_kind": "points upfront"} | points]
    markit = {"Ticker": "A", "RunningCoupon": "5%", "RealRecovery": "25%", "AssumedRecovery": "25%"}
    yield [markit | {f"ConvSpread{t}": f"{100 * s}%" for t, s in QUOTED.items()}]
    yield [markit | {f"Upfront{t}": f"{p}%" for t, p in points.items()} | {"ConvSpread5Y": "3.8%"}]
    yield [name | {"tenor": t, "upfront": u, "runningcoupon": "5%"} for t, u in upfronts.items()]


@pytest.mark.filterwarnings("error")
def test_names_quoted_in_upfront_or_quoted_spread_reprice():
    set_today(TODAY)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, ql.Actual365Fixed()))
    schedules = {tenor: qx.standard_schedule(TODAY, tenor) for tenor in QUOTED}
    upfronts = {t: isda_upfront(s, 0.05, schedules[t], discount, 0.25) for t, s in QUOTED.items()}
    terms = {"product": "cds", "name": "A", "side": "buyer", "coupon_bp": 500, "notional": 1}
    trades = [{"id": tenor, "maturity": tenor, **terms} for tenor in QUOTED]
    for table in layouts(upfronts):
        market = qx.Market(TODAY, spreads=table, rates=0.03)
        book = market.value(trades)
        close(book["clean_upfront"], list(upfronts.values()), 1e-9)
        close(book["quoted_spread"], list(QUOTED.values()), 1e-9)
        wider = market.value_scenarios(trades, [{"scenario": "up", "spread_shift_bp": 10}])
        close(wider["fair_spread"] - book["fair_spread"], np.full(2, 1e-3), relative=0.02)
