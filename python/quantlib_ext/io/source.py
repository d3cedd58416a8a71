"""A table, and the options that settle what it leaves ambiguous."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

from .._checks import choice, instance, number
from .._choices import CHOICES
from ..market.dates import DateLike, serial

Unit: TypeAlias = Literal["decimal", "percent", "bp"]
TEXTS = ("encoding", "sheet", "tier", "currency", "doc_clause")


@dataclass(frozen=True, eq=False)
class TableSource:
    """A table, with the options that settle what it leaves ambiguous.

    Use one wherever a table is expected. docs/reference/tables.md says when each option is needed.
    An option that is None is taken from the table itself, or has the default given here.

    Args:
        data: The path of a CSV, Parquet or `.xlsx` file, a polars or pandas frame, a NumPy record
            array, a dict of columns, or a list of dicts.
        columns: New names for its headers, as `{old: new}`. A new name of None leaves that column
            out, with no warning.
        encoding: The encoding of a text file that is neither Unicode nor Windows-1252.
        sheet: The sheet to read, in a workbook with several.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy" or "mdy", for a date like 06/07/2029.
        spread_unit: "bp", "percent" or "decimal", for spreads that show no unit. Single names'
            spreads are in basis points by default.
        recovery_unit: The same choice, for recoveries. The default is "decimal".
        rate_unit: The same choice, for interest rates. The default is "decimal".
        rate_kind: "zero" or "par", for rates that do not say which they are. The default is "zero".
        tier: Keeps only the spreads of this seniority, such as "SNRFOR".
        currency: Keeps only the spreads or rates in this currency. A trade in another currency gets
            an error in its row.
        doc_clause: Keeps only the spreads with this restructuring clause.
        quote_date: Keeps the rows of this date, in place of those of the valuation date.
        recovery: One recovery for every name, as a decimal, in place of a spreads table's column.

    Examples:
        >>> rates = {"Pillar": ["1Y", "5Y"], "OIS": [4.1, 3.8]}
        >>> source = qx.TableSource(rates, columns={"OIS": "par_rate"}, rate_unit="percent")
        >>> market = qx.Market("2025-04-15", spreads=tables["spreads"], rates=source)
        >>> print(f"{market.discount.discount(ql.Date(15, 4, 2026)):.4f}")
        0.9601
    """

    data: Any
    _: KW_ONLY
    columns: Mapping[str, str | None] | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    spread_unit: Unit | None = None
    recovery_unit: Unit | None = None
    rate_unit: Unit | None = None
    rate_kind: Literal["zero", "par"] | None = None
    tier: str | None = None
    currency: str | None = None
    doc_clause: str | None = None
    quote_date: DateLike | None = None
    recovery: float | None = None

    def __post_init__(self) -> None:
        for name, options in CHOICES.items():
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), options)
        for name in TEXTS:
            instance(name, getattr(self, name), str | None, "text")
        if self.quote_date is not None:
            serial("quote_date", self.quote_date)
        if self.recovery is not None:
            number("recovery", self.recovery, 0, 1)
        instance("columns", self.columns, Mapping | None, "a dict of old and new headers")
        for old, new in (self.columns or {}).items():
            instance("each old header in columns", old, str, "text")
            instance(f"the new header of {old!r}", new, str | None, "text or None")


#: A `TableSource`, or anything that one can hold.
Source: TypeAlias = Any
RENAMING = (
    "To rename a column, give TableSource's columns={old: new} or --column OLD=NEW; a new name of "
    "None, or nothing, leaves it out"
)


def as_source(source: Source) -> TableSource:
    return source if isinstance(source, TableSource) else TableSource(source)


def option(name: str) -> str:
    """How a message names an option, to callers and to the command line."""
    return f"TableSource's {name}= or --{name.replace('_', '-')}"
