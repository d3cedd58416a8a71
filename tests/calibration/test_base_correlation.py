import itertools

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import (
    BUYER,
    PLAIN,
    SELLER,
    STRIKES,
    TODAY,
    at,
    close,
    expected_losses,
    gaussian,
    pool_of,
    rate,
    reaching,
    schedule,
    set_today,
    structure,
)

pytestmark = pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")

RATE = rate(0.03)
P = qx.Pool.homogeneous(125, reaching(0.05))
HAZARDS = np.geomspace(0.002, 0.05, 125)
POINTS = [0.2, 0.3, 0.36, 0.45, 0.65]
SKEW = qx.BaseCorrelation(detachments=STRIKES[1:-1], correlations=POINTS)


def under(model, kind=qx.RecursionEngine):
    return kind(model, RATE)


def quotes_from(engine, pool, tenor="5Y", strikes=STRIKES):
    """Equity as an upfront, and the rest as spreads."""
    dates = qx.standard_schedule(TODAY, tenor)
    values = qx.price(structure(pool, dates, strikes, 0.05), engine)
    styles = [{"spread": spread} for spread in values["fair_spread"]]
    styles[0] = {"upfront": values["fair_upfront"][0], "coupon": 0.05}
    pairs = zip(itertools.pairwise(strikes), styles, strict=True)
    return [qx.quote(pool, *ends, dates, **style) for ends, style in pairs]


def repriced(quotes, engine):
    close(qx.price(quotes, engine)["npv"].to_numpy() / [q.notional() for q in quotes], 0, 1e-8)


@pytest.mark.parametrize("recovery", [None, qx.StochasticRecovery()])
def test_a_tranche_is_the_difference_of_two_base_tranches(recovery):
    pool, dates = pool_of(HAZARDS * 5, defaulted=[3, 50]), qx.standard_schedule(TODAY, "5Y")
    skew = qx.BaseCorrelation(detachments=[0.1, 0.7], correlations=[0.3, 0.6], recovery=recovery)

    def base(strike, correlation):
        copula = qx.GaussianCopula(correlation=correlation, recovery=recovery)
        engine = qx.RecursionEngine(copula, RATE, tolerance=1e-11)
        return qx.price(structure(pool, dates, [0, strike]), engine)["npv"][0]

    # Flat below the first detachment, linear between, and flat beyond the last.
    bases = [0, base(0.05, 0.3), base(0.4, 0.45), base(0.8, 0.6), base(1, 0)]
    actual = qx.price(structure(pool, dates, [0, 0.05, 0.4, 0.8, 1]), under(skew))["npv"]
    close(actual, np.diff(bases), 1e-8)


@pytest.mark.parametrize(
    ("pool", "recovery", "large_pool"),
    [
        (pool_of(HAZARDS), None, False),
        (pool_of(HAZARDS, defaulted=[7, 99]), None, False),
        (pool_of(HAZARDS[::4], 0.4, np.sqrt(np.arange(5, 37))), None, False),
        (P, qx.StochasticRecovery(), False),
        (P, None, True),
    ],
)
def test_a_skew_is_recovered_from_its_prices(pool, recovery, large_pool):
    kind = qx.LargePoolEngine if large_pool else qx.RecursionEngine
    skew = qx.BaseCorrelation(detachments=STRIKES[1:-1], correlations=POINTS, recovery=recovery)
    quotes = quotes_from(under(skew, kind), pool)
    found = qx.base_correlation(quotes[::-1], RATE, recovery=recovery, large_pool=large_pool)
    assert found.detachments == skew.detachments
    close(found.correlations, POINTS, 1e-7)
    repriced(quotes, under(found, kind))


def test_several_maturities_with_their_own_strikes():
    later = qx.BaseCorrelation(detachments=[0.05, 0.15], correlations=[0.25, 0.4])
    quotes = quotes_from(under(SKEW), P) + quotes_from(under(later), P, "7Y", [0, 0.05, 0.15])
    found = qx.base_correlation(quotes, RATE)
    repriced(quotes, under(found))
    first, last = found.maturities
    close(found.correlation(0.15, first + (last - first) / 731 * 365), 0.425, 1e-4)
    close([found.correlation(0.15, day) for day in (TODAY, at(30))], [0.45, 0.4], 1e-7)


def test_a_wiped_out_equity_needs_no_quote():
    pool = pool_of(HAZARDS, defaulted=range(7))
    quotes = quotes_from(under(SKEW), pool, strikes=STRIKES[1:-1])
    close(qx.base_correlation(quotes, RATE).correlations, POINTS[1:], 1e-7)
    with pytest.raises(qx.InputError, match="wiped out"):
        qx.base_correlation(structure(pool, schedule(5)), RATE)


