"""Dates. Inside the package they are QuantLib serial numbers, which are cheap to hash and sort."""

import bisect
import contextlib
import contextvars
import datetime
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql

from .. import _locks
from .._checks import items, shown
from ..errors import InputError

#: A `ql.Date`, a date of Python, NumPy or pandas, or an ISO string. QuantLib ships no types.
DateLike: TypeAlias = Any

_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIAL_1970 = (datetime.date(1970, 1, 1) - _SERIAL_ZERO).days
_FIRST, _LAST = ql.Date.minDate().serialNumber(), ql.Date.maxDate().serialNumber()
_SETTINGS = ql.Settings.instance()


class Today(NamedTuple):
    """The global settings that a price depends on. QuantLib does not announce all their changes."""

    date: int
    counts_reference_flows: bool
    counts_todays_flows: bool | None

    @staticmethod
    def read() -> "Today":
        """Those of the book that this thread is valuing, or else QuantLib's."""
        if (own := _own_day.get()) is not None:
            return own
        with _locks.reading:
            return Today(
                _SETTINGS.evaluationDate.serialNumber(),
                _SETTINGS.includeReferenceDateEvents,
                _SETTINGS.includeTodaysCashFlows,
            )

    def first_pending(self) -> int:
        """The first day whose cash flows count in today's value."""
        if self.counts_todays_flows is not None:
            return self.date + (not self.counts_todays_flows)
        return self.date + (not self.counts_reference_flows)


_own_day: contextvars.ContextVar[Today | None] = contextvars.ContextVar("today", default=None)


@contextlib.contextmanager
def on_day(today: Today) -> Iterator[None]:
    """Makes that the day for this thread alone. No curve may follow QuantLib's date meanwhile."""
    token = _own_day.set(today)
    try:
        yield
    finally:
        _own_day.reset(token)


@contextlib.contextmanager
def evaluation_date(date: int) -> Iterator[None]:
    """Sets QuantLib's own. Unlike an old `ql.SavedSettings`, it leaves a floating one floating."""
    with _locks.reading:
        before = _SETTINGS.evaluationDate
        if before == ql.Date.todaysDate() and _was_floating():
            before = ql.Date()
        _SETTINGS.evaluationDate = ql.Date(date)
    try:
        yield
    finally:
        with _locks.reading:
            _SETTINGS.evaluationDate = before


def _was_floating() -> bool:
    """Python cannot see a null date. But making it null is announced only if it was not."""
    heard: list[None] = []
    observer = ql.Observer(lambda: heard.append(None))
    observer.registerWith(ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual360()))
    _SETTINGS.evaluationDate = ql.Date()
    return not heard


def serial(what: str, value: DateLike) -> int:
    """The serial number of a user's date."""
    day = value
    if isinstance(day, str):
        try:
            day = datetime.date.fromisoformat(day)
        except ValueError:
            raise InputError(f"{what} must be a date as YYYY-MM-DD, got {shown(value)}") from None
    if isinstance(day, ql.Date):
        number = int(day.serialNumber())
    elif isinstance(day, datetime.date | np.datetime64) and day != day:
        raise InputError(f"{what} must be a date, got NaT, which is a missing one")
    elif isinstance(day, datetime.date):
        number = day.toordinal() - _SERIAL_ZERO.toordinal()
    elif isinstance(day, np.datetime64):
        if np.datetime_data(day.dtype)[0] in ("Y", "M"):
            raise InputError(f"{what} must be a date with its day, got {day}")
        number = int(day.astype("datetime64[D]").astype(np.int64)) + _SERIAL_1970
    else:
        raise InputError(f"{what} must be a date, got {shown(value)}")
    if not _FIRST <= number <= _LAST:
        raise InputError(f"{what} must lie in the years 1901 to 2199, got {value}")
    return number


def rising_dates(what: str, values: Iterable[DateLike]) -> tuple[datetime.date, ...]:
    """A model's own dates, such as a list or a `ql.Schedule` holds."""
    dates = tuple(python_date(serial(what, value)) for value in items(what, values))
    if not dates:
        raise InputError(f"{what} is empty")
    for before, after in itertools.pairwise(dates):
        if after <= before:
            raise InputError(f"{what} must rise, but {after} follows {before}")
    return dates


def covering(what: str, dates: Iterable[datetime.date], today: int, end: int) -> tuple[int, ...]:
    """Today and a model's later dates, up to the first at or after `end`.

    A last coupon may be paid a few days after maturity, so the last date may stretch by a week.
    """
    numbers = [serial(what, date) for date in dates]
    later = [date for date in numbers if date > today]
    if not later or end > later[-1] + 7:
        raise InputError(
            f"the model's {what} end on {python_date(numbers[-1])}, but defaults are needed up to "
            f"{python_date(max(end, today + 1))}"
        )
    later[-1] = max(later[-1], end)
    return today, *later[: bisect.bisect_left(later, end) + 1]


@functools.lru_cache(maxsize=8192)
def quantlib_date(number: int) -> Any:
    """Making a `ql.Date` takes as long as ten readings of a curve, so they are kept."""
    return ql.Date(number)


def python_date(number: int) -> datetime.date:
    return _SERIAL_ZERO + datetime.timedelta(number)
