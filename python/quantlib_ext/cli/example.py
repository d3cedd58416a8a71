"""The `example` command, which copies out the files of an invented desk."""

import argparse

from ..io.example import copy_example_desk
from ..reports.display import printable


def run(options: argparse.Namespace) -> int:
    for path in copy_example_desk(options.folder):
        print(printable(str(path)))
    return 0
