"""The one way in for tables. Every complaint names the table, the row and the column."""

import csv
import difflib
import io
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from .._checks import number, shown
from ..errors import InputError

#: A polars frame, or the path of a CSV file.
Source: TypeAlias = pl.DataFrame | pl.LazyFrame | str | os.PathLike[str]

# Stricter than float(), which also reads "1_000", "nan" and other scripts' digits.
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, Any]
    #: Why the cells cannot be trusted, if they cannot.
    fault: str | None = None

    def error(self, problem: object) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def has(self, column: str) -> bool:
        return self.cells.get(column) is not None

    def cell(self, column: str) -> Any:
        if self.fault:
            raise InputError(self.fault)
        if not self.has(column):
            raise InputError(f"column {column} is {'blank' if column in self.cells else 'missing'}")
        return self.cells[column]

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        value = self.cell(column)
        if isinstance(value, str):
            if not _NUMBER.fullmatch(value):
                raise InputError(
                    f"column {column} must be a plain number with a decimal point, such as 1250.5, "
                    f"got {shown(value)}"
                )
            value = float(value)
        return number(f"column {column}", value, low, high)


@dataclass(frozen=True)
class Table:
    name: str
    #: In lower case, without outer spaces.
    columns: list[str]
    rows: list[Row]

    def require(self, columns: Iterable[str]) -> None:
        if missing := [column for column in columns if column not in self.columns]:
            raise InputError(
                f"{self.name} has no column {', '.join(missing)}; its header, read as "
                f"comma-separated, is {shown(self.columns)}"
            )

    def refuse_misspelt(self, optional: Sequence[str]) -> None:
        """Other columns are ignored, so a near miss would silently become a default."""
        for wanted in (column for column in optional if column not in self.columns):
            for column in self.columns:
                if column.startswith(wanted) or difflib.get_close_matches(wanted, [column], 1, 0.8):
                    raise InputError(
                        f"{self.name} has a column {column!r} but none called {wanted!r}; rename "
                        f"it, or add a blank {wanted!r} column"
                    )


def read(what: str, source: Source) -> Table:
    """`what` names the argument, and stands for a frame in messages."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame):
        columns = _header(what, source.columns)
        rows = (_row(f"{what}, row {i}", columns, r) for i, r in enumerate(source.iter_rows()))
        return Table(what, columns, list(rows))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what} must be a polars frame or a path, got {shown(source)}")
    name = os.fspath(source)
    records = _records(what, name)
    if not records:
        raise InputError(f"{name} is empty")
    columns = _header(name, records[0][1])
    rows = (_row(f"{name}, line {line}", columns, cells) for line, cells in records[1:])
    return Table(name, [column for column in columns if column], list(rows))


def _records(what: str, path: str) -> list[tuple[int, list[str]]]:
    """The non-blank records of a CSV file, each with its line number."""
    try:
        text = Path(path).read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot read the {what} file {path}: {reason}") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save it as 'CSV UTF-8'")
    reader = csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True)
    try:
        return [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None


def _header(table: str, names: Sequence[str]) -> list[str]:
    columns = [name.strip().lower() for name in names]
    for column in filter(None, columns):
        if columns.count(column) > 1:
            raise InputError(f"{table} has the column {column!r} more than once")
    return columns


def _row(place: str, columns: Sequence[str], cells: Sequence[Any]) -> Row:
    values = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in cells]
    fault = None
    if len(values) < len(columns) or any(value is not None for value in values[len(columns) :]):
        fault = f"it has {len(values)} cells, but the header has {len(columns)}"
    return Row(place, dict(zip(columns, values, strict=False)), fault)
