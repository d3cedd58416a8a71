"""Checks of arguments. Each names the argument and the value that it refuses."""

import math
import numbers
import os
import reprlib
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

# Amounts beyond this would overflow when squared for a variance.
_LARGEST = 1e100
# Python and NumPy count these as integers.
_NO_NUMBERS = (bool, np.timedelta64)
# Single precision is read as it prints, so that 0.7 and 0.3 add up to 1. That is slow for more.
_MOST_PRINTED = 20_000
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlist = 12


def shown(value: object) -> str:
    """A value as it appears in a message: short, and without a memory address."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    return f"a {type(value).__name__}" if hasattr(value, "thisown") else _SHORT.repr(value)


def number(
    what: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite float from `low` to `high`. With `above`, `low` itself is refused."""
    if type(value) is float and low < value <= high and -_LARGEST <= value <= _LARGEST:
        return value
    if type(value) is not float and (
        isinstance(value, _NO_NUMBERS) or not isinstance(value, numbers.Real | Decimal)
    ):
        raise InputError(f"{what} must be a number, got {shown(value)}")
    try:
        result = float(str(value) if isinstance(value, np.float32 | np.float16) else value)
    except (OverflowError, ValueError):
        result = math.nan
    if not abs(result) <= _LARGEST:
        raise InputError(f"{what} must be finite and at most 1e100 in size, got {shown(value)}")
    if result < low or result > high or (above and result == low):
        limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
        limits += [f"at most {high:g}"] if high < math.inf else []
        raise InputError(f"{what} must be {' and '.join(limits)}, got {shown(value)}")
    return result


def whole(what: str, value: object, low: int, high: int) -> int:
    """An integer from `low` to `high`."""
    if isinstance(value, _NO_NUMBERS) or not isinstance(value, (int, numbers.Integral)):
        raise InputError(f"{what} must be an integer, got {shown(value)}")
    if not low <= int(value) <= high:
        raise InputError(f"{what} must be from {low} to {high}, got {shown(value)}")
    return int(value)


def check_paths(paths: int) -> int:
    return whole("paths", paths, 2, 10**10)


def check_seed(seed: int) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def cores(threads: int | None) -> int:
    """The number of threads to use: every core, for None."""
    if threads is not None:
        return whole("threads", threads, 1, 1024)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


def flag(what: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{what} must be True or False, got {shown(value)}")
    return bool(value)


def choice(what: str, value: object, options: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{what} must be one of {', '.join(options)}, got {shown(value)}")
    return value


def instance(what: str, value: T, kind: Any, description: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{what} must be {description}, got {shown(value)}")
    return value


def file_path(path: str | os.PathLike[str]) -> Path:
    return Path(instance("path", path, str | os.PathLike, "a path"))


def items(what: str, values: Iterable[T]) -> list[T]:
    """The members of a collection other than a string."""
    # A series would widen its members, which `number` then could not read as they print.
    is_single = str(getattr(values, "dtype", "")).lower() == "float32"
    try:
        members = iter(np.asarray(values) if is_single else values)
    except TypeError:
        members = None
    if members is None or isinstance(values, str | bytes):
        raise InputError(f"{what} must be a list, got {shown(values)}")
    return list(members)


def _as_array(values: Any) -> NDArray[Any]:
    try:
        if isinstance(values, ql.Matrix):
            values = [[values[i][j] for j in range(values.columns())] for i in range(values.rows())]
        given = np.asarray(values)
        # Such as pandas' columns that allow missing values.
        if given.dtype == object and given.ndim and all(map(_is_number, given.flat)):
            return given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.array(None)
    return given


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, _NO_NUMBERS)


def precision(values: Any) -> float:
    """The relative rounding of an array's numbers, as they were given."""
    kind = _as_array(values).dtype
    return float(np.finfo(kind if kind.kind == "f" else np.float64).eps)


def array(what: str, values: Any) -> Floats:
    """A read-only copy of a non-empty array of finite numbers."""
    given = _as_array(values)
    if given.dtype.kind not in "fiu" or given.ndim == 0 or given.size == 0:
        raise InputError(f"{what} must be an array of numbers, got {shown(values)}")
    if not (finite := np.isfinite(given)).all():
        place = np.argwhere(~finite)[0]
        raise InputError(f"{what}{place.tolist()} must be finite, got {given[tuple(place)]}")
    if given.dtype in (np.float32, np.float16) and given.size <= _MOST_PRINTED:
        given = given.astype(str)
    result = given.astype(np.float64, order="C")
    result.flags.writeable = False
    return result


def is_array(value: Any) -> bool:
    """True of lists, NumPy arrays, data frames and `ql.Matrix`, but not of numbers and quotes."""
    return isinstance(value, list | tuple | ql.Matrix) or bool(getattr(value, "shape", ()))


def settle(frozen: object, **fields: object) -> None:
    """Stores checked values in a frozen dataclass, from its `__post_init__`."""
    vars(frozen).update(fields)
