"""A table of pools: their names, notionals and past defaults."""

from dataclasses import replace

from .._checks import choice, number, shown
from ..errors import InputError
from . import tables
from .records import Name, each_name
from .source import Source
from .spreads import NAME_COLUMNS, Spreads
from .tables import Row

MOST_NAMES = 10_000
_OPTIONAL = ("notional", "defaulted", "default_date", "recovery")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


class Pools:
    """A table of pools, joined to the spreads of their names."""

    def __init__(self, source: Source | None, spreads: Spreads) -> None:
        self._spreads, self._has_table = spreads, source is not None
        self._rows: dict[str, list[Row]] = {}
        if source is None:
            return
        table = tables.read("pools", source, ("pool", *NAME_COLUMNS, *_OPTIONAL))
        self._name, self._size = (
            table.find(*NAME_COLUMNS) or "name",
            table.find("notional", "weight"),
        )
        table.require(["pool", self._name])
        if table.find("notional") and table.find("weight"):
            raise InputError(f"{table.name} has both notional and weight; keep the one to use")
        table.refuse_misspelt([*_OPTIONAL, "weight"])
        self._rows = table.grouped("pool", table.rows)

    def of(self, pool: str | None) -> tuple[Name, ...]:
        """None is every name of the spreads table."""
        if pool is not None and pool not in self._rows:
            fix = (
                f"it has {shown(list(self._rows))}" if self._has_table else "give pools= or --pools"
            )
            raise InputError(f"pool {shown(pool)} is not in a pools table; {fix}")
        names = self._spreads.every() if pool is None else self._members(self._rows[pool])
        if len(names) > MOST_NAMES:
            raise InputError(f"the pool has {len(names):,} names, past the limit of {MOST_NAMES:,}")
        return names

    def _members(self, rows: list[Row]) -> tuple[Name, ...]:
        seen: set[str] = set()

        def member(row: Row) -> Name:
            try:
                name = self._member(row)
            except InputError as error:
                raise row.error(error) from None
            if name.name in seen:
                raise row.error(f"{name.name} is in the pool twice; add up its notionals")
            seen.add(name.name)
            return name

        names = each_name(member, rows)
        self._spreads.check_units()
        return names

    def _member(self, row: Row) -> Name:
        name, notional = row.name(self._name), 1.0
        if self._size:
            size = (
                row.number("notional")
                if self._size == "notional"
                else row.fraction("weight", "decimal")
            )
            notional = number(row.label(self._size), size, 0, above=True)
        when = row.date("default_date") if row.has("default_date") else None
        defaulted = when is not None
        if row.has("defaulted"):
            defaulted = _FLAGS[
                choice(row.label("defaulted"), row.text("defaulted").lower(), _FLAGS)
            ]
        if when and not defaulted:
            raise InputError(f"{name} has a default_date, but is marked as not defaulted")
        recovery = None
        if defaulted or row.has("recovery"):
            recovery = row.fraction("recovery", "decimal", 0, 1, "recovery_unit")
            if defaulted:
                return Name(row.place, name, (), recovery, notional, when)
        quoted = self._spreads.of(name)
        if recovery is not None and abs(recovery - quoted.recovery) > 1e-12:
            raise InputError(
                f"{name} has a recovery of {recovery:g} here and {quoted.recovery:g} at "
                f"{quoted.place}; leave it blank unless the name has defaulted"
            )
        return replace(quoted, notional=notional)
