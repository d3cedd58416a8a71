"""Labels bind a parameter's rows to names, whatever order they come in."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import quantlib_ext as qx
from support import BUYER, at, close, pool_of, rate, schedule

POOL = pool_of([0.02, 0.3, 0.05, 0.1], [0.4, 0.2, 0.3, 0.5], [1, 2, 3, 4], defaulted={2})
NAMES, ORDER = [name.name for name in POOL], [3, 0, 2, 1]
MIXED = [NAMES[k] for k in ORDER]
FACTORS = np.array([[0.9, 0.1], [0.2, 0.7], [0.5, 0.5], [0.6, -0.3]])
MATRIX = np.where(np.eye(4), 1.0, FACTORS @ FACTORS.T)
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)
SQUARE = FRAME.loc[MIXED, MIXED]
SERIES = pd.Series(FACTORS[:, 0], NAMES).iloc[ORDER]
TABLE = pd.DataFrame(FACTORS, NAMES, ["market", "sector"]).iloc[ORDER]


def polars(frame, names=False):
    columns = {str(column): frame[column].to_numpy() for column in frame}
    return pl.DataFrame(({"name": list(frame.index)} if names else {}) | columns)


def value(model, pool=POOL):
    trade = qx.Tranche(BUYER, pool, 0.25, 0.6, schedule(2, step=1), 0.01)
    return qx.price(trade, qx.MonteCarloEngine(model, rate(0.03), paths=512))["npv"][0]


MATRICES = {
    "pandas": SQUARE,
    "axes in two orders": FRAME.loc[MIXED, NAMES[::-1]],
    "columns only": SQUARE.reset_index(drop=True),
    "index only": SQUARE.set_axis(range(4), axis=1),
    "names in a column": FRAME.loc[MIXED].reset_index(),
    "nullable": SQUARE.astype("Float64"),
    "no defaulted name": SQUARE.drop(index="N2", columns="N2"),
    "polars": polars(SQUARE),
    "polars with names": polars(FRAME.loc[MIXED], names=True),
    "mappings": FRAME.loc[NAMES[::-1], MIXED].to_dict(),
    "mapping of lists": SQUARE.to_dict("list"),
    "pandas with no labels": pd.DataFrame(MATRIX),
    "polars with no labels": pl.DataFrame(MATRIX),
}
CORRELATED = {
    "gaussian": qx.GaussianCopula,
    "clocks": lambda **given: qx.TimeChangedThreshold(horizon=2, **given),
    "barriers": lambda **given: qx.HullWhiteThreshold(dates=[at(1), at(2)], **given),
}


@pytest.mark.parametrize("form", MATRICES)
@pytest.mark.parametrize("kind", CORRELATED)
def test_a_matrix(kind, form):
    make = CORRELATED[kind]
    right = value(make(correlation=MATRIX))
    assert value(make(correlation=MATRICES[form])) == right
    assert value(make(correlation=SQUARE.to_numpy())) != right


LOADED = {
    "gaussian": qx.GaussianCopula,
    "double t": lambda **given: qx.DoubleTCopula(factor_dof=5, **given),
    "randomized": lambda **given: qx.RandomizedFirstPassage(shape=1.5, rate=0.4, **given),
    "chain": lambda **given: qx.ChainedCopula(
        period_ends=[at(1), at(2)], copulas=qx.GaussianCopula(**given)
    ),
}


@pytest.mark.parametrize("kind", LOADED)
def test_loadings(kind):
    make, column = LOADED[kind], SERIES.to_frame("loading")
    right = value(make(loadings=FACTORS[:, 0]))
    for form in (SERIES, SERIES.to_dict(), column, polars(column, True), polars(column.T)):
        assert value(make(loadings=form)) == right
    assert value(make(loadings=SERIES.to_numpy(), labels=MIXED)) == right
    assert value(make(loadings=pd.Series(FACTORS[:, 0]))) == right
    assert value(make(loadings=SERIES.to_numpy())) != right


def test_several_factors():
    right = value(qx.GaussianCopula(loadings=FACTORS))
    nested = TABLE.to_dict("index")
    nested["N1"] = dict(reversed(nested["N1"].items()))
    for form in (TABLE, polars(TABLE, True), TABLE.T.to_dict("list"), nested):
        assert value(qx.GaussianCopula(loadings=form)) == right


def test_a_law_for_each_name():
    laws = [qx.RandomizedFirstPassage(shape=1 + k, rate=0.9) for k in range(4)]
    right = value(qx.RandomizedFirstPassage(names=laws, loadings=FACTORS[:, 0]))
    by_name = dict(zip(NAMES[::-1], laws[::-1], strict=True))
    for form in (by_name, pd.Series(by_name)):
        assert value(qx.RandomizedFirstPassage(names=form, loadings=SERIES)) == right
    with pytest.raises(qx.InputError, match="loadings has labels, so names needs them too"):
        qx.RandomizedFirstPassage(names=laws, loadings=SERIES)


def test_labels_last_through_files_copies_and_other_orders_of_the_pool(tmp_path):
    model = qx.GaussianCopula(loadings=SERIES)
    qx.save_model(model, tmp_path / "model.json")
    assert qx.load_model(tmp_path / "model.json") == model == replace(model, recovery=None)
    assert model != qx.GaussianCopula(loadings=SERIES.to_numpy())
    assert model.labels == tuple(MIXED)
    pools = (POOL, qx.Pool(POOL.obligors[::-1]))
    trades = [qx.Tranche(BUYER, pool, 0.25, 0.6, schedule(2), 0.01) for pool in pools]
    close(*qx.price(trades, qx.RecursionEngine(model, rate(0.03)))["npv"], 1e-9)


def test_risk_follows_the_labels():
    trade = qx.Tranche(BUYER, POOL, 0.25, 0.6, schedule(2, step=1), 0.01)
    models = [qx.GaussianCopula(correlation=given) for given in (MATRIX, SQUARE)]
    engines = [qx.MonteCarloEngine(model, rate(0.03), paths=512) for model in models]
    for measure in (qx.risk, qx.trade_risk):
        assert measure(trade, engines[0]).equals(measure(trade, engines[1]))


def test_calibration_to_labelled_pairs():
    events, clocks = np.where(np.eye(4), 1.0, 0.2 * MATRIX), qx.TimeChangedThreshold
    labelled = pd.DataFrame(events, NAMES, NAMES).loc[MIXED, MIXED]
    for fit, terms in [
        (qx.HullWhiteThreshold.from_event_correlation, {"dates": [at(2)], "paths": 256}),
        (clocks.from_event_correlation, {"horizon": 2}),
    ]:
        plain, bound = (fit(POOL, given, **terms) for given in (events, labelled))
        close(bound.correlation, plain.correlation)
        assert (plain.labels, bound.labels) == (None, tuple(NAMES))
    plain, bound = (clocks(correlation=given, horizon=2) for given in (MATRIX, SQUARE))
    close(bound.event_correlations(POOL), plain.event_correlations(POOL))
    assert bound.matched_copula(POOL) == replace(plain.matched_copula(POOL), labels=NAMES)
    curves = (POOL[0].curve, POOL[3].curve, 1)
    right = plain.joint_default(*curves, pair=np.array([0, 3]))
    assert bound.joint_default(*curves, pair=("N0", "N3")) == right


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"loadings": SERIES.rename({"N1": "n1"})}, r"lacks \['N1'\] and it has the unknown \['n1"),
        ({"loadings": SERIES.to_dict() | {"N9": 0.1}}, r"loadings .* has the unknown \['N9'\]"),
        ({"loadings": SERIES.rename({"N1": "N0"})}, "have 'N0' 2 times"),
        ({"loadings": SERIES.where(SERIES > 0.3)}, "must be finite"),
        ({"loadings": {0.5: 0.5}}, "must be names"),
        ({"loadings": [0.1, 0.2], "labels": NAMES}, "covers 2 names, but there are 4 labels"),
        ({"correlation": SQUARE.rename(columns={"N1": "X"})}, "the columns of correlation"),
        ({"correlation": SQUARE.iloc[:3]}, "square matrix"),
        ({"correlation": SQUARE.iloc[:3, :3]}, r"correlation .* lacks \['N1'\]"),
        ({"correlation": 0.3, "labels": NAMES}, "labels needs correlation or loadings"),
    ],
)
def test_labels_that_do_not_fit(given, cause):
    with pytest.raises(qx.InputError, match=cause):
        value(qx.GaussianCopula(**given))
