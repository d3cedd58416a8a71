"""McLeish and Metzler (2009). Losses and coupons are paid at quarter ends, on the mean notional."""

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
    trades = []
    for dates in map(schedule, (5, 7, 10)):
        trades += structure(POOL, dates, coupon=0.05, conventions=TERMS)
        trades.append(qx.Tranche(BUYER, POOL, 0, 1, dates, 0.05, conventions=INDEX_TERMS))
    values = qx.price(trades, engine)
    table = values["fair_spread"].to_numpy().reshape(3, 7) * 1e4
    table[:, 0] = values["fair_upfront"][::7] * 100
    return table


def within(actual, expected, tolerance):
    return (abs(actual[:, : len(expected[0])] - expected) <= tolerance).all()


@pytest.mark.parametrize("name", figures.LINEAR)
def test_the_linear_model(name):
    table = figures.LINEAR[name]
    linear = model(qx.LinearFirstPassage, table["parameters"])
    actual = quotes(qx.LargePoolEngine(linear, rate(0.05)))
    close(actual, table["converged"], relative=2e-4)
    assert within(actual, table["published"], table["tolerance"])
    close(quotes(qx.RecursionEngine(linear, rate(0.05))), table["125 names"], relative=1e-3)


@pytest.mark.parametrize("scheme", ["paper", "chord"])
@pytest.mark.parametrize("name", figures.DIFFUSION)
def test_the_diffusion_model(name, scheme):
    table = figures.DIFFUSION[name]
    diffusion = model(qx.DiffusionFirstPassage, table["parameters"], scheme=scheme)
    actual = quotes(qx.LargePoolEngine(diffusion, rate(0.05), paths=100_000))
    close((actual - table[scheme][0]) / table[scheme][1], 0, 1)
    if scheme == "paper":
        assert within(actual, table["published"], table["envelope"])
