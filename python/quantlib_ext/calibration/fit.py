"""The result of a calibration."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import polars as pl

from ..errors import BoundWarning
from ..models.base import Model

M = TypeVar("M", bound=Model)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Generic[M]):
    """A calibrated model.

    Attributes:
        model: The best found.
        error: The value of the objective there.
        table: A row for each quote, with its `market` and `model` values. From `calibrate` it also
            has `attachment` and `detachment` (null for a basket), `maturity`, `quoted_in`
            ("upfront" or "spread") and `model_error`, a standard error or null. From
            `implied_factor` it has those and the quote's `error`.
        converged: Whether the optimiser met its own stopping rule.
        on_bounds: The parameters that ended on a bound of the search, as `BoundWarning` says.
    """

    model: M
    error: float
    table: pl.DataFrame
    converged: bool
    on_bounds: tuple[str, ...] = ()


def warn_of_bounds(bounds: Mapping[str, tuple[str, float]], advice: str) -> None:
    """For a public fit to call. `bounds` has "lower" or "upper", and its value, by parameter."""
    if bounds:
        where = (f"{name} on its {side} bound of {x:g}" for name, (side, x) in bounds.items())
        message = f"the fit ended with {' and '.join(where)}; {advice}"
        warnings.warn(BoundWarning(message), stacklevel=3)
