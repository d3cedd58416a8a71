"""Overbeck and Schmidt (2003)."""

import quantlib_ext as qx
import support
from papers import overbeck_schmidt_figures as os_figures
from papers import test_overbeck_schmidt as threshold

from .markdown import RANKS, Row, methods, say, table

METHODS = [
    (
        "Section 3: Hull and White's barriers",
        "`HullWhiteThreshold`, its `barriers` and `from_event_correlation`",
    ),
    ("Section 4: the time-changed Wiener process", "`TimeChangedThreshold`"),
    ("Section 4.1: the fit to one curve", "Its `threshold`, `clock` and `default_speed`"),
    ("Proposition 2: the law of two names", "Its `joint_survival` and `joint_default`"),
    (
        "Sections 4.2 and 4.3: the fit of correlations",
        "Its `from_joint_default`, `from_event_correlation` and `event_correlation`",
    ),
    (
        "Section 4.4: simulation with a Brownian bridge",
        '`TimeChangedThreshold(scheme="grid")` under `MonteCarloEngine`',
    ),
    (
        "Section 5: baskets, and the copula with the same joint defaults",
        "`NthToDefault`, `TimeChangedThreshold.matched_copula`",
    ),
    (
        "Section 5: stratified sampling of the copula",
        "`MonteCarloEngine(sobol=True)`, which [does better](thresholds.md#simulation)",
    ),
    (
        "Section 5: orthogonalised Wiener increments",
        "Not offered. `sobol=True` works for this model too",
    ),
]


def write() -> None:
    say("## Overbeck and Schmidt (2003)", "*Modeling Default Dependence with Threshold Models*.")
    methods(METHODS)
    fit, steps = qx.TimeChangedThreshold.from_event_correlation, (1, 2, 4, 6, 8, 10)
    table(
        "Wiener correlations",
        "Each row is a pair of hazard rates, each column is an event correlation, and the "
        "cells are in percent. All 80 printed cells reproduce, and these are a selection. Two"
        " cells that the slides leave blank also have solutions: 95.155% for (0.01, 0.02) at "
        "65%, and 94.836% for (0.01, 0.03) at 55%.",
        [f"{5 * step}%" for step in steps],
        (
            (
                str(hazards),
                [100 * cells[step][0] for step in steps],
                [
                    100 * fit(support.pool_of(hazards), step / 20, horizon=5).correlation[0, 1]
                    for step in steps
                ],
            )
            for hazards, cells in os_figures.CORRELATIONS.items()
        ),
    )
    rows: list[Row] = []
    for index in (0, 2, 4, 6):
        model = threshold.threshold((index + 1) / 10)
        for name, each, published in [
            ("time change", model, os_figures.TIME_CHANGE_PUBLISHED),
            ("copula", model.matched_copula(threshold.FIVE), os_figures.COPULA_PUBLISHED),
        ]:
            spreads, errors = threshold.simulated(each, paths=2**21)
            label = f"{name}, {model.correlation:g} (± {errors[0] * 1e4:.1f} on the 1st)"
            rows.append((label, [1e4 * row[index] for row in published], spreads * 1e4))
    note = (
        "The slides give no interest rate or schedule, so we use a zero rate and hazard = "
        "spread / (1 - recovery). Their 10,000 paths have a standard error of 7 to 10 bp on "
        "the first-to-default, which explains the gaps. It also explains why they find that "
        "spread 8 to 16 bp higher under the time change than under the matched copula. With "
        "enough paths the two agree to about 1 bp."
    )
    table("Baskets", note, RANKS, rows, digits=0)
