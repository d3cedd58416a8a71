"""The cells of a table that is already in memory: polars, pandas, NumPy or plain Python."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._checks import shown
from ..errors import InputError
from . import cells, grid
from .grid import FAULT, LINE, Grid

_Columns = list[tuple[object, pl.Series]]


def read(what: str, data: object) -> Grid:
    columns = _columns(what, data)
    if len(lengths := {len(column) for _, column in columns}) > 1:
        raise InputError(f"the columns of {what} have different lengths, {sorted(lengths)}")
    count = max(lengths, default=0)
    grid.check_rows(what, count)
    frame = {
        LINE: pl.int_range(count, eager=True),
        FAULT: pl.repeat(None, count, dtype=pl.String, eager=True),
        **{str(place): column for place, (_, column) in enumerate(columns)},
    }
    return Grid([cells.of_value(title) for title, _ in columns], pl.DataFrame(frame))


def _columns(what: str, data: Any) -> _Columns:
    # A pandas object can only exist once the caller has imported pandas.
    pandas = sys.modules.get("pandas")
    if isinstance(data, pl.LazyFrame):
        data = data.head(grid.MOST_ROWS + 1).collect()
    if isinstance(data, pl.DataFrame):
        return [(column.name, column) for column in data]
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        return _of_pandas(what, data.to_frame(data.name or "value") if data.ndim == 1 else data)
    if hasattr(data, "__arrow_c_stream__"):
        return _columns(what, pl.DataFrame(data))
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        data = {name: data[name] for name in data.dtype.names}
    elif isinstance(data, Sequence) and data and all(isinstance(row, Mapping) for row in data):
        titles = dict.fromkeys(title for row in data for title in row)
        data = {title: [row.get(title) for row in data] for title in titles}
    if not (isinstance(data, Mapping) and data and all(np.ndim(c) == 1 for c in data.values())):
        raise InputError(
            f"{what} must be a polars or pandas frame, a path, or columns that have names, got "
            f"{shown(data)}"
        )
    return [(title, _series(values)) for title, values in data.items()]


def _of_pandas(what: str, frame: Any) -> _Columns:
    if frame.columns.nlevels > 1:
        raise InputError(f"{what} has several levels of headers; keep one, as with droplevel")
    grid.check_rows(what, len(frame))
    levels = (frame.index.get_level_values(k) for k in range(frame.index.nlevels))
    index = [(level.name, level) for level in levels if level.name not in frame.columns]
    columns = []
    for title, column in (*index, *frame.items()):
        is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufM"
        values = column.to_numpy() if is_plain else column.to_numpy(object, na_value=None)
        columns.append((title, _series(values)))
    return columns


def _series(values: Any) -> pl.Series:
    """Outside polars, NaN is how a blank is written."""
    kind = values.dtype.kind if isinstance(values, np.ndarray) else "O"
    if kind in "iuf":
        return pl.Series(values, nan_to_null=True)
    if kind == "M":
        return pl.Series(values.astype("datetime64[D]"))
    if kind == "S":
        values = np.char.decode(values, "utf-8", "backslashreplace")
    if all(type(value) is int and abs(value) < 2**63 for value in values):
        return pl.Series(list(values), dtype=pl.Int64)
    blank = (isinstance(value, float | np.floating) and value != value for value in values)
    texts = (None if no else cells.of_value(value) for value, no in zip(values, blank, strict=True))
    return pl.Series(list(texts), dtype=pl.String)
