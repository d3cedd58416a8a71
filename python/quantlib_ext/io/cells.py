"""Numbers and tenors as people write them. A whole column is read at once."""

import datetime
import functools
import numbers
import re
import unicodedata
from decimal import Decimal

import numpy as np
import polars as pl

#: Starts the text of a cell that its source held as a number, so that its decimal mark is a point.
NATIVE = "\ue000"
#: What a workbook's cell reads as, if it has no value of its own.
NOT_CALCULATED, MERGED = "#FORMULA NOT CALCULATED", "#MERGED CELL"
BLANKS = " \t\r\n\u00a0\u202f\u2009\u3000\x1a"
MISSING = ("#n/a", "#n/a n/a", "n/a", "na", "nan", "null", "-")
UNIT_WORDS = dict.fromkeys(("%", "pct", "pts", "points"), "percent") | {"bp": "bp", "bps": "bp"}
MULTIPLES = {"k": 1e3, "bn": 1e9} | dict.fromkeys(("mm", "mn", "mio", "m", "millions"), 1e6)
CURRENCIES = r"us\$|[$€£¥]|usd|eur|gbp|jpy|chf|cad|aud|sek|nok|dkk|hkd|sgd|cny"
SYMBOLS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}

_PLAINER = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"}
_PARTS = (
    rf"^(?<sign>[+-])?(?<first>{CURRENCIES})? ?(?<open>\()?(?<second>{CURRENCIES})? ?"
    r"(?<digits>[+-]?[0-9.,' ]*[0-9.,](?:e[+-]?[0-9]+)?) ?"
    rf"(?<unit>{'|'.join([*UNIT_WORDS, *MULTIPLES])})? ?(?<third>{CURRENCIES})?(?<close>\))?$"
)
_TENOR = re.compile(
    r"([0-9]{1,4}(?:[.,][0-9]+)?)[ _-]?"
    r"(?:(y)(?:rs?|ears?)?|(m)(?:os?|ths?|onths?)?|(w)(?:ks?|eeks?)?|(d)(?:ays?)?)"
)


def _pattern(mark: str) -> str:
    # Stricter than float(), which also reads "1_000", "nan" and other scripts' digits.
    marks = "," if mark == "." else "."
    whole = rf"[1-9][0-9]{{0,2}}(?:[{marks} '][0-9]{{3}})+|[0-9]+"
    return rf"^[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]+)?$"


_NUMBERS = {mark: _pattern(mark) for mark in ".,"}


def of_value(value: object) -> str | None:
    """The text of a cell that Python holds."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, datetime.date | np.datetime64):
        return None if value != value else str(value)[:10]
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return NATIVE + str(value).removesuffix(".0")
    return str(value)


def of_series(column: pl.Series) -> pl.Series:
    """The texts of a column of any type, trimmed, with null for a blank."""
    kind = column.dtype
    if kind.is_numeric():
        return NATIVE + column.cast(pl.String).str.strip_suffix(".0")
    if isinstance(kind, pl.Datetime):
        column = column.dt.date()
    elif not isinstance(kind, pl.String | pl.Date | pl.Categorical | pl.Enum | pl.Null):
        column = pl.Series(list(map(of_value, column.to_list())), dtype=pl.String)
    texts = column.cast(pl.String).str.strip_chars(BLANKS)
    empty = texts == ""
    return texts.set(empty, None) if empty.any() else texts


def _parts(texts: pl.Series) -> pl.DataFrame:
    plain = texts.str.strip_prefix(NATIVE).str.replace_many(list(_PLAINER), list(_PLAINER.values()))
    return plain.str.to_lowercase().str.extract_groups(_PARTS).struct.unnest()


def decimal_mark(texts: pl.Series, has_commas: bool) -> str | None:
    """The mark that most of the numbers which tell have, or None if that is not settled.

    With nothing to go by it is a point, if the table `has_commas` between its cells or has no
    delimiter, and no number could well have a comma for its mark.
    """
    texts = texts.filter(texts.str.contains("^[^\ue000].*[.,]|^[.,]"))
    if has_commas and texts.str.contains(r"^-?[0-9]*\.[0-9]*%?$").all():
        return "."
    digits = _parts(texts)["digits"]
    point, comma = (digits.str.contains(pattern) for pattern in _NUMBERS.values())
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    if points != commas:
        return "." if points > commas else ","
    unclear = points or digits.str.contains(r"^[+-]?[0-9]+,[0-9]{3}$").any()
    return "." if has_commas and not unclear else None


def plain_numbers(texts: pl.Series, mark: str | None) -> pl.Series:
    """The value of each text that is only digits, which most are. The others get null."""
    values = texts.str.strip_prefix(NATIVE).cast(pl.Float64, strict=False)
    unsure = ~values.is_finite()
    if mark != ".":
        unsure |= texts.str.contains(".", literal=True) & ~texts.str.starts_with(NATIVE)
    return values.set(unsure, None) if unsure.any() else values


def quantities(texts: pl.Series, mark: str | None) -> pl.DataFrame:
    """Each text's `value` (null if it has none), `unit` and `currency`, and whether it `is_native`
    or `needs_mark`, being a number whose decimal mark the table does not settle."""
    digits, is_native = pl.col("digits"), pl.col("is_native")
    is_valid = {own: digits.str.contains(pattern) for own, pattern in _NUMBERS.items()}
    needs_mark = digits.str.contains("[.,]") & (is_valid["."] | is_valid[","]) & ~is_native
    needs_mark &= pl.lit(mark is None)
    bare = digits.str.replace_all("[. ']" if mark == "," else "[, ']", "").str.replace(",", ".")
    size = pl.when(is_native).then(digits).when(is_valid[mark or "."] & ~needs_mark).then(bare)
    signs = [
        pl.col("sign").is_not_null(),
        pl.col("open").is_not_null(),
        digits.str.contains("^[+-]"),
    ]
    is_sound = (pl.sum_horizontal(signs) < 2) & (signs[1] == pl.col("close").is_not_null())
    sign = pl.when(pl.col("sign").eq_missing("-") | signs[1]).then(-1.0).otherwise(1.0)
    return (
        _parts(texts)
        .with_columns(is_native=texts.str.starts_with(NATIVE))
        .select(
            value=pl.when(is_sound).then(sign * size.cast(pl.Float64, strict=False)),
            unit=pl.col("unit").replace(UNIT_WORDS),
            currency=pl.coalesce("first", "second", "third").str.to_uppercase().replace(SYMBOLS),
            is_native=is_native,
            needs_mark=needs_mark.fill_null(False),
        )
    )


@functools.lru_cache(maxsize=1024)
def tenor(text: str) -> str | None:
    """The usual spelling, such as 5Y or 6M, of any spelling of a tenor."""
    match = _TENOR.fullmatch(text.lower())
    if match is None:
        return None
    size, unit = float(match[1].replace(",", ".")), match[match.lastindex or 0].upper()
    if unit == "Y":
        size, unit = 12 * size, "M"
    if not size.is_integer() or size > 9999:
        return None
    return f"{int(size) // 12}Y" if unit == "M" and size % 12 == 0 else f"{int(size)}{unit}"


def tidied(name: str) -> str:
    """A name in the form in which it must match between tables."""
    return " ".join(unicodedata.normalize("NFKC", name).split())
