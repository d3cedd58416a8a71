"""Each figure of risk and of profit, against markets made from moved tables."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import desk
import quantlib_ext as qx
from desk import BOOK, FIRST, POOLS, RATES, SECOND, SKEW, SPREADS, market, quotes, requoted, trade
from support import BUYER, close

pytestmark = pytest.mark.filterwarnings("error")
TENORS = pl.col("1Y", "3Y", "5Y")
INDEX = pl.col("spread_bp")
STEPS = ["time", "rates", "names", "index", "correlation"]


def npv(day, rows=BOOK, **options):
    book = day.value(rows, **options)
    assert book["error"].is_null().all()
    return book["npv"].to_numpy()


def test_risk_by_name_moves_the_quoted_spreads_at_the_same_basis():
    day, rows = market(), [BOOK[k] for k in (0, 1, 3, 4)]
    found = day.risk(rows, tenors=["1Y", "3Y", "5Y"])
    wider = market(spreads=SPREADS.with_columns(TENORS + 1))
    with day:
        pool, tranche = day.pool("MAIN"), day.trades(BOOK[:1])[0]
        dates, adjusted = zip(*pool[7].curve.nodes(), strict=True)
        own, moved = ([m.curve("N7").hazardRate(d) for d in dates] for m in (day, wider))
        curve = ql.HazardRateCurve(dates, np.multiply(adjusted, moved) / own, ql.Actual365Fixed())
        other = qx.Pool(replace(n, curve=curve) if n is pool[7] else n for n in pool)
        pair = [
            qx.Tranche(BUYER, p, 0, 0.05, tranche.schedule(), 0.01, notional=1e7)
            for p in (pool, other)
        ]
        gain = np.diff(qx.price(pair, qx.RecursionEngine(SKEW, day.discount))["npv"])
    close(day.risk(BOOK[:1], tenors=["1Y", "3Y", "5Y"])["cs01"][7], gain, relative=5e-4)
    apart = pl.concat(day.risk([row], tenors=["1Y", "3Y", "5Y"]) for row in rows)
    netted = apart.group_by("name", maintain_order=True).sum()
    for column in ("cs01", "recovery01", "jump_to_default"):
        close(found[column], netted[column], 1e-4 * found[column].abs().max())


def test_a_swap_of_the_hedge_notional_cancels_a_names_risk():
    day = market()
    own = day.risk(BOOK[:1]).row(7, named=True)
    swap = trade("hedge", "cds", name=own["name"], pool=None, trade_date=None, side="seller")
    swap |= {
        "notional": own["hedge_notional"],
        "coupon_bp": 1e4 * day.value([swap])["par_spread"][0],
    }
    close(day.risk([BOOK[0], swap])["cs01"][7], 0, 1e-3 * own["cs01"])


def test_risk_by_trade_has_the_index_delta_and_a_days_theta():
    day, rows = market(), [BOOK[k] for k in (0, 1, 3, 4)]
    found = day.risk(rows, by="trade")
    assert found["id"].to_list() == [row["id"] for row in rows]
    base, wider = npv(day, rows), market(quotes=quotes().with_columns(INDEX + 1))
    gains = npv(wider, rows, model=SKEW) - base
    close(found["index01"], gains, 1.0)
    close(found["index_delta"][[0, 2]], [gains[0] / -gains[2], -1], 1e-3)
    assert found["index_delta"][3] is None
    close(found["theta_1d"], npv(market("2025-06-19"), rows, model=SKEW) - base, 1.0)


def test_risk_by_quote_fits_again_with_the_other_quotes_held():
    day = market()
    found, base = day.risk(BOOK, by="quote"), npv(day).sum()
    assert found["kind"].to_list() == ["index", *["tranche"] * 4] * 2 + ["base correlation"] * 6
    for row, (column, step) in enumerate([("spread_bp", 1), *[("upfront", 1e-4)] * 4] * 2):
        moved = npv(market(quotes=requoted(row, column, step))).sum()
        close(found["gain"][row], moved - base, 0.1)
    fitted = day.calibrate()
    own = day.risk(BOOK[:2], by="quote")["gain"][10:]
    for gain, step in zip(own, 0.01 * np.eye(6).reshape(6, 2, 3), strict=True):
        moved = qx.BaseCorrelation(
            detachments=fitted.detachments,
            correlations=fitted.correlations + step,
            maturities=fitted.maturities,
        )
        close(gain, (npv(day, BOOK[:2], model=moved) - npv(day, BOOK[:2])).sum(), 0.1)


def test_a_quoted_trade_is_its_own_hedge():
    row = trade("quoted", layer=desk.LAYERS[1], trade_date=None, maturity="5Y")
    row["upfront"] = quotes()["upfront"][7]
    hedges = market().risk([row], by="quote")["hedge_notional"][:10].fill_null(0)
    close(hedges, 1e7 * (np.arange(10) == 7), 1e3)


def test_a_trade_that_cannot_be_valued_stops_a_total():
    with pytest.raises(qx.InputError, match="trade lost: pool 'NONE'"):
        market().risk([BOOK[0], trade("lost", "index", pool="NONE")])


WIDER = SPREADS.with_columns(TENORS * pl.when(pl.col("name") > "N2").then(1.06).otherwise(0.98))
HIGHER = RATES.with_columns(pl.col("par_rate") + 0.002)


def test_each_step_is_a_market_of_mixed_tables():
    rows, before = [BOOK[k] for k in (0, 1, 3, 4)], market()
    new = requoted(6, "upfront", 0.004, quotes().with_columns(INDEX + 2))
    moves = [{}, {"rates": HIGHER}, {"spreads": WIDER}, {"quotes": new}]
    values, tables = [npv(before, rows)], {}
    for move in moves:
        tables |= move
        values.append(npv(market(SECOND, **tables), rows, model=SKEW))
    values.append(npv(after := market(SECOND, **tables), rows))
    found = qx.explain(rows, before, after)
    assert found.columns == ["id", *STEPS, "total", "error"]
    # All paid the coupon of 20 June. The second trade's upfront and rebate settled that day too.
    coupon = 1e7 * 0.01 * 92 / 360
    cash = np.array([-coupon, coupon + 1e7 * (0.02 - 0.01 * 90 / 360), coupon, -5 * coupon])
    expected = np.diff(values, axis=0).T + np.outer(cash, np.eye(5)[0])
    close(found.select(STEPS).to_numpy(), expected, 1.0)
    close(found["total"], values[-1] - values[0] + cash, 1e-6)
    close(found.select(STEPS).sum_horizontal(), found["total"], 1e-6)


def test_nothing_moves_between_like_markets_but_time():
    rows = BOOK + desk.ON_THE_FACTOR
    day = market()
    close(qx.explain(rows, day, day).select(*STEPS, "total").to_numpy(), 0, 1e-6)
    found = qx.explain(rows, day, market("2025-06-19"))
    close(found.select(STEPS[1:4]).to_numpy(), 0, 1e-6)


@pytest.mark.parametrize(
    ("event", "is_paid"),
    [
        ({"default_date": "2025-06-19"}, True),
        ({"default_date": "2025-06-19", "auction_date": "2025-06-23"}, True),
        ({"default_date": "2025-06-19", "auction_date": "2025-07-15"}, False),
    ],
)
def test_a_default_between_the_days_falls_under_names(event, is_paid):
    failed = pl.when(name="N22")
    pools = POOLS.with_columns(
        **{k: failed.then(pl.lit(v)) for k, v in (event | {"recovery": 0.3}).items()}
    )
    rows = [BOOK[0], BOOK[4], desk.ON_THE_FACTOR[0] | {"rank": 1}]
    before, after, calm = (
        market(d, pools=p, quotes=None, model=qx.GaussianCopula(correlation=0.3))
        for d, p in ((FIRST, pools), (SECOND, pools), (SECOND, POOLS))
    )
    found, quiet = qx.explain(rows, before, after), qx.explain(rows, before, calm)
    close(
        found.select(STEPS).drop("names").to_numpy(),
        quiet.select(STEPS).drop("names").to_numpy(),
        1e-6,
    )
    # The default falls on the last day of the period, so the whole coupon is earned in any case.
    losses = 1e7 * np.array([0.7 / 25 / 0.05, 0.7, 0.7])
    cash = is_paid * losses - 1e7 * np.array([0.01, 0.05, 0.01]) * 92 / 360
    close(found["total"], npv(after, rows) - npv(before, rows) + cash, 1e-6)
    assert (found["names"] > 0.5 * losses).all()


def test_a_new_trade_starts_from_zero_and_a_bad_one_says_why():
    rows = [
        BOOK[3] | {"trade_date": SECOND},
        BOOK[3] | {"trade_date": None},
        BOOK[4] | {"name": "N99"},
    ]
    before, after = market(), market(SECOND)
    found = qx.explain(rows, before, after)
    close(found["total"][0], npv(after, rows[:1])[0], 1e-6)
    assert found.row(1) == qx.explain([BOOK[3] | {"trade_date": FIRST}], before, after).row(0)
    assert found["total"][2] is None
    assert "no spreads for 'N99'" in found["error"][2]
    with pytest.raises(qx.InputError, match="earlier than before"):
        qx.explain(rows, after, before)
