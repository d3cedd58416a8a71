"""Sobol points beat the stratified sampling of Overbeck and Schmidt, on their first-to-default."""

import numpy as np
from scipy import special, stats

import quantlib_ext as qx
from papers.test_overbeck_schmidt import BASKETS
from support import rate

PATHS, SEEDS, HAZARDS = 2**15, range(24), np.array([80, 90, 100, 110, 120]) / 0.85e4


def stratified(seed):
    normals = special.ndtri(stats.qmc.LatinHypercube(6, seed=seed).random(PATHS))
    latent = 0.3**0.5 * normals[:, :1] + 0.7**0.5 * normals[:, 1:]
    first = (-special.log_ndtr(-latent) / HAZARDS).min(axis=1)
    return 0.85 * (first < 5).sum() / first.clip(max=5).sum()


def spread(kind, **options):
    engine = kind(qx.GaussianCopula(correlation=0.3), rate(0), **options)
    return qx.price(BASKETS[:1], engine)["fair_spread"][0]


def test_sobol_points_leave_less_error_than_a_latin_hypercube():
    sobol = [spread(qx.MonteCarloEngine, paths=PATHS, seed=seed, sobol=True) for seed in SEEDS]
    misses = np.array([sobol, list(map(stratified, SEEDS))]) - spread(qx.RecursionEngine)
    # Neither is biased, so the comparison is of noise alone.
    assert (np.abs(misses.mean(axis=1)) < 4 * misses.std(axis=1) / len(SEEDS) ** 0.5).all()
    assert np.linalg.norm(misses[0]) < 0.8 * np.linalg.norm(misses[1])
