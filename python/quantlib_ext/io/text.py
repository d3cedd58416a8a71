"""The cells of a delimited text file."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import polars as pl

from .._checks import shown
from ..errors import InputError
from . import grid
from .grid import FAULT, LINE, Grid, Record
from .headers import Layout
from .source import option

#: A run of high bytes, or a UTF-8 sequence: signs that Windows-1252 would be the wrong guess.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2\x80")
_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: In characters, and in lines. Working in blocks keeps a long file from being held several times.
_BLOCK, _LINES = 2**20, 50_000


def read(path: str, file: BinaryIO, layout: Layout, encoding: str | None) -> Grid:
    encoding = _encoding(path, file, encoding)
    head = next(_blocks(file, encoding), "").split("\n")
    delimiter = max(",;\t|", key=lambda mark: _best_score(path, head, mark, layout))
    if not (records := grid.top(_records(path, head, delimiter, strict=False))):
        raise InputError(f"{path} is empty")
    line, titles = grid.header(records, layout)
    grid.check_rows(path, sum(block.count("\n") + 1 for block in _blocks(file, encoding)) - line)
    lines = pl.concat(
        pl.Series([block]).str.split("\n").explode() for block in _blocks(file, encoding)
    )
    frame = _rows(path, lines[line:], line, delimiter, len(titles), may_lack_one=not titles[-1])
    return Grid(titles, frame, "line", delimiter == ",")


def _blocks(file: BinaryIO, encoding: str) -> Iterator[str]:
    """Whole lines from the start, with no line end after the last."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        while block := text.read(_BLOCK):
            yield (block + text.readline()).removesuffix("\n")
    finally:
        text.detach()


def _encoding(path: str, file: BinaryIO, given: str | None) -> str:
    file.seek(0)
    start = file.read(4)
    marked = [name for mark, name in _BOMS if start.startswith(mark)][:1]
    if not marked and b"\0" in start[:2]:
        marked = ["utf-16-be" if start[0] == 0 else "utf-16-le"]
    for name in marked or ([given] if given else ["utf-8", "cp1252"]):
        is_guess = name == "cp1252" and not given
        try:
            if not any(
                "\0" in block or (is_guess and _NOT_WESTERN.search(block.encode(name)))
                for block in _blocks(file, name)
            ):
                return name
        except LookupError:
            raise InputError(f"the encoding {shown(name)} is unknown") from None
        except ValueError:
            continue
    raise InputError(
        f"{path} is not CSV text, Parquet or .xlsx; if it is text in another code page, give "
        f"{option('encoding')}"
    )


def _records(
    path: str, lines: Iterable[str], delimiter: str, *, strict: bool, before: int = 0
) -> Iterator[Record]:
    """Each with the number of its last line, counting the lines `before` these."""
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, strict=strict, skipinitialspace=True)
    try:
        yield from ((before + reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        line = before + reader.line_num
        raise InputError(f"{path}, line {line}: not valid CSV: {error}") from None


def _best_score(path: str, head: list[str], delimiter: str, layout: Layout) -> tuple[int, int]:
    try:
        records = grid.top(_records(path, head, delimiter, strict=False))
    except InputError:
        # With the wrong delimiter, a long line is one cell, and too long a one.
        return 0, 0
    return max((layout.score(cells) for _, cells in records), default=(0, 0))


def _rows(
    path: str, lines: pl.Series, before: int, delimiter: str, width: int, may_lack_one: bool
) -> pl.DataFrame:
    """polars splits the regular lines. It would pad or cut the others without a word, and it
    reads stray quotes in its own way, so those go to Python's reader."""
    mark = re.escape(delimiter)
    is_regular = lines.str.count_matches(delimiter, literal=True) == width - 1
    if lines.str.contains('"', literal=True).any():
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        counts = lines.str.replace_all('"[^"]*"', "").str.count_matches(delimiter, literal=True)
        is_regular = lines.str.contains(f"^{cell}(?:{mark}{cell})*$") & (counts == width - 1)
    is_regular &= lines != ""

    records, faults, done = [], [], 0
    taken: list[int] = []
    for first in (~is_regular & (lines != "")).arg_true():
        if first < done:
            continue
        rest = (lines[k] for k in range(first, len(lines)))
        line, cells = next(_records(path, rest, delimiter, strict=True, before=before + first))
        done = line - before
        taken += range(first, done)
        if grid.is_filled(cells):
            is_ragged = len(cells) < width - may_lack_one or grid.is_filled(cells[width:])
            faults.append(
                f"it has {len(cells)} cells, but the header has {width}" * is_ragged or None
            )
            records.append((line, cells))
    places = (is_regular.scatter(taken, False) if taken else is_regular).arg_true()

    schema = dict.fromkeys(map(str, range(width)), pl.String)
    parts = [grid.of_records(records, width, faults)]
    for start in range(0, len(places), _LINES):
        own = places[start : start + _LINES]
        # The line in front keeps polars from looking at a cell for a mark of compression.
        text = f"{delimiter.join(schema)}\n{lines.gather(own).str.join(chr(10)).item()}\n"
        cells_read = pl.read_csv(text.encode(), separator=delimiter, schema=schema)
        numbers = (own.cast(pl.Int64) + (before + 1)).alias(LINE)
        parts.append(cells_read.select(numbers, pl.lit(None, pl.String).alias(FAULT), pl.all()))
    frame = pl.concat(parts, rechunk=False)
    return frame.sort(LINE) if records else frame
