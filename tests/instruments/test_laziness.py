import gc
import itertools
import pickle
import weakref

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, DAYS, TODAY, gaussian, hazard, priced, rate, set_today

DATES = qx.standard_schedule(TODAY, "5Y")


def tranche(curve, discount, correlation=0.3):
    pool = qx.Pool([qx.Obligor("A", curve), qx.Obligor("B", hazard(0.03))])
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=correlation), discount)
    return priced(qx.Tranche(BUYER, pool, 0.1, 0.4, DATES, 0.01), engine)


def bootstrapped(spread):
    terms = (ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, DAYS, 0.4)
    discount = ql.YieldTermStructureHandle(rate(0.03))
    helper = ql.SpreadCdsHelper(ql.QuoteHandle(spread), ql.Period("7Y"), 0, *terms, discount)
    return ql.PiecewiseFlatHazardRate(0, ql.NullCalendar(), [helper], DAYS)


def test_every_quote_gives_a_new_price_every_time():
    spread, interest, correlation = quotes = [ql.SimpleQuote(x) for x in (0.01, 0.03, 0.3)]
    trade = tranche(bootstrapped(spread), rate(interest), ql.QuoteHandle(correlation))
    seen = {trade.NPV()}
    for bumps in (1, 3, 1):
        for quote in quotes:
            for _ in range(bumps):
                quote.setValue(quote.value() * 1.1)
            curve = bootstrapped(ql.SimpleQuote(spread.value()))
            fresh = tranche(curve, rate(interest.value()), correlation.value())
            assert abs(trade.NPV() - fresh.NPV()) < 1e-10
            seen.add(trade.NPV())
    assert len(seen) == 10


def test_relinking_a_handle_gives_a_new_price():
    curve = ql.RelinkableDefaultProbabilityTermStructureHandle()
    discount = ql.RelinkableYieldTermStructureHandle()
    trade = tranche(curve, discount)
    discount.linkTo(rate(0.01))
    for level in (0.01, 0.05):
        curve.linkTo(hazard(level))
        assert trade.NPV() == tranche(hazard(level), discount.currentLink()).NPV()
        discount.linkTo(rate(level * 2))
        assert trade.NPV() == tranche(hazard(level), rate(level * 2)).NPV()


def test_a_new_date_or_engine_gives_a_new_price():
    curve = ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.02), DAYS)
    discount = ql.FlatForward(TODAY, 0.03, DAYS)
    trade = tranche(curve, discount)
    first = trade.NPV()
    set_today(TODAY + 100)
    assert first != trade.NPV() == tranche(curve, discount).NPV()
    set_today(TODAY)
    assert trade.NPV() == first != priced(trade, gaussian(0.8)).NPV()


def test_a_curve_is_sampled_once_and_again_only_when_it_changes():
    class Counting(ql.DefaultProbabilityTermStructureHandle):
        reads = 0

        def survivalProbability(self, date):
            self.reads += 1
            return super().survivalProbability(date)

    quote = ql.SimpleQuote(0.01)
    moving, still = Counting(hazard(quote)), Counting(hazard(0.02))
    pool = qx.Pool(map(qx.Obligor, "ABC", [moving, still, still]))
    trade = priced(qx.Tranche(BUYER, pool, 0, 0.3, DATES, 0.01), gaussian(0.3))
    trade.NPV()
    qx.price([trade, qx.NthToDefault(BUYER, pool, 1, DATES, 0.01)], gaussian(0.6))
    assert moving.reads == still.reads == len(DATES)
    quote.setValue(0.02)
    trade.NPV()
    assert (moving.reads, still.reads) == (2 * len(DATES), len(DATES))


def test_nothing_outlives_its_trade_even_without_the_collector():
    quote = ql.SimpleQuote(0.01)
    gc.disable()
    try:
        curve, discount = hazard(quote), rate(quote)
        pool = qx.Pool.homogeneous(3, curve)
        engine = qx.RecursionEngine(qx.GaussianCopula(correlation=quote), discount)
        dates = qx.standard_schedule(TODAY, "3Y")
        trade = priced(qx.Tranche(BUYER, pool, 0, 0.3, dates, 0.01), engine)
        trade.NPV()
        watched = [weakref.ref(x) for x in (curve, discount, pool, engine, dates, trade)]
        del curve, discount, pool, engine, dates, trade
        assert [ref() for ref in watched] == [None] * 6
    finally:
        gc.enable()
    quote.setValue(0.02)


