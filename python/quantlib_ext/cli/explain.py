"""The `explain` command, which splits a book's profit between two days by its cause."""

import argparse

from ..books.explain import explain
from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings, page
from . import report
from .options import book, book_files, market
from .shared_flags import MARKET_TABLES

_MOST_ROWS_SHOWN = 10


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
