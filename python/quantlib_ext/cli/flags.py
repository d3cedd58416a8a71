"""Every command's flags. It imports nothing slow, so that --help answers at once."""

import argparse
from pathlib import Path
from typing import Any

from .._choices import OBJECTIVES, TENORS
from .shared_flags import FILE, MARKET_TABLES, add_book, add_market, add_reading, command

SKEW, IMPLIED = "base-correlation", "implied-factor"
#: The other models that `calibrate` knows by name.
SEARCHED = (
    *("gaussian", "double-t", "student-t", "nig", "gamma", "clayton"),
    *("proxy-gamma", "linear", "diffusion"),
)


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, which is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(version("quantlib-ext"))
        parser.exit()


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="quantlib-ext",
        description="Portfolio credit derivatives.",
        epilog="example:\n  quantlib-ext value --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.set_defaults(column=None)
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for add in (_value, _risk, _explain, _calibrate, _break_even, _example):
        add(commands)
    return parser


def _value(commands: Any) -> None:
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


def _risk(commands: Any) -> None:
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


def _explain(commands: Any) -> None:
    parser = command(
        commands,
        "explain",
        "a book's profit between two days, by its cause",
        "Split a book's profit into time, rates, names, the index quotes and correlation.\n"
        "A table with a date column can serve both days.",
        "--trades trades.csv --spreads spreads.csv --rates rates.csv \\\n"
        "    --pools pools.csv --quotes quotes.csv --before 2025-04-15 --as-of 2025-04-16 \\\n"
        "    --report day.html",
    )
    add = parser.add_argument
    add("--before", "--from", required=True, metavar="YYYY-MM-DD", help="the earlier day")
    add_book(parser, "--after", "--to")
    for name in MARKET_TABLES:
        add(f"--before-{name}", help=f"the earlier day's, if they are not in --{name}", **FILE)
    add("--out", help="write every trade to this .csv, .parquet or .xlsx", **FILE)
    add("--report", help="write this .html page, with the later day's values and risk", **FILE)


def _calibrate(commands: Any) -> None:
    parser = command(
        commands,
        "calibrate",
        "fit a model to tranche quotes",
        "Fit a model to tranche quotes, and write it to a file for value --model.",
        "--quotes quotes.csv --spreads spreads.csv --adjust \\\n"
        "    --rate 0.04 --as-of 2025-04-15 --out model.json",
    )
    add = parser.add_argument
    add("--quotes", required=True, help=MARKET_TABLES["quotes"], **FILE)
    add("--spreads", help=MARKET_TABLES["spreads"], **FILE)
    add("--pool", metavar="NAME", help="the one to fit, if several are quoted")
    add(
        "--adjust",
        action="store_true",
        help="adjust those curves to the index, as --quotes does in value",
    )
    add("--names", type=int, metavar="N", help="without --spreads: identical names (default 125)")
    add("--recovery", type=float, help="their recovery (default 0.4)")
    add("--spread-bp", type=float, help="their 5Y spread, if the quotes include no index")
    add_market(parser)
    add(
        "--model",
        default=SKEW,
        help=f"{SKEW} (the default), {IMPLIED}, {', '.join(SEARCHED)}, or a .json model file to "
        "start from",
    )
    add("--objective", choices=OBJECTIVES, help=f"default: {OBJECTIVES[0]}")
    add("--fixed", action="append", metavar="NAME", help="a parameter to hold; may be repeated")
    add("--effort", type=float, help="scales the global search (default 1; 0 only polishes)")
    add("--seed", type=int, help="default: 0")
    add("--out", required=True, help="the .json model file to write", **FILE)
    add("--report", help="write this .html page", **FILE)


def _break_even(commands: Any) -> None:
    parser = command(
        commands,
        "break-even",
        "realised break-even correlation from a spread history",
        "The flat correlation at which delta hedging would have broken even, on equally\n"
        "weighted names.",
        "--history history.csv --maturity 2030-06-20 --first 1",
    )
    add = parser.add_argument
    add("--history", required=True, help="date, and a column of bp for each name", **FILE)
    add("--maturity", required=True, metavar="YYYY-MM-DD", help="of the contract")
    payoff = parser.add_mutually_exclusive_group(required=True)
    payoff.add_argument(
        "--tranche", nargs=2, type=float, metavar=("LOW", "HIGH"), help="such as 0.03 0.07"
    )
    payoff.add_argument("--first", type=int, metavar="P", help="protection on the first P defaults")
    add("--recovery", type=float, default=0.4, help="default: 0.4")
    add("--window", type=int, default=6, metavar="STEPS", help="default: 6")
    add(
        "--smoothing",
        type=float,
        default=0.5,
        help="each earlier window's relative weight (default 0.5)",
    )
    add("--near", type=float, default=0.3, help="of several roots, take the nearest (default 0.3)")
    add(
        "--gaps",
        choices=("error", "skip"),
        default="error",
        help="what a blank spread does to its date",
    )
    add("--out", help="write every window to this .csv, .parquet or .xlsx", **FILE)
    add_reading(parser, ["encoding", "sheet", "decimal", "date_order", "spread_unit"])


def _example(commands: Any) -> None:
    parser = command(
        commands,
        "example",
        "copy an invented desk's files into a folder",
        "Copies an invented desk's trades, spreads, rates, pools and quotes into a folder.\n"
        "They are for 2025-04-15 and 2025-04-16. No file is overwritten.",
        "desk",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="made if it does not exist")
