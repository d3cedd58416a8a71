"""quantlib-ext risk."""

import argparse
from typing import Any

import polars as pl
import QuantLib as ql

from ..analytics.risk.names import risk
from ..analytics.risk.spreads import TENORS
from ..analytics.risk.trades import COLUMNS, trade_risk
from ..batch.book import engine_for
from ..batch.market import Spreads, discount_handle
from ..batch.output import check_destination, write_csv
from ..batch.trades import Trades
from ..errors import InputError
from ..market.dates import serial
from .display import show_frame
from .options import FILE, add_book, book_files, book_model

_MOST_NAMES_SHOWN = 20


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "risk",
        help="a book's risk by name, or by trade",
        description="A book's risk by name, or by trade. Gains are in the notionals' currency.",
        allow_abbrev=False,
    )
    add_book(parser)
    parser.add_argument("--by", choices=("name", "trade"), default="name", help="default: name")
    parser.add_argument(
        "--tenors", nargs="+", default=TENORS, help=f"of cs01 by name (default {' '.join(TENORS)})"
    )
    parser.add_argument("--out", help="write every row and column to this CSV file", **FILE)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    if options.out:
        check_destination(options.out, ".csv", book_files(options))
    today, model = serial("--as-of", options.as_of), book_model(options)
    book, spreads = Trades(options.trades, today), Spreads(options.spreads, today)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(today)
        discount = discount_handle(options.rates or options.rate, today)
        pool, engine, trades = (
            spreads.pool(discount),
            engine_for(model, discount, options.threads),
            [],
        )
        for row in book.rows:
            # A total that left out a trade would look like the whole book's.
            try:
                trades.append(book.instrument(row, pool))
            except InputError as error:
                raise row.error(error) from None
        if options.by == "name":
            result = risk(trades, engine, tenors=options.tenors)
            shown = result.select(result.columns[:5]).sort(
                pl.col("cs01").abs(), descending=True, nulls_last=True
            )
        else:
            ids = pl.Series("id", [row.cells.get("id") for row in book.rows], pl.String)
            result = pl.DataFrame([ids, *trade_risk(trades, engine)])
            shown = result.select("id", *COLUMNS)
    if options.out:
        write_csv(result, options.out)
    show_frame(shown, _MOST_NAMES_SHOWN if options.out else None)
    return 0
