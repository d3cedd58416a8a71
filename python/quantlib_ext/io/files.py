"""Opening a table, whatever holds it. No other library's exception gets past this module."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl

from ..errors import InputError
from . import frames, grid, text
from .grid import Grid
from .headers import Layout
from .source import TableSource

_MOST_BYTES, _MOST_CELLS = 2**30, 200_000_000


@contextlib.contextmanager
def _opened(what: str, path: str | Path) -> Iterator[BinaryIO]:
    try:
        with open(path, "rb") as file:
            # A pipe can be read only once, and has no size.
            own = file if Path(path).is_file() else io.BytesIO(file.read(_MOST_BYTES + 1))
            if own.seek(0, os.SEEK_END) > _MOST_BYTES:
                raise OSError(0, "it is larger than the limit of 1 GB")
            own.seek(0)
            yield own
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the {what} file {str(path)[:300]}: {reason}") from None


def read_bytes(what: str, path: str | Path) -> bytes:
    with _opened(what, path) as file:
        return file.read()


@contextlib.contextmanager
def blaming(problem: str) -> Iterator[None]:
    """polars raises several kinds of error on damaged data, and its panics are no `Exception`."""
    try:
        yield
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(f"{problem}: {str(error).partition(chr(10))[0]}") from None


def load(source: TableSource, layout: Layout) -> tuple[str, Grid]:
    """What to call it, and its cells. The kind of a file is told by its content."""
    if not isinstance(source.data, str | os.PathLike):
        with blaming(f"the {layout.what} table cannot be read"):
            return layout.what, frames.read(layout.what, source.data)
    path = os.fspath(source.data)
    with _opened(layout.what, path) as file:
        start = file.read(4)
        if start == b"PAR1":
            with blaming(f"{path} is not a valid Parquet file"):
                return path, _parquet(path, file)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or encrypted workbook; save it as a plain .xlsx")
        if start == b"PK\x03\x04":
            from . import workbook  # openpyxl is slow to import, and rarely needed.

            return path, workbook.read(path, file, layout, source.sheet)
        with blaming(f"{path} is not valid CSV"):
            return path, text.read(path, file, layout, source.encoding)


def _parquet(path: str, file: BinaryIO) -> Grid:
    file.seek(0)
    scan = pl.scan_parquet(file)
    count = scan.select(pl.len()).collect().item()
    grid.check_rows(path, count)
    if count * len(scan.collect_schema()) > _MOST_CELLS:
        raise InputError(f"{path} has more cells than the limit of {_MOST_CELLS:,}")
    return frames.read(path, scan.collect())
