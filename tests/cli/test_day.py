"""The commands on a day's quotes."""

import html
import re

import polars as pl
import pytest

import desk
import quantlib_ext as qx
from desk import BOOK, FIRST, SECOND, market
from quantlib_ext.cli.main import main
from support import close

pytestmark = pytest.mark.filterwarnings("error")
TRADES = [BOOK[0] | {"id": "<b>=1+1"}, *BOOK[1:]]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {
        "spreads": desk.SPREADS.drop("recovery"),
        "rates": desk.RATES.rename({"par_rate": "OIS"}),
    }
    tables |= {"pools": desk.POOLS, "quotes": desk.quotes(), "trades": pl.DataFrame(TRADES)}
    for name, table in tables.items():
        table.write_csv(f"{name}.csv")

    def command(name, *options):
        files = [f"--{own}={own}.csv" for own in tables if (name, own) != ("calibrate", "trades")]
        return main([name, *files, "--recovery=0.4", "--column=OIS=par_rate", *options])

    return command


def test_value_and_risk_are_the_markets(run, capsys):
    day, options = market(), [f"--as-of={FIRST}", "--out=out.parquet"]
    assert run("value", *options, "--column=Absent=x") == 0
    assert "no file has the column 'Absent'" in capsys.readouterr().err
    assert pl.read_parquet("out.parquet").equals(day.value(TRADES))
    assert run("risk", *options) == 0
    assert pl.read_parquet("out.parquet").equals(day.risk(TRADES))


def test_explain_writes_the_days_page(run, capsys):
    desk.SPREADS.with_columns(pl.col("5Y") - 5).write_csv("old.csv")
    dates = [f"--before={FIRST}", f"--as-of={SECOND}", "--before-spreads=old.csv"]
    assert run("explain", *dates, "--out=out.parquet", "--report=day.html") == 0
    after = market(SECOND)
    expected = qx.explain(TRADES, market(spreads="old.csv"), after)
    assert pl.read_parquet("out.parquet").equals(expected)
    assert f"{expected['total'].sum():,.0f}" in capsys.readouterr().out.splitlines()[-1]
    with open("day.html", encoding="utf-8") as file:
        page = file.read()
    assert re.findall("<h2>(.*?)<", page) == [
        "Profit explained",
        "Largest spread risks",
        "Worst defaults",
        "Base correlations",
        "Quotes",
        "Trades",
    ]
    for text in (
        "<b>=1+1",
        "OWN 5-12%",
        "base correlation mapped from MAIN",
        f"{after.value(TRADES)['npv'][2]:,.2f}",
    ):
        assert html.escape(text) in page
    assert "<b>" not in page


def test_calibrate_warns_when_its_pool_misses_the_index(run, capsys):
    options = [f"--as-of={FIRST}", "--out=model.json"]
    assert run("calibrate", *options) == 0
    assert "miss the index" in capsys.readouterr().err
    assert run("calibrate", *options, "--adjust") == 0
    assert capsys.readouterr().err == ""
    close(qx.load_model("model.json").correlations, [desk.SKEW.correlations] * 2, 1e-7)


@pytest.mark.parametrize("name", ["value", "risk", "explain", "calibrate", "break-even"])
def test_help_shows_an_example(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    assert f"example:\n  quantlib-ext {name} --" in capsys.readouterr().out
