"""Builders of market data. Curves run on Actual/360, so 90 days are exactly a quarter."""

import itertools
import math

import numpy as np
import polars as pl
import QuantLib as ql

import quantlib_ext as qx

TODAY = ql.Date(15, 4, 2025)
BUYER, SELLER = ql.Protection.Buyer, ql.Protection.Seller
DAYS = ql.Actual360()
PLAIN = qx.Conventions.plain(DAYS)
PERIOD_END = qx.Conventions.plain(DAYS, settles_accrual=False, pays_at_default_time=False)
STRIKES = [0, 0.03, 0.07, 0.1, 0.15, 0.3, 1]


def set_today(date):
    ql.Settings.instance().evaluationDate = date


def at(years):
    return TODAY + round(360 * years)


def hazard(rate):
    """A flat curve that moves with the evaluation date."""
    quote = rate if isinstance(rate, ql.Quote) else ql.SimpleQuote(float(rate))
    return ql.FlatHazardRate(0, ql.NullCalendar(), ql.QuoteHandle(quote), DAYS)


def rate(value):
    quote = value if isinstance(value, ql.Quote) else ql.SimpleQuote(value)
    return ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(quote), DAYS)


def reaching(probability, years=5):
    return hazard(-math.log1p(-probability) / years)


def through(times, probabilities):
    """Flat hazards between cumulative default probabilities."""
    hazards = np.diff(-np.log1p(-np.array([0, *probabilities]))) / np.diff([0, *times])
    return ql.HazardRateCurve([TODAY, *map(at, times)], [hazards[0], *hazards], DAYS)


def hazard_curve(quotes, recovery, discount, rule=ql.DateGeneration.CDS2015):
    """QuantLib's own bootstrap of some tenors' par spreads, on the evaluation date."""
    terms = (0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, rule, DAYS, recovery, discount)
    terms += (True, True, ql.Date(), ql.Actual360(True))
    helpers = [ql.SpreadCdsHelper(float(s), ql.Period(str(tenor)), *terms) for tenor, s in quotes]
    today, years = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    bounds = ql.IterativeBootstrap(1e-14, 0.0, 100.0)
    nodes = ql.PiecewiseFlatHazardRate(today, helpers, years, bounds).nodes()
    curve = ql.HazardRateCurve(*zip(*nodes, strict=True), years)
    curve.enableExtrapolation()
    return curve


def schedule(end, start=0, step=0.25):
    return ql.Schedule([at(t) for t in np.arange(start, end + step / 2, step)])


def pool_of(hazards, recoveries=0.4, notionals=1.0, defaulted=()):
    rows = zip(*np.broadcast_arrays(hazards, recoveries, notionals), strict=True)
    return qx.Pool(
        qx.Obligor(f"N{i}", hazard(h), recovery=r, notional=n, defaulted=i in defaulted)
        for i, (h, r, n) in enumerate(rows)
    )


def gaussian(correlation, discount=0.03, **options):
    return qx.RecursionEngine(qx.GaussianCopula(correlation=correlation), rate(discount), **options)


def priced(trade, engine):
    trade.setPricingEngine(engine)
    return trade


def structure(pool, dates, strikes=STRIKES, coupon=0.01, kind=qx.Tranche, **terms):
    pairs = itertools.pairwise(strikes)
    return [kind(BUYER, pool, low, high, dates, coupon, **terms) for low, high in pairs]


def expected_losses(pool, engine, strikes=STRIKES, years=5):
    trades = structure(pool, schedule(years, step=years), strikes, conventions=PLAIN)
    return qx.price(trades, engine)["expected_loss_fraction"].to_numpy()


def close(actual, expected, absolute=0.0, relative=0.0):
    np.testing.assert_allclose(actual, expected, atol=absolute, rtol=relative, equal_nan=False)


def finite(frame):
    """Whether every number that is not null is finite."""
    return frame.select(pl.all_horizontal(pl.col(pl.Float64).is_finite().all())).item()