def test_march_2008_needs_stochastic_recovery():
    """CDX IG 9, as McLeish and Metzler print it, on an invented pool near 185 bp."""
    today = ql.Date(10, 3, 2008)
    set_today(today)
    dates = qx.standard_schedule(today, "2012-12-20")
    index = qx.quote(pool_of(np.geomspace(0.006, 0.1, 125)), 0, 1, dates, spread=0.0185)
    terms = qx.IndexStructure.cdx_ig(
        detachments=STRIKES[1:-1], coupons=0.05, quoted_in=["upfront", *["spread"] * 4]
    )
    pool = qx.adjust_to_index(index, RATE)
    quotes = terms.quotes(pool, dates, [0.6738, 0.0727, 0.0403, 0.0204, 0.0115])
    with pytest.raises(qx.InputError, match=r"15-30%.*115\.0000 bp.*range is .* bp to .* bp"):
        qx.base_correlation(quotes, RATE)
    skew = qx.base_correlation(quotes, RATE, recovery=qx.StochasticRecovery())
    repriced(quotes, under(skew))
    assert 0 < skew.correlations[0] < skew.correlations[-1] < 1


def test_pitfall_9_arbitrage_in_strike_is_flagged():
    skew = qx.BaseCorrelation(detachments=[0.06, 0.07], correlations=[0.3, 0.45])
    with pytest.warns(qx.ArbitrageWarning, match="6-7%.* is negative"):
        close(expected_losses(P, under(skew), [0.06, 0.07]), -0.23, 0.005)
    with pytest.warns(qx.ArbitrageWarning, match="probability of -"):
        under(skew).loss_distribution(P, at(5))
    faults = qx.base_correlation_arbitrage(skew, P, [at(5)])
    assert faults.select("attachment", "problem").rows() == [
        (0.06, "negative"),
        (0.07, "above_junior"),
    ]
    low = [0, 0.015]
    close(expected_losses(P, under(skew), low), expected_losses(P, gaussian(0.3), low), 1e-7)


def test_arbitrage_in_time_is_flagged():
    skew = qx.BaseCorrelation(
        detachments=[1], correlations=[[0.1], [0.9]], maturities=[at(5), at(6)]
    )
    faults = qx.base_correlation_arbitrage(skew, P, skew.maturities, strikes=[0, 0.03])
    assert faults["problem"].to_list() == ["falls_in_time"]
    steep = qx.BaseCorrelation(detachments=[0.03, 0.07], correlations=[0.1, 0.6])
    with pytest.warns(qx.ArbitrageWarning):
        qx.price(structure(P, schedule(5), [0.03, 0.07]), under(steep))


@pytest.mark.filterwarnings("error::quantlib_ext.ArbitrageWarning")
def test_a_flat_skew_is_the_copula_and_is_not_flagged():
    flat = qx.BaseCorrelation(detachments=[0.0288, 0.3], correlations=[0.3, 0.3])
    close(expected_losses(P, under(flat)), expected_losses(P, gaussian(0.3)), 1e-7)
    laws = (engine.loss_distribution(P, [at(1), at(5)]) for engine in (under(flat), gaussian(0.3)))
    ours, theirs = (law.filter(law["probability"] > 1e-4)["probability"] for law in laws)
    close(ours, theirs, 1e-8)
    assert qx.base_correlation_arbitrage(flat, P, [at(1), at(5)]).is_empty()


def test_the_loss_law_reprices_the_base_tranches():
    law = under(SKEW).loss_distribution(P, at(5))
    capped = [law["loss_fraction"].clip(0, k).dot(law["probability"]) for k in STRIKES]
    close(np.diff(capped) / np.diff(STRIKES), expected_losses(P, under(SKEW)), 1e-9)


def test_pitfall_10_an_unreachable_senior_quote():
    # With probability 5% all names default together, and the pool loses 60%.
    close(expected_losses(P, gaussian(1), [0.3, 1]), 0.05 * (0.6 - 0.3) / 0.7, 5e-6)
    dates = schedule(5)
    most = qx.price(structure(P, dates, [0.3, 1], conventions=PLAIN), gaussian(1))["fair_spread"][0]
    senior = qx.quote(P, 0.3, 1, dates, spread=1.01 * most, conventions=PLAIN)
    with pytest.raises(
        qx.InputError, match=rf"30-100%.*range is 0\.0000 bp to {most * 1e4:.4f} bp"
    ):
        qx.base_correlation([senior], RATE)
    top = qx.quote(P, 0.6, 1, dates, spread=0.0005)
    with pytest.raises(qx.InputError, match=r"60-100%.*range is 0\.0000 bp to 0\.0000 bp"):
        qx.base_correlation([top], RATE)
    assert qx.compound_correlations(senior, RATE) == qx.compound_correlations(top, RATE) == []
    recovery = qx.StochasticRecovery()
    assert 0 < qx.base_correlation([top], RATE, recovery=recovery).correlations[0] < 1


