"""The eve of a coupon, the last period, and a discount curve that starts after today."""

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, DAYS, SELLER, close, gaussian, hazard, pool_of, priced, rate, set_today

MARKET = qx.Conventions.market()
SAFE = pool_of([0.0], 0.4, 36_000.0)


def daily(dates, conventions=MARKET, **terms):
    """Sold protection that cannot default, with no interest, whose coupon is 1 a day."""
    trade = qx.Tranche(SELLER, SAFE, 0, 1, dates, 0.01, conventions=conventions, **terms)
    return priced(trade, gaussian(0.3, 0.0))


# Maturities on a Monday, a Saturday and a Sunday.
@pytest.mark.parametrize("end", ["2027-09-20", "2025-12-20", "2026-09-20"])
@pytest.mark.parametrize("is_seasoned", [False, True])
def test_a_new_trade_earns_each_day_after_today_up_to_maturity(end, is_seasoned):
    maturity = ql.DateParser.parseISO(end)
    for left in range(1, 100):
        set_today(today := maturity - left)
        trade = daily(qx.standard_schedule(today - 200 * is_seasoned, maturity))
        close(trade.NPV(), left, 1e-9)
        begun = max(day for day in trade.schedule() if day <= today + 1 and day < maturity)
        close(trade.accruedAmount(), today + 1 - begun, 1e-9)


def test_quantlibs_last_period_is_kept_by_default():
    set_today(today := ql.Date(3, 8, 2027))
    dates = qx.standard_schedule(today, "2027-09-20")
    choices = [
        qx.Conventions(),
        qx.Conventions(pays_eve_coupon=False, last_period="quantlib"),
        qx.Conventions(last_period="market"),
    ]
    close([daily(dates, terms).couponLegNPV() for terms in choices], [91, 91, 92], 1e-9)


def test_a_booked_trade_has_accrued_the_whole_coupon_on_its_eve():
    booked, clean = ql.Date(6, 1, 2026), []
    for day in (18, 19, 20):
        set_today(ql.Date(day, 3, 2026))
        trade = daily(qx.standard_schedule(booked, "1Y"), trade_date=booked)
        clean.append(trade.NPV() - trade.accruedAmount())
    close(np.diff(clean), -1, 1e-9)


@pytest.mark.parametrize("eve", [ql.Date(19, 3, 2026), ql.Date(21, 12, 2025)], ids=str)
def test_quotes_do_not_jump_on_the_eve_of_a_coupon(eve):
    dates, found = qx.standard_schedule(eve - 5, "3Y"), []
    structure = qx.IndexStructure(names=10, detachments=[0.1, 1], coupons=0.05)
    for day in (eve - 1, eve, eve + 1):
        set_today(day)
        pool = qx.Pool.homogeneous(10, hazard(0.02))
        index = qx.quote(pool, 0, 1, dates, upfront=-0.09, coupon=0.05)
        quotes = structure.quotes(pool, dates, [0.15, None])
        found.append(
            [
                qx.intrinsic_spread(pool, dates, rate(0.03)),
                qx.adjust_to_index(index, rate(0.03))[0].curve.hazardRate(1.0),
                priced(quotes[0], gaussian(0.3)).fairUpfront(),
            ]
        )
    close(found[1], np.mean([found[0], found[2]], axis=0), relative=5e-4)


@pytest.mark.parametrize("conventions", [qx.Conventions(), MARKET], ids=["quantlib", "market"])
@pytest.mark.parametrize("lag", [1, 2, 5])
@pytest.mark.parametrize("booked", [None, ql.Date(12, 9, 2025), ql.Date(1, 7, 2025)], ids=str)
def test_a_curves_lag_drops_no_cash_flow(conventions, lag, booked):
    """With no interest the lag has no other effect. These days lead up to a coupon or maturity."""
    lagged = ql.FlatForward(lag, ql.TARGET(), 0.0, DAYS)
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), lagged)
    terms = {"upfront": 0.1, "conventions": conventions, "trade_date": booked}
    for maturity in ("2025-09-20", "2027-06-20"):
        dates = qx.standard_schedule("2025-07-01", maturity)
        trade = qx.Tranche(BUYER, pool_of([0.05] * 3), 0, 0.5, dates, 0.05, **terms)
        for day in range(12, 24):
            set_today(ql.Date(day, 9, 2025))
            assert qx.price(trade, engine).equals(qx.price(trade, gaussian(0.3, 0.0)))
