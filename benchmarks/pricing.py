"""Tranches and baskets under the Gaussian copula, against FinancePy."""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import QuantLib as ql

import jobs
from harness import Timer, faster, prepared, row, slower
from jobs import first_price, repricing


def peak_megabytes(names: int) -> float:
    ql.Settings.instance().evaluationDate = jobs.TODAY
    first_price((jobs.curves(names), jobs.discount()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def gaussian_tranches(reference: Callable[[str], Timer]) -> None:
    losses = first_price((jobs.curves(125), jobs.discount()))["expected_loss_fraction"]
    np.testing.assert_allclose(losses, jobs.EXPECTED_LOSSES, atol=5e-7, rtol=0)
    theirs, ours = reference("tranches"), repricing(jobs.tranches(jobs.curves(125)))
    faster("Standard job at a new correlation, against FinancePy", ours, theirs, 250)
    faster("The same, against FinancePy's bare kernel", ours, reference("kernel"))
    first = prepared(first_price, lambda: (jobs.curves(125), jobs.discount()))
    faster("First price on a new pool, against FinancePy", first, theirs, 40)
    slower("1,250 names, against 125", repricing(jobs.tranches(jobs.curves(1250))), ours, 60)


def baskets(reference: Callable[[str], Timer]) -> None:
    trades, paths = jobs.baskets(), 2**19
    faster(
        "Ranks 1 to 3 of ten names, against FinancePy", repricing(trades), reference("baskets"), 10
    )
    ours = jobs.simulation(trades[:1], paths, units=paths)
    faster("One simulated path of that basket, against FinancePy", ours, reference("paths"), 100, 5)


def memory() -> None:
    # A child inherits its parent's peak, so this must run before anything large has.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as processes:
        small, large = processes.map(peak_megabytes, [125, 1250])
    sizes = (f"{large:.0f} MB", f"{small:.0f} MB", f"{large - small:.0f} MB more")
    row("Peak memory of 1,250 names, against 125", *sizes, "under 100", met=large - small < 100)
