"""Flags that several commands take."""

import argparse
from pathlib import Path
from typing import Any

from .._choices import CHOICES, SharedRenames

FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
READING = {
    "encoding": "of text that is neither Unicode nor Windows-1252",
    "sheet": "of a workbook with several",
    "decimal": "the decimal mark",
    "date_order": "for a date like 06/07/2029",
    "spread_unit": "of spreads that show none (default bp)",
    "recovery_unit": "of recoveries that show none (default decimal)",
    "rate_unit": "of rates that show none (default decimal)",
    "rate_kind": "of a file's rates that do not say (default zero)",
    "tier": "keep the spreads of this seniority",
    "currency": "keep the spreads and rates in this currency; a trade in another gets an error",
    "doc_clause": "keep the spreads with this clause",
    "quote_date": "keep the rows of this date (default --as-of)",
}


#: The tables that make a market, with their columns.
MARKET_TABLES = {
    "spreads": "name, recovery, and spreads in bp by tenor",
    "rates": "tenor, rate: continuous zero rates unless they say otherwise",
    "pools": "pool, name, notional, default_date, recovery",
    "quotes": "maturity, attachment, detachment, coupon_bp, spread_bp, upfront, price",
}


def command(commands: Any, name: str, summary: str, description: str, example: str) -> Any:
    return commands.add_parser(
        name,
        help=summary,
        description=description,
        epilog=f"example:\n  quantlib-ext {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def add_market(parser: argparse.ArgumentParser, *dates: str) -> None:
    """`dates` are other flags for the valuation date."""
    rates = parser.add_mutually_exclusive_group(required=True)
    rates.add_argument("--rate", type=float, help="a flat continuous rate, such as 0.05")
    rates.add_argument("--rates", help=MARKET_TABLES["rates"], **FILE)
    parser.add_argument("--pools", help=MARKET_TABLES["pools"], **FILE)
    parser.add_argument(
        "--as-of", *dates, required=True, metavar="YYYY-MM-DD", help="the valuation date"
    )
    parser.add_argument(
        "--stochastic-recovery", action="store_true", help="fit with recoveries of 70, 40 or 10%%"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")
    add_reading(parser, list(READING))


def add_reading(parser: argparse.ArgumentParser, names: list[str]) -> None:
    group = parser.add_argument_group(
        "reading files", "Tables are CSV, Parquet or .xlsx. These settle what one leaves open."
    )
    group.add_argument(
        "--column",
        action=_Rename,
        metavar="OLD=NEW",
        help="renames a header in whichever file has it, and OLD= leaves it out; may be repeated",
    )
    for name in names:
        values: dict[str, Any] = (
            {"choices": CHOICES[name]} if name in CHOICES else {"metavar": "TEXT"}
        )
        group.add_argument(f"--{name.replace('_', '-')}", help=READING[name], **values)


class _Rename(argparse.Action):
    """Collects every --column into one mapping."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        old, sign, new = value.rpartition("=")
        if not (sign and old):
            parser.error(f"--column must be OLD=NEW, got {value!r}")
        options.column = SharedRenames({**(options.column or {}), old: new or None})


def add_book(parser: argparse.ArgumentParser, *dates: str) -> None:
    add = parser.add_argument
    columns = "id, product, side, pool, name, attachment, detachment, rank, trade_date, maturity"
    add("--trades", required=True, help=f"{columns}, coupon_bp, upfront, notional", **FILE)
    add("--spreads", required=True, help=MARKET_TABLES["spreads"], **FILE)
    add("--quotes", help=f"fit the models to these: {MARKET_TABLES['quotes']}", **FILE)
    add("--recovery", type=float, metavar="R", help="every name's, in place of the spreads' column")
    add_market(parser, *dates)
    model = parser.add_mutually_exclusive_group()
    model.add_argument("--correlation", type=float, help="use a Gaussian copula with this one")
    model.add_argument("--model", help="use this JSON model file, such as calibrate writes", **FILE)
