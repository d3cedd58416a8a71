"""Threads, processes, and memory over a long run."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from support import gaussian, pool_of, priced, schedule, structure


def spread(correlation, trade=None):
    trade = trade or structure(pool_of(np.geomspace(0.002, 0.05, 125)), schedule(5))[1]
    return priced(trade._on(trade.pool()), gaussian(correlation, threads=2)).fairSpread()


def test_threads_that_share_a_pool():
    trade = structure(pool_of(np.geomspace(0.002, 0.05, 125)), schedule(5))[1]
    correlations = np.linspace(0, 1, 64)
    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(lambda correlation: spread(correlation, trade), correlations))
    assert together == [spread(correlation, trade) for correlation in correlations]


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_after_threads_have_run():
    expected, context = spread(0.3), multiprocessing.get_context("fork")
    results = context.Queue()
    context.Process(target=lambda: results.put(spread(0.3)), daemon=True).start()
    assert results.get(timeout=60) == expected


REPRICING = """
import pathlib, QuantLib as ql, quantlib_ext as qx
today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
hazard, correlation = ql.SimpleQuote(0.01), ql.SimpleQuote(0.3)
pool = qx.Pool.homogeneous(3, ql.FlatHazardRate(today, ql.QuoteHandle(hazard), days))
trade = qx.Tranche(0, pool, 0, 0.3, ql.Schedule([today, today + 360]), 0.01)
model = qx.GaussianCopula(correlation=correlation)
trade.setPricingEngine(qx.RecursionEngine(model, ql.FlatForward(today, 0.03, days), threads=1))
for k in range(100_001):
    hazard.setValue(0.01 + k * 1e-8), correlation.setValue(0.3 + k * 1e-7), trade.NPV()
    if k in (2000, 100_000):
        print(pathlib.Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_is_flat_over_100_000_repricings():
    output = subprocess.run([sys.executable, "-c", REPRICING], capture_output=True, check=True)
    early, late = map(int, output.stdout.split())
    assert late - early < 2000
