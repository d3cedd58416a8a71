"""Models that take one correlation, or a factor loading for each name."""

import math
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, array, settle
from .._labels import by_pair, by_row
from ..errors import InputError
from ..market.names import Names
from .matrices import ROUNDING, matrix_loadings, or_matrix
from .parameters import Declaration, Parameter, Search, parameter
from .per_name import PerName


class Loaded(PerName):
    """A model that takes either one `correlation` or a row of `loadings` for each name."""

    correlation: Parameter | None = parameter(0, 1, default=None)
    loadings: Any = None

    #: Whether the model has a use with neither argument.
    _needs_dependence: ClassVar[bool] = True
    _readers: ClassVar = {"loadings": by_row}

    def _settle_rows(self) -> None:
        given = (self.correlation is not None) + (self.loadings is not None)
        if given > 1 or (not given and self._needs_dependence):
            raise InputError(f"{type(self).__name__} takes exactly one of correlation and loadings")
        if self.loadings is not None:
            settle(self, loadings=self._checked(array("loadings", self.loadings)))

    def _checked(self, loadings: Floats) -> Floats:
        if loadings.ndim != 1:
            raise InputError(
                f"loadings must hold one loading for each name, got shape {loadings.shape}"
            )
        for name in np.flatnonzero(np.abs(loadings) > 1.0):
            raise InputError(f"loadings[{name}] must be from -1 to 1, got {loadings[name]}")
        return loadings

    def _loadings(self, names: Names) -> Floats:
        """One loading for all, or a row for each surviving name."""
        if self.loadings is None:
            return np.array([math.sqrt(self._read("correlation"))])
        rows: Floats = self.loadings[self._rows("loadings", names)]
        return rows


class Correlated(Loaded):
    """One whose `correlation` may be a full matrix, and whose `loadings` may have many factors."""

    correlation: Any = Declaration(0, 1, search=Search(0, 1), form=or_matrix, default=None).field()

    _readers: ClassVar = {"correlation": by_pair, "loadings": by_row}

    def _checked(self, loadings: Floats) -> Floats:
        if loadings.ndim != 2:
            return super()._checked(loadings)
        squares = np.square(loadings.clip(-1e100, 1e100)).sum(axis=1)
        for name in np.flatnonzero(squares > 1.0 + ROUNDING):
            raise InputError(
                f"the squares of loadings[{name}] must sum to at most 1, got {squares[name]}"
            )
        return loadings

    @property
    def _has_one_factor(self) -> bool:
        if self.loadings is None:
            return not isinstance(self.correlation, np.ndarray)
        return bool(self.loadings[0].size == 1)

    def _loadings(self, names: Names) -> Floats:
        if isinstance(self.correlation, np.ndarray):
            return matrix_loadings(self.correlation, self._rows("correlation", names))
        return super()._loadings(names)
