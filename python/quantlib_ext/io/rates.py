"""Interest rates from a number, a QuantLib curve, or a table of rates or discount factors."""

import numbers
from typing import Any

import numpy as np
import QuantLib as ql

from .._checks import Floats, number, shown
from .._choices import UNITS
from ..errors import InputError
from ..market.dates import Today, python_date
from ..market.rates import OVERNIGHT, Rates, Sampled, TenorRates, pillar_date
from . import cells, tables
from .headers import CURRENCY, DATES, Layout, key
from .quantities import amounts, currencies, fractions, shows_no_unit
from .source import Source, TableSource, as_source, option
from .tables import Table

# Beyond this, a number that shows no unit is far more likely a percentage than a decimal.
_USUAL_RATE, _LARGEST_RATE = 0.25, 1.0
_ASK = f"say whether it is a decimal or a percentage with {option('rate_unit')}"
#: Each column of values, the best first, and the kind that it says they are.
_COLUMNS = {"rate": None, "zero_rate": "zero", "par_rate": "par", "discount_factor": "discount"}
_LAYOUT = Layout(
    "rates",
    {
        "tenor": ("tenor", "term", "maturity", "maturity_date", "pillar", "pillar_date"),
        "date": DATES,
        "rate": ("rate", "value"),
        "zero_rate": ("zero_rate", "zero", "spot_rate"),
        "par_rate": ("swap_rate", "par_rate"),
        "discount_factor": ("discount_factor", "df", "discount"),
        "type": ("type", "instrument", "instrument_type"),
        "currency": CURRENCY,
        "compounding": ("compounding",),
        "day_count": ("day_count", "day_counter", "basis"),
    },
    label="tenor",
)
_KINDS = {"zero": "zero"} | dict.fromkeys(("par", "swap", "s", "deposit", "m", "ois"), "par")
#: The only terms that each kind of rate can have.
_TERMS: dict[str, dict[str, tuple[str, ...]]] = {
    "zero": {"compounding": ("continuous",), "day_count": ("Act/365F", "Act/365", "Actual/365")},
    "par": {"compounding": ("annual", "simple"), "day_count": ("Act/360", "Actual/360")},
}


def read_rates(rates: Source | float | Any, today: Today) -> Rates:
    if isinstance(rates, ql.YieldTermStructure | ql.YieldTermStructureHandle):
        return Sampled.of(rates, today)
    source = as_source(rates)
    if isinstance(source.data, numbers.Number):
        return _flat(source)
    table = tables.read(source, _LAYOUT)
    if "currency" in table:
        table = table.selected("currency")
    column = next((column for column in _COLUMNS if column in table), "rate")
    if column not in table and any(map(_tenor, table.columns)):
        return _of_row(table.on_day(today.date), today.date)
    if "date" in table and _holds_pillars(table, today.date):
        table.rename("date", "pillar" if "tenor" in table else "tenor")
        table.accept(["pillar"])
    table.require(["tenor", column])
    if not len(table):
        raise InputError(f"{table.name} has no rates")
    return _of_rows(table.on_day(today.date), column, today.date)


def _flat(source: TableSource) -> Rates:
    unit = source.rate_unit or "decimal"
    largest = _LARGEST_RATE * UNITS[unit]
    what = "the rate, a decimal," if unit == "decimal" else f"the rate, in {unit},"
    rate = number(what, source.data, -largest, largest) / UNITS[unit]
    if abs(rate) > _USUAL_RATE and not source.rate_unit:
        raise InputError(f"the rate, a decimal, would be {rate:.0%}; {_ASK}")
    return TenorRates("zero", ("1Y",), (rate,))


def _tenor(text: str) -> str | None:
    word = key(text)[0].replace("_", "").upper()
    return word if word in OVERNIGHT else {"OVERNIGHT": "ON"}.get(word) or cells.tenor(text)


