"""The figures of tests/papers/test_zhang_chain.py, from the Markov chain of defaults."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from common import (
    Floats,
    binomial,
    gaussian_scores,
    loss_law,
    panels,
    period_end_legs,
    show,
    tranches,
)
from scipy import special, stats
from zhang import HELD, MEZZANINES, QUARTERS, RATE, chapter_2, index_curve, index_spreads

STRIKES, YEARS = [0, *MEZZANINES, 1], np.arange(6.0)
#: The probability of a path of loadings, and its periods' transition matrices.
Path = tuple[float, list[Floats]]


def transition(names: int, p: float, loading: float) -> Floats:
    law, threshold, own = np.zeros(names + 1), special.ndtri(p), (1 - loading**2) ** 0.5
    # Beyond these factors all default or none do.
    low, high = np.clip((threshold + np.array([-9, 9]) * own) / max(loading, 1e-9), -9, 9)
    law[[-1, 0]] = special.ndtr([low, -high])
    if own:
        x, w = panels(np.linspace(low, high, 41), 10)
        law += (
            w * stats.norm.pdf(x) @ binomial(names, special.ndtr((threshold - loading * x) / own))
        )
    matrix = np.zeros((names + 1, names + 1))
    for gone in range(names + 1):
        matrix[gone, gone:] = law
        # Dropping a name at random gives the law for one fewer.
        left, j = names - gone, np.arange(names - gone)
        law = ((left - j) * law[:-1] + (j + 1) * law[1:]) / max(left, 1)
    return matrix


def forwards(curve: Floats) -> Floats:
    return np.asarray(np.diff(curve, axis=0) / (1 - curve[:-1]))


def tree(first: float, *moves: float) -> Iterator[Path]:
    """It branches every ten quarters."""
    choices = [[(g, p), (1 / g, 1 - p)] for g, p in np.reshape(moves, (-1, 2))]
    for path in itertools.product(*choices):
        factors, chances = zip(*path, strict=True)
        loadings = np.repeat(np.cumprod([first, *factors]).clip(max=1), 10)
        periods = zip(forwards(index_curve()), loadings, strict=False)
        yield float(np.prod(chances)), [transition(125, p, loading) for p, loading in periods]


def general_tree(loadings: Sequence[float], ups: Sequence[float]) -> Iterator[Path]:
    """Figure 4.1 with four periods, walked from each leaf back to the root."""
    for leaf in range(7, 15):
        nodes = [((leaf + 1) >> k) - 1 for k in (3, 2, 1, 0)]
        chances = [ups[a] if b % 2 else 1 - ups[a] for a, b in itertools.pairwise(nodes)]
        periods = zip(forwards(index_curve()), np.repeat(np.take(loadings, nodes), 10), strict=True)
        yield float(np.prod(chances)), [transition(125, p, loading) for p, loading in periods]


def laws(matrices: Sequence[Floats], start: Floats) -> Floats:
    return np.array(list(itertools.accumulate(matrices, np.matmul, initial=start)))


def options(
    paths: Sequence[Path], times: Floats, expiry: int, strikes: Sequence[float], reset: bool
) -> Floats:
    """Forward spreads, and payers struck at them. The path must be known by expiry."""
    states = np.eye(len(paths[0][1][0]))
    counts = np.arange(len(states))
    seen = (counts - reset * counts[:, None]).clip(0)
    payoffs = tranches(0.6 * seen / counts[-1], strikes)
    legs = []
    for chance, matrices in paths:
        lost = np.einsum("tmr,mrk->tmk", laws(matrices[expiry:], states), payoffs)
        weights = chance * laws(matrices[:expiry], states[0])[-1][:, None]
        legs.append([weights * leg for leg in period_end_legs(times[expiry:], lost, RATE)])
    protection, annuity = np.concatenate(legs, axis=1)
    spreads = protection.sum(axis=0) / annuity.sum(axis=0)
    return np.array([1e4 * spreads, 1e4 * (protection - spreads * annuity).clip(0).sum(axis=0)])


def unlike_names(scrambles: int = 16, points: int = 8192) -> None:
    """They are not Markov, so each period's factor is sampled."""
    curves, loadings, units = chapter_2(YEARS)
    levels = units.sum() // 2
    left = 1 - tranches(0.6 * np.arange(levels) / units.sum(), STRIKES[:-1])
    estimates = []
    for seed in range(scrambles):
        factors = special.ndtri(stats.qmc.Sobol(5, seed=seed).random(points))
        survival, lost = np.ones((points, len(units))), [np.zeros(5)]
        for p, x in zip(forwards(curves), factors.T, strict=True):
            survival *= special.ndtr(-gaussian_scores(p, loadings, x))
            parts = [loss_law(1 - s, units, levels).mean(axis=0) for s in np.split(survival, 32)]
            lost.append(1 - np.mean(parts, axis=0) @ left)
        estimates.append(1e4 * np.divide(*period_end_legs(YEARS, np.array(lost), RATE)))
    show("unlike names", np.mean(estimates, axis=0))
    show("standard errors", stats.sem(estimates))


if __name__ == "__main__":
    curve = np.append(0, HELD["TABLE_4_2"]["cumulative"])
    chain = [(1.0, [transition(100, p, 0.6) for p in forwards(curve)])]
    show("Table 4.2", options(chain, YEARS, 0, STRIKES, False)[0], HELD["TABLE_4_2"]["converged"])
    for name, table in HELD["TABLE_4_3"].items():
        mixed = [p * laws(matrices, np.eye(126)[0]) for p, matrices in tree(*table["parameters"])]
        show(f"Table 4.3, {name}", index_spreads(np.sum(mixed, axis=0)), table["converged"])
    table = HELD["GENERAL_TREE"]
    paths = general_tree(table["loadings"], table["probabilities"])
    mixed = [p * laws(matrices, np.eye(126)[0]) for p, matrices in paths]
    show("the general tree", index_spreads(np.sum(mixed, axis=0)), table["converged"])
    for name, kept in HELD["CHAIN_OPTIONS"].items():
        show(f"options, {name}", options(chain, YEARS, 2, STRIKES[:-1], name == "reset"), kept)
    found = options(list(tree(0.55, 0.65, 0.8)), QUARTERS[:21], 12, MEZZANINES, False)
    show("options on the tree", found, HELD["TREE_OPTIONS"])
    unlike_names()
