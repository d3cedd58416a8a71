"""Value at risk and expected shortfall."""

import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from .._checks import Floats, instance, items, number
from ..errors import InputError

# Sums of probabilities this close to a level count as reaching it.
_ROUNDING = 1e-12


def tail_risk(
    distribution: pl.DataFrame, levels: Iterable[float] | float = (0.95, 0.99)
) -> pl.DataFrame:
    """Return the value at risk and expected shortfall of a loss distribution.

    Args:
        distribution: A frame from an engine's `loss_distribution`.
        levels: One confidence level or several, each below 1.

    Returns:
        A frame with a row for each `date` and `level`. Losses are fractions of the pool's original
        notional.

        - `value_at_risk`: the smallest loss that is not exceeded with that confidence.
        - `expected_shortfall`: the mean loss over the worst 1 - level of outcomes.
        - `expected_shortfall_error`: a bound on its standard error, or null if the distribution is
          not sampled.

    Examples:
        >>> tail = qx.tail_risk(engine.loss_distribution(pool, "2030-06-20"), 0.99)
        >>> print(f"{tail['value_at_risk'][0]:.2%} and {tail['expected_shortfall'][0]:.2%}")
        20.16% and 25.53%
    """
    instance("distribution", distribution, pl.DataFrame, "a polars frame")
    if missing := {"date", "loss_fraction", "probability"} - set(distribution.columns):
        raise InputError(f"distribution has no column {', '.join(sorted(missing))}")
    chosen = confidences(levels)
    rows = []
    for date, losses, masses, errors in _laws(distribution):
        if not (
            np.isfinite(losses).all() and abs(masses.sum() - 1.0) <= 1e-6 and masses.min() >= -1e-9
        ):
            raise InputError(
                f"the distribution on {date} is not a law: its losses must be numbers, and its "
                f"probabilities sum to {masses.sum():.7g} with a least of {masses.min():.3g}"
            )
        for level in chosen:
            value = losses[quantile(masses, 1.0 - level)[0]]
            excess = np.maximum(losses - value, 0.0) / (1.0 - level)
            error = None if errors is None else excess @ errors
            rows.append((date, level, value, value + excess @ masses, error))
    figures = ("level", "value_at_risk", "expected_shortfall", "expected_shortfall_error")
    schema = {"date": distribution.schema["date"], **dict.fromkeys(figures, pl.Float64())}
    return pl.DataFrame(rows, schema=schema, orient="row")


def confidences(levels: Iterable[float] | float) -> list[float]:
    given = [levels] if isinstance(levels, numbers.Real | float) else items("levels", levels)
    return [number("each of levels", level, 0, 1 - 1e-9) for level in given]


def quantile(masses: Floats, tail: float) -> tuple[int, float]:
    """The first of a law's ascending levels with at most `tail` above it, and the mass above."""
    above = np.append(masses[:0:-1].cumsum()[::-1], 0.0)
    place = int(np.argmax(above <= tail + _ROUNDING))
    return place, float(above[place])


def _laws(distribution: pl.DataFrame) -> Iterator[tuple[Any, Floats, Floats, Floats | None]]:
    """Each date with its ascending losses, their probabilities, and any errors of those.

    polars' own sorting and grouping would hang in a forked process.
    """
    losses, masses, errors = (
        distribution[name].cast(pl.Float64, strict=False).to_numpy()
        if name in distribution.columns
        else np.zeros(0)
        for name in ("loss_fraction", "probability", "probability_error")
    )
    dates, rows = distribution["date"].to_list(), defaultdict(list)
    for row in np.argsort(losses, kind="stable").tolist():
        rows[dates[row]].append(row)
    for date in sorted(rows, key=lambda date: (date is not None, date)):
        own = rows[date]
        yield date, losses[own], masses[own], errors[own] if errors.size else None
