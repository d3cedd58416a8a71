"""The `risk` command, which gives a book's sensitivities by name or by trade."""

import argparse
from typing import Any

import polars as pl

from ..books.builder import Builder
from ..books.tasks import on_date
from ..books.valuation import trade_ids
from ..engines.public import engine_for
from ..io.output import TABLES, check_destination, write_table
from ..io.pools import Pools
from ..io.rates import handle, read_rates
from ..io.spreads import Spreads
from ..io.trades import parsed, read_trades
from ..market.dates import serial
from ..reports import display
from ..sensitivities.by_name import risk
from ..sensitivities.by_trade import COLUMNS, trade_risk
from ..sensitivities.par_spreads import TENORS
from .options import FILE, add_book, book_files, book_model, source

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
    parser.add_argument(
        "--out", help="write every row and column to this .csv, .parquet or .xlsx", **FILE
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    check_destination(options.out, TABLES, book_files(options))
    today, model = serial("--as-of", options.as_of), book_model(options)
    table = read_trades(source(options, "trades"))
    members = Pools(source(options, "pools"), Spreads(source(options, "spreads"), today))
    # A total that left out a trade would look like the whole book's, so any error stops the run.
    book = list(map(parsed, table.rows))
    with on_date(today):
        builder = Builder(today, handle(read_rates(source(options, "rates"), today)))
        pools = {
            name: builder.pool(members.of(name)) for name in dict.fromkeys(t.pool for t in book)
        }
        trades = [builder.instrument(trade, pools[trade.pool]) for trade in book]
        engine = engine_for(model, builder.discount, options.threads)
        if options.by == "name":
            result = risk(trades, engine, tenors=options.tenors)
            shown = result[:, :5].sort(
                pl.col("cs01").abs(), descending=True, nulls_last=True, maintain_order=True
            )
        else:
            result = pl.DataFrame([trade_ids(options.trades, table), *trade_risk(trades, engine)])
            shown = result.select("id", *COLUMNS)
    if options.out:
        write_table(result, options.out)
        shown = shown.head(_MOST_NAMES_SHOWN)
    display.show(display.of_frame(shown), len(result) - len(shown))
    return 0
