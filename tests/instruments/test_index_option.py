"""Index options, against QuantLib's swaps, a direct simulation and FinancePy."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy import optimize, stats

import quantlib_ext as qx
from support import BUYER, SELLER, TODAY, close, gaussian, hazard, pool_of, priced, set_today

EXPIRY, MATURITY, SIZE = ql.Date(17, 9, 2025), ql.Date(20, 6, 2030), 1e6
HAZARDS, RECOVERIES = np.geomspace(0.004, 0.04, 5), [0.4, 0.3, 0.4, 0.5, 0.2]
POOL, ENGINE = pool_of(HAZARDS, RECOVERIES, [1, 2, 1, 1, 3]), gaussian(0.3)
YEAR, INDEX = ql.Actual365Fixed(), qx.standard_schedule(EXPIRY, MATURITY)
SETTLED = np.exp(-0.03 * (EXPIRY + 5 - TODAY) / 360)


def option(side=BUYER, pool=POOL, engine=ENGINE, expiry=EXPIRY, coupon=0.01, **terms):
    strike = {} if "strike_price" in terms else {"strike_spread": 0.012}
    terms = {"volatility": 0.5, "notional": SIZE} | strike | terms
    return priced(qx.IndexOption(side, pool, expiry, MATURITY, coupon, **terms), engine)


def swap_at_expiry(curve, coupon, recovery, kind):
    """QuantLib's own standard swap, on an evaluation date that is the expiry."""
    days, last = ql.Actual360(), ql.Actual360(True)
    terms = (ql.Following, days, True, True, EXPIRY, EXPIRY + 5, ql.FaceValueClaim(), last)
    swap = ql.CreditDefaultSwap(BUYER, 1.0, 0.0, coupon, INDEX, *terms, True, EXPIRY)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(EXPIRY, 0.03 * 365 / 360, YEAR))
    swap.setPricingEngine(kind(ql.DefaultProbabilityTermStructureHandle(curve), recovery, discount))
    return swap


def flat(level):
    return ql.FlatHazardRate(EXPIRY, ql.makeQuoteHandle(level), YEAR)


def by_quantlib():
    """The forward with its front-end protection, and the upfront as a function of the spread."""
    with ql.SavedSettings():
        set_today(EXPIRY)
        forward = 0.0
        for level, name in zip(HAZARDS, POOL, strict=True):
            alive = np.exp(-level * (EXPIRY - TODAY) / 360)
            own = swap_at_expiry(flat(level * 365 / 360), 0.01, name.recovery, ql.MidPointCdsEngine)
            lost = (1 - alive) * (1 - name.recovery)
            forward += (alive * own.fairUpfront() + lost) * name.notional / POOL.notional
        hazards = np.geomspace(5e-4, 1, 1500)
        swaps = [swap_at_expiry(flat(h), 0.01, 0.4, ql.IsdaCdsEngine) for h in hazards]
        table = np.transpose([(swap.fairSpread(), swap.fairUpfront()) for swap in swaps])
    return forward, lambda spread: np.interp(spread, *table)


def test_parity_zero_volatility_and_simulation_on_quantlibs_swaps():
    forward, upfront = by_quantlib()
    # Stratified normal draws, whose error is far below that of independent ones.
    draws = stats.norm.ppf((np.arange(100_000) + np.random.default_rng(0).random(100_000)) / 1e5)
    growth = np.exp(0.5 * np.sqrt((EXPIRY - TODAY) / 365) * draws)
    level = optimize.brentq(lambda m: upfront(m * growth).mean() - forward, 0.001, 0.1)
    for strike, paid in [
        ({"strike_spread": 0.008}, upfront(0.008)),
        ({"strike_spread": 0.02}, upfront(0.02)),
        ({"strike_price": 98.5}, 0.015),
    ]:
        for side, sign in ((BUYER, 1), (SELLER, -1)):
            gain = sign * SIZE * SETTLED * (forward - paid)
            close(option(side, **strike).forwardValue(), gain, 5)
            close(option(side, volatility=0, **strike).NPV(), max(gain, 0), 5)
            payoffs = np.maximum(sign * (upfront(level * growth) - paid), 0)
            close(option(side, **strike).NPV(), SIZE * SETTLED * payoffs.mean(), 5)
        payer, receiver = (option(side, **strike) for side in (BUYER, SELLER))
        close(payer.NPV() - receiver.NPV(), payer.forwardValue(), 1e-8)


@pytest.mark.parametrize(
    ("strike", "values"), [(0.007, (15669, 637)), (0.01, (6824, 4652)), (0.014, (1753, 16273))]
)
def test_it_is_within_a_basis_point_of_financepy(strike, values):
    """The figures are those of `CDSIndexOption.value_anderson` in Dominic O'Kane's FinancePy 1.1.2.

    It takes the annuity from the credit triangle, and not from the ISDA model.
    """
    quotes = map(ql.makeQuoteHandle, np.geomspace(0.004, 0.04, 10))
    pool = qx.Pool(
        qx.Obligor(str(i), ql.FlatHazardRate(TODAY, q, YEAR)) for i, q in enumerate(quotes)
    )
    engine = qx.RecursionEngine(ENGINE.model, ql.FlatForward(TODAY, 0.03, YEAR))
    both = (
        option(side, pool, engine, "2025-09-22", strike_spread=strike) for side in (BUYER, SELLER)
    )
    close([own.NPV() for own in both], values, 1e-4 * SIZE)


