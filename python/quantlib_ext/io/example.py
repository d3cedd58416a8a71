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
    """Makes the folder if need be. If any of the files is there already, none is written."""
    sources = sorted(example_desk().glob("*.csv"))
    targets = [folder / source.name for source in sources]
    if taken := [str(target) for target in targets if os.path.lexists(target)]:
        raise InputError(f"nothing was copied, because that would overwrite {', '.join(taken)}")
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"cannot copy into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for source, target in zip(sources, targets, strict=True):
        write_bytes(source.read_bytes(), target)
    return targets
