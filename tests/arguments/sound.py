"""Arguments that each public constructor and function accepts."""

import numpy as np
import polars as pl

import quantlib_ext as qx
from quantlib_ext import break_even as be
from support import BUYER, DAYS, TODAY, at, hazard, pool_of, rate, schedule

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
    qx.IndexOption: {
        "side": BUYER,
        "pool": POOL,
        "expiry": at(0.25),
        "maturity": "3Y",
        "coupon": 0.01,
        "volatility": 0.5,
        "strike_spread": 0.01,
    },
    qx.IndexStructure: {"names": 2, "detachments": [0.2, 1], "coupons": 0.01},
    qx.RecursionEngine: ENGINE,
    qx.LargePoolEngine: ENGINE,
    qx.MonteCarloEngine: ENGINE | {"paths": 64},
    qx.HybridMethod: {"paths": 64},
    qx.GaussianCopula: {"correlation": 0.3},
    qx.DoubleTCopula: {"correlation": 0.3, "factor_dof": 4},
    qx.StudentTCopula: {"correlation": 0.3, "dof": 4},
    qx.NIGCopula: {"correlation": 0.3, "alpha": 1},
    qx.GammaCopula: {"shape": 1, "common_share": 0.3},
    qx.ClaytonCopula: {"theta": 0.5},
    qx.BaseCorrelation: {"detachments": [0.2], "correlations": [0.3]},
    qx.StochasticRecovery: {},
    qx.ChainedCopula: {"period_ends": ENDS, "copulas": GAUSSIAN},
    qx.ImpliedFactor: {
        "weights": [0.8, 0.2],
        "period_ends": ENDS[:1],
        "levels": [[1, 5]],
        "tilts": [[0, 1]],
    },
    qx.LoadingTree: {
        "period_ends": ENDS,
        "branch_dates": ENDS[:1],
        "loading": 0.5,
        "growths": [0.5],
        "probabilities": [0.5],
    },
    qx.GeneralLoadingTree: {
        "period_ends": ENDS,
        "branch_dates": ENDS[:1],
        "loadings": [0.5, 0, 1],
        "probabilities": [0.5],
    },
    qx.ProxyGamma: GAMMA,
    qx.FirstPassageGamma: GAMMA,
    qx.TimeChangedThreshold: {"correlation": 0.3, "horizon": 1},
    qx.HullWhiteThreshold: {"correlation": 0.3, "dates": ENDS},
    qx.RandomizedFirstPassage: {"shape": 1.5, "rate": 0.1, "correlation": 0.3},
    qx.BlackCox: {"correlation": 0.3, "x0": 1},
    qx.Laplace: {"location": 0, "right": 0.1, "left": 0.1},
    qx.LinearFirstPassage: {"x0": 1, **LAWS},
    qx.DiffusionFirstPassage: {"x0": 1, "trend_reversion": 1, "variance_reversion": 1, **LAWS},
    qx.TableSource: {"data": pl.DataFrame({"tenor": ["1Y"], "rate": [0.03]})},
}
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
BY_NAME = qx.BlackCox(correlation=0.3, x0=[1, 2])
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
DAY = {name: BOOK[name] for name in ("as_of", "spreads", "rates")}
MARKET, SWAP = (
    qx.Market(**DAY, model=GAUSSIAN),
    {"coupon": 0.01, "schedule": DATES, "discount": RATE},
)
SOUND[qx.Market] = DAY
WEEKS = {
    "markets": [
        qx.Market(
            TODAY + days,
            spreads=pl.DataFrame({"name": ["A", "B"], "1Y": row}),
            rates=0.03,
            recovery=0.4,
        )
        for days, row in [(0, [90, 50]), (7, [95, 51]), (14, [91, 52])]
    ],
    "detachment": 0.3,
    "maturity": at(1),
}


class Logistic(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return 1 / (1 + np.exp(factor - threshold))


CALLS = {
    qx.adjust_to_index: QUOTED | {"quotes": qx.quote(**QUOTE | {"detachment": 1})},
    qx.base_correlation: QUOTED,
    qx.base_correlation_arbitrage: {"skew": SKEW, "pool": POOL, "dates": ENDS, "strikes": [0, 1]},
    qx.calibrate: {"engine": RECURSION, "quotes": QUOTED["quotes"], "effort": 0},
    qx.calibrate_series: {
        "dates": [TODAY],
        "setup": lambda date: (RECURSION, QUOTED["quotes"]),
        "effort": 0,
    },
    qx.compound_correlations: {"quote": QUOTED["quotes"][0], "discount": RATE},
    qx.consistency: {"model": GAUSSIAN, "pool": POOL, "dates": ENDS},
    qx.default_probability_risk: {"trade": TRADE, "engine": RECURSION},
    qx.fit_first_passage: {"spreads": {"1Y": 0.004, "3Y": 0.007}, "discount": RATE},
    qx.intrinsic_spread: {"pool": POOL, "schedule": DATES, "discount": RATE},
    qx.load_model: {"path": "model.json"},
    qx.example_desk: {},
    qx.explain: {"trades": BOOK["trades"], "before": MARKET, "after": MARKET},
    qx.implied_factor: QUOTED,
    qx.spread_from_upfront: SWAP | {"upfront": 0.01},
    qx.upfront_from_spread: SWAP | {"spread": 0.01},
    qx.map_base_correlation: {"skew": SKEW, "index": POOL, "bespoke": POOL, "maturity": at(1)},
    qx.nth_default_density: {"model": GAUSSIAN, "pool": POOL, "dates": ENDS},
    qx.parameter: {"low": 0.25, "high": 2},
    qx.price: {"trades": [TRADE], "engine": RECURSION},
    qx.quote: QUOTE,
    qx.risk: {"trades": TRADE, "engine": RECURSION},
    qx.save_model: {"model": GAUSSIAN, "path": "model.json"},
    qx.standard_schedule: {"trade_date": TODAY, "maturity": "1Y"},
    qx.tail_contributions: {"pool": POOL, "engine": RECURSION, "date": at(1)},
    qx.tail_risk: {},
    qx.trade_risk: {"trades": TRADE, "engine": RECURSION},
    qx.value_book: BOOK,
    qx.value_scenarios: BOOK | {"scenarios": pl.DataFrame({"scenario": "a", "spread_factor": 2})},
    qx.write_table: {"table": SPREADS, "path": "table.csv"},
    be.backtest: HISTORY | {"loadings": 0.5},
    be.clayton_drift: BASKET | {"theta": 0.5, "spread_theta": 0.4, "scale": 0.3},
    be.drift: BASKET | MOVES | {"loadings": 0.5},
    be.estimate: {"history": HISTORY["history"], "times": np.arange(8) / 52},
    be.factors: {"correlation": [[1, 0.3], [0.3, 1]], "count": 1},
    be.first_p: {"p": 1, "names": 2},
    be.flat: MOVES,
    be.hedge_ratios: BASKET | {"loadings": 0.5},
    be.instantaneous: BASKET | MOVES,
    be.market_backtest: WEEKS | {"correlation": 0.3},
    be.market_study: WEEKS | {"window": 2},
    be.matrix: MOVES,
    be.merton_volatility: {"volatility": [0.3], "t": 0.5, "maturity": 5},
    be.pair_drifts: BASKET | MOVES | {"loadings": 0.5},
    be.pair_weights: BASKET | {"loadings": 0.5},
    be.price: BASKET | {"loadings": 0.5},
    be.realised: HISTORY,
    be.replication: SURVIVAL | MOVES | {"model": Logistic()},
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
    BY_NAME.for_name: {"name": 0},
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
