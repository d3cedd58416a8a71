"""The `break-even` command, which finds the realised break-even correlation of a history."""

import argparse

import numpy as np

from .. import break_even
from .._checks import number
from ..errors import InputError
from ..io.output import TABLES, check_destination, write_table
from ..reports import display, listings
from .options import source

_MOST_WINDOWS_SHOWN = 20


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
