"""Hull and White (2004)."""

from papers import test_hull_white as hull_white

from .markdown import say, table


def write() -> None:
    say(
        "## Hull and White (2004)",
        "*Valuation of a CDO and an n-th to Default CDS Without Monte Carlo Simulation*.",
    )
    table(
        "Table 7",
        "We take the published figures from QuantLib's test suite. Apart from their rounding "
        "to whole basis points, they are up to 2.3% from an accurate calculation.",
        ["0-3%", "3-6%", "6-10%", "10-100%"],
        (
            (
                f"`{row.model}`",
                row.published,
                hull_white.table(row.model, steps_per_period=45)["fair_spread"] * 1e4,
            )
            for row in hull_white.ROWS
        ),
        digits=1,
    )
