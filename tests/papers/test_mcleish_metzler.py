"""McLeish and Metzler (2009). Losses and coupons are paid at quarter ends, on the mean notional."""

import numpy as np
import pytest

import quantlib_ext as qx
from papers import mcleish_metzler_figures as figures
from support import BUYER, DAYS, close, hazard, rate, schedule, structure

TERMS = qx.Conventions.plain(DAYS, pays_at_default_time=False)
INDEX_TERMS = qx.Conventions.plain(DAYS, pays_at_default_time=False, amortizes_recovery=True)
POOL = qx.Pool.homogeneous(125, hazard(0), recovery=0.4)


def model(kind, parameters, **options):
    laws = {name: qx.Laplace(*parameters[name]) for name in ("trend", "log_variance")}
    return kind(**(parameters | laws | options))


def quotes(engine):
    """The tables' cells, and their standard errors, which are NaN if nothing is sampled."""
    trades = []
    for dates in map(schedule, (5, 7, 10)):
        trades += structure(POOL, dates, coupon=0.05, conventions=TERMS)
        trades.append(qx.Tranche(BUYER, POOL, 0, 1, dates, 0.05, conventions=INDEX_TERMS))
    values = qx.price(trades, engine)
    table, errors = (
        values[column].to_numpy().reshape(3, 7) * 1e4
        for column in ("fair_spread", "fair_spread_error")
    )
    table[:, 0] = values["fair_upfront"][::7] * 100
    errors[:, 0] = values["npv_error"].to_numpy()[::7] / trades[0].notional() * 100
    return table, errors


@pytest.mark.parametrize("name", figures.LINEAR)
def test_the_linear_model(name):
    table = figures.LINEAR[name]
    linear = model(qx.LinearFirstPassage, table["parameters"])
    actual, _ = quotes(qx.LargePoolEngine(linear, rate(0.05)))
    close(actual, table["converged"], relative=2e-4)
    assert (
        abs(actual[:, : len(table["published"][0])] - table["published"]) <= table["tolerance"]
    ).all()
    close(quotes(qx.RecursionEngine(linear, rate(0.05)))[0], table["125 names"], relative=1e-3)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "row"), [("paper", "paper"), ("chord", "converged")])
@pytest.mark.parametrize("name", figures.DIFFUSION)
def test_the_diffusion_model(name, scheme, row):
    """Within four standard errors of the difference."""
    table = figures.DIFFUSION[name]
    diffusion = model(qx.DiffusionFirstPassage, table["parameters"], scheme=scheme)
    actual, errors = quotes(qx.LargePoolEngine(diffusion, rate(0.05), paths=100_000))
    theirs = np.array(table[f"{row} error"])
    # A quarter of the paths doubles the error. Not using ours keeps a wrong one from passing.
    close((actual - table[row]) / np.hypot(theirs, 2 * theirs), 0, 4)
    # Ours comes from 32 sets, so is itself uncertain by 13%.
    close(errors / (2 * theirs), 1, 0.5)
