"""Par spreads of any curves, and the hazards that a change in them would bootstrap to."""

import bisect
import contextlib
import functools
from collections.abc import Iterable

import numpy as np
import QuantLib as ql

from .. import _core
from .._checks import Floats, items, shown
from .._locks import lazy
from ..errors import InputError
from ..instruments.terms import Legs, standard_terms
from ..market.basis import Basis
from ..market.curves import DiscountCurve
from ..market.dates import Today
from ..market.names import Names
from ..market.schedule import CALENDAR, parse_tenor, single_name_maturity

BASIS_POINT, POINT = 1e-4, 0.01


def maturities(tenors: Iterable[object], today: int) -> dict[str, int]:
    """Each tenor's label and standard maturity."""
    result: dict[str, int] = {}
    for tenor in items("tenors", tenors):
        label, end = _maturity(str(tenor), today)
        if end <= max(result.values(), default=0):
            raise InputError(f"tenors must rise, but {label} follows {list(result)[-1]}")
        result[label] = end
    if not result:
        raise InputError("tenors is empty")
    return result


@functools.lru_cache(maxsize=64)
def _maturity(text: str, today: int) -> tuple[str, int]:
    period = parse_tenor(text)
    if period is None:
        raise InputError(f"each of tenors must be like 6M or 5Y, got {shown(text)}")
    return text.upper().replace(" ", ""), single_name_maturity(today, period)


class ParSpreads:
    """Standard swaps on each surviving name, at the tenors up to the trades' `horizon`, or to
    the model's `reach` if that is later.

    A change in spreads adds a flat hazard between each two tenors, as a bootstrap would. If
    the pool is a market's, adjusted to its index, the spreads are those that its names are quoted
    at, and the factors of the adjustment are held.
    """

    def __init__(
        self,
        names: Names,
        discount: DiscountCurve,
        today: Today,
        ends: Iterable[int],
        horizon: int,
        reach: int,
        queue: _core.Queue | None = None,
        threads: int = 1,
    ) -> None:
        """Other `threads` can work on it in a `queue`, until its first result is read."""
        self._names, self._basis = names.adjustment or (names, Basis())
        self._discount, self._today = discount, today
        self._queue, self._threads = queue or _core.Queue(), threads
        self._can_rise = self._names.recoveries < 1.0 - 1.001 * POINT
        self._found = self._readable_swaps(list(ends), horizon, max(horizon, reach))

    @lazy
    def valid(self) -> np.ndarray:
        """False for a name with no par spread: it recovers everything, or is all but in default."""
        return self._found.valid

    @lazy
    def by_tenor(self) -> Floats:
        """By name, bucket and tenor: the hazard that one basis point adds."""
        return BASIS_POINT * self._found.inverse

    @lazy
    def parallel(self) -> Floats:
        return self.by_tenor @ np.ones(len(self.ends))

    @lazy
    def recoverable(self) -> np.ndarray:
        """The names whose recovery can rise by a point."""
        result: np.ndarray = self.valid & self._can_rise
        return result

    @lazy
    def for_recovery(self) -> Floats:
        """By name and bucket, the hazards that then keep its spreads."""
        return self._found.scaled

    @lazy
    def swap_cs01(self) -> Floats:
        """What one basis point gains on a unit of protection bought at par to `horizon`."""
        return BASIS_POINT * self._found.hedge

    def years(self, dates: tuple[int, ...]) -> Floats:
        """By bucket and date, what a unit more of the bucket's hazard adds to the pool's."""
        if not self._basis.ends:
            return self._spent(dates)
        steps = tuple(sorted({self._today.date, *dates, *self._basis.ends}))
        added = np.diff(self._spent(steps)) * self._basis.by_step(steps)
        result: Floats = np.pad(added, ((0, 0), (1, 0))).cumsum(axis=1)
        return result[:, np.searchsorted(steps, dates)]

    def _spent(self, dates: tuple[int, ...]) -> Floats:
        """By bucket and date, the years spent in the bucket. The last has no end."""
        return _spent((self._today.date, *self.ends[:-1]), dates)

    def _readable_swaps(self, ends: list[int], horizon: int, reach: int) -> _core.SpreadResponses:
        used = ends[: bisect.bisect_left(ends, reach) + 1]
        with contextlib.suppress(InputError):
            return self._swaps(used, horizon)
        # Curves may end where they are last needed. The last swap must then be paid by that day.
        curves = [self._discount, *(curve for _, curve in self._names.curves())]
        day = max(horizon, min(reach, *(curve.last_date() for curve in curves)))
        last = CALENDAR.adjust(ql.Date(day), ql.Preceding).serialNumber()
        last = max(last, self._today.date + 1)
        shorter = [end for end in used[:-1] if end < last]
        return self._swaps([*shorter, min(used[-1], last)], min(horizon, last))

    def _swaps(self, ends: list[int], horizon: int) -> _core.SpreadResponses:
        legs = [self._legs(end) for end in (*ends, horizon)]
        self.horizon = horizon
        self.ends = [leg.dates[-1] for leg in legs[:-1]]
        grid, swaps = _weights(self._today.date, tuple(legs))
        probabilities, lost = (
            self._names.probabilities(self._today.date, grid),
            1.0 - self._names.recoveries,
        )
        rises = POINT / np.where(self._can_rise, lost - POINT, np.inf)
        return _core.SpreadResponses(
            self._queue, self._threads, self._spent(grid), swaps, probabilities, lost, rises
        )

    def _legs(self, end: int) -> Legs:
        legs = standard_terms(self._today.date, end).legs(self._today, self._discount)
        assert legs is not None
        return legs


@functools.lru_cache(maxsize=16)
def _spent(starts: tuple[int, ...], dates: tuple[int, ...]) -> Floats:
    edges = np.array([*starts, np.inf])[:, None]
    result: Floats = (np.clip(dates, edges[:-1], edges[1:]) - edges[:-1]) / 365
    result.flags.writeable = False
    return result


@functools.lru_cache(maxsize=16)
def _weights(
    today: int, legs: tuple[Legs, ...]
) -> tuple[tuple[int, ...], tuple[Floats, Floats, list[float]]]:
    """The dates of some swaps, their weights by swap and date, and their rebates."""
    grid = tuple(sorted({today}.union(*(leg.dates for leg in legs))))
    weights = [leg.named(grid) for leg in legs]
    protection = np.array([own.protection for own in weights])
    annuity = np.array([own.annuity for own in weights])
    return grid, (protection, annuity, [leg.rebate * (leg.settlement or 0.0) for leg in legs])
