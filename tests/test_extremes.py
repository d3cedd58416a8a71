"""Extreme but legal inputs give finite results within no-arbitrage bounds.

Each test works out from its inputs whether they must be refused, and then asserts the cause.
"""

import dataclasses
import math
import os

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

import quantlib_ext as qx
from refusals import refusal, spent
from support import BUYER, PLAIN, SELLER, TODAY, at, finite, hazard, pool_of, rate, schedule

pytestmark = pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")

SEEDS = range(int(os.environ.get("QUANTLIB_EXT_SEEDS", 300)))
WIDE = qx.StochasticRecovery(levels=[0, 0.4, 1])


class Draws:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def one(self, *options):
        return options[self.random.integers(len(options))]

    def share(self):
        return self.one(0, 1e-9, 0.3, 0.3, 0.999, 1)

    def pool(self):
        size = self.one(1, 2, 3, 7)
        choices = ([0, 1e-8, 0.02, 0.02, 5], [0, 0.4, 0.4, 1], [1, 1, 2.5, 1e3])
        columns = (self.random.choice(c, self.one(1, size)) * np.ones(size) for c in choices)
        return pool_of(*columns, defaulted=self.one((), (), [0]))

    def tranche(self, pool, kind=qx.Tranche):
        low, width = self.one(0, 0, 0.03, 0.6, 0.9999), self.one(1e-4, 0.04, 0.3, 1)
        return kind(
            self.one(BUYER, SELLER),
            pool,
            low,
            min(low + width, 1),
            self.dates(kind),
            self.one(0, 0.05),
        )

    def dates(self, kind):
        if kind in (qx.ForwardTranche, qx.ForwardNthToDefault):
            return schedule(3, 1, 1)
        standard = (qx.standard_schedule(TODAY, end) for end in (TODAY + 1, "1Y"))
        return self.one(*standard, schedule(30, step=10))

    def trade(self, pool):
        kind = self.one(
            qx.Tranche, qx.Tranche, qx.ForwardTranche, qx.NthToDefault, qx.ForwardNthToDefault
        )
        if issubclass(kind, qx.Tranche):
            return self.tranche(pool, kind)
        return kind(BUYER, pool, self.one(1, len(pool)), self.dates(kind), 0.01)

    def skew(self):
        points = [self.share(), self.share()]
        return qx.BaseCorrelation(
            detachments=[0.03, 0.5], correlations=points, recovery=self.one(None, WIDE)
        )

    def copula(self):
        return self.one(
            qx.GaussianCopula(correlation=self.share()),
            qx.GaussianCopula(correlation=self.share(), recovery=WIDE),
            qx.DoubleTCopula(correlation=self.share(), factor_dof=self.one(2.01, 100), name_dof=4),
            qx.NIGCopula(correlation=self.share(), alpha=self.one(0.05, 50), skew=-0.04),
            qx.GammaCopula(shape=self.one(0.01, 100), common_share=self.share()),
            qx.ClaytonCopula(theta=self.one(0, 0.5, 100)),
            self.skew(),
        )

    def model(self):
        ends = [at(1), at(10), at(30)]
        laws = {
            "trend": qx.Laplace(self.one(-1, 0.1), 0.05, self.one(1e-3, 1)),
            "log_variance": qx.Laplace(self.one(-9, 0), 0.3, 0.5),
            "rho": self.one(-0.99, 0.9),
        }
        gamma = {"gamma": self.one(0.01, 10), "common_share": self.share()}
        return self.one(
            *(self.copula() for _ in range(5)),
            qx.ChainedCopula(period_ends=ends, copulas=qx.GaussianCopula(correlation=self.share())),
            qx.LoadingTree(
                period_ends=ends,
                branch_dates=ends[:1],
                loading=self.share(),
                growths=[0.1],
                probabilities=[self.share()],
            ),
            qx.ProxyGamma(**gamma),
            qx.TimeChangedThreshold(correlation=self.share(), horizon=self.one(0.1, 30)),
            qx.HullWhiteThreshold(correlation=self.share(), dates=ends),
            qx.RandomizedFirstPassage(shape=self.one(0.05, 20), rate=0.1, correlation=self.share()),
            qx.LinearFirstPassage(x0=self.one(0.01, 1), **laws),
            qx.DiffusionFirstPassage(
                x0=1, trend_reversion=self.one(0, 9), variance_reversion=1, run_in=0, step=1, **laws
            ),
        )

    def discount(self):
        return rate(self.one(-0.02, 0.0, 0.2))


def alive(pool):
    return [name for name in pool if not name.defaulted]


def hazard_of(name):
    return name.curve.hazardRate(1.0)


def lost(pool):
    """Past losses, as a fraction of the pool."""
    return sum(n.notional * (1 - n.recovery) for n in pool if n.defaulted) / pool.notional


def expects_loss(pool):
    return any(hazard_of(name) > 0 and name.recovery < 1 for name in alive(pool))


