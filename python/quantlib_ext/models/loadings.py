"""Copulas that take one correlation, or a factor loading for each name."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import QuantLib as ql

from .._checks import Floats, settle, shown
from ..errors import InputError
from ..market.pool import Pool
from .base import Model, Parameter, Range


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadedCopula(Model):
    correlation: Parameter | None = None
    loadings: Any = None

    _ranges: ClassVar[dict[str, Range]] = {"correlation": Range(0, 1)}
    _optional: ClassVar[tuple[str, ...]] = ("correlation",)

    def __post_init__(self) -> None:
        if (self.correlation is None) == (self.loadings is None):
            raise InputError(f"{type(self).__name__} takes exactly one of correlation and loadings")
        if self.loadings is not None:
            settle(self, loadings=frozen(self._checked(array("loadings", self.loadings))))
        super().__post_init__()

    def _checked(self, loadings: Floats) -> Floats:
        if loadings.ndim != 1:
            raise InputError(
                f"loadings must hold one loading for each name, got shape {loadings.shape}"
            )
        for name in np.flatnonzero(np.abs(loadings) > 1.0):
            raise InputError(f"loadings[{name}] must be from -1 to 1, got {loadings[name]}")
        return loadings

    def _loadings(self, pool: Pool) -> tuple[Any, ...]:
        """One loading for all, or one for each surviving name."""
        if self.loadings is None:
            return (math.sqrt(self._read("correlation")),)
        return of_survivors("loadings", self.loadings, pool)


def array(what: str, values: Any) -> Floats:
    """A non-empty array of finite numbers."""
    try:
        if isinstance(values, ql.Matrix):
            values = [[values[i][j] for j in range(values.columns())] for i in range(values.rows())]
        result = np.asarray(values)
    except (TypeError, ValueError):
        result = np.array(None)
    if result.dtype.kind not in "fiu" or result.ndim == 0 or result.size == 0:
        raise InputError(f"{what} must be an array of numbers, got {shown(values)}")
    for place in np.argwhere(~np.isfinite(result)):
        raise InputError(f"{what}{place.tolist()} must be finite, got {result[tuple(place)]}")
    return result.astype(np.float64)


def frozen(values: Floats) -> tuple[Any, ...]:
    """An immutable, comparable copy of a vector or matrix."""
    return tuple(values.tolist() if values.ndim == 1 else map(tuple, values.tolist()))


def of_survivors(what: str, rows: tuple[Any, ...], pool: Pool) -> tuple[Any, ...]:
    if len(rows) != len(pool):
        raise InputError(
            f"{what} covers {len(rows)} names, but the pool has {len(pool)} (with any defaulted)"
        )
    return tuple(rows[i] for i in pool._survivors.positions) if pool._defaulted else rows
