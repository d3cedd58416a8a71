"""A table of pools: their names, notionals and past defaults."""

import numpy as np

from .._checks import Floats, shown
from .._warnings import warn_caller
from ..errors import InputError, InputWarning
from ..market.dates import python_date
from . import cells, tables
from .headers import CURRENCY, DATES, NAMES, Layout
from .quantities import amounts, currencies, fractions
from .records import Default, Members, Spreads, refuse_names
from .source import Source
from .tables import Table

MOST_NAMES = 10_000
_LAYOUT = Layout(
    "pools",
    {
        "pool": ("pool", "pool_id", "pool_name", "portfolio", "basket", "index_name", "index"),
        "name": NAMES,
        "notional": ("notional", "notional_amount", "nominal"),
        "weight": ("weight", "weights", "index_weight"),
        "defaulted": ("defaulted", "is_defaulted"),
        "default_date": ("default_date", "credit_event_date", "event_determination_date"),
        "auction_date": ("auction_settlement_date", "auction_date"),
        "recovery": ("recovery", "recovery_rate", "auction_recovery", "final_recovery"),
        "index": ("index", "maps_to", "map_to", "mapped_to", "reference_index"),
        "currency": CURRENCY,
        "date": DATES,
    },
    label="name",
)
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


class Pools:
    """The pools of one day, joined to the rows of their names' spreads."""

    def __init__(self, source: Source | None, spreads: Spreads, today: int) -> None:
        self._spreads, self._has_table = spreads, source is not None
        self._rows = {name: row for row, name in enumerate(spreads.names)}
        #: Each pool's members, or why it has none.
        self._pools: dict[str, Members | str] = {}
        #: The defaults in any of them.
        self.defaults: dict[str, Default] = {}
        if source is not None:
            self._read(tables.read(source, _LAYOUT), today)

    @property
    def names(self) -> list[str]:
        return list(self._pools)

    def of(self, pool: str | None) -> Members:
        """None is every name of the spreads table, equally weighted."""
        if pool is not None and pool not in self._pools:
            fix = f"it has {shown(self.names)}" if self._has_table else "give pools= or --pools"
            raise InputError(f"pool {shown(pool)} is not in a pools table; {fix}")
        members = self._every() if pool is None else self._pools[pool]
        if isinstance(members, str):
            raise InputError(members)
        if (count := len(members.names)) > MOST_NAMES:
            raise InputError(f"the pool has {count:,} names, past the limit of {MOST_NAMES:,}")
        return members

    def single(self, name: str) -> Members:
        """One name on its own. It has defaulted if any pool says so."""
        if name in self.defaults:
            return Members([name], np.ones(1), np.zeros(0, np.intp), {0: self.defaults[name]})
        if fault := self._fault(name):
            raise InputError(fault)
        return Members([name], np.ones(1), np.array([self._rows[name]]), {})

    def _fault(self, name: str) -> str | None:
        if name in self._rows:
            return self._spreads.faults.get(self._rows[name])
        when = " on this date" if name in self._spreads.absent else ""
        return f"{self._spreads.table} has no spreads for {shown(name)}{when}"

    def _every(self) -> Members:
        spreads, count = self._spreads, len(self._spreads.names)
        if spreads.whole_fault:
            raise InputError(spreads.whole_fault)
        refuse_names([spreads.faults[row] for row in sorted(spreads.faults)])
        if spreads.absent:
            note = f"{shown(spreads.absent)} have spreads only on other dates, and are left out"
            warn_caller(InputWarning(f"{spreads.table}: {note}"))
        return Members(spreads.names, np.ones(count), np.arange(count), {})

    def _read(self, table: Table, today: int) -> None:
        table.require(["pool", "name"])
        if "notional" in table and "weight" in table:
            raise InputError(f"{table.name} has both notional and weight; keep the one to use")
        table.refuse_misspelt(["notional", "defaulted", "default_date", "recovery", "weight"])
        # Otherwise a date may be that on which a name joined.
        if "date" in table and table.has_repeats("pool", "name"):
            table = table.on_day(today)
        groups, names = table.grouped("pool"), table.each("name", cells.tidied)
        sizes, money = _sizes(table)
        defaults, recoveries = _defaults(table, names, today)
        # Row numbers that pandas saved under this header are no names of indices.
        is_count = table.strings("index").str.contains(f"^{cells.NATIVE}?[0-9]+$").all()
        has_index = table.has("index") & (not is_count or any(map(str.isdigit, groups)))
        indices = table.each("index", cells.tidied, has_index)

        spreads = self._spreads
        for row, (name, own) in enumerate(zip(names, recoveries.tolist(), strict=True)):
            if row in table.faults or row in defaults:
                continue
            if fault := self._fault(name):
                table.faults[row] = fault
            elif (
                spreads.is_recovery_quoted
                and abs(own - spreads.recoveries[at := self._rows[name]]) > 1e-12
            ):
                table.faults[row] = (
                    f"{name} has a recovery of {own:g} here and {spreads.recoveries[at]:g} at "
                    f"{spreads.places[at]}; leave it blank unless the name has defaulted"
                )
        self.defaults = {names[r]: own for r, own in defaults.items() if r not in table.faults}
        for pool, rows in groups.items():
            try:
                _check_pool(table, pool, rows, names, sizes)
                index = _only(table, pool, "index", [indices[row] for row in rows])
                _only(table, pool, "currency", [money[row] for row in rows])
            except InputError as error:
                self._pools[pool] = str(error)
                continue
            self._pools[pool] = Members(
                [names[row] for row in rows],
                sizes[rows],
                np.array([self._rows[names[row]] for row in rows if row not in defaults], np.intp),
                {place: defaults[row] for place, row in enumerate(rows) if row in defaults},
                index,
            )
        table.report()


