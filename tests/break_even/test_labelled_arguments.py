"""Every argument that is given name by name follows its labels."""

import inspect

import numpy as np
import pandas as pd
import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext import break_even as be
from support import BUYER, at, close, pool_of, schedule

NAMES = ["N0", "N1", "N3"]
PER_NAME = {
    "survival": [0.9, 0.7, 0.8],
    "spots": [1.0, 2.0, 3.0],
    "strikes": [0.9, 1.0, 2.9],
    "volatility": [0.2, 0.5, 0.3],
    "volatilities": [0.2, 0.5, 0.3],
    "loadings": [0.3, 0.8, 0.5],
    "units": [1, 3, 2],
    "recovery": [0.1, 0.4, 0.6],
    "spread_correlation": [[1, 0.2, 0.6], [0.2, 1, 0.4], [0.6, 0.4, 1]],
}
OTHERS = {"payoff": [0, 1, 2, 2, 3, 3, 3], "times": [0.1], "rate": 0.01, "years": 2}
OTHERS |= {"spread_theta": 0.5, "scale": 0.3}
SPREADS = pl.DataFrame(
    {"date": ["2025-01-06", "2025-01-13"], "N0": [90, 95], "N1": [500, 420], "N3": [200, 230]}
)


def labelled(values, order):
    if np.ndim(values) == 2:
        return pd.DataFrame(values, NAMES, NAMES).iloc[order, ::-1]
    return pd.Series(values, NAMES).iloc[order]


@pytest.mark.parametrize(
    "call",
    [
        *(be.price, be.hedge_ratios, be.worst_of_digital, be.drift, be.pair_drifts),
        *(be.pair_weights, be.instantaneous, be.matrix, be.flat, be.score_volatility),
        *(be.simulate, be.clayton_drift),
    ],
    ids=lambda call: call.__name__,
)
def test_arguments_follow_the_first_with_labels(call):
    takes = inspect.signature(call).parameters
    first, *later = own = [name for name in takes if name in PER_NAME]
    others = {name: OTHERS[name] for name in takes if name in OTHERS}
    others |= {"theta": 0.4} if call is be.clayton_drift else {}
    mixed = {name: labelled(PER_NAME[name], [2, 0, 1]) for name in later}
    mixed[first] = dict(zip(NAMES, PER_NAME[first], strict=True))
    close(call(**mixed, **others), call(**{name: PER_NAME[name] for name in own}, **others))


def test_a_trade_sets_the_order():
    pool = pool_of([0.02, 0.1, 0.5, 0.05], notionals=[1, 3, 1, 2], defaulted={2})
    trade = qx.Tranche(BUYER, pool, 0.1, 0.4, schedule(3), 0.01)
    plain = {name: PER_NAME[name] for name in ("loadings", "volatility", "spread_correlation")}
    mixed = {name: labelled(values, [1, 2, 0]) for name, values in plain.items()}
    mixed["loadings"]["N2"] = 0.1
    assert be.drift(trade, **mixed) == be.drift(trade, **plain)
    recoveries = labelled(PER_NAME["recovery"], [1, 2, 0]).to_dict() | {"N2": 0.0}
    right = be.backtest(trade, SPREADS, loadings=plain["loadings"], recovery=PER_NAME["recovery"])
    assert be.backtest(trade, SPREADS, loadings=mixed["loadings"], recovery=recoveries).equals(
        right
    )
    with pytest.raises(qx.InputError, match=r"labels of loadings .* lacks \['N3'\]"):
        be.price(trade, loadings={"N0": 0.3, "N1": 0.3})


def test_a_history_sets_the_order():
    plain = {name: PER_NAME[name] for name in ("loadings", "units", "recovery")}
    mixed = {name: labelled(values, [1, 2, 0]) for name, values in plain.items()}
    results = [be.backtest(OTHERS["payoff"], SPREADS, maturity=at(3), **x) for x in (plain, mixed)]
    assert results[0].equals(results[1])


def test_a_list_cannot_follow_two_orders():
    survival, loadings = (
        labelled(PER_NAME[name], order)
        for name, order in [("survival", [0, 1, 2]), ("loadings", [2, 1, 0])]
    )
    with pytest.raises(qx.InputError, match="units has no labels"):
        be.price(OTHERS["payoff"], survival, loadings=loadings, units=[1, 3, 2])


def test_the_columns_of_a_matrix_follow_its_rows():
    matrix = PER_NAME["spread_correlation"]
    close(be.factors(labelled(matrix, [0, 1, 2]), 1).loadings, be.factors(matrix, 1).loadings)
