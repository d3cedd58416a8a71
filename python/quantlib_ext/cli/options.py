"""Arguments that commands share."""

import argparse
from pathlib import Path
from typing import Any

from ..batch.model_file import load_model
from ..models.base import Model
from ..models.gaussian import GaussianCopula

FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}


def add_market(parser: argparse.ArgumentParser) -> None:
    rates = parser.add_mutually_exclusive_group(required=True)
    rates.add_argument("--rate", type=float, help="a flat continuous rate, such as 0.05")
    rates.add_argument("--rates", help="CSV: tenor, rate (continuous zero rates)", **FILE)
    parser.add_argument("--as-of", required=True, metavar="YYYY-MM-DD", help="the valuation date")
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")


def add_book(parser: argparse.ArgumentParser) -> None:
    columns = "id, product, side, attachment, detachment, rank, start, maturity, coupon_bp"
    parser.add_argument(
        "--trades", required=True, help=f"CSV: {columns}, upfront, notional", **FILE
    )
    parser.add_argument(
        "--spreads", required=True, help="CSV: name, spreads in bp by tenor, recovery", **FILE
    )
    add_market(parser)
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--correlation", type=float, help="of the Gaussian copula, from 0 to 1")
    model.add_argument("--model", help="a JSON model file, such as calibrate writes", **FILE)


def book_files(options: argparse.Namespace) -> list[Path | None]:
    return [options.trades, options.spreads, options.rates, options.model]


def book_model(options: argparse.Namespace) -> Model:
    return (
        load_model(options.model)
        if options.model
        else GaussianCopula(correlation=options.correlation)
    )