def lacks_a_threshold(model, trade):
    """A threshold needs a default probability at the horizon that is neither 0 nor 1."""
    if not isinstance(model, qx.TimeChangedThreshold) or spent(trade):
        return False
    return any(-math.expm1(-hazard_of(n) * model.horizon) in (0, 1) for n in alive(trade.pool()))


@pytest.mark.parametrize("seed", SEEDS)
def test_prices(seed):
    draws = Draws(seed)
    model, trade = draws.model(), draws.trade(draws.pool())
    kind = draws.one(
        qx.RecursionEngine, qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine
    )
    engine = kind(model, draws.discount(), paths=256)
    cause = refusal(engine, trade)
    if cause or lacks_a_threshold(model, trade):
        with pytest.raises(qx.InputError, match=cause or "so it has no threshold"):
            qx.price([trade], engine)
        return
    result = qx.price([trade], engine)
    assert finite(result)
    assert not spent(trade) or result["default_leg"][0] == 0
    if not isinstance(model, qx.BaseCorrelation):
        # A control variate may overshoot by its sampling error.
        slack = 1e-4 + 5 * (result["npv_error"][0] or 0) / trade.notional()
        assert -slack <= result["expected_loss_fraction"][0] <= 1 + slack
        assert abs(result["default_leg"][0]) <= (np.exp(0.6) + slack) * trade.notional()


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_risk(seed):
    draws = Draws(seed)
    trade = draws.trade(draws.pool())
    engine = qx.RecursionEngine(draws.copula(), draws.discount())
    for risk in (qx.risk, qx.trade_risk):
        if cause := refusal(engine, trade):
            with pytest.raises(qx.InputError, match=cause):
                risk(trade, engine)
        else:
            assert finite(risk(trade, engine))


def strikes_in_play(trade, recovery):
    """How many of its strikes lie strictly within the range of the pool's future losses."""
    pool = trade.pool()
    # The stochastic recovery can be zero.
    most = sum(n.notional * (1 if recovery else 1 - n.recovery) for n in alive(pool))
    low, high = lost(pool), lost(pool) + most / pool.notional
    return sum(low + 1e-12 < k < high - 1e-12 for k in (trade.attachment(), trade.detachment()))


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_base_correlation(seed):
    """One quote fixes one correlation, so exactly one of its strikes must be in play."""
    draws = Draws(seed)
    pool, discount, recovery = draws.pool(), draws.discount(), draws.one(None, WIDE)
    trade = draws.tranche(pool)
    terms = (trade.side(), pool, trade.attachment(), trade.detachment(), trade.schedule())

    def fitted(upfront):
        quote = qx.Tranche(*terms, trade.runningSpread(), upfront=upfront)
        return quote, qx.base_correlation([quote], discount, recovery=recovery)

    if trade.outstandingNotional() == 0:
        with pytest.raises(qx.InputError, match="wiped out"):
            fitted(0.1)
        return
    flat = qx.GaussianCopula(correlation=draws.share(), recovery=recovery)
    fair = qx.price([trade], qx.RecursionEngine(flat, discount))["fair_upfront"][0]
    in_play = strikes_in_play(trade, recovery)
    if in_play != 1:
        cause = "needs a quote that detaches" if in_play else "no correlation affects"
        with pytest.raises(qx.InputError, match=cause):
            fitted(fair)
        return
    quote, found = fitted(fair)
    value = qx.price([quote], qx.RecursionEngine(found, discount))["npv"][0]
    assert abs(value) <= 1e-8 * quote.notional()
    # No protection is worth ten times its notional.
    with pytest.raises(qx.InputError, match=r"no base correlation.*reachable range"):
        fitted(10)


def chance_beyond(pool, strike, model):
    """That the loss at five years passes the strike, linear between the levels it can take."""
    law = qx.RecursionEngine(model, rate(0)).loss_distribution(pool, at(5))
    levels, masses = law["loss_fraction"].to_numpy(), law["probability"].to_numpy()
    beyond = np.append(masses[:0:-1].cumsum()[::-1], 0)
    possible = (masses > 0) | (levels == levels[0])
    return np.interp(strike, levels[possible], beyond[possible])


