"""The `explain` command, which splits a book's profit between two days by its cause."""

import argparse
from typing import Any

from ..books.explain import explain
from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings, page
from . import report
from .options import FILE, MARKET_TABLES, add_book, book, book_files, command, market

_MOST_ROWS_SHOWN = 10


def add_to(commands: Any) -> None:
    parser = command(
        commands,
        "explain",
        "a book's profit between two days, by its cause",
        "Split a book's profit into time, rates, names, the index quotes and correlation.\n"
        "A table with a date column can serve both days.",
        "--trades trades.csv --spreads spreads.csv --rates rates.csv \\\n"
        "    --pools pools.csv --quotes quotes.csv --before 2025-04-15 --as-of 2025-04-16 \\\n"
        "    --report day.html",
    )
    add = parser.add_argument
    add("--before", "--from", required=True, metavar="YYYY-MM-DD", help="the earlier day")
    add_book(parser, "--after", "--to")
    for name in MARKET_TABLES:
        add(f"--before-{name}", help=f"the earlier day's, if they are not in --{name}", **FILE)
    add("--out", help="write every trade to this .csv, .parquet or .xlsx", **FILE)
    add("--report", help="write this .html page, with the later day's values and risk", **FILE)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    earlier = {name: path for name in MARKET_TABLES if (path := getattr(options, f"before_{name}"))}
    inputs = [*book_files(options), *earlier.values()]
    check_destination(options.out, TABLES, inputs)
    page.check(options.report, inputs)
    before, after = market(options, options.before, earlier), market(options, options.as_of)
    trades = book(options, after)
    gains = explain(trades, before, after)
    if options.out:
        write_table(gains, options.out)
    if options.report:
        report.write(options, after, trades, after.value(trades), gains)
    most = _MOST_ROWS_SHOWN if options.out or options.report else len(gains)
    display.show(listings.of_frame(listings.with_total(gains.drop("error"), most, "total"), 0))
    return report.exit_code(gains)