def _holds_pillars(table: Table, today: int) -> bool:
    """Whether its column of dates says when each rate ends, not when it was quoted."""
    if "tenor" not in table:
        return True
    if table.options.quote_date is not None or table.has_repeats("date"):
        return False
    trial = table.where(np.ones(len(table), bool))
    return len(table) > 1 and all(day and day > today for day in trial.dates("date"))


def _rates(table: Table, column: str, rows: np.ndarray | None = None) -> Floats:
    limits = (-_LARGEST_RATE, _LARGEST_RATE)
    rates = fractions(table, column, "decimal", limits, rows, setting="rate_unit")
    table.refuse(
        shows_no_unit(table, column, "rate_unit") & (abs(rates) > _USUAL_RATE),
        lambda row: f"{table.label(column)} would be {rates[row]:.0%}; {_ASK}",
    )
    return rates


def _of_row(table: Table, today: int) -> Rates:
    """A table with its tenors across."""
    if len(table) != 1:
        raise table.lacking(f"has tenors across, so it needs one row for the day, not {len(table)}")
    columns = [column for column in table.columns if _tenor(column) and table.is_quoted(column)[0]]
    values = [_rates(table, column)[0] for column in columns]
    said = {key(str(table.strings(c)[0]))[0] for c in table.columns if not _tenor(c)}
    kinds = {_COLUMNS.get(_LAYOUT.meaning(word) or "") for word in said}
    # In a transposed frame, the first column says what the row holds.
    table.accept(["tenor"] if said & {"rate", *_LAYOUT.columns} or any(kinds) else [])
    return _finished(table, kinds, [_tenor(c) for c in columns], values, [0] * len(columns), today)


def _of_rows(table: Table, column: str, today: int) -> Rates:
    def pillar(text: str) -> str | int:
        if found := _tenor(text):
            return found
        if len(text) < 8:
            raise InputError(f"{table.label('tenor')} must be like 6M or 5Y, got {shown(text)}")
        return table.date("tenor", text)

    pillars = table.each("tenor", pillar)
    if column == "discount_factor":
        values = amounts(table, column).values
        table.refuse(
            (values <= 0.0) | (values > 2.0),
            lambda row: f"{table.label(column)} must be above 0 and at most 2, got {values[row]:g}",
        )
    else:
        values = _rates(table, column)
    return _finished(table, {_COLUMNS[column]}, pillars, values.tolist(), range(len(table)), today)


def _finished(
    table: Table,
    kinds: set[str | None],
    pillars: list[Any],
    values: list[float],
    rows: Any,
    today: int,
) -> Rates:
    if "discount" not in kinds:
        kinds = {*kinds, table.options.rate_kind, *table.choices("type", _KINDS, table.has("type"))}
    if len(kinds := kinds - {None}) > 1:
        raise InputError(
            f"{table.name}: the header, the type column and {option('rate_kind')} disagree on "
            "whether these are zero or par rates"
        )
    kind = next(iter(kinds), None) or "zero"
    for column, words in _TERMS.get(kind, {}).items():
        table.choices(column, dict.fromkeys(words, True), table.has(column))
    if len(money := set(currencies(table)) - {""}) > 1:
        raise InputError(
            f"{table.name} mixes the currencies {shown(sorted(money))}; choose one with "
            f"{option('currency')}"
        )
    table.check()
    points: dict[int, tuple[str | int, float]] = {}
    for pillar, value, row in zip(pillars, values, rows, strict=True):
        try:
            date = pillar_date(pillar, today)
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
        says_nothing = kind == "zero" or (kind == "discount" and value == 1.0)
        if date == today and says_nothing and len(pillars) > 1:
            continue
        if date <= today or date in points:
            text = python_date(pillar) if isinstance(pillar, int) else pillar
            given = str(table.strings("tenor")[row] or text)
            raise InputError(
                f"{table.place(row)}: tenor {given} is not after today, or repeats an earlier one"
            )
        points[date] = pillar, value
    if not points:
        raise InputError(f"{table.name} has no rates")
    table.report()
    ends, quotes = zip(*(points[date] for date in sorted(points)), strict=True)
    return TenorRates(kind, ends, quotes, next(iter(money), None), table.name)
