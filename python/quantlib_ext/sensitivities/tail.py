"""Value at risk and expected shortfall."""

import numbers
from collections.abc import Iterable

import numpy as np
import polars as pl

from .._checks import instance, items, number
from ..errors import InputError

# Sums of probabilities this close to a level count as reaching it.
_ROUNDING = 1e-12


def tail_risk(
    distribution: pl.DataFrame, levels: Iterable[float] | float = (0.95, 0.99)
) -> pl.DataFrame:
    """Of a frame from an engine's `loss_distribution`, at confidence `levels` below 1.

    Returns:
        A row for each `date` and `level`, with fractions of the pool's notional. `value_at_risk`
        is the least loss that is not exceeded with that confidence, and `expected_shortfall` the
        mean of the worst 1 - level of outcomes. For a sampled law `expected_shortfall_error`
        bounds its standard error; otherwise it is null.
    """
    instance("distribution", distribution, pl.DataFrame, "a polars frame")
    if missing := {"date", "loss_fraction", "probability"} - set(distribution.columns):
        raise InputError(f"distribution has no column {', '.join(sorted(missing))}")
    given = [levels] if isinstance(levels, numbers.Real | float) else items("levels", levels)
    confidences = [number("each of levels", level, 0, 1 - 1e-9) for level in given]
    rows = []
    for (date,), law in distribution.sort("date", "loss_fraction").group_by(
        "date", maintain_order=True
    ):
        losses, masses = (
            law[c].cast(pl.Float64, strict=False).to_numpy()
            for c in ("loss_fraction", "probability")
        )
        if not (
            np.isfinite(losses).all() and abs(masses.sum() - 1.0) <= 1e-6 and masses.min() >= -1e-9
        ):
            raise InputError(
                f"the distribution on {date} is not a law: its losses must be numbers, and its "
                f"probabilities sum to {masses.sum():.7g} with a least of {masses.min():.3g}"
            )
        above = np.append(masses[:0:-1].cumsum()[::-1], 0.0)
        for level in confidences:
            value = losses[np.argmax(above <= 1.0 - level + _ROUNDING)]
            excess = np.maximum(losses - value, 0.0) / (1.0 - level)
            is_sampled = "probability_error" in law.columns
            error = excess @ law["probability_error"].to_numpy() if is_sampled else None
            rows.append((date, level, value, value + excess @ masses, error))
    figures = ("level", "value_at_risk", "expected_shortfall", "expected_shortfall_error")
    schema = {"date": distribution.schema["date"], **dict.fromkeys(figures, pl.Float64())}
    return pl.DataFrame(rows, schema=schema, orient="row")
