"""A past default pays on its auction date, and is part of a trade's value until then."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, SELLER, TODAY, close, gaussian, hazard, priced, rate, set_today

FIVE = qx.standard_schedule(TODAY, "5Y")
ALIVE = [qx.Obligor(f"N{i}", hazard(0.02), notional=10) for i in range(8)]
COPULA = qx.GaussianCopula(correlation=0.3)


def failed(name, recovery, ago, ahead):
    auction = None if ahead is None else TODAY + ahead
    terms = {"default_date": TODAY - ago, "auction_date": auction}
    return qx.Obligor(name, None, recovery=recovery, notional=10, **terms)


def factor(days):
    return np.exp(-0.03 * days / 360)


def due(make, names, engine=None, column="npv"):
    """What the auctions add to the value of the same trade with its losses settled."""
    settled = [replace(name, auction_date=None) for name in names]
    trades = [make(qx.Pool([*ALIVE, *dead])) for dead in (names, settled)]
    pending, paid = qx.price(trades, engine or gaussian(0.3))[column]
    return pending - paid


def tranche(low, high, side=BUYER, dates=FIVE, kind=qx.Tranche, **terms):
    return lambda pool: kind(side, pool, low, high, dates, 0.05, **terms)


def basket(rank, **terms):
    return lambda pool: qx.NthToDefault(BUYER, pool, rank, FIVE, 0.05, **terms)


# Of a pool of 100, A loses 8 and is auctioned after B, which loses 5.
TWO = [failed("A", 0.2, 9, 30), failed("B", 0.5, 4, 12)]


@pytest.mark.parametrize(
    "engine",
    [
        qx.RecursionEngine(COPULA, rate(0.03)),
        qx.LargePoolEngine(COPULA, rate(0.03)),
        qx.MonteCarloEngine(COPULA, rate(0.03), paths=256),
        qx.RecursionEngine(
            qx.BaseCorrelation(detachments=[0.2, 0.5], correlations=[0.3, 0.32]), rate(0.03)
        ),
    ],
    ids=["recursion", "large pool", "simulation", "skew"],
)
@pytest.mark.parametrize(
    ("low", "high", "of_b", "of_a"),
    [(0, 0.03, 3, 0), (0.03, 0.1, 2, 5), (0.1, 0.3, 0, 3), (0.3, 1, 0, 0), (0, 1, 5, 8)],
)
def test_each_tranche_is_due_its_part_of_each_loss(engine, low, high, of_b, of_a):
    expected = of_b * factor(12) + of_a * factor(30)
    close(due(tranche(low, high), TWO, engine), expected, 1e-12)
    close(due(tranche(low, high, SELLER), TWO, engine, "default_leg"), -expected, 1e-12)


def test_settled_losses_come_first():
    names = [failed("A", 0.2, 9, 30), failed("B", 0.5, 4, None)]
    close(due(tranche(0, 0.1), names), 5 * factor(30), 1e-12)


def test_only_the_basket_that_a_default_triggered_is_due_its_loss():
    close(due(basket(1, notional=100), TWO), 80 * factor(30), 1e-12)
    close(due(basket(2), TWO), 5 * factor(12), 1e-12)
    assert due(basket(3), TWO) == 0
    undated = [qx.Obligor("C", None, recovery=0.9, defaulted=True), TWO[0]]
    assert due(basket(1), undated) == 0
    close(due(basket(2), undated), 8 * factor(30), 1e-12)


def test_the_payment_leaves_the_value_on_the_auction_date():
    trade = priced(tranche(0, 0.03)(qx.Pool([*ALIVE, *TWO])), gaussian(0.3))
    set_today(TODAY + 11)
    close(trade.NPV(), 3 * factor(1), 1e-12)
    with pytest.raises(qx.Error, match="no fair spread"):
        trade.fairSpread()
    set_today(TODAY + 12)
    assert trade.NPV() == 0
    ql.Settings.instance().includeTodaysCashFlows = True
    close(trade.NPV(), 3, 1e-12)


def test_only_a_default_within_the_protection_is_paid():
    later = qx.standard_schedule(TODAY, "5Y", start=TODAY + 5)
    assert due(tranche(0, 1, dates=later), TWO) == 0
    assert due(tranche(0, 1, dates=later, kind=qx.ForwardTranche), TWO) == 0
    between = qx.standard_schedule(TODAY - 6, "5Y", start=TODAY - 6)
    close(due(tranche(0, 1, dates=between, kind=qx.ForwardTranche), TWO), 5 * factor(12), 1e-12)
    # An index struck today still holds a name that failed before its last coupon date.
    close(due(tranche(0, 1, dates=between), TWO), 5 * factor(12) + 8 * factor(30), 1e-12)
    expired = ql.Schedule([TODAY - 400, TODAY - 6])
    close(due(tranche(0, 1, dates=expired), TWO), 8 * factor(30), 1e-12)


@pytest.mark.parametrize(("ago", "days"), [(5, 22), (30, -3)])
def test_a_seasoned_trade_pays_its_coupon_up_to_the_default(ago, days):
    """The last coupon was on 20 March. If the default came first, the excess is refunded."""
    dates = qx.standard_schedule(TODAY - 200, "5Y")
    make = tranche(0, 1, dates=dates, trade_date=TODAY - 200)
    expected = (7 - 0.05 * 10 * days / 360) * factor(20)
    close(due(make, [failed("A", 0.3, ago, 20)]), expected, 1e-12)


def test_fair_terms_and_fits_count_the_payment():
    pool, engine = qx.Pool([*ALIVE, *TWO]), gaussian(0.3)
    upfront = priced(tranche(0.1, 0.3)(pool), engine).fairUpfront()
    close(priced(tranche(0.1, 0.3, upfront=upfront)(pool), engine).NPV(), 0, 1e-12)
    quote = qx.quote(pool, 0, 1, FIVE, spread=qx.intrinsic_spread(pool, FIVE, rate(0.03)))
    same = qx.adjust_to_index(quote, rate(0.03))
    close(same[0].curve.hazardRate(1.0), 0.02 * 365 / 360, 1e-10)
    assert same[8] == TWO[0]


@pytest.mark.parametrize("high", [0.1, 0.3])
def test_the_payment_has_rate_risk_and_no_other(high):
    settled = [replace(name, auction_date=None) for name in TWO]
    trades = [tranche(0, high)(qx.Pool([*ALIVE, *dead])) for dead in (TWO, settled)]
    found = qx.trade_risk(trades, gaussian(0.3))
    amounts, days = np.array([5, min(100 * high - 5, 8)]), np.array([12, 30])
    moved = amounts @ (factor(days) * np.expm1(-1e-4 * days / 360))
    close(found["rate_dv01"][0] - found["rate_dv01"][1], moved, 1e-12)
    assert found["cs01"][0] == found["cs01"][1]
    for engine in (gaussian(0.3), qx.MonteCarloEngine(COPULA, rate(0.03), paths=64)):
        jumps = (qx.risk(t, engine, measures=["jump_to_default"])[:, 1] for t in trades)
        close(*jumps, 1e-12)


def test_an_auction_follows_a_dated_default():
    with pytest.raises(qx.InputError, match="'A': an auction_date needs a default_date"):
        qx.Obligor("A", None, defaulted=True, auction_date=TODAY)
    with pytest.raises(qx.InputError, match="auction_date 2025-04-05 is before default_date"):
        failed("A", 0.4, 3, -10)
