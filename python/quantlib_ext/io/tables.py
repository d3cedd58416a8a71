"""Reading any table. Every error names the table, the row and the column."""

import datetime
import difflib
import functools
import math
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from .._checks import number, shown
from .._locks import lazy
from ..errors import InputError
from ..market.dates import python_date, serial
from . import cells, files
from .source import UNITS, Source, TableSource, option

_UNIT = re.compile(r"(.+?)(?:_in)?(?:_?(%)|_(pct|percent|bps?|decimal))")
_TENOR = re.compile(
    r"([0-9]{1,4}(?:[.,][0-9]+)?)[ _-]?(?:(y)(?:rs?|ears?)?|(m)(?:os?|ths?|onths?)?|([dw]))"
)
#: Columns of free text, which say nothing of how numbers and dates are written.
_LABELS = ("id", "name", "ticker", "pool", "scenario")


#: Columns that every table may have, and that are never read.
_REMARKS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")


def key(title: object) -> tuple[str, str | None]:
    """A header as a lower-case name with underscores, and the unit that it shows."""
    words = re.sub(r"[\s_()\[\]-]+", "_", str(title or "").lower()).strip("_\ufeff\u200b")
    if match := _UNIT.fullmatch(words):
        unit = match[2] or match[3]
        return match[1], {"%": "percent", "pct": "percent", "bps": "bp"}.get(unit, unit)
    return words, None


@functools.lru_cache(maxsize=1024)
def tenor(text: str) -> str | None:
    """The usual spelling, such as 5Y or 6M, of any spelling of a tenor."""
    match = _TENOR.fullmatch(text.lower())
    if match is None:
        return None
    size, unit = float(match[1].replace(",", ".")), (match[2] or match[3] or match[4]).upper()
    if unit == "Y":
        size, unit = 12 * size, "M"
    if not size.is_integer() or size > 9999:
        return None
    return f"{int(size) // 12}Y" if unit == "M" and size % 12 == 0 else f"{int(size)}{unit}"


def _tidied(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).split())


