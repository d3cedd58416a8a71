"""Threads, processes, and memory over a long run."""

import _thread
import copy
import itertools
import multiprocessing
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from quantlib_ext import _locks
from support import BUYER, DAYS, at, gaussian, pool_of, priced, rate, schedule, structure


def spread(correlation, trade=None):
    trade = trade or structure(pool_of(np.geomspace(0.002, 0.05, 125)), schedule(5))[1]
    return priced(copy.copy(trade), gaussian(correlation, threads=2)).fairSpread()


def test_threads_that_share_a_pool():
    trade = structure(pool_of(np.geomspace(0.002, 0.05, 125)), schedule(5))[1]
    correlations = np.linspace(0, 1, 64)
    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(lambda correlation: spread(correlation, trade), correlations))
    assert together == [spread(correlation, trade) for correlation in correlations]


BOOK = [
    trade
    for k in range(1, 10)
    for trade in structure(pool_of(np.geomspace(0.002, 0.01 * k, 20)), schedule(k), [0, 0.1, 0.11])
]
GAUSSIAN = qx.GaussianCopula(correlation=0.3)
STUDENT = qx.DoubleTCopula(correlation=0.3, factor_dof=5, name_dof=5)
STEEP = qx.BaseCorrelation(detachments=[0.1, 0.11], correlations=[0.1, 0.6])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "model"),
    [
        *itertools.product((qx.RecursionEngine, qx.LargePoolEngine), (GAUSSIAN, STEEP, STUDENT)),
        (qx.MonteCarloEngine, GAUSSIAN),
    ],
)
def test_a_book_has_the_same_prices_and_warnings_on_any_threads(kind, model):
    def outcome(threads):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = qx.price(BOOK, kind(model, rate(0.03), threads=threads))
        return frame.rows(), [str(warning.message) for warning in caught]

    alone = outcome(1)
    assert outcome(2) == outcome(9) == alone
    assert bool(alone[1]) == (model is STEEP)


def test_a_books_risk_is_the_sum_of_its_pools_and_the_same_on_any_threads():
    # There are more pools than the core works on at once, and they share their names.
    pools = [pool_of(np.geomspace(0.002, 0.002 * k, 5), recoveries=k / 100) for k in range(2, 42)]
    book = [qx.Tranche(BUYER, pool, 0.05, 0.3, schedule(2), 0.01) for pool in pools]
    book += [qx.NthToDefault(BUYER, pool, 2, schedule(1), 0.01) for pool in pools[:4]]
    one, *others = (qx.risk(book, gaussian(0.3, threads=count)) for count in (1, 2, 5))
    assert all(other.equals(one) for other in others)
    columns = ["cs01", "recovery01", "jump_to_default"]
    apart = sum(qx.risk(trade, gaussian(0.3))[columns].to_numpy() for trade in book)
    np.testing.assert_allclose(one[columns].to_numpy(), apart, rtol=1e-9, atol=1e-12)


def test_a_book_reports_its_first_bad_trade_on_any_threads():
    curve = ql.HazardRateCurve([at(0), at(1)], [0.01, 0.01], ql.Actual360())
    pools = (qx.Pool([qx.Obligor(name, curve)]) for name in ("first", "second"))
    first, second = (qx.Tranche(BUYER, pool, 0, 1, schedule(5), 0.01) for pool in pools)
    for threads in (1, 4):
        with pytest.raises(qx.InputError, match="'first' is too short"):
            qx.price([*BOOK, first, second], gaussian(0.3, threads=threads))


def test_no_thread_reads_a_curve_while_another_bootstraps_it():
    def slowly(spread):
        # Python runs in the middle of QuantLib's bootstrap, and lets go of the GIL.
        time.sleep(1e-5)
        return spread

    def book():
        discount = ql.YieldTermStructureHandle(rate(0.03))
        terms = (0, ql.TARGET(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, DAYS)
        helpers = [
            ql.SpreadCdsHelper(
                ql.QuoteHandle(ql.DerivedQuote(ql.makeQuoteHandle(0.003 * years), slowly)),
                *(ql.Period(years, ql.Years), *terms, 0.4, discount),
            )
            for years in (1, 3, 7)
        ]
        curve = ql.PiecewiseFlatHazardRate(at(0), helpers, DAYS)
        pools = (qx.Pool.homogeneous(size, curve) for size in range(1, 9))
        return [qx.Tranche(BUYER, pool, 0, 0.5, schedule(5), 0.01) for pool in pools]

    expected = qx.price(book(), gaussian(0.3, threads=1)).rows()
    assert qx.price(book(), gaussian(0.3, threads=4)).rows() == expected
    with ThreadPoolExecutor(4) as own:
        assert list(own.map(lambda t: qx.price(t, gaussian(0.3)).row(0), book())) == expected


@pytest.mark.parametrize("kind", [qx.RecursionEngine, qx.LargePoolEngine])
def test_a_calibration_is_the_same_on_any_threads(kind):
    start, spreads = qx.NIGCopula(correlation=0.3, alpha=1), [0.1, 0.03]
    quotes = [
        qx.quote(t.pool(), t.attachment(), t.detachment(), t.schedule(), spread=spread)
        for t, spread in zip(BOOK[:2], spreads, strict=True)
    ]
    engines = (kind(start, rate(0.03), threads=threads) for threads in (1, 3))
    alone, together = (qx.calibrate(engine, quotes, effort=0.3).model for engine in engines)
    assert alone == together != start


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_ends_a_batch_of_many_pools():
    pools = (pool_of(np.geomspace(0.002, 0.01 * k, 500)) for k in range(1, 13))
    book = [qx.Tranche(BUYER, pool, 0.1, 0.3, schedule(30), 0.01) for pool in pools]
    slow = qx.RecursionEngine(qx.GammaCopula(shape=2, common_share=0.3), rate(0.03), threads=2)
    # This reads the curves, so that the interrupt comes during the core's call.
    qx.price([qx.Tranche(BUYER, t.pool(), 0, 1, t.schedule(), 0) for t in book], gaussian(0))
    started = time.monotonic()
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        qx.price(book, slow)
    assert time.monotonic() < started + 20
    assert qx.price(BOOK, gaussian(0.3))["npv"].is_finite().all()


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_after_threads_have_run():
    expected, context = spread(0.3), multiprocessing.get_context("fork")
    results = context.Queue()
    forked = threading.Barrier(2)

    def hold():
        with _locks.reading, _locks.dating:
            forked.wait()
            forked.wait()

    # Another thread is in the middle of a valuation at the time.
    threading.Thread(target=hold).start()
    forked.wait()
    context.Process(target=lambda: results.put(spread(0.3)), daemon=True).start()
    forked.wait()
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


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.exhaustive
def test_memory_is_flat_over_100_000_repricings():
    output = subprocess.run([sys.executable, "-c", REPRICING], capture_output=True, check=True)
    early, late = map(int, output.stdout.split())
    assert late - early < 2000
