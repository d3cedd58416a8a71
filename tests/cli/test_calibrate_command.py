from pathlib import Path

import numpy as np
import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext.cli.main import main
from support import close

EXAMPLES = Path(__file__).parents[2] / "examples"
SPREADS = EXAMPLES / "data" / "spreads.csv"
MARKET = ["--spreads", str(SPREADS), "--as-of", "2025-04-15", "--rate", "0.03"]
HEADER = "maturity,attachment,detachment,spread_bp,upfront,price,coupon_bp\n"


def calibrate(quotes, out, *options):
    return main(["calibrate", "--quotes", str(quotes), "--out", str(out), *map(str, options)])


def published(date, out, *options):
    quotes = EXAMPLES / "quotes" / f"cdx_{date}.csv"
    return calibrate(quotes, out, "--as-of", date, "--rate", 0.05, *options)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("base-correlation", qx.BaseCorrelation(detachments=[0.03, 0.15], correlations=[0.3, 0.4])),
        ("clayton", qx.ClaytonCopula(theta=0.5)),
    ],
)
def test_from_quotes_to_a_model_that_values_a_book(name, model, tmp_path):
    terms = {
        "product": "tranche",
        "side": "buyer",
        "maturity": "5Y",
        "coupon_bp": 500,
        "notional": 1,
    }
    strikes = {"attachment": [0, 0.03, 0.07], "detachment": [0.03, 0.07, 0.15]}
    trades = pl.DataFrame({"id": [1, 2, 3], **strikes, **terms}, strict=False)
    trades.write_csv(tmp_path / "trades.csv")
    book = qx.value_book(trades, SPREADS, 0.03, as_of="2025-04-15", model=model)
    upfronts, spreads = book["fair_upfront"], book["fair_spread"]
    (tmp_path / "quotes.csv").write_text(
        f"{HEADER}5Y,0,0.03,,{upfronts[0]},,500\n5Y,0.03,0.07,,,{100 - 100 * upfronts[1]},500\n"
        f"2030-06-20,0.07,0.15,{spreads[2] * 1e4},,,\n"
    )
    assert calibrate(tmp_path / "quotes.csv", tmp_path / "m.json", *MARKET, "--model", name) == 0
    files = ["--trades", "trades.csv", "--model", "m.json", "--out", "values.csv"]
    paths = [word if word.startswith("--") else str(tmp_path / word) for word in files]
    assert main(["value", *paths, *MARKET]) == 0
    close(pl.read_csv(tmp_path / "values.csv")["npv"], book["npv"], 1e-6)


def test_the_published_quotes(tmp_path, capsys):
    out = tmp_path / "model.json"
    pool = tmp_path / "spreads.csv"
    spreads = {"name": range(125), "5Y": np.geomspace(34, 570, 125), "recovery": 0.4}
    pl.DataFrame(spreads).write_csv(pool)
    assert published("2008-03-10", out, "--spreads", pool) == 2
    assert "reachable range" in capsys.readouterr().err
    assert not out.exists()
    assert published("2008-03-10", out, "--spreads", pool, "--stochastic-recovery") == 0
    assert capsys.readouterr().out.count("139.50") == 2
    assert published("2006-11-01", out) == 0
    assert qx.load_model(out).detachments == (0.03, 0.07, 0.1, 0.15, 0.3)
    assert published("2007-04-04", out, "--spread-bp", 40, "--model", "gaussian") == 0
    assert published("2007-04-04", out, "--spread-bp", 45, "--model", out, "--effort", 0) == 0
    assert published("2007-04-04", out, "--model", "gaussian") == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("5Y,0,3,,0.5,,500", "line 2: column detachment must be"),
        ("5Y,0,0.03,,50,,500", "line 2: column upfront must be"),
        ("5Y,0,0.03,,0.5,,", "line 2: a quote needs spread_bp alone"),
        ("5Y,0,0.03,90,,,\n2030-06-20,0,0.03,80,,,", "line 3: an earlier row"),
        ("", "has no quotes"),
    ],
)
def test_a_bad_quotes_file(rows, message, tmp_path, capsys):
    (tmp_path / "quotes.csv").write_text(HEADER + rows)
    assert calibrate(tmp_path / "quotes.csv", tmp_path / "m.json", *MARKET) == 2
    assert message in capsys.readouterr().err
