"""The result of a calibration."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import polars as pl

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
            ("upfront" or "spread") and `model_error`, a standard error or null.
        converged: Whether the optimiser met its own stopping rule.
    """

    model: M
    error: float
    table: pl.DataFrame
    converged: bool
