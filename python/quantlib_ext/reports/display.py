"""Results as text, and tables for the terminal."""

import re
import sys
from typing import NamedTuple

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Heading, column, scale and format.
_FIGURES = [
    ("NPV", "npv", 1, "z,.2f"),
    ("standard\nerror", "npv_error", 1, "z,.2f"),
    ("gain", "gain", 1, "z,.2f"),
    ("fair spread\n(bp)", "fair_spread", 1e4, "z,.2f"),
    ("fair upfront\n(%)", "fair_upfront", 100, "z.3f"),
    ("accrued", "accrued", 1, "z,.2f"),
    ("expected loss\n(%)", "expected_loss_fraction", 100, "z.3f"),
]


class Listing(NamedTuple):
    """A table whose cells are already text."""

    headings: list[str]
    rows: list[list[str]]
    #: How many of the first columns are not figures.
    labels: int


def printable(text: str) -> str:
    """Spells out the characters that a terminal would obey or could not show."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return visible.encode(encoding, "backslashreplace").decode(encoding)


def of_model(model: object) -> str:
    """Its `repr`, with short numbers and plain dates."""
    text = re.sub(r"\d+\.\d{7,}(e-?\d+)?", lambda found: f"{float(found[0]):.4g}", repr(model))
    return re.sub(
        r"datetime.date\((\d+), (\d+), (\d+)\)", lambda d: f"{d[1]}-{d[2]:0>2}-{d[3]:0>2}", text
    )


def show(listing: Listing, hidden: int = 0) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, heading in enumerate(listing.headings):
        table.add_column(heading, justify="left" if place < listing.labels else "right")
    for cells in listing.rows:
        table.add_row(*(Text(printable(cell)) for cell in cells))
    # A narrow terminal may wrap lines, but must not cut digits off a number.
    Console(width=10_000, highlight=False).print(table)
    if hidden > 0:
        print(f"... and {hidden} more rows in the output file")


def of_values(values: pl.DataFrame) -> Listing:
    labels = [column for column in ("scenario", "id") if column in values.columns]
    hidden = () if values["npv_error"].count() else ("npv_error",)
    figures = [f for f in _FIGURES if f[1] in values.columns and f[1] not in hidden]
    rows = []
    for row in values.iter_rows(named=True):
        cells = [
            "-" if row[c] is None else format(row[c] * scale, style)
            for _, c, scale, style in figures
        ]
        if row["error"] is not None:
            cells[0] = "error"
        rows.append([*(row[label] or "" for label in labels), *cells])
    return Listing([*labels, *(heading for heading, *_ in figures)], rows, len(labels))


def of_fit(fit: pl.DataFrame) -> Listing:
    columns = ["market", "model", "model_error"][: 3 if fit["model_error"].count() else 2]
    rows = []
    for row in fit.iter_rows(named=True):
        unit, scale = ("% upfront", 100) if row["quoted_in"] == "upfront" else ("bp", 1e4)
        tranche = f"{row['attachment'] * 100:g}-{row['detachment'] * 100:g}%"
        rows.append(
            [str(row["maturity"]), tranche, unit, *(f"{row[c] * scale:z,.2f}" for c in columns)]
        )
    headings = (column.replace("model_", "standard ") for column in columns)
    return Listing(["maturity", "tranche", "unit", *headings], rows, 3)


def of_frame(frame: pl.DataFrame) -> Listing:
    """Columns of amounts get two decimals, and those of small figures four."""
    columns = []
    for series in frame:
        style = ""
        if series.dtype.is_float():
            style = "z,.2f" if (series.abs() >= 100).any() else "z.4f"
        columns.append(["-" if value is None else format(value, style) for value in series])
    labels = sum(not series.dtype.is_numeric() for series in frame)
    return Listing(frame.columns, list(map(list, zip(*columns, strict=True))), labels)
