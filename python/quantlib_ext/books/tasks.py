"""Valuing the parts of a book on one day's curves."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..calibration.index import independent_pricer
from ..engines.pricer import Pricer
from ..engines.public import engine_for, pricer_of
from ..errors import Error, InputError
from ..instruments.base import valued
from ..instruments.contracts import Contract
from ..instruments.index_contract import IndexOptionContract
from ..instruments.valuation import Valuation
from ..io.scenarios import Shock
from ..io.trades import about
from ..market.dates import Today, on_day
from ..market.hazards import FittedNames
from ..market.pool import Pool
from ..models.base import Model, offered_by
from ..models.copulas.gaussian import GaussianCopula
from ..models.named import with_correlations_moved
from ..sensitivities.bumps import Traded
from . import builder
from .curves import Curves, Underlying
from .parts import Part, Plan

#: A trade's valuation, or the reason that it has none.
Result = Valuation | str
# Parts are valued together so that threads can share them. This keeps progress moving.
_TRADES_AT_ONCE = 2048


class Position(NamedTuple):
    """A row of a book, ready to be valued."""

    row: int
    place: str
    contract: Contract | IndexOptionContract
    pricer: Pricer


def positions(
    curves: Curves, parts: Sequence[Part], *, warns: bool = True, keeps_history: bool = False
) -> tuple[list[Position], dict[int, str]]:
    """Those that can be made, and by row the errors of the others. The day must be set."""
    made, today = [], curves.today.date
    errors: dict[int, str] = {}
    pricers: dict[int, Pricer] = {}
    pools: dict[object, FittedNames] = {}
    for part in parts:
        try:
            if id(part.model) not in pricers:
                pricer = _pricer(curves, part.model)
                pricers[id(part.model)] = pricer if warns else pricer.without_warnings()
            if (key := (part.underlying, part.basis)) not in pools:
                pools[key] = curves.names(part.underlying).adjusted(part.basis)
        except InputError as error:
            errors |= {
                row: about(own.label, error)
                for row, own in zip(part.rows, part.trades, strict=True)
            }
            continue
        names, pricer = pools[key], pricers[id(part.model)]
        for row, trade in zip(part.rows, part.trades, strict=True):
            try:
                contract = (
                    builder.index_option(trade, names, today, curves.shock.volatility_shift)
                    if trade.option
                    else builder.contract(trade, names, today, keeps_history=keeps_history)
                )
                made.append(Position(row, trade.place, contract, pricer))
            except InputError as error:
                errors[row] = about(trade.label, f"{trade.place}: {error}")
    return made, errors


def _pricer(curves: Curves, model: Model | None) -> Pricer:
    if model is None:
        return independent_pricer(curves.discount)
    shock = curves.shock
    if (shock.spread_shift, shock.spread_factor) != (0, 1) and not offered_by(model).reads_curves:
        raise InputError(f"{model!r} sets its own default law, so spreads cannot be shocked")
    moved = model
    if shock.correlation_shift:
        if (found := with_correlations_moved(model, shock.correlation_shift)) is None:
            raise InputError(f"{type(model).__name__} has no correlation to shock")
        moved = found
    return pricer_of(engine_for(moved, curves.discount.source, curves.threads))


def instruments(curves: Curves, plan: Plan, pool: Callable[[Underlying], Pool]) -> list[Traded]:
    """Every row, with its engine."""
    plan.check()
    made, engines = {}, {}
    for row, trade, part in plan.placed():
        if id(part.model) not in engines:
            model = part.model or GaussianCopula(correlation=0.0)
            engines[id(part.model)] = engine_for(model, curves.discount.source, curves.threads)
        try:
            made[row] = builder.instrument(trade, pool(part.underlying), curves.today.date)
        except InputError as error:
            raise InputError(about(trade.label, f"{trade.place}: {error}")) from None
        made[row].setPricingEngine(engines[id(part.model)])
    return [made[row] for row in sorted(made)]


def results(curves: Curves, parts: Sequence[Part], *, warns: bool = True) -> dict[int, Result]:
    """By row."""
    with on_day(curves.today):
        held, errors = positions(curves, parts, warns=warns)
        found: dict[int, Result] = {**errors}
        by_pricer: dict[Pricer, list[Position]] = {}
        for position in held:
            by_pricer.setdefault(position.pricer, []).append(position)
        for own in by_pricer.values():
            found.update(zip((p.row for p in own), _values(own, curves.today), strict=True))
    return found


def all_results(curves: Curves, plan: Plan, *, warns: bool = True) -> list[Result]:
    found = results(curves, plan.parts, warns=warns)
    return [found.get(row, error) for row, error in enumerate(plan.errors)]


def in_process(
    curves: Curves, parts: Sequence[Part], shocks: Sequence[Shock]
) -> Iterator[tuple[int, dict[int, Result]]]:
    """The place of a shock, and some rows' results under it, until all are done."""
    for place, shock in enumerate(shocks):
        moved, batch = curves.shocked(shock), []
        for count, part in enumerate(parts, 1):
            batch.append(part)
            if count == len(parts) or sum(len(own.rows) for own in batch) >= _TRADES_AT_ONCE:
                yield place, results(moved, batch)
                batch = []


def _values(held: Sequence[Position], today: Today) -> Sequence[Result]:
    """Halving a batch that fails isolates the trades at fault."""
    try:
        return valued([position.contract for position in held], held[0].pricer, today)
    except Error as error:
        if len(held) == 1:
            contract = held[0].contract
            problem = str(error).removeprefix(f"{contract.describe()}: ")
            return [about(contract.label, f"{held[0].place}: {problem}")]
    half = len(held) // 2
    return [*_values(held[:half], today), *_values(held[half:], today)]
