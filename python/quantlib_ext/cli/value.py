"""quantlib-ext value."""

import argparse
import sys
from collections import Counter
from typing import Any

from ..batch.book import value_book
from ..batch.output import check_destination, write_csv
from .display import printable, show_values
from .options import FILE, add_book, book_files, book_model

_MOST_ERRORS_SHOWN = 20
_MOST_ROWS_SHOWN = 50


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "value",
        help="value a book of tranches and baskets",
        description="Value a book of tranches and baskets on standard terms.",
        allow_abbrev=False,
    )
    add_book(parser)
    parser.add_argument("--out", help="write every column to this CSV file", **FILE)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    if options.out:
        check_destination(options.out, ".csv", book_files(options))
    values = value_book(
        options.trades,
        options.spreads,
        options.rates or options.rate,
        as_of=options.as_of,
        model=book_model(options),
        threads=options.threads,
    )
    if options.out:
        write_csv(values, options.out)
    shown = values.head(_MOST_ROWS_SHOWN) if options.out else values
    show_values(shown, hidden=len(values) - len(shown))

    errors = Counter(values["error"].drop_nulls())
    if errors:
        print(f"{errors.total()} of {len(values)} trades could not be valued:", file=sys.stderr)
        for error in list(errors)[:_MOST_ERRORS_SHOWN]:
            print(f"  {printable(error)}", file=sys.stderr)
        if len(errors) > _MOST_ERRORS_SHOWN:
            print("  and more, which --out lists in its error column", file=sys.stderr)
    return 1 if errors else 0