class Table:
    """A table with its header recognised, whatever file or frame it came from."""

    def __init__(
        self, name: str, header: Sequence[Any], options: TableSource, delimiter: str | None
    ) -> None:
        self.name, self.options, self._delimiter = name, options, delimiter
        self._keys = [key(title)[0] for title in header]
        self.columns = [column for column in self._keys if column and column not in _REMARKS]
        #: Each column's header as written, and the unit that it shows.
        self.titles = {key(title)[0]: str(title).strip() for title in header}
        self.units = dict(map(key, header))
        self.rows: list[Row] = []
        for column in self.columns if len(set(self.columns)) < len(self.columns) else ():
            if self.columns.count(column) > 1:
                raise InputError(f"{name} has the column {column!r} more than once")

    def add(self, place: str, given: Sequence[Any], keep: bool = False) -> None:
        values = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in given]
        if not keep and all(value is None for value in values):
            return
        size, fault = len(self._keys), None
        if self._delimiter is None:
            values += [None] * (size - len(values))
        elif len(values) < size - (not self._keys[-1]) or any(v is not None for v in values[size:]):
            fault = f"it has {len(values)} cells, but the header has {size}"
        self.rows.append(
            Row(self, f"{self.name}, {place}", dict(zip(self._keys, values, strict=False)), fault)
        )

    def find(self, *names: str) -> str | None:
        """The first of these columns that it has."""
        return next((name for name in names if name in self.columns), None)

    def require(self, columns: Iterable[str]) -> None:
        if missing := [column for column in columns if column not in self.titles]:
            raise InputError(
                f"{self.name} has no column {', '.join(missing)}; its header is "
                f"{shown(self.columns)}"
            )

    def grouped(self, column: str, rows: Iterable["Row"]) -> dict[str, list["Row"]]:
        """By the name in `column`. Two spellings of one would silently split it, so are refused."""
        groups: dict[str, list[Row]] = {}
        spellings: dict[str, str] = {}
        for row in rows:
            if not row.has(column):
                raise row.error(row.fault or f"{row.label(column)} is blank")
            name = _tidied(row.cells[column])
            first = spellings.setdefault(name.casefold().rstrip("."), name)
            if first != name:
                raise row.error(
                    f"{row.label(column)} is {shown(name)}, but {shown(first)} at "
                    f"{groups[first][0].place}; spell them alike, or further apart"
                )
            groups.setdefault(name, []).append(row)
        return groups

    def refuse_misspelt(self, optional: Sequence[str]) -> None:
        """Other columns are ignored, so a near miss would silently become a default."""
        for wanted in (column for column in optional if column not in self.columns):
            for column in (column for column in self.columns if column not in optional):
                if column.startswith(wanted) or difflib.get_close_matches(wanted, [column], 1, 0.8):
                    raise InputError(
                        f"{self.name} has a column {column!r} but none called {wanted!r}; rename "
                        f"it, or add a blank {wanted!r} column"
                    )

    @lazy
    def decimal_mark(self) -> str | None:
        """With nothing to go by it is a point, unless that could well be a thousands separator."""
        mark = self.options.decimal or cells.decimal_mark(self._texts())
        if mark == "":
            plain = self._delimiter in (",", None) and not any(
                re.fullmatch(r"[+-]?[0-9]+,[0-9]{3}", cells.split_unit(text)[0])
                for text in self._texts()
            )
            return "." if plain else None
        return mark

    @lazy
    def date_order(self) -> str | None:
        return cells.date_order(self._texts())

    def _texts(self) -> Iterator[str]:
        wanted = [column for column in self.columns if column not in _LABELS]
        found = (row.cells.get(column) for row in self.rows for column in wanted)
        return (cell for cell in found if isinstance(cell, str))


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table, whose cells are read as text, numbers or dates with their units."""

    table: Table
    place: str
    cells: dict[str, Any]
    #: Why the cells cannot be trusted, if they cannot.
    fault: str | None

    def error(self, problem: object) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def label(self, column: str) -> str:
        return f"column {self.table.titles.get(column, column)}"

    def has(self, column: str) -> bool:
        return self.cells.get(column) is not None

    def is_quoted(self, column: str) -> bool:
        """Unlike `has`, it takes #N/A and the like for blanks."""
        return not cells.is_missing(self.cells.get(column))

    def cell(self, column: str) -> Any:
        if self.fault:
            raise InputError(self.fault)
        if not self.has(column):
            raise InputError(
                f"{self.label(column)} is {'blank' if column in self.cells else 'missing'}"
            )
        return self.cells[column]

    def text(self, column: str) -> str:
        return str(self.cell(column))

    def name(self, column: str) -> str:
        """Text that must match between tables."""
        return _tidied(self.cell(column))

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        """A count or an amount, which has no unit."""
        value, unit = self._quantity(column)
        if unit:
            raise InputError(f"{self.label(column)} must be a plain number, not one in {unit}")
        return number(self.label(column), value, low, high)

    def fraction(
        self,
        column: str,
        default: str | None,
        low: float = -math.inf,
        high: float = math.inf,
        setting: str = "",
    ) -> float:
        """As a decimal. The unit is the cell's, the header's, that of the option `setting`, or
        else `default`."""
        value, unit = self._quantity(column)
        unit = unit or getattr(self.table.options, setting, None) or default
        if unit is None:
            raise InputError(
                f"{self.label(column)} shows no unit; add bp or % to it or to its header"
            )
        try:
            return (
                number(self.label(column), value, low * UNITS[unit], high * UNITS[unit])
                / UNITS[unit]
            )
        except InputError as error:
            fix = "add % to it or to its header" + (
                f", or give {option(setting)}" if setting else ""
            )
            raise InputError(
                f"{error}; if it is a percentage, {fix}" if unit == "decimal" else error
            ) from None

    def shows_unit(self, column: str) -> bool:
        return self._quantity(column)[1] is not None

    def date(self, column: str) -> datetime.date:
        value, table = self.cell(column), self.table
        if not isinstance(value, datetime.date):
            order = table.options.date_order
            value = cells.parse_date(self.label(column), str(value), order, table.date_order)
        return python_date(serial(self.label(column), value))

    def maturity(self) -> str:
        """A tenor or an ISO date."""
        return tenor(self.text("maturity")) or self.date("maturity").isoformat()

    def _quantity(self, column: str) -> tuple[float, str | None]:
        value, what, unit = self.cell(column), self.label(column), self.table.units.get(column)
        if isinstance(value, cells.Percentage):
            return float(value), "decimal"
        if isinstance(value, str):
            text, own = cells.split_unit(value)
            if own and unit and own != unit:
                raise InputError(f"{what} is in {unit} by its header, but holds {shown(value)}")
            value, unit = cells.parse_number(what, text, self.table.decimal_mark), own or unit
        return number(what, value), unit


def read(what: str, source: Source, known: Collection[str]) -> Table:
    """`what` names the argument. The header is the early row with the most `known` columns."""
    options = source if isinstance(source, TableSource) else TableSource(source)
    data, name = options.data, what

    def score(titles: Sequence[Any]) -> tuple[int, int]:
        keys = [column for title in titles if (column := key(title)[0])]
        return (len(set(keys) & set(known)), len(keys)) if len(keys) > 1 else (0, 0)

    loaded: files.Sheet | pl.DataFrame
    if isinstance(data, pl.LazyFrame | pl.DataFrame):
        loaded = data.collect() if isinstance(data, pl.LazyFrame) else data
    elif isinstance(data, str | os.PathLike):
        name = os.fspath(data)
        loaded = files.load(what, name, options, score)
    else:
        raise InputError(f"{what} must be a polars frame or a path, got {shown(data)}")
    if (
        len(loaded) if isinstance(loaded, pl.DataFrame) else len(loaded.records) - 1
    ) > files.MOST_ROWS:
        raise InputError(f"{name} has more rows than the limit of {files.MOST_ROWS:,}")
    if isinstance(loaded, pl.DataFrame):
        table = Table(name, loaded.columns, options, None)
        for line, values in enumerate(loaded.iter_rows()):
            # Even an empty trade is kept, so that results line up with the frame.
            table.add(f"row {line}", values, keep=what == "trades")
        return table
    table = Table(name, loaded.records[0][1], options, loaded.delimiter)
    for line, given in loaded.records[1:]:
        table.add(f"{'line' if loaded.delimiter else 'row'} {line}", given)
    return table
