"""Tranches and baskets under the Gaussian copula, against FinancePy."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import QuantLib as ql

import jobs
from harness import Jobs, faster, prepared, row, slower
from jobs import first_price, repricing


def peak_megabytes(names: int) -> float:
    ql.Settings.instance().evaluationDate = jobs.TODAY
    first_price((jobs.curves(names), jobs.discount()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def gaussian_tranches(reference: Jobs) -> None:
    losses = first_price((jobs.curves(125), jobs.discount()))["expected_loss_fraction"]
    np.testing.assert_allclose(losses, jobs.EXPECTED_LOSSES, atol=5e-7, rtol=0)
    theirs, ours = reference("tranches"), repricing(jobs.tranches(jobs.curves(125)))
    faster("Standard job at a new correlation", ours, theirs, 250)
    faster("The same, against its bare kernel", ours, reference("kernel"))
    first = prepared(first_price, lambda: (jobs.curves(125), jobs.discount()))
    faster("First price on a new pool", first, theirs, 40)


def baskets(reference: Jobs) -> None:
    trades, paths = jobs.baskets(), 2**19
    faster("Ranks 1 to 3 of ten names", repricing(trades), reference("baskets"), 10)
    ours = jobs.simulation(trades[:1], paths, units=paths)
    faster("One simulated path of that basket", ours, reference("paths"), 100, 5)


def size() -> None:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as processes:
        small, large = processes.map(peak_megabytes, [125, 1250])
    sizes = (f"{large:.0f} MB", f"{small:.0f} MB", f"{large - small:.0f} MB more")
    row("Peak memory of 1,250 names, against 125", *sizes, "under 100", met=large - small < 100)
    few, many = (repricing(jobs.tranches(jobs.curves(names))) for names in (125, 1250))
    slower("Repricing 1,250 names, against 125", many, few, 60)
