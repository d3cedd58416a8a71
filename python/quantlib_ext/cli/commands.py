"""Starting a command, and showing its warnings as they come."""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence

from ..reports.display import printable
from .flags import make_parser

_MOST_WARNINGS_SHOWN = 20


def load(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The options, with the function of their command as `run`. Only that command is imported."""
    options = make_parser().parse_args(arguments)
    options.run = importlib.import_module(f".{options.command.replace('-', '_')}", __package__).run
    return options


def run(options: argparse.Namespace) -> int:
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
