"""A table of spreads by date, as survival probabilities."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import polars as pl

from .._checks import choice, items, shown
from ..errors import InputError
from ..io import tables
from ..io.source import Source
from ..io.spreads import check_basis_points
from ..io.tables import Row
from ..market.dates import DateLike, python_date, serial
from ._aligned import aligned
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
            name. Rows are sorted by date, and a repeated date is an error.
        recovery: One for all names, or one each.
        names: The columns to use, in order. None means all.
        gaps: A blank spread is an "error", or with "skip" its date is left out. A name whose
            spreads stop for good counts as defaulted, which is always an error.

    Returns:
        `date`, and a column for each name.
    """
    table, end = tables.read("history", spreads, ["date"]), serial("maturity", maturity)
    choice("gaps", gaps, ("error", "skip"))
    others = [table.titles[column] for column in table.columns if column != "date"]
    labels = others if names is None else items("names", names)
    columns = [tables.key(str(label))[0] for label in labels]
    table.require(["date", *columns])
    if len({"date", *columns}) <= len(columns) or not columns:
        raise InputError(
            f"{table.name} needs a column of its own for each name, got {shown(labels)}"
        )
    recovery = aligned(None, list(map(str, labels)), recovery=recovery)["recovery"]
    lost = 1.0 - by_name("recovery", recovery, len(columns), 0, 0.999)
    dated: dict[int, Row] = {}
    for row in table.rows:
        try:
            day = serial("column date", row.date("date"))
            if dated.setdefault(day, row) is not row:
                raise InputError(f"the date {python_date(day)} is also at {dated[day].place}")
            if day >= end:
                raise InputError(
                    f"{python_date(day)} is not before the maturity, {python_date(end)}"
                )
        except InputError as error:
            raise row.error(error) from None
    days = sorted(dated)
    for column in columns:
        quoted = [place for place, day in enumerate(days) if dated[day].is_quoted(column)]
        if (after := max(quoted, default=-1) + 1) < len(days):
            raise dated[days[after]].error(
                f"{dated[days[after]].label(column)} is blank from here on. Hedging assumes no "
                "default: end the history before this date, or leave the name out"
            )
    if gaps == "skip":
        days = [day for day in days if all(map(dated[day].is_quoted, columns))]
    if len(days) < 2:
        raise InputError(f"{table.name} needs at least two whole dates, got {len(days)}")
    values = np.array([_spreads(dated[day], columns) for day in days])
    check_basis_points(table, ((dated[day], column) for day in days for column in columns))
    survival = np.exp(-values / lost * (end - np.array(days))[:, None] / 365)
    by_column = dict(zip(map(str, labels), survival.T, strict=True))
    return pl.DataFrame({"date": list(map(python_date, days)), **by_column})


def _spreads(row: Row, columns: Sequence[str]) -> list[float]:
    for column in (column for column in columns if not row.is_quoted(column)):
        raise row.error(f'{row.label(column)} is blank; gaps="skip" leaves out such dates')
    try:
        values = [row.fraction(column, "bp", 0, setting="spread_unit") for column in columns]
    except InputError as error:
        raise row.error(error) from None
    if 0.0 in values:
        raise row.error(f"{row.label(columns[values.index(0.0)])} is zero, which is no spread")
    return values
