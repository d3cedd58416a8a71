"""The `risk` command, which gives a book's sensitivities by name, by trade or by quote."""

import argparse

import polars as pl

from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings
from .options import book, book_files, market

_MOST_ROWS_SHOWN = 20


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
