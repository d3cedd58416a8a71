import datetime
import itertools

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from scipy.special import ndtr, ndtri

import quantlib_ext as qx
from quantlib_ext import break_even as be
from support import BUYER, close, priced

DESK = qx.example_desk()
DATES = [datetime.date(2025, 5, 27) + datetime.timedelta(weeks=k) for k in range(6)]
END, NAMES, NOTIONALS = datetime.date(2027, 6, 20), list("ABCD"), np.array([1.0, 1.5, 2.0, 1.3])
LEVELS = [90, 160, 250, 700] * np.exp(
    0.06
    * (np.random.default_rng(4).normal(size=(6, 5)) @ np.vstack([np.eye(4), [1] * 4])).cumsum(0)
)
SPREADS = pl.DataFrame(
    {"date": date, "name": name, "recovery": recovery, "1Y": 0.8 * spread, "3Y": spread}
    for k, (date, row) in enumerate(zip(DATES, LEVELS, strict=True))
    for name, recovery, spread in zip(NAMES, [0.4, 0.25 + 0.01 * k, 0.4, 0.3], row, strict=True)
)
POOLS = pl.DataFrame({"pool": "P", "name": NAMES, "notional": NOTIONALS})
FAILING = POOLS.with_columns(
    default_date=pl.Series([None, None, None, "2025-06-12"]),
    recovery=pl.Series([None, None, None, 0.12]),
)


def markets(pools=POOLS, rates=0.0, spreads=SPREADS, **options):
    return [
        qx.Market(date, spreads=spreads, rates=rates * (1 + 0.1 * k), pools=pools, **options)
        for k, date in enumerate(DATES)
    ]


def default_probabilities(market, dates):
    """By name and date, with the recoveries."""
    pool, dates = market.pool("P"), [ql.Date.from_date(max(date, market.as_of)) for date in dates]
    rows = [[1 if n.defaulted else n.curve.defaultProbability(d) for d in dates] for n in pool]
    return np.array(rows, float), np.array([name.recovery for name in pool])


def enumerated(probabilities, recoveries, strikes, correlation=0.3):
    """The expected tranche loss by date, over every set of defaults."""
    x, weights = np.polynomial.hermite_e.hermegauss(80)
    q = ndtr((ndtri(probabilities)[..., None] - correlation**0.5 * x) / (1 - correlation) ** 0.5)
    sets = np.array(list(itertools.product([0, 1], repeat=4)))
    losses = np.clip(sets @ (NOTIONALS * (1 - recoveries)) / NOTIONALS.sum(), *strikes) - strikes[0]
    chances = np.where(sets[..., None, None], q, 1 - q).prod(axis=1) @ weights / weights.sum()
    return losses @ chances / (strikes[1] - strikes[0])


@pytest.mark.parametrize("strikes", [(0, 0.1), (0.1, 0.3), (0.25, 1)])
def test_a_history_with_interest_and_a_default_against_enumeration(strikes):
    series = markets(FAILING, 0.06)
    layer = {"attachment": strikes[0], "detachment": strikes[1], "maturity": END}
    found = be.market_backtest(series, "P", **layer, correlation=0.3, tolerance=1e-10)
    assert found["defaults"].to_list() == [0, 0, 1, 0, 0]
    coupons = [date.to_date() for date in qx.standard_schedule(DATES[0], END)]
    for k, (first, second) in enumerate(itertools.pairwise(series)):
        dates = [date for date in coupons if date > first.as_of]
        days = np.array([0, *((date - first.as_of).days for date in dates)])
        factors = np.exp(-0.06 * (1 + 0.1 * k) * ((days[1:] + days[:-1]) // 2) / 365)
        (now, marks), (later, new_marks) = (
            default_probabilities(m, dates) for m in (first, second)
        )
        paid = enumerated((now[:, :1] == 1) * 1.0, marks, strikes)[0]

        def value(probabilities, recoveries, factors=factors, paid=paid):
            return factors @ np.diff(enumerated(probabilities, recoveries, strikes), prepend=paid)

        move = 1e-6 * (later * ((1 - new_marks) / (1 - marks))[:, None] - now)
        hedge = (value(now + move, marks) - value(now - move, marks)) / 2e-6
        unhedged = value(later, new_marks) - value(now, marks)
        close(found.row(k)[3:5], [value(now, marks), unhedged], 1e-9)
        close(found["hedged"][k], unhedged - hedge, 1e-9 + 2e-6 * abs(hedge))


def test_the_price_is_that_of_the_tranche():
    series = markets(FAILING, 0.06)
    found = be.market_backtest(series, "P", detachment=0.3, maturity=END, correlation=0.3)
    with series[4] as market:
        trade = qx.Tranche(BUYER, market.pool("P"), 0, 0.3, qx.standard_schedule(DATES[0], END), 0)
        engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), market.discount)
        close(found["price"][4], priced(trade, engine).NPV() / (0.3 * NOTIONALS.sum()), 1e-7)


