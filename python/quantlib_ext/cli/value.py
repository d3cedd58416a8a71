"""The `value` command, which values a book of trades from files."""

import argparse
from typing import Any

from ..books.valuation import DEALERS
from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings, page
from . import report
from .options import FILE, add_book, book, book_files, command, market, source

_MOST_ROWS_SHOWN = 50


def add_to(commands: Any) -> None:
    parser = command(
        commands,
        "value",
        "value a book of tranches, baskets and their hedges",
        "Value a book on standard terms, with models fitted to the day's quotes, or your own.",
        "--trades trades.csv --spreads spreads.csv --rates rates.csv \\\n"
        "    --pools pools.csv --quotes quotes.csv --as-of 2025-04-15 --out values.csv",
    )
    add_book(parser)
    shocks = (
        "spread_shift_bp, spread_factor, correlation_shift, recovery_shift, rate_shift_bp, "
        "volatility_shift"
    )
    parser.add_argument("--scenarios", help=f"value under each row of: scenario, {shocks}", **FILE)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to work on")
    parser.add_argument("--out", help="write every column to this .csv, .parquet or .xlsx", **FILE)
    parser.add_argument("--report", help="write this .html page", **FILE)
    parser.set_defaults(run=run)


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
