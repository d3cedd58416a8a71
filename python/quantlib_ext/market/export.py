"""A model's own default law, as a QuantLib curve."""

from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

from .._checks import Floats, instance, number
from .dates import DateLike, serial


def hazard_curve_from(
    survival: Callable[[Floats], Floats],
    reference_date: DateLike,
    day_counter: Any,
    years: float,
    spacing: int = 1,
) -> Any:
    """A `ql.HazardRateCurve` with a node every `spacing` days. All credit engines take one."""
    first = serial("reference_date", reference_date)
    instance("day_counter", day_counter, ql.DayCounter, "a ql.DayCounter")
    last = first + int(366 * number("years", years, 0.01, 290)) + spacing - 1
    days = [
        ql.Date(date)
        for date in range(first, min(last, ql.Date.maxDate().serialNumber()) + 1, spacing)
    ]
    # Some day counters give two days the same time.
    times, kept = np.unique([day_counter.yearFraction(days[0], d) for d in days], return_index=True)
    # QuantLib refuses a hazard that rounding has left even slightly negative.
    logs = np.minimum.accumulate(np.log(survival(times).clip(1e-300, 1.0)))
    hazards = (logs[:-1] - logs[1:]) / np.diff(times)
    return ql.HazardRateCurve([days[k] for k in kept], [hazards[0], *hazards], day_counter)
