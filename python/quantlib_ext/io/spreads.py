"""Single names' quotes: wide, long, transposed, or in one of Markit's layouts."""

import re
from typing import NamedTuple

import numpy as np

from .._checks import Floats, shown
from ..errors import InputError
from . import cells, tables
from .headers import CURRENCY, DATES, NAMES, Layout, is_harmless, spread_tenor, undecorated
from .plausible import summary_among, unit_fault
from .quantities import fractions, shows_no_unit
from .records import PAR, QUOTED, UPFRONT, Spreads
from .source import Source, option
from .tables import Table
from .trades import COUPON

#: The columns of a long table, and the prefixes of a wide one's tenors, the best first.
_KINDS = {"spread": PAR, "upfront": UPFRONT, "quoted_spread": QUOTED}
_PREFIXES = {
    UPFRONT: re.compile(r"^(points_?)?upfront_?|_?upfront$"),
    QUOTED: re.compile(r"^(conv|conventional|quoted)_?spread_?|_?(conv|quoted)_?spread$"),
}
#: The options that choose between one name's curves.
_KEYS = ("tier", "currency", "doc_clause")
_LAYOUT = Layout(
    "spreads",
    {
        "name": NAMES,
        "date": (*DATES, "trade_date"),
        "recovery": ("recovery", "recovery_rate", "real_recovery", "rr"),
        "assumed_recovery": ("assumed_recovery", "conventional_recovery"),
        "tenor": ("tenor", "term"),
        "spread": ("spread", "par_spread", "cds_spread", "mid_spread", "mid"),
        "upfront": ("upfront",),
        "quoted_spread": ("quoted_spread", "conv_spread", "conventional_spread", "conv_spreard"),
        "coupon": COUPON,
        "kind": ("quote_kind", "quote_convention", "quote_type", "quoted_in", "quote_style"),
        "value": ("quote", "value"),
        "tier": ("tier", "seniority"),
        "currency": CURRENCY,
        "doc_clause": ("doc_clause", "restructuring"),
    },
    label="name",
    has_tenors=True,
)
_DAYS = {"D": 1, "W": 7, "M": 30.5, "Y": 366}
_SPREAD, _POINTS = "bp", "percent"
#: What a column of quote kinds may say: the kind, and the unit of a number that shows none.
_STYLES = {
    **dict.fromkeys(("par spread", "par", "spread", "running", "running spread"), (PAR, _SPREAD)),
    **dict.fromkeys(("quoted spread", "quoted", "conventional spread"), (QUOTED, _SPREAD)),
    **dict.fromkeys(("conventional", "conv spread", "flat spread"), (QUOTED, _SPREAD)),
    **dict.fromkeys(("points upfront", "upfront points", "points", "puf"), (UPFRONT, _POINTS)),
    "upfront %": (UPFRONT, _POINTS),
    "upfront": (UPFRONT, "decimal"),
}


class _Column(NamedTuple):
    """A column of quotes. One of a long table has no tenor of its own."""

    name: str
    tenor: str | None
    kind: int


def read_spreads(source: Source, today: int) -> Spreads:
    whole = tables.read(source, _LAYOUT)
    columns = _recognised(whole)
    for setting in _KEYS:
        whole = whole.selected(setting)
    table = whole.on_day(today)
    groups = table.grouped("name")
    owners = np.empty(len(table), np.intp)
    for owner, rows in enumerate(groups.values()):
        owners[rows] = owner
    firsts = np.array([rows[0] for rows in groups.values()])
    _check_distinct(table, firsts[owners], is_long=columns[0].tenor is None)

    tenors, values, kinds, coupons, misread = _quotes(table, columns, owners)
    recoveries = _recoveries(table, "recovery", owners, firsts)
    assumed = recoveries
    if (kinds == QUOTED).any() and "assumed_recovery" in table and table.options.recovery is None:
        assumed = _recoveries(table, "assumed_recovery", owners, firsts)
    is_blank = np.zeros(len(table), bool)
    is_blank[firsts[np.isnan(values).all(axis=1)]] = True
    table.refuse(is_blank, "every spread is blank")

    names, places, faults = list(groups), table.places, {}
    for row in sorted(table.faults, reverse=True):
        faults[int(owners[row])] = f"{places[row]}: {names[owners[row]]}: {table.faults[row]}"
    if misread:
        faults = dict.fromkeys(range(len(names)), f"{places[0]}: {misread}") | faults
    places = [places[row] for row in firsts]
    absent, stale = _absent(whole, table, names)
    money = table.each("currency", str.upper, table.has("currency"))
    if len(found := {money[row] for row in firsts} - {None}) > 1:
        table.notes.append(
            f"spreads in the currencies {shown(sorted(found))} share one curve of rates"
        )
    # A vendor's table may give each curve in several forms, with what each form needs.
    has_forms = any(column.kind != PAR for column in columns) or "kind" in table
    table.accept([*_KEYS, *(("assumed_recovery", "coupon") if has_forms else ())])
    table.report()
    fault = stale or summary_among(names, places, values)
    arrays = (values, kinds, coupons, recoveries, assumed, table.options.recovery is None)
    return Spreads(table.name, names, places, tenors, *arrays, faults, fault, absent)


