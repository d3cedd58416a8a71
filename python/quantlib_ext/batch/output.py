"""Writing results to files."""

import contextlib
import os
import uuid
from pathlib import Path

import polars as pl

from ..errors import InputError


def check_destination(path: Path, suffix: str, inputs: list[Path | None]) -> None:
    """Fails before any work is spent on a result that could not, or should not, be written."""
    if path.suffix.lower() != suffix:
        raise InputError(f"the output file must end in {suffix}, got {path}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and any(other and other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"the output file {path} is also an input, and would be overwritten")


def write_csv(table: pl.DataFrame, path: Path) -> None:
    # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    safe = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}"))
    write_bytes(safe.write_csv().encode(), path)


def write_bytes(content: bytes, path: Path) -> None:
    """Replaces `path` in one step, so a failure leaves the old file whole."""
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
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
