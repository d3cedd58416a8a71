"""A table of spreads by date, as survival probabilities."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import polars as pl

from .._checks import choice
from .._labels import by_row
from ..errors import InputError
from ..io.history import read_history
from ..io.source import Source
from ..market.dates import DateLike, python_date, serial
from ._inputs import by_name

Gaps = Literal["error", "skip"]


def survival_history(
    spreads: Source,
    maturity: DateLike,
    *,
    recovery: Any = 0.4,
    names: Sequence[str] | None = None,
    gaps: Gaps = "error",
) -> pl.DataFrame:
    """Convert a history of spreads to probabilities of surviving to one maturity.

    Each spread gives a flat hazard rate of spread / (1 - recovery), on Actual/365. A name whose
    spreads stop for good counts as defaulted, which is always an error.

    Args:
        spreads: A table with `date` and a column of basis points for each name, or with `date`,
            `name` and `spread`. See docs/reference/tables.md.
        maturity: The date to which survival is measured. It must be after every date in the table.
        recovery: The recovery as a decimal: one for all names, or one for each.
        names: The names to use, in order. None means all.
        gaps: What a blank spread does. "error" raises an `InputError`, and "skip" leaves out its
            date.

    Returns:
        A frame with `date`, ascending, and a column of survival probabilities for each name.
    """
    choice("gaps", gaps, ("error", "skip"))
    history, end = read_history(spreads, names), serial("maturity", maturity)
    days, labels, values = history.dates, history.names, history.spreads
    own = by_row("recovery", recovery).following("recovery", labels, history.others)
    lost = 1.0 - by_name("recovery", own, len(labels), 0, 0.999)
    for row in np.flatnonzero(days >= end).tolist():
        raise InputError(
            f"{history.places[row]}: {python_date(int(days[row]))} is not before the maturity, "
            f"{python_date(end)}"
        )
    is_blank = np.isnan(values)
    for name in np.flatnonzero(is_blank[-1:].any(axis=0)).tolist():
        after = np.flatnonzero(np.append(True, ~is_blank[:, name])).tolist()[-1]
        raise InputError(
            f"{history.cell(after, name)} is blank from here on. Hedging assumes no default: end "
            "the history before this date, or leave the name out"
        )
    kept = np.asarray(~is_blank.any(axis=1) | (gaps != "skip"))
    if (count := kept.sum()) < 2:
        raise InputError(f"{history.table} needs at least two whole dates, got {count}")
    for row, name in np.argwhere(is_blank & kept[:, None]):
        raise InputError(f'{history.cell(row, name)} is blank; gaps="skip" leaves out such dates')
    for row, name in np.argwhere((values == 0.0) & kept[:, None]):
        raise InputError(f"{history.cell(row, name)} is zero, which is no spread")
    survival = np.exp(-values[kept] / lost * (end - days[kept])[:, None] / 365)
    dates = list(map(python_date, days[kept].tolist()))
    return pl.DataFrame({"date": dates, **dict(zip(labels, survival.T, strict=True))})
