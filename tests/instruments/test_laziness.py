import gc
import weakref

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
