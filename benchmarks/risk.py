"""Risk by name, and the hedging drift."""

from typing import Any

import numpy as np

import jobs
import quantlib_ext as qx
from harness import Timer, slower, timer
from jobs import repricing


def report() -> None:
    trade, discount = jobs.tranches(jobs.curves(125))[1], jobs.discount()

    def by_name(trade: Any, **options: Any) -> Timer:
        def job() -> object:
            return qx.risk(
                trade, qx.RecursionEngine(jobs.gaussian(), discount, threads=1), **options
            )

        return timer(job)

    job = "Every name's cs01 in the 3-7% tranche"
    slower(job, by_name(trade, measures=["cs01"]), repricing([trade]), 8)
    slower("Its whole risk frame", by_name(trade), repricing([trade]), 25)
    basket = jobs.baskets()[1]
    slower("That of a ten-name basket", by_name(basket), repricing([basket]), 10)

    payoff = np.clip(np.arange(126) * 0.6 / 125, 0.03, 0.07) - 0.03
    survival, common = np.exp(-5 * np.geomspace(0.002, 0.05, 125)), np.linspace(0.45, 0.75, 125)
    spreads: dict[str, Any] = {
        "volatility": np.linspace(0.3, 0.6, 125),
        "spread_correlation": np.where(np.eye(125), 1.0, np.outer(common, common)),
    }
    slower(
        "The hedging drift of a European 3-7% tranche",
        timer(lambda: qx.break_even.drift(payoff, survival, loadings=0.3**0.5, **spreads)),
        timer(lambda: qx.break_even.price(payoff, survival, loadings=0.3**0.5)),
        10,
    )
