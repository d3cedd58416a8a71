"""The files of an invented desk, which ship with the package."""

import os
from pathlib import Path

from ..errors import InputError
from .output import write_bytes


def example_desk() -> Path:
    """Return the folder of an invented desk's files for 15 and 16 April 2025.

    It holds `trades.csv`, `spreads.csv`, `rates.csv`, `pools.csv` and `quotes.csv`. The folder is
    part of the installed package, so edit a copy: `quantlib-ext example FOLDER` makes one.
    """
    return Path(__file__).with_name("desk")


def copy_example_desk(folder: Path) -> list[Path]:
    """Makes the folder if need be. If another file has one of their names, none is written."""
    files = {folder / path.name: path.read_bytes() for path in sorted(example_desk().glob("*.csv"))}
    missing = {path: content for path, content in files.items() if not _holds(path, content)}
    if taken := [str(path) for path in missing if os.path.lexists(path)]:
        raise InputError(f"nothing was copied, because that would overwrite {', '.join(taken)}")
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"cannot copy into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in missing.items():
        write_bytes(content, path)
    return list(files)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
