"""Correlation matrices: their checks, their factors and their repair."""

from typing import Any

import numpy as np

from .._checks import Floats, array, is_array, precision
from ..errors import InputError
from .base import build
from .parameters import Declaration

#: What rounding may do to a correlation, or to a sum of squared loadings.
ROUNDING = 1e-12


def symmetric(what: str, values: Any) -> Floats:
    matrix = array(what, values)
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise InputError(f"{what} must be a number or a square matrix, got shape {matrix.shape}")
    if (rounding := _rounding(values)) > ROUNDING:
        # What single precision alone has done is undone. Any more is refused below.
        matrix = np.where(np.abs(matrix - matrix.T) <= rounding, (matrix + matrix.T) / 2, matrix)
        matrix = np.where(np.abs(np.abs(matrix) - 1.0) <= rounding, np.sign(matrix), matrix)
        matrix.flags.writeable = False
    for i, j in np.argwhere(np.abs(matrix) > 1.0 + ROUNDING):
        raise InputError(f"{what}[{i}, {j}] must be from -1 to 1, got {matrix[i, j]}")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING):
        raise InputError(
            f"{what} is not symmetric: [{i}, {j}] is {matrix[i, j]} "
            f"but [{j}, {i}] is {matrix[j, i]}"
        )
    return matrix


def correlation_matrix(values: Any) -> Floats:
    matrix = symmetric("correlation", values)
    for i in np.flatnonzero(matrix.diagonal() < 1.0 - ROUNDING):
        raise InputError(
            f"correlation[{i}, {i}] is on the diagonal and must be 1, got {matrix[i, i]}"
        )
    if (smallest := _negative_eigenvalue(matrix)) is not None:
        if smallest < -_rounding(values) * len(matrix):
            raise InputError(
                "correlation is not positive semi-definite: its smallest eigenvalue is "
                f"{smallest:.3g}"
            )
        return array("correlation", _of_components(matrix))
    return matrix


def or_matrix(name: str, value: Any, declared: Declaration) -> Any:
    """The form of a correlation that may also be a matrix."""
    return correlation_matrix(value) if is_array(value) else NotImplemented


def calibrated(matrix: Floats, repair: bool) -> Floats:
    """Pairwise correlations as a correlation matrix, which they need not be."""
    smallest = _negative_eigenvalue(matrix)
    if smallest is None:
        return matrix
    nearest = _nearest(matrix)
    if not repair:
        raise InputError(
            "the calibrated correlations are not positive semi-definite: the smallest eigenvalue "
            f"is {smallest:.3g}; repair=True takes the nearest matrix that is, which moves a "
            f"correlation by up to {np.abs(nearest - matrix).max():.3g}"
        )
    return nearest


def matrix_loadings(matrix: Floats, rows: list[int]) -> Floats:
    """Factor loadings of the names in those rows."""
    return build(_principal_components, matrix[np.ix_(rows, rows)])


def _rounding(values: Any) -> float:
    return max(ROUNDING, 4.0 * precision(values))


def _negative_eigenvalue(matrix: Floats) -> float | None:
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    return smallest if smallest < -ROUNDING * len(matrix) else None


def _principal_components(matrix: Floats) -> Floats:
    """The largest come first, where Sobol points are most even."""
    variances, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(variances > ROUNDING * len(matrix))[::-1]
    loadings = _settled(variances[kept], vectors[:, kept]) * np.sqrt(variances[kept])
    rows: Floats = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
    return rows


def _settled(variances: Floats, vectors: Floats) -> Floats:
    """Rounding picks the vectors of equal eigenvalues, as a matrix of sectors has. Those nearest to
    fixed directions move little with the matrix, so that a bumped price keeps its paths."""
    size = len(vectors)
    steps = np.flatnonzero(-np.diff(variances) > ROUNDING * size) + 1
    blocks = np.split(vectors, steps, axis=1)
    for block in blocks:
        if block.shape[1] > 1:
            fixed = np.random.default_rng(0).standard_normal(block.shape)
            left, _, right = np.linalg.svd(block.T @ fixed)
            block[:] = block @ left @ right
    return np.hstack(blocks)


def _nearest(matrix: Floats) -> Floats:
    """Alternating projections with Dykstra's correction (Higham 2002)."""
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(500):
        variances, vectors = np.linalg.eigh(current - correction)
        positive = (vectors * variances.clip(0.0)) @ vectors.T
        correction += positive - current
        current = positive.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(positive.diagonal() - 1.0).max() < 1e-10:
            break
    # Scaling makes it a correlation matrix exactly, however far the iteration got.
    return _of_components(positive)


def _of_components(matrix: Floats) -> Floats:
    loadings = _principal_components(matrix)
    result: Floats = (loadings @ loadings.T).clip(-1.0, 1.0)
    np.fill_diagonal(result, 1.0)
    return result
