"""QuantLib curves, each sampled once and again only after it changes."""

import contextlib
import functools
import itertools
import math
import numbers
import weakref
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import QuantLib as ql

from .. import _locks
from .._checks import Floats, instance, number
from ..errors import InputError
from .dates import DateLike, Today, python_date, quantlib_date, serial

# A reference date may follow the evaluation date by a settlement lag, but by no more.
_LONGEST_LAG = 10


#: The stamp and evaluation date of some readings, the reference date, and the values by date.
_NOTHING_READ: tuple[tuple[int, int], int, dict[int, float]] = ((-1, -1), 0, {})
_ticks = itertools.count(1)


class _Stamp:
    """A counter that records when QuantLib last announced a change."""

    value = 0

    def notified(self) -> None:
        # The callback must not hold its curve: the collector cannot see a cycle through C++.
        self.value = latest.value = next(_ticks)


#: Unchanged as long as no curve at all has changed.
latest = _Stamp()


@functools.cache
def _compiled(kind: type, name: str) -> Any:
    """The function that a SWIG method forwards to, or None, as for a user's subclass.

    SWIG takes ten times as long to find the C++ object behind a proxy as to read a curve. This
    function can be handed the objects themselves.
    """
    method = getattr(kind, name)
    if kind.__module__ != ql.Date.__module__:
        return None
    library = getattr(method, "__globals__", {}).get("_QuantLib")
    function = f"new_{kind.__name__}" if name == "__init__" else method.__qualname__
    return getattr(library, function.replace(".", "_"), None)


_OBSERVER = _compiled(ql.Observer, "__init__") or ql.Observer
_REGISTER = _compiled(ql.Observer, "registerWith") or ql.Observer.registerWith


def _observable(source: Any) -> Any:
    """SWIG would find a handle's observable too, but only after a slow search."""
    kind: type = type(source)
    if hasattr(kind, "asObservable") and (compiled := _compiled(kind, "asObservable")):
        return compiled(source.this).this
    return source


class Days:
    """A list of dates, converted once into the forms in which QuantLib reads curves fastest."""

    def __init__(self, serials: Sequence[int]) -> None:
        self.serials = serials
        self.dates = [quantlib_date(day) for day in serials]
        self.pointers = [date.this for date in self.dates]

    def reader(self, source: Any, method: str) -> tuple[Any, Any, list[Any]]:
        """The quickest function, object and dates with which to call a method at each date."""
        kind: type = type(source)
        if compiled := _compiled(kind, method):
            return compiled, source.this, self.pointers
        return getattr(kind, method), source, self.dates


@functools.lru_cache(maxsize=8)
def _every_day(first: int, last: int) -> Days:
    return Days(range(first, last + 1))


