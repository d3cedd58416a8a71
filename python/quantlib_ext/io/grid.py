"""The cells of a table as they were read, under a header that is not yet understood."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from .._records import altered
from ..errors import InputError
from . import cells
from .headers import Layout, key

MOST_ROWS = 2_000_000
#: The header is among the first so many rows that are not empty.
TOP = 30
#: The columns that number the rows, and say why a row's cells cannot be trusted.
LINE, FAULT = "line", "fault"
_MOST_TRANSPOSED = 50_000

#: A line or row number, and its cells.
Record = tuple[int, Sequence[str | None]]


class Grid(NamedTuple):
    """A header, and the rows below it."""

    titles: Sequence[str | None]
    #: `LINE`, `FAULT`, and a column of any type named by each title's position.
    frame: pl.DataFrame
    #: What `LINE` counts.
    counts: str = "row"
    #: Whether a comma could only be between cells or thousands, unless a number shows otherwise.
    has_commas: bool = True
    #: What the user should hear of how it was read.
    notes: Sequence[str] = ()
    #: The positions of columns that a workbook does not show.
    hidden: Sequence[int] = ()

    def transposed(self, name: str, layout: Layout) -> "Grid":
        if len(self.frame) > _MOST_TRANSPOSED:
            raise InputError(f"{name} seems transposed, but has over {_MOST_TRANSPOSED:,} rows")
        for line, fault in self.frame.select(LINE, FAULT).drop_nulls().head(1).rows():
            raise InputError(f"{name}, {self.counts} {line}: {fault}")
        columns = [
            [title, *cells.of_series(self.frame[str(place)])]
            for place, title in enumerate(self.titles)
        ]
        # The corner names the first column, unless it names the first row.
        if layout.meaning(key(columns[0][0])[0]) != layout.label:
            columns[0][0] = None
        rows = of_records(list(enumerate(columns[1:], 2)), len(columns[0]))
        return altered(self, titles=columns[0], frame=rows, counts="column", hidden=())


def is_filled(row: Iterable[str | None]) -> bool:
    return any(cell and cell.strip(cells.BLANKS) for cell in row)


def top(records: Iterable[Record]) -> list[Record]:
    return list(itertools.islice((record for record in records if is_filled(record[1])), TOP))


def is_transposed(rows: Sequence[Sequence[str | None]], layout: Layout) -> bool:
    """Whether the first column of some early rows is more like the header than any of them."""
    first = min(next(k for k, cell in enumerate(row) if is_filled([cell])) for row in rows)
    down, across = (
        layout.score(row[first] for row in rows)[0],
        max(layout.score(r)[0] for r in rows),
    )
    # With a blank corner, one field's name below it is enough.
    is_field = not rows[0][first] and any(layout.meaning(key(row[first])[0]) for row in rows)
    return down > max(1, across) or (
        is_field and not max(layout.score(r[first + 1 :])[0] for r in rows)
    )


def header(records: Sequence[Record], layout: Layout) -> Record:
    """The early row that has the most known columns, or else the first that is no mere title."""
    scores = [layout.score(row) for _, row in records]
    if max(scores)[0] and not is_transposed([row for _, row in records], layout):
        return records[scores.index(max(scores))]
    return next((r for r, (_, filled) in zip(records, scores, strict=True) if filled), records[0])


def of_records(
    records: Sequence[Record], width: int, faults: Sequence[str | None] = ()
) -> pl.DataFrame:
    """A grid's frame. Short rows are padded."""
    columns = {
        LINE: pl.Series([line for line, _ in records], dtype=pl.Int64),
        FAULT: pl.Series(faults or [None] * len(records), dtype=pl.String),
    }
    for k in range(width):
        texts = [row[k] if k < len(row) else None for _, row in records]
        columns[str(k)] = pl.Series(texts, dtype=pl.String)
    return pl.DataFrame(columns)


def trimmed(found: Grid, keeps_empty_rows: bool) -> Grid:
    """Without empty rows, the header's repeats, and empty columns in front that have no header."""
    frame, titles = found.frame, found.titles
    filled = [pl.col(FAULT).is_not_null()]
    repeats: list[pl.Expr] = []
    for place, title in enumerate(titles):
        column, is_text = pl.col(str(place)), frame.schema[str(place)] == pl.String
        filled.append(
            column.str.contains(r"[^\s\x1a]").fill_null(False) if is_text else column.is_not_null()
        )
        if title and len(repeats) < 3:
            repeats.append(column.eq_missing(title) if is_text else pl.lit(False))
    if not keeps_empty_rows and len(frame):
        is_repeat = pl.all_horizontal(repeats) if len(repeats) > 1 else pl.lit(False)
        kept = frame.select(pl.any_horizontal(filled) & ~is_repeat).to_series()
        frame = frame if kept.all() else frame.filter(kept)
    first = next((k for k, t in enumerate(titles) if t or frame[str(k)].count()), 0)
    if first:
        names = {str(k): str(k - first) for k in range(first, len(titles))}
        frame = frame.select(LINE, FAULT, *(pl.col(old).alias(new) for old, new in names.items()))
    hidden = [place - first for place in found.hidden]
    return altered(found, titles=titles[first:], frame=frame, hidden=hidden)


def check_rows(name: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{name} has more rows than the limit of {MOST_ROWS:,}")
