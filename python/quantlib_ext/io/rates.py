"""The discount curve, from a table of zero rates or of par swap rates."""

import math
import numbers
from typing import Any, NamedTuple

import QuantLib as ql

from .._checks import choice, number, shown
from ..errors import InputError
from ..market.bootstrap import par_discounts
from ..market.curves import DiscountCurve
from ..market.moved import shifted
from ..market.schedule import parse_tenor
from . import tables
from .source import Source, option
from .tables import Row, Table

# A rate above this is far more likely a percentage than a rate.
_LARGEST_RATE = 1.0
_COLUMNS = {
    "rate": None,
    "zero_rate": "zero",
    "zero": "zero",
    "swap_rate": "par",
    "par_rate": "par",
}
_KINDS = {"zero": "zero"} | dict.fromkeys(("par", "swap", "s", "deposit", "m"), "par")
_DAY_COUNTERS = {kind().name(): kind for kind in (ql.Actual365Fixed, ql.Actual360)}
_YEARS_SENT = 60


class Nodes(NamedTuple):
    """A curve as plain data. Forward rates are flat between its dates."""

    dates: tuple[int, ...]
    factors: tuple[float, ...]
    day_counter: str = ql.Actual365Fixed().name()
    extrapolates: bool = True


def read_rates(rates: Source | float | Any, today: int, *, plain: bool = False) -> Any:
    """`Nodes`, or the handle of a QuantLib curve unless it must be `plain`."""
    if isinstance(rates, ql.YieldTermStructure):
        rates = ql.YieldTermStructureHandle(rates)
    if isinstance(rates, ql.YieldTermStructureHandle):
        DiscountCurve.of("rates", rates).factors(today, ())
        return _sampled(rates, today) if plain else rates
    if isinstance(rates, float | numbers.Number):
        rate = number("the rate, a decimal,", rates, -_LARGEST_RATE, _LARGEST_RATE)
        return Nodes((today, today + 365), (1.0, math.exp(-rate)))
    return _of_table(tables.read("rates", rates, ("tenor", "type", *_COLUMNS)), today)


def handle(rates: Any, shift: float = 0.0) -> Any:
    """Of what `read_rates` gave, with `shift` added to continuous zero rates."""
    if isinstance(rates, Nodes):
        dates = list(map(ql.Date, rates.dates))
        curve = ql.DiscountCurve(dates, rates.factors, _DAY_COUNTERS[rates.day_counter]())
        if rates.extrapolates:
            curve.enableExtrapolation()
        rates = ql.YieldTermStructureHandle(curve)
    return ql.YieldTermStructureHandle(shifted(rates, shift)) if shift else rates


def _sampled(curve: Any, today: int) -> Nodes:
    """Every day's discount factor, so that a worker gets the same prices."""
    if (counter := curve.dayCounter().name()) not in _DAY_COUNTERS:
        raise InputError(
            f"a curve for a cluster must run on {' or '.join(_DAY_COUNTERS)}, got {counter}; "
            "or give a table of rates"
        )
    watched = DiscountCurve.of("rates", curve)
    days = range(watched.value_date(today), min(watched.last_date(), today + 366 * _YEARS_SENT) + 1)
    return Nodes(tuple(days), (1.0, *watched.factors(today, days[1:])), counter, False)


def _of_table(table: Table, today: int) -> Nodes:
    column = table.find(*_COLUMNS) or "rate"
    table.require(["tenor", column])
    if others := [name for name in table.columns if name not in ("tenor", column, "type")]:
        raise InputError(
            f"{table.name} must have only the columns tenor, {column} and type, not {others}"
        )
    if not table.rows:
        raise InputError(f"{table.name} has no rates")
    kinds = {table.options.rate_kind, _COLUMNS[column]} - {None}
    quotes: dict[int, tuple[Any, float]] = {}
    for row in table.rows:
        try:
            tenor, date = _tenor(row, today)
            if date in (today, *quotes):
                raise InputError(f"tenor {row.cell('tenor')} is zero or repeats an earlier one")
            quotes[date] = (
                tenor,
                row.fraction(column, "decimal", -_LARGEST_RATE, _LARGEST_RATE, "rate_unit"),
            )
            if table.find("type"):
                kinds.add(_KINDS[choice(row.label("type"), row.text("type").lower(), _KINDS)])
            if len(kinds) > 1:
                raise InputError(
                    f"the header, the type column and {option('rate_kind')} disagree on whether "
                    "these are zero or par rates"
                )
        except InputError as error:
            raise row.error(error) from None
    dates = sorted(quotes)
    if kinds == {"par"}:
        try:
            return Nodes(*par_discounts([quotes[date] for date in dates]))
        except RuntimeError as error:
            raise InputError(f"{table.name}: no curve reprices these par rates: {error}") from None
    factors = (math.exp(-quotes[date][1] * (date - today) / 365) for date in dates)
    return Nodes((today, *dates), (1.0, *factors))


def _tenor(row: Row, today: int) -> tuple[Any, int]:
    text = row.text("tenor")
    period = parse_tenor(tables.tenor(text) or "")
    if period is None:
        raise InputError(f"{row.label('tenor')} must be like 6M or 5Y, got {shown(text)}")
    try:
        return period, int((ql.Date(today) + period).serialNumber())
    except RuntimeError:
        raise InputError(f"tenor {text} ends after the year 2199") from None
