"""What tables hold, as plain data. Unlike QuantLib's objects, it can go to another process."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, shown
from ..errors import InputError
from ..instruments.index_contract import OptionTerms

#: How a single name is quoted: by par spread, by the ISDA model's quoted spread, or by upfront.
PAR, QUOTED, UPFRONT = range(3)
#: What an index's quoted spread assumes, unless its table says otherwise.
STANDARD_RECOVERY = 0.4


@dataclass(frozen=True, eq=False)
class Spreads:
    """Single names' quotes on one day. Arrays are by name, and then by ascending tenor."""

    #: The table's name, and each name's place in it, for messages.
    table: str
    names: Sequence[str]
    places: Sequence[str]
    tenors: tuple[str, ...]
    #: Decimals, with NaN where there is no quote.
    values: Floats
    kinds: NDArray[np.int8]
    coupons: Floats
    recoveries: Floats
    #: The recovery with which a quoted spread becomes an upfront.
    assumed_recoveries: Floats
    #: False if one recovery was given for all, in place of the table's.
    is_recovery_quoted: bool
    #: Why a name cannot be used.
    faults: dict[int, str]
    #: Why the table cannot stand for a pool of all its names, if it cannot.
    whole_fault: str | None = None
    #: The names that only other dates have.
    absent: Sequence[str] = ()


class Default(NamedTuple):
    """A name that has defaulted."""

    recovery: float
    date: datetime.date | None
    auction: datetime.date | None


class Members(NamedTuple):
    """The names of a pool, in its order."""

    names: Sequence[str]
    notionals: Floats
    #: The surviving names' rows in the `Spreads`.
    rows: NDArray[np.intp]
    #: By position in the pool.
    defaults: dict[int, Default]
    #: The quoted pool whose skew it takes, if the table names one.
    maps_to: str | None = None


class Trade(NamedTuple):
    """One row of a table of trades, checked. Dates are serial numbers."""

    #: What a message calls it, and where it was read.
    label: str
    place: str
    product: str
    #: A single name's swap has the name, and any other trade the pool, or None for every name.
    name: str | None
    pool: str | None
    side: int
    #: The strikes, or the rank.
    layer: tuple[float, ...]
    trade_date: int | None
    start: int | None
    #: A tenor or a date.
    maturity: str | int
    day_count: str
    coupon: float
    upfront: float
    notional: float
    #: The share of an index that is left, if the table gives it.
    factor: float | None
    #: If it is an index option. Its `side` then says who holds it, and `upfront` is the premium.
    option: OptionTerms | None = None


class Quote(NamedTuple):
    """One row of a table of index and tranche quotes."""

    place: str
    attachment: float
    detachment: float
    #: A tenor or a date.
    maturity: str | int
    kind: int
    #: A decimal: the spread or the upfront. A par spread has no other coupon.
    value: float
    coupon: float
    #: For a quoted spread.
    recovery: float

    @property
    def is_index(self) -> bool:
        return (self.attachment, self.detachment) == (0.0, 1.0)


def refuse_names(faults: Sequence[str]) -> None:
    """One error that quotes the first few faults and counts the rest, if there are any."""
    if faults := list(dict.fromkeys(faults)):
        more = f"; and {len(faults) - 3} more names" if len(faults) > 3 else ""
        raise InputError("; ".join(faults[:3]) + more)


def pool_label(pool: str | None) -> str:
    return "the pool of every name" if pool is None else f"pool {shown(pool)}"
