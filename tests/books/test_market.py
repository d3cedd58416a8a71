"""A market's values, against the same day put together by hand and against QuantLib."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import desk
import quantlib_ext as qx
from desk import BOOK, FIRST, LAYERS, POOLS, SKEW, SPREADS, market, quotes, requoted, trade
from support import BUYER, DAYS, SELLER, TODAY, close, gaussian, hazard, priced, set_today

pytestmark = pytest.mark.filterwarnings("error")


def test_it_recovers_the_skew_behind_its_quotes_which_are_worth_zero():
    day = market()
    close(day.calibrate("MAIN").correlations, [SKEW.correlations] * 2, 1e-7)
    close(day.base_correlations()["correlation"], SKEW.correlations * 2, 1e-7)
    close(day.repriced_quotes()["miss"], 0, 1e-8)
    assert ql.Settings.instance().evaluationDate == TODAY
    with day:
        engine = qx.RecursionEngine(day.calibrate(), day.discount)
        close(qx.price(day.quotes("MAIN"), engine)["npv"], 0, 1e-7)
    assert day.pool("MAIN") is day.pool("MAIN") is day.quotes()[0].pool()


def test_its_instruments_warn_when_they_are_valued_on_another_day():
    day = market()
    (held,), quoted = day.trades(BOOK[:1]), day.quotes()[1:2]
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), day.discount)
    uses = [
        held.NPV,
        lambda: held.expectedLoss(TODAY + 400),
        lambda: qx.price(quoted, engine),
        lambda: qx.risk([held], engine, measures=["cs01"]),
        lambda: qx.base_correlation(quoted, day.discount),
    ]
    for use in uses:
        set_today(day.discount.referenceDate() + 1)
        with pytest.warns(qx.InputWarning, match="inside `with market:`"):
            use()
        with day:
            use()


def test_each_product_gets_the_desks_model():
    day, rows = market(), BOOK + desk.ON_THE_FACTOR
    book = day.value(rows)
    assert book["model"].to_list() == [
        *["base correlation"] * 2,
        "base correlation mapped from MAIN",
        "curves adjusted to the index",
        "own curves",
        *["implied factor of MAIN"] * 2,
    ]
    with day:
        made = day.trades(rows)
        close([own.NPV() for own in made], book["npv"], 0.1)
        # Pools of QuantLib's own curves, with nothing of the market's in them.
        main, own, few = (qx.Pool(day.pool(name)) for name in ("MAIN", "OWN", "FEW"))
        mapped = qx.map_base_correlation(SKEW, main, own, "2029-06-20")
        factor = qx.implied_factor(
            [q for q in day.quotes() if q.attachment() or q.detachment() < 1], day.discount
        )
        terms = {"upfront": 0.02, "notional": 1e7, "trade_date": "2024-11-05"}
        dates = qx.standard_schedule("2024-11-05", "2029-06-20")
        for row, model, kind, *layer in [
            (0, SKEW, qx.Tranche, main, *LAYERS[0]),
            (2, mapped, qx.Tranche, own, 0.05, 0.12),
            (5, factor.model, qx.NthToDefault, few, 2),
        ]:
            by_hand = priced(
                kind(BUYER, *layer, dates, 0.01, **terms), qx.RecursionEngine(model, day.discount)
            )
            close(book["npv"][row], by_hand.NPV(), 1.0)
        close(day.calibrate("OWN", "2029-06-20").detachments, mapped.detachments, 1e-7)
    flat = day.value(rows, model=qx.GaussianCopula(correlation=0.3))
    assert flat["model"][0] == flat["model"][5] == "Gaussian copula, correlation 0.3"
    assert flat["npv"][3:5].equals(book["npv"][3:5])


def swap(day, curve, recovery, side, coupon, traded, upfront=0.0):
    traded = ql.DateParser.parseISO(traded)
    terms = (ql.Following, DAYS, True, True, traded, ql.WeekendsOnly().advance(traded, 3, ql.Days))
    terms += (ql.FaceValueClaim(), ql.Actual360(True), True, traded)
    cds = ql.CreditDefaultSwap(
        side, 1e7, upfront, coupon, qx.standard_schedule(traded, "2029-06-20"), *terms
    )
    handle = ql.DefaultProbabilityTermStructureHandle(curve)
    cds.setPricingEngine(ql.MidPointCdsEngine(handle, recovery, day.discount))
    return cds


@pytest.mark.parametrize("traded", ["2024-11-05", "2025-06-16", FIRST])
def test_swaps_and_indices_are_quantlibs(traded):
    gone = POOLS.with_columns(defaulted=pl.col("name") == "N3").with_columns(
        recovery=pl.when("defaulted").then(0.1)
    )
    day = market(pools=gone)
    index, single = day.value([row | {"trade_date": traded} for row in BOOK[3:]]).rows(named=True)
    with day:
        curves = [name.curve for name in day.pool("MAIN") if not name.defaulted]
        parts = [swap(day, curve, 0.4, SELLER, 0.01, traded, 0.02).NPV() / 25 for curve in curves]
        close(index["npv"], sum(parts), 1e-6)
        held, new = (
            swap(day, day.curve("N22"), 0.4, BUYER, 0.05, d, 0.02) for d in (traded, FIRST)
        )
        close(single["npv"], held.NPV(), 1e-6)
        close(single["dirty_value"], held.defaultLegNPV() + held.couponLegNPV(), 1e-6)
        close(single["accrued"], 1e7 * 0.05 * 91 / 360, 1e-6)
        close(single["clean_value"], single["dirty_value"] + single["accrued"], 1e-6)
        close(
            [single["par_spread"], single["clean_upfront"]],
            [new.fairSpread(), new.fairUpfront()],
            1e-12,
        )
        (own,) = day.trades([BOOK[4] | {"trade_date": traded}])
        found = own.dirtyValue(), own.cleanValue(), own.parSpread(), own.cleanUpfront()
        close(
            found,
            [single[c] for c in ("dirty_value", "clean_value", "par_spread", "clean_upfront")],
            1e-7,
        )


def test_on_a_coupons_eve_a_seasoned_trade_is_quoted_as_a_new_one():
    old, new = (
        market("2025-06-19").value([BOOK[0], BOOK[0] | {"trade_date": None}]).rows(named=True)
    )
    close(
        [old["par_spread"], old["clean_upfront"]], [new["fair_spread"], new["fair_upfront"]], 1e-6
    )
    close(old["accrued"], 1e7 * 0.01 * 92 / 360, 1e-6)


def test_an_index_quote_is_a_par_spread_without_a_coupon_and_may_be_a_price():
    rows = [
        {"maturity": "3Y", "spread_bp": 70},
        {"maturity": "5Y", "price": 100.4, "coupon_bp": 100},
    ]
    day = market(quotes=[row | {"pool": "MAIN", "attachment": 0, "detachment": 1} for row in rows])
    book = day.value(
        [trade(t, "index", trade_date=None, maturity=t) for t in ("3Y", "5Y")] + BOOK[:1]
    )
    close([book["fair_spread"][0], book["fair_upfront"][1]], [0.007, -0.004], 1e-12)
    assert "no tranche is quoted" in book["error"][2]


def test_the_top_tranche_shows_its_miss():
    day = market(quotes=requoted(4, "upfront", 0.003))
    close(day.repriced_quotes()["miss"], -0.003 * (np.arange(10) == 4), 1e-8)
    assert day.value(BOOK)["error"].is_null().all()


def test_a_quote_out_of_reach_fails_only_the_trades_that_need_it():
    rows = [
        trade(f"{year} {layer}", layer=layer, maturity=f"{year}-06-20", pool=pool)
        for pool, year, layer in [
            ("MAIN", 2030, LAYERS[1]),
            ("MAIN", 2028, LAYERS[2]),
            ("MAIN", 2030, (0.1, 1)),
            ("OWN", 2030, (0, 0.03)),
            ("MAIN", 2029, LAYERS[2]),
            ("MAIN", 2032, LAYERS[3]),
            ("OWN", 2030, (0.1, 0.3)),
        ]
    ]
    day = market(quotes=requoted(8, "upfront", 0.5))
    book = day.value(rows)
    close(book["npv"][:4], market().value(rows[:4])["npv"], 1.0)
    assert (
        book["error"].str.contains("no base correlation at 20%").to_list()
        == [None] * 4 + [True] * 3
    )
    assert "tochastic" not in book["error"][4]
    with pytest.raises(qx.InputError, match="reachable range"):
        day.calibrate("MAIN")
    beyond = market(quotes=requoted(5, "spread_bp", -80)).value(rows[:2])["error"]
    assert "no factor from 0 to 1000" in beyond[0]
    assert beyond[1] is None


def test_stochastic_recovery_is_suggested_where_it_reaches():
    recovery, rows = (
        qx.StochasticRecovery(),
        [trade("senior", layer=(0.1, 0.45), maturity="2030-06-20")],
    )
    skew = qx.BaseCorrelation(detachments=[0.1, 0.45], correlations=[0.5, 0.95], recovery=recovery)
    layers = [
        trade(k, layer=k, trade_date=None, maturity="5Y") | {"id": str(k)}
        for k in ((0, 0.1), (0.1, 0.45))
    ]
    fair = market(quotes=None, model=skew).value(layers)["fair_upfront"]
    table = pl.DataFrame(layers).select(
        "pool", "maturity", "attachment", "detachment", "coupon_bp", upfront=fair
    )
    assert "Stochastic recovery would reach it" in market(quotes=table).value(rows)["error"][0]
    close(market(quotes=table, recovery=recovery).calibrate().correlations, skew.correlations, 1e-5)


def test_with_several_indices_the_pools_table_chooses():
    twin = POOLS.filter(pool="MAIN").with_columns(pool=pl.lit("TWIN"))
    both = pl.concat([quotes(), requoted(6, "upfront", -0.02).with_columns(pool=pl.lit("TWIN"))])

    def bespoke(**columns):
        pools = pl.concat([POOLS, twin]).with_columns(**columns)
        return market(pools=pools, quotes=both).value(BOOK[2:3]).row(0, named=True)

    assert "could map to any of ['MAIN', 'TWIN']" in bespoke()["error"]
    first, second = (bespoke(index=pl.when(pool="OWN").then(pl.lit(k))) for k in ("MAIN", "TWIN"))
    close(first["npv"], market().value(BOOK[2:3])["npv"][0], 1e-6)
    assert second["model"].endswith("TWIN")
    assert abs(second["npv"] - first["npv"]) > 1e4
    with pytest.raises(qx.InputError, match="the quotes need a column pool"):
        market(quotes=quotes().drop("pool"))


def test_one_recovery_replaces_the_column():
    expected = market(spreads=SPREADS.with_columns(recovery=0.3), quotes=None).value(BOOK[3:])
    for spreads in (SPREADS, SPREADS.drop("recovery")):
        assert market(spreads=spreads, quotes=None, recovery=0.3).value(BOOK[3:]).equals(expected)


def test_a_scenario_holds_the_basis_and_the_correlations():
    day = market()
    found = day.value_scenarios(BOOK[:1], [{"scenario": "up", "correlation_shift": 0.05}])
    moved = qx.BaseCorrelation(detachments=[0.05], correlations=[0.4])
    close(found["npv"], day.value(BOOK[:1], model=moved)["npv"], 1.0)
    wider = day.value_scenarios(BOOK[3:4], [{"scenario": "up", "spread_factor": 1.1}])
    close(wider["fair_spread"], 1.1 * day.value(BOOK[3:4])["fair_spread"], relative=0.01)


def test_what_if_pools():
    pool = qx.Pool(qx.Obligor(name, hazard(0.01), notional=k + 1) for k, name in enumerate("abc"))
    assert pool.subset(["c", "a"]).obligors == (pool[2], pool[0])
    hit = pool.with_default("b", recovery=0.1)
    close([hit.factor, pool.factor], [4 / 6, 1], 1e-15)
    close(
        priced(
            qx.Tranche(BUYER, hit, 0, 1, qx.standard_schedule(TODAY, "1Y"), 0), gaussian(0)
        ).expectedLoss(TODAY),
        0.3,
        1e-15,
    )
    with pytest.raises(qx.InputError, match="has already defaulted"):
        hit.with_default("b")
    with pytest.raises(qx.InputError, match="has no 'd'"):
        pool.subset(["a", "d"])


@pytest.mark.parametrize("rates", [0.03, ql.FlatForward(0, ql.NullCalendar(), 0.03, DAYS)])
def test_a_book_never_moves_another_threads_date(rates):
    own = priced(
        qx.Tranche(
            BUYER,
            qx.Pool.homogeneous(3, hazard(0.02)),
            0,
            1,
            qx.standard_schedule(TODAY, "5Y"),
            0.01,
        ),
        gaussian(0.3),
    )
    seen = {own.NPV()}
    other = threading.Thread(
        target=lambda: [market(quotes=None, rates=rates).value(BOOK[4:]) for _ in range(8)]
    )
    other.start()
    while other.is_alive():
        seen.add(own.NPV())
        time.sleep(1e-4)
    assert len(seen) == 1


FLOATING = """
import os, time, QuantLib as ql, quantlib_ext as qx
settings, moved = ql.Settings.instance(), []
for floats in (True, False):
    os.environ["TZ"] = "WEST+12"; time.tzset()
    settings.evaluationDate = ql.Date() if floats else ql.Date.todaysDate()
    before = settings.evaluationDate
    with qx.Market("2020-02-03", spreads=[{"name": "A", "5Y": 50}], rates=0.03, recovery=0.4):
        assert settings.evaluationDate == ql.Date(3, 2, 2020)
    os.environ["TZ"] = "EAST-14"; time.tzset()
    moved.append(settings.evaluationDate != before)
assert moved == [True, False], moved
"""


@pytest.mark.skipif(os.name != "posix", reason="changes the time zone")
def test_a_floating_date_still_floats_and_a_fixed_one_stays():
    """The two zones are 26 hours apart, so that changing between them turns the date."""
    assert subprocess.run([sys.executable, "-c", FLOATING]).returncode == 0
