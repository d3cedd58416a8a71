"""What a model can offer to engines.

A public model holds only parameters. For each calculation it gives a `Dependence`, whose class
declares what it offers by inheriting the protocols below. None has a method that raises by default:
`engines/methods.py` looks at what is offered, and explains what is not.

They do not inherit `ABC`, whose slow `isinstance` shows in a price. mypy finds a missing method.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._accuracy import USUAL_TOLERANCE, Accuracy
from .._checks import Floats
from ..market.names import Names


class Grid(NamedTuple):
    """The dates of a calculation. Defaults before the first are ignored."""

    today: int
    dates: tuple[int, ...]
    #: The same dates in model time.
    times: Floats
    #: Model time at any others.
    clock: Callable[[tuple[int, ...]], Floats]


class Dependence:
    """A model of joint default as engines see it, with any quotes among its parameters read."""

    #: The default error allowed in an expected loss.
    tolerance = USUAL_TOLERANCE
    #: False if the model sets the names' default laws itself.
    reads_curves = True
    #: Whether a name's conditional default probability by a date depends on its curve at that date
    #: alone, and on factors that are never sampled.
    is_static = False
    #: The highest that a name's own recovery may be.
    highest_recovery = 1.0
    #: If it has no factors: why not, and what to use.
    without_factors = "{} has no factors given which names are independent; use MonteCarloEngine"

    def __init__(self, source: Any) -> None:
        #: The public model.
        self.source = source

    @property
    def has_adjoint(self) -> bool:
        """Whether one sweep can give every name's risk: a name's curve moves no other name."""
        return self.is_static

    def knots(self, today: int, last: int) -> tuple[int, ...]:
        """The dates at which it solves each name, for a calculation that ends on the `last`."""
        return ()

    def readable_knots(self, names: Names, today: int, last: int) -> tuple[int, ...]:
        """The same for one pool. Where a curve ends within the last period, so does the period."""
        knots = self.knots(today, last)
        if not knots or knots[-1] <= last:
            return knots
        ends = (curve.last_date() for _, curve in names.curves())
        return *knots[:-1], max(min([knots[-1], *ends]), last)

    def beside(self, dates: tuple[int, ...], moves: Sequence[Floats], rise: float) -> "Dependence":
        """The model for an adjoint whose `moves` are other default probabilities, by name and on
        `dates` that include the `knots`. With the last, each recovery is higher by `rise`."""
        return self

    def without_recovery(self) -> "Dependence":
        """The same law of when names default, with nothing random in what they recover."""
        return self

    def probabilities(self, names: Names, grid: Grid) -> Floats:
        """The surviving names' default probabilities by date."""
        return names.probabilities(grid.today, grid.dates)

    def last_reading(self, today: int, maturity: int) -> int:
        """About the last date at which a trade of this maturity depends on the curves."""
        return maturity


class HasFactors(Dependence):
    """Names default independently given some common factors."""

    @abstractmethod
    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        """`smooth` says whether the payoff is smooth in the factors, as a finite pool's is."""


class HasDefaultTimes(Dependence):
    """There is a joint law of default times, so it can be simulated and has a meaning over time."""

    @abstractmethod
    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model: ...


class HasLossLaw(Dependence):
    """There is a law of loss at each date, but none that joins two dates."""

    @abstractmethod
    def limitation(self, purpose: str) -> str:
        """Why it cannot serve a purpose that needs default times, and what to use."""


class HasOneFactor(HasFactors, HasDefaultTimes):
    """A static copula with one factor, which can also be a link of a chain."""

    is_static = True

    @abstractmethod
    def copula(self, names: Names) -> _core.Model:
        """For the surviving names."""

    def treats_alike(self, names: Names) -> bool:
        """Whether the names have equal loadings."""
        return True

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        return self.copula(names)

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self.copula(names)


class HasRandomRecovery(HasFactors):
    """What a default recovers depends on the factors. Each name has a curve for each level."""

    @abstractmethod
    def levels(self, names: Names) -> Floats:
        """The recovery rates, from the highest down."""

    @abstractmethod
    def by_level(self, names: Names, probabilities: Floats, rise: float = 0.0) -> Floats:
        """By name and level, the probabilities of a default that recovers no more than that. Each
        name's mean recovery is its own plus `rise`."""

    def probabilities(self, names: Names, grid: Grid) -> Floats:
        return self.by_level(names, super().probabilities(names, grid))


class Flat(NamedTuple):
    """A single model, with the accuracy that a component of a trade needs of it."""

    #: Base tranches that can share a law have the same object.
    model: Dependence
    #: For a base tranche: the share of its strike that the tolerances refer to, and the default
    #: tolerance. None leaves an `Accuracy` as it is.
    thinness: float | None = None
    tolerance: float | None = None

    def within(self, accuracy: Accuracy) -> Accuracy:
        if self.thinness is None:
            return accuracy
        return replace(accuracy, thinness=self.thinness, default=self.tolerance)


class MixesModels(HasLossLaw):
    """A tranche is a difference of base tranches, each under a model of its own."""

    #: The strikes, and the maturities, at which the choice of model has a kink.
    strikes: tuple[float, ...]
    maturities: tuple[int, ...]

    @abstractmethod
    def base(self, strike: float, maturity: int, width: float) -> Flat:
        """The model of the base tranche at one end of a tranche of this `width`."""


def placeholder_curves(times: Floats, names: int) -> Floats:
    """Default probabilities for a model that sets its own. The core reads only their dates."""
    return np.tile(times / (1.0 + times), (names, 1))
