"""The chained copula of Zhang (2010), chapter 4."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ... import _core, _sobol
from ..._accuracy import Accuracy
from ..._checks import instance, items, settle, shown
from ...errors import InputError
from ...market.dates import covering, python_date, rising_dates
from ...market.names import Names
from ..base import Model, offered_by, quotes_within
from ..protocols import Dependence, Grid, HasDefaultTimes, HasFactors, HasLossLaw, HasOneFactor


class Tree(NamedTuple):
    """The copulas of a chain, and how its state moves among them."""

    copulas: list[_core.Model]
    #: By period, each state's parent, probability and place among the copulas.
    branches: list[list[tuple[int, float, int]]]


class Chain(HasFactors, HasDefaultTimes):
    """A model that draws a new factor in each period. Identical names then form a Markov chain."""

    def __init__(
        self,
        source: "Chained",
        tree: Callable[[Names, tuple[int, ...]], Tree],
        links: tuple[HasOneFactor, ...] = (),
    ) -> None:
        """`tree` is for the periods between some dates."""
        super().__init__(source)
        self._tree, self._links = tree, links
        self.tolerance = max((link.tolerance for link in links), default=self.tolerance)

    def treats_alike(self, names: Names) -> bool:
        """Whether the names have equal loadings."""
        return all(link.treats_alike(names) for link in self._links)

    def period_dates(self, grid: Grid) -> tuple[int, ...]:
        """Today, and the period ends up to the last date of the grid."""
        return covering("period_ends", self.source.period_ends, grid.today, grid.dates[-1])

    def chain(self, names: Names, grid: Grid, accuracy: Accuracy | None) -> _core.Chain:
        """With no `accuracy`, its factors cannot be sampled."""
        dates = self.period_dates(grid)
        probabilities = names.probabilities(grid.today, dates)
        points = None if accuracy is None else (accuracy.seed, accuracy.paths)
        sampling = _sobol.sampling(len(dates), points)
        tree = self._tree(names, dates)
        return _core.Chain(grid.clock(dates), probabilities, tree.copulas, tree.branches, sampling)

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        return self.chain(names, grid, accuracy).model()

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self.chain(names, grid, None).model()


class Chained(Model):
    """A model whose time is cut into periods."""

    period_ends: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, period_ends=rising_dates("period_ends", self.period_ends))


class ChainedCopula(Chained):
    """A model that draws a new factor in each period, and applies a copula to the survivors.

    Each name keeps its own curve, while the copula may change with time (Zhang 2010, chapter 4).

    Args:
        period_ends: The last date of each period, ascending. They must reach the contracts'
            maturity, and need not be coupon dates. They are part of the model: shorter periods give
            less dependence.
        copulas: One one-factor copula for all periods, or a list with one for each.
    """

    copulas: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.copulas, Model):
            settle(self, copulas=tuple(items("copulas", self.copulas)))
            if len(self.copulas) not in (1, len(self.period_ends)):
                raise InputError(
                    f"copulas must be one copula or one for each of the {len(self.period_ends)} "
                    f"periods, got {len(self.copulas)}"
                )
        for copula in self._each():
            _link(instance("each of copulas", copula, Model, "a one-factor copula"))

    def _each(self) -> tuple[Model, ...]:
        return self.copulas if isinstance(self.copulas, tuple) else (self.copulas,)

    def _quotes(self) -> dict[str, float]:
        return quotes_within("copulas", self.copulas)

    def _dependence(self) -> Dependence:
        copulas = self._each()
        links = {copula: _link(copula) for copula in copulas}

        def tree(names: Names, dates: tuple[int, ...]) -> Tree:
            past = sum(end <= python_date(dates[0]) for end in self.period_ends)
            used = [copulas[min(past + k, len(copulas) - 1)] for k in range(len(dates) - 1)]
            places = {copula: place for place, copula in enumerate(dict.fromkeys(used))}
            cores = [links[copula].copula(names) for copula in places]
            return Tree(cores, [[(0, 1.0, places[copula])] for copula in used])

        return Chain(self, tree, tuple(links.values()))


def _link(copula: Model) -> HasOneFactor:
    offered = offered_by(copula)
    if isinstance(offered, HasLossLaw):
        raise InputError(
            f"each of copulas must be a one-factor copula. {offered.limitation('a chain')}"
        )
    if not isinstance(offered, HasOneFactor):
        raise InputError(
            f"each of copulas must be a static copula and must have one factor, got {shown(copula)}"
        )
    return offered
