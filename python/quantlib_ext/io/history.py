"""A history of spreads: a column for each name or for each date, or a row for each pair."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, items, shown
from ..errors import InputError
from ..market.dates import python_date
from . import cells, dates, tables
from .grid import Grid
from .headers import DATES, NAMES, Layout, is_remark, joined, key
from .plausible import summary_among, unit_fault
from .quantities import fractions, shows_no_unit
from .source import Source
from .tables import Table

_LAYOUT = Layout("history", {"date": (*DATES, "dates")}, label="date")


class History(NamedTuple):
    """Spreads as decimals, by ascending date and by name, with NaN for a blank."""

    table: str
    dates: NDArray[np.int64]
    #: Where each date was read.
    places: Sequence[str]
    names: Sequence[str]
    spreads: Floats
    #: The table's names that were not asked for.
    others: Sequence[str]

    def cell(self, row: int, name: int) -> str:
        return f"{self.places[row]}: column {self.names[name]}"


def read_history(source: Source, names: Sequence[str] | None) -> History:
    """`names` are those to read, in order. None means all."""
    table = tables.read(source, _LAYOUT, _has_dates_across)
    table.require(["date"])
    days = np.array([day or 0 for day in table.dates("date")], np.int64)
    table.check()
    label = next((c for c in table.columns if joined(c) in map(joined, NAMES)), None)
    value = next((c for c in table.columns if joined(c) in ("spread", "parspread")), None)
    # Each name's title, column and rows.
    found: dict[str, tuple[str, str, np.ndarray]] = {}
    if label and value:
        for title, group in table.grouped(label).items():
            found[key(title)[0]] = title, value, np.array(group)
    else:
        for column in (
            c for c in table.columns if c[0] != "\0" and c != "date" and not is_remark(c)
        ):
            found[column] = table.titles[column], column, np.arange(len(table))
    every = [title for title, _, _ in found.values()]
    labels = every if names is None else list(map(str, items("names", names)))
    keys = list(found) if names is None else [key(label)[0] for label in labels]
    if missing := [own for own in keys if own not in found]:
        raise table.lacking(f"has no column {', '.join(missing)}")
    if len(set(keys)) < len(keys) or not keys:
        raise InputError(
            f"{table.name} needs a column of its own for each name, got {shown(labels)}"
        )

    ordered, firsts, places = np.unique(days, return_index=True, return_inverse=True)
    spreads, read = np.full((len(ordered), len(keys)), np.nan), {}
    bare = np.zeros(spreads.shape, bool)
    for name, (_, column, rows) in enumerate(found[own] for own in keys):
        _check_distinct(table, days, rows)
        if column not in read:
            quoted = table.is_quoted(column)
            values = fractions(table, column, "bp", (0, np.inf), quoted, setting="spread_unit")
            read[column] = values, shows_no_unit(table, column, "spread_unit")
        spreads[places[rows], name], bare[places[rows], name] = (a[rows] for a in read[column])
    table.check()
    summary = None if names else summary_among(labels, [table.name] * len(labels), spreads.T)
    if fault := unit_fault(table, spreads, bare, found[keys[0]][1]):
        raise InputError(f"{table.name}: {fault}")
    if summary:
        raise InputError(summary)
    table.accept(column for _, column, _ in found.values())
    table.report()
    others = [title for own, (title, _, _) in found.items() if own not in keys]
    return History(table.name, ordered, [table.places[k] for k in firsts], labels, spreads, others)


def _check_distinct(table: Table, days: np.ndarray, rows: np.ndarray) -> None:
    if len(np.unique(days[rows])) < len(rows):
        seen: dict[int, int] = {}
        row = next(row for row in rows if seen.setdefault(days[row], row) != row)
        raise InputError(
            f"{table.place(row)}: the date {python_date(int(days[row]))} is also at "
            f"{table.place(seen[days[row]])}"
        )


def _has_dates_across(found: Grid) -> bool:
    with contextlib.suppress(InputError):
        for title in found.titles[1:3]:
            dates.parse_date("", str(title).removeprefix(cells.NATIVE).strip(), None, "dmy")
        return len(found.titles) > 2
    return False
