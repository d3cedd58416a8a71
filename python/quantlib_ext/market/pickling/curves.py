"""Recipes for curves, as they are now. Each is checked against its curve before it is trusted."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import QuantLib as ql

from ..._checks import Floats
from ...errors import InputError
from ..bends import bends
from ..curves import Days
from .calendars import day_counter
from .recipes import Dates, Recipe

_YEARS, _STEP = 100, 30
#: What a copy may miss a survival probability or discount factor by, and a step of one.
_FAITHFUL, _STRAIGHT = 1e-12, 1e-14


def curve(source: Any) -> Recipe:
    """For a default or yield curve, or a handle to one that is not empty."""
    copier = _Copier(source)
    for recipe in copier.candidates():
        if copier.is_met_by(recipe):
            return recipe
    raise InputError("no curve of hazard or forward rates has its values; does its survival rise?")


class _Copier:
    """The ways to rebuild one curve, and the dates on which they must agree with it."""

    def __init__(self, source: Any) -> None:
        self._source, self._counter = source, day_counter(source.dayCounter())
        self._is_credit = hasattr(source, "survivalProbability")
        self._first, end = source.referenceDate().serialNumber(), source.maxDate().serialNumber()
        self._extrapolates = source.allowsExtrapolation()
        end = ql.Date.maxDate().serialNumber() if self._extrapolates else end
        self._last = min(end, self._first + 366 * _YEARS)
        own = (date.serialNumber() for date in getattr(source, "dates", tuple)())
        self._check_on({*own, *range(self._first, self._last, _STEP), self._last})

    def candidates(self) -> Iterator[Recipe]:
        """Its own kind first, which gives the same bits, and then constant rates where it bends."""
        source, counter, start = self._source, self._counter, Recipe("Date", self._first)
        kinds = ("HazardRateCurve",) if self._is_credit else ("DiscountCurve", "ZeroCurve")
        if hasattr(source, "nodes"):
            dates, values = zip(*source.nodes(), strict=True)
            serials = Dates(date.serialNumber() for date in dates)
            for kind in kinds:
                yield Recipe(kind, serials, values, counter, extrapolates=self._extrapolates)
        elif self._is_credit:
            quote = Recipe("makeQuoteHandle", source.hazardRate(0.0))
            yield from self._flat("FlatHazardRate", start, quote, counter)
        else:
            rate = source.zeroRate(min(source.maxTime(), 30.0), ql.Continuous).rate()
            yield from self._flat("FlatForward", start, round(rate, 14), counter)
        read = functools.partial(self._read, source)
        self._check_on({*self._days, *bends(read, self._days, _STRAIGHT)})
        yield from self._stepped()

    def is_met_by(self, recipe: Recipe) -> bool:
        try:
            values = self._read(recipe.make(), self._days)
        except RuntimeError:
            # These nodes are of another kind of curve.
            return False
        return bool(np.allclose(values, self._values, rtol=_FAITHFUL, atol=_FAITHFUL))

    def _check_on(self, days: set[int]) -> None:
        self._days = tuple(sorted(days))
        self._values = self._read(self._source, self._days)

    def _flat(self, *call: Any) -> Iterator[Recipe]:
        """A curve that ends must not become one that goes on."""
        if self._extrapolates or self._source.maxDate() == ql.Date.maxDate():
            yield Recipe(*call, extrapolates=self._extrapolates)

    def _stepped(self) -> Iterator[Recipe]:
        """On the dates where the rate changes, and failing that on all of them."""
        years = self._read(self._source, self._days, "timeFromReference")
        # Some day counters give two days the same time.
        times, distinct = np.unique(years, return_index=True)
        days, values = np.array(self._days)[distinct], self._values[distinct].clip(1e-300)
        logs = np.minimum.accumulate(np.log(values)) if self._is_credit else np.log(values)
        changes = np.abs(np.diff(np.diff(logs) / np.diff(times))) > 1e-11
        for kept in (np.r_[True, changes, True], slice(None)):
            dates = Dates(days[kept].tolist())
            if self._is_credit:
                rates = np.abs(np.diff(logs[kept]) / np.diff(times[kept])).tolist()
                yield Recipe("HazardRateCurve", dates, [rates[0], *rates], self._counter)
            else:
                yield Recipe("DiscountCurve", dates, values[kept].tolist(), self._counter)

    def _read(self, source: Any, days: tuple[int, ...], method: str | None = None) -> Floats:
        method = method or ("survivalProbability" if self._is_credit else "discount")
        read, target, dates = Days(days).reader(source, method)
        return np.array(list(map(read, itertools.repeat(target), dates)))
