"""The figures of tests/papers/fermanian_vigneron_figures.py, and of the tests beside it.

Given the factors, the loss has a product for its characteristic function, so a name's effect on a
payoff is one ratio. The hedging runs held come from other paths, and agree within standard errors.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from common import Floats, Rule, held, normal_rule, root, show
from scipy import special, stats

HELD = held("fermanian_vigneron")
Q, LOADINGS = np.array([0.95, 0.9, 0.85, 0.8, 0.7]), np.array([0.5, 0.6, 0.55, 0.65, 0.45])
BETA = np.array([0.03, 0.05, 0.08, 0.1, 0.15]) * Q / stats.norm.pdf(special.ndtri(Q))


def correlated(loadings: Any) -> Floats:
    rows = np.reshape(loadings, (len(loadings), -1))
    return np.where(np.eye(len(rows)), 1, rows @ rows.T)


def first(p: int, names: int) -> Floats:
    return np.arange(names + 1.0).clip(max=p)


@functools.cache
def product_rule(step: float, factors: int) -> Rule:
    x, w = (
        np.array(list(itertools.product(part, repeat=factors)))
        for part in normal_rule(step, 8 if step < 0.5 else 6)
    )
    return x, w.prod(axis=1)


class Basket:
    """A payoff by units of loss, under the Gaussian copula at the scores z of survival."""

    def __init__(
        self, payoff: Floats, z: Floats, loadings: Any, units: Any = 1, step: float = 0.05
    ) -> None:
        a = np.asarray(loadings) if np.ndim(loadings) else np.full(len(z), loadings)
        self.z, self.loadings = z, a.reshape(len(z), -1)
        x, w = product_rule(step, self.loadings.shape[1])
        own = np.sqrt(1 - (self.loadings**2).sum(axis=1))
        d = (z + x @ self.loadings.T) / own
        # With an odd number of frequencies, no name's factor is ever zero.
        size = len(payoff) | 1
        angles = np.outer(np.arange(size // 2 + 1), np.broadcast_to(units, len(z))) / size
        jump = 1 - np.exp(2j * np.pi * angles)[:, None]
        factors = 1 - special.ndtr(-d) * jump
        spectrum = np.fft.rfft(payoff, size) / size
        spectrum[1:] *= 2
        self.terms = (np.outer(spectrum, w) * factors.prod(axis=-1)).ravel()
        slopes = np.exp(-(d**2) / 2) / (own * (2 * np.pi) ** 0.5)
        self.effects = (slopes * jump / factors).reshape(-1, len(z))
        self.price = float(self.terms.sum().real)

    def ratios(self) -> Floats:
        densities = np.exp(-(self.z**2) / 2) / (2 * np.pi) ** 0.5
        return np.asarray((self.terms @ self.effects).real / densities.clip(1e-300))

    def pairs(self) -> Floats:
        """Mixed second derivatives in the scores, for i < j."""
        both = (self.terms * self.effects.T) @ self.effects
        return np.asarray(both.real[np.triu_indices(len(self.z), 1)])

    def drift(self, beta: Floats, spread_correlation: Floats) -> float:
        squares = np.add.outer(beta**2, beta**2) / 2
        gaps = np.outer(beta, beta) * spread_correlation - correlated(self.loadings) * squares
        return float(self.pairs() @ gaps[np.triu_indices(len(beta), 1)])


def roots(function: Callable[[float], float]) -> list[float]:
    grid = np.linspace(0, 0.9, 19)
    signs = np.sign([function(c) for c in grid])
    return [root(function, grid[i], grid[i + 1]) for i in np.flatnonzero(signs[1:] != signs[:-1])]


def break_evens(payoff: Floats, survival: Floats, beta: Any, spreads: Floats) -> list[float]:
    z = special.ndtri(survival)
    return roots(lambda c: Basket(payoff, z, c**0.5).drift(np.asarray(beta), spreads))


def five_names() -> None:
    z = special.ndtri(Q)
    spreads = correlated([[0.6, 0.2], [0.5, -0.3], [0.7, 0.1], [0.4, 0.5], [0.55, -0.2]])
    two = [[0.5, 0.3], [0.6, -0.2], [0.4, 0.5], [0.7, 0.1], [0.3, -0.4]]
    for name, basket in {
        "ONE_FACTOR": Basket(0.6 * first(2, 5), z, LOADINGS),
        "TWO_FACTORS": Basket(np.clip(np.arange(10) - 2, 0, 3) / 3, z, two, [1, 2, 1, 3, 2], 0.1),
    }.items():
        found: Any = (basket.price, basket.ratios(), basket.pairs(), basket.drift(BETA, spreads))
        for (key, kept), value in zip(HELD[name].items(), found, strict=True):
            show(f"{name} {key}", value, kept)
    evens = [break_evens(first(p, 5), Q, BETA, spreads)[0] for p in range(1, 5)]
    show("FIRST_P", evens, HELD["FIRST_P"])
    show("equation 15", break_evens(first(1, 5), np.full(5, 0.8), BETA, spreads))


def index_tranches() -> None:
    i = np.arange(125)
    survival, beta = np.exp(-5 * 0.002 * 25 ** (i / 124)), 0.3 + 0.3 * (37 * i % 125) / 124
    spreads = correlated(0.45 + 0.3 * (53 * i % 125) / 124)
    layers = [(0, 0.03), (0.03, 0.07), (0.15, 0.3)]
    for (low, high), kept in zip(layers, HELD["TRANCHES"], strict=True):
        payoff = np.clip((np.arange(126) * 0.6 / 125 - low) / (high - low), 0, 1)
        basket = Basket(payoff, special.ndtri(survival), 0.3**0.5)
        found: Any = [basket.price, basket.drift(beta, spreads), basket.ratios()[[0, 62, 124]]]
        evens = break_evens(payoff, survival, beta, spreads)
        show(f"TRANCHES {low, high}", np.hstack([*found, evens]), np.hstack(kept))


def tables() -> None:
    pairs = np.array([[1, 0.3, 0, 0], [0.3, 1, 0, 0], [0, 0, 1, 0.7], [0, 0, 0.7, 1]])
    survival, cells = np.exp(-5 * np.array([0.001, 0.01, 0.05, 0.3])), np.zeros((3, 4, 4))
    for p, row, column in np.ndindex(3, 4, 4):
        states = survival[[column, column, row, row]]
        cells[p, row, column] = 100 * break_evens(first(p + 1, 4), states, [0.5] * 4, pairs)[0]
    show("FOUR_NAMES", cells, HELD["FOUR_NAMES"])
    for case, kept in HELD["TEN_NAMES"].items():
        beta, hazards, loadings = (t[k] for t, k in zip(HELD["TEN_NAME_INPUTS"], case, strict=True))
        given = (np.exp(-5 * np.array(hazards)), beta, correlated(loadings))
        show(
            f"TEN_NAMES {case}", [break_evens(first(p, 10), *given)[0] for p in range(1, 10)], kept
        )


def hedged(payoff: Floats, scores: Floats, loadings: Any, step: float = 0.05) -> Floats:
    """Each step's gain, net of the hedge."""
    baskets = [Basket(payoff, z, loadings, step=step) for z in scores]
    hedges = np.diff(special.ndtr(scores), axis=0) * [b.ratios() for b in baskets[:-1]]
    return np.asarray(np.diff([b.price for b in baskets]) - hedges.sum(axis=1))


