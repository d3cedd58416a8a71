"""Named tuples, which hold most of the package's plain data."""

from typing import Any, NamedTuple, TypeVar

R = TypeVar("R", bound=NamedTuple)


def altered(record: R, **changes: Any) -> R:
    """A copy with other fields, as `copy.replace` makes from Python 3.13."""
    return record._replace(**changes)
