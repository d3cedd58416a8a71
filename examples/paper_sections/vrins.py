"""Vrins."""

import quantlib_ext as qx
import support
from papers import test_vrins as vrins

from .markdown import Row, methods, say, table

METHODS = [
    ("Equations 3 to 5: static factor models", "`GaussianCopula`, `DoubleTCopula`, `GammaCopula`"),
    ("Equations 7 and 8: first passage", "`FirstPassageGamma`"),
    ("Equations 9 to 12: the European proxy", "`ProxyGamma` and its `barrier`"),
    (
        "Equation 13: a basket's legs, with unequal recoveries",
        "`NthToDefault` under `RecursionEngine`",
    ),
    (
        "Equations 14, 17 and 22: the density that a name is the n-th to default",
        "`nth_default_density`",
    ),
    (
        "Equations 15 and 16, and Figure 1: default given the factor",
        "`ProxyGamma.conditional_increment` and `conditional_density`",
    ),
    ("Equations 18 to 21: the test of consistency", "`consistency`"),
]


def write() -> None:
    say(
        "## Vrins",
        '*On the Consistency of "European Proxy" of Structural Models for Credit Derivatives*.',
    )
    methods(METHODS)
    published = {model: (cells[0], cells[2]) for model, (cells, _) in vrins.COLUMNS.items()}
    rows: list[Row] = []
    for model, cells in (published | {vrins.PROXY: (0.4233, 0.6131)}).items():
        report = qx.consistency(model, vrins.YEAR_POOL, [support.TODAY + 3 * 365])
        rows.append(
            (
                f"`{model}`",
                [100 * c for c in cells],
                [100 * report.premium_side, 100 * report.protection_side],
            )
        )
    note = (
        "The small gaps are the paper's numerical error. Under the proxy the two sides differ"
        " by 19 points, because the protection side counts every name of a simultaneous "
        "default. In the first-passage model that it approximates, they differ by 8.6 points."
    )
    table(
        "Table I: the chance of a first default, in percent",
        note,
        ["premium side", "protection side"],
        rows,
    )