def test_without_interest_or_defaults_it_is_the_european_study():
    series = markets(spreads=SPREADS.with_columns(recovery=0.4))
    history = np.array([1 - default_probabilities(m, [END])[0][:, 0] for m in series])
    payoff = np.minimum(np.arange(59) * 0.06 / (0.2 * NOTIONALS.sum()), 1)
    expected = be.rolling(payoff, history, units=[10, 15, 20, 13], window=3)
    found = be.market_study(series, "P", detachment=0.2, maturity=END, window=3, tolerance=1e-10)
    assert found["end"].to_list() == DATES[3:]
    close(found["break_even"], expected["break_even"], 2e-5)
    close(found["smoothed"], expected["smoothed"], 2e-5)
    assert found["note"].str.contains("no tranche is quoted").all()


def test_each_date_has_the_base_correlation_that_made_its_quotes():
    rows = []
    for market, correlation in zip(markets(FAILING, 0.03), np.linspace(0.2, 0.45, 6), strict=True):
        with market:
            dates, terms = qx.standard_schedule(market.as_of, END), qx.Conventions.market()
            trade = qx.Tranche(BUYER, market.pool("P"), 0, 0.3, dates, 0.01, conventions=terms)
            engine = qx.RecursionEngine(qx.GaussianCopula(correlation=correlation), market.discount)
            rows.append({"date": market.as_of, "upfront": priced(trade, engine).fairUpfront()})
    rows[4]["upfront"] = 0.95
    quotes = pl.DataFrame(rows).with_columns(
        maturity=END, attachment=0.0, detachment=0.3, coupon_bp=100
    )
    series = markets(FAILING, 0.03, quotes=quotes)
    found = be.market_study(series, "P", attachment=0.3, detachment=1, maturity=END, window=2)
    assert found["defaults"].to_list() == [0, 1, 1, 0]
    assert found["note"].is_null().to_list() == [True, True, False, True]
    close(found["base_correlation"].drop_nulls(), [0.3, 0.35, 0.45], 1e-5)


def test_the_desks_two_days():
    tables = {name: DESK / f"{name}.csv" for name in ("spreads", "rates", "pools", "quotes")}
    series = [qx.Market(date, **tables) for date in ("2025-04-15", "2025-04-16")]
    layer = {"detachment": 0.03, "maturity": "2030-06-20"}
    found = be.market_study(series, "INDEX", **layer, window=1).row(0, named=True)
    close(found["base_correlation"], series[1].calibrate().correlation(0.03, "2030-06-20"), 1e-12)
    step = be.market_backtest(series, "INDEX", **layer, correlation=found["break_even"])
    assert abs(step["hedged"][0]) < 1e-7 < 1e-3 < abs(step["unhedged"][0])


def test_a_pool_that_changes_or_dates_out_of_order_are_refused():
    series, layer = markets(), {"detachment": 0.2, "maturity": END, "correlation": 0.3}
    for later, message in [
        (markets(POOLS.head(3))[4], "D joins or leaves the pool from 2025-06-17 to 2025-06-24"),
        (markets(POOLS.with_columns(notional=1.0))[4], "the notional of B changes"),
        (series[2], "must rise"),
    ]:
        with pytest.raises(qx.InputError, match=message):
            be.market_backtest([series[3], later], "P", **layer)
    with pytest.raises(qx.InputError, match="D comes back"):
        be.market_backtest([markets(FAILING)[3], series[4]], "P", **layer)
