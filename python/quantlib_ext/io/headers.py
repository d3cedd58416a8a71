"""Recognising a table's columns, however their headers are spelt."""

import functools
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._locks import lazy
from .cells import CURRENCIES, MULTIPLES, NATIVE, UNIT_WORDS, tenor

_UNIT = re.compile(r"(.+?)(?:_in)?(?:_?(%)|_(pct|percent|bps?|decimal))")
_AMOUNT = re.compile(
    rf"(notional(?:_amount)?)(?:_in)?(?:_?(?:{CURRENCIES}))?(?:_?({'|'.join(MULTIPLES)}))?"
)
#: What pandas and polars call a column that had no header.
_UNNAMED = re.compile(r"(unnamed|index_level|level)_[0-9]+|duplicated_[0-9]+")
_DECORATION = re.compile(r"^(par_?spread|spread|cds)_?|_?(spread|cds)$")

NAMES = (
    "ticker",
    "name",
    "entity",
    "reference_entity",
    "issuer",
    "obligor",
    "entity_name",
    "issuer_name",
    "obligor_name",
    "reference_name",
    "company",
)
DATES = (
    "date",
    "as_of",
    "as_of_date",
    "quote_date",
    "valuation_date",
    "business_date",
    "cob",
    "cob_date",
    "close_date",
    "curve_date",
    "price_date",
    "snapshot_date",
    "timestamp",
)
CURRENCY = ("ccy", "currency", "notional_currency", "notional_ccy", "trade_currency")
#: Columns that describe a row and cannot change its value. Here and below, underscores are ignored.
_HARMLESS = re.compile(
    r"(sub)?(sector|industry)(group)?|region|country|isin|cusip"
    r"|(av|avg|implied|credit|compositecurve|sp|moodys|fitch)?rating([0-9]+[my])?|lei|red(code|id)?"
    r"|(short|long|legal)name|source|contributor|composite(depth|level).*|depth"
    r"|desk|trader|book|strategy|counterparty|cpty|broker|account|series"
)


def key(title: object) -> tuple[str, str | None]:
    """A header as a lower-case name with underscores, and the unit that it shows."""
    text = "" if title is None else str(title).removeprefix(NATIVE).lower()
    words = re.sub(r"[\s_()\[\]/:-]+", "_", text).strip("_\ufeff\u200b")
    if match := _UNIT.fullmatch(words):
        unit = match[2] or match[3]
        return match[1], UNIT_WORDS.get(unit, unit)
    if match := _AMOUNT.fullmatch(words):
        return match[1], match[2]
    return ("" if _UNNAMED.fullmatch(words) else words), None


def joined(column: str) -> str:
    """`TradeID` and `Trade Id.` are the same header."""
    return re.sub(r"[_.&']", "", column)


def is_remark(column: str) -> bool:
    return column.removesuffix("s") in ("comment", "description", "note", "remark")


def is_harmless(column: str) -> bool:
    return is_remark(column) or bool(_HARMLESS.fullmatch(joined(column)))


@functools.lru_cache(maxsize=1024)
def spread_tenor(column: str) -> str | None:
    """The tenor in a header such as `Spread5y` or `CDS spread 5Y`."""
    return tenor(undecorated(column))


def undecorated(column: str) -> str:
    return _DECORATION.sub("", _DECORATION.sub("", column))


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of table may have."""

    #: The argument's name, for messages.
    what: str
    #: Each column, and the headers that it goes by, the best first.
    columns: Mapping[str, Collection[str]]
    #: The column that an unnamed index of labels stands for.
    label: str
    #: Whether tenors may be headers.
    has_tenors: bool = False
    #: Whether a frame's empty rows stay, so that results line up with it.
    keeps_empty_rows: bool = False

    @lazy
    def _meanings(self) -> dict[str, str]:
        return {joined(name): column for column, names in self.columns.items() for name in names}

    def meaning(self, header: str) -> str | None:
        return self._meanings.get(joined(header))

    def score(self, titles: Iterable[Any]) -> tuple[int, int]:
        """How much some cells look like this table's header: known columns, then filled cells."""
        keys = [column for title in titles if (column := key(title)[0])]
        known = {self.meaning(column) for column in keys} - {None}
        tenors = self.has_tenors and any(map(spread_tenor, keys))
        return (len(known) + tenors, len(keys)) if len(keys) > 1 else (0, 0)
