"""Objects pickle for spawned processes, and nothing hangs in a forked one."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import desk
import quantlib_ext as qx
from arguments.sound import CALLS, ENDS, POOL, RECURSION, SOUND
from quantlib_ext import _forks
from support import BUYER, DAYS, TODAY, close, gaussian, hazard, priced, rate

YEAR, THIRTY = ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis)
NODES = [TODAY + days for days in (0, 11, 400, 1300, 4000)]
LEVELS, FALLING = [0.02, 0.02, 0.3, 0.0, 0.05], [1, 0.999, 0.9, 0.85, 0.6]
DATES = qx.standard_schedule(TODAY, "3Y")


def again(value):
    return pickle.loads(pickle.dumps(value))


def endless(curve):
    curve.enableExtrapolation()
    return curve


def bootstrapped():
    terms = (ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, DAYS, 0.4)
    discount = ql.YieldTermStructureHandle(rate(0.03))
    helpers = [
        ql.SpreadCdsHelper(0.003 * k, ql.Period(f"{k}Y"), 0, *terms, discount) for k in (2, 7)
    ]
    return ql.PiecewiseFlatHazardRate(TODAY, helpers, YEAR)


CURVES = {
    "flat hazard": lambda: hazard(0.037),
    "hazards": lambda: endless(ql.HazardRateCurve(NODES, LEVELS, DAYS)),
    "30/360": lambda: ql.HazardRateCurve(NODES, LEVELS, THIRTY),
    "bootstrapped": bootstrapped,
    "linear survival": lambda: ql.SurvivalProbabilityCurve(NODES, FALLING, YEAR),
    "flat rate": lambda: rate(-0.004),
    "lagged": lambda: ql.FlatForward(2, ql.TARGET(), 0.03, YEAR, ql.Compounded, ql.Annual),
    "simple": lambda: ql.FlatForward(TODAY, 0.03, YEAR, ql.Simple),
    "discounts": lambda: endless(ql.DiscountCurve(NODES, FALLING, YEAR)),
    "zero rates": lambda: ql.ZeroCurve(NODES, LEVELS, YEAR),
    "cubic": lambda: ql.CubicZeroCurve(NODES, [0.02, 0.02, 0.03, 0.025, 0.04], DAYS),
}


@pytest.mark.parametrize("in_handle", [False, True])
@pytest.mark.parametrize("kind", CURVES)
def test_a_curve_has_the_same_values_on_every_day(kind, in_handle):
    old = CURVES[kind]()
    if isinstance(old, ql.YieldTermStructure):
        given, read = ql.YieldTermStructureHandle(old) if in_handle else old, "discount"
        new = again(qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), given)).discount
    else:
        given = ql.DefaultProbabilityTermStructureHandle(old) if in_handle else old
        new, read = again(qx.Obligor("A", given)).curve, "survivalProbability"
    assert (new.referenceDate(), new.dayCounter()) == (old.referenceDate(), old.dayCounter())
    days = [old.referenceDate() + day for day in (*range(500), *range(500, 2500, 7))]
    if old.allowsExtrapolation() or old.maxDate() == ql.Date.maxDate():
        days.append(TODAY + 30_000)
    else:
        assert (new.maxDate(), new.allowsExtrapolation()) == (old.maxDate(), False)
    close(*([getattr(curve, read)(day) for day in days] for curve in (new, old)), 2e-12)


@pytest.mark.parametrize("make", SOUND, ids=lambda make: make.__qualname__)
def test_every_public_object_pickles(make):
    made = make(**SOUND[make])
    if isinstance(made, qx.Tranche | qx.NthToDefault):
        assert priced(made, RECURSION).NPV() == again(made).NPV() != 0
    elif hasattr(made, "_dependence"):
        assert again(made) == made
    assert repr(again(made)) == repr(made) == repr(copy.deepcopy(made))


def test_a_schedule_keeps_its_stub_and_its_holidays():
    rule = (ql.Period("6M"), ql.Japan(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward)
    dates = ql.Schedule(TODAY - 40, ql.Date(3, 5, 2028), *rule, False)
    terms = qx.Conventions(day_counter=ql.ActualActual(ql.ActualActual.ISMA), settlement_days=12)
    trade = qx.Tranche(BUYER, POOL, 0, 0.5, dates, 0.05, upfront=0.2, conventions=terms)
    assert again(priced(trade, gaussian(0.3))).NPV() == trade.NPV()


def test_what_was_shared_stays_shared_and_quotes_are_read_when_pickled():
    intensity, correlation = ql.SimpleQuote(0.01), ql.SimpleQuote(0.2)
    pool = qx.Pool.homogeneous(4, hazard(intensity))
    engine = gaussian(ql.QuoteHandle(correlation))
    trades = [priced(qx.Tranche(BUYER, pool, 0, top, DATES, 0.01), engine) for top in (0.2, 1)]
    before = again(trades[0])
    intensity.setValue(0.05), correlation.setValue(0.6)
    first, second = again(trades)
    assert first.NPV() == trades[0].NPV() != before.NPV()
    assert first.pool() is second.pool()
    assert first.pool()[0].curve is first.pool()[3].curve
    assert copy.copy(pool[0]).curve is pool[0].curve
    assert copy.copy(engine).discount is engine.discount
    assert not again(qx.GaussianCopula(loadings=np.ones(2))).loadings.flags.writeable


def test_what_cannot_be_rebuilt_says_why():
    business = ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.01), ql.Business252(ql.TARGET()))
    with pytest.raises(qx.InputError, match=r"curve of obligor '1'.* day counter Business/252"):
        pickle.dumps(qx.Pool.homogeneous(2, business))
    with pytest.raises(qx.InputError, match=r"curve of obligor 'A'.* cannot be pickled: invalid"):
        pickle.dumps(qx.Obligor("A", hazard(ql.SimpleQuote())))
    with pytest.raises(qx.InputError, match=r"day_counter of a Conventions.* cannot be pickled"):
        pickle.dumps(qx.Conventions(day_counter=ql.ActualActual(ql.ActualActual.ISMA, DATES)))
    assert not again(qx.Obligor("A", ql.DefaultProbabilityTermStructureHandle())).curve


@pytest.mark.slow
def test_a_spawned_worker_gives_the_same_risk():
    pool = qx.Pool.homogeneous(5, bootstrapped())
    trade = priced(qx.Tranche(BUYER, pool, 0, 0.3, DATES, 0.01), gaussian(0.3))
    # A worker cannot import a test module, so it is sent the text that sets its date.
    dating = f"import QuantLib as ql; ql.Settings.instance().evaluationDate = ql.{TODAY!r}"
    with multiprocessing.get_context("spawn").Pool(1, exec, (dating,)) as workers:
        found = workers.apply_async(qx.trade_risk, (trade,)).get(30)
    close(found[:, :6].to_numpy(), qx.trade_risk(trade)[:, :6].to_numpy(), relative=1e-6)


def outcomes(results, calls):
    for name, call in calls:
        try:
            call()
            results.put((name, "works"))
        except Exception as error:
            results.put((name, repr(error)))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore")
def test_every_function_works_or_gives_advice_in_a_fork(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qx.save_model(RECURSION.model, "model.json")
    law = RECURSION.loss_distribution(POOL, ENDS).sort("date")
    given = CALLS | {f: {"distribution": law} for f in (qx.tail_risk, qx.plot.loss_distribution)}
    calls = [(f.__qualname__, lambda f=f: f(**given[f])) for f in given]
    day = desk.market()
    methods = (day.pool, day.quotes, day.calibrate, day.base_correlations, day.repriced_quotes)
    calls += [(method.__name__, method) for method in methods]
    calls += [(f.__name__, lambda f=f: f(desk.BOOK)) for f in (day.trades, day.value, day.risk)]
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=outcomes, args=(results, calls), daemon=True)
    child.start()
    try:
        found = [results.get(timeout=30) for _ in calls]
    finally:
        child.kill()
    refused = {name: said for name, said in found if said != "works"}
    assert all('get_context("spawn")' in said for said in refused.values()), refused
    tables = {"explain", "value_book", "value_scenarios", "write_table", "survival_history"}
    books = {"repriced_quotes", "trades", "value", "risk"}
    assert refused.keys() - tables == {"loss_distribution", *books}


FORK = """
import os, signal, sys, polars as pl
if sys.argv[1] == "used":
    pl.DataFrame({"a": [2, 1]}).sort("a")
if not os.fork():
    signal.alarm(60)
    from quantlib_ext import Error, _forks
    try:
        _forks.require_polars_threads("it")
        print(pl.DataFrame({"a": [2, 1]}).sort("a")["a"][0], flush=True)
    except Error:
        print("refused", flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize(("polars", "said"), [("used", "refused"), ("unused", "1")])
def test_a_fork_before_the_import_is_refused_only_if_polars_had_started(polars, said):
    run = subprocess.run([sys.executable, "-c", FORK, polars], capture_output=True, check=True)
    assert run.stdout.decode().strip() == said


def test_polars_is_tried_where_threads_cannot_be_listed(monkeypatch):
    monkeypatch.setattr(_forks, "_THREADS", Path("/no such folder"))
    assert _forks._has_threads()
