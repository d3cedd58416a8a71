"""Dates as people write them."""

import datetime
import functools
import re
from collections.abc import Iterable

from .._checks import shown
from ..errors import InputError
from .source import option

_TIME = re.compile(
    r"[ T][0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?( ?[AP]M|Z|[+-][0-9]{2}:?[0-9]{2})?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"([0-9]{4})(?:[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{2})([0-9]{2}))")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")
_DAY, _WORD, _YEAR = (
    r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th)?",
    r"(?P<m>[a-z]{3,9})",
    r"(?P<y>[0-9]{4}|[0-9]{2})",
)
_NAMED = [
    re.compile(rf"{_DAY}[-/. ]*{_WORD}[-/., ]*{_YEAR}"),
    re.compile(rf"{_WORD}[-/. ]*{_DAY}[-/., ]+{_YEAR}"),
]
_MONTHS = "january february march april may june july august september october november december"


def date_order(texts: Iterable[str]) -> str | None:
    """The order that the dates with a day past 12 all show, if they do."""
    found = (_YEAR_LAST.fullmatch(_TIME.sub("", text)) for text in set(texts))
    pairs = [(int(match[1]), int(match[3])) for match in found if match and len(match[4]) == 4]
    orders = {"dmy" if first > 12 else "mdy" for first, second in pairs if max(first, second) > 12}
    return orders.pop() if len(orders) == 1 else None


@functools.lru_cache(maxsize=4096)
def parse_date(what: str, text: str, given: str | None, inferred: str | None) -> datetime.date:
    """`given` is the user's date order, and `inferred` the table's."""
    plain, parts = _TIME.sub("", text).lower(), None
    if match := _YEAR_FIRST.fullmatch(plain):
        parts = [int(part) for part in match.groups() if part]
    elif match := _YEAR_LAST.fullmatch(plain):
        first, second, order = int(match[1]), int(match[3]), given
        # With a short year, 25/04/15 could also have its year first.
        if order is None and len(match[4]) == 4:
            order = "dmy" if first == second or first > 12 else "mdy" if second > 12 else inferred
        if order is None:
            raise InputError(
                f"{what} is {shown(text)}, with its day or its month first; give "
                f"{option('date_order')}"
            )
        parts = [_year(match[4]), *((second, first) if order == "dmy" else (first, second))]
    elif match := _NAMED[0].fullmatch(plain) or _NAMED[1].fullmatch(plain):
        months = [k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(match["m"])]
        parts = [_year(match["y"]), months[0], int(match["d"])] if months else None
    try:
        if parts:
            return datetime.date(*parts)
    except ValueError:
        pass
    raise InputError(f"{what} must be a date such as 2030-06-20, got {shown(text)}")


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 80 else 1900)
