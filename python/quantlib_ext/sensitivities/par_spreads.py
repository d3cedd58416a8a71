"""Par spreads of any curves, and the hazards that a change in them would bootstrap to."""

import bisect
import contextlib
import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from .._checks import Floats, items, shown
from ..errors import InputError
from ..instruments.terms import Legs, standard_terms
from ..market.basis import Basis
from ..market.curves import DiscountCurve
from ..market.dates import Today
from ..market.names import Names
from ..market.schedule import CALENDAR, parse_tenor, single_name_maturity

BASIS_POINT, POINT = 1e-4, 0.01
# Each corrects the hazards by about another factor of a hundred.
_STEPS = 3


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


class _Swaps(NamedTuple):
    """Some swaps' weights by date of `grid`, their rebates, and the names' survival."""

    grid: tuple[int, ...]
    survival: Floats
    protection: Floats
    coupon: Floats
    rebates: Floats

    def spreads(self, lost: Floats, factor: Floats | float) -> tuple[Floats, Floats]:
        """Par spreads and annuities by name and swap, with survival multiplied by `factor`."""
        survival = self.survival * factor
        annuities = survival @ self.coupon - self.rebates
        annuities[annuities <= 0.0] = np.inf
        return lost[:, None] * ((1.0 - survival) @ self.protection) / annuities, annuities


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
    ) -> None:
        self._names, self._basis = names.adjustment or (names, Basis())
        self._discount, self._today = discount, today
        spreads, slopes, annuities = self._readable_swaps(list(ends), horizon, max(horizon, reach))
        jacobian = slopes[:, :-1] / annuities[:, :-1, None]
        #: False for a name with no par spread: it recovers everything, or is all but in default.
        self.valid = (np.einsum("nkk->nk", jacobian) > 1e-9).all(axis=1)
        jacobian[~self.valid] = np.eye(len(self.ends))
        inverse = np.linalg.inv(jacobian) * self.valid[:, None, None]
        #: By name, bucket and tenor: the hazard that one basis point adds.
        self.by_tenor: Floats = BASIS_POINT * inverse
        self.parallel: Floats = self.by_tenor.sum(axis=2)
        #: The names whose recovery can rise by a point, and the hazards that then keep spreads.
        self.recoverable = self.valid & (self._names.recoveries < 1.0 - 1.001 * POINT)
        room = np.where(self.recoverable, 1.0 - POINT - self._names.recoveries, np.inf)
        self.for_recovery = self._hazards(spreads[:, :-1] * POINT / room[:, None], inverse)
        #: What one basis point gains on a unit of protection bought at par to `horizon`.
        self.swap_cs01: Floats = (slopes[:, -1] * self.parallel).sum(axis=1)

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
        edges = np.array([self._today.date, *self.ends[:-1], np.inf])[:, None]
        result: Floats = (np.clip(dates, edges[:-1], edges[1:]) - edges[:-1]) / 365
        return result

    def _hazards(self, rises: Floats, inverse: Floats) -> Floats:
        """By name and bucket, those that raise par spreads by `rises`, with the `inverse` of
        their Jacobian. Recovery risk is the small net of two effects, so one step is too few."""
        lost, years = 1.0 - self._names.recoveries, self._spent(self._standard.grid)

        def spreads(hazards: Floats) -> Floats:
            return self._standard.spreads(lost, np.exp(-(hazards @ years).clip(-50.0)))[0][:, :-1]

        def step(misses: Floats) -> Floats:
            return np.asarray(np.einsum("nmk,nk->nm", inverse, misses))

        target, hazards = spreads(np.zeros_like(rises)) + rises, step(rises)
        misses = target - spreads(hazards)
        for _ in range(_STEPS):
            trial = hazards + step(misses)
            left = target - spreads(trial)
            better = (np.abs(left).max(axis=1) < np.abs(misses).max(axis=1))[:, None]
            hazards, misses = np.where(better, trial, hazards), np.where(better, left, misses)
        return hazards

    def _readable_swaps(
        self, ends: list[int], horizon: int, reach: int
    ) -> tuple[Floats, Floats, Floats]:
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

    def _swaps(self, ends: list[int], horizon: int) -> tuple[Floats, Floats, Floats]:
        """By name and swap: the par spread, the value's slope in each bucket, and the annuity."""
        legs = [self._legs(end) for end in (*ends, horizon)]
        self.horizon = horizon
        self.ends = [leg.dates[-1] for leg in legs[:-1]]
        grid = tuple(sorted({self._today.date}.union(*(leg.dates for leg in legs))))
        weights = [leg.named(grid) for leg in legs]
        protection = np.array([own.protection for own in weights]).T
        coupon = np.array([own.annuity for own in weights]).T
        survival = 1.0 - self._names.probabilities(self._today.date, grid)
        rebates = np.array([leg.rebate * (leg.settlement or 0.0) for leg in legs])
        self._standard = _Swaps(grid, survival, protection, coupon, rebates)
        spreads, annuities = self._standard.spreads(1.0 - self._names.recoveries, 1.0)
        lost = (1.0 - self._names.recoveries)[:, None]
        exposed = survival[:, None, :] * self._spent(grid)
        slopes = lost[:, None] * (exposed @ protection) + spreads[:, None] * (exposed @ coupon)
        return spreads, slopes.transpose(0, 2, 1), annuities

    def _legs(self, end: int) -> Legs:
        legs = standard_terms(self._today.date, end).legs(self._today, self._discount)
        assert legs is not None
        return legs
