"""Recipes for day counters, calendars and schedules."""

import functools
from typing import Any

import QuantLib as ql

from ...errors import InputError
from ..dates import Today, quantlib_date
from .recipes import Dates, Recipe

# A calendar is copied from a year before it is first needed, to past the longest settlement lag.
_DAYS_BEFORE, _DAYS_AFTER = 366, 800


@functools.cache
def _day_counters() -> dict[str, Recipe]:
    plain = "Actual360 Actual364 Actual36525 Actual366 OneDayCounter SimpleDayCounter Thirty365"
    variants = {
        "Actual365Fixed": "Standard Canadian NoLeap",
        "ActualActual": "ISMA ISDA AFB",
        "Thirty360": "USA BondBasis European Italian ISDA NASD",
    }
    recipes = [Recipe(name) for name in plain.split()]
    recipes += [Recipe(name, True) for name in ("Actual360", "Actual36525", "Actual366")]
    for name, options in variants.items():
        recipes += [Recipe(name, getattr(getattr(ql, name), x)) for x in options.split()]
    return {recipe.make().name(): recipe for recipe in recipes}


def day_counter(counter: Any) -> Recipe:
    """Some day counters hold dates or a calendar, which QuantLib does not give back."""
    name = counter.name()
    recipe = _day_counters().get(name)
    if recipe is None or (("ISMA" in name or "30E" in name) and not _agree(counter, recipe.make())):
        raise InputError(f"QuantLib does not show what its day counter {name} was made from")
    return recipe


def _agree(counter: Any, copy: Any) -> bool:
    """A schedule shows outside its own dates, and a termination date at the end of February."""
    start, ends = ql.Date(15, 1, 1990), [ql.Date(1, 3, year) - 1 for year in range(1991, 2150)]
    try:
        return all(counter.yearFraction(start, e) == copy.yearFraction(start, e) for e in ends)
    except RuntimeError:
        return False


class _Holidays(Recipe):
    """A calendar's business days between two dates, whatever holidays were added to it."""

    def __init__(self, calendar: Any, first: int, last: int) -> None:
        weekend = [day for day in range(1, 8) if calendar.isWeekend(day)]
        days = ((day, quantlib_date(day)) for day in range(first, last + 1))
        odd = [n for n, day in days if calendar.isBusinessDay(day) == (day.weekday() in weekend)]
        self._parts = (calendar.name(), weekend, odd)

    def make(self) -> Any:
        return _calendar(*self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return _calendar, self._parts


def _calendar(name: str, weekend: list[int], odd: list[int]) -> Any:
    """The `odd` days are holidays in the week, and working days at the weekend."""
    for plain in (ql.NullCalendar(), ql.WeekendsOnly()):
        if plain.name() == name and not odd:
            return plain
    calendar = ql.BespokeCalendar(name)
    for weekday in weekend:
        calendar.addWeekend(weekday)
    for day in map(ql.Date, odd):
        (calendar.removeHoliday if day.weekday() in weekend else calendar.addHoliday)(day)
    return calendar


def schedule(source: Any) -> Recipe:
    """With the rule and the regular periods, which set the length of a stub."""
    dates = Dates(date.serialNumber() for date in source)
    first = max(min(dates[0], Today.read().date) - _DAYS_BEFORE, ql.Date.minDate().serialNumber())
    last = min(dates[-1] + _DAYS_AFTER, ql.Date.maxDate().serialNumber())
    has_ending = source.hasTerminationDateBusinessDayConvention()
    return Recipe(
        "Schedule",
        dates,
        _Holidays(source.calendar(), first, last),
        source.businessDayConvention(),
        source.terminationDateBusinessDayConvention() if has_ending else None,
        Recipe("Period", source.tenor().length(), source.tenor().units())
        if source.hasTenor()
        else None,
        source.rule() if source.hasRule() else None,
        source.endOfMonth() if source.hasEndOfMonth() else None,
        [source.isRegular(k) for k in range(1, len(dates))] if source.hasIsRegular() else [],
    )
