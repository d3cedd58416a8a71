"""Zhang (2010)."""

import quantlib_ext as qx
from papers import test_zhang as zhang
from papers import test_zhang_chain as chain
from papers import zhang_figures

from .markdown import LAYERS, RANKS, by_maturity, methods, say, section, table

METHODS = [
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


def write() -> None:
    say("## Zhang (2010)", "*On Computational Methods for the Valuation of Credit Derivatives*.")
    methods(METHODS)
    _static()
    _chained()


def _static() -> None:
    table(
        "Table 2.4: forward tranches",
        "These figures reproduce only if the eight names of notional 60 in Table 2.3 are "
        "rated Baa3. With the printed rating, Baa2, the two equity spreads would be 1087 and "
        "1082.",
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
        "The hybrid rows are for three given correlations. They reproduce with equation 3.6 "
        "of the thesis. We do not use equation 3.8, whose last two lines do not equal its "
        "first."
    )
    table("Tables 3.3 and 3.5: forward baskets", note, RANKS[:4], rows)
    section(
        "Table 3.4: 95% intervals",
        "The intervals of the hybrid method reproduce. Ours come from 100 runs in the rows "
        "with 100 paths, and from the standard error in the others. For plain simulation, the"
        " thesis's intervals are 10% to 45% wider than a million paths give.",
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
        "The thesis does not print its default curve, so we fitted one to its Gaussian "
        "columns. Two things explain the gaps. The parameters are printed to two decimals, "
        "which alone can move a spread by 3 bp, and the thesis seems to cut off its NIG "
        "factor at ±8.",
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


def _chained() -> None:
    table(
        "Table 4.2: the chained copula",
        "Our figures agree with the thesis's simulation, and its recursion is up to 0.5% "
        "lower. Its last column matches a 30-60% tranche, and not the 30-100% of its heading.",
        LAYERS,
        (
            (n.replace("_", " "), zhang_figures.TABLE_4_2[n], chain.table_4_2())
            for n in ("recursion", "monte_carlo")
        ),
    )
    table(
        "Table 4.3: the loading tree",
        "Only the five-year rows reproduce. At longer maturities the loading is often close "
        "to 1, where a coarse integration over the factor moves spreads by tens of percent. "
        "We inferred the tree's branching rule from the thesis's figures.",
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
        "Here each cell is **market / ours**, for the quotes of Table 4.3. The thesis reports"
        " an error of 8.52 bp for its tree of 7 parameters, but the best that we find is "
        "15.59 bp. The general tree has 22 parameters on the same dates, and reaches 7.61 bp."
        " That needs a global search, because a local one from the smaller tree's fit stops "
        "at 13.24 bp. `examples/fit_models.py` repeats the search.",
        LAYERS[1:5],
        by_maturity(
            "absolute",
            zhang_figures.GENERAL_TREE["market"],
            chain.index_spreads(chain.fitted_general_tree()),
        ),
    )
