"""Arguments that commands share."""

import argparse
from pathlib import Path
from typing import Any

from ..io.model_file import load_model
from ..io.source import CHOICES, TableSource
from ..models.base import Model
from ..models.copulas.gaussian import GaussianCopula

FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
_READING = {
    "encoding": "of text that is neither Unicode nor Windows-1252",
    "sheet": "of a workbook with several",
    "decimal": "the decimal mark",
    "date_order": "for a date like 06/07/2029",
    "spread_unit": "of spreads that show none (default bp)",
    "recovery_unit": "of recoveries that show none (default decimal)",
    "rate_unit": "of a file's rates that show none (default decimal)",
    "rate_kind": "of a file's rates that do not say (default zero)",
    "tier": "keep the spreads of this seniority",
    "currency": "keep the spreads in this currency",
    "doc_clause": "keep the spreads with this clause",
    "quote_date": "keep the spreads of this date (default --as-of)",
}


def add_market(parser: argparse.ArgumentParser) -> None:
    rates = parser.add_mutually_exclusive_group(required=True)
    rates.add_argument("--rate", type=float, help="a flat continuous rate, such as 0.05")
    rates.add_argument(
        "--rates", help="tenor, rate: continuous zero rates unless they say otherwise", **FILE
    )
    parser.add_argument("--as-of", required=True, metavar="YYYY-MM-DD", help="the valuation date")
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")
    add_reading(parser, list(_READING))


def add_reading(parser: argparse.ArgumentParser, names: list[str]) -> None:
    group = parser.add_argument_group(
        "reading files", "Tables are CSV, Parquet or .xlsx. These settle what one leaves open."
    )
    for name in names:
        values: dict[str, Any] = (
            {"choices": CHOICES[name]} if name in CHOICES else {"metavar": "TEXT"}
        )
        group.add_argument(f"--{name.replace('_', '-')}", help=_READING[name], **values)


def source(options: argparse.Namespace, name: str) -> Any:
    """The table of one argument, or else the flat rate, or None."""
    if (path := getattr(options, name)) is None:
        return options.rate if name == "rates" else None
    return TableSource(path, **{key: getattr(options, key, None) for key in _READING})


def add_book(parser: argparse.ArgumentParser) -> None:
    columns = "id, product, side, attachment, detachment, rank, start, maturity, coupon_bp"
    parser.add_argument("--trades", required=True, help=f"{columns}, upfront, notional", **FILE)
    parser.add_argument(
        "--spreads", required=True, help="name, spreads in bp by tenor, recovery", **FILE
    )
    parser.add_argument("--pools", help="pool, name, notional, default_date, recovery", **FILE)
    add_market(parser)
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--correlation", type=float, help="of the Gaussian copula, from 0 to 1")
    model.add_argument("--model", help="a JSON model file, such as calibrate writes", **FILE)


def book_files(options: argparse.Namespace) -> list[Path | None]:
    return [options.trades, options.spreads, options.rates, options.pools, options.model]


def book_model(options: argparse.Namespace) -> Model:
    return (
        load_model(options.model)
        if options.model
        else GaussianCopula(correlation=options.correlation)
    )
