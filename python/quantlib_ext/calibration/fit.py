"""The result of a calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._polars import pl
from .._warnings import warn_caller
from ..errors import BoundWarning
from ..models.base import Model

M = TypeVar("M", bound=Model)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Generic[M]):
    """The result of a calibration: the model, and how well it fits each quote.

    Attributes:
        model: The best model that was found.
        error: The value of the fit's objective for that model. Each fitting function defines its
            own.
        table: A frame with a row for each quote. It has the `maturity`, and the quote's `market`
            and `model` values as decimals. For tranches and baskets it also has `attachment` and
            `detachment` (null for a basket), `quoted_in` ("upfront" or "spread") and `model_error`
            (a standard error, or null). From `implied_factor` it has each quote's `error` too.
        converged: Whether the optimiser met its own stopping rule.
        on_bounds: The names of the parameters that ended on a bound of the search.
    """

    model: M
    error: float
    table: "pl.DataFrame"
    converged: bool
    on_bounds: tuple[str, ...] = ()


def warn_of_bounds(bounds: Mapping[str, tuple[str, float]], advice: str) -> None:
    """For a public fit to call. `bounds` has "lower" or "upper", and its value, by parameter."""
    if bounds:
        where = (f"{name} on its {side} bound of {x:g}" for name, (side, x) in bounds.items())
        message = f"the fit ended with {' and '.join(where)}; {advice}"
        warn_caller(BoundWarning(message))