def _recognised(table: Table) -> list[_Column]:
    if weights := [c for c in ("weight", "weights", "notional", "defaulted") if c in table]:
        raise InputError(f"{table.name} has a column {weights[0]}, which belongs in a pools table")
    if table.options.recovery is not None:
        table.accept(["recovery"])
    elif "recovery" not in table and "assumed_recovery" in table:
        table.rename("assumed_recovery", "recovery")
    elif "recovery" not in table:
        raise table.lacking(f"has no column recovery, and {option('recovery')} is not given")
    columns = [_Column(name, None, kind) for name, kind in _KINDS.items() if name in table]
    if "kind" in table and "value" in table:
        columns = [_Column("value", None, PAR)]
    if not (columns and "tenor" in table):
        columns = _tenor_columns(table)
    used = {column.name for column in columns}
    others = [c for c in table.columns if c not in (*used, *_LAYOUT.columns)]
    labels = [column for column in others if not is_harmless(column)] or others
    if "name" not in table and len(labels) == 1:
        table.rename(labels[0], "name")
    if "name" not in table or not columns:
        raise table.lacking(
            "must have one name column, such as name or ticker, and either tenor columns such as "
            "5Y, or tenor and spread"
        )
    if not len(table):
        raise InputError(f"{table.name} has no names")
    return columns


def _tenor_columns(table: Table) -> list[_Column]:
    found: dict[tuple[int, str], str] = {}
    for column in table.columns:
        bare = {PAR: column} | {
            k: p.sub("", column) for k, p in _PREFIXES.items() if p.search(column)
        }
        kind = max(bare)
        if tenor := spread_tenor(bare[kind]):
            if (other := found.setdefault((kind, tenor), column)) != column:
                raise InputError(f"{table.name}: {other} and {column} are the same tenor")
        elif re.match(r"[0-9]|y[0-9]", undecorated(column)):
            raise table.lacking(
                f"cannot be read: the column {table.titles[column]!r} is no tenor such as 6M or 5Y"
            )
    order = list(_KINDS.values())
    columns = (_Column(column, tenor, kind) for (kind, tenor), column in found.items())
    return sorted(columns, key=lambda column: order.index(column.kind))


def _check_distinct(table: Table, firsts: np.ndarray, is_long: bool) -> None:
    """`firsts` has each row's name's first row."""
    for column in (column for column in _KEYS if column in table):
        texts = table.strings(column)
        table.refuse(
            texts.ne_missing(texts.gather(firsts)).to_numpy(),
            lambda row, column=column: (  # type: ignore[misc]
                f"{table.label(column)} is {table.cell(column, row)} here, and "
                f"{table.cell(column, firsts[row])} at {table.place(firsts[row])}; choose with "
                f"{option(column)}"
            ),
        )
    if not is_long:
        is_repeat = firsts != np.arange(len(table))
        table.refuse(is_repeat, lambda row: f"the name is also at {table.place(firsts[row])}")


