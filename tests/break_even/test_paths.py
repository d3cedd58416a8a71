"""The core's paths against plain NumPy steps on the same shocks, over several of its runs."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.special import expit, logit, ndtr, ndtri

from quantlib_ext import break_even as be
from support import close

START, BETA = np.linspace(0.6, 0.99, 5), np.linspace(0.3, 1.2, 5)
LENGTHS, PATHS = np.tile([0.01, 0.03, 0.01], 10), 1001


def test_gaussian_paths():
    random, scores, rates = np.random.default_rng(7), ndtri(START), np.add.outer(BETA**2, BETA**2)
    moves = {"volatility": BETA, "spread_correlation": 0.4}
    found = be.simulate(START, LENGTHS.cumsum(), **moves, paths=PATHS, seed=7)
    for step, length in enumerate(LENGTHS, 1):
        covariance = be.matrix(**moves) * np.expm1(rates * length / 2)
        sizes = np.sqrt(covariance.diagonal())
        shocks = random.normal(size=(PATHS, 5)) @ sqrtm(covariance / np.outer(sizes, sizes)) * sizes
        scores = scores * np.exp(BETA**2 * length / 2) + shocks
        close(found[:, step], ndtr(scores), relative=1e-11)


def test_every_name_ends_at_zero_or_one():
    moves = {"volatility": 4.0, "spread_correlation": 0.4}
    found = be.simulate(START, [1 - 1e-15], **moves, maturity=1, paths=100)
    assert set(found[:, 1].ravel()) == {0.0, 1.0}


def test_clayton_paths():
    random, now = np.random.default_rng(7), START
    found = be.simulate_clayton(START, LENGTHS.cumsum(), theta=0.5, scale=0.4, paths=PATHS, seed=7)
    for step, length in enumerate(LENGTHS, 1):
        common, shocks = np.sqrt(1 - np.sqrt(1 - now)), random.normal(size=(PATHS, 6))
        shock = common * shocks[:, :1] + np.sqrt(1 - common**2) * shocks[:, 1:]
        size = 0.4 * common / now * length**0.5
        now = expit(logit(now) + size * shock + (now - 0.5) * size**2)
        close(found[:, step], now, 1e-12)
