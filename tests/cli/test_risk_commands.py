import datetime
from pathlib import Path

import numpy as np
import polars as pl

import quantlib_ext as qx
from quantlib_ext.cli.main import main
from support import close

DATA = Path(__file__).parents[2] / "examples" / "data"
MARKET = ["--as-of", "2025-04-15", "--rate", "0.03", "--correlation", "0.3"]


def risk(tmp_path, trades, *options):
    trades.write_csv(tmp_path / "trades.csv")
    files = ["--trades", tmp_path / "trades.csv", "--spreads", DATA / "spreads.csv"]
    return main(list(map(str, ["risk", *files, *MARKET, "--out", tmp_path / "out.csv", *options])))


def test_risk_agrees_with_valuing_moved_files(tmp_path, capsys):
    trades, spreads = pl.read_csv(DATA / "trades.csv")[:2], pl.read_csv(DATA / "spreads.csv")

    def gains(move):
        model, tenors = qx.GaussianCopula(correlation=0.3), pl.exclude("name", "recovery")
        tables = (spreads, spreads.with_columns(tenors + move))
        before, after = (
            qx.value_book(trades, t, 0.03, as_of="2025-04-15", model=model) for t in tables
        )
        return after["npv"] - before["npv"]

    assert risk(tmp_path, trades) == 0
    assert "30 more rows" in capsys.readouterr().out
    first = pl.read_csv(tmp_path / "out.csv").row(0, named=True)
    close(first["cs01"], gains((pl.col("name") == first["name"]).cast(float)).sum(), relative=0.01)
    assert risk(tmp_path, trades, "--by", "trade") == 0
    close(pl.read_csv(tmp_path / "out.csv")["cs01"], gains(1), relative=0.01)


def test_a_bad_trade_stops_the_total(tmp_path, capsys):
    assert risk(tmp_path, pl.read_csv(DATA / "trades.csv").with_columns(side=pl.lit("long"))) == 2
    assert "line 2: column side" in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_break_even(tmp_path, capsys):
    shocks = np.random.default_rng(0).normal(0, 0.04, (12, 6))
    spreads = 200 * np.exp((shocks[:, :1] + shocks[:, 1:]).cumsum(axis=0))
    dates = [datetime.date(2025, 1, 6) + datetime.timedelta(7 * k) for k in range(12)]
    history = pl.DataFrame(spreads).with_columns(date=pl.Series(dates))
    history.write_csv(tmp_path / "history.csv")
    files = ["--history", str(tmp_path / "history.csv"), "--out", str(tmp_path / "out.csv")]
    expected = qx.break_even.rolling([0, 1, 2, 2, 2, 2], history, maturity="2030-06-20")
    for payoff in (["--first", "2"], ["--tranche", "0", "0.24"]):
        assert main(["break-even", *files, "--maturity", "2030-06-20", *payoff]) == 0
        result = pl.read_csv(tmp_path / "out.csv", try_parse_dates=True)
        close(result["break_even"], expected["break_even"], 1e-8)
        assert result["end"].to_list() == dates[6:]
        assert "Over the whole history: 0." in capsys.readouterr().out