def _quotes(
    table: Table, columns: list[_Column], owners: np.ndarray
) -> tuple[tuple[str, ...], Floats, np.ndarray, Floats, str | None]:
    """The tenors; by name and tenor the value, its kind and its coupon; and any `unit_fault`."""

    def tenor(text: str) -> str:
        if found := spread_tenor(text.lower()):
            return found
        raise InputError(f"{table.label('tenor')} must be like 6M or 5Y, got {shown(text)}")

    listed = table.each("tenor", tenor) if columns[0].tenor is None else []
    labels: set[str] = set(filter(None, [*listed, *(column.tenor for column in columns)]))
    tenors = tuple(sorted(labels, key=lambda own: int(own[:-1]) * _DAYS[own[-1]]))
    by_row = np.array([tenors.index(own) if own else -1 for own in listed], np.intp)
    if listed:
        is_first = np.zeros(len(table), bool)
        is_quoted = np.any([table.is_quoted(column.name) for column in columns], axis=0)
        cells_used = np.where(is_quoted, owners * (len(tenors) + 1) + by_row + 1, -1)
        is_first[np.unique(cells_used, return_index=True)[1]] = True
        table.refuse(is_quoted & ~is_first, lambda row: f"its {listed[row]} spread is given twice")
    written = [s or (PAR, _SPREAD) for s in table.choices("kind", _STYLES, table.has("kind"))]
    styles = {style: np.array([s == style for s in written]) for style in set(written)}

    values = np.full((owners.max() + 1, len(tenors)), np.nan)
    kinds, bare = np.zeros(values.shape, np.int8), np.zeros(values.shape, bool)
    sources = np.zeros(values.shape, np.intp)
    for column in columns if tenors else ():
        places = by_row if listed else np.full(len(table), tenors.index(column.tenor or ""))
        # A table may give one curve in several forms, and then the best serves.
        free = table.is_quoted(column.name) & (places >= 0) & np.isnan(values[owners, places])
        own = {(column.kind, "decimal" if column.kind == UPFRONT else _SPREAD): free}
        for (kind, unit), is_own in (styles if column.kind == PAR else own).items():
            rows = free & is_own
            where = owners[rows], places[rows]
            if kind == UPFRONT:
                read = fractions(table, column.name, unit, (-1, 1), rows)
            else:
                read = fractions(table, column.name, unit, (0, np.inf), rows, setting="spread_unit")
                bare[where] = shows_no_unit(table, column.name, "spread_unit")[rows]
            values[where], kinds[where], sources[where] = read[rows], kind, np.flatnonzero(rows)

    needs_coupon = np.zeros(len(table), bool)
    needs_coupon[sources[kinds != PAR]] = True
    coupons = np.full(values.shape, np.nan)
    if needs_coupon.any() or any(column.kind != PAR for column in columns):
        # A long table's coupon is in the unit of its spreads.
        given = fractions(table, "coupon", None, (0, 1), needs_coupon, setting="spread_unit")
        coupons = given[sources]
    fault = unit_fault(table, values, bare, columns[0].name)
    is_tiny = (bare & (values > 0.0)).any(axis=1) & ~(values >= 1e-4).any(axis=1)
    if is_tiny.any() and not fault:
        place = table.place(np.flatnonzero(np.take(is_tiny, owners))[0])
        table.notes.append(
            f"the spreads at {place} are read as basis points, and are below 1; check their unit"
        )
    return tenors, values, kinds, coupons, fault


def _recoveries(table: Table, column: str, owners: np.ndarray, firsts: np.ndarray) -> Floats:
    """One for each name. A long table need not repeat it."""
    if table.options.recovery is not None:
        return np.full(len(firsts), float(table.options.recovery))
    has = table.has(column)
    is_lacking = np.bincount(owners, has)[owners] == 0
    needed = has | is_lacking
    given = fractions(
        table, column, "decimal", (0, 1), needed, setting="recovery_unit", usual=(0.01, 1.0)
    )
    result = np.full(len(firsts), np.nan)
    result[owners[has][::-1]] = given[has][::-1]
    table.refuse(
        has & (given != result[owners]) & ~np.isnan(result[owners]),
        lambda row: (
            f"{table.label(column)} must hold one value, got {given[row]} and {result[owners[row]]}"
        ),
    )
    return result


def _absent(whole: Table, chosen: Table, names: list[str]) -> tuple[list[str], str | None]:
    """The names that only other dates have, and an error if they are a snapshot's stale rows."""
    if len(whole) == len(chosen):
        return [], None
    every = cells.of_series(whole.raw("name").unique(maintain_order=True)).drop_nulls()
    known = set(names)
    absent = [n for n in map(cells.tidied, every.str.strip_prefix(cells.NATIVE)) if n not in known]
    if not absent:
        return [], None
    others = whole.where(~whole.raw("date").is_in(chosen.raw("date").unique().to_list()))
    if others.raw("name").n_unique() == len(absent):
        return absent, (
            f"{others.place(0)}: the {others.label('date')} of {shown(absent)} is stale, or later "
            "than the rest; update or remove those rows, or list the names to use"
        )
    return absent, None
