"""McLeish and Metzler (2009)."""

import quantlib_ext as qx
import support
from papers import mcleish_metzler_figures as mm_figures
from papers import test_mcleish_metzler as mm

from .markdown import LAYERS, by_maturity, methods, say, table

METHODS = [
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


def write() -> None:
    say(
        "## McLeish and Metzler (2009)",
        "*A Multiname First-Passage Model for Credit Risk*. The 0-3% column is an upfront in "
        "percent.",
        "The tables of the linear model reproduce. Those of the diffusion model, 4.1 and 4.2,"
        " do not, under either the paper's scheme or the default one. The tests therefore "
        "compare each scheme with a separate simulation of 400,000 paths, to within four "
        "standard errors.",
    )
    methods(METHODS)
    for name, figures in mm_figures.LINEAR.items():
        engine = qx.LargePoolEngine(
            mm.model(qx.LinearFirstPassage, figures["parameters"]), support.rate(0.05)
        )
        note = (
            "The published figures are simulated, and every gap is within two standard errors of "
            "a simulation with 10,000 draws."
        )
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
            "We do not know why these rows do not reproduce. Our figures use the paper's own "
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
