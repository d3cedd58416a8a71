"""Odd values, which of them each argument takes, and what its refusal must say."""

import math

import numpy as np
import QuantLib as ql

import quantlib_ext as qx
from arguments.sound import (
    BARRIERS,
    BY_NAME,
    CLOCKED,
    PROXY,
    RANDOMIZED,
    RECURSION,
    SIMULATION,
    SKEW,
)
from quantlib_ext import break_even as be
from support import TODAY

LARGEST, NEARLY_ONE, CUBE = 1e100, 1 - 1e-16, np.zeros((2, 2, 2))
VALUES = [
    *(None, True, "", "x", b"1", object(), 1j, {}, [], [[]], [None], ["x"], [0.5, math.nan]),
    *(-1, 0, 1, 2**70, 5e-324, 1e-300, 1e-12, NEARLY_ONE, 1e12, -1e100, 1e100, math.inf, math.nan),
    *([0.5], [1e-300], [1e100], np.array(0.5), np.zeros((2, 2, 2)), TODAY, [TODAY], [TODAY + 1]),
]


def between(low, high):
    return lambda value: type(value) in (int, float) and low <= value <= high


def above(low, high):
    return lambda value: between(low, high)(value) and value != low


def whole(low, high):
    return lambda value: type(value) is int and low <= value <= high


def among(*values):
    return lambda value: repr(value) in map(repr, values)


def either(*ranges):
    return lambda value: any(takes(value) for takes in ranges)


def listed(takes):
    """A list of one such value."""
    return lambda value: isinstance(value, list) and len(value) == 1 and takes(value[0])


def for_names(low, high):
    """One number for all, or a list for a pool of one name."""
    return either(between(low, high), listed(between(low, high)))


def of_type(kind):
    return lambda value: isinstance(value, kind)


def each(names, entry):
    return dict.fromkeys(names.split(), entry)


def for_calls(calls, argument, entry):
    return {(call, argument): entry for call in calls}


