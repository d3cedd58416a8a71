"""Values given name by name, in frames, pandas series and mappings. It imports neither library."""

import numbers
import sys
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._checks import array, is_array, items, shown
from .errors import InputError

Labels: TypeAlias = tuple[str, ...]


class Labelled(NamedTuple):
    """Values apart from their labels, which are None if only their order tells whose they are."""

    labels: Labels | None
    values: Any
    #: Whether the labels are those of the columns too.
    is_square: bool = False

    def following(self, what: str, wanted: Sequence[str], spare: Collection[str] = ()) -> Any:
        """The values in the order of `wanted`. Labels among `spare` are left out."""
        if self.labels is None:
            return self.values
        order = places(what, self.labels, wanted, spare)
        if self.is_square:
            return self.values[np.ix_(order, order)]
        return [self.values[place] for place in order]


class _Table(NamedTuple):
    """A frame's cells, with the labels of each axis that has any."""

    rows: Labels | None
    columns: Labels | None
    cells: Any


def checked_labels(what: str, values: Iterable[Any]) -> Labels:
    """Distinct names. A whole number stands for its text, as in `Pool.homogeneous`."""
    given = items(what, values)
    for label in given:
        if isinstance(label, bool) or not isinstance(label, str | numbers.Integral):
            raise InputError(f"{what} must be names, got {shown(label)}")
    labels = tuple(map(str, given))
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise InputError(f"{what} have {label!r} {count} times")
    return labels


def places(
    what: str, labels: Sequence[str], wanted: Sequence[str], spare: Collection[str] = ()
) -> list[int]:
    """Where each of `wanted` is among `labels`, which may have no others but those `spare`."""
    known, allowed = {label: place for place, label in enumerate(labels)}, {*wanted, *spare}
    problems = []
    if missing := [name for name in wanted if name not in known]:
        problems.append(f"it lacks {shown(missing)}")
    if unknown := [label for label in labels if label not in allowed]:
        problems.append(f"it has the unknown {shown(unknown)}")
    if problems:
        raise InputError(
            f"the labels of {what} do not match the names: {' and '.join(problems)}. Correct "
            "them, or give a plain array to go by position"
        )
    return [known[name] for name in wanted]


def has_axes(value: object) -> bool:
    """Whether it is of a type that can carry labels."""
    return (
        isinstance(value, Mapping) or _is_polars(value) or _is_pandas(value, "Series", "DataFrame")
    )


def by_row(what: str, value: Any) -> Labelled:
    """A value, or a row of them, for each name. A frame of a single row has its names across."""
    if _is_pandas(value, "Series"):
        labels = _axis(what, value.index)
        return Labelled(labels, list(value.to_numpy()))
    if isinstance(value, Mapping) and not any(map(has_axes, value.values())):
        return Labelled(_keys(what, value), list(value.values()))
    if not has_axes(value):
        return Labelled(None, value)
    rows, columns, cells = _table(what, value)
    if rows is None and len(cells) == 1 and len(columns or ()) > 1:
        return Labelled(columns, cells[0])
    return Labelled(rows, cells[:, 0] if rows is not None and cells.shape[1] == 1 else cells)


def by_pair(what: str, value: Any) -> Labelled:
    """A matrix over names. If only one axis has labels, the other is in the same order."""
    if not has_axes(value) or _is_pandas(value, "Series"):
        return Labelled(None, value)
    rows, columns, cells = _table(what, value)
    if len(cells) != len(cells.T):
        raise InputError(f"{what} must be a number or a square matrix, got shape {cells.shape}")
    if rows is not None and columns is not None:
        cells = cells[:, places(f"the columns of {what}", columns, rows)]
    return Labelled(rows or columns, cells, is_square=True)


def common_order(given: Mapping[str, Labelled]) -> Labels | None:
    """The order of the first that has labels. Any list beside them must have only one to follow."""
    orders = {what: part.labels for what, part in given.items() if part.labels is not None}
    bare = [what for what, part in given.items() if part.labels is None and is_array(part.values)]
    if bare and len(set(orders.values())) > 1:
        raise InputError(
            f"{bare[0]} has no labels, and those of {' and '.join(orders)} are not in one order "
            "for it to follow; label it too"
        )
    return next(iter(orders.values()), None)


def _is_polars(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("polars"), "DataFrame", ()))


def _is_pandas(value: object, *kinds: str) -> bool:
    return isinstance(value, tuple(getattr(sys.modules.get("pandas"), kind, ()) for kind in kinds))


def _keys(what: str, keys: Iterable[Any]) -> Labels:
    if not (labels := checked_labels(f"the labels of {what}", keys)):
        raise InputError(f"{what} is empty")
    return labels


def _axis(what: str, labels: Iterable[Any]) -> Labels | None:
    """None for those that pandas and polars make up: 0, 1, 2 or column_0, column_1, column_2."""
    given = list(labels)
    counted = range(len(given))
    is_counted = all(isinstance(x, numbers.Integral) for x in given) and given == list(counted)
    if is_counted or list(map(str, given)) == [f"column_{place}" for place in counted]:
        return None
    return _keys(what, given)


def _table(what: str, value: Any) -> _Table:
    if isinstance(value, Mapping):
        return _of_mapping(what, value)
    index: Any
    if _is_polars(value):
        # Column by column, as that needs none of polars' threads.
        index, columns = range(value.height), [column.to_numpy() for column in value.get_columns()]
    else:
        index, columns = value.index, [column.to_numpy() for _, column in value.items()]
    headers = list(value.columns)
    texts = [k for k, cells in enumerate(columns) if len(cells) and isinstance(cells[0], str)]
    # One column of text holds the names, unless the index does.
    if len(texts) == 1 and not any(isinstance(label, str) for label in index):
        index = columns.pop(texts[0])
        del headers[texts[0]]
    if not columns or not len(index):
        raise InputError(f"{what} has no numbers")
    return _Table(_axis(what, index), _axis(what, headers), np.column_stack(columns))


def _of_mapping(what: str, value: Mapping[Any, Any]) -> _Table:
    """Each name's row is a list, or has labels of its own."""
    labels = _keys(what, value)
    rows = [by_row(f"{what}[{label!r}]", row) for label, row in value.items()]
    columns = common_order({f"{what}[{k!r}]": row for k, row in zip(labels, rows, strict=True)})
    cells = [
        row.following(f"{what}[{label!r}]", columns or ())
        for label, row in zip(labels, rows, strict=True)
    ]
    if array(what, cells).ndim != 2:
        raise InputError(f"{what} must have a row of numbers for each name, got {shown(value)}")
    return _Table(labels, columns, np.array(cells))