def test_quotes_that_cannot_make_a_skew():
    quotes = quotes_from(under(SKEW), P)
    with pytest.raises(qx.InputError, match="needs a quote that detaches at 7%"):
        qx.base_correlation([quotes[0], quotes[2]], RATE)
    with pytest.raises(qx.InputError, match=r"30-100%.*Leave it out"):
        qx.base_correlation(
            [*quotes[:-1], qx.quote(P, 0.3, 1, quotes[0].schedule(), spread=0.01)], RATE
        )
    with pytest.raises(qx.InputError, match="one Pool"):
        qx.base_correlation([quotes[0], *structure(pool_of([0.1]), schedule(5))], RATE)
    with pytest.raises(qx.InputError, match="empty"):
        qx.base_correlation([], RATE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"detachments": [3, 7], "correlations": [0.2, 0.3]}, "at most 1"),
        ({"detachments": [0.07, 0.03], "correlations": [0.2, 0.3]}, "must rise"),
        ({"detachments": [0.03], "correlations": [0.2, 0.3]}, "one value for each"),
        ({"detachments": [0.03], "correlations": [1.2]}, "at most 1"),
    ],
)
def test_a_bad_skew(arguments, message):
    with pytest.raises(qx.InputError, match=message):
        qx.BaseCorrelation(**arguments)


def test_base_correlation_prices_only_spot_tranches():
    for trade, kind in [
        (qx.ForwardTranche(BUYER, P, 0, 0.1, schedule(5, 1), 0.01), qx.RecursionEngine),
        (qx.NthToDefault(BUYER, P, 1, schedule(5), 0.01), qx.RecursionEngine),
        (qx.Tranche(BUYER, P, 0, 0.1, schedule(5), 0.01), qx.MonteCarloEngine),
    ]:
        with pytest.raises(qx.InputError, match="BaseCorrelation cannot serve"):
            qx.price([trade], under(SKEW, kind))


def test_compound_correlations():
    equity, mezzanine, *_ = quotes_from(gaussian(0.15), P)
    close(qx.compound_correlations(equity, RATE), [0.15], 1e-6)
    roots = qx.compound_correlations(mezzanine, RATE)
    assert len(roots) == 2
    close(roots[0], 0.15, 1e-5)
    repriced([mezzanine], gaussian(roots[1], tolerance=1e-11))
    with pytest.raises(qx.InputError, match="every correlation"):
        qx.compound_correlations(quotes_from(gaussian(0.3), P, strikes=[0, 1])[0], RATE)


def test_two_compound_correlations_close_together_are_both_found():
    dates, scan = schedule(5), np.linspace(0.15, 0.45, 301)
    trades = structure(P, dates, [0.03, 0.07])
    spreads = [qx.price(trades, gaussian(c, tolerance=1e-11))["fair_spread"][0] for c in scan]
    below, above = (
        qx.compound_correlations(qx.Tranche(SELLER, P, 0.03, 0.07, dates, max(spreads) + gap), RATE)
        for gap in (-1e-7, 1e-6)
    )
    close(below, [scan[np.argmax(spreads)]] * 2, 0.003)
    assert below[0] < below[1]
    assert above == []


METHODS = ["at_the_money", "probability_matching", "tranche_loss_proportion"]


@pytest.mark.parametrize("method", METHODS)
def test_a_pool_maps_onto_itself(method):
    pool = pool_of(HAZARDS, defaulted=[1, 2])
    mapped = qx.map_base_correlation(SKEW, pool, pool, at(5), method=method)
    close([mapped.detachments, mapped.correlations], [SKEW.detachments, POINTS], 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_mapped_strikes_share_their_invariant(method):
    bespoke = qx.Pool.homogeneous(80, reaching(0.11), recovery=0.3)
    mapped = qx.map_base_correlation(SKEW, P, bespoke, at(5), method=method)

    def invariant(pool, mean, unit, strike, correlation):
        engine = gaussian(correlation, tolerance=1e-11)
        if method == "probability_matching":
            # A tranche one default wide averages the tail between two levels.
            return expected_losses(pool, engine, [strike, strike + unit])[0]
        share = 1 if method == "at_the_money" else expected_losses(pool, engine, [0, strike])[0]
        return share * strike / mean

    for ours, theirs, correlation in zip(mapped.detachments, SKEW.detachments, POINTS, strict=True):
        expected = invariant(P, 0.03, 0.6 / 125, theirs, correlation)
        close(invariant(bespoke, 0.077, 0.7 / 80, ours, correlation), expected, 1e-8)


def test_mapping_at_the_money_is_cut_at_the_whole_pool():
    wide = qx.Pool.homogeneous(50, reaching(0.25))
    mapped = qx.map_base_correlation(SKEW, P, wide, at(5), method="at_the_money")
    close(mapped.detachments, [0.15, 0.35, 0.5, 0.75, 1], 1e-12)
    close(mapped.correlation(0.9), SKEW.correlation(0.18), 1e-12)
    with pytest.raises(qx.InputError, match="bespoke pool expects no loss"):
        qx.map_base_correlation(SKEW, P, pool_of([0.0]), at(5))
