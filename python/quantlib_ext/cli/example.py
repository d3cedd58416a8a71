"""The `example` command, which copies out the files of an invented desk."""

import argparse
from pathlib import Path
from typing import Any

from ..io.example import copy_example_desk
from ..reports.display import printable
from .options import command


def add_to(commands: Any) -> None:
    parser = command(
        commands,
        "example",
        "copy an invented desk's files into a folder",
        "Copies an invented desk's trades, spreads, rates, pools and quotes into a folder.\n"
        "They are for 2025-04-15 and 2025-04-16. No file is overwritten.",
        "desk",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="made if it does not exist")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    for path in copy_example_desk(options.folder):
        print(printable(str(path)))
    return 0
