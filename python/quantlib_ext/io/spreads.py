"""Par spreads by name: wide, long, or in Markit's composite layout."""

import contextlib
import itertools
import re
from collections.abc import Iterable

from .._checks import shown
from ..errors import InputError
from ..market.dates import python_date, serial
from ..market.schedule import parse_tenor, standard_maturity
from . import tables
from .records import Name, each_name
from .source import Source, option
from .tables import Row, Table

NAME_COLUMNS = ("ticker", "name", "entity", "reference_entity", "issuer", "obligor")
_RECOVERIES = ("recovery", "recovery_rate")
_SPREADS = ("spread", "parspread", "par_spread")
#: Each option that selects rows, and the columns that it may read.
_KEYS = {
    "tier": ("tier", "seniority"),
    "currency": ("ccy", "currency"),
    "doc_clause": ("docclause", "doc_clause"),
}
_DECORATION = re.compile(r"^(par_?spread|spread|cds)_?|_?(spread|cds)$")


def check_basis_points(table: Table, cells: Iterable[tuple[Row, str]]) -> None:
    """Spreads with no unit are basis points. If most are below 1 they cannot be."""
    small, count = [], 0
    for row, column in itertools.islice(cells, 0 if table.options.spread_unit else 2000):
        # A cell that cannot be read has its own error.
        with contextlib.suppress(InputError):
            if not row.shows_unit(column) and (spread := row.fraction(column, "bp")):
                count += 1
                small += [(row, column)] * (spread < 1e-4)
    if 2 * len(small) > count:
        row, column = small[0]
        raise row.error(
            f"{row.label(column)} shows no unit, so spreads must be in basis points, but most "
            f"are below 1; give {option('spread_unit')}"
        )


