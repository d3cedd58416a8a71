"""Extreme but legal inputs give finite results within no-arbitrage bounds, or a `qx.Error`."""

import contextlib
import os

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, PLAIN, SELLER, TODAY, at, finite, pool_of, rate, schedule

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


@pytest.mark.parametrize("seed", SEEDS)
def test_prices(seed):
    draws = Draws(seed)
    model, trade = draws.model(), draws.trade(draws.pool())
    kind = draws.one(
        qx.RecursionEngine, qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine
    )
    with contextlib.suppress(qx.InputError, qx.AccuracyError):
        result = qx.price([trade], kind(model, draws.discount(), paths=256))
        assert finite(result)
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
    try:
        qx.price([trade], engine)
    except (qx.InputError, qx.AccuracyError):
        return
    with contextlib.suppress(qx.AccuracyError):
        assert finite(qx.risk(trade, engine))
        assert finite(qx.trade_risk(trade, engine))


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_fits(seed):
    draws = Draws(seed)
    pool, discount, skew = draws.pool(), draws.discount(), draws.skew()
    quote = draws.tranche(pool)
    with contextlib.suppress(qx.InputError, qx.AccuracyError):
        found = qx.base_correlation([quote], discount, recovery=skew.recovery)
        assert (
            abs(qx.price([quote], qx.RecursionEngine(found, discount))["npv"][0])
            <= 1e-8 * quote.notional()
        )
    with contextlib.suppress(qx.InputError, qx.AccuracyError):
        method = draws.one("at_the_money", "probability_matching", "tranche_loss_proportion")
        assert qx.map_base_correlation(skew, pool, draws.pool(), at(5), method=method).detachments
    with contextlib.suppress(qx.InputError):
        dates = schedule(draws.one(1, 30), step=1)
        adjusted = qx.adjust_to_index(qx.quote(pool, 0, 1, dates, spread=0.01), discount)
        assert qx.intrinsic_spread(adjusted, dates, discount) == pytest.approx(0.01, rel=1e-6)
    with contextlib.suppress(qx.InputError, qx.AccuracyError):
        moves = {"volatility": draws.one(0, 0.5), "spread_correlation": draws.share()}
        assert np.isfinite(qx.break_even.drift(quote, loadings=draws.share(), **moves))


@pytest.mark.parametrize("seed", SEEDS[::15])
def test_first_passage_gamma(seed):
    draws = Draws(seed)
    model = qx.FirstPassageGamma(gamma=draws.one(0.01, 1, 10), common_share=draws.share())
    trade = draws.trade(draws.pool())
    with contextlib.suppress(qx.InputError, qx.AccuracyError):
        result = qx.price([trade], qx.MonteCarloEngine(model, draws.discount(), paths=64))
        assert finite(result)
        assert 0 <= result["expected_loss_fraction"][0] <= 1 + 1e-9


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
