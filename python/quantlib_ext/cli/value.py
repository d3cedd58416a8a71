"""The `value` command, which values a book of trades from files."""

import argparse

from ..books.valuation import DEALERS
from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings, page
from . import report
from .options import book, book_files, market, source

_MOST_ROWS_SHOWN = 50


def run(options: argparse.Namespace) -> int:
    inputs = [*book_files(options), options.scenarios]
    check_destination(options.out, TABLES, inputs)
    page.check(options.report, inputs)
    day = market(options, options.as_of)
    trades, where = book(options, day), {"scheduler": options.scheduler}
    if options.scenarios:
        results = scenarios = day.value_scenarios(trades, source(options, "scenarios"), **where)
        values = day.value(trades, **where) if options.report else results
    else:
        results = values = day.value(trades, **where)
        scenarios = None
        if not (
            options.quotes or any(not isinstance(t, str) and t.trade_date for t in trades.trades)
        ):
            # For new trades under one model, these columns would only repeat the others.
            results = values.drop(DEALERS)
    if options.out:
        write_table(results, options.out)
    if options.report:
        report.write(options, day, trades, values, scenarios=scenarios)
    shown = results.head(_MOST_ROWS_SHOWN) if options.out else results
    display.show(listings.of_values(shown), hidden=len(results) - len(shown))
    return report.exit_code(results)
