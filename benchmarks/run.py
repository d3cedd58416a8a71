"""Prints the table of docs/performance.md. Timings are on one thread unless they say otherwise."""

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

import books
import calibration
import dynamic
import jobs
import quantlib_ext as qx
import risk
import thresholds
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


def baskets(reference: Callable[[str], float]) -> None:
    trades, discount, paths = jobs.baskets(), jobs.discount(), 2**20
    faster(
        "Ranks 1 to 3 of ten names, against FinancePy", repricing(trades), reference("baskets"), 10
    )
    theirs = reference("paths")
    engine = qx.MonteCarloEngine(jobs.gaussian(), discount, paths=paths, threads=1)
    ours = median_time(lambda _: qx.price(trades[:1], engine), lambda: None) / paths
    faster("One simulated path of that basket, against FinancePy", ours, theirs, 100)


def other_copulas(reference: Callable[[str], float]) -> None:
    """Every parameter is new each time, so tabulating the model's laws is part of the time."""
    trades, new = jobs.tranches(jobs.curves(125)), jobs.fresh
    models: dict[str, Callable[[], Any]] = {
        "double t": lambda: qx.DoubleTCopula(
            correlation=new(0.3), factor_dof=new(4), name_dof=new(4)
        ),
        "NIG": lambda: qx.NIGCopula(correlation=new(0.3), alpha=new(1), skew=new(-0.6)),
        "Clayton": lambda: qx.ClaytonCopula(theta=new(0.2)),
    }
    for name, model in models.items():
        job = f"Standard job under {name}, against Gaussian"
        slower(job, repricing(trades, model), repricing(trades), 10)
    gamma = repricing(trades, lambda: qx.GammaCopula(shape=new(2), common_share=new(0.3)))
    faster(
        "Standard job under gamma, against FinancePy's Gaussian", gamma, reference("tranches"), 1
    )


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
        baskets(reference)
        other_copulas(reference)
        books.report(reference)
        calibration.report(repricing, reference)
    risk.report(repricing)
    thresholds.report()
    dynamic.report(repricing)


if __name__ == "__main__":
    main()
