"""Small cases that desks get wrong. Swap figures were confirmed with QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    PLAIN,
    SELLER,
    TODAY,
    at,
    close,
    gaussian,
    hazard,
    pool_of,
    priced,
    rate,
    reaching,
    schedule,
    set_today,
)


def test_an_index_of_equal_curves_has_the_single_name_value():
    curves = [ql.DefaultProbabilityTermStructureHandle(hazard(0.02)) for _ in range(125)]
    discount = ql.YieldTermStructureHandle(rate(0.03))
    pool = qx.Pool(qx.Obligor(str(i), curve, recovery=0.4) for i, curve in enumerate(curves))
    index = qx.Tranche(BUYER, pool, 0, 1, qx.standard_schedule(TODAY, "5Y"), 0.01, notional=1e7)
    index.setPricingEngine(qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), discount))
    swap = ql.MakeCreditDefaultSwap(ql.Period("5Y"), 0.01, nominal=1e7)
    swap.setPricingEngine(ql.MidPointCdsEngine(curves[0], 0.4, discount))
    close(index.NPV(), swap.NPV(), 1e-6)


def test_the_last_coupon_has_an_extra_day_and_is_paid_on_monday():
    dates = qx.standard_schedule(TODAY, "2026-06-20")
    set_today(ql.Date(1, 6, 2026))
    trade = qx.Tranche(SELLER, pool_of([0.0]), 0, 1, dates, 0.01, notional=1e7)
    to_monday = rate(0.03).discount(ql.Date(22, 6, 2026))
    close(priced(trade, gaussian(0.3)).couponLegNPV() / to_monday, 25_833.33, 0.005)


@pytest.mark.parametrize("side", [BUYER, SELLER])
def test_clean_upfront_accrued_and_cash(side):
    def trade(upfront):
        terms = (side, pool_of([0.02] * 50), 0, 0.03, qx.standard_schedule(TODAY, "5Y"), 0.05)
        return priced(qx.Tranche(*terms, upfront=upfront, notional=1e7), gaussian(0.3))

    fair = trade(0.0).fairUpfront()
    assert fair > 0
    close(trade(fair).NPV(), 0, 1e-7)
    close(trade(fair).accruedAmount(), 37_500, 1e-8)
    close(trade(fair).upfrontAmount(), fair * 1e7, 1e-8)
    close(trade(fair).cashAmount(), fair * 1e7 - 37_500, 1e-8)
    close(trade(0.0).cashAmount(fair), fair * 1e7 - 37_500, 1e-8)


def test_an_upfront_with_no_settlement_lag_counts():
    terms = (BUYER, pool_of([0.0]), 0, 1, schedule(1), 0.0)
    assert priced(qx.Tranche(*terms, upfront=0.2, conventions=PLAIN), gaussian(0.3)).NPV() == -0.2


def test_expected_loss_is_a_fraction_of_the_tranche():
    pool = qx.Pool.homogeneous(125, reaching(0.05), recovery=0.4, notional=8e5)
    trade = priced(qx.Tranche(BUYER, pool, 0.03, 0.07, schedule(5), 0.01), gaussian(0.3))
    weights, conditional = oracle.gaussian_states([0.05] * 125, [0.3**0.5] * 125)
    law = oracle.lattice_law(weights, conditional, [1] * 125)
    (exact,) = oracle.tranche_losses(np.arange(126) * 0.6 / 125, law, [0.03, 0.07])
    close(trade.expectedLoss(at(5)), exact, 5e-6)
    close(trade.expectedLoss(at(5)) * trade.notional(), exact * 4e6, 25)


def test_past_defaults_move_the_strikes():
    pool = pool_of([0.03] * 100, [0.3] * 2 + [0.4] * 98, defaulted={0, 1})
    dates, engine = qx.standard_schedule(TODAY, "5Y"), gaussian(0.3)

    def tranche(names, low, high, **terms):
        return priced(
            qx.Tranche(BUYER, names, low, high, dates, 0.05, upfront=0.1, **terms), engine
        )

    assert pool.factor == 0.98
    close(tranche(pool, 0, 0.15, notional=1).outstandingNotional(), 0.9067, 5e-5)
    close(tranche(pool, 0.35, 1, notional=1).outstandingNotional(), 0.9908, 5e-5)
    close(tranche(pool, 0, 0.15).expectedLoss(TODAY), 1.4 / 15, 1e-15)
    survivors = pool_of([0.03] * 98)
    close([13.6 / 98, 23.6 / 98], [0.1388, 0.2408], 5e-5)
    for old, new in [((0, 15), (0, 13.6)), ((15, 25), (13.6, 23.6)), ((35, 100), (33.6, 98))]:
        seasoned, fresh = (
            tranche(pool, *np.divide(old, 100)),
            tranche(survivors, *np.divide(new, 98)),
        )
        close(seasoned.NPV(), fresh.NPV(), 1e-9)
        close(seasoned.fairUpfront(), fresh.fairUpfront(), 1e-9)


@pytest.mark.parametrize(("correlation", "expected"), [(0, 0.4095), (0.3, 0.3405), (1, 0.1)])
def test_first_to_default_probability(correlation, expected):
    pool = qx.Pool.homogeneous(5, reaching(0.1), recovery=0.0)
    basket = qx.NthToDefault(BUYER, pool, 1, schedule(5), 0.01, notional=1)
    close(priced(basket, gaussian(correlation)).expectedLoss(at(5)), expected, 5e-5)


def test_expired_and_wiped_out_trades_are_worth_zero():
    pool = pool_of([0.02] * 10, [0.5] + [0.4] * 9, defaulted={0, 1})
    dates, terms = qx.standard_schedule(TODAY, "5Y"), {"coupon": 0.05, "upfront": 0.3}
    gone = qx.Pool([qx.Obligor("A", None, recovery=0.4, defaulted=True)])
    trades = [
        qx.Tranche(BUYER, pool, 0.03, 0.11, dates, **terms),
        qx.Tranche(BUYER, pool, 0.91, 1, dates, **terms),
        qx.NthToDefault(BUYER, pool, 2, dates, notional=1, **terms),
        qx.Tranche(BUYER, pool, 0.1, 0.2, qx.standard_schedule(TODAY - 900, "1Y"), **terms),
        qx.Tranche(BUYER, gone, 0, 1, dates, **terms),
    ]
    values = qx.price(trades, gaussian(0.3))
    assert not values[:, :6].to_numpy().any()
    close(values["expected_loss_fraction"], [1, 0, 0.55, 0.1, 0.6], 1e-14)


def test_dates_say_which_past_default_was_the_nth():
    names = [
        qx.Obligor("late", None, recovery=0.1, default_date=TODAY - 5),
        qx.Obligor("early", None, recovery=0.7, default_date=TODAY - 9),
    ]
    baskets = [
        qx.NthToDefault(BUYER, qx.Pool(names), k, schedule(1), 0, notional=1) for k in (1, 2)
    ]
    close(qx.price(baskets, gaussian(0.3))["expected_loss_fraction"], [0.3, 0.9], 1e-15)


def test_a_past_default_counts_towards_the_rank():
    hazards, recoveries = [0.01, 0.02, 0.05, 0.1], [0.4, 0.2, 0.6, 0.3]
    seasoned = pool_of(hazards, recoveries, defaulted={0})
    trades = [
        qx.NthToDefault(BUYER, pool, rank, schedule(5), 0.01, notional=1e6)
        for pool, rank in [(seasoned, 2), (pool_of(hazards[1:], recoveries[1:]), 1)]
    ]
    values = qx.price(trades, gaussian(0.3))
    assert values.row(0) == values.row(1)


def test_recoveries_amortise_the_top_as_enumeration_says():
    hazards, notionals = np.array([0.05, 0.1, 0.2, 0.15, 0.3]), np.array([1, 2, 3, 1.5, 2.5])
    for recoveries in (np.array([0.4, 0.7, 0.2, 1.0, 0.0]), np.full(5, 0.45)):
        sets, chance = oracle.default_sets(*oracle.gaussian_states(-np.expm1(-hazards * 5), 0.5))
        lost, recovered = (sets @ (notionals * r) / 10 for r in (1 - recoveries, recoveries))
        conventions = qx.Conventions.plain(
            ql.Actual360(), settles_accrual=False, amortizes_recovery=True
        )
        for low, high in [(0.2, 0.5), (0.55, 0.8), (0.7, 1)]:
            terms = (
                SELLER,
                pool_of(hazards, recoveries, notionals),
                low,
                high,
                schedule(5, step=5),
            )
            trade = priced(qx.Tranche(*terms, 0.2, conventions=conventions), gaussian(0.25, 0.0))
            left = np.maximum(0, np.minimum(high, 1 - recovered) - np.maximum(low, lost))
            close(trade.couponLegNPV() / 10, left @ chance, 1e-8)
