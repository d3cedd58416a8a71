"""Draws every kind of picture on one page: python examples/plots.py plots.png"""

import sys

import numpy as np
import QuantLib as ql
from matplotlib.figure import Figure

import quantlib_ext as qx


def main(path: str) -> None:
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 4, 2025)
    days, five = ql.Actual365Fixed(), qx.standard_schedule(today, "5Y")
    discount = ql.FlatForward(today, 0.03, days)
    curves = (
        ql.FlatHazardRate(today, ql.makeQuoteHandle(h), days)
        for h in np.geomspace(0.002, 0.03, 125)
    )
    pool = qx.Pool(qx.Obligor(f"name {i}", curve, notional=1e6) for i, curve in enumerate(curves))
    quotes = qx.IndexStructure.cdx_ig().quotes(pool, five, [0.38, 0.09, 0.01, None])
    fit = qx.calibrate(qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), discount), quotes)
    engine = qx.RecursionEngine(fit.model, discount)
    for quote in quotes:
        quote.setPricingEngine(engine)
    weeks = qx.break_even.simulate(
        [0.9] * 10, np.arange(1, 53) / 52, volatility=0.3, spread_correlation=0.4
    )
    passage = qx.LinearFirstPassage(
        x0=1,
        trend=qx.Laplace(0.07, 0.003, 0.04),
        log_variance=qx.Laplace(-2.6, 0.2, 0.65),
        rho=0.93,
    )

    figure = Figure(figsize=(13, 13), layout="constrained")
    axes = figure.subplots(4, 2).ravel()
    qx.plot.loss_distribution(engine.loss_distribution(pool, ["2026-06-20", "2030-06-20"]), axes[0])
    qx.plot.expected_loss(quotes, axes[1])
    qx.plot.base_correlation(qx.base_correlation(quotes, discount), axes[2])
    qx.plot.fit(fit, axes[3])
    qx.plot.risk(qx.risk(quotes[0]), "cs01", axes[4], top=10)
    qx.plot.break_even(qx.break_even.rolling(qx.break_even.first_p(2, 10), weeks[0]), axes[5])
    qx.plot.default_rates(passage.sample_paths(np.linspace(0, 10, 41), 20), axes[6])
    axes[7].remove()
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "plots.png")
