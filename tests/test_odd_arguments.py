"""Each argument of each public constructor and function takes wrong and far-out values in turn.

A value in the argument's range must lead to finite numbers. Any other must be refused with a
`qx.InputError` that names the argument. An argument that is in no table takes none of the values.
"""

import inspect
import math

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from quantlib_ext import break_even as be
from refusals import refusal
from support import BUYER, DAYS, TODAY, at, finite, hazard, pool_of, rate, schedule

pytestmark = pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")

VALUES = [
    *(None, True, "", "x", b"1", object(), 1j, {}, [], [[]], [None], ["x"], [0.5, math.nan]),
    *(-1, 0, 1, 2**70, 5e-324, 1e-300, 1e-12, 1 - 1e-16, 1e12, -1e100, 1e100, math.inf, math.nan),
    *([0.5], [1e-300], [1e100], np.array(0.5), np.zeros((2, 2, 2)), TODAY, [TODAY], [TODAY + 1]),
]
POOL, DATES, ENDS = pool_of([0.02, 0.02]), schedule(1, step=0.5), [at(0.5), at(1)]
GAUSSIAN = qx.GaussianCopula(correlation=0.3)
LAWS = {"trend": qx.Laplace(0, 0.1, 0.1), "log_variance": qx.Laplace(-2, 0.3, 0.5), "rho": 0.6}
TERMS = {"side": BUYER, "pool": POOL, "schedule": DATES, "coupon": 0.01}
LAYER, RANK = TERMS | {"attachment": 0.1, "detachment": 0.4}, TERMS | {"rank": 1}
LATER = {"schedule": schedule(1, 0.5, 0.5)}
ENGINE = {"model": GAUSSIAN, "discount": rate(0.03)}
GAMMA = {"gamma": 1, "common_share": 0.3}
SOUND = {
    qx.Obligor: {"name": "A", "curve": hazard(0.02)},
    qx.Pool: {"obligors": list(POOL)},
    qx.Pool.homogeneous: {"size": 2, "curve": hazard(0.02)},
    qx.Conventions: {},
    qx.Conventions.plain: {"day_counter": DAYS},
    qx.Tranche: LAYER,
    qx.ForwardTranche: LAYER | LATER,
    qx.NthToDefault: RANK,
    qx.ForwardNthToDefault: RANK | LATER,
    qx.TrancheOption: {"tranche": qx.Tranche(**LAYER | LATER)},
    qx.IndexStructure: {"names": 2, "detachments": [0.2, 1], "coupons": 0.01},
    qx.RecursionEngine: ENGINE,
    qx.LargePoolEngine: ENGINE,
    qx.MonteCarloEngine: ENGINE | {"paths": 64},
    qx.HybridMethod: {"paths": 64},
    qx.GaussianCopula: {"correlation": 0.3},
    qx.DoubleTCopula: {"correlation": 0.3, "factor_dof": 4},
    qx.NIGCopula: {"correlation": 0.3, "alpha": 1},
    qx.GammaCopula: {"shape": 1, "common_share": 0.3},
    qx.ClaytonCopula: {"theta": 0.5},
    qx.BaseCorrelation: {"detachments": [0.2], "correlations": [0.3]},
    qx.StochasticRecovery: {},
    qx.ChainedCopula: {"period_ends": ENDS, "copulas": GAUSSIAN},
    qx.LoadingTree: {
        "period_ends": ENDS,
        "branch_dates": ENDS[:1],
        "loading": 0.5,
        "growths": [0.5],
        "probabilities": [0.5],
    },
    qx.ProxyGamma: GAMMA,
    qx.FirstPassageGamma: GAMMA,
    qx.TimeChangedThreshold: {"correlation": 0.3, "horizon": 1},
    qx.HullWhiteThreshold: {"correlation": 0.3, "dates": ENDS},
    qx.RandomizedFirstPassage: {"shape": 1.5, "rate": 0.1, "correlation": 0.3},
    qx.Laplace: {"location": 0, "right": 0.1, "left": 0.1},
    qx.LinearFirstPassage: {"x0": 1, **LAWS},
    qx.DiffusionFirstPassage: {"x0": 1, "trend_reversion": 1, "variance_reversion": 1, **LAWS},
    qx.TableSource: {"data": pl.DataFrame({"tenor": ["1Y"], "rate": [0.03]})},
}


