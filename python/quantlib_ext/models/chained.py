"""The chained copula of Zhang (2010), chapter 4, and its tree of loadings."""

import datetime
from abc import abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np

from .. import _core, _sobol
from .._checks import Floats, instance, items, number, settle, shown
from ..errors import InputError
from ..market.dates import covering, python_date, rising_dates, serial
from ..market.pool import Pool
from .base import Grid, Model, Parameter, Precision, Range, Search, model
from .copulas import OneFactor

#: The copulas, and by period each state's parent, probability and place among them.
_Tree = tuple[list[_core.Model], list[list[tuple[int, float, int]]]]
_MOST_BRANCH_DATES = 10


@model
class Chained(Model):
    period_ends: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, period_ends=rising_dates("period_ends", self.period_ends))

    @abstractmethod
    def _tree(self, pool: Pool, dates: tuple[int, ...], weights: Floats | None) -> _Tree:
        """For the periods between `dates`. With `weights`, for the names' weighted average."""

    def _treats_alike(self, pool: Pool) -> bool:
        """Whether the names have equal loadings."""
        return True

    def _period_dates(self, grid: Grid) -> tuple[int, ...]:
        """Today, and the period ends up to the last date of the grid."""
        return covering("period_ends", self.period_ends, grid.today, grid.dates[-1])

    def _chain(
        self,
        pool: Pool,
        grid: Grid,
        precision: Precision | None,
        weights: Floats | None = None,
        copies: int = 1,
    ) -> _core.Chain:
        """With `weights`, the chain of so many `copies` of the average name."""
        dates = self._period_dates(grid)
        probabilities = pool._survivors.probabilities(grid.today, dates)
        if weights is not None:
            probabilities = average(probabilities, weights).repeat(copies, axis=0)
        sampling = _sobol.sampling(len(dates), precision and (precision.seed, precision.points))
        return _core.Chain(
            grid.clock(dates), probabilities, *self._tree(pool, dates, weights), sampling
        )

    def _factors(self, pool: Pool, grid: Grid, precision: Precision) -> _core.Model:
        return self._chain(pool, grid, precision).model()

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        return self._chain(pool, grid, None).model()


def average(probabilities: Floats, weights: Floats) -> Floats:
    """One row: the weighted mean of the names' default probabilities."""
    if (probabilities == probabilities[0]).all():
        return probabilities[:1]
    mean: Floats = (weights[:, None] * probabilities).sum(axis=0, keepdims=True)
    return mean.clip(0.0, 1.0)


@model
class ChainedCopula(Chained):
    """Each period draws a new factor, and applies a copula to the names still alive.

    Args:
        period_ends: Ascending dates that reach the contracts' maturity. They are part of the model:
            shorter periods mean less dependence. Payment dates need not be among them.
        copulas: A one-factor copula, or a list of one for each period.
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
            instance("each of copulas", copula, OneFactor, "a one-factor copula")
            copula._require_joint_law("a chain")
            if not copula._has_one_factor():
                raise InputError(f"each of copulas must have one factor, got {shown(copula)}")

    def _each(self) -> tuple[OneFactor, ...]:
        return self.copulas if isinstance(self.copulas, tuple) else (self.copulas,)

    def _state(self) -> Hashable:
        return tuple(copula._state() for copula in self._each())

    def _default_tolerance(self) -> float:
        return max(copula._default_tolerance() for copula in self._each())

    def _treats_alike(self, pool: Pool) -> bool:
        return all(copula._treats_alike(pool) for copula in self._each())

    def _tree(self, pool: Pool, dates: tuple[int, ...], weights: Floats | None) -> _Tree:
        copulas, past = self._each(), sum(end <= python_date(dates[0]) for end in self.period_ends)
        used = [copulas[min(past + k, len(copulas) - 1)] for k in range(len(dates) - 1)]
        places = {copula: place for place, copula in enumerate(dict.fromkeys(used))}
        cores = [copula._one_factor(pool, weights) for copula in places]
        return cores, [[(0, 1.0, places[copula])] for copula in used]


@model
class LoadingTree(Chained):
    """A chain of Gaussian copulas whose common loading moves on a binary tree.

    Args:
        period_ends: As for `ChainedCopula`.
        branch_dates: Up to ten of the period ends. At each, the state is multiplied by its growth
            with its probability, and otherwise divided by it.
        loading: The first state, from 0 to 1. The loading is the state, or 1 if that is less.
        growths: One for each branch date, above 0.
        probabilities: One for each branch date.
    """

    branch_dates: Any
    loading: Parameter
    growths: Any
    probabilities: Any

    _ranges: ClassVar[dict[str, Range]] = {"loading": Range(0, 1)}
    _searches: ClassVar[dict[str, Search]] = {
        "loading": Search(0, 1),
        "growths": Search(0.05, 1, True),
        "probabilities": Search(0, 1),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        given = items("branch_dates", self.branch_dates)
        dates: tuple[datetime.date, ...] = rising_dates("branch_dates", given) if given else ()
        settle(
            self,
            branch_dates=dates,
            growths=tuple(number("growths", x, 1e-6, 1e6) for x in items("growths", self.growths)),
            probabilities=tuple(
                number("probabilities", p, 0, 1) for p in items("probabilities", self.probabilities)
            ),
        )
        if not len(dates) == len(self.growths) == len(self.probabilities) <= _MOST_BRANCH_DATES:
            raise InputError(
                "growths and probabilities need one entry for each of branch_dates, at most "
                f"{_MOST_BRANCH_DATES}; got {len(self.growths)} and {len(self.probabilities)} for "
                f"{len(dates)}"
            )
        for date in set(dates) - set(self.period_ends):
            raise InputError(f"each of branch_dates must be one of period_ends, but {date} is not")

    def _tree(self, pool: Pool, dates: tuple[int, ...], weights: Floats | None) -> _Tree:
        days = [serial("branch_dates", date) for date in self.branch_dates]
        if days and days[0] < dates[0]:
            raise InputError(
                f"the branch date {self.branch_dates[0]} has passed; start from today's loading"
            )
        moves = dict(zip(days, zip(self.growths, self.probabilities, strict=True), strict=True))
        states, branches = [(self._read("loading"), 1.0)], []
        places: dict[float, int] = {}
        for start in dates[:-1]:
            growth, up = moves.get(start, (1.0, 1.0))
            children = [
                (parent, state * factor, chance * share)
                for parent, (state, chance) in enumerate(states)
                for factor, share in ((growth, up), (1 / growth, 1 - up))
                if chance * share > 0.0
            ]
            states = [(state, chance) for _, state, chance in children]
            branches.append(
                [
                    (parent, p, places.setdefault(min(s, 1.0), len(places)))
                    for parent, s, p in children
                ]
            )
        return [_core.gaussian_copula(np.array([loading])) for loading in places], branches