class Spreads:
    """A table of par spreads, from which each name's quotes and recovery are read on demand."""

    def __init__(self, source: Source, today: int) -> None:
        known = (*NAME_COLUMNS, *_RECOVERIES, *_SPREADS, "tenor", "date")
        self._table = table = tables.read("spreads", source, known)
        self._today, self._recovery = today, table.find(*_RECOVERIES) or "recovery"
        table.require([self._recovery])
        self._long = table.find(*_SPREADS) if table.find("tenor") else None
        self._tenors = {} if self._long else _tenor_columns(table)
        self._name = self._name_column()
        self._rows = table.grouped(self._name, self._selected())
        self._ends: dict[str, int] = {}
        self._names: dict[str, Name] = {}
        self._units_checked = False

    def every(self) -> tuple[Name, ...]:
        """Equally weighted."""
        names = each_name(self.of, self._rows)
        self.check_units()
        return names

    def check_units(self) -> None:
        if self._units_checked:
            return
        columns = [self._long] if self._long else list(self._tenors)
        rows = (row for rows in self._rows.values() for row in rows)
        check_basis_points(
            self._table, ((row, c) for row in rows for c in columns if row.is_quoted(c))
        )
        self._units_checked = True

    def of(self, name: str) -> Name:
        if name not in self._names:
            self._names[name] = self._read(name)
        return self._names[name]

    def _read(self, name: str) -> Name:
        if name not in self._rows:
            raise InputError(f"{self._table.name} has no spreads for {shown(name)}")
        rows, quotes, recoveries = self._rows[name], {}, set()
        for row in rows:
            try:
                self._check_distinct(rows[0], row)
                for column, tenor in self._quoted(row):
                    if tenor in quotes:
                        raise InputError(f"its {tenor} spread is given twice")
                    quotes[tenor] = row.fraction(column, "bp", 0, setting="spread_unit")
                if row.has(self._recovery) or not self._long:
                    recoveries.add(row.fraction(self._recovery, "decimal", 0, 1, "recovery_unit"))
                ordered = sorted(quotes.items(), key=lambda quote: self._end(quote[0]))
            except InputError as error:
                raise row.error(f"{name}: {error}") from None
        if not quotes:
            raise rows[0].error(f"{name}: every spread is blank")
        if len(recoveries) != 1:
            raise rows[0].error(
                f"{name}: {rows[0].label(self._recovery)} must hold one value, "
                f"got {sorted(recoveries)}"
            )
        return Name(rows[0].place, name, tuple(ordered), recoveries.pop())

    def _end(self, tenor: str) -> int:
        if tenor not in self._ends:
            self._ends[tenor] = standard_maturity(self._today, parse_tenor(tenor))
        return self._ends[tenor]

    def _quoted(self, row: Row) -> list[tuple[str, str]]:
        if not self._long:
            return [
                (column, tenor) for column, tenor in self._tenors.items() if row.is_quoted(column)
            ]
        tenor = tables.tenor(_DECORATION.sub("", row.text("tenor").lower()))
        if tenor is None:
            raise InputError(
                f"{row.label('tenor')} must be like 6M or 5Y, got {shown(row.cell('tenor'))}"
            )
        return [(self._long, tenor)] if row.is_quoted(self._long) else []

    def _check_distinct(self, first: Row, row: Row) -> None:
        for setting, columns in _KEYS.items():
            if (column := self._table.find(*columns)) and first.cells.get(column) != row.cells.get(
                column
            ):
                raise InputError(
                    f"{row.label(column)} is {shown(row.cells.get(column))} here, and "
                    f"{shown(first.cells.get(column))} at {first.place}; choose with "
                    f"{option(setting)}"
                )
        if row is not first and not self._long:
            raise InputError(f"the name is also at {first.place}")

    def _name_column(self) -> str:
        table = self._table
        if weights := table.find("weight", "weights", "notional", "defaulted"):
            raise InputError(f"{table.name} has a column {weights}, which belongs in a pools table")
        used = (*self._tenors, self._recovery, self._long, "tenor", "date")
        others = [column for column in table.columns if column not in used]
        name = table.find(*NAME_COLUMNS) or (others[0] if len(others) == 1 else None)
        if name is None or not (self._tenors or self._long):
            raise InputError(
                f"{table.name} must have one name column, such as name or ticker, and either tenor "
                f"columns such as 5Y, or tenor and spread; its header is {shown(table.columns)}"
            )
        return name

    def _selected(self) -> list[Row]:
        table, rows = self._table, self._table.rows
        if not rows:
            raise InputError(f"{table.name} has no names")
        for setting, columns in _KEYS.items():
            if (wanted := getattr(table.options, setting)) is not None:
                column = table.find(*columns) or columns[0]
                table.require([column])
                found = [str(row.cells.get(column)).upper() for row in rows]
                rows = [
                    row for row, value in zip(rows, found, strict=True) if value == wanted.upper()
                ]
                if not rows:
                    raise InputError(
                        f"{table.name} has no {setting} {shown(wanted)}, only "
                        f"{shown(sorted(set(found)))}"
                    )
        if table.find("date"):
            day = table.options.quote_date
            day, dates = python_date(self._today if day is None else serial("quote_date", day)), []
            for row in rows:
                try:
                    dates.append(row.date("date"))
                except InputError as error:
                    raise row.error(error) from None
            rows = [row for row, date in zip(rows, dates, strict=True) if date == day]
            if not rows:
                raise InputError(
                    f"{table.name} has no spreads of {day}; its dates run from {min(dates)} to "
                    f"{max(dates)}. To use another, give {option('quote_date')}"
                )
        return rows


def _tenor_columns(table: Table) -> dict[str, str]:
    """Each column of spreads, and its tenor."""
    found: dict[str, str] = {}
    for column in table.columns:
        bare = _DECORATION.sub("", column)
        if tenor := tables.tenor(bare):
            for other in (other for other in found if found[other] == tenor):
                raise InputError(f"{table.name}: {other} and {column} are the same tenor")
            found[column] = tenor
        elif re.match(r"[0-9]|y[0-9]", bare):
            raise InputError(
                f"{table.name}: the column {table.titles[column]!r} is no tenor such as 6M or 5Y"
            )
    return found