def realised() -> None:
    weeks, payoff = special.ndtri(HELD["WEEKS"]), first(2, 5)

    def over(window: Floats) -> float:
        return roots(lambda c: float(hedged(payoff, window, c**0.5).sum()))[0]

    rolling, weights = [over(weeks[k : k + 7]) for k in range(7)], 0.5 ** np.arange(4)
    smoothed = np.convolve(rolling, weights)[:7] / np.convolve(np.ones(7), weights)[:7]
    found: Any = (hedged(payoff, weeks, 0.3**0.5), [over(weeks)], rolling, smoothed)
    for (key, kept), value in zip(HELD["REALISED"].items(), found, strict=True):
        show(f"REALISED {key}", value, kept)


def exact_step(sigma: Floats, matrix: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """The scores' growth and covariance, for a maturity of five years and the break-even matrix."""
    growth = ((5 - start) / (5 - end)) ** (sigma**2 / 2)
    return growth, matrix * (np.outer(growth, growth) - 1)


def hedging_runs(name: str, p: int, sigma: Floats, right: Floats, wrong: Any, paths: int) -> None:
    """The mean gain and its error, then the standard deviation and its error."""
    random, names = np.random.default_rng(0), len(sigma)
    for steps in HELD[name]["at_wrong"]:
        z = [np.tile(special.ndtri(np.exp(-0.05 * np.arange(1, 6))[-names:]), (paths, 1))]
        for k in range(steps):
            growth, covariance = exact_step(sigma, correlated(right), k / steps, (k + 1) / steps)
            z.append(
                growth * z[-1] + random.multivariate_normal(np.zeros(names), covariance, paths)
            )
        for case, loadings in {"at_break_even": right, "at_wrong": wrong}.items():
            gains = np.array(
                [hedged(first(p, names), path, loadings, 0.5).sum() for path in np.stack(z, 1)]
            )
            mean, sd, kept = gains.mean(), gains.std(), HELD[name][case][steps]
            errors = stats.sem(gains), stats.sem((gains - mean) ** 2) / (2 * sd)
            show(f"{name} {case} {steps}", [mean, sd], kept[::2], np.hypot(errors, kept[1::2]))
            show("standard errors", errors)


def clayton() -> None:
    def price(survival: Floats, theta: float) -> float:
        # By inclusion and exclusion, from the chances that all of a set default.
        loads = (1 - survival) ** -theta - 1
        return float(
            sum(
                np.diff(first(2, 5), k)[0] * (1 + sum(members)) ** (-1 / theta)
                for k in range(1, 6)
                for members in itertools.combinations(loads, k)
            )
        )

    eta = np.sqrt(1 - (1 - Q) ** 0.5)
    volatility = 0.6 * (1 - Q) * eta
    moves = 1e-3 * np.linalg.cholesky(np.outer(volatility, volatility) * correlated(eta)).T
    bends = [price(Q + move, 1.5) + price(Q - move, 1.5) - 2 * price(Q, 1.5) for move in moves]
    show("Clayton: price, and drift at a theta of 1.5", [price(Q, 0.5), sum(bends) / 2e-6])
    show("its volatilities and spread loadings", [volatility, eta])


if __name__ == "__main__":
    five_names()
    index_tranches()
    tables()
    realised()
    clayton()
    stocks = np.array([0.2, 0.3, 0.25])
    forward = np.log([100 / 80, 95 / 80, 110 / 85]) + 2 * (0.03 - stocks**2 / 2)
    digital = Basket(first(1, 3), forward / (stocks * 2**0.5), [0.6, 0.7, 0.5])
    show("the worst-of digital", np.exp(-0.06) * digital.price)
    four, gammas = np.array([0.5, 0.5, 1.5, 1.5]), np.array([0.6, 0.7, 0.6, 0.7])
    factors = np.outer(gammas, np.sqrt([0.8, 0.2])) * [[1, 1], [1, 1], [1, -1], [1, -1]]
    show("the exact step", np.vstack(exact_step(four, correlated(factors), 1, 2)))
    hedging_runs("HEDGED", 2, np.array([0.6, 0.8, 1.0, 1.2, 1.4]), LOADINGS, 0.6**0.5, 1000)
    hedging_runs("HEDGED_TWO_FACTORS", 1, four, factors, gammas, 300)
