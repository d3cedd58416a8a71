"""Break-even correlation: Fermanian and Vigneron, arXiv 1204.2251. See docs/break-even.md.

A payoff is paid at one maturity, with no interest. These arguments mean the same throughout:

    payoff: `payoff[k]` is paid on k defaults. Or a `Tranche` or `NthToDefault`, which pays its
        future loss in currency, negative for a seller.
    units: With a list, each name's whole number of loss units. k is then the defaulters' sum.
    survival: Each surviving name's probability of reaching maturity. With a trade, None means
        those of its pool.
    loadings: Of the Gaussian copula that prices it: one number, one for each name, or of shape
        (names, factors). A flat correlation c has the loading √c.
    theta: In place of `loadings`: Clayton's copula, from 0.01 to 20.
    volatility: Of the normal score of survival, a year: one number, or one for each name.
    spread_correlation: Of those scores: one number, or a matrix.

What is given for each name may carry labels, in a frame, a pandas series or a mapping. Results and
plain lists are in the order of a trade's surviving names, or else of a history's columns, or else
of the function's first argument that has labels.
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
