"""NumPy's and pandas' own dates and numbers mean what Python's do."""

import datetime
import inspect

import numpy as np
import pandas as pd
import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from arguments.sound import CALLS, SOUND
from support import close


@pytest.mark.parametrize("day", ["2031-11-03", "1969-12-31"])
@pytest.mark.parametrize(
    "kind",
    [
        np.datetime64,
        pd.Timestamp,
        lambda day: np.datetime64(f"{day}T23:59", "ns"),
        lambda day: pd.Timestamp(f"{day} 23:30", tz="-05:00"),
    ],
)
def test_a_date(kind, day):
    name = qx.Obligor("A", None, default_date=kind(day))
    assert name.default_date == datetime.date.fromisoformat(day)


@pytest.mark.parametrize(
    ("day", "cause"),
    [
        (pd.NaT, "got NaT"),
        (np.datetime64("NaT", "D"), "got NaT"),
        (pd.NA, "must be a date"),
        (np.datetime64("2025-04"), "with its day"),
        (np.datetime64("12025-04-01"), "1901 to 2199"),
    ],
)
def test_what_is_no_date(day, cause):
    with pytest.raises(qx.InputError, match=f"trade_date .*{cause}"):
        qx.standard_schedule(day, "5Y")


@pytest.mark.parametrize("value", [pd.NA, pd.NaT, np.timedelta64(1, "ns"), np.float32("nan")])
def test_what_is_no_number(value):
    with pytest.raises(qx.InputError, match="recovery must be"):
        qx.Obligor("A", None, recovery=value, defaulted=True)


def in_numpy(value):
    kinds = {float: np.float32, int: np.int32, str: np.str_}
    if isinstance(value, ql.Date):
        return np.datetime64(value.ISO())
    if isinstance(value, list | tuple) and type(value[0]) in (float, int, ql.Date):
        members = [in_numpy(member) for member in value]
        return pd.Series(np.array(members, dtype=members[0].dtype))
    return kinds[type(value)](value) if type(value) in kinds else value


@pytest.mark.parametrize(
    "call",
    [c for c, given in (SOUND | CALLS).items() if given and not {"path", "trades"} & {*given}],
    ids=lambda call: call.__qualname__,
)
def test_every_argument_may_be_numpys(call):
    given = (SOUND | CALLS)[call]
    found, right = call(**{k: in_numpy(v) for k, v in given.items()}), call(**given)
    if isinstance(right, pl.DataFrame):
        assert found.equals(right)
    elif isinstance(right, float | list | np.ndarray):
        close(found, right, 1e-12)
    elif inspect.isclass(call):
        assert repr(found) == repr(right)
    else:
        assert type(found) is type(right)


@pytest.mark.parametrize("samples", [5, 400], ids=["singular", "full rank"])
def test_a_matrix_in_single_precision(samples, tmp_path):
    draws = np.random.default_rng(3).normal(size=(40, samples))
    matrix = np.corrcoef(draws.astype(np.float32), dtype=np.float32)
    names = [f"N{k}" for k in range(40)]
    for given in (matrix, pd.DataFrame(matrix, names, names)):
        model = qx.GaussianCopula(correlation=given)
        close(model.correlation, np.corrcoef(draws), 2e-6)
        qx.save_model(model, tmp_path / "model.json")
        assert qx.load_model(tmp_path / "model.json") == model
    matrix[0, 1] += 1e-4
    with pytest.raises(qx.InputError, match="not symmetric"):
        qx.GaussianCopula(correlation=matrix)


def test_single_precision_is_read_as_it_prints():
    assert qx.GaussianCopula(loadings=np.float32([[0.6, 0.8]])).loadings.tolist() == [[0.6, 0.8]]
    assert qx.StochasticRecovery(probabilities=np.float32([0.35, 0.3, 0.35])) == (
        qx.StochasticRecovery()
    )