class _Watched(ABC):
    """A curve or handle with the values read from it since it last changed.

    A bootstrapped curve announces only the first change after it was read. That is enough here,
    since nothing is remembered that was not read after the last announcement.
    """

    _kinds: ClassVar[tuple[type, ...]]
    _description: ClassVar[str]
    #: By their sources' ids. A `WeakValueDictionary` would take 5% of a first price.
    _shared: ClassVar[dict[int, weakref.ref[Any]]] = {}
    _memory = _NOTHING_READ
    _times: tuple[object, Floats] | None = None

    def __init__(self, source: Any) -> None:
        self.source = source
        self.stamp = _Stamp()
        self._observer = _OBSERVER(self.stamp.notified)
        _REGISTER(self._observer, _observable(source))

    @classmethod
    def check(cls, what: str, source: object) -> None:
        if not isinstance(source, cls._kinds):
            instance(what, source, cls._kinds, cls._description)

    @classmethod
    def of(cls, what: str, source: Any) -> Self:
        """The one watcher of `source`, so that all its users share their samples."""
        cls.check(what, source)
        known = cls._shared.get(key := id(source))
        watched: Self | None = known() if known else None
        if watched is None:
            watched = cls(source)
            cls._shared[key] = weakref.ref(watched, functools.partial(cls._shared.pop, key))
        return watched

    def _reference(self) -> int:
        with _locks.reading:
            return int(self.source.referenceDate().serialNumber())

    def _recall(self, what: str, today: int) -> tuple[int, dict[int, float]]:
        """The reference date, and the values that still hold."""
        memory, key = self._memory, (self.stamp.value, today)
        if memory[0] != key:
            if not self.source:
                raise InputError(f"{what} is an empty handle")
            reference = self._reference()
            if reference > today + _LONGEST_LAG:
                raise InputError(
                    f"{what} starts on {python_date(reference)}, "
                    f"after the evaluation date {python_date(today)}"
                )
            memory = self._memory = (key, reference, {})
        return memory[1], memory[2]

    def times(self, today: int, dates: tuple[int, ...]) -> Floats:
        """Years from today, by this curve's day counter."""
        memory, key = self._times, (self.stamp.value, today, dates)
        if memory is None or memory[0] != key:
            read, curve, days = Days((today, *dates)).reader(self.source, "timeFromReference")
            with _locks.reading:
                self._touch(today)
                years = [read(curve, day) for day in days]
            memory = self._times = (key, np.array(years[1:]) - years[0])
        return memory[1]

    def last_date(self) -> int:
        """The last on which it can be read. A broken curve's fault shows when it is read."""
        with _locks.reading, contextlib.suppress(RuntimeError):
            if not self.source.allowsExtrapolation():
                return int(self.source.maxDate().serialNumber())
        return int(ql.Date.maxDate().serialNumber())

    def nodes(self) -> list[int]:
        """Its own dates, if it shows any."""
        with _locks.reading, contextlib.suppress(RuntimeError):
            return [date.serialNumber() for date in getattr(self.source, "dates", tuple)()]
        return []

    @abstractmethod
    def _touch(self, today: int) -> None:
        """Reads a value, which makes a bootstrapped curve announce its next change."""

    def _unreadable(self, what: str, date: int, error: RuntimeError) -> InputError:
        problem = f"cannot be read at {python_date(date)}: {error}"
        if "past max curve" in str(error):
            end = self.source.maxDate().ISO()
            problem = (
                f"is too short: it ends on {end} and is needed at {python_date(date)}; "
                "extend it or call enableExtrapolation()"
            )
        return InputError(f"{what} {problem}")


class CreditCurve(_Watched):
    """A default curve, whose survival probabilities are read once until it changes."""

    _kinds = (ql.DefaultProbabilityTermStructure, ql.DefaultProbabilityTermStructureHandle)
    _description = "a QuantLib default probability curve or its handle"
    #: The first reading since it changed. Most curves get no second, so it is not indexed yet.
    _first: tuple[tuple[int, int], Sequence[int], list[float]] | None = None

    def survival(self, what: str, days: Days) -> list[float]:
        """Survival probabilities at ascending `days`, the first being today."""
        with _locks.reading:
            return self._survival(what, days)

    def forget(self) -> None:
        """Makes the next reading a fresh one, in case QuantLib was told not to announce changes."""
        if self._first is not None:
            with _locks.reading:
                self._first, self._memory, self._times = None, _NOTHING_READ, None

    def _survival(self, what: str, days: Days) -> list[float]:
        today = days.serials[0]
        read, curve, dates = days.reader(self.source, "survivalProbability")
        key, first = (self.stamp.value, today), self._first
        if first is None or first[0] != key:
            # A curve that can be read today has started. If one cannot, the loop says why.
            try:
                result = list(map(read, itertools.repeat(curve), dates))
            except RuntimeError:
                self._first = (key, (), [])
            else:
                self._first = (key, days.serials, result)
                return result
        reference, known = self._recall(what, today)
        if not known and first is not None and first[0] == key:
            known.update(zip(first[1], first[2], strict=True))
        for day, date in zip(days.serials, dates, strict=True):
            if day not in known:
                try:
                    known[day] = 1.0 if day < reference else read(curve, date)
                except RuntimeError as error:
                    raise self._unreadable(what, day, error) from None
        return [known[day] for day in days.serials]

    def default_by(self, what: str, when: float | DateLike) -> float:
        """The default probability by a date, or by so many years from today, given survival now."""
        probability = 1.0 - self._given_today(what, "survivalProbability", when)
        if not -1e-14 <= probability <= 1.0:
            raise InputError(f"{what} gives a default probability of {probability} at {when}")
        return max(probability, 0.0)

    def density_at(self, what: str, when: float | DateLike) -> float:
        """The rate at which that probability rises."""
        return self._given_today(what, "defaultDensity", when)

    def _given_today(self, what: str, method: str, when: float | DateLike) -> float:
        today = Today.read().date
        (alive,) = self.survival(what, Days([today]))
        time = self.source.timeFromReference(quantlib_date(today))
        if isinstance(when, numbers.Number):
            time += number("t", when, 0)
        elif (date := serial("t", when)) >= today:
            time = self.source.timeFromReference(quantlib_date(date))
        else:
            raise InputError(f"t must be on or after {python_date(today)}, got {python_date(date)}")
        if not alive > 0.0:
            raise InputError(f"{what} gives a survival probability of {alive} today")
        try:
            with _locks.reading:
                return float(getattr(self.source, method)(max(time, 0.0)) / alive)
        except RuntimeError as error:
            raise InputError(f"{what} cannot be read at {when}: {error}") from None

    def _touch(self, today: int) -> None:
        self.survival("the curve", Days([today]))


