"""Draws the copulas' tails: python examples/copula_tails.py docs/images/copula-tails.png"""

import sys
from collections.abc import Callable
from typing import Any

import QuantLib as ql
from matplotlib.figure import Figure
from scipy.optimize import brentq

import quantlib_ext as qx

#: Each model, as a function of the one parameter that is solved for.
MODELS: dict[str, Callable[[float], Any]] = {
    "Gaussian": lambda x: qx.GaussianCopula(correlation=x),
    "Clayton": lambda x: qx.ClaytonCopula(theta=x),
    "Double t, 4 degrees of freedom": lambda x: qx.DoubleTCopula(
        correlation=x, factor_dof=4, name_dof=4
    ),
    "NIG, alpha 0.5": lambda x: qx.NIGCopula(correlation=x, alpha=0.5),
    "Gamma, shape 1": lambda x: qx.GammaCopula(shape=1, common_share=x),
}


def main(path: str) -> None:
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 4, 2025)
    year, end = ql.Actual365Fixed(), today + ql.Period(5, ql.Years)
    discount = ql.FlatForward(today, 0.03, year)
    pool = qx.Pool.homogeneous(125, ql.FlatHazardRate(today, ql.makeQuoteHandle(0.01), year))
    equity = qx.Tranche(ql.Protection.Buyer, pool, 0, 0.03, qx.standard_schedule(today, "5Y"), 0)

    def equity_loss(model: Any) -> float:
        equity.setPricingEngine(qx.RecursionEngine(model, discount))
        return equity.expectedLoss(end)

    def matched(make: Callable[[float], Any]) -> Any:
        target = equity_loss(qx.GaussianCopula(correlation=0.3))
        return make(brentq(lambda x: equity_loss(make(x)) - target, 0.01, 0.9))

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for label, make in MODELS.items():
        law = qx.RecursionEngine(matched(make), discount).loss_distribution(pool, end)
        axes.semilogy(100 * law["loss_fraction"], 1 - law["probability"].cum_sum(), label=label)
    axes.set(xlim=(0, 55), ylim=(1e-5, 1), xlabel="Pool loss in five years, %")
    axes.set_ylabel("Probability of a larger loss")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
