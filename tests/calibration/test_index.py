import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import DAYS, TODAY, at, close, gaussian, hazard_curve, pool_of, rate, schedule, through

RATE = ql.YieldTermStructureHandle(rate(0.03))
FIVE = qx.standard_schedule(TODAY, "5Y")


def quantlib_spread(pool, dates):
    """Protection over clean annuity, summed over QuantLib's own swaps."""
    protection = annuity = 0.0
    for name in pool:
        swap = ql.CreditDefaultSwap(
            *(ql.Protection.Buyer, 1.0, 0.0, 1.0, dates, ql.Following, ql.Actual360(), True, True),
            *(TODAY, ql.Date(), ql.FaceValueClaim(), ql.Actual360(True), True, TODAY),
        )
        handle = ql.DefaultProbabilityTermStructureHandle(name.curve)
        swap.setPricingEngine(ql.MidPointCdsEngine(handle, name.recovery, RATE))
        protection += swap.defaultLegNPV()
        annuity -= swap.couponLegNPV() + swap.accrualRebateNPV()
    return protection / annuity


def test_pitfall_11_the_index_basis():
    curves = (hazard_curve([(ql.Period("5Y"), spread)], 0.4, RATE) for spread in (0.005, 0.1))
    pool = qx.Pool(qx.Obligor(name, curve) for name, curve in zip("AB", curves, strict=True))
    close(qx.intrinsic_spread(pool, FIVE, RATE), quantlib_spread(pool, FIVE), 1e-12)
    # The standard contract runs 5.2 years. Over exactly five, 50 and 1000 bp make 441.
    flat = pool_of([0.005 / 0.6, 0.1 / 0.6])
    terms = qx.Conventions.plain(DAYS, amortizes_recovery=True)
    close(qx.intrinsic_spread(flat, schedule(5), RATE, conventions=terms), 0.0441, 2e-4)
    adjusted = qx.adjust_to_index(qx.quote(pool, 0, 1, FIVE, spread=0.042), RATE)
    close(quantlib_spread(adjusted, FIVE), 0.042, 1e-12)
    powers = [
        np.log(new.curve.survivalProbability(at(t))) / np.log(old.curve.survivalProbability(at(t)))
        for new, old in zip(adjusted, pool, strict=True)
        for t in (0.1, 3, 12)
    ]
    close(powers, powers[0], 1e-11)


def test_several_maturities_and_past_defaults():
    pool = pool_of([0.01, 0.02, 0.1, 0.3], [0.4, 0.3, 0.5, 0.2], [1, 2, 3, 1], defaulted=[3])

    def quotes(names):
        three, ten = (qx.standard_schedule(TODAY, tenor) for tenor in ("3Y", "10Y"))
        return [
            qx.quote(names, 0, 1, ten, price=101.5, coupon=0.05),
            qx.quote(names, 0, 1, three, spread=0.02),
            qx.quote(names, 0, 1, FIVE, upfront=0.08, coupon=0.01),
        ]

    close(qx.price(quotes(qx.adjust_to_index(quotes(pool), RATE)), gaussian(0.3))["npv"], 0, 1e-12)


def test_an_index_that_cannot_be_met():
    pool = pool_of([0.01])
    five, seven = (qx.quote(pool, 0, 1, schedule(t), spread=s) for t, s in [(5, 0.05), (7, 0.001)])
    with pytest.raises(qx.InputError, match=r"no factor.*10\.0000 bp"):
        qx.adjust_to_index([five, seven], RATE)
    with pytest.raises(qx.InputError, match="quoted twice"):
        qx.adjust_to_index([five, five], RATE)
    with pytest.raises(qx.InputError, match="from 0 to 1"):
        qx.adjust_to_index(qx.quote(pool, 0, 0.5, FIVE, spread=0.01), RATE)


def test_a_short_curve_stays_short():
    pool = qx.Pool.homogeneous(2, through([5], [0.05]))
    adjusted = qx.adjust_to_index(qx.quote(pool, 0, 1, schedule(4), spread=0.01), RATE)
    with pytest.raises(qx.InputError, match="too short"):
        qx.intrinsic_spread(adjusted, schedule(7), RATE)


@pytest.mark.parametrize(("price", "paid"), [(96.5, 350_000), (104.25, -425_000)])
def test_pitfall_8_price_quotes(price, paid):
    quote = qx.quote(pool_of([0.05]), 0, 1, FIVE, price=price, coupon=0.05, notional=1e7)
    close(quote.upfrontAmount(), paid, 1e-6)


@pytest.mark.parametrize(
    "style",
    [{}, {"upfront": 0.1}, {"spread": 0.1, "coupon": 0.01}, {"upfront": 25, "coupon": 0.05}],
)
def test_an_unclear_quote_is_refused(style):
    with pytest.raises(qx.InputError, match="upfront"):
        qx.quote(pool_of([0.05]), 0, 1, FIVE, **style)


def test_presets_and_overrides():
    pool = pool_of([0.05] * 100)
    quotes = qx.IndexStructure.cdx_hy().quotes(pool, FIVE, [45, 96.5, None, 118])
    terms = [(q.attachment(), q.detachment(), q.upfront(), q.runningSpread()) for q in quotes]
    close(terms, [(0, 0.15, 0.55, 0.05), (0.15, 0.25, 0.035, 0.05), (0.35, 1, -0.18, 0.05)], 1e-15)
    main = qx.IndexStructure.itraxx_main(names=100, quoted_in=["upfront"] * 3 + ["spread"])
    top = main.quotes(pool, FIVE, [0.3, 0.05, 0.01, 0.002])[-1]
    assert (top.attachment(), top.runningSpread(), top.upfront()) == (0.12, 0.002, 0)
    with pytest.raises(qx.InputError, match="75 names, but the pool has 100"):
        qx.IndexStructure.itraxx_crossover().quotes(pool, FIVE, [0.1] * 4)
    with pytest.raises(qx.InputError, match="each of 4 tranches, got 3"):
        main.quotes(pool, FIVE, [0.1] * 3)