def test_at_expiry_it_is_worth_what_the_index_gains_over_the_strike():
    index = qx.quote(POOL, 0, 1, qx.standard_schedule(TODAY, MATURITY), coupon=0.01, upfront=0.004)
    gain = priced(index, ENGINE).NPV() * SIZE / index.notional()
    assert gain > 0
    close(option(expiry=TODAY, strike_price=99.6).NPV(), gain, 1e-7)
    assert option(SELLER, expiry=TODAY, strike_price=99.6).NPV() == 0
    late = option()
    set_today(EXPIRY + 1)
    assert late.isExpired()
    assert late.NPV() == late.vega() == qx.trade_risk(late)["cs01"][0] == 0
    with pytest.raises(qx.Error, match="has expired"):
        late.delta()


def failed(**dates):
    return qx.Pool([replace(POOL[0], recovery=0.25, **dates), *list(POOL)[1:]])


@pytest.mark.parametrize(
    "dates", [{"default_date": TODAY - 5}, {"default_date": TODAY - 40, "auction_date": TODAY - 9}]
)
def test_a_default_since_the_trade_is_paid_on_exercise_and_the_strike_keeps_its_notional(dates):
    """The payer gets 0.75 of one part in eight, and pays 1% on all eight."""
    seasoned = option(pool=failed(**dates), strike_price=99, trade_date=TODAY - 30)
    strike = (0.01 * 8 - 0.75) / 7
    rest = option(
        pool=qx.Pool(list(POOL)[1:]), strike_price=100 - 100 * strike, notional=SIZE * 7 / 8
    )
    close(seasoned.NPV(), rest.NPV(), 1e-8)
    paid = seasoned.frontEndProtection() - rest.frontEndProtection()
    close(paid, SIZE * SETTLED * 0.75 / 8, 1e-8)


def test_a_default_before_the_trade_only_shrinks_it():
    rest = option(pool=qx.Pool(list(POOL)[1:]), notional=SIZE * 7 / 8)
    close(
        option(pool=failed(default_date=TODAY - 40), trade_date=TODAY - 30).NPV(), rest.NPV(), 1e-8
    )
    close(option(pool=failed(defaulted=True)).NPV(), rest.NPV(), 1e-8)
    with pytest.raises(qx.InputError, match="'N0' needs a default_date"):
        option(pool=failed(defaulted=True), trade_date=TODAY - 30).NPV()


def test_implied_volatility_vega_and_the_forward_spread():
    for terms in ({}, {"side": SELLER, "strike_price": 101}, {"strike_spread": 0.05}):
        for volatility in (0.2, 0.9, 3):
            value = option(volatility=volatility, **terms).NPV()
            close(option(**terms).impliedVolatility(value), volatility, 1e-6)
    close(option().vega(), option(volatility=0.51).NPV() - option().NPV(), 1e-8)
    with pytest.raises(qx.InputError, match="no volatility gives a value of 1"):
        option().impliedVolatility(1)
    even = {"strike_spread": option().forwardSpread()}
    close(option(BUYER, **even).NPV(), option(SELLER, **even).NPV(), 1e-6)


@pytest.mark.parametrize("side", [BUYER, SELLER])
def test_delta_hedges_a_move_of_every_spread(side):
    def values(move):
        pool = pool_of(HAZARDS + move / (1 - np.array(RECOVERIES)), RECOVERIES, [1, 2, 1, 1, 3])
        index = qx.quote(pool, 0, 1, qx.standard_schedule(TODAY, MATURITY), spread=0.01)
        return qx.price([option(side, pool), index], ENGINE)["npv"].to_numpy() / [
            SIZE,
            index.notional(),
        ]

    own, index = values(1e-6) - values(-1e-6)
    close(option(side).delta(), own / index, 1e-5)


def test_it_follows_its_market_and_can_be_sold_and_pickled():
    quote = ql.SimpleQuote(0.05)
    moving = option(engine=gaussian(0.3, quote))
    before = moving.NPV()
    quote.setValue(0.03)
    assert before != moving.NPV() == option().NPV()
    assert pickle.loads(pickle.dumps(option())).NPV() == option().NPV()
    paid = SIZE * 0.002 * np.exp(-0.03 * 3 / 360)
    close(option(sold=True, premium=0.002).NPV(), paid - option().NPV(), 1e-8)
    assert option(premium=0.002, trade_date=TODAY - 9).NPV() == option().NPV()


def test_it_follows_a_names_curve():
    quote = ql.SimpleQuote(0.01)
    moving = option(pool=qx.Pool([qx.Obligor("A", hazard(quote))]))
    before = moving.NPV(), qx.price([moving], ENGINE)["npv"].item()
    quote.setValue(0.02)
    fresh = option(pool=qx.Pool([qx.Obligor("A", hazard(0.02))])).NPV()
    assert before != (moving.NPV(), qx.price([moving], ENGINE)["npv"].item()) == (fresh, fresh)


def test_pools_with_no_risk_or_no_names_have_no_time_value():
    for pool in (pool_of([0.0]), qx.Pool([replace(POOL[0], default_date=TODAY)])):
        for side in (BUYER, SELLER):
            own = option(side, pool)
            close(own.NPV(), max(own.forwardValue(), 0), 1e-9)
    with pytest.raises(qx.InputError, match="give the option a lower recovery"):
        option(pool=pool_of([2.0], 0.1)).NPV()
