"""Arguments and exit codes."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..errors import Error
from . import value
from .display import printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if some trades could not be valued, or 2 if the run could not be made."""
    parser = argparse.ArgumentParser(
        prog="quantlib-ext", description="Portfolio credit derivatives.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("quantlib-ext"))
    value.add_to(parser.add_subparsers(title="commands", dest="command", required=True))
    options = parser.parse_args(arguments)
    try:
        return int(options.run(options))
    except Error as error:
        print(f"quantlib-ext: error: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
