"""Krekel's (2008) discrete stochastic recovery."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Floats, items, number, settle
from ...errors import InputError
from ...market.names import Names
from ..base import build, savable

_MOST_LEVELS = 16


@savable
@dataclass(frozen=True, kw_only=True)
class StochasticRecovery:
    """Krekel's random recovery: the further a name is past its threshold, the less it recovers.

    It lets losses reach senior tranches, as stressed quotes need. Give it as `recovery` to
    `GaussianCopula`, `BaseCorrelation`, `qx.base_correlation` or `Market`.

    Each name keeps its expected loss. If its own recovery is not the mean of these levels, the
    probabilities are tilted exponentially until it is.

    Args:
        levels: From 2 to 16 distinct recoveries, as decimals. They must span the recoveries of the
            surviving names. The default suits investment grade, and (0.5, 0.3, 0.1) suits high
            yield.
        probabilities: The probability of each level. They must sum to 1.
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


def depths(law: StochasticRecovery, names: Names, rise: float) -> Floats:
    """By surviving name and level: the chance of recovering no more than that, on default.

    Each name's mean recovery is its own plus `rise`, up to the highest level.
    """
    highest, lowest = law.levels[0], law.levels[-1]
    for name in np.flatnonzero((names.recoveries > highest) | (names.recoveries < lowest)):
        raise InputError(
            f"obligor {names.labels[name]!r} has a recovery of {names.recoveries[name]:g}, outside "
            f"the stochastic recovery's levels of {lowest:g} to {highest:g}; give levels that "
            "span it"
        )
    return build(_tilted, law, np.minimum(names.recoveries + rise, highest))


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
