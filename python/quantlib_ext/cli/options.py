"""Arguments that commands share."""

import argparse
from pathlib import Path
from typing import Any

FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}


def add_market(parser: argparse.ArgumentParser) -> None:
    rates = parser.add_mutually_exclusive_group(required=True)
    rates.add_argument("--rate", type=float, help="a flat continuous rate, such as 0.05")
    rates.add_argument("--rates", help="CSV: tenor, rate (continuous zero rates)", **FILE)
    parser.add_argument("--as-of", required=True, metavar="YYYY-MM-DD", help="the valuation date")
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")
