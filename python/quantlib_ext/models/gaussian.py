"""The Gaussian copula, with one factor, several, or a full correlation matrix."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core, _sobol
from .._checks import Floats, settle
from ..errors import InputError
from ..market.pool import Pool
from .base import Precision, build
from .loadings import LoadedCopula, array, frozen, of_survivors

# What rounding may do to a correlation matrix, or to a sum of squared loadings.
_ROUNDING = 1e-12
_REPLICATES = 32

_Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class GaussianCopula(LoadedCopula):
    """The market's standard model. Give exactly one of the arguments.

    Rows follow the pool's order, defaulted names included.

    Args:
        correlation: Of any two names' latent variables, from 0 to 1; it may be a QuantLib quote.
            Or a full matrix, which only `MonteCarloEngine` can use.
        loadings: Of shape (names,) or (names, factors). Two names' correlation is the dot product
            of their rows, and a row's squares must sum to at most 1.
    """

    def __post_init__(self) -> None:
        given = self.correlation
        if not isinstance(given, str) and (isinstance(given, Sequence) or _has_axes(given)):
            settle(self, correlation=frozen(_correlation_matrix(array("correlation", given))))
        super().__post_init__()

    def _scalars(self) -> list[str]:
        return [] if isinstance(self.correlation, tuple) else super()._scalars()

    def _checked(self, loadings: Floats) -> Floats:
        if loadings.ndim != 2:
            return super()._checked(loadings)
        squares = np.square(loadings.clip(-1e100, 1e100)).sum(axis=1)
        for name in np.flatnonzero(squares > 1.0 + _ROUNDING):
            raise InputError(
                f"the squares of loadings[{name}] must sum to at most 1, got {squares[name]}"
            )
        return loadings

    def _factors(self, pool: Pool, precision: Precision) -> _core.Model:
        if isinstance(self.correlation, tuple):
            raise InputError(
                "a full correlation matrix has no common factors to integrate over; use "
                "MonteCarloEngine, or give loadings of shape (names, factors)"
            )
        loadings = self._loadings(pool)
        if isinstance(loadings[0], tuple):
            return _several_factors(loadings, precision)
        return build(_core.gaussian_copula, loadings)

    def _default_times(self, pool: Pool) -> _core.Model:
        if isinstance(self.correlation, tuple):
            rows = of_survivors("correlation", self.correlation, pool)
            return _full_matrix(rows, pool._survivors.positions)
        loadings = np.array(self._loadings(pool))
        return _core.gaussian_default_times(loadings.reshape(len(loadings), -1))


def _has_axes(value: Any) -> bool:
    """True of NumPy arrays, data frames and `ql.Matrix`."""
    return bool(getattr(value, "shape", ())) or hasattr(value, "rows")


def _correlation_matrix(matrix: Floats) -> Floats:
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise InputError(
            f"correlation must be a number or a square matrix, got shape {matrix.shape}"
        )
    for i, j in np.argwhere(np.abs(matrix) > 1.0 + _ROUNDING):
        raise InputError(f"correlation[{i}, {j}] must be from -1 to 1, got {matrix[i, j]}")
    for i in np.flatnonzero(matrix.diagonal() < 1.0 - _ROUNDING):
        raise InputError(
            f"correlation[{i}, {i}] is on the diagonal and must be 1, got {matrix[i, i]}"
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise InputError(
            f"correlation is not symmetric: [{i}, {j}] is {matrix[i, j]} but [{j}, {i}] is "
            f"{matrix[j, i]}"
        )
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING * len(matrix):
        raise InputError(
            f"correlation is not positive semi-definite: its smallest eigenvalue is {smallest:.3g}"
        )
    return matrix


@functools.lru_cache(maxsize=4)
def _full_matrix(rows: _Matrix, columns: tuple[int, ...]) -> _core.Model:
    """Principal components as factors, largest first, where Sobol points are most even."""
    variances, vectors = np.linalg.eigh(np.array(rows)[:, columns])
    kept = np.flatnonzero(variances > _ROUNDING * len(rows))[::-1]
    loadings = vectors[:, kept] * np.sqrt(variances[kept])
    return _core.gaussian_default_times(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


@functools.lru_cache(maxsize=8)
def _several_factors(rows: _Matrix, precision: Precision) -> _core.Model:
    """Rotating to principal axes leaves the law alone, and lets minor factors take few nodes."""
    loadings = np.array(rows)
    _, sizes, axes = np.linalg.svd(loadings, full_matrices=False)
    axes = axes[: max(1, int((sizes > 1e-8).sum()))]
    # Summed term by term, so that equal rows stay exactly equal.
    rotated = (loadings[:, None, :] * axes).sum(axis=2)
    if len(axes) == 1:
        return _core.gaussian_copula(rotated[:, 0].clip(-1.0, 1.0))
    return _core.multi_factor_copula(
        rotated,
        precision.tolerance if precision.smooth else None,
        _sobol.directions(len(axes)),
        precision.seed,
        _REPLICATES,
        precision.points // _REPLICATES,
    )
