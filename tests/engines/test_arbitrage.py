"""Prices from base correlations that no law of loss could give, and those that one could."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import quantlib_ext as qx
from support import BUYER, TODAY, at, close, expected_losses, pool_of, priced, rate, schedule

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
import index_book

POOL = pool_of(np.linspace(0.004, 0.02, 60))
MARKET = qx.BaseCorrelation(
    detachments=[0.03, 0.07, 0.1, 0.15, 0.3], correlations=[0.15, 0.27, 0.34, 0.44, 0.67]
)


def under(skew, kind=qx.RecursionEngine):
    return kind(skew, rate(0.03))


def tranche(low, high, dates=None, pool=POOL):
    return qx.Tranche(BUYER, pool, low, high, dates or schedule(5), 0.01, notional=1e6)


def said(call, *arguments):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", qx.ArbitrageWarning)
        result = call(*arguments)
    assert {warning.filename for warning in seen} <= {__file__}
    return result, [str(warning.message) for warning in seen]


@pytest.mark.parametrize("kind", [qx.RecursionEngine, qx.LargePoolEngine])
@pytest.mark.parametrize("defaulted", [(), (3, 4)])
def test_a_senior_above_its_junior_is_flagged_alone(kind, defaulted):
    pool = pool_of(np.linspace(0.004, 0.02, 60), defaulted=defaulted)
    engine = under(qx.BaseCorrelation(detachments=[0.12, 0.2], correlations=[0.6, 0.75]), kind)
    trades = [tranche(*strikes, pool=pool) for strikes in [(0, 0.05), (0.12, 0.2), (0.2, 0.24)]]
    values, messages = said(qx.price, trades, engine)
    _, junior, senior = values["expected_loss_fraction"]
    assert 0 < junior < senior
    (message,) = messages
    assert repr(trades[2]) in message
    assert f"above the {junior:.4%} of the junior 12-20%" in message
    for call in (qx.price, qx.trade_risk, lambda *a: qx.risk(*a, measures=[])):
        assert said(call, trades[2], engine)[1] == messages


def test_a_junior_below_its_senior_is_flagged():
    skew = qx.BaseCorrelation(detachments=[0.04, 0.08, 0.12], correlations=[0.3, 0.45, 0.4])
    values, messages = said(qx.price, [tranche(0.04, 0.08), tranche(0.08, 0.12)], under(skew))
    assert 0 < values["default_leg"][0] < values["default_leg"][1]
    assert len(messages) == 2
    assert "of the senior 8-12%" in messages[0]


def test_a_long_trade_that_expects_less_loss_than_a_short_one():
    skew = qx.BaseCorrelation(
        detachments=[0.05], correlations=[[0.2], [0.7]], maturities=[at(3), at(4)]
    )
    trades = [tranche(0, 0.05, schedule(years)) for years in (3, 4)]
    values, (message,) = said(qx.price, trades, under(skew))
    short, long = values["expected_loss_fraction"]
    assert long < short
    assert repr(trades[1]) in message
    assert f"below the {short:.4%} of the maturity {at(3).ISO()}" in message


@pytest.mark.parametrize(("later", "is_flagged"), [(0.3, False), (0.25, True), (0.33, True)])
def test_a_later_start_is_the_long_trade_less_the_short_or_is_flagged(later, is_flagged):
    skew = qx.BaseCorrelation(
        detachments=[0.05], correlations=[[0.3], [later]], maturities=[at(2), at(6)]
    )
    trades = [tranche(0, 0.05, dates) for dates in (schedule(2), schedule(6), schedule(6, 2))]
    values, messages = said(qx.price, trades, under(skew))
    short, long, between = values["default_leg"]
    assert (abs(long - short - between) > 1) == is_flagged
    assert ["when it starts" in message for message in messages] == [True] * is_flagged


def test_an_early_dip_that_does_not_move_the_price_is_not_flagged():
    pool = pool_of(np.linspace(0.002, 0.012, 125))
    trades = [
        priced(tranche(low, high, pool=pool), under(MARKET))
        for low, high in [(0, 0.03), (0.03, 0.07), (0.07, 0.1), (0.1, 0.15), (0.3, 1)]
    ]
    assert said(qx.price, trades, under(MARKET))[1] == []
    # Asked for the loss on that date, the user gets a negative number, and is told so.
    loss, (message,) = said(trades[3].expectedLoss, at(0.5))
    assert loss < -1e-5
    assert "is negative" in message


def test_the_desk_is_warned_only_of_tranches_beyond_its_quotes():
    day = index_book.market()
    discount, pool = day.discount, day.pool("INDEX")
    quotes = [q for q in day.quotes() if q.detachment() < 1 and len(q.schedule()) < 25]
    engine = qx.RecursionEngine(qx.base_correlation(quotes, discount), discount)
    dates = qx.standard_schedule(TODAY, "5Y")
    others = [tranche(*k, dates, pool) for k in [(0.07, 0.1), (0.15, 1), (0.1, 0.15), (0.15, 0.3)]]
    values, (message,) = said(qx.price, [*quotes, *others], engine)
    assert repr(others[-1]) in message
    assert values["fair_spread"][-1] > 1.3 * values["fair_spread"][-2]


@pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")
@pytest.mark.parametrize(
    "method", ["at_the_money", "probability_matching", "tranche_loss_proportion"]
)
@pytest.mark.parametrize("defaulted", [(), range(4)])
def test_a_pool_mapped_onto_itself_keeps_every_price(method, defaulted):
    """The skew ends at 100%, and past losses may have passed its first detachment."""
    pool = pool_of(np.linspace(0.01, 0.03, 60), defaulted=defaulted)
    skew = qx.BaseCorrelation(detachments=[0.02, 0.1, 0.2, 1], correlations=[0.2, 0.4, 0.55, 0.95])
    mapped = qx.map_base_correlation(skew, pool, pool, at(5), method=method)
    strikes = [0, 0.05, 0.08, 0.15, 0.35, 1]
    close(*(expected_losses(pool, under(model), strikes) for model in (mapped, skew)), 1e-8)


def test_an_error_names_the_trade_at_fault():
    basket = qx.NthToDefault(BUYER, POOL, 2, schedule(5), 0.01)
    late = qx.Tranche(BUYER, POOL, 0, 0.1, schedule(5), 0.01, trade_date=TODAY + 3)
    cases = [
        (qx.price, basket),
        *((f, t) for f in (qx.risk, qx.trade_risk) for t in (basket, late)),
    ]
    for call, trade in cases:
        with pytest.raises(qx.InputError) as raised:
            call([tranche(0, 0.03), trade], under(MARKET))
        assert str(raised.value).count(repr(trade)) == 1
