"""The command's entry point, which parses its arguments and turns errors into exit codes."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from ..errors import ArbitrageWarning, Error
from ..reports.display import printable
from . import break_even, calibrate, risk, value

_MOST_WARNINGS_SHOWN = 20


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if the result is incomplete, or 2 if the run could not be made."""
    parser = argparse.ArgumentParser(
        prog="quantlib-ext", description="Portfolio credit derivatives.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("quantlib-ext"))
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for command in (value, calibrate, risk, break_even):
        command.add_to(commands)
    options = parser.parse_args(arguments)
    options.warnings = []

    def warn(message: object, *_: object, **__: object) -> None:
        options.warnings.append(str(message))
        if len(options.warnings) <= _MOST_WARNINGS_SHOWN:
            print(f"quantlib-ext: warning: {printable(str(message))}", file=sys.stderr)
        elif len(options.warnings) == _MOST_WARNINGS_SHOWN + 1:
            print("quantlib-ext: more warnings follow, which --report lists", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ArbitrageWarning)
            warnings.showwarning = warn
            return int(options.run(options))
    except Error as error:
        print(f"quantlib-ext: error: {printable(str(error))}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
