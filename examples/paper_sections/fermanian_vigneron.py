"""Fermanian and Vigneron (2012)."""

from .markdown import methods, say

METHODS = [
    (
        "Equations 3, 5 and 11: a European basket's price and deltas",
        "`break_even.price`, `break_even.hedge_ratios`",
    ),
    (
        "Theorem 1 and equation 4: replication under any one-factor model",
        "`break_even.replication`",
    ),
    (
        "Theorems 2 and 6: the drift of a hedged basket",
        "`break_even.drift`, `break_even.pair_drifts`",
    ),
    ("Definition 3: break-even correlation", "`break_even.instantaneous`, `break_even.realised`"),
    (
        "Equations 8 and 10: the dynamics that replicate",
        "`break_even.simulate`, `break_even.score_volatility`",
    ),
    (
        "Equations 9 and 13: the break-even matrix",
        "`break_even.matrix` and `break_even.factors`, with inputs from `break_even.estimate`",
    ),
    (
        "Section 5: the first p defaults",
        "`break_even.first_p`, `break_even.pair_weights`, `break_even.flat`",
    ),
    (
        "Section 6: the Merton model, and the worst-of digital",
        "`break_even.merton_volatility`, `break_even.worst_of_digital`",
    ),
    (
        "Section 7: Clayton's copula",
        "`break_even.price(theta=)`, `break_even.simulate_clayton`, `break_even.clayton_drift`",
    ),
    (
        "Section 8: the simulated studies",
        "`break_even.backtest`, `break_even.rolling`, `examples/break_even_studies.py`",
    ),
    (
        "Section 8: the study of CDX and iTraxx",
        "`break_even.market_study`, `break_even.market_backtest`",
    ),
]


def write() -> None:
    say(
        "## Fermanian and Vigneron (2012)",
        "*On break-even correlation*. [The page on that "
        "method](break-even.md#the-papers-studies) says which of its results reproduce.",
    )
    methods(METHODS)
