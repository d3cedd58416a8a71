"""The tasks that a book is cut into, each of which values trades on one pool under one shock."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import QuantLib as ql

from .. import _locks
from ..engines.pricer import Pricer
from ..engines.public import engine_for, pricer_of
from ..errors import Error, InputError
from ..instruments.base import contract_of, valued
from ..instruments.contracts import Contract
from ..instruments.valuation import Valuation
from ..io.rates import handle
from ..io.records import Name, Trade
from ..io.scenarios import Shock
from ..market.dates import Today
from .builder import Builder

#: A trade's valuation, or the reason that it has none.
Result = Valuation | str


class Task(NamedTuple):
    """Some trades on one pool, to be valued under one shock."""

    names: tuple[Name, ...]
    trades: list[Trade]
    shock: Shock


@dataclass(frozen=True)
class Setting:
    """The rates and model that all tasks share. For a cluster, both are plain data."""

    today: Today
    rates: Any
    model: Any
    threads: int | None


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


def _results(setting: Setting, task: Task, builder: Builder) -> list[Result]:
    try:
        pricer = pricer_of(
            engine_for(task.shock.model(setting.model), builder.discount, setting.threads)
        )
        pool = builder.pool(tuple(map(task.shock.name, task.names)))
    except InputError as error:
        return [str(error)] * len(task.trades)
    results: dict[int, Result] = {}
    contracts: dict[int, Contract] = {}
    for index, trade in enumerate(task.trades):
        try:
            contracts[index] = contract_of(builder.instrument(trade, pool))
        except InputError as error:
            results[index] = str(error)
    for index, value in zip(contracts, _value(list(contracts.values()), pricer), strict=True):
        results[index] = (
            f"{task.trades[index].place}: {value}" if isinstance(value, Error) else value
        )
    return [results[index] for index in range(len(task.trades))]


def _value(trades: Sequence[Contract], pricer: Pricer) -> Sequence[Valuation | Error]:
    """Halving a batch that fails isolates the trades at fault."""
    try:
        return valued(trades, pricer, Today.read())
    except Error as error:
        if len(trades) == 1:
            return [error]
    half = len(trades) // 2
    return [*_value(trades[:half], pricer), *_value(trades[half:], pricer)]
