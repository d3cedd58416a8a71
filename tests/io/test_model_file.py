import dataclasses
import json
import os

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from engines.test_every_pair import LAWS, MODELS
from quantlib_ext.models.base import Model
from support import at, close

MATRIX = [[1, 0.1 + 0.2], [0.1 + 0.2, 1]]
SKEW = qx.BaseCorrelation(
    detachments=[0.03, 0.07],
    correlations=[[0.2, 0.3], [0.25, 0.35]],
    maturities=["2030-06-20", "2032-06-20"],
    recovery=qx.StochasticRecovery(),
)
EVERY = [
    *MODELS.values(),
    SKEW,
    qx.BlackCox(correlation=MATRIX, x0="fit", drift=[0.1, -0.2], labels=["A", "B"]),
    qx.GaussianCopula(correlation=MATRIX),
    qx.ProxyGamma(gamma=0.7, common_share=0.2),
    qx.FirstPassageGamma(gamma=0.7, common_share=0.2),
    qx.TimeChangedThreshold(correlation=MATRIX, horizon=5, scheme="grid"),
    qx.HullWhiteThreshold(correlation=MATRIX, dates=[at(1)], correlation_error=np.eye(2)),
    qx.DiffusionFirstPassage(
        x0=1, trend_reversion=1, variance_reversion=2, initial=(0, 0.1), **LAWS
    ),
]
# A file of format version 1. Every later release must read it.
VERSION_1 = """{"format": "quantlib-ext model", "version": 1, "model": {
  "type": "BaseCorrelation", "detachments": [0.03, 0.07],
  "correlations": [[0.2, 0.3], [0.25, 0.35]], "maturities": ["2030-06-20", "2032-06-20"],
  "recovery": {"type": "StochasticRecovery", "levels": [0.7, 0.4, 0.1],
               "probabilities": [0.35, 0.3, 0.35]}}}"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("model", EVERY, ids=lambda model: type(model).__name__)
def test_a_model_comes_back_exactly(model, path):
    qx.save_model(model, path)
    loaded = qx.load_model(str(path))
    assert loaded == model
    if isinstance(model, qx.HullWhiteThreshold):
        close(loaded.correlation_error, model.correlation_error)


def test_every_public_model_is_covered():
    public = {getattr(qx, name) for name in qx.__all__} - {qx.OneFactorModel}
    assert {k for k in public if isinstance(k, type) and issubclass(k, Model)} == set(
        map(type, EVERY)
    )


def test_version_1(path):
    path.write_text(VERSION_1, "utf-8-sig")
    assert qx.load_model(path) == SKEW
    qx.save_model(SKEW, path)
    assert json.loads(path.read_text()) == json.loads(VERSION_1)


def test_a_quote_is_saved_as_its_value(path):
    qx.save_model(qx.ClaytonCopula(theta=ql.SimpleQuote(0.4)), path)
    assert qx.load_model(path) == qx.ClaytonCopula(theta=0.4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version is 2.*later quantlib-ext"),
        ("quantlib-ext model", "other", "not a model file"),
        ("BaseCorrelation", "os.system", '"type" must be one of'),
        ("maturities", "tenors", "no parameter 'tenors'"),
        ('"detachments": [0.03, 0.07],', "", "needs the parameter detachments"),
        ("0.25", "NaN", "must be finite"),
        ("0.25", '"0.25"', "array of numbers"),
        ('"levels"', '"probabilities"', "appears twice"),
        ("}}}", "}}", "not valid JSON"),
        ("0.25", "[" * 100_000, "not valid JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file(old, new, message, path):
    path.write_text(VERSION_1.replace(old, new))
    with pytest.raises(qx.InputError, match=rf"model\.json.*{message}"):
        qx.load_model(path)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    qx.save_model(SKEW, path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qx.InputError, match="No space left"):
        qx.save_model(EVERY[0], path)
    assert list(path.parent.iterdir()) == [path]
    assert qx.load_model(path) == SKEW


@pytest.mark.parametrize("model", EVERY, ids=lambda model: type(model).__name__)
def test_any_value_in_any_place_loads_or_is_refused_clearly(model, path):
    qx.save_model(model, path)
    document = json.loads(path.read_text())
    laplace = {"type": "Laplace", "location": 0, "right": 1, "left": 1}
    for key in [item.name for item in dataclasses.fields(model)]:
        for value in (None, True, -1, 1e308, 10**400, "x", [], [[]], [None], [[1], 2], {}, laplace):
            path.write_text(json.dumps(document | {"model": document["model"] | {key: value}}))
            try:
                loaded = qx.load_model(path)
            except qx.InputError as error:
                loaded = error
            assert isinstance(loaded, Model) or "not valid JSON" not in str(loaded)