def uses(made):
    """Trades and engines that rest on the object."""
    trades, models = [qx.Tranche(**LAYER)], [GAUSSIAN]
    if isinstance(made, qx.Obligor | qx.Pool):
        pool = made if isinstance(made, qx.Pool) else qx.Pool([made, POOL[0]])
        trades = [qx.Tranche(**LAYER | {"pool": pool})]
    elif isinstance(made, qx.Conventions):
        trades = [qx.Tranche(**LAYER, conventions=made)]
    elif isinstance(made, qx.IndexStructure):
        trades = made.quotes(POOL, DATES, [0.1] * len(made.detachments))
    elif hasattr(made, "NPV"):
        trades = [made]
    elif isinstance(made, qx.HybridMethod):
        engine = qx.RecursionEngine(**ENGINE, forward_basket=made)
        return [qx.ForwardNthToDefault(**RANK | LATER)], [engine]
    elif hasattr(made, "loss_distribution"):
        return trades, [made]
    elif isinstance(made, qx.StochasticRecovery):
        models = [qx.GaussianCopula(correlation=0.3, recovery=made)]
    elif isinstance(made, qx.Laplace):
        models = [qx.LinearFirstPassage(x0=1, **LAWS | {law: made}) for law in list(LAWS)[:2]]
    elif isinstance(made, qx.TableSource):
        return [], []
    else:
        models = [made]
    kinds = (qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine)
    return trades, [kind(model, rate(0.03), paths=64) for model in models for kind in kinds]


def test_every_public_class_with_arguments_is_listed():
    classes = {value for name in qx.__all__ if inspect.isclass(value := getattr(qx, name))}
    errors = {kind for kind in classes if issubclass(kind, Exception)}
    assert classes - errors - set(SOUND) == {qx.Fit, qx.Consistency, qx.OneFactorModel}


