"""The one record that says how accurately a calculation is made, and on how many threads."""

from dataclasses import dataclass, replace
from typing import Self

#: The error allowed in an expected loss, as a fraction of notional, unless a model says otherwise.
USUAL_TOLERANCE = 1e-7
#: The same where losses are put on a grid: for an expected loss, and for a whole law.
_GRID_TOLERANCE, _LAW_TOLERANCE = 1e-5, 1e-4
_TIGHTEST, _LOOSEST = 1e-12, 1e-3


@dataclass(frozen=True, kw_only=True, slots=True)
class Accuracy:
    """An engine's numerical settings, which are passed down to every part of a calculation."""

    threads: int
    #: As the user gave it. None means the defaults.
    tolerance: float | None = None
    #: These three serve anything that is sampled.
    paths: int = 2**15
    seed: int = 0
    sobol: bool = False
    #: Replaces the model's default tolerance.
    default: float | None = None
    #: Multiplies the tolerances, for the rough stages of a search and for its final check.
    scale: float = 1.0
    #: For a base tranche, the share of its notional that the tolerances refer to.
    thinness: float = 1.0

    def quadrature(self, usual: float) -> float:
        """The tolerance of the integral over the factors, where the model's own is `usual`."""
        given = self.tolerance and self.tolerance * self.thinness
        tolerance = given or self.default or usual
        return min(max(tolerance * self.scale, _TIGHTEST), max(tolerance, _LOOSEST))

    def grid(self, *, whole_law: bool = False) -> float:
        """The tolerance of the grid that losses with no common unit are put on."""
        tolerance = self.tolerance or (_LAW_TOLERANCE if whole_law else _GRID_TOLERANCE)
        return min(tolerance * max(self.scale, 0.25), max(tolerance, _LOOSEST)) * self.thinness

    def refined(self, steps: int) -> Self:
        """More accurate and on fresh paths, or with negative `steps`, cheaper."""
        return replace(
            self,
            scale=self.scale * 30.0**-steps,
            paths=max(2, round(self.paths * 4.0**steps)),
            seed=(self.seed + max(steps, 0)) % 2**64,
        )
