"""A table's numbers, with their units. A unit is never taken from a number's size."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats, number
from .._choices import UNITS
from ..errors import InputError
from . import cells
from .source import option
from .tables import Mask, Table


class Quantities(NamedTuple):
    """By row: the number as written or NaN, and the unit and currency in its own cell or ""."""

    values: Floats
    units: np.ndarray
    money: np.ndarray


def quantities(table: Table, column: str, rows: Mask | None = None) -> Quantities:
    wanted, what = table.wanted(column, rows), table.label(column)
    values = np.full(len(table), np.nan)
    units, money = np.full((2, len(table)), "", object)
    if not wanted.any():
        return Quantities(values, units, money)
    texts, mark = table.strings(column), table.decimal_mark
    values[wanted] = cells.plain_numbers(texts, mark).to_numpy()[wanted]
    if (odd := wanted & np.isnan(values)).any():
        found, needs_mark, is_native = cells.quantities(texts.filter(odd), mark), ~odd, ~odd
        values[odd], needs_mark[odd] = found["value"].to_numpy(), found["needs_mark"].to_numpy()
        units[odd], money[odd] = (found[c].fill_null("").to_list() for c in ("unit", "currency"))
        is_native[odd] = found["is_native"].to_numpy()
        table.refuse(
            odd & needs_mark,
            lambda row: (
                f"{what} is {table.cell(column, row)}, and the table does not settle its decimal "
                f"mark; give {option('decimal')}"
            ),
        )
        table.refuse(
            odd & is_native & ~np.isfinite(values),
            lambda row: f"{what} must be finite, got {table.cell(column, row)}",
        )
        table.refuse(
            odd & ~np.isfinite(values),
            lambda row: (
                f"{what} must be a number such as 1250{mark or '.'}5, got {table.cell(column, row)}"
            ),
        )
        if header := table.units[column]:
            table.refuse(
                ~is_native & (units != "") & (units != header),
                lambda row: (
                    f"{what} is in {header} by its header, but holds {table.cell(column, row)}"
                ),
            )
    return Quantities(values, units, money)


def _in_range(
    table: Table, column: str, values: Floats, limits: tuple[Floats, Floats], advice: np.ndarray
) -> None:
    def problem(row: int) -> str:
        try:
            number(table.label(column), float(values[row]), limits[0][row], limits[1][row])
        except InputError as error:
            return f"{error}{advice[row]}"
        return ""

    table.refuse((values < limits[0]) | (values > limits[1]) | (abs(values) > 1e100), problem)


def amounts(table: Table, column: str, rows: Mask | None = None) -> Quantities:
    """Counts or sums of money, which may show a currency and a multiple such as `mm`."""
    values, units, money = quantities(table, column, rows)
    units = np.where(units == "", table.units.get(column) or "", units)
    multiples = np.array([cells.MULTIPLES.get(unit, math.nan) if unit else 1.0 for unit in units])
    table.refuse(
        np.isnan(multiples) & ~np.isnan(values),
        lambda row: f"{table.label(column)} must be a plain number, not one in {units[row]}",
    )
    return Quantities(values * multiples, units, money)


def fractions(
    table: Table,
    column: str,
    default: str | None,
    limits: tuple[float, float] = (-math.inf, math.inf),
    rows: Mask | None = None,
    *,
    setting: str = "",
    usual: tuple[float, float] = (0.0, math.inf),
) -> Floats:
    """As decimals, with NaN outside `rows`.

    The unit is the cell's, the header's, that of the source's option `setting`, or else `default`.
    A size that is not zero or `usual` is noted, unless the cell or the option gave its unit.
    """
    values, own, money = quantities(table, column, rows)
    what, is_read = table.label(column), ~np.isnan(values)
    if not is_read.any():
        return values
    asked = None if table.units[column] else getattr(table.options, setting, None)
    unit = table.units[column] or asked or default
    scales = np.full(len(values), UNITS.get(unit or "", math.nan))
    for shown_unit in set(own) - {""}:
        scales[own == shown_unit] = UNITS.get(shown_unit, math.nan)
    table.refuse(
        is_read & ((money != "") | (np.isnan(scales) & (own != ""))),
        lambda row: (
            f"{what} must be a rate or a fraction, not the amount {table.cell(column, row)}"
        ),
    )
    table.refuse(
        is_read & np.isnan(scales), f"{what} shows no unit; add bp or % to it or to its header"
    )
    fix = "add % to it or to its header" + (f", or give {option(setting)}" if setting else "")
    advice = np.array(["", f"; if it is a percentage, {fix}"], object)[(scales == 1.0) * 1]
    _in_range(table, column, values, (limits[0] * scales, limits[1] * scales), advice)
    result: Floats = values / scales
    odd = (own == "") & (result != 0.0) & ((abs(result) < usual[0]) | (abs(result) > usual[1]))
    for row in [
        row for row in np.flatnonzero(odd).tolist() if not asked and row not in table.faults
    ][:1]:
        table.notes.append(
            f"{what} holds {table.cell(column, row)}, which is read as {100 * result[row]:.3g}% "
            f"({table.place(row)}); check its unit"
            + (f", or give {option(setting)}" if setting else "")
        )
    return result


def shows_no_unit(table: Table, column: str, setting: str) -> Mask:
    """The rows whose number would be read in the default unit."""
    if table.units[column] or getattr(table.options, setting):
        return np.zeros(len(table), bool)
    return table.strings(column).str.contains("[0-9.,][)]?$").fill_null(False).to_numpy()


def currencies(table: Table, amounts: Quantities | None = None) -> list[str]:
    """Each row's currency, by its column or its amount, or "" if it shows none."""
    listed = table.each("currency", str.upper, table.has("currency"))
    written = [""] * len(table) if amounts is None else amounts.money
    pairs = zip(listed, written, strict=True)
    return [cells.SYMBOLS.get(own, own) or shown for own, shown in pairs]
