"""The `break-even` command, which finds the realised break-even correlation of a history."""

import argparse
from typing import Any

import numpy as np

from .. import break_even
from .._checks import number
from ..errors import InputError
from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings
from .options import FILE, add_reading, command, source

_MOST_WINDOWS_SHOWN = 20


def add_to(commands: Any) -> None:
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
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    check_destination(options.out, TABLES, [options.history])
    history = break_even.survival_history(
        source(options, "history"), options.maturity, recovery=options.recovery, gaps=options.gaps
    )
    states, dates = history.drop("date").to_numpy(), history["date"]
    names = states.shape[1]
    if options.tranche:
        low, high = (number("each of --tranche", strike, 0, 1) for strike in options.tranche)
        if low >= high:
            raise InputError(f"--tranche must rise, got {low} and {high}")
        payoff = np.clip(np.arange(names + 1) * (1.0 - options.recovery) / names, low, high) - low
    else:
        payoff = break_even.first_p(options.first, names, recovery=options.recovery)
    windows = break_even.rolling(
        payoff, states, window=options.window, near=options.near, smoothing=options.smoothing
    )
    result = windows.with_columns(
        start=dates.gather(windows["start"]),
        end=dates.gather(windows["end"]),
        roots=windows["roots"].list.len(),
    ).rename({"roots": "root_count"})
    if options.out:
        write_table(result, options.out)
    shown = result.head(_MOST_WINDOWS_SHOWN) if options.out else result
    display.show(listings.of_frame(shown), len(result) - len(shown))
    roots = ", ".join(f"{root:.4f}" for root in break_even.realised(payoff, states))
    print(f"Over the whole history: {roots or 'no break-even from 0 to 0.99'}")
    return 0
