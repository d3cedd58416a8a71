"""Valuing some trades on one pool under one shock, here or on a Dask cluster."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import QuantLib as ql

from .. import _locks
from .._checks import instance
from .._extras import require
from ..engines.base import Engine
from ..engines.monte_carlo import MonteCarloEngine
from ..engines.recursion import RecursionEngine
from ..errors import ArbitrageWarning, Error, InputError
from ..instruments.base import Instrument
from ..instruments.valuation import Valuation
from ..market.dates import Today
from ..models.base import Model
from ..models.base_correlation import BaseCorrelation
from .model_file import decoded
from .plain import Builder, Name, Trade
from .rates import handle
from .scenarios import Shock

#: A trade's valuation, or the reason that it has none.
Result = Valuation | str


class Task(NamedTuple):
    names: tuple[Name, ...]
    trades: list[Trade]
    shock: Shock


class Setting(NamedTuple):
    """What a book's tasks share. For a cluster, `rates` and `model` are plain data."""

    today: Today
    rates: Any
    model: Any
    threads: int | None


def engine_for(model: Model, discount: Any, threads: int | None) -> Engine:
    """The recursion, or simulation for a model that has nothing else."""
    is_exact = model._has_factors() or isinstance(model, BaseCorrelation)
    return (RecursionEngine if is_exact else MonteCarloEngine)(model, discount, threads=threads)


@contextlib.contextmanager
def on_date(today: int) -> Iterator[None]:
    """Sets QuantLib's evaluation date, and restores its settings afterwards."""
    with _locks.dating, ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(today)
        yield


def in_process(setting: Setting, tasks: Sequence[Task]) -> Iterator[tuple[int, list[Result]]]:
    """Each task's place and results. Consecutive ones under one shock share their curves."""
    shock, builder = None, None
    for place, task in enumerate(tasks):
        if builder is None or task.shock != shock:
            shock = task.shock
            builder = Builder(setting.today.date, handle(setting.rates, shock.rate_shift))
        yield place, _results(setting, task, builder)


def on_cluster(
    scheduler: Any, setting: Setting, tasks: Sequence[Task]
) -> Iterator[tuple[int, list[Result]]]:
    """Likewise, as they finish. Dask runs a task again if its worker dies."""
    dask = require("distributed", "cluster")
    kinds = (str, dask.Client, dask.deploy.Cluster)
    instance("scheduler", scheduler, kinds, "a Dask client, cluster or scheduler address")
    try:
        with contextlib.ExitStack() as stack:
            client = scheduler
            if not isinstance(scheduler, dask.Client):
                client = stack.enter_context(
                    dask.Client(scheduler, set_as_default=False, timeout=15)
                )
            client.wait_for_workers(1, timeout=60)
            # An opaque callable keeps Dask from looking inside the data for tasks of its own.
            futures = [client.submit(_Remote(setting, task), pure=False) for task in tasks]
            stack.callback(client.cancel, futures)
            places = {future.key: place for place, future in enumerate(futures)}
            for future in dask.as_completed(futures, loop=client.loop):
                results, messages = future.result()
                for message in messages:
                    warnings.warn(message, ArbitrageWarning, 2)
                yield places[future.key], results
    except (Error, Warning):
        raise
    except Exception as error:  # Dask has no one base class for its failures.
        raise Error(f"the cluster failed: {type(error).__name__}: {error}") from error


class _Remote:
    def __init__(self, setting: Setting, task: Task) -> None:
        self._setting, self._task, self._version = setting, task, version("quantlib-ext")

    def __call__(self) -> tuple[list[Result], list[str]]:
        if (own := version("quantlib-ext")) != self._version:
            raise Error(f"a worker has quantlib-ext {own}, but the caller has {self._version}")
        setting, settings = (
            self._setting._replace(model=decoded(self._setting.model)),
            ql.Settings.instance(),
        )
        with on_date(setting.today.date), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ArbitrageWarning)
            settings.includeReferenceDateEvents = setting.today.counts_reference_flows
            settings.includeTodaysCashFlows = setting.today.counts_todays_flows
            ((_, results),) = in_process(setting, [self._task])
        return results, [str(w.message) for w in caught if w.category is ArbitrageWarning]


def _results(setting: Setting, task: Task, builder: Builder) -> list[Result]:
    try:
        engine = engine_for(task.shock.model(setting.model), builder.discount, setting.threads)
        pool = builder.pool(tuple(map(task.shock.name, task.names)))
    except InputError as error:
        return [str(error)] * len(task.trades)
    results: dict[int, Result] = {}
    instruments: dict[int, Instrument] = {}
    for index, trade in enumerate(task.trades):
        try:
            instruments[index] = builder.instrument(trade, pool)
        except InputError as error:
            results[index] = str(error)
    for index, value in zip(instruments, _value(list(instruments.values()), engine), strict=True):
        results[index] = (
            f"{task.trades[index].place}: {value}" if isinstance(value, Error) else value
        )
    return [results[index] for index in range(len(task.trades))]


def _value(trades: Sequence[Instrument], engine: Engine) -> Sequence[Valuation | Error]:
    """Halving a batch that fails isolates the trades at fault."""
    try:
        return engine._value(trades, Today.read())
    except Error as error:
        if len(trades) == 1:
            return [error]
    half = len(trades) // 2
    return [*_value(trades[:half], engine), *_value(trades[half:], engine)]
