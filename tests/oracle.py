"""Slow, plain calculations that share no code with the package."""

import itertools

import numpy as np
from scipy import special, stats


def legendre(edges, points=12):
    x, w = np.polynomial.legendre.leggauss(points)
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()


def gaussian_states(probabilities, loadings, panels=200, sharp=17):
    """Weights of factor values, and conditional default probabilities by value and name."""
    thresholds = special.ndtri(probabilities)
    a = np.broadcast_to(loadings, thresholds.shape[-1:])
    s = np.sqrt(1 - a**2)
    edges = [np.linspace(-9, 9, panels + 1)]
    for c, loading, residual in zip(thresholds.T, a, s, strict=True):
        if residual < 0.1:
            edges.append((np.add.outer(c, residual * np.linspace(-8, 8, sharp)) / loading).ravel())
    x, w = legendre(np.concatenate(edges).clip(-9, 9))
    x = x.reshape(-1, *[1] * thresholds.ndim)
    return w * stats.norm.pdf(x.ravel()), special.ndtr((thresholds - a * x) / np.maximum(s, 1e-200))


def default_sets(weights, conditional):
    """Every set of defaulters, as rows of 0 and 1, and its probability."""
    sets = np.array(list(itertools.product([0, 1], repeat=conditional.shape[1])))
    given = np.ones((len(weights), 1))
    for q in conditional.T:
        given = (given[:, :, None] * np.stack([1 - q, q], axis=1)[:, None, :]).reshape(len(q), -1)
    return sets, weights @ given


def lattice_law(weights, conditional, units):
    """The law of a loss in whole units, one name at a time."""
    law = np.zeros((len(weights), sum(units) + 1))
    law[:, 0] = 1
    for q, unit in zip(conditional.T, units, strict=True):
        law += q[:, None] * (np.roll(law, unit, axis=1) - law)
    return weights @ law


def tranche_losses(losses, probabilities, strikes):
    capped = np.minimum.outer(strikes, losses) @ probabilities
    return np.diff(capped) / np.diff(strikes)


def nth_default_payment(hazards, loadings, payments, rank, horizon):
    """The expected payment, from each name's default density and every set of earlier names."""
    hazards, a = np.asarray(hazards), np.asarray(loadings)
    s, total = np.sqrt(1 - a**2), 0.0
    x, w = legendre(np.linspace(-9, 9, 61))
    for t, dt in zip(*legendre([0, *horizon * 0.5 ** np.arange(40)], 8), strict=True):
        thresholds = special.ndtri(-np.expm1(-hazards * t))
        for k in range(len(hazards)):
            # The factor given that name k defaults at t.
            factor = a[k] * thresholds[k] + s[k] * x
            others = np.delete(special.ndtr((thresholds - np.outer(factor, a)) / s), k, axis=1)
            sets, chance = default_sets(w * stats.norm.pdf(x), others)
            density = hazards[k] * np.exp(-hazards[k] * t)
            total += dt * density * payments[k] * chance[sets.sum(axis=1) == rank - 1].sum()
    return total


def even_states(correlation, names):
    """Evenly spaced values of a normal factor, close enough for so many names, and weights."""
    step = min(0.5, 1.1 * np.sqrt((1 - correlation) / (correlation * names + 1e-9)))
    x = np.arange(-6.5, 6.5, step)
    return x, stats.norm.pdf(x) / stats.norm.pdf(x).sum()


def given_factor(probabilities, correlation, x):
    """Gaussian conditional probabilities, with the factor's values along a new last axis."""
    scores = special.ndtri(np.asarray(probabilities))[..., None] - np.sqrt(correlation) * x
    return special.ndtr(scores / np.sqrt(1 - correlation))


def unit_tranche_losses(weights, chances, units, tranches):
    """Expected losses of `tranches`, pairs of strikes in units, by the textbook recursion.

    `chances` run by name, outcome and factor value, and whole `units` by name and outcome.
    """
    size = int(np.max(tranches)) + 1
    law = np.zeros((size, len(weights)))
    law[0] = 1
    for own, sizes in zip(chances, np.rint(units).astype(int), strict=True):
        before, law = law, law * (1 - own.sum(axis=0))
        for chance, unit in zip(own, sizes, strict=True):
            law[unit:] += chance * before[: max(size - unit, 0)]
    low, high = np.transpose(tranches)
    left = np.clip(high[:, None] - np.arange(size), 0, (high - low)[:, None]) @ law @ weights
    return 1 - left / (high - low)
