"""Parsing the command line, and showing warnings as they come."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..reports.display import printable
from . import break_even, calibrate, example, explain, risk, value

_MOST_WARNINGS_SHOWN = 20


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, which is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(version("quantlib-ext"))
        parser.exit()


def run(arguments: Sequence[str] | None) -> int:
    parser = argparse.ArgumentParser(
        prog="quantlib-ext",
        description="Portfolio credit derivatives.",
        epilog="example:\n  quantlib-ext value --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.set_defaults(column=None)
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for command in (value, risk, explain, calibrate, break_even, example):
        command.add_to(commands)
    options = parser.parse_args(arguments)
    # In order, and each once.
    heard: dict[str, None] = {}
    options.warnings = heard

    def warn(message: object, *_: object, **__: object) -> None:
        if str(message) in heard:
            return
        heard[str(message)] = None
        if len(heard) <= _MOST_WARNINGS_SHOWN:
            print(f"quantlib-ext: warning: {printable(str(message))}", file=sys.stderr)
        elif len(heard) == _MOST_WARNINGS_SHOWN + 1:
            print("quantlib-ext: more warnings follow, which --report lists", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = warn
        code = int(options.run(options))
    for old in sorted(options.column.unmatched) if options.column else ():
        warn(f"no file has the column {old!r} that --column names")
    return code