def mapping_refusal(skew, index, bespoke, method):
    for name, pool in (("index", index), ("bespoke", bespoke)):
        if not expects_loss(pool):
            return qx.InputError, f"the {name} pool expects no loss"
    for strike, correlation in zip(skew.detachments, skew.correlations, strict=True):
        if method != "at_the_money" and strike > lost(index):
            model = qx.GaussianCopula(correlation=correlation, recovery=skew.recovery)
            chance = chance_beyond(index, strike, model)
            if chance < 1e-9:
                return qx.AccuracyError, "hardly ever reach"
            if method == "probability_matching" and chance >= chance_beyond(bespoke, 0, model):
                return qx.InputError, "the bespoke pool has any loss only with"
    return None


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_mapping(seed):
    draws = Draws(seed)
    skew, index, bespoke = draws.skew(), draws.pool(), draws.pool()
    method = draws.one("at_the_money", "probability_matching", "tranche_loss_proportion")
    if refused := mapping_refusal(skew, index, bespoke, method):
        with pytest.raises(refused[0], match=refused[1]):
            qx.map_base_correlation(skew, index, bespoke, at(5), method=method)
    else:
        assert qx.map_base_correlation(skew, index, bespoke, at(5), method=method).detachments


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_index_adjustment(seed):
    """The quote must be reached if a thousand times the hazards would pass it."""
    draws = Draws(seed)
    pool, discount, dates = draws.pool(), draws.discount(), schedule(draws.one(1, 30), step=1)
    quote = qx.quote(pool, 0, 1, dates, spread=0.01)
    widest = qx.Pool(dataclasses.replace(n, curve=hazard(1000 * hazard_of(n))) for n in pool)
    if alive(pool) and qx.intrinsic_spread(widest, dates, discount) >= 0.01:
        adjusted = qx.adjust_to_index(quote, discount)
        assert qx.intrinsic_spread(adjusted, dates, discount) == pytest.approx(0.01, rel=1e-6)
    else:
        cause = "no factor from 0 to 1000" if alive(pool) else "wiped out"
        with pytest.raises(qx.InputError, match=cause):
            qx.adjust_to_index(quote, discount)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_hedging_drift(seed):
    draws = Draws(seed)
    trade, loading = draws.tranche(draws.pool()), draws.share()
    moves = {"volatility": draws.one(0, 0.5), "spread_correlation": draws.share()}
    if alive(trade.pool()) and loading < 1:
        assert np.isfinite(qx.break_even.drift(trade, loadings=loading, **moves))
    else:
        cause = "must sum to less than 1" if alive(trade.pool()) else "have a surviving name"
        with pytest.raises(qx.InputError, match=cause):
            qx.break_even.drift(trade, loadings=loading, **moves)


@pytest.mark.parametrize("seed", SEEDS[::15])
def test_first_passage_gamma(seed):
    draws = Draws(seed)
    model = qx.FirstPassageGamma(gamma=draws.one(0.01, 1, 10), common_share=draws.share())
    trade = draws.trade(draws.pool())
    engine = qx.MonteCarloEngine(model, draws.discount(), paths=64)
    worst = 0 if spent(trade) else max(map(hazard_of, alive(trade.pool())))
    # The first step's barrier must be 20 cells up a lattice that spans the process's whole range.
    years = max((list(trade.schedule())[-1] - TODAY) / 360, 0.01)
    barrier = stats.gamma.isf(-np.expm1(-0.01 * worst), 0.01 * model.gamma)
    if barrier < 20 * stats.gamma.isf(1e-10, model.gamma * years) / 8192:
        with pytest.raises(qx.AccuracyError, match="a hazard is so far above gamma"):
            qx.price([trade], engine)
        return
    result = qx.price([trade], engine)
    assert finite(result)
    assert 0 <= result["expected_loss_fraction"][0] <= 1 + 1e-9


def test_first_passage_gamma_once_survival_is_lost_in_rounding():
    model = qx.FirstPassageGamma(gamma=10, common_share=0.3)
    trade = qx.Tranche(BUYER, pool_of([5.0, 5.0]), 0, 1, schedule(10), 0.01)
    result = qx.price([trade], qx.MonteCarloEngine(model, Draws(0).discount(), paths=64))
    assert result["expected_loss_fraction"][0] == pytest.approx(0.6)


@pytest.mark.parametrize("seed", SEEDS[::5])
def test_options(seed):
    draws = Draws(seed)
    pool = pool_of([draws.one(0, 1e-8, 0.02, 5)] * draws.one(1, 7), draws.one(0, 0.4, 1))
    low, kind = draws.one(0, 0.03, 0.9999), draws.one(qx.Tranche, qx.ForwardTranche)
    terms = (low, min(low + draws.one(1e-4, 1), 1), schedule(30, 1, 29), draws.one(0, 0.05))
    payer, receiver = (kind(side, pool, *terms, conventions=PLAIN) for side in (BUYER, SELLER))
    copula = qx.GaussianCopula(correlation=draws.share())
    model = qx.ChainedCopula(period_ends=[at(1), at(30)], copulas=copula)
    trades = [qx.TrancheOption(payer), qx.TrancheOption(receiver), payer]
    values = qx.price(trades, qx.RecursionEngine(model, draws.discount()))["npv"] / payer.notional()
    assert values[:2].min() >= 0
    assert values[0] - values[1] == pytest.approx(values[2], abs=1e-6)


def test_ten_thousand_names_for_thirty_years():
    curve = ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.01), ql.Actual365Fixed())
    trade = qx.Tranche(
        BUYER, qx.Pool.homogeneous(10_000, curve), 0.1, 0.1001, schedule(30, step=5), 0.01
    )
    model = qx.GaussianCopula(correlation=0.3)
    exact, limit = (
        qx.price([trade], kind(model, rate(0)))["npv"][0]
        for kind in (qx.RecursionEngine, qx.LargePoolEngine)
    )
    assert exact == pytest.approx(limit, rel=1e-3)