TRADE, CURVE, RATE = qx.Tranche(**LAYER), hazard(0.02), rate(0.03)
RECURSION, SIMULATION = qx.RecursionEngine(**ENGINE), qx.MonteCarloEngine(**ENGINE, paths=8)
SKEW = qx.BaseCorrelation(**SOUND[qx.BaseCorrelation])
PROXY, TRUE_GAMMA = qx.ProxyGamma(**GAMMA), qx.FirstPassageGamma(**GAMMA)
CLOCKED, BARRIERS, RANDOMIZED, DIFFUSION = (
    kind(**SOUND[kind])
    for kind in (
        qx.TimeChangedThreshold,
        qx.HullWhiteThreshold,
        qx.RandomizedFirstPassage,
        qx.DiffusionFirstPassage,
    )
)
QUOTE = {"pool": POOL, "attachment": 0, "detachment": 0.2, "schedule": DATES, "spread": 0.035}
QUOTED = {"quotes": [qx.quote(**QUOTE)], "discount": RATE}
PAIR, EXPORT = {"curve_a": CURVE, "curve_b": CURVE}, {"reference_date": TODAY, "day_counter": DAYS}
BOOK = {
    "trades": pl.DataFrame(
        {"id": 1, "product": "nth_to_default", "side": "buyer", "rank": 1, "maturity": "1Y"}
    ).with_columns(coupon_bp=100, notional=1),
    "spreads": pl.DataFrame({"name": ["A"], "1Y": 100, "recovery": 0.4}),
    "rates": 0.03,
    "as_of": TODAY,
    "model": GAUSSIAN,
}
SURVIVAL, PAYOFF = {"survival": [0.9, 0.8]}, {"payoff": [0, 1, 1]}
BASKET, MOVES = PAYOFF | SURVIVAL, {"volatility": [0.3, 0.4], "spread_correlation": 0.4}
HISTORY = PAYOFF | {"history": be.simulate([0.9, 0.8], np.arange(1, 8) / 52, **MOVES)[0]}
SPREADS = pl.DataFrame({"date": ["2025-01-06", "2025-01-13"], "A": [90, 95], "B": [50, 52]})
CALLS = {
    qx.adjust_to_index: QUOTED | {"quotes": qx.quote(**QUOTE | {"detachment": 1})},
    qx.base_correlation: QUOTED,
    qx.base_correlation_arbitrage: {"skew": SKEW, "pool": POOL, "dates": ENDS, "strikes": [0, 1]},
    qx.calibrate: {"engine": RECURSION, "quotes": QUOTED["quotes"], "effort": 0},
    qx.compound_correlations: {"quote": QUOTED["quotes"][0], "discount": RATE},
    qx.consistency: {"model": GAUSSIAN, "pool": POOL, "dates": ENDS},
    qx.default_probability_risk: {"trade": TRADE, "engine": RECURSION},
    qx.fit_first_passage: {"spreads": {"1Y": 0.004, "3Y": 0.007}, "discount": RATE},
    qx.intrinsic_spread: {"pool": POOL, "schedule": DATES, "discount": RATE},
    qx.load_model: {"path": "model.json"},
    qx.map_base_correlation: {"skew": SKEW, "index": POOL, "bespoke": POOL, "maturity": at(1)},
    qx.parameter: {"low": 0.25, "high": 2},
    qx.price: {"trades": [TRADE], "engine": RECURSION},
    qx.quote: QUOTE,
    qx.risk: {"trades": TRADE, "engine": RECURSION},
    qx.save_model: {"model": GAUSSIAN, "path": "model.json"},
    qx.standard_schedule: {"trade_date": TODAY, "maturity": "1Y"},
    qx.tail_risk: {},
    qx.trade_risk: {"trades": TRADE, "engine": RECURSION},
    qx.value_book: BOOK,
    qx.value_scenarios: BOOK | {"scenarios": pl.DataFrame({"scenario": "a", "spread_factor": 2})},
    qx.write_table: {"table": SPREADS, "path": "table.csv"},
    be.backtest: HISTORY | {"loadings": 0.5},
    be.clayton_drift: BASKET | {"theta": 0.5, "spread_theta": 0.4, "scale": 0.3},
    be.drift: BASKET | MOVES | {"loadings": 0.5},
    be.factors: {"correlation": [[1, 0.3], [0.3, 1]], "count": 1},
    be.first_p: {"p": 1, "names": 2},
    be.flat: MOVES,
    be.hedge_ratios: BASKET | {"loadings": 0.5},
    be.instantaneous: BASKET | MOVES,
    be.matrix: MOVES,
    be.merton_volatility: {"volatility": [0.3], "t": 0.5, "maturity": 5},
    be.pair_drifts: BASKET | MOVES | {"loadings": 0.5},
    be.pair_weights: BASKET | {"loadings": 0.5},
    be.price: BASKET | {"loadings": 0.5},
    be.realised: HISTORY,
    be.rolling: HISTORY,
    be.score_volatility: SURVIVAL | {"volatility": 0.3},
    be.simulate: SURVIVAL | MOVES | {"times": [0.5]},
    be.simulate_clayton: SURVIVAL | {"times": [0.5], "theta": 0.5, "scale": 0.3},
    be.survival_history: {"spreads": SPREADS, "maturity": at(5)},
    be.worst_of_digital: {
        **dict.fromkeys(("spots", "strikes", "volatilities"), (0.5, 0.4)),
        **dict.fromkeys(("rate", "years", "loadings"), 0.5),
    },
    SKEW.correlation: {"strike": 0.1},
    RECURSION.loss_distribution: {"pool": POOL, "dates": ENDS},
    SIMULATION.default_times: {"pool": POOL, "horizon": at(1)},
    DIFFUSION.default_curve: EXPORT | {"years": 1, "paths": 64},
    DIFFUSION.default_probabilities: {"times": [1], "paths": 64},
    DIFFUSION.sample_paths: {"times": [1]},
    DIFFUSION.starts: {"pool": POOL},
    TRUE_GAMMA.barriers: {"curve": CURVE, "years": 0.1},
    BARRIERS.barriers: {"curve": CURVE},
    BARRIERS.from_event_correlation: {
        "pool": POOL,
        "event_correlation": 0.2,
        "dates": ENDS,
        "paths": 256,
    },
    BARRIERS.joint_default: PAIR | {"paths": 256},
    PROXY.barrier: {"curve": CURVE, "t": 1},
    PROXY.conditional_density: {"curve": CURVE, "t": 1, "z": 0.5},
    PROXY.conditional_increment: {"curve": CURVE, "t": 1, "z": 0.5, "dt": 0.1},
    RANDOMIZED.default_curve: EXPORT | {"years": 1},
    RANDOMIZED.default_probability: {"t": 1},
    RANDOMIZED.start_density: {"distance": 1},
    RANDOMIZED.zero_drift: {"shape": 2, "rate": 0.2},
    CLOCKED.clock: {"curve": CURVE, "t": 1},
    CLOCKED.default_speed: {"curve": CURVE, "t": 1},
    CLOCKED.event_correlation: PAIR,
    CLOCKED.from_joint_default: {"pool": POOL, "joint_default": 0.001, "horizon": 1},
    CLOCKED.joint_survival: PAIR | {"t": 1},
    CLOCKED.matched_copula: {"pool": POOL},
}


def test_every_public_function_is_listed():
    public = {getattr(module, name) for module in (qx, be) for name in module.__all__}
    assert set(filter(inspect.isfunction, public)) <= set(CALLS)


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


def of_type(kind):
    return lambda value: isinstance(value, kind)


def each(names, entry):
    return dict.fromkeys(names.split(), entry)


