"""The `risk` command, which gives a book's sensitivities by name, by trade or by quote."""

import argparse
from typing import Any

import polars as pl

from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings
from ..sensitivities.par_spreads import TENORS
from .options import FILE, add_book, book, book_files, command, market

_MOST_ROWS_SHOWN = 20


def add_to(commands: Any) -> None:
    parser = command(
        commands,
        "risk",
        "a book's risk by name, by trade or by quote",
        "A book's risk by name, by trade or by quote. Gains are in the notionals' currency.",
        "--trades trades.csv --spreads spreads.csv --rates rates.csv \\\n"
        "    --pools pools.csv --quotes quotes.csv --as-of 2025-04-15 --by name --out risk.csv",
    )
    add_book(parser)
    add = parser.add_argument
    add("--by", choices=("name", "trade", "quote"), default="name", help="default: name")
    add("--tenors", nargs="+", default=TENORS, help=f"of cs01 by name (default {' '.join(TENORS)})")
    add("--out", help="write every row and column to this .csv, .parquet or .xlsx", **FILE)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    check_destination(options.out, TABLES, book_files(options))
    day = market(options, options.as_of)
    shown = result = day.risk(book(options, day), options.by, tenors=options.tenors)
    if options.by == "name":
        shown = result[:, :5].sort(
            pl.col("cs01").abs(), descending=True, nulls_last=True, maintain_order=True
        )
    elif options.by == "trade":
        shown = result.select(pl.exclude("^.*_error$"))
    if options.out:
        write_table(result, options.out)
        shown = shown.head(_MOST_ROWS_SHOWN)
    display.show(listings.of_frame(shown), len(result) - len(shown))
    return 0
