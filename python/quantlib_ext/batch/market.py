"""Curves and the pool, from tables of rates and spreads."""

import math
import numbers
from itertools import pairwise
from typing import Any

import QuantLib as ql

from .._checks import number, shown
from ..errors import InputError
from ..market.bootstrap import hazard_curve
from ..market.curves import DiscountCurve
from ..market.pool import Obligor, Pool
from ..market.schedule import parse_tenor, standard_maturity
from . import tables
from .tables import Row, Source, Table

# A rate above this is far more likely a percentage than a rate.
_LARGEST_RATE = 1.0


def discount_handle(rates: Source | float | Any, today: int) -> Any:
    """From a curve, a handle, one rate, or a table. Rates are continuous Actual/365 zero rates."""
    if isinstance(rates, ql.YieldTermStructure):
        rates = ql.YieldTermStructureHandle(rates)
    if isinstance(rates, ql.YieldTermStructureHandle):
        DiscountCurve.of("rates", rates).factors(today, ())
        return rates
    if isinstance(rates, float | numbers.Number):
        rate = number("the rate, a decimal,", rates, -_LARGEST_RATE, _LARGEST_RATE)
        curve = ql.FlatForward(ql.Date(today), rate, ql.Actual365Fixed())
    else:
        curve = _zero_curve(tables.read("rates", rates), today)
    return ql.YieldTermStructureHandle(curve)


def _zero_curve(table: Table, today: int) -> Any:
    table.require(["tenor", "rate"])
    if others := [column for column in table.columns if column not in ("tenor", "rate")]:
        raise InputError(f"{table.name} must have only the columns tenor and rate, not {others}")
    if not table.rows:
        raise InputError(f"{table.name} has no rates")
    factors = {today: 1.0}
    for row in table.rows:
        try:
            date = _tenor_end(str(row.cell("tenor")), today)
            if date in factors:
                raise InputError(f"tenor {row.cell('tenor')} is zero or repeats an earlier one")
            rate = row.number("rate", -_LARGEST_RATE, _LARGEST_RATE)
        except InputError as error:
            raise row.error(error) from None
        factors[date] = math.exp(-rate * (date - today) / 365)
    dates = sorted(factors)
    curve = ql.DiscountCurve(
        [ql.Date(date) for date in dates], [factors[date] for date in dates], ql.Actual365Fixed()
    )
    curve.enableExtrapolation()
    return curve


def _tenor_end(text: str, today: int) -> int:
    tenor = parse_tenor(text)
    if tenor is None:
        raise InputError(f"column tenor must be like 6M or 5Y, got {shown(text)}")
    try:
        return int((ql.Date(today) + tenor).serialNumber())
    except RuntimeError:
        raise InputError(f"tenor {text} ends after the year 2199") from None


class Spreads:
    """A table of par spreads in basis points: a name column, tenor columns and `recovery`."""

    def __init__(self, source: Source, today: int) -> None:
        self._table = table = tables.read("spreads", source)
        table.require(["recovery"])
        tenors = {column: tenor for column in table.columns if (tenor := parse_tenor(column))}
        others = [column for column in table.columns if column not in (*tenors, "recovery")]
        if len(others) != 1 or not tenors:
            raise InputError(
                f"{table.name} must have one name column, tenor columns such as 5Y, and recovery; "
                f"it has {len(tenors)} tenors and the other columns {shown(others)}"
            )
        if not table.rows:
            raise InputError(f"{table.name} has no names")
        self._name = others[0]
        try:
            ends = sorted((standard_maturity(today, tenors[column]), column) for column in tenors)
        except InputError as error:
            raise InputError(f"{table.name}: {error}") from None
        for (end, column), (next_end, next_column) in pairwise(ends):
            if end == next_end:
                raise InputError(f"{table.name}: {column} and {next_column} are the same tenor")
        self._tenors = {column: tenors[column] for _, column in ends}

    def pool(self, discount: Any) -> Pool:
        """Every name, equally weighted, bootstrapped on the evaluation date."""
        obligors, faults, widest = [], [], 0.0
        for row in self._table.rows:
            try:
                obligor, spread = self._obligor(row, discount)
                obligors.append(obligor)
                widest = max(widest, spread)
            except InputError as error:
                faults.append(str(row.error(error)))
        if faults:
            more = f"; and {len(faults) - 3} more names" if len(faults) > 3 else ""
            raise InputError("; ".join(faults[:3]) + more)
        if 0.0 < widest < 1e-4:
            raise InputError(
                f"{self._table.name}: spreads must be in basis points, but none reaches 1"
            )
        try:
            return Pool(obligors)
        except InputError as error:
            raise InputError(f"{self._table.name}: {error}") from None

    def _obligor(self, row: Row, discount: Any) -> tuple[Obligor, float]:
        """The name, and its widest spread."""
        name = str(row.cell(self._name))
        try:
            recovery = row.number("recovery", 0, 1)
            quoted = [column for column in self._tenors if row.has(column)]
            quotes = [(self._tenors[column], row.number(column, 0) * 1e-4) for column in quoted]
            if not quotes:
                raise InputError("every spread is blank")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        curve = hazard_curve(name, quotes, recovery, discount)
        return Obligor(name, curve, recovery=recovery), max(spread for _, spread in quotes)
