"""Each argument of each public constructor and function takes wrong and far-out values in turn.

A value in the argument's range must lead to finite numbers. Any other must be refused with a
`qx.InputError` that names the argument. An argument that is in no table takes none of the values.
"""

import inspect
import math

import numpy as np
import polars as pl
import pytest

import quantlib_ext as qx
from arguments.ranges import CAUSES, LOADED, NEARLY_ONE, NOTHING, RANGES, UNUSABLE, VALUES
from arguments.sound import (
    BOOK,
    CALLS,
    DATES,
    ENDS,
    ENGINE,
    GAUSSIAN,
    LATER,
    LAWS,
    LAYER,
    POOL,
    RANK,
    RECURSION,
    SOUND,
)
from quantlib_ext import break_even as be
from refusals import refusal
from support import finite, rate

pytestmark = pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")


def uses(made):
    """Trades and engines that rest on the object."""
    trades, models = [qx.Tranche(**LAYER)], [GAUSSIAN]
    if isinstance(made, qx.Obligor | qx.Pool):
        pool = made if isinstance(made, qx.Pool) else qx.Pool([made, POOL[0]])
        trades = [qx.Tranche(**LAYER | {"pool": pool})]
    elif isinstance(made, qx.Conventions):
        trades = [qx.Tranche(**LAYER, conventions=made)]
    elif isinstance(made, qx.IndexStructure):
        trades = made.quotes(POOL, DATES, [0.1] * len(made.detachments))
    elif hasattr(made, "NPV"):
        trades = [made]
    elif isinstance(made, qx.HybridMethod):
        engine = qx.RecursionEngine(**ENGINE, forward_basket=made)
        return [qx.ForwardNthToDefault(**RANK | LATER)], [engine]
    elif hasattr(made, "loss_distribution"):
        return trades, [made]
    elif isinstance(made, qx.StochasticRecovery):
        models = [qx.GaussianCopula(correlation=0.3, recovery=made)]
    elif isinstance(made, qx.Laplace):
        models = [qx.LinearFirstPassage(x0=1, **LAWS | {law: made}) for law in list(LAWS)[:2]]
    elif isinstance(made, qx.Market):
        npv, error = made.value(BOOK["trades"], model=GAUSSIAN).select("npv", "error").row(0)
        assert "at a recovery of 1:" in error if npv is None else math.isfinite(npv)
        return [], []
    elif isinstance(made, qx.TableSource):
        return [], []
    else:
        models = [made]
    kinds = (qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine)
    return trades, [kind(model, rate(0.03), paths=64) for model in models for kind in kinds]


def test_every_public_class_with_arguments_is_listed():
    classes = {value for name in qx.__all__ if inspect.isclass(value := getattr(qx, name))}
    errors = {kind for kind in classes if issubclass(kind, Exception)}
    assert classes - errors - set(SOUND) == {
        qx.Fit,
        qx.FitSeries,
        qx.Consistency,
        qx.OneFactorModel,
    }


def test_every_public_function_is_listed():
    public = {getattr(module, name) for module in (qx, be) for name in module.__all__}
    assert set(filter(inspect.isfunction, public)) <= set(CALLS)


def entry(table, call, argument, otherwise):
    return table.get((call, argument), table.get(argument, otherwise))


def odd_results(call, sound):
    """Asserts the refusals, and yields the argument, value and result of every other call."""
    yield None, None, call(**sound)
    for argument, parameter in inspect.signature(call).parameters.items():
        # A scheduler would be dialled.
        if parameter.kind is parameter.VAR_KEYWORD or argument == "scheduler":
            continue
        takes = entry(RANGES, call, argument, NOTHING)
        cause = "|".join(filter(None, [rf"\b{argument}\b", entry(CAUSES, call, argument, None)]))
        optional = parameter.default is None and argument not in sound
        for value in VALUES:
            print(argument, value)
            arguments = sound | {argument: value}
            if takes(value) or (value is None and optional):
                yield argument, value, call(**arguments)
            elif call in LOADED and argument == "loadings" and value is NEARLY_ONE:
                with pytest.raises(qx.AccuracyError, match=r"need more than \d+ nodes"):
                    call(**arguments)
            else:
                with pytest.raises(qx.InputError, match=cause):
                    call(**arguments)


def check_prices(made, unusable):
    """`unusable` is the error and cause of an object that no engine prices, or None."""
    if unusable and isinstance(made, qx.IndexStructure):
        with pytest.raises(unusable[0], match=unusable[1]):
            uses(made)
        return
    trades, engines = uses(made)
    for engine in engines:
        cause = refusal(engine, trades[0])
        refused = (qx.InputError, cause) if cause else unusable
        # Simulation has no integral to lose accuracy in.
        if unusable and unusable[0] is qx.AccuracyError and isinstance(engine, qx.MonteCarloEngine):
            refused = None
        if refused:
            with pytest.raises(refused[0], match=refused[1]):
                qx.price(trades, engine)
        else:
            assert finite(qx.price(trades, engine))


@pytest.mark.parametrize("make", SOUND, ids=lambda make: make.__qualname__)
def test_a_constructor(make):
    for argument, value, made in odd_results(make, SOUND[make]):
        assert repr(made)
        applies, *unusable = UNUSABLE.get((make, argument), [NOTHING])
        check_prices(made, unusable if applies(value) else None)


def test_the_data_of_a_table_source_is_checked_when_it_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = qx.value_book(**BOOK | {"spreads": qx.TableSource(BOOK["spreads"])})
    assert math.isfinite(book["npv"][0])
    for value in VALUES:
        with pytest.raises(qx.InputError, match="spreads"):
            qx.value_book(**BOOK | {"spreads": qx.TableSource(value)})


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_a_function(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qx.save_model(GAUSSIAN, "model.json")
    sound = CALLS[call]
    if call is qx.tail_risk:
        sound = {"distribution": RECURSION.loss_distribution(POOL, ENDS)}
    for _, _, result in odd_results(call, sound):
        if isinstance(result, pl.DataFrame):
            assert finite(result)
            # A book records a trade's refusal in its row.
            assert "error" not in result.columns or result["error"].is_null().all()
        elif isinstance(result, float | list | np.ndarray):
            assert not np.isnan(result).any()