class DiscountCurve(_Watched):
    """A yield curve, whose discount factors are read once until it changes."""

    _kinds = (ql.YieldTermStructure, ql.YieldTermStructureHandle)
    _description = "a QuantLib yield curve or its handle"
    _what = "the discount curve"
    #: The readings that `still_holds` last checked, their values, and the way to take them again.
    _listed: tuple[dict[int, float], list[float], tuple[Any, Any, list[Any]]] | None = None

    @classmethod
    def of(cls, what: str, source: Any) -> Self:
        """Each new user checks what is remembered: QuantLib can be told not to announce changes."""
        watched = super().of(what, source)
        with _locks.reading:
            if not watched.still_holds():
                watched.stamp.notified()
        return watched

    def still_holds(self) -> bool:
        (stamp, _), reference, known = self._memory
        if stamp != self.stamp.value:
            return True
        listed = self._listed
        # Readings are added to, and never changed.
        if listed is None or listed[0] is not known or len(listed[1]) != len(known):
            copy = known.copy()
            reader = Days(list(copy)).reader(self.source, "discount")
            listed = self._listed = known, list(copy.values()), reader
        _, values, (read, curve, days) = listed
        try:
            if list(map(read, itertools.repeat(curve), days)) != values:
                return False
            # Each factor refers to the reference date, which only rates of zero could hide.
            return min(values, default=1.0) < 1.0 or self._reference() == reference
        except RuntimeError:
            return False

    def _touch(self, today: int) -> None:
        self.factors(today, ())

    def value_date(self, today: int) -> int:
        """The date that values refer to: today, or the reference date if that is later."""
        return max(today, self._recall(self._what, today)[0])

    def daily(self, today: int, last: int) -> Floats:
        """`factors` of every day from today to `last`. So many are not worth remembering."""
        first = self.value_date(today)
        read, curve, days = _every_day(first, max(last, first)).reader(self.source, "discount")
        with _locks.reading, contextlib.suppress(RuntimeError):
            factors = np.fromiter(map(read, itertools.repeat(curve), days), float)
            if np.isfinite(factors).all() and (factors > 0.0).all():
                return np.append(np.ones(first - today), factors / factors[0])[: last - today + 1]
        # This says what is wrong, and where.
        return np.array(self.factors(today, range(today, last + 1)))

    def factors(self, today: int, dates: Sequence[int]) -> list[float]:
        """Discount factors from `dates` to the value date."""
        reference, known = self._recall(self._what, today)
        start = max(today, reference)
        wanted = [start, *(max(date, start) for date in dates)]
        if missing := [date for date in dict.fromkeys(wanted) if date not in known]:
            read, curve, days = Days(missing).reader(self.source, "discount")
            for date, day in zip(missing, days, strict=True):
                try:
                    with _locks.reading:
                        factor = read(curve, day)
                except RuntimeError as error:
                    raise self._unreadable(self._what, date, error) from None
                if not 0.0 < factor < math.inf:
                    raise InputError(f"{self._what} gives {factor} at {python_date(date)}")
                known[date] = factor
        return [known[date] / known[start] for date in wanted[1:]]
