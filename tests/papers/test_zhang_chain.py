"""The chained copula of Zhang (2010), chapter 4, and what the thesis leaves open."""

from dataclasses import replace

import numpy as np
import pytest

import quantlib_ext as qx
from papers import zhang_figures as figures
from papers.test_zhang import chapter_2, index_pool, spreads
from support import (
    BUYER,
    PERIOD_END,
    SELLER,
    STRIKES,
    at,
    close,
    rate,
    schedule,
    structure,
    through,
)

YEARS = [at(t) for t in range(1, 6)]
CHAIN = qx.ChainedCopula(period_ends=YEARS, copulas=qx.GaussianCopula(correlation=0.36))
POOL = qx.Pool.homogeneous(100, through(range(1, 6), figures.TABLE_4_2["cumulative"]))


def tree(loading, *moves):
    return qx.LoadingTree(
        period_ends=[at(k / 4) for k in range(1, 41)],
        branch_dates=[at(2.5), at(5), at(7.5)][: len(moves) // 2],
        loading=loading,
        growths=moves[::2],
        probabilities=moves[1::2],
    )


def table_4_2(pool=POOL, model=CHAIN, **options):
    return spreads(
        structure(pool, schedule(5, step=1), conventions=PERIOD_END), model, **options
    ).to_numpy()


def fitted_general_tree():
    own = {name: figures.GENERAL_TREE[name] for name in ("loadings", "probabilities")}
    return replace(tree(*[0.5] * 7).general(), **own)


def table_4_3(*parameters):
    return index_spreads(tree(*parameters))


def index_spreads(model):
    rows = (
        structure(index_pool(), schedule(t), STRIKES[1:6], conventions=PERIOD_END)
        for t in (5, 7, 10)
    )
    return np.array([spreads(row, model) for row in rows])


def test_table_4_2():
    actual, table = table_4_2(), figures.TABLE_4_2
    close(actual, table["converged"], 1e-4)
    for column in ("recursion", "monte_carlo"):
        assert (abs(actual - table[column])[:5] <= table[f"{column}_tolerance"]).all()


@pytest.mark.parametrize("fit", figures.TABLE_4_3)
def test_table_4_3(fit):
    table = figures.TABLE_4_3[fit]
    actual = table_4_3(*table["parameters"])
    close(actual, table["converged"], 1e-3)
    # The later rows of the thesis look like quadrature error, at loadings near 1.
    close(actual[0], table["published"][0], 1)


def test_the_general_tree_fits_better_than_the_thesis_reports():
    actual = index_spreads(fitted_general_tree())
    close(actual, figures.GENERAL_TREE["converged"], 1e-3)
    assert np.linalg.norm(actual - figures.GENERAL_TREE["market"]) < 7.62


def test_a_tree_set_out_node_by_node():
    general = tree(0.5, 0.4, 0.9, 0.5, 0.3).general()
    close(general.loadings, [0.5, 0.2, 1, 0.1, 0.4, 0.625, 1], 1e-15)
    assert general.probabilities == (0.9, 0.3, 0.3)
    with pytest.raises(qx.InputError, match="2 branch_dates need 7 loadings, got 3"):
        replace(general, loadings=[0.5] * 3)


def check_options(model, kind, pool, dates, strikes, expected):
    engine = qx.RecursionEngine(model, rate(0.04))
    forward = spreads(structure(pool, dates, strikes, kind=kind, conventions=PERIOD_END), model)
    close(forward, expected[0], 1e-4)
    for side in (BUYER, SELLER):
        terms = zip(strikes, strikes[1:], forward / 1e4, strict=False)
        tranches = (
            kind(side, pool, a, d, dates, s, notional=1e4, conventions=PERIOD_END)
            for a, d, s in terms
        )
        close(qx.price(map(qx.TrancheOption, tranches), engine)["npv"], expected[1], 1e-4)


@pytest.mark.parametrize(("strikes", "kind"), [("reset", qx.ForwardTranche), ("fixed", qx.Tranche)])
def test_forward_tranches_and_options_in_the_chain(strikes, kind):
    check_options(
        CHAIN, kind, POOL, schedule(5, start=2, step=1), STRIKES[:6], figures.CHAIN_OPTIONS[strikes]
    )


@pytest.mark.parametrize("model", [tree(0.55, 0.65, 0.8), tree(0.55, 0.65, 0.8).general()])
def test_options_on_the_tree(model):
    dates = schedule(5, start=3)
    check_options(model, qx.Tranche, index_pool(), dates, STRIKES[1:6], figures.TREE_OPTIONS)


def test_a_pool_of_unlike_names():
    pool, copula = chapter_2("inhomogeneous")
    trades = structure(pool, schedule(5, step=1), STRIKES[:6], conventions=PERIOD_END)
    engine = qx.RecursionEngine(
        qx.ChainedCopula(period_ends=YEARS, copulas=copula), rate(0.04), paths=4096
    )
    values = qx.price(trades, engine)
    actual, errors = values["fair_spread"] * 1e4, values["fair_spread_error"] * 1e4
    # scripts/figures/zhang_chain.py repeats these within its standard errors.
    expected = [1157.597, 150.959, 25.479, 5.333, 0.303]
    assert ((actual.to_numpy() - expected) ** 2 <= 16 * (errors.to_numpy() ** 2 + 0.005**2)).all()
    finer = qx.RecursionEngine(engine.model, rate(0.04))
    close(qx.price(trades, finer)["fair_spread"] * 1e4, expected, 0.25)
