"""A table, and the options that settle what it leaves ambiguous."""

import os
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

import polars as pl

from .._checks import choice, instance
from ..market.dates import DateLike, serial

Unit: TypeAlias = Literal["decimal", "percent", "bp"]
UNITS = {"decimal": 1.0, "percent": 100.0, "bp": 1e4}
CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
    "spread_unit": tuple(UNITS),
    "recovery_unit": tuple(UNITS),
    "rate_unit": tuple(UNITS),
    "rate_kind": ("zero", "par"),
}
TEXTS = ("encoding", "sheet", "tier", "currency", "doc_clause")


@dataclass(frozen=True, eq=False)
class TableSource:
    """A table with options for reading it. docs/files.md says when each is needed.

    Args:
        data: A polars frame or lazy frame, or the path of a CSV, Parquet or Excel file.
        encoding: Of a text file that is neither Unicode nor Windows-1252.
        sheet: Of a workbook with several.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy" or "mdy", for a date like 06/07/2029.
        spread_unit: "bp", "percent" or "decimal", for spreads that show no unit.
        recovery_unit: Likewise, for recoveries.
        rate_unit: Likewise, for interest rates.
        rate_kind: "zero" or "par", for rates that do not say.
        tier: Keeps the spreads of this seniority.
        currency: Likewise.
        doc_clause: Likewise.
        quote_date: Keeps the spreads of this date rather than the valuation date's.
    """

    data: pl.DataFrame | pl.LazyFrame | str | os.PathLike[str]
    _: KW_ONLY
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

    def __post_init__(self) -> None:
        for name, options in CHOICES.items():
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), options)
        for name in TEXTS:
            instance(name, getattr(self, name), str | None, "text")
        if self.quote_date is not None:
            serial("quote_date", self.quote_date)


Source: TypeAlias = TableSource | pl.DataFrame | pl.LazyFrame | str | os.PathLike[str]


def option(name: str) -> str:
    """How a message names an option, to callers and to the command line."""
    return f"TableSource's {name}= or --{name.replace('_', '-')}"
