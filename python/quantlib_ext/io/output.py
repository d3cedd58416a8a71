"""Writing results to files."""

import contextlib
import io
import math
import os
import re
import uuid
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

import polars as pl

from .._checks import file_path, instance
from .._forks import require_polars_threads
from ..errors import InputError
from .files import blaming

TABLES = (".csv", ".parquet", ".xlsx")
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_UNWRITABLE = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
_MOST_SHEET_ROWS, _MOST_DIGITS = 1_048_575, 10**15


def check_destination(
    path: Path | None, suffixes: Sequence[str], inputs: list[Path | None]
) -> None:
    """Fails before any work is spent on a result that could not, or should not, be written."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output file must end in {' or '.join(suffixes)}, got {path}")
    with _writing(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and any(other and is_same(path, other) for other in inputs):
            raise InputError(f"the output file {path} is also an input, and would be overwritten")


def is_same(path: Path, other: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return path.samefile(other)
    return False


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {str(path)[:300]}: {reason}") from None


def write_table(table: pl.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a frame to a CSV, Parquet or Excel file.

    The file is replaced in one step, so a failure leaves the old one whole. Text never becomes a
    formula: in a CSV file, text that a spreadsheet would run gets a leading apostrophe.

    Args:
        table: A polars frame.
        path: The file to write. Its name must end in `.csv`, `.parquet` or `.xlsx`.
    """
    instance("table", table, pl.DataFrame, "a polars frame")
    require_polars_threads("writing a table")
    target, buffer = file_path(path), io.BytesIO()
    check_destination(target, TABLES, [])
    kind = target.suffix.lower()
    for column in (
        series.name for series in table if series.dtype.is_nested() and kind != ".parquet"
    ):
        raise InputError(f"the column {column} holds lists, which only a .parquet file can")
    with blaming(f"cannot write {target}"):
        _write(table, kind, buffer)
    write_bytes(buffer.getvalue(), target)


def _write(table: pl.DataFrame, kind: str, buffer: io.BytesIO) -> None:
    if kind == ".parquet":
        table.write_parquet(buffer)
    elif kind == ".xlsx":
        _write_workbook(table, buffer)
    else:
        # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
        texts = (s for s in table if isinstance(s.dtype, (pl.String, pl.Categorical, pl.Enum)))
        safe = table.with_columns(s.cast(pl.String).str.replace(_FORMULA, "'${1}") for s in texts)
        safe.rename(lambda name: re.sub(_FORMULA, r"'\1", name)).write_csv(buffer)


def _write_workbook(table: pl.DataFrame, buffer: io.BytesIO) -> None:
    from openpyxl import Workbook  # Slow to import, and rarely needed.
    from openpyxl.cell import WriteOnlyCell

    if len(table) > _MOST_SHEET_ROWS:
        raise InputError(
            f"a sheet holds {_MOST_SHEET_ROWS:,} rows, not {len(table):,}; use .parquet"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: object) -> object:
        # A workbook has neither NaN nor time zones, and keeps only 15 digits of a number.
        if (
            (isinstance(value, float) and not math.isfinite(value))
            or (isinstance(value, int | Decimal) and not -_MOST_DIGITS < value < _MOST_DIGITS)
            or getattr(value, "tzinfo", None)
        ):
            value = str(value)
        if not isinstance(value, str):
            return value
        # A workbook cannot hold control characters, so they are spelt out.
        text = WriteOnlyCell(sheet, re.sub(_UNWRITABLE, lambda c: ascii(c[0])[1:-1], value))
        text.data_type = "s"
        return text

    try:
        for row in (table.columns, *table.iter_rows()):
            sheet.append(list(map(cell, row)))
        book.save(buffer)
    except OSError as error:
        # Left open, the sheet would fail again when it is collected, with a traceback.
        with contextlib.suppress(Exception):
            sheet.close()
        raise InputError(
            f"cannot write a workbook, which is put together in the temporary folder: {error}"
        ) from None


def write_bytes(content: bytes, path: Path) -> None:
    """Replaces `path` in one step, so a failure leaves the old file whole."""
    with _writing(path):
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
