"""The cells of text files, Parquet files and workbooks."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from .._checks import shown
from ..errors import InputError
from .cells import Percentage
from .source import TableSource, option

MOST_ROWS, _MOST_BYTES = 2_000_000, 2**30
#: The header is among the first so many records.
_TOP = 30
#: A run of high bytes, or a UTF-8 sequence: signs that Windows-1252 would be the wrong guess.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2\x80")
_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

#: How much some cells look like the header that is wanted.
Score = Callable[[Sequence[Any]], tuple[int, int]]
#: A line or row number, and its cells.
Record = tuple[int, Sequence[Any]]


class Sheet(NamedTuple):
    """The cells of one file or worksheet as they were read, before a header is found."""

    #: From the header on.
    records: list[Record]
    #: Of a text file.
    delimiter: str | None


def read_bytes(what: str, path: str | Path) -> bytes:
    try:
        if Path(path).stat().st_size > _MOST_BYTES:
            raise InputError("it is larger than the limit of 1 GB")
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot read the {what} file {path}: {reason}") from None


def load(what: str, path: str, options: TableSource, score: Score) -> Sheet | pl.DataFrame:
    """The kind of file is told by its content."""
    content = read_bytes(what, path)
    if content.startswith(b"PAR1"):
        try:
            return pl.scan_parquet(content).head(MOST_ROWS + 1).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(f"{path} is not a valid Parquet file: {error}") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook; save it as a plain .xlsx")
    if content.startswith(b"PK\x03\x04"):
        records, delimiter = _workbook(what, path, content, options.sheet, score), None
    else:
        records, delimiter = _text(path, _decoded(path, content, options.encoding), score)
    if not records:
        raise InputError(f"{path} is empty")
    top = [score(cells) for _, cells in records[:_TOP]]
    return Sheet(records[top.index(max(top)) if max(top)[0] else 0 :], delimiter)


def _filled(records: Iterable[Record], most: int = MOST_ROWS + _TOP + 1) -> list[Record]:
    kept = (
        r for r in records if any(c is not None and str(c).strip(" \t\u00a0\x1a") for c in r[1])
    )
    return list(itertools.islice(kept, most))


def _decoded(path: str, content: bytes, encoding: str | None) -> str:
    marked = [name for mark, name in _BOMS if content.startswith(mark)][:1]
    if not marked and b"\0" in content[:2]:
        marked = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for name in marked or ([encoding] if encoding else ["utf-8", "cp1252"]):
        try:
            text = content.decode(name)
        except LookupError:
            raise InputError(f"the encoding {shown(name)} is unknown") from None
        except ValueError:
            continue
        is_guess = name == "cp1252" and not encoding
        if "\0" not in text and not (is_guess and _NOT_WESTERN.search(content)):
            return text
    raise InputError(
        f"{path} is not CSV text, Parquet or .xlsx; if it is text in another code page, give "
        f"{option('encoding')}"
    )


def _text(path: str, text: str, score: Score) -> tuple[list[Record], str]:
    def records(delimiter: str, strict: bool) -> Iterator[Record]:
        source = io.StringIO(text if strict else text[:100_000], newline="")
        reader = csv.reader(source, delimiter=delimiter, strict=strict, skipinitialspace=True)
        try:
            yield from ((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None

    def best_header(delimiter: str) -> tuple[int, int]:
        return max(
            (score(cells) for _, cells in _filled(records(delimiter, False), _TOP)), default=(0, 0)
        )

    delimiter = max(",;\t|", key=best_header)
    return _filled(records(delimiter, True)), delimiter


def _workbook(
    what: str, path: str, content: bytes, wanted: str | None, score: Score
) -> list[Record]:
    import openpyxl  # Slow to import, and rarely needed.

    try:
        with warnings.catch_warnings():
            # It warns of styles and features that have no bearing on values.
            warnings.simplefilter("ignore", UserWarning)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
                for cached in (True, False)
            )
            title = _sheet(what, values, wanted, score)
            # The size that a sheet declares may be wrong.
            values[title].reset_dimensions()
            formulas[title].reset_dimensions()
            rows = zip(
                values[title].iter_rows(), formulas[title].iter_rows(values_only=True), strict=False
            )
            return _filled((line, list(map(_cell, *row))) for line, row in enumerate(rows, 1))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"{path} is not a valid .xlsx workbook: {error}") from None


def _sheet(what: str, book: Any, wanted: str | None, score: Score) -> str:
    """The one asked for, or named after the table, or the only one that has its header."""
    titles = {sheet.title.strip().lower(): str(sheet.title) for sheet in book.worksheets}
    if (name := (wanted or what).strip().lower()) in titles:
        return titles[name]
    scores = {}
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        top = _filled(enumerate(sheet.iter_rows(values_only=True)), _TOP)
        scores[str(sheet.title)] = max((score(cells)[0] for _, cells in top), default=0)
    best = [title for title in scores if scores[title] == max(scores.values())]
    if wanted or len(best) != 1:
        raise InputError(f"its sheets are {shown(list(scores))}; choose one with {option('sheet')}")
    return best[0]


def _cell(cell: Any, formula: Any) -> Any:
    if cell.value is None and formula is not None and cell.data_type == "n":
        return "#NOT CALCULATED"
    # A quoted or escaped sign is only a label.
    style = cell.number_format or ""
    is_percent = "%" in style and '%"' not in style and "\\%" not in style
    return Percentage(cell.value) if is_percent and type(cell.value) in (int, float) else cell.value
