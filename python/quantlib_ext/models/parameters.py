"""A model's numbers by name, for a search to move. Nested ones have names like "trend.left"."""

import dataclasses
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from .base import QUOTES, Model, Search

T = TypeVar("T")


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, tuple):
        yield from ((str(place), part) for place, part in enumerate(value))
    elif dataclasses.is_dataclass(value):
        yield from ((f.name, getattr(value, f.name)) for f in dataclasses.fields(value))


def parameters(
    value: Any, prefix: str = "", searches: Mapping[str, Search] | None = None
) -> Iterator[tuple[str, float, Search | None]]:
    """Each number's name and value, and its range if its model declares that it may be fitted."""
    if isinstance(value, Model):
        searches = {prefix + name: search for name, search in value._declared().items()}
    for key, part in _parts(value):
        name = prefix + key
        if isinstance(part, QUOTES):
            part = value._read(key)
        if isinstance(part, numbers.Real):
            found = (s for declared, s in (searches or {}).items() if covers(declared, name))
            yield name, float(part), next(found, None)
        else:
            yield from parameters(part, f"{name}.", searches)


def covers(general: str, name: str) -> bool:
    """Whether `name` is `general` or a part of it."""
    return f"{name}.".startswith(f"{general}.")


def replaced(value: T, changes: Mapping[str, float]) -> T:
    """A copy with these numbers changed, and checked as a new model is."""
    nested: dict[str, dict[str, float]] = {}
    for name, number in changes.items():
        key, _, rest = name.partition(".")
        nested.setdefault(key, {})[rest] = number
    parts = dict(_parts(value))
    for key, inner in nested.items():
        parts[key] = inner[""] if "" in inner else replaced(parts[key], inner)
    kind: Any = type(value)
    result: T = kind(parts.values()) if isinstance(value, tuple) else kind(**parts)
    return result


def correlations(model: Model) -> dict[str, float]:
    """Its parameters that are a correlation, or base correlations."""
    found = parameters(model)
    return {name: x for name, x, _ in found if {"correlation", "correlations"} & {*name.split(".")}}
