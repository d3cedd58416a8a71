"""Chains of Gaussian copulas whose loading moves on a tree: Zhang (2010), section 4.2."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import _core
from ..._checks import items, settle
from ...errors import InputError
from ...market.dates import rising_dates, serial
from ...market.names import Names
from ..parameters import Declaration, Parameter, Search, each, parameter
from ..protocols import Dependence
from .chained import Chain, Chained, Tree

_MOST_BRANCH_DATES = 10


class _Branching(Chained):
    """A binary tree of loadings. Node j leads to 2j + 1 with its probability, or else to 2j + 2."""

    branch_dates: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        given = items("branch_dates", self.branch_dates)
        settle(self, branch_dates=rising_dates("branch_dates", given) if given else ())
        if len(given) > _MOST_BRANCH_DATES:
            raise InputError(f"branch_dates takes at most {_MOST_BRANCH_DATES}, got {len(given)}")
        self._check_sizes(len(given))
        for date in set(self.branch_dates) - set(self.period_ends):
            raise InputError(f"each of branch_dates must be one of period_ends, but {date} is not")

    @abstractmethod
    def _check_sizes(self, count: int) -> None:
        """Refuses parameters that do not suit so many branch dates."""

    @abstractmethod
    def _nodes(self) -> tuple[Sequence[float], Sequence[float]]:
        """Every node's loading, and the probability of every node that branches."""

    def _dependence(self) -> Dependence:
        return Chain(self, self._tree)

    def _tree(self, names: Names, dates: tuple[int, ...]) -> Tree:
        days = [serial("branch_dates", date) for date in self.branch_dates]
        if days and days[0] < dates[0]:
            raise InputError(
                f"the branch date {self.branch_dates[0]} has passed; start from today's loading"
            )
        loadings, ups = self._nodes()
        states, branches = [(0, 1.0)], []
        places: dict[float, int] = {}

        def moves(node: int, start: int) -> list[tuple[int, float]]:
            if start not in days:
                return [(node, 1.0)]
            return [(2 * node + 1, ups[node]), (2 * node + 2, 1 - ups[node])]

        for start in dates[:-1]:
            children = [
                (parent, child, chance * share)
                for parent, (node, chance) in enumerate(states)
                for child, share in moves(node, start)
                if chance * share > 0.0
            ]
            states = [(node, chance) for _, node, chance in children]
            branches.append(
                [
                    (parent, chance, places.setdefault(loadings[node], len(places)))
                    for parent, node, chance in children
                ]
            )
        return Tree([_core.gaussian_copula(np.array([a])) for a in places], branches)


class GeneralLoadingTree(_Branching):
    """A chain of Gaussian copulas on a binary tree, with a loading and a probability at each node.

    Nodes count from 0, level by level, as in Figure 4.1 of Zhang (2010). At a branch date, node j
    leads to node 2j + 1 with `probabilities[j]`, and otherwise to node 2j + 2.

    Args:
        period_ends: The last date of each period, ascending. They must reach the contracts'
            maturity, and need not be coupon dates. They are part of the model: shorter periods give
            less dependence.
        branch_dates: The dates on which the tree branches: up to ten of the period ends.
        loadings: The factor loading at every node, from 0 to 1. Give 3 for one branch date, 7 for
            two and 15 for three.
        probabilities: A probability for every node that branches. Give 1 for one branch date, 3 for
            two and 7 for three.
    """

    loadings: Any = Declaration(0, 1, search=Search(0, 1), form=each).field()
    probabilities: Any = Declaration(0, 1, search=Search(0, 1), form=each).field()

    def _check_sizes(self, count: int) -> None:
        for what, size in (("loadings", 2 ** (count + 1) - 1), ("probabilities", 2**count - 1)):
            if (given := len(getattr(self, what))) != size:
                raise InputError(f"{count} branch_dates need {size} {what}, got {given}")

    def _nodes(self) -> tuple[Sequence[float], Sequence[float]]:
        return self.loadings, self.probabilities


class LoadingTree(_Branching):
    """A chain of Gaussian copulas whose common loading moves up or down on a binary tree.

    At each branch date, the state is multiplied by that date's growth with that date's probability,
    and is otherwise divided by it. The loading is the state, capped at 1.

    Args:
        period_ends: The last date of each period, ascending. They must reach the contracts'
            maturity, and need not be coupon dates. They are part of the model: shorter periods give
            less dependence.
        branch_dates: The dates on which the tree branches: up to ten of the period ends.
        loading: The first state, from 0 to 1.
        growths: A positive factor for each branch date.
        probabilities: A probability for each branch date.
    """

    loading: Parameter = parameter(0, 1)
    growths: Any = Declaration(1e-6, 1e6, search=Search(0.05, 1, True), form=each).field()
    probabilities: Any = Declaration(0, 1, search=Search(0, 1), form=each).field()

    def general(self) -> GeneralLoadingTree:
        """Return the same model as a `GeneralLoadingTree`, whose nodes can be fitted one by one."""
        loadings, probabilities = self._nodes()
        return GeneralLoadingTree(
            period_ends=self.period_ends,
            branch_dates=self.branch_dates,
            loadings=loadings,
            probabilities=probabilities,
        )

    def _check_sizes(self, count: int) -> None:
        if not count == len(self.growths) == len(self.probabilities):
            raise InputError(
                "growths and probabilities need one entry for each of branch_dates; got "
                f"{len(self.growths)} and {len(self.probabilities)} for {count}"
            )

    def _nodes(self) -> tuple[Sequence[float], Sequence[float]]:
        states: list[float] = [self._read("loading")]
        ups: list[float] = []
        for growth, up in zip(self.growths, self.probabilities, strict=True):
            level = states[len(ups) :]
            ups += [up] * len(level)
            states += [state * factor for state in level for factor in (growth, 1 / growth)]
        return [min(state, 1.0) for state in states], ups
