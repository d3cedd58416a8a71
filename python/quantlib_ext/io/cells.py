"""Numbers and dates as people write them."""

import datetime
import functools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from .._checks import shown
from ..errors import InputError
from .source import option


class Percentage(float):
    """A number that a spreadsheet shows as a percentage, and so is known to be a decimal."""


def _pattern(mark: str) -> re.Pattern[str]:
    # Stricter than float(), which also reads "1_000", "nan" and other scripts' digits.
    marks = "," if mark == "." else "."
    whole = rf"[1-9][0-9]{{0,2}}(?:[{marks} '][0-9]{{3}})+|[0-9]+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_NUMBERS = {mark: _pattern(mark) for mark in ".,"}
_SIMPLE = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_PLAINER = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"}
)
_SUFFIXES = (("%", "percent"), ("bp", "bp"), ("bps", "bp"))
_MISSING = frozenset(("#n/a", "#n/a n/a", "n/a", "na", "nan", "null", "-"))


def is_missing(value: Any) -> bool:
    """Whether a vendor's quote is absent."""
    return value is None or value != value or (isinstance(value, str) and value.lower() in _MISSING)


def split_unit(text: str) -> tuple[str, str | None]:
    if text.isascii() and text[-1:].isdigit():
        return text, None
    text, unit = text.translate(_PLAINER), None
    if bracketed := text[:1] + text[-1:] == "()":
        text = text[1:-1]
    for suffix, name in _SUFFIXES:
        if text.lower().endswith(suffix):
            text, unit = text[: -len(suffix)].rstrip(), name
    return "-" * bracketed + text, unit


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that most of the numbers which tell have. None on a tie, and "" if none tells."""
    votes = dict.fromkeys(_NUMBERS, 0)
    for text, count in Counter(text for text in texts if "." in text or "," in text).items():
        number = split_unit(text)[0]
        marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(number)]
        if len(marks) == 1:
            votes[marks[0]] += count
    if votes["."] == votes[","]:
        return None if votes["."] else ""
    return max(votes, key=votes.__getitem__)


def parse_number(what: str, text: str, mark: str | None) -> float:
    """`mark` is None if the table does not show it."""
    if mark == "." and _SIMPLE.fullmatch(text):
        return float(text)
    if (
        mark is None
        and ("." in text or "," in text)
        and any(p.fullmatch(text) for p in _NUMBERS.values())
    ):
        raise InputError(
            f"{what} is {shown(text)}, and the table does not settle its decimal mark; give "
            f"{option('decimal')}"
        )
    mark = mark or "."
    if not _NUMBERS[mark].fullmatch(text):
        raise InputError(f"{what} must be a number such as 1250{mark}5, got {shown(text)}")
    return float(re.sub(r"[, ']" if mark == "." else r"[. ']", "", text).replace(",", "."))


_TIME = re.compile(r"[ T][0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?( ?[AP]M|Z)?$", re.IGNORECASE)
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
