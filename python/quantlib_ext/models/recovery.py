"""Krekel's (2008) discrete stochastic recovery."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats, items, number, settle
from ..errors import InputError
from ..market.pool import Pool
from .base import build

_MOST_LEVELS = 16


@dataclass(frozen=True, kw_only=True)
class StochasticRecovery:
    """The further a name's latent variable is past its default threshold, the less it recovers.

    Each name keeps its expected loss. If its recovery is not the mean of this law, its own
    probabilities are these times exp(θ level), normalised, with the θ that gives that mean.

    Args:
        levels: Distinct recovery rates, which must span those of the surviving names. The default
            suits investment grade, and (0.5, 0.3, 0.1) high yield.
        probabilities: One for each level, summing to 1.
    """

    levels: Any = (0.7, 0.4, 0.1)
    probabilities: Any = (0.35, 0.3, 0.35)

    def __post_init__(self) -> None:
        levels = [number("each of levels", x, 0, 1) for x in items("levels", self.levels)]
        given = items("probabilities", self.probabilities)
        weights = [number("each of probabilities", p, 0, 1, above=True) for p in given]
        if not 2 <= len(set(levels)) == len(levels) == len(weights) <= _MOST_LEVELS:
            raise InputError(
                f"a stochastic recovery needs 2 to {_MOST_LEVELS} distinct levels with a "
                f"probability each, got {levels} and {weights}"
            )
        if abs(sum(weights) - 1.0) > 1e-9:
            raise InputError(f"probabilities must sum to 1, got {sum(weights)}")
        falling = sorted(zip(levels, weights, strict=True), reverse=True)
        settle(
            self, **dict(zip(("levels", "probabilities"), zip(*falling, strict=True), strict=True))
        )

    def _depths(self, pool: Pool, rise: float = 0.0) -> Floats:
        """By surviving name and level: the chance of recovering no more than that, on default.

        With `rise`, for recoveries that much higher, up to the highest level.
        """
        names = pool._survivors
        for name in np.flatnonzero(
            (names.recoveries > self.levels[0]) | (names.recoveries < self.levels[-1])
        ):
            raise InputError(
                f"obligor {pool[names.positions[name]].name!r} has a recovery of "
                f"{names.recoveries[name]:g}, outside the stochastic recovery's levels of "
                f"{self.levels[-1]:g} to {self.levels[0]:g}; give levels that span it"
            )
        return build(_tilted, self, np.minimum(names.recoveries + rise, self.levels[0]))


def _tilted(law: StochasticRecovery, means: Floats) -> Floats:
    levels, logs = np.array(law.levels), np.log(law.probabilities)
    # At this θ one end holds all the mass, however small its probability.
    step = 1000.0 / -np.diff(levels).max()
    theta, weights = np.zeros((len(means), 1)), np.zeros(0)
    for _ in range(120):
        exponents = logs + theta * levels
        weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        step /= 2
        theta += step * np.sign(means - (weights * levels).sum(axis=1))[:, None]
    depths: Floats = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
    return depths / depths[:, :1]
