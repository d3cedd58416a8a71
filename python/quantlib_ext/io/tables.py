"""Reading any table, a column at a time. Every error names the table, the row and the column."""

import copy
import difflib
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._checks import shown
from .._choices import SharedRenames
from .._forks import require_polars_threads
from .._locks import lazy
from .._warnings import warn_caller
from ..errors import InputError, InputWarning
from ..market.dates import python_date, serial
from . import cells, dates, files, grid
from .grid import FAULT, LINE, Grid
from .headers import Layout, is_harmless, joined, key
from .source import RENAMING, Source, TableSource, as_source, option

T = TypeVar("T")
Mask: TypeAlias = NDArray[np.bool_]
#: Columns of free text, which say nothing of how numbers and dates are written.
_LABELS = ("id", "name", "pool", "scenario")
#: When some rows are chosen, so many of the others still show how the table is written.
_EVIDENCE = 2000


class Table:
    """A table with its header recognised, whatever file or frame it came from.

    Reading a column does not raise. Each row keeps its first problem in `faults`.
    """

    def __init__(self, name: str, read: Grid, layout: Layout, options: TableSource) -> None:
        self.name, self.options, self.layout = name, options, layout
        self.has_commas, self._counts = read.has_commas, read.counts
        #: What `report` will tell the user.
        self.notes = list(read.notes)
        #: By column: its header as written, the unit that it shows, and its place in the frame.
        self.titles: dict[str, str] = {}
        self.units: dict[str, str | None] = {}
        self._places: dict[str, str] = {}
        self._used: set[str] = set()
        self._frame, self.faults = read.frame, _faults(read.frame)
        self._texts: dict[str, pl.Series] = {}
        self._recognise(read.titles)
        self._hidden = [c for c, place in self._places.items() if int(place) in read.hidden]
        self._sample = self._frame.clear()

    def __len__(self) -> int:
        return len(self._frame)

    def __contains__(self, column: str) -> bool:
        return column in self._places

    def where(self, rows: Mask | pl.Series) -> Self:
        """Some of its rows, with no faults but those of their layout. Notes are shared."""
        part = copy.copy(self)
        frame, sample = self._frame.filter(rows), self._frame.head(_EVIDENCE)
        vars(part).update(_frame=frame, faults=_faults(frame), _texts={}, _sample=sample)
        for name in ("decimal_mark", "_date_order", "places"):
            vars(part).pop(name, None)
        return part

    # The header.

    def _recognise(self, titles: Sequence[str | None]) -> None:
        texts = [
            (t or "").removeprefix(cells.NATIVE).strip(cells.BLANKS + "\ufeff") for t in titles
        ]
        unnamed = []
        for place, (written, meant) in enumerate(zip(texts, self._renamed(texts), strict=True)):
            if meant is None:
                continue
            (column, unit), own = key(meant), key(written)[1]
            if not column:
                unnamed.append(str(place))
            elif column not in self._places:
                self._add(column, str(place), written, unit or own)
            elif not is_harmless(column):
                raise InputError(f"{self.name} has the column {column!r} more than once")
        headers = {joined(column): column for column in self._places}
        for column, spellings in self.layout.columns.items():
            if found := [joined(name) for name in spellings if joined(name) in headers]:
                self.rename(headers.pop(found[0]), column)
        for number in unnamed:
            self._add_unnamed(number)

    def _renamed(self, titles: list[str]) -> list[str | None]:
        """An old header matches as written, or else in any letter case and spacing."""
        result: list[str | None] = list(titles)
        renames = self.options.columns or {}
        for old, new in renames.items():
            exact = [k for k, title in enumerate(titles) if title == old.strip()]
            places = exact or [
                k for k, title in enumerate(titles) if title and key(title) == key(old)
            ]
            for place in places:
                result[place] = new or None
            if isinstance(renames, SharedRenames):
                renames.unmatched -= {old} if places else set()
            elif not places:
                self.notes.append(f"it has no column {old!r} to rename")
        return result

    def _add(self, column: str, place: str, title: str, unit: str | None) -> None:
        self._places[column], self.titles[column], self.units[column] = place, title, unit

    def _add_unnamed(self, place: str) -> None:
        """An index that was saved with a frame holds row numbers, or else the table's labels."""
        texts = cells.of_series(self._frame[place]).str.strip_prefix(cells.NATIVE).drop_nulls()
        is_count, label = texts.str.contains("^[0-9]{1,7}$").all(), self.layout.label
        if (texts == cells.MERGED).all():
            return
        if label not in self and (label == "id" or not is_count):
            self._add(label, place, label, None)
        elif not (is_count and texts.n_unique() > min(1, len(texts) - 1)):
            self._add(f"\0{place}", place, f"number {int(place) + 1}, which has no header", None)

    def rename(self, column: str, new: str) -> None:
        """A column that had the new name is kept under its own header."""
        if column != new and new in self:
            self.rename(new, f"{new}\0")
        self._add(new, self._places.pop(column), self.titles.pop(column), self.units.pop(column))

    @property
    def columns(self) -> list[str]:
        """In the table's own order."""
        return sorted(self._places, key=lambda column: int(self._places[column]))

    def label(self, column: str) -> str:
        return f"column {self.titles.get(column, column)}"

    def require(self, columns: Iterable[str]) -> None:
        if missing := [column for column in columns if column not in self]:
            raise self.lacking(f"has no column {', '.join(missing)}")

    def lacking(self, problem: str) -> InputError:
        header = shown([self.titles[column] for column in self.columns])
        return InputError(f"{self.name} {problem}; its header is {header}. {RENAMING}")

    def refuse_misspelt(self, optional: Sequence[str]) -> None:
        """A near miss of an optional column would otherwise become its default."""
        others = [c for c in self.columns if c not in self.layout.columns and not is_harmless(c)]
        for wanted in (column for column in optional if column not in self):
            for column in others:
                if column.startswith(wanted) or difflib.get_close_matches(wanted, [column], 1, 0.8):
                    raise InputError(
                        f"{self.name} has a column {self.titles[column]!r} but none called "
                        f"{wanted!r}. {RENAMING}"
                    )

    def accept(self, columns: Iterable[str]) -> None:
        """Marks columns that are understood, though they will not be read."""
        self._used.update(columns)

    def report(self) -> None:
        """One warning, of every column that was not read and of anything else that was noted."""
        unread = (c for c in self.columns if c not in self._used and not is_harmless(c))
        notes = list(dict.fromkeys(self.notes))
        if hidden := [self.titles[c] for c in self._hidden if c in self._used and c in self]:
            notes.append(f"the hidden columns {', '.join(hidden)} are read")
        if unused := [self.titles[column] for column in unread if self.has(column).any()]:
            several = "s are" if len(unused) > 1 else " is"
            notes.append(
                f"the column{several} not used: {', '.join(map(repr, unused))}. {RENAMING}"
            )
        if notes:
            warn_caller(InputWarning(f"{self.name}: {'; '.join(notes)}"))

    # Rows and their faults.

    @lazy
    def places(self) -> list[str]:
        return [f"{self.name}, {self._counts} {line}" for line in self._frame[LINE].to_list()]

    def place(self, row: int) -> str:
        return f"{self.name}, {self._counts} {self._frame[LINE][int(row)]}"

    def refuse(self, rows: Mask, problem: str | Callable[[int], str]) -> None:
        for row in np.flatnonzero(rows).tolist():
            if row not in self.faults:
                self.faults[row] = problem if isinstance(problem, str) else problem(row)

    def note_unused(self, column: str, rows: Mask) -> None:
        """Notes the first of these rows, whose product has no use for its cell in `column`."""
        for row in np.flatnonzero(rows)[:1]:
            self.notes.append(
                f"{self.label(column)} is not used by the product at {self.place(row)}"
            )

    def error(self, row: int) -> str:
        return f"{self.place(row)}: {self.faults[row]}"

    def check(self) -> None:
        """Raises the first fault."""
        if self.faults:
            raise InputError(self.error(min(self.faults)))

    # Cells.

    def raw(self, column: str) -> pl.Series:
        """With the type that its source gave it."""
        self._used.add(column)
        return self._frame[self._places[column]]

    def strings(self, column: str) -> pl.Series:
        """As `cells.of_series` gives them. A column that is absent is blank."""
        if column not in self:
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        if (place := self._places[column]) not in self._texts:
            with files.blaming(f"{self.name}: {self.label(column)} cannot be read"):
                self._texts[place] = cells.of_series(self._frame[place])
        return self._texts[place]

    def has(self, column: str) -> Mask:
        if column not in self:
            return np.zeros(len(self), bool)
        return self.strings(column).is_not_null().to_numpy()

    def has_repeats(self, *columns: str) -> bool:
        """Whether two rows are the same in all these columns."""
        return bool(self._frame.select(self._places[c] for c in columns).is_duplicated().any())

    def is_quoted(self, column: str) -> Mask:
        """Unlike `has`, it takes #N/A and the like for blanks."""
        texts = self.strings(column).str.strip_prefix(cells.NATIVE).str.to_lowercase()
        return (~texts.is_in(cells.MISSING)).fill_null(False).to_numpy()

    def wanted(self, column: str, rows: Mask | None) -> Mask:
        """Those of `rows`, or of all, that have the cell. It is a fault of the others."""
        self._used.add(column)
        has, needed = self.has(column), np.ones(len(self), bool) if rows is None else rows
        state = "blank" if column in self else f"missing. {RENAMING}"
        self.refuse(needed & ~has, f"{self.label(column)} is {state}")
        return needed & has

    def cell(self, column: str, row: int) -> str:
        """As a message quotes it."""
        return shown(str(self.strings(column)[int(row)]).removeprefix(cells.NATIVE))

    def each(self, column: str, read: Callable[[str], T], rows: Mask | None = None) -> list[Any]:
        """`read` of each cell in `rows`, and None elsewhere. It sees each distinct text once."""
        wanted, found, problems = self.wanted(column, rows), {}, {}
        if not wanted.any():
            return [None] * len(self)
        texts = self.strings(column).str.strip_prefix(cells.NATIVE)
        texts = texts if wanted.all() else texts.set(pl.Series(~wanted), None)
        for text in texts.drop_nulls().unique():
            try:
                if text in (cells.MERGED, cells.NOT_CALCULATED):
                    raise InputError(f"{self.label(column)} is {text}")
                found[text] = read(text)
            except InputError as error:
                problems[text] = str(error)
        listed = texts.to_list()
        if problems:
            self.refuse(np.array([t in problems for t in listed]), lambda k: problems[listed[k]])
        return list(map(found.get, listed))

    def choices(self, column: str, options: Mapping[str, T], rows: Mask | None = None) -> list[Any]:
        """The meaning of each cell, whose letter case, spaces and hyphens do not matter."""
        meanings = {_word(word): meaning for word, meaning in options.items()}
        firsts = {meaning: word for word, meaning in reversed(list(options.items()))}

        def read(text: str) -> T:
            if (word := _word(text)) not in meanings:
                words = ", ".join(word for word in options if word in firsts.values())
                raise InputError(f"{self.label(column)} must be one of {words}, got {shown(text)}")
            return meanings[word]

        return self.each(column, read, rows)

    def dates(self, column: str, rows: Mask | None = None) -> list[Any]:
        """As serial numbers."""
        return self.each(column, functools.partial(self.date, column), rows)

    def date(self, column: str, text: str) -> int:
        what, order = self.label(column), self.options.date_order
        is_iso = len(text) == 10 and text[4] == "-"
        inferred = None if order or is_iso else self._date_order
        return serial(what, dates.parse_date(what, text, order, inferred))

    def maturities(self) -> list[Any]:
        """Each a tenor or a serial number."""
        return self.each("maturity", lambda text: cells.tenor(text) or self.date("maturity", text))

    def grouped(self, column: str) -> dict[str, list[int]]:
        """The rows of each name. Two spellings of one would silently split it, so are refused."""
        groups: dict[str, list[int]] = {}
        spellings: dict[str, str] = {}
        for row, name in enumerate(self.each(column, cells.tidied)):
            if name is None:
                raise InputError(self.error(row))
            if (first := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                raise InputError(
                    f"{self.place(row)}: {self.label(column)} is {shown(name)}, but {shown(first)} "
                    f"at {self.place(groups[first][0])}; spell them alike, or further apart"
                )
            groups.setdefault(name, []).append(row)
        return groups

    # Choosing rows.

    def on_day(self, today: int) -> Self:
        """The rows of `today`, or of the source's `quote_date`, if it has a column of dates."""
        if "date" not in self or not len(self):
            return self
        day = today if (own := self.options.quote_date) is None else serial("quote_date", own)
        firsts = self.where(self.raw("date").is_first_distinct())
        days = np.array(firsts.dates("date"))
        firsts.check()
        if day not in days:
            first, last = python_date(int(days.min())), python_date(int(days.max()))
            raise InputError(
                f"{self.name} has no {self.layout.what} of {python_date(day)}; its dates in "
                f"{self.label('date')} run from {first} to {last}. To use stale ones, give "
                f"{option('quote_date')}"
            )
        return self.where(self.raw("date").is_in(firsts.raw("date").filter(days == day).to_list()))

    def selected(self, setting: str) -> Self:
        """The rows whose column of that name holds what the source's option asks for."""
        if (wanted := getattr(self.options, setting)) is None:
            return self
        self.require([setting])
        self.accept([setting])
        found = self.strings(setting).str.strip_prefix(cells.NATIVE).str.to_uppercase()
        if not (kept := found.eq_missing(wanted.upper())).any():
            only = shown(found.drop_nulls().unique().sort().to_list())
            raise InputError(f"{self.name} has no {setting} {shown(wanted)}, only {only}")
        return self.where(kept)

    # How it writes numbers and dates.

    @lazy
    def decimal_mark(self) -> str | None:
        return self.options.decimal or cells.decimal_mark(self._evidence(), self.has_commas)

    @lazy
    def _date_order(self) -> str | None:
        texts = self._evidence()
        return dates.date_order(
            texts.filter(texts.str.contains(r"^\d\d?[-/.] ?\d\d?[-/.]")).unique()
        )

    def _evidence(self) -> pl.Series:
        places = [place for column, place in self._places.items() if column not in _LABELS]
        parts = [frame[place] for frame in (self._frame, self._sample) for place in places]
        texts = [part for part in parts if part.dtype == pl.String and len(part)]
        return cells.of_series(pl.concat([pl.Series(dtype=pl.String), *texts])).drop_nulls()


def _faults(frame: pl.DataFrame) -> dict[int, str]:
    faults = frame[FAULT]
    return dict(zip(faults.is_not_null().arg_true(), faults.drop_nulls(), strict=True))


def _word(text: str) -> tuple[str, str | None]:
    name, unit = key(text)
    return joined(name), unit


def read(source: Source, layout: Layout, across: Callable[[Grid], bool] | None = None) -> Table:
    """`across` tells a transposed table, if its first column does not look like its header."""
    require_polars_threads(f"reading the {layout.what} table")
    options = as_source(source)
    name, found = files.load(options, layout)
    is_kept = layout.keeps_empty_rows and name == layout.what
    with files.blaming(f"{name} cannot be read"):
        found = grid.trimmed(found, is_kept)
        top = found.frame.head(grid.TOP).drop(LINE, FAULT).rows()
    rows = [
        row for own in (found.titles, *top) if grid.is_filled(row := [*map(cells.of_value, own)])
    ]
    if rows and (grid.is_transposed(rows, layout) or (across and across(found))):
        found = grid.trimmed(found.transposed(name, layout), False)
    return Table(name, found, layout, options)