def for_calls(calls, argument, entry):
    return {(call, argument): entry for call in calls}


LARGEST, NEARLY_ONE, CUBE = 1e100, 1 - 1e-16, np.zeros((2, 2, 2))
NOTHING, ANYTHING, EMPTY, DATE = among(), of_type(object), among({}, []), of_type(ql.Date)
SHARE, SIGNED, AMOUNT = between(0, 1), between(-1, 1), between(0, LARGEST)
# QuantLib's curves end in the year 2199.
CURVE_TIME = above(0, 177)
SHAPE, SCALE = between(0.01, 200), between(1e-12, 1e4)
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
    **each("spread_correlation rates", SIGNED),
    **each("coupon coupons spread z", AMOUNT),
    **each("trend_reversion variance_reversion", between(0, 50)),
    **each("effort scale", between(0, 100)),
    **each("factor_dof name_dof", either(above(2, LARGEST), among(None))),
    **each("right left volatilities", between(1e-9, 100)),
    **each("fit_horizon years", between(0.01, 100)),
    **each("detachments correlations times", listed(above(0, 1))),
    **each("fixed measures", EMPTY),
    "alpha": between(1e-3, 1e6),
    "bounds": among({}),
    "correlation_error": either(listed(AMOUNT), among(CUBE)),
    "dates": listed(among(TODAY + 1)),
    "drift": between(0.5, 1e4),
    "dt": CURVE_TIME,
    "gamma": between(1e-3, 1e3),
    "growths": among([0.5]),
    "horizon": above(0, 200),
    "location": between(-100, 100),
    "notional": above(0, LARGEST),
    "period_ends": listed(DATE),
    "rho": between(-0.9999, 0.9999),
    "run_in": between(0, 200),
    "seed": whole(0, 2**64 - 1),
    "spread_theta": between(0.01, 20),
    "step": between(0.005, 5),
    "tolerance": between(1e-12, 0.01),
    "volatility": between(0, 1e6),
    "weights": between(NEARLY_ONE, 1),
    "x0": between(1e-6, 1e6),
}
LAYERS = (qx.Tranche, qx.ForwardTranche, qx.quote)
CONTRACTS = (qx.Tranche, qx.ForwardTranche, qx.NthToDefault, qx.ForwardNthToDefault)
STARTS = (qx.RandomizedFirstPassage, RANDOMIZED.zero_drift)
THRESHOLDS = (qx.TimeChangedThreshold, qx.HullWhiteThreshold)
PROXY_TIMES = (PROXY.barrier, PROXY.conditional_density, PROXY.conditional_increment)
CLOCK_TIMES = (CLOCKED.clock, CLOCKED.default_speed, CLOCKED.joint_survival)
DRIFTS, HISTORIES = (be.drift, be.pair_drifts), (be.backtest, be.realised, be.rolling)
PRICES = (*DRIFTS, be.pair_weights, be.price)
LOADED = (*PRICES, be.backtest, be.hedge_ratios, be.worst_of_digital)
# Ranges that belong to one call, some of them set by its other arguments.
RANGES |= {
    **for_calls(LAYERS, "attachment", between(0, 0.1)),
    **for_calls(LAYERS, "detachment", between(0.2, 1)),
    **for_calls(CONTRACTS, "upfront", between(-LARGEST, LARGEST)),
    **for_calls([qx.Obligor, qx.Pool.homogeneous, be.first_p], "recovery", SHARE),
    **for_calls([qx.HybridMethod, *THRESHOLDS], "correlation", SIGNED),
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
    # These are not read: `gaps` when the history is an array, and `pair` with one correlation.
    **for_calls(HISTORIES, "gaps", ANYTHING),
    **for_calls(
        [BARRIERS.joint_default, CLOCKED.event_correlation, CLOCKED.joint_survival],
        "pair",
        ANYTHING,
    ),
    (qx.ClaytonCopula, "theta"): between(0, 1e6),
    (qx.GammaCopula, "shape"): between(1e-6, 1e6),
    (qx.HullWhiteThreshold, "dates"): listed(DATE),
    (qx.LoadingTree, "period_ends"): NOTHING,
    (qx.LoadingTree, "probabilities"): listed(SHARE),
    (qx.NIGCopula, "skew"): between(-NEARLY_ONE, NEARLY_ONE),
    (qx.RandomizedFirstPassage, "correlation"): either(SHARE, among(None)),
    (qx.RandomizedFirstPassage, "names"): NOTHING,
    (qx.TableSource, "data"): ANYTHING,
    (qx.base_correlation_arbitrage, "strikes"): among(None),
    (qx.parameter, "above"): of_type(bool),
    (qx.parameter, "default"): either(between(0.25, 2), among(None)),
    (qx.parameter, "high"): either(above(0.25, LARGEST), among(math.inf)),
    (qx.parameter, "logarithmic"): of_type(bool),
    (qx.parameter, "low"): between(-LARGEST, 1),
    (qx.quote, "coupon"): NOTHING,
    (qx.fit_first_passage, "recovery"): between(0, NEARLY_ONE),
    (qx.save_model, "path"): among("x"),
    (qx.tail_risk, "levels"): either(EMPTY, between(0, 0.999), listed(between(0, 0.999))),
    (be.backtest, "history"): among(CUBE),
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
UNUSABLE = {
    (qx.ChainedCopula, "period_ends"): (listed(DATE), qx.InputError, "defaults are needed up to"),
    (qx.HullWhiteThreshold, "dates"): (listed(DATE), qx.InputError, "defaults are needed up to"),
    (qx.IndexStructure, "names"): (among(1), qx.InputError, "but the pool has 2"),
    (qx.IndexStructure, "detachments"): (among([1e-300]), qx.InputError, "by at least 1e-08"),
    (qx.NIGCopula, "skew"): (among(NEARLY_ONE), qx.AccuracyError, "parameters are too extreme"),
    (qx.RandomizedFirstPassage, "correlation"): (among(None), qx.InputError, "or loadings"),
    (qx.TimeChangedThreshold, "horizon"): (between(0, 1e-300), qx.InputError, "no threshold"),
}


def entry(table, call, argument, otherwise):
    return table.get((call, argument), table.get(argument, otherwise))


def odd_results(call, sound):
    """Asserts the refusals, and yields the argument, value and result of every other call."""
    yield None, None, call(**sound)
    for argument, parameter in inspect.signature(call).parameters.items():
        # A scheduler would be dialled.
        if parameter.kind is parameter.VAR_KEYWORD or argument == "scheduler":
            continue
        takes = entry(RANGES, call, argument, NOTHING)
        cause = "|".join(filter(None, [rf"\b{argument}\b", entry(CAUSES, call, argument, None)]))
        optional = parameter.default is None and argument not in sound
        for value in VALUES:
            print(argument, value)
            arguments = sound | {argument: value}
            if takes(value) or (value is None and optional):
                yield argument, value, call(**arguments)
            elif call in LOADED and argument == "loadings" and value is NEARLY_ONE:
                with pytest.raises(qx.AccuracyError, match=r"need more than \d+ nodes"):
                    call(**arguments)
            else:
                with pytest.raises(qx.InputError, match=cause):
                    call(**arguments)


def check_prices(made, unusable):
    """`unusable` is the error and cause of an object that no engine prices, or None."""
    if unusable and isinstance(made, qx.IndexStructure):
        with pytest.raises(unusable[0], match=unusable[1]):
            uses(made)
        return
    trades, engines = uses(made)
    for engine in engines:
        cause = refusal(engine, trades[0])
        refused = (qx.InputError, cause) if cause else unusable
        # Simulation has no integral to lose accuracy in.
        if unusable and unusable[0] is qx.AccuracyError and isinstance(engine, qx.MonteCarloEngine):
            refused = None
        if refused:
            with pytest.raises(refused[0], match=refused[1]):
                qx.price(trades, engine)
        else:
            assert finite(qx.price(trades, engine))


@pytest.mark.parametrize("make", SOUND, ids=lambda make: make.__qualname__)
def test_a_constructor(make):
    for argument, value, made in odd_results(make, SOUND[make]):
        assert repr(made)
        applies, *unusable = UNUSABLE.get((make, argument), [NOTHING])
        check_prices(made, unusable if applies(value) else None)


def test_the_data_of_a_table_source_is_checked_when_it_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = qx.value_book(**BOOK | {"spreads": qx.TableSource(BOOK["spreads"])})
    assert math.isfinite(book["npv"][0])
    for value in VALUES:
        with pytest.raises(qx.InputError, match="spreads"):
            qx.value_book(**BOOK | {"spreads": qx.TableSource(value)})


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_a_function(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qx.save_model(GAUSSIAN, "model.json")
    sound = CALLS[call]
    if call is qx.tail_risk:
        sound = {"distribution": RECURSION.loss_distribution(POOL, ENDS)}
    for _, _, result in odd_results(call, sound):
        if isinstance(result, pl.DataFrame):
            assert finite(result)
            # A book records a trade's refusal in its row.
            assert "error" not in result.columns or result["error"].is_null().all()
        elif isinstance(result, float | list | np.ndarray):
            assert not np.isnan(result).any()