STRIKES = list(itertools.pairwise([0, 0.04, 0.09, 0.2, 0.55, 1]))
SHARED = {
    "gaussian": lambda: qx.GaussianCopula(correlation=0.35),
    "double t": lambda: qx.DoubleTCopula(correlation=0.35, factor_dof=4, name_dof=5),
    "recovery": lambda: qx.GaussianCopula(correlation=0.35, recovery=qx.StochasticRecovery()),
    "skew": lambda: qx.BaseCorrelation(detachments=[0.04, 0.2], correlations=[0.3, 0.36]),
}


def structure(curves, recoveries=(0.4,)):
    names = zip(curves, itertools.cycle(recoveries))
    pool = qx.Pool(qx.Obligor(str(k), c, recovery=r) for k, (c, r) in enumerate(names))
    return [qx.Tranche(BUYER, pool, *pair, DATES, 0.01, notional=1.0) for pair in STRIKES]


@pytest.mark.parametrize("recoveries", [(0.4,), (0.4, 0.25), (0.3712, 0.2841, 0.4433, 0.3301)])
@pytest.mark.parametrize("model", SHARED.values(), ids=SHARED)
def test_a_value_does_not_depend_on_what_the_engine_priced_before(model, recoveries):
    curves, discount = list(map(hazard, np.geomspace(0.004, 0.05, 30))), rate(0.03)

    def engine():
        return qx.RecursionEngine(model(), discount)

    alone = [priced(trade, engine()).NPV() for trade in structure(curves, recoveries)]
    shared, trades = engine(), structure(curves, recoveries)
    assert [priced(trade, shared).NPV() for trade in trades[::-1]] == alone[::-1]
    again = [qx.Tranche(BUYER, trades[0].pool(), *p, DATES, 0.01, notional=1.0) for p in STRIKES]
    assert [priced(trade, shared).NPV() for trade in again] == alone
    apart = [qx.price([trade], shared)["npv"].item() for trade in trades]
    np.testing.assert_allclose(alone, apart, rtol=0, atol=1e-8)


def test_one_law_serves_a_capital_structure_until_an_input_changes(monkeypatch):
    built, original = [], qx.engines.laws.Calculation.factor_pool
    monkeypatch.setattr(
        qx.engines.laws.Calculation, "factor_pool", lambda t: built.append(0) or original(t)
    )
    quotes = spread, interest, correlation = [ql.SimpleQuote(x) for x in (0.02, 0.03, 0.3)]
    curves = [hazard(spread), *map(hazard, np.geomspace(0.004, 0.05, 19))]
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=correlation), rate(interest))
    trades = [priced(trade, engine) for trade in structure(curves)]
    moves = [lambda q=q: q.setValue(1.2 * q.value()) for q in quotes]
    for move in (lambda: None, *moves, lambda: set_today(TODAY + 40)):
        trades[0].NPV()
        move()
        built.clear()
        values = [trade.NPV() for trade in trades]
        assert len(built) <= 1
        model = qx.GaussianCopula(correlation=correlation.value())
        fresh = qx.price(structure(curves), qx.RecursionEngine(model, rate(interest.value())))
        np.testing.assert_allclose(values, fresh["npv"], rtol=0, atol=1e-10)


def test_an_engine_keeps_no_pool_alive_and_still_pickles():
    discount = ql.FlatForward(TODAY, 0.03, DAYS)
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), discount)
    curve = hazard(0.02)
    value, watched = priced(structure([curve] * 9)[0], engine).NPV(), weakref.ref(curve)
    del curve
    assert watched() is None
    copy = pickle.loads(pickle.dumps(engine))
    assert priced(structure([hazard(0.02)] * 9)[0], copy).NPV() == value
