"""`calibrate --model implied-factor`, and the file that it writes."""

import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext.cli.main import main
from support import close

HEADER = "maturity,attachment,detachment,spread_bp\n"
LAYERS = [(0, 0.05), (0.05, 0.1), (0.1, 0.2)]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spreads = {"name": range(30), "5Y": range(30, 180, 5), "recovery": 0.4}
    pl.DataFrame(spreads).write_csv("spreads.csv")
    market = "--spreads spreads.csv --rate 0.03 --as-of 2025-04-15"
    return lambda words: main(f"{words} {market}".split())


def write_quotes(path, spreads):
    rows = (f"2Y,{a},{b},{spread}\n" for (a, b), spread in zip(LAYERS, spreads, strict=True))
    (path / "quotes.csv").write_text(HEADER + "".join(rows))


def test_a_fit_and_a_refit_from_its_file_both_reprice_the_quotes(run, tmp_path, capsys):
    rows = "".join(f"{k},tranche,buyer,{a},{b},2Y,100,1\n" for k, (a, b) in enumerate(LAYERS))
    header = "id,product,side,attachment,detachment,maturity,coupon_bp,notional\n"
    (tmp_path / "trades.csv").write_text(header + rows)
    for model, spreads in [("implied-factor", [1300, 330, 110]), ("m.json", [1310, 335, 108])]:
        write_quotes(tmp_path, spreads)
        assert (
            run(f"calibrate --quotes quotes.csv --model {model} --out m.json --report r.html") == 0
        )
        assert "Model: implied factor" in capsys.readouterr().out
        assert isinstance(qx.load_model("m.json"), qx.ImpliedFactor)
        assert run("value --trades trades.csv --model m.json --out values.csv") == 0
        close(1e4 * pl.read_csv("values.csv")["fair_spread"], spreads, relative=1e-3)


def test_contradictory_quotes_give_a_model_and_a_warning(run, tmp_path, capsys):
    write_quotes(tmp_path, [1300, 200, 400])
    assert run("calibrate --quotes quotes.csv --model implied-factor --out m.json") == 0
    assert "10-20%" in capsys.readouterr().err
    assert (tmp_path / "m.json").exists()


def test_the_general_search_has_no_say(run, tmp_path, capsys):
    write_quotes(tmp_path, [1300, 330, 110])
    assert run("calibrate --quotes quotes.csv --model implied-factor --out m.json --seed 1") == 2
    assert "takes no --seed" in capsys.readouterr().err
