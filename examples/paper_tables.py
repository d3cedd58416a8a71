"""Sets the papers' tables beside ours: python examples/paper_tables.py > docs/papers.md

It runs in a checkout with the test extra, since tests/papers holds the inputs and figures.
"""

import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import QuantLib as ql

import quantlib_ext as qx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import support
from papers import mcleish_metzler_figures as mm_figures
from papers import overbeck_schmidt_figures as os_figures
from papers import test_hull_white as hull_white
from papers import test_mcleish_metzler as mm
from papers import test_overbeck_schmidt as threshold
from papers import test_vrins as vrins
from papers import test_zhang as zhang
from papers import test_zhang_chain as chain
from papers import zhang_figures

#: A label, the published figures, and ours.
Row = tuple[str, Sequence[float], Iterable[float]]
LAYERS = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%", "30-100%"]
RANKS = ["1st", "2nd", "3rd", "4th", "5th"]
ZHANG = [
    (
        "Chapter 2: forward tranches, by reduction to spot ones",
        "`ForwardTranche` under `RecursionEngine`",
    ),
    ("Section 2.3: the Gaussian factor copula", "`GaussianCopula`"),
    ("Section 2.4: the law of the pool's loss", "`RecursionEngine.loss_distribution`"),
    ("Chapter 3: forward baskets", "`ForwardNthToDefault`, exact under `RecursionEngine`"),
    ("Section 3.2: the hybrid method", "`HybridMethod(paths=)`"),
    ("Section 3.6: its sensitivity to the correlation", "`HybridMethod(correlation=)`"),
    ("The simulations that check each chapter", "`MonteCarloEngine`"),
    (
        "Section 4.1.3: the chained copula and its recursion",
        "`ChainedCopula` under `RecursionEngine`",
    ),
    ("Figure 4.1: the general tree", "`GeneralLoadingTree`"),
    ("Figure 4.2: the tree with a growth for each period", "`LoadingTree`"),
    ("Section 4.3: fits by absolute and relative error", "`calibrate(objective=)`"),
    ("Table 4.4: the NIG copula", "`NIGCopula`"),
    ("Figure 4.3: weekly fits, whose quotes are not printed", "`calibrate_series`"),
    ("Section 4.4: forward tranches and options in the chain", "`ForwardTranche`, `TrancheOption`"),
    (
        "Section 5.1: a random start that gives a gamma default time",
        "`RandomizedFirstPassage`, its `start_density` and `default_probability`",
    ),
    ("Proposition 3: mixtures of gamma laws", "`RandomizedFirstPassage(weights=)`"),
    ("Proposition 4: no drift", "`RandomizedFirstPassage.zero_drift`"),
    ("Section 5.2: the fit to swap spreads", "`fit_first_passage`"),
    ("Section 5.4: several names, which it leaves open", "`RandomizedFirstPassage(names=)`"),
]
MCLEISH_METZLER = [
    ("Equation 1.1: the correlated Black-Cox model", "`BlackCox`"),
    (
        "Equation 2.1: each name's own start, trend and volatility",
        "`x0`, `trend_shift`, `trend_scale` and `volatility_scale`, of either model below",
    ),
    ("Section 2.1: large pools, of like names or of groups", "`LargePoolEngine`"),
    ("Section 3: the linear model", "`LinearFirstPassage`"),
    (
        "Equation 3.1 and Figures 3.1 and 3.2: default given the factors",
        "`BlackCox.default_probabilities`",
    ),
    (
        "Section 3.2: the fit by mean relative error",
        "`calibrate`, whose search is not the paper's annealing",
    ),
    ("Figure 3.3: the factors given a large loss", "`examples/large_losses.py`"),
    ("Section 4: the diffusion model", "`DiffusionFirstPassage`"),
    ("Equation 4.4: first passage to a curved barrier", '`DiffusionFirstPassage(scheme="paper")`'),
    (
        "Figures 3.4 and 4.1: paths of the default rate",
        "`sample_paths` of either model, `plot.default_rates`",
    ),
    (
        "Table 4.2: the refit of 2008 from the dynamics of 2006",
        "`DiffusionFirstPassage(initial=)`, `examples/refit_2008.py`",
    ),
    ("Appendix B: the Laplace laws", "`Laplace`"),
    ("Appendix C: the legs", "`Tranche`, with `Conventions.plain(pays_at_default_time=False)`"),
]
OVERBECK_SCHMIDT = [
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
        "`MonteCarloEngine(sobol=True)` in its place, which [does better](thresholds.md)",
    ),
    (
        "Section 5: orthogonalised Wiener increments",
        "Not offered. `sobol=True` works for this model too",
    ),
]
VRINS = [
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
FERMANIAN_VIGNERON = [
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


def say(*paragraphs: str) -> None:
    sys.stdout.buffer.write("".join(f"{text}\n\n" for text in paragraphs).encode())


def table(
    title: str, note: str, columns: Sequence[str], rows: Iterable[Row], digits: int = 2
) -> None:
    cells = (
        [label, *(f"{p:g} / {o:.{digits}f}" for p, o in zip(published, ours, strict=False))]
        for label, published, ours in rows
    )
    section(title, note, ["", *columns], cells)


def section(title: str, note: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [columns, ["---"] * len(columns), *rows]
    say(
        f"### {title}",
        textwrap.fill(note, 100, break_on_hyphens=False),
        "\n".join(f"| {' | '.join(line)} |" for line in lines),
    )


def methods(rows: Iterable[tuple[str, str]]) -> None:
    section(
        "Methods",
        "Each has this function or class, in `quantlib_ext`.",
        ["In the paper", "In the package"],
        rows,
    )


def by_maturity(name: str, published: Any, ours: Any) -> Iterable[Row]:
    return ((f"{name}, {t}Y", p, o) for t, p, o in zip((5, 7, 10), published, ours, strict=True))


def hull_and_white() -> None:
    say(
        "## Hull and White (2004)",
        "*Valuation of a CDO and an nth to Default CDS Without Monte Carlo Simulation*.",
    )
    table(
        "Table 7",
        "As recorded in QuantLib's test suite. The table is up to 2.3% from the converged model.",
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


def zhang_static() -> None:
    say("## Zhang (2010)", "*On Computational Methods for the Valuation of Credit Derivatives*.")
    methods(ZHANG)
    table(
        "Table 2.4: forward tranches",
        "The eight names of notional 60 in Table 2.3 must be Baa3. As printed, "
        "Baa2, the equity spreads are 1087 and 1082.",
        ["0-3%", "3-4%", "4-6.1%", "6.1-12.1%", "12.1-100%"],
        (
            (kind, figures["published"], zhang.table_2_4(kind))
            for kind, figures in zhang_figures.TABLE_2_4.items()
        ),
    )
    rows = [
        (k, f["published"], zhang.spreads(*zhang.chapter_3(k)))
        for k, f in zhang_figures.TABLE_3_3.items()
    ]
    for (kind, rho), (published, _) in zhang_figures.TABLE_3_5.items():
        ours = zhang.spreads(
            *zhang.chapter_3(kind), forward_basket=qx.HybridMethod(correlation=rho)
        )
        rows.append((f"{kind}, hybrid at {rho}", published, ours))
    note = (
        "Table 3.5 follows equation 3.6. The last two lines of equation 3.8 do not equal its first."
    )
    table("Tables 3.3 and 3.5: forward baskets", note, RANKS[:4], rows)
    section(
        "Table 3.4: 95% intervals",
        "The hybrid method's intervals reproduce. Ours come from 100 runs at 100 paths, and "
        "otherwise from the standard error. For plain simulation the thesis's are 10% to 45% wider "
        "than a million paths give.",
        ["", *RANKS[:4]],
        (
            [
                f"{kind}, {'simulation' if paths == 10**6 else 'hybrid'} on {paths:,}",
                *(
                    "{:.2f} to {:.2f} / {:.2f} to {:.2f}".format(*theirs, *ours)
                    for theirs, ours in zip(published, zhang.table_3_4(kind, paths), strict=True)
                ),
            ]
            for kind, runs in zhang_figures.TABLE_3_4.items()
            for paths, published in runs.items()
        ),
    )
    table(
        "Table 4.4: Gaussian and NIG copulas",
        "The thesis gives no curve, so one was fitted to its Gaussian columns. "
        "Its parameters have two "
        "decimals, which alone moves a spread by 3 bp, and its NIG factor seems cut off at ±8.",
        LAYERS[1:5],
        (
            row
            for name, figures in zhang_figures.TABLE_4_4.items()
            for row in by_maturity(
                name.replace("_", " "),
                figures["published"],
                zhang.table_4_4(*figures["parameters"]),
            )
        ),
    )


def zhang_chained() -> None:
    table(
        "Table 4.2: the chained copula",
        "The thesis's simulation agrees with us, and its recursion is up to "
        "0.5% low. Its last column is "
        "what a 30-60% tranche gives.",
        LAYERS,
        (
            (n.replace("_", " "), zhang_figures.TABLE_4_2[n], chain.table_4_2())
            for n in ("recursion", "monte_carlo")
        ),
    )
    table(
        "Table 4.3: the loading tree",
        "Only five years reproduces. Later, much of the probability sits on "
        "loadings near 1, where a "
        "coarse factor rule moves spreads by tens of percent. The tree's rule "
        "is inferred from the figures.",
        LAYERS[1:5],
        (
            row
            for name, figures in zhang_figures.TABLE_4_3.items()
            for row in by_maturity(
                name, figures["published"], chain.table_4_3(*figures["parameters"])
            )
        ),
    )
    table(
        "The general tree",
        "Here each cell is market / ours, for the quotes of Table 4.3. The thesis reports an error "
        "of 8.52 bp for its tree of 7 parameters, where the best we find is 15.59. On the same "
        "dates the general tree, with 22, reaches 7.61. That takes a global search: polishing the "
        "smaller tree's fit stops at 13.24. `examples/fit_models.py` repeats the search.",
        LAYERS[1:5],
        by_maturity(
            "absolute",
            zhang_figures.GENERAL_TREE["market"],
            chain.index_spreads(chain.fitted_general_tree()),
        ),
    )


def overbeck_and_schmidt() -> None:
    say("## Overbeck and Schmidt (2003)", "*Modeling Default Dependence with Threshold Models*.")
    methods(OVERBECK_SCHMIDT)
    fit, steps = qx.TimeChangedThreshold.from_event_correlation, (1, 2, 4, 6, 8, 10)
    table(
        "Wiener correlations, in percent, by hazards and event correlation",
        "All 80 printed cells are correctly rounded. These are a selection.",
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
        "The slides' 10,000 paths have a standard error of 7 to 10 bp on the "
        "first, which explains the gaps."
    )
    table("Baskets", note, RANKS, rows, digits=0)


def mcleish_and_metzler() -> None:
    say(
        "## McLeish and Metzler (2009)",
        "*A Multiname First-Passage Model for Credit Risk*. Equity is an upfront in percent.",
        textwrap.fill(
            "The linear model's tables reproduce. The diffusion model's, 4.1 and 4.2, do not, on "
            "the paper's scheme or on the default one, so no test holds us to them. The tests "
            "instead hold each scheme to a separate simulation of 400,000 paths, within four "
            "standard errors of the difference.",
            100,
        ),
    )
    methods(MCLEISH_METZLER)
    for name, figures in mm_figures.LINEAR.items():
        engine = qx.LargePoolEngine(
            mm.model(qx.LinearFirstPassage, figures["parameters"]), support.rate(0.05)
        )
        note = "The paper simulated. Every gap is within two standard errors of 10,000 draws."
        columns = [*LAYERS, "index"][: len(figures["published"][0])]
        table(
            f"Table {name}",
            note,
            columns,
            by_maturity("linear", figures["published"], mm.quotes(engine)[0]),
        )
    for name, figures in mm_figures.DIFFUSION.items():
        model = mm.model(qx.DiffusionFirstPassage, figures["parameters"], scheme="paper")
        ours, errors = mm.quotes(qx.LargePoolEngine(model, support.rate(0.05), paths=100_000))
        note = (
            "The published rows do not reproduce, and we know no reason. Ours use the paper's own "
            f"scheme, with a standard error at five years of {errors[0, 0]:.2f} on equity and "
            f"{errors[0, 1]:.1f} on 3-7%."
        )
        columns = [*LAYERS, "index"][: len(figures["published"][0])]
        table(
            f"Table {name}",
            note,
            columns,
            by_maturity("diffusion", figures["published"], ours),
            digits=1,
        )


def vrins_table() -> None:
    say(
        "## Vrins",
        '*On the Consistency of "European Proxy" of Structural Models for Credit Derivatives*.',
    )
    methods(VRINS)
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
        "Three cells are off by the paper's numerical error. The proxy's gap "
        "of 19 points is all multiple "
        "counting of simultaneous defaults. In the true first-passage model that gap is 8.6 points."
    )
    table(
        "Table I: the chance of a first default, in percent",
        note,
        ["premium side", "protection side"],
        rows,
    )


def fermanian_and_vigneron() -> None:
    say(
        "## Fermanian and Vigneron (2012)",
        "arXiv 1204.2251. [Its page](break-even.md) says which of its results reproduce.",
    )
    methods(FERMANIAN_VIGNERON)


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = support.TODAY
    say(
        "# The papers' tables",
        textwrap.fill(
            "Each cell is **published / ours**, in basis points unless it says otherwise. The page "
            "is written by `examples/paper_tables.py`. The tests in `tests/papers` hold our "
            "figures to values computed without the package, and to the published ones where "
            "those reproduce. The scripts in `scripts/figures` compute those values.",
            100,
        ),
    )
    hull_and_white()
    zhang_static()
    zhang_chained()
    overbeck_and_schmidt()
    mcleish_and_metzler()
    vrins_table()
    fermanian_and_vigneron()
