"""A desk's day from its files, in multiples of the standard job."""

import datetime
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import books
import quantlib_ext as qx
from harness import HERE, Timer, costs, duration, row, timer

sys.path.insert(0, str(HERE.parent / "examples"))
import index_book

DAY = datetime.date(2024, 3, 20)
_ONE_DAY = """
import pathlib, sys, time
from quantlib_ext import Market
started = time.perf_counter()
Market(sys.argv[2], spreads=sys.argv[1], rates=0.03).pool().obligors
status = pathlib.Path("/proc/self/status").read_text()
print(time.perf_counter() - started, status.split("VmHWM:")[1])
"""


def whole_desk() -> None:
    market, trades = index_book.market(threads=1), index_book.DESK / "trades.csv"
    market.value(trades)
    market.risk(trades)


def scenarios(folder: Path) -> Timer:
    spreads = pl.read_csv(folder / "spreads.csv").head(books.NAMES)
    trades = pl.read_csv(folder / "trades.csv").head(100).drop("pool")
    shocks = pl.DataFrame({"scenario": range(100), "spread_factor": np.linspace(0.5, 2, 100)})
    model = qx.GaussianCopula(correlation=0.3)
    return timer(
        lambda: qx.value_scenarios(trades, spreads, 0.03, shocks, as_of=DAY, model=model, threads=1)
    )


def one_day_of_many(folder: Path) -> None:
    spreads, path = pl.read_csv(folder / "spreads.csv"), folder / "history.csv"
    pl.concat(
        spreads.with_columns(
            (pl.exclude("name", "recovery") * (1 + k / 1000)).round(2),
            date=pl.lit(DAY - datetime.timedelta(k)),
        )
        for k in range(250)
    ).write_csv(path)
    output = subprocess.check_output([sys.executable, "-c", _ONE_DAY, path, str(DAY)]).split()
    seconds, peak = float(output[0]), int(output[1]) / 1024
    job = "One day's curves from a file of 250 days and 2,500 names"
    row(job, duration(seconds), "", "", "under 2 s", met=seconds < 2)
    row("Its peak memory", f"{peak:.0f} MB", "", "", "under 400", met=peak < 400)


def report(standard: Timer) -> None:
    with tempfile.TemporaryDirectory() as name:
        books.write_market(folder := Path(name))
        books.write_trades(folder, 10_000)
        job = "The command on 10,000 tranches and 2,500 names"
        costs(job, books.Command(folder), standard, 1400, 5)
        costs("The same with no --out", books.Command(folder, writes=False), standard, 1400, 5)
        costs("100 spread scenarios on 100 tranches", scenarios(folder), standard, 1000, 5)
        job = "The example desk from files: fit, value and risk by name"
        costs(job, timer(whole_desk), standard, 6000, 3)
        if sys.platform == "linux":
            one_day_of_many(folder)
