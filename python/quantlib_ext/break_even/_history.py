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
    """Survival to a fixed `maturity`, at a flat hazard of spread / (1 - recovery), Actual/365.

    Args:
        spreads: A table, as for `value_book`, with `date` and a column of basis points for each
            name, or with `date`, `name` and `spread`. A repeated date is an error.
        recovery: One for all names, or one each, in their order or with their labels.
        names: The columns to use, in order. None means all.
        gaps: A blank spread is an "error", or with "skip" its date is left out. A name whose
            spreads stop for good counts as defaulted, which is always an error.

    Returns:
        `date`, and a column for each name.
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
