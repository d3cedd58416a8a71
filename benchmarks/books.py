"""A large book, from files to a file, through the command in a new process."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from harness import Jobs, row, slower

POOLS, NAMES = 20, 125
# Linux gives a child its parent's ru_maxrss, so the child reads its own peak where it can.
_COMMAND = """
import pathlib, resource, sys
from quantlib_ext.cli.main import main
assert main(sys.argv[1:]) == 0
status = pathlib.Path("/proc/self/status")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
print(status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else peak)
"""


def write_market(folder: Path) -> None:
    """No two pools share a name."""
    random, count = np.random.default_rng(0), POOLS * NAMES
    names, five = [f"name {k}" for k in range(count)], np.exp(random.uniform(2.5, 5.7, count))
    shape = {"1Y": 0.5, "3Y": 0.75, "5Y": 1.0, "7Y": 1.15, "10Y": 1.25}
    spreads = {tenor: five * factor for tenor, factor in shape.items()}
    pl.DataFrame({"name": names, **spreads, "recovery": 0.4}).write_csv(folder / "spreads.csv")
    pl.DataFrame({"pool": np.arange(count) // NAMES, "name": names}).write_csv(folder / "pools.csv")


def write_trades(folder: Path, count: int) -> None:
    random = np.random.default_rng(1)
    low = random.integers(0, 200, count) / 1000
    dates = [f"{year}-{month}-20" for year in range(2025, 2034) for month in ("06", "12")]
    trades = {
        "id": range(count),
        "pool": random.integers(0, POOLS, count),
        "attachment": low,
        "detachment": low + random.integers(10, 100, count) / 1000,
        "maturity": random.choice(dates, count),
    }
    terms = {"product": "tranche", "side": "buyer", "coupon_bp": 100, "notional": 1e7}
    pl.DataFrame(trades | terms).write_csv(folder / "trades.csv")


class Command:
    """A timer of the command on a folder's files, which keeps its peak memory."""

    def __init__(self, folder: Path, threads: int = 1, *, writes: bool = True) -> None:
        names = ("trades", "spreads", "pools", "out")[: 3 + writes]
        files = [f"--{name}={folder / name}.csv" for name in names]
        market = ["--rate=0.03", "--as-of=2024-03-20", "--correlation=0.3", f"--threads={threads}"]
        self._words = [sys.executable, "-c", _COMMAND, "value", *files, *market]
        self.megabytes = 0.0

    def __call__(self) -> float:
        started = time.perf_counter()
        output = subprocess.run(self._words, capture_output=True, text=True, check=True).stdout
        self.megabytes = int(output.split()[-1]) / 1024
        return time.perf_counter() - started


@contextlib.contextmanager
def _book(trades: int) -> Iterator[Command]:
    with tempfile.TemporaryDirectory() as name:
        write_market(folder := Path(name))
        write_trades(folder, trades)
        yield Command(folder)


def against_financepy(reference: Jobs) -> None:
    with _book(10_000) as book:
        job = "10,000 tranches on 20 pools, files to file, against its standard job"
        slower(job, book, reference("tranches"), 30, 3)


def size() -> None:
    with _book(10_000) as book, _book(100_000) as longer:
        slower("The command on 100,000 tranches, against 10,000", longer, book, 12, 1)
        peak = book.megabytes
        job = "Peak memory of the command on 10,000 tranches"
        row(job, f"{peak:.0f} MB", "", "", "under 1,000", met=peak < 1000)
