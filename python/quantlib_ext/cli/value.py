"""quantlib-ext value."""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from ..batch.book import value_book
from ..batch.output import check_destination, write_csv
from ..models.gaussian import GaussianCopula
from .display import printable, show_values

_MOST_ERRORS_SHOWN = 20
_MOST_ROWS_SHOWN = 50


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "value",
        help="value a book of tranches and baskets",
        description="Value a book of tranches and baskets on standard terms.",
        allow_abbrev=False,
    )
    file = {"type": Path, "metavar": "FILE"}
    parser.add_argument(
        "--trades",
        required=True,
        help="CSV: id, product, side, attachment, detachment, rank, start, maturity, coupon_bp, "
        "upfront, notional",
        **file,
    )
    parser.add_argument(
        "--spreads", required=True, help="CSV: name, spreads in bp by tenor, recovery", **file
    )
    rates = parser.add_mutually_exclusive_group(required=True)
    rates.add_argument("--rate", type=float, help="a flat continuous rate, such as 0.05")
    rates.add_argument("--rates", help="CSV: tenor, rate (continuous zero rates)", **file)
    parser.add_argument("--as-of", required=True, metavar="YYYY-MM-DD", help="the valuation date")
    parser.add_argument(
        "--correlation", required=True, type=float, help="of the Gaussian copula, from 0 to 1"
    )
    parser.add_argument("--out", help="write every column to this CSV file", **file)
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    if options.out:
        inputs = [options.trades, options.spreads, options.rates]
        check_destination(options.out, [path for path in inputs if path])
    values = value_book(
        options.trades,
        options.spreads,
        options.rates or options.rate,
        as_of=options.as_of,
        model=GaussianCopula(correlation=options.correlation),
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
