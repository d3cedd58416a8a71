"""Prints the table of docs/performance.md. Every timing is on one thread."""

import argparse
import multiprocessing
import resource
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import QuantLib as ql

import jobs
import quantlib_ext as qx
from harness import faster, financepy, median_time, row, slower


def repricing(trades: Sequence[Any], model: Callable[[], Any] = jobs.gaussian) -> float:
    """The time of `qx.price` under a new model and engine, with the curves already sampled."""
    discount = jobs.discount()
    return median_time(
        lambda _: qx.price(trades, qx.RecursionEngine(model(), discount, threads=1)), lambda: None
    )


def first_price(market: tuple[list[Any], Any]) -> pl.DataFrame:
    """Builds the pool, schedule and trades from QuantLib curves, and prices them."""
    engine = qx.RecursionEngine(jobs.gaussian(), market[1], threads=1)
    return qx.price(jobs.tranches(market[0]), engine)


def peak_megabytes(names: int) -> float:
    ql.Settings.instance().evaluationDate = jobs.TODAY
    first_price((jobs.curves(names), jobs.discount()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def gaussian_tranches(reference: Callable[[str], float]) -> None:
    losses = first_price((jobs.curves(125), jobs.discount()))["expected_loss_fraction"]
    np.testing.assert_allclose(losses, jobs.EXPECTED_LOSSES, atol=5e-7, rtol=0)
    theirs, ours = reference("tranches"), repricing(jobs.tranches(jobs.curves(125)))
    faster("Standard job at a new correlation, against FinancePy", ours, theirs, 100)
    first = median_time(first_price, lambda: (jobs.curves(125), jobs.discount()))
    faster("First price on a new pool, against FinancePy", first, theirs, 25)
    slower("1,250 names, against 125", repricing(jobs.tranches(jobs.curves(1250))), ours, 60)


def memory() -> None:
    # A child inherits its parent's peak, so this must run before anything large has.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as processes:
        small, large = processes.map(peak_megabytes, [125, 1250])
    sizes = (f"{large:.0f} MB", f"{small:.0f} MB", f"{large - small:.0f} MB more")
    row("Peak memory of 1,250 names, against 125", *sizes, "under 100", met=large - small < 100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--financepy", type=Path, metavar="PYTHON", help="one that has it installed"
    )
    options = parser.parse_args()
    ql.Settings.instance().evaluationDate = jobs.TODAY
    row("Job", "Measured", "Reference", "Result", "Target")
    row(*["---"] * 5)
    memory()
    with financepy(options.financepy) as reference:
        gaussian_tranches(reference)


if __name__ == "__main__":
    main()