NOTHING, ANYTHING, EMPTY, DATE = among(), of_type(object), among({}, []), of_type(ql.Date)
SHARE, SIGNED, AMOUNT = between(0, 1), between(-1, 1), between(0, LARGEST)
# QuantLib's curves end in the year 2199.
CURVE_TIME = above(0, 177)
SHAPE, SCALE = between(0.01, 200), between(1e-12, 1e4)
LEVELS = either(EMPTY, between(0, 0.999), listed(between(0, 0.999)))
# The range of every argument of that name.
RANGES = {
    **each("name encoding sheet tier currency doc_clause", of_type(str)),
    **each("defaulted rebates_accrual settles_accrual pays_at_default_time", of_type(bool)),
    **each("amortizes_recovery pays_eve_coupon sobol large_pool progress repair", of_type(bool)),
    **each("default_date trade_date quote_date start as_of reference_date", DATE),
    **each("size names count p rank window smoothing_length components", whole(1, 2)),
    **each("threads steps_per_period steps_per_year", whole(1, 366)),
    **each("side payment_convention settlement_days", whole(0, 1)),
    **each("correlation common_share loading near smoothing strike event_correlation", SHARE),
    **each("spread_correlation", SIGNED),
    **each("coupon coupons spread z", AMOUNT),
    **each("trend_reversion variance_reversion", between(0, 50)),
    **each("effort later_effort scale", between(0, 100)),
    **each("factor_dof name_dof", either(above(2, LARGEST), among(None))),
    **each("right left volatilities", between(1e-9, 100)),
    **each("fit_horizon years", between(0.01, 100)),
    **each("detachments correlations times", listed(above(0, 1))),
    **each("fixed measures", EMPTY),
    "alpha": between(1e-3, 1e6),
    **each("bounds columns", among({})),
    "correlation_error": either(listed(AMOUNT), among(CUBE)),
    "dates": listed(among(TODAY + 1)),
    "dof": above(0, LARGEST),
    "drift": between(0.5, 1e4),
    "dt": CURVE_TIME,
    "gamma": between(1e-3, 1e3),
    "growths": among([0.5]),
    "horizon": above(0, 200),
    "location": between(-100, 100),
    "notional": above(0, LARGEST),
    "period_ends": listed(DATE),
    "rates": between(-0.25, 0.25),
    "rho": between(-0.9999, 0.9999),
    "run_in": between(0, 200),
    "seed": whole(0, 2**64 - 1),
    "spread_theta": between(0.01, 20),
    "step": between(0.005, 5),
    "tolerance": between(1e-12, 0.01),
    "volatility": between(0, 1e6),
    "weights": between(NEARLY_ONE, 1),
    "x0": for_names(1e-6, 1e6),
    "trend_shift": for_names(-100, 100),
    **each("trend_scale volatility_scale", for_names(1e-3, 1e3)),
}
LAYERS = (qx.Tranche, qx.ForwardTranche, qx.quote)
CONTRACTS = (qx.Tranche, qx.ForwardTranche, qx.NthToDefault, qx.ForwardNthToDefault)
STARTS = (qx.RandomizedFirstPassage, RANDOMIZED.zero_drift)
THRESHOLDS = (qx.TimeChangedThreshold, qx.HullWhiteThreshold)
TREES = (qx.LoadingTree, qx.GeneralLoadingTree)
PROXY_TIMES = (PROXY.barrier, PROXY.conditional_density, PROXY.conditional_increment)
CLOCK_TIMES = (CLOCKED.clock, CLOCKED.default_speed, CLOCKED.joint_survival)
DRIFTS, HISTORIES = (be.drift, be.pair_drifts), (be.backtest, be.realised, be.rolling)
STUDIES = (be.market_backtest, be.market_study)
PRICES = (*DRIFTS, be.pair_weights, be.price)
ISDA = (qx.spread_from_upfront, qx.upfront_from_spread)
LOADED = (*PRICES, be.backtest, be.hedge_ratios, be.worst_of_digital)
# Ranges that belong to one call, some of them set by its other arguments.
RANGES |= {
    **for_calls(LAYERS, "attachment", between(0, 0.1)),
    **for_calls(LAYERS, "detachment", between(0.2, 1)),
    **for_calls(CONTRACTS, "upfront", between(-LARGEST, LARGEST)),
    **for_calls([qx.Obligor, qx.Pool.homogeneous, be.first_p], "recovery", SHARE),
    **for_calls([qx.TableSource, qx.Market], "recovery", SHARE),
    **for_calls(ISDA, "recovery", between(0, 0.999)),
    **for_calls([qx.HybridMethod, qx.BlackCox, *THRESHOLDS], "correlation", SIGNED),
    **for_calls(STARTS, "shape", either(SHAPE, listed(SHAPE))),
    **for_calls(STARTS, "rate", either(SCALE, listed(SCALE))),
    **for_calls([qx.price, qx.risk, qx.trade_risk], "trades", EMPTY),
    **for_calls(PROXY_TIMES, "t", CURVE_TIME),
    **for_calls(CLOCK_TIMES, "t", either(among(0), CURVE_TIME, DATE)),
    **for_calls(LOADED, "loadings", between(0, 0.999)),
    **for_calls([*PRICES, be.clayton_drift], "survival", SHARE),
    **for_calls([be.score_volatility, be.simulate_clayton], "survival", among([0.5])),
    **for_calls([be.clayton_drift, be.simulate_clayton], "theta", between(0.01, 20)),
    **for_calls([be.simulate, be.simulate_clayton], "paths", whole(1, 10**8)),
    **for_calls([be.instantaneous, be.simulate], "volatility", between(1e-12, 1e6)),
    **for_calls([be.merton_volatility, be.simulate], "maturity", above(0.5, LARGEST)),
    **for_calls([be.survival_history, SKEW.correlation], "maturity", DATE),
    **for_calls(STUDIES, "attachment", between(0, 0.1)),
    **for_calls(STUDIES, "detachment", between(1e-8, NEARLY_ONE)),
    **for_calls(STUDIES, "adjusted", of_type(bool)),
    # These are not read: `gaps` when the history is an array, and `pair` with one correlation.
    **for_calls([*HISTORIES, be.estimate], "gaps", ANYTHING),
    **for_calls(
        [BARRIERS.joint_default, CLOCKED.event_correlation, CLOCKED.joint_survival],
        "pair",
        ANYTHING,
    ),
    (BY_NAME.for_name, "name"): whole(0, 1),
    (qx.BlackCox, "drift"): for_names(-100, 100),
    (qx.BlackCox, "volatility"): for_names(1e-3, 1e3),
    (qx.ClaytonCopula, "theta"): between(0, 1e6),
    (qx.GammaCopula, "shape"): between(1e-6, 1e6),
    (qx.HullWhiteThreshold, "dates"): listed(DATE),
    (qx.ImpliedFactor, "weights"): NOTHING,
    **for_calls(TREES, "period_ends", NOTHING),
    **for_calls(TREES, "probabilities", listed(SHARE)),
    (qx.calibrate_series, "dates"): listed(DATE),
    (qx.IndexOption, "coupon"): SHARE,
    (qx.IndexOption, "expiry"): DATE,
    (qx.IndexOption, "premium"): SHARE,
    (qx.IndexOption, "recovery"): between(0, 0.99),
    (qx.IndexOption, "sold"): of_type(bool),
    (qx.IndexOption, "strike_spread"): SHARE,
    (qx.IndexOption, "volatility"): between(0, 10),
    (qx.NIGCopula, "skew"): between(-NEARLY_ONE, NEARLY_ONE),
    (qx.RandomizedFirstPassage, "correlation"): either(SHARE, among(None)),
    (qx.RandomizedFirstPassage, "names"): NOTHING,
    (qx.TableSource, "data"): ANYTHING,
    (qx.base_correlation_arbitrage, "strikes"): among(None),
    (qx.implied_factor, "start"): NOTHING,
    (qx.parameter, "above"): of_type(bool),
    (qx.parameter, "default"): either(between(0.25, 2), among(None)),
    (qx.parameter, "high"): either(above(0.25, LARGEST), among(math.inf)),
    (qx.parameter, "logarithmic"): of_type(bool),
    (qx.parameter, "low"): between(-LARGEST, 1),
    (qx.quote, "coupon"): NOTHING,
    (qx.fit_first_passage, "recovery"): between(0, NEARLY_ONE),
    (qx.spread_from_upfront, "coupon"): between(0, 10),
    (qx.spread_from_upfront, "upfront"): between(0, 0.5),
    (qx.upfront_from_spread, "spread"): between(0, 10),
    (qx.save_model, "path"): among("x"),
    (qx.tail_contributions, "date"): DATE,
    (qx.tail_contributions, "levels"): LEVELS,
    (qx.tail_risk, "levels"): LEVELS,
    (be.backtest, "history"): among(CUBE),
    (be.estimate, "times"): NOTHING,
    (be.estimate, "names"): NOTHING,
    (be.market_backtest, "correlation"): between(0, 0.99),
    (be.replication, "spread_correlation"): either(SIGNED, among(None)),
    (be.replication, "volatility"): between(1e-12, 1e6),
    (be.factors, "correlation"): NOTHING,
    (be.hedge_ratios, "survival"): between(1e-12, 0.999),
    (be.instantaneous, "survival"): between(1e-12, NEARLY_ONE),
    (be.flat, "volatility"): NOTHING,
    (be.matrix, "volatility"): among([0.5]),
    (be.merton_volatility, "t"): between(0, 4.999),
    (be.merton_volatility, "volatility"): listed(between(0, 1e6)),
    (be.survival_history, "names"): NOTHING,
    (be.survival_history, "recovery"): between(0, 0.999),
    (be.worst_of_digital, "rate"): SIGNED,
    (be.worst_of_digital, "strikes"): between(1e-100, LARGEST),
    (CLOCKED.event_correlation, "t"): between(1e-12, 177),
    (CLOCKED.from_joint_default, "horizon"): either(between(0.5, 1), above(0, 1e-300)),
    (RANDOMIZED.default_probability, "t"): either(AMOUNT, listed(AMOUNT), among(CUBE)),
    (RANDOMIZED.start_density, "distance"): either(AMOUNT, listed(AMOUNT), among(CUBE)),
    (RECURSION.loss_distribution, "dates"): either(DATE, listed(DATE)),
    (SIMULATION.default_times, "horizon"): NOTHING,
}
# What a refusal may say in place of the argument's name.
CAUSES = {
    "fixed": "is not a parameter of the model",
    "path": "cannot (read|write)|the output file must end in",
    "quotes": "a quote must be a",
    "rates": "the rate, a decimal",
    "spread_theta": "theta must be",
    "trade": "each of trades must be",
    "units": "payoff needs a value for each loss",
    **each("t dt", "past max curve time|have no event correlation"),
    (be.instantaneous, "survival"): "the drift is zero at every correlation",
    (be.instantaneous, "volatility"): "the drift is zero at every correlation",
    (be.simulate, "survival"): "volatility needs one value for each",
    (be.survival_history, "names"): "history has no column|a column of its own for each name",
    (be.survival_history, "spreads"): "history",
    (be.worst_of_digital, "spots"): "volatilities needs one value for each",
    (qx.parameter, "low"): "high must be above",
    (qx.StochasticRecovery, "probabilities"): "with a probability each",
    (qx.base_correlation_arbitrage, "strikes"): "must be below detachment",
    (CLOCKED.from_joint_default, "horizon"): "joint_default 0.001 is out of reach",
}
# Values that make an object, which then cannot price this trade.
ONE_NAME = (listed(ANYTHING), qx.InputError, "covers 1 names, but the pool has 2")
UNUSABLE = {
    **{(qx.BlackCox, argument): ONE_NAME for argument in ("x0", "drift", "volatility")},
    **{
        (kind, argument): ONE_NAME
        for kind in (qx.LinearFirstPassage, qx.DiffusionFirstPassage)
        for argument in ("x0", "trend_shift", "trend_scale", "volatility_scale")
    },
    (qx.ChainedCopula, "period_ends"): (listed(DATE), qx.InputError, "defaults are needed up to"),
    (qx.HullWhiteThreshold, "dates"): (listed(DATE), qx.InputError, "defaults are needed up to"),
    (qx.IndexStructure, "names"): (among(1), qx.InputError, "but the pool has 2"),
    (qx.IndexStructure, "detachments"): (among([1e-300]), qx.InputError, "by at least 1e-08"),
    (qx.NIGCopula, "skew"): (among(NEARLY_ONE), qx.AccuracyError, "parameters are too extreme"),
    (qx.RandomizedFirstPassage, "correlation"): (among(None), qx.InputError, "or loadings"),
    (qx.TimeChangedThreshold, "horizon"): (between(0, 1e-300), qx.InputError, "no threshold"),
}
