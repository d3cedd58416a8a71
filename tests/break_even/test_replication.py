import numpy as np
import pytest
from scipy import special, stats

import quantlib_ext as qx
from quantlib_ext import break_even as be
from support import BUYER, PLAIN, at, close, pool_of, priced, rate, schedule

SURVIVAL, BETA = np.array([0.999, 0.95, 0.8, 0.3]), np.array([0.3, 0.35, 0.4, 0.5])


class Gaussian(qx.OneFactorModel):
    loading: float = qx.parameter(0, 0.99)

    def conditional(self, threshold, factor):
        return special.ndtr((threshold - self.loading * factor) / np.sqrt(1 - self.loading**2))


class Clayton(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return np.exp(special.log_ndtr(-factor) * np.exp(-threshold))


class Logistic(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return special.expit(threshold - 1.5 * factor)


class Stepped(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return special.ndtr(threshold - np.where(factor < -1, 1.2, 0.4) * factor)


@pytest.mark.parametrize("loading", [0, 0.5, 0.9, 0.99])
def test_the_gaussian_copula_needs_equation_9(loading):
    survival = SURVIVAL if loading < 0.95 else [0.95, 0.93, 0.9, 0.88]
    found = be.replication(Gaussian(loading=loading), survival, volatility=BETA)
    needed = loading**2 * np.cosh(np.log(BETA / BETA[:, None]))
    np.fill_diagonal(needed, 1)
    close(found.spread_correlation, needed, 1e-6)
    close(found.gap, 0, 1e-5)
    assert found.holds == (needed.max() <= 1 and np.linalg.eigvalsh(needed)[0] >= 0)


def test_the_gap_is_the_miss_in_spread_correlation():
    model = Gaussian(loading=0.5)
    assert be.replication(model, SURVIVAL, volatility=0.3, spread_correlation=0.25).holds
    found = be.replication(model, SURVIVAL, volatility=0.3, spread_correlation=0.4)
    close(found.gap, 0.15 * (1 - np.eye(4)), 1e-6)
    assert not found.holds


def test_claytons_copula_needs_theorem_13():
    common = np.sqrt(SURVIVAL)  # Here theta is 1.
    beta = be.score_volatility(SURVIVAL, 0.3 * (1 - SURVIVAL) * common / SURVIVAL)
    found = be.replication(Clayton(), SURVIVAL, volatility=beta)
    close(found.spread_correlation, np.where(np.eye(4), 1, np.outer(common, common)), 1e-6)
    assert found.holds
    assert not be.replication(Clayton(), SURVIVAL, volatility=0.3).holds


def test_a_pair_breaks_even_at_its_correlation_by_itos_formula_on_the_engines_prices():
    survival, beta, step = SURVIVAL[1:3], BETA[[0, 3]], 0.02
    engine = qx.RecursionEngine(Logistic(), rate(0), tolerance=1e-11)
    moves = step * beta * stats.norm.pdf(special.ndtri(survival))

    def value(*signs):
        pool = pool_of(-np.log(survival + moves * signs), 0)
        basket = qx.NthToDefault(BUYER, pool, 2, schedule(1, step=1), 0, conventions=PLAIN)
        return priced(basket, engine).expectedLoss(at(1))

    own = value(1, 0) + value(-1, 0) + value(0, 1) + value(0, -1) - 4 * value(0, 0)
    cross = (value(1, 1) + value(-1, -1) - value(1, -1) - value(-1, 1)) / 4
    found = be.replication(Logistic(), survival, volatility=beta)
    close(found.spread_correlation[0, 1], -own / (2 * cross), 1e-4)
    assert found.gap[0, 1] > 0.01
    assert not found.holds


def test_a_jump_is_refused():
    with pytest.raises(qx.AccuracyError, match="jump or kink"):
        be.replication(Stepped(), SURVIVAL, volatility=0.3)
