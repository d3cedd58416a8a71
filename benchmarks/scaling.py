"""What a second thread gains, and how cost grows with the size of a job."""

import contextlib
import functools
import io
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import QuantLib as ql

import books
import calibration
import jobs
import quantlib_ext as qx
from desk import on_day
from harness import HERE, Timer, duration, faster, heading, row, timer, typical
from jobs import repricing
from quantlib_ext.cli.main import main

sys.path.insert(0, str(HERE.parent / "examples"))
import index_book


def from_files(folder: Path, out: Path, *options: str) -> Callable[[int], Timer]:
    """The `value` command on a folder's tables, less its start-up: it has already run once here."""
    tables = [f"--{path.stem}={path}" for path in folder.glob("*.csv")]

    def run(count: int) -> None:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            code = main(["value", *tables, *options, f"--out={out}", f"--threads={count}"])
        assert code == 0

    run(1)
    return lambda count: timer(functools.partial(run, count))


def risk(trades: list[qx.Tranche], count: int) -> Timer:
    rates = jobs.discount()
    return timer(lambda: qx.risk(trades, qx.RecursionEngine(jobs.gaussian(), rates, threads=count)))


def desk_risk(day: qx.Market, count: int) -> Callable[[], object]:
    skew = qx.base_correlation([q for q in day.quotes() if q.detachment() < 1], day.discount)
    engine = qx.RecursionEngine(skew, day.discount, threads=count)
    return functools.partial(qx.risk, day.trades(index_book.tranches()), engine)


def implied_fit(day: qx.Market, count: int) -> Callable[[], object]:
    return functools.partial(qx.implied_factor, day.quotes(), day.discount, threads=count)


def on_desk(job: Callable[[qx.Market, int], Callable[[], object]]) -> Callable[[int], Timer]:
    def on(count: int) -> Timer:
        with index_book.market() as day:
            return on_day(ql.Settings.instance().evaluationDate, job(day, count))

    return on


def threads() -> None:
    def both(job: str, on: Callable[[int], Timer], target: float, rounds: int = 11) -> None:
        faster(job, on(2), on(1), target, rounds)

    heading("Job", "Two threads", "One thread", "Result", "Target")
    standard = [trade for _ in range(20) for trade in jobs.tranches(jobs.curves(125))]
    mixed = [trade for seed in range(20) for trade in jobs.bespoke(seed)]
    both("One tranche", lambda count: repricing(standard[1:2], threads=count), 1)
    both("A book of 20 standard jobs", lambda count: repricing(standard, threads=count), 1.7)
    both("The same with unequal losses", lambda count: repricing(mixed, threads=count), 1.7)
    both("Risk by name of the 20 standard jobs", functools.partial(risk, standard), 1.7)
    both("Risk by name of the example desk's 100 tranches", on_desk(desk_risk), 1.7, 5)
    both("The implied factor's fit to its quotes", on_desk(implied_fit), 1.7, 5)
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / "values.csv"
        books.write_market(folder)
        books.write_trades(folder, 10_000)
        flat = from_files(folder, out, "--rate=0.03", "--as-of=2024-03-20", "--correlation=0.3")
        both("10,000 tranches, files to file, less start-up", flat, 1.7, 5)
        desk = from_files(qx.example_desk(), out, "--as-of=2025-04-15")
        both("The example desk's book with its fits, likewise", desk, 1.7, 5)
    both(
        "Simulating the standard job", functools.partial(jobs.simulation, standard[:6], 2**17), 1.7
    )
    fit = calibration.linear_fit
    both(
        "The linear model's 2006 fit", lambda count: timer(lambda: fit("2006-11-01", count)), 1.7, 3
    )


def growth() -> None:
    standard = jobs.tranches(jobs.curves(125))
    pool, dates = standard[0].pool(), standard[0].schedule()

    def many(count: int) -> list[qx.Tranche]:
        lows = np.linspace(0, 0.27, count)
        return [qx.Tranche(ql.Protection.Buyer, pool, k, k + 0.03, dates, 0.01) for k in lows]

    def quarters(count: int) -> Timer:
        return repricing(jobs.tranches(jobs.curves(125), f"{count // 4}Y"))

    cases: dict[str, tuple[list[int], Callable[[int], Timer]]] = {
        "Names": ([25, 125, 1250, 10_000], lambda n: repricing(jobs.tranches(jobs.curves(n)))),
        "Quarterly dates": ([4, 20, 40, 120], quarters),
        "Trades on the pool": ([6, 100, 1000, 10_000], lambda count: repricing(many(count))),
        "Simulated paths": (
            [2**k for k in (10, 13, 16, 19)],
            lambda n: jobs.simulation(standard, n),
        ),
    }
    heading("Changed in the standard job", *["Size: time"] * 4)
    for name, (sizes, make) in cases.items():
        times = typical(*map(make, sizes), rounds=5)
        row(name, *(f"{n:,}: {duration(t)}" for n, t in zip(sizes, times, strict=True)))
