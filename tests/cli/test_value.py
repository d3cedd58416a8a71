import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext.cli.main import main

DATA = Path(__file__).parents[2] / "examples" / "data"
MARKET = ["--spreads", str(DATA / "spreads.csv"), "--as-of", "2025-04-15", "--correlation", "0.3"]


def run(trades, out):
    return main(["value", "--trades", str(trades), *MARKET, "--rate", "0.03", "--out", str(out)])


def test_the_installed_command_prints_and_writes_the_book(tmp_path):
    command = shutil.which("quantlib-ext", path=Path(sys.executable).parent)
    files = ["--trades", DATA / "trades.csv", "--rates", DATA / "rates.csv"]
    done = subprocess.run(
        [command, "value", *files, *MARKET, "--out", tmp_path / "values.csv"],
        capture_output=True,
        text=True,
        check=True,
    )
    expected = qx.value_book(
        *(DATA / f"{name}.csv" for name in ("trades", "spreads", "rates")),
        as_of="2025-04-15",
        model=qx.GaussianCopula(correlation=0.3),
    )
    assert pl.read_csv(tmp_path / "values.csv", schema=expected.schema).equals(expected)
    for name, npv in expected.select("id", "npv").rows():
        assert any(name in line and f"{npv:,.2f}" in line for line in done.stdout.splitlines())


def test_text_stays_text_and_a_bad_trade_sets_the_exit_code(tmp_path, capsys):
    rows = [f"{name},nth_to_default,buyer,1,5Y,100,1" for name in ("=1+1", "[red]x[/]\x1b[2J")]
    lines = [
        "id,product,side,rank,maturity,coupon_bp,notional",
        *rows,
        "bad,swaption,buyer,1,5Y,1,1",
    ]
    (tmp_path / "trades.csv").write_text("\n".join(lines))
    assert run(tmp_path / "trades.csv", tmp_path / "values.csv") == 1
    printed = capsys.readouterr()
    assert "[red]x[/]\\x1b[2J" in printed.out
    assert "1 of 3 trades could not be valued" in printed.err
    assert "line 4: column product" in printed.err
    assert pl.read_csv(tmp_path / "values.csv")["id"][0] == "'=1+1"


@pytest.mark.parametrize(
    ("trades", "out", "message"),
    [
        ("absent.csv", "kept.csv", "cannot read the trades file"),
        ("kept.csv", "kept.csv", "is also an input"),
        ("kept.csv", "values.xls", "must end in .csv"),
        ("kept.csv", "absent/values.csv", "there is no folder"),
    ],
)
def test_a_run_that_cannot_be_made_changes_no_file(tmp_path, capsys, trades, out, message):
    (tmp_path / "kept.csv").write_text("old")
    assert run(tmp_path / trades, tmp_path / out) == 2
    assert message in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", "old")]