def _sizes(table: Table) -> tuple[Floats, list[str]]:
    """Each row's notional or weight, and its currency."""
    column, money = "notional" if "notional" in table else "weight", None
    sizes = np.ones(len(table))
    if "notional" in table:
        sizes = (money := amounts(table, column)).values
    elif "weight" in table:
        sizes = fractions(table, column, "decimal")
    table.refuse(
        (sizes <= 0.0) | (sizes > 1e100),
        lambda row: f"{table.label(column)} must be above 0, got {table.cell(column, row)}",
    )
    return sizes, currencies(table, money)


def _defaults(table: Table, names: list[str], today: int) -> tuple[dict[int, Default], Floats]:
    """The rows that have defaulted by `today`, and the recovery that each other row gives, or NaN.

    A table can serve several days, so a name is alive until its default date.
    """
    when, auctions = (table.dates(c, table.has(c)) for c in ("default_date", "auction_date"))
    flags = table.choices("defaulted", _FLAGS, table.has("defaulted"))
    is_dated, is_denied = table.has("default_date"), np.array([f is False for f in flags], bool)
    table.refuse(
        is_dated & is_denied,
        lambda row: f"{names[row]} has a default_date, but is marked as not defaulted",
    )
    table.refuse(
        table.has("auction_date") & ~is_dated,
        lambda row: f"{names[row]} has an auction_date, which needs a default_date",
    )
    is_later = np.array([day is not None and day > today for day in when], bool)
    has_failed = (is_dated | np.array([flag is True for flag in flags], bool)) & ~is_later
    needed = has_failed | (table.has("recovery") & ~is_later)
    recoveries = fractions(table, "recovery", "decimal", (0, 1), needed, setting="recovery_unit")
    defaults = {}
    for row in np.flatnonzero(has_failed).tolist():
        days = (day and python_date(day) for day in (when[row], auctions[row]))
        defaults[row] = Default(float(recoveries[row]), *days)
    return defaults, recoveries


def _check_pool(table: Table, pool: str, rows: list[int], names: list[str], sizes: Floats) -> None:
    firsts: dict[str, int] = {}
    for row in rows:
        if firsts.setdefault(names[row], row) != row:
            table.faults.setdefault(row, f"{names[row]} is in the pool twice; add up its notionals")
    refuse_names([table.error(row) for row in rows if row in table.faults])
    if "weight" not in table or (weights := sizes[rows]).round().tolist() == weights.tolist():
        return
    # What is less than half a name is rounding. Weights in percent need not show it.
    total = weights.sum()
    whole = 100.0 if total > 50.0 else 1.0
    if abs(total - whole) >= weights.min() / 2:
        problem = f"the weights of pool {shown(pool)} add up to {total:g}"
        if len(rows) >= 10 and whole / 2 < total < whole:
            raise InputError(
                f"{table.name}: {problem}. If names have defaulted, list them with their "
                "recoveries; if the weights are only relative, call the column notional"
            )
        table.notes.append(f"{problem}, and are taken as relative")


def _only(table: Table, pool: str, column: str, values: list[str]) -> str | None:
    """The one value that a pool's rows give, if any does."""
    if len(found := list(dict.fromkeys(filter(None, values)))) > 1:
        raise InputError(
            f"{table.name}: pool {shown(pool)} has more than one {column}, {shown(found)}"
        )
    return found[0] if found else None
