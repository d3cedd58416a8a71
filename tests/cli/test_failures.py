"""The command ends with a message and an exit code, never a traceback, and loses no file."""

import dataclasses
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext.cli import calibrate
from quantlib_ext.cli.main import main
from quantlib_ext.io import grid
from tables import NAMES, refusal

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLES = [f"--{name}={EXAMPLES}/data/{name}.csv" for name in ("trades", "spreads")]
VALUE = ["value", *TABLES, "--rate=0.03", "--as-of=2025-04-15", "--correlation=0.3"]
RUN = "import sys; from quantlib_ext.cli.main import main; sys.exit(main(sys.argv[1:]))"


@pytest.mark.parametrize("flag", ["out", "report", "pools", "scenarios"])
def test_too_long_a_file_name(flag, tmp_path, capsys):
    suffix = "html" if flag == "report" else "csv"
    assert main([*VALUE, f"--{flag}={tmp_path / ('x' * 300)}.{suffix}"]) == 2
    assert "File name too long" in capsys.readouterr().err


def test_no_room_in_the_temporary_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert main([*VALUE, f"--out={tmp_path}/out.xlsx"]) == 2
    assert "temporary folder" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_no_room_for_the_output():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-c", RUN, *VALUE], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 2
    assert done.stderr == b"quantlib-ext: error: No space left on device: the output\n"


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_during_the_imports():
    hook = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
stop = lambda: os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "numpy" and stop())
{RUN}"""
    done = subprocess.run([sys.executable, "-c", hook, *VALUE], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")


def test_a_fit_that_did_not_converge_keeps_its_starting_model(tmp_path, monkeypatch, capsys):
    def stopped(*arguments, **options):
        return dataclasses.replace(qx.calibrate(*arguments, **options), converged=False)

    monkeypatch.setattr(calibrate, "calibrate", stopped)
    start, path = qx.GaussianCopula(correlation=0.5), tmp_path / "m.json"
    qx.save_model(start, path)
    quotes = [f"--quotes={EXAMPLES}/quotes/cdx_2007-04-04.csv", "--as-of=2007-04-04", "--rate=0.05"]
    fit = ["--spread-bp=40", "--names=20", "--effort=0", f"--model={path}", f"--out={path}"]
    assert main(["calibrate", *quotes, *fit]) == 1
    assert qx.load_model(path) == start != qx.load_model(tmp_path / "m-unconverged-1.json")
    assert "m-unconverged-1.json" in capsys.readouterr().err


def test_a_long_file_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MOST_ROWS", 3)
    pl.DataFrame(NAMES).write_csv(path := tmp_path / "spreads.csv")
    assert refusal(spreads=path) == ""
    path.write_text(path.read_text() + "Elm,1,2,0.4\n")
    monkeypatch.setattr(pl, "read_csv", None)
    assert "more rows than the limit of 3" in refusal(spreads=path)


def test_a_lazy_frames_own_error_names_the_table():
    broken = pl.LazyFrame(NAMES).with_columns(pl.col("name").cast(pl.Int64))
    assert refusal(spreads=broken).startswith("the spreads table cannot be read: ")
