"""Break-even correlation: the one at which delta hedging a basket neither gains nor loses.

The method is Fermanian and Vigneron's (arXiv 1204.2251), and equation numbers refer to that paper.
A payoff is paid at one maturity, there is no interest, and no name defaults while it is hedged.
Only `market_backtest` and `market_study` drop these assumptions. A trade that is given as a payoff
is negative for a seller. docs/how-to/break-even.md shows how to use them.

Whatever is given for each name may carry labels, in a frame, a pandas series or a mapping. Results
and plain lists are in the order of a trade's surviving names, or else of a history's columns, or
else of the function's first argument that has labels.
"""

from ._dynamics import clayton_drift, merton_volatility, simulate, simulate_clayton
from ._estimates import Dynamics, estimate
from ._european import first_p, hedge_ratios, price, worst_of_digital
from ._hedging_error import drift, instantaneous, pair_drifts, pair_weights
from ._history import survival_history
from ._matrix import Factors, factors, flat, matrix, score_volatility
from ._realised import backtest, realised, rolling
from ._replication import Replication, replication
from ._study import market_backtest, market_study

__all__ = [
    "Dynamics",
    "Factors",
    "Replication",
    "backtest",
    "clayton_drift",
    "drift",
    "estimate",
    "factors",
    "first_p",
    "flat",
    "hedge_ratios",
    "instantaneous",
    "market_backtest",
    "market_study",
    "matrix",
    "merton_volatility",
    "pair_drifts",
    "pair_weights",
    "price",
    "realised",
    "replication",
    "rolling",
    "score_volatility",
    "simulate",
    "simulate_clayton",
    "survival_history",
    "worst_of_digital",
]
