"""Index options in a book: values, risk, scenarios and the explanation of profit."""

import numpy as np
import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext.cli.main import main
from support import BUYER, close

NAMES, DAY = ["A", "B", "C", "D"], "2025-04-15"
SPREADS = pl.DataFrame(
    {"name": NAMES, "3Y": [30.0, 60, 90, 200], "5Y": [45.0, 80, 120, 230], "recovery": 0.4}
)
INDEX = {"maturity": "5Y", "attachment": 0, "detachment": 1, "coupon_bp": 100, "spread_bp": 110.0}
TRADES = pl.DataFrame(
    {
        "id": ["payer", "receiver"],
        "product": "index_option",
        "side": ["buyer", "seller"],
        "option_type": ["payer", "receiver"],
        "trade_date": ["2025-04-14", "2025-03-03"],
        "expiry": "2025-07-16",
        "maturity": "2030-06-20",
        "coupon_bp": 100,
        "strike_bp": [120.0, None],
        "strike_price": [None, 99.0],
        "volatility": [0.55, 0.4],
        "upfront": [0.004, 0.003],
        "notional": [1e7, 2e7],
    }
)


def market(day=DAY, spreads=SPREADS, index=INDEX, rates=0.03, **more):
    quotes = index and pl.DataFrame(index)
    return qx.Market(day, spreads=spreads, rates=rates, quotes=quotes, **more)


def npv(own, trades=TRADES):
    return own.value(trades)["npv"].to_numpy()


def test_a_row_is_the_instrument_on_the_adjusted_pool():
    own = market()
    values = own.value(TRADES)
    with own:
        terms = {"volatility": 0.55, "strike_spread": 0.012, "notional": 1e7, "premium": 0.004}
        payer = qx.IndexOption(
            BUYER, own.pool(), "2025-07-16", "5Y", 0.01, trade_date="2025-04-14", **terms
        )
        engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0), own.discount)
        close(values["npv"][0], qx.price(payer, engine)["npv"][0], 1e-6)
        close(values["npv"], [trade.NPV() for trade in own.trades(TRADES)], 1e-6)
    assert values["clean_value"][0] > 0 > values["clean_value"][1]
    assert values["model"][0] == "Pedersen, on curves adjusted to the index"


def test_risk_by_name_agrees_with_moving_the_tables():
    found, base = market(index=None).risk(TRADES, tenors=["3Y", "5Y"]), npv(market(index=None))

    def gain(*changes, **more):
        return (
            npv(market(spreads=SPREADS.with_columns(*changes), index=None, **more)) - base
        ).sum()

    for row, name in enumerate(NAMES):
        is_own = pl.col("name") == name
        close(found["cs01"][row], gain(pl.col("3Y", "5Y") + is_own), relative=1e-3)
        close(found["cs01_5Y"][row], gain(pl.col("5Y") + is_own), relative=1e-3)
        close(found["recovery01"][row], gain(pl.col("recovery") + 0.01 * is_own), 0.5, 2e-2)
        pools = pl.DataFrame({"pool": "P", "name": NAMES, "notional": 1.0}).with_columns(
            default_date=pl.when(is_own).then(pl.lit(DAY)), recovery=pl.when(is_own).then(0.4)
        )
        after = npv(market(index=None, pools=pools), TRADES.with_columns(pool=pl.lit("P")))
        close(found["jump_to_default"][row], (after - base).sum(), 1e-5)


def test_risk_by_trade_and_by_quote_agree_with_moved_markets():
    own = market()
    found, base = own.risk(TRADES, "trade"), npv(own)
    wider = npv(market(index=INDEX | {"spread_bp": 111.0})) - base
    close(found["index01"], wider, 1e-5)
    close(own.risk(TRADES, "quote")["gain"], wider.sum(), 1e-5)
    close(found["vega"], npv(own, TRADES.with_columns(pl.col("volatility") + 0.01)) - base, 1e-6)
    close(found["cs01"].sum(), own.risk(TRADES)["cs01"].sum(), relative=1e-2)
    close(found["delta"], found["index_delta"], 0.01)
    with own:
        close(found["index_delta"], [trade.delta() for trade in own.trades(TRADES)], 0.01)
    assert (found["gamma"].to_numpy() * [1, -1] > 0).all()
    assert (found["theta_1d"].to_numpy() * [1, -1] < 0).all()
    assert found["theta"].null_count() == 2


def test_scenarios_move_spreads_and_volatility():
    shocks = pl.DataFrame(
        {"scenario": ["a", "b"], "spread_shift_bp": [20, 0], "volatility_shift": [0.0, 0.1]}
    )
    found = market(index=None).value_scenarios(TRADES, shocks)["npv"]
    wider = market(spreads=SPREADS.with_columns(pl.col("3Y", "5Y") + 20), index=None)
    close(found[:2], npv(wider), 1e-5)
    livelier = TRADES.with_columns(pl.col("volatility") + 0.1)
    close(found[2:], npv(market(index=None), livelier), 1e-6)


def test_profit_counts_the_premium_and_cannot_span_the_expiry():
    before, after = market(), market("2025-04-22", index=INDEX | {"spread_bp": 125.0})
    found = qx.explain(TRADES, before, after)
    close(found["total"], npv(after) - npv(before) - np.array([4e4, 0]), 1e-6)
    assert (found["index"] > 0).all()
    assert (found["correlation"] == 0).all()
    late = qx.explain(TRADES, before, market("2025-07-17"))
    assert late["total"].null_count() == 2
    assert "expired on 2025-07-16, between the two days" in late["error"][0]


@pytest.mark.parametrize(
    ("column", "cell", "problem"),
    [
        ("volatility", 55, "if it is a percentage"),
        ("volatility", None, "volatility"),
        ("strike_price", 99, "exactly one of strike_bp and strike_price"),
        ("option_type", "call", "option_type"),
        ("side", "buy protection", "whether it was bought or sold"),
        ("expiry", "2031-01-15", "after the expiry"),
        ("upfront", -0.01, "which its buyer pays"),
    ],
)
def test_a_bad_row_says_why(column, cell, problem):
    (error,) = market().value(TRADES[:1].with_columns(pl.lit(cell).alias(column)))["error"]
    assert problem in error


def test_the_command_and_its_report_show_the_terms(tmp_path):
    flags = ["value", "--as-of", DAY, "--rate", "0.03", "--report", str(tmp_path / "page.html")]
    for name, table in {
        "trades": TRADES,
        "spreads": SPREADS,
        "quotes": pl.DataFrame(INDEX),
    }.items():
        table.write_csv(tmp_path / f"{name}.csv")
        flags += [f"--{name}", str(tmp_path / f"{name}.csv")]
    assert not main(flags)
    assert "payer at 120 bp, 2025-07-16" in (tmp_path / "page.html").read_text("utf-8")
