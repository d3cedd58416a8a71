"""The `value` command, which values a book of trades from files."""

import argparse
import math
import sys
from collections import Counter
from typing import Any

import polars as pl

from .. import plot
from ..books.valuation import value_book, value_scenarios
from ..io.output import TABLES, check_destination, write_table
from ..models.base import Model
from ..reports import display, page
from .options import FILE, add_book, book_files, book_model, source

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
    shocks = "spread_shift_bp, spread_factor, correlation_shift, recovery_shift, rate_shift_bp"
    parser.add_argument("--scenarios", help=f"value under each row of: scenario, {shocks}", **FILE)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to work on")
    parser.add_argument("--out", help="write every column to this .csv, .parquet or .xlsx", **FILE)
    parser.add_argument("--report", help="write this .html page", **FILE)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    inputs = [*book_files(options), options.scenarios]
    check_destination(options.out, TABLES, inputs)
    page.check(options.report, inputs)
    tables = [source(options, name) for name in ("trades", "spreads", "rates")]
    settings: dict[str, Any] = {
        "as_of": options.as_of,
        "model": book_model(options),
        "pools": source(options, "pools"),
        "scheduler": options.scheduler,
        "threads": options.threads,
    }
    if options.scenarios:
        values = value_scenarios(
            tables[0], tables[1], tables[2], source(options, "scenarios"), **settings
        )
    else:
        values = value_book(*tables, **settings)
    if options.out:
        write_table(values, options.out)
    errors = Counter(values["error"].drop_nulls())
    if options.report:
        _report(options, settings["model"], values, errors)
    shown = values.head(_MOST_ROWS_SHOWN) if options.out else values
    display.show(display.of_values(shown), hidden=len(values) - len(shown))

    if errors:
        print(f"{errors.total()} of {len(values)} trades could not be valued:", file=sys.stderr)
        for error in list(errors)[:_MOST_ERRORS_SHOWN]:
            print(f"  {display.printable(error)}", file=sys.stderr)
        if len(errors) > _MOST_ERRORS_SHOWN:
            print("  and more, which --out lists in its error column", file=sys.stderr)
    return 1 if errors else 0


def _report(
    options: argparse.Namespace, model: Model, values: pl.DataFrame, errors: Counter[str]
) -> None:
    facts = {
        "As of": options.as_of,
        "Trades": options.trades.name,
        "Model": display.of_model(model),
    }
    facts["Valued"] = f"{len(values) - errors.total():,} of {len(values):,}"
    if options.scenarios:
        # A total that lacks a trade is not that scenario's.
        total = pl.when(pl.col("gain").has_nulls().not_()).then(pl.col("gain").sum())
        totals = values.group_by("scenario", maintain_order=True).agg(total.alias("gain"))
        pictures = {
            "Gain in the scenarios that valued every trade": lambda ax: plot.risk(
                totals, "gain", ax
            )
        }
    else:
        facts["NPV of those"] = f"{math.fsum(values['npv'].drop_nulls()):z,.2f}"
        pictures = {"The largest values": lambda ax: plot.risk(values, "npv", ax)}
    notes = [
        error if count == 1 else f"{error} ({count} trades)" for error, count in errors.items()
    ]
    page.write(
        options.report,
        "Valuation",
        facts,
        notes + options.warnings,
        pictures,
        display.of_values(values),
    )
