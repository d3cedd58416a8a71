"""Tables for the terminal."""

import sys

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Heading, column, scale and format.
_FIGURES = [
    ("NPV", "npv", 1, "z,.2f"),
    ("fair spread\n(bp)", "fair_spread", 1e4, "z,.2f"),
    ("fair upfront\n(%)", "fair_upfront", 100, "z.3f"),
    ("accrued", "accrued", 1, "z,.2f"),
    ("expected loss\n(%)", "expected_loss_fraction", 100, "z.3f"),
]


def printable(text: str) -> str:
    """Spells out the characters that a terminal would obey or could not show."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return visible.encode(encoding, "backslashreplace").decode(encoding)


def _show(table: Table) -> None:
    # A narrow terminal may wrap lines, but must not cut digits off a number.
    Console(width=10_000, highlight=False).print(table)


def show_frame(frame: pl.DataFrame, most: int | None) -> None:
    """The first `most` rows. Columns of amounts get two decimals, and small figures four."""
    table, shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), frame[:most]
    columns = []
    for series in shown:
        table.add_column(series.name, justify="right" if series.dtype.is_numeric() else "left")
        style = ""
        if series.dtype.is_float():
            style = "z,.2f" if (series.abs() >= 100).any() else "z.4f"
        columns.append([Text("-" if v is None else printable(format(v, style))) for v in series])
    for row in zip(*columns, strict=True):
        table.add_row(*row)
    _show(table)
    if len(shown) < len(frame):
        print(f"... and {len(frame) - len(shown)} more rows in the output file")


def show_fit(fit: pl.DataFrame) -> None:
    table = Table(
        "maturity", "tranche", "unit", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False
    )
    is_sampled = fit["model_error"].is_not_null().any()
    columns = ["market", "model", "model_error"][: 2 + is_sampled]
    for column in columns:
        table.add_column(column.replace("model_", "standard "), justify="right")
    for row in fit.iter_rows(named=True):
        unit, scale = ("% upfront", 100) if row["quoted_in"] == "upfront" else ("bp", 1e4)
        tranche = f"{row['attachment'] * 100:g}-{row['detachment'] * 100:g}%"
        figures = (f"{row[column] * scale:z,.2f}" for column in columns)
        table.add_row(str(row["maturity"]), tranche, unit, *figures)
    _show(table)


def show_values(values: pl.DataFrame, hidden: int) -> None:
    table = Table("id", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading, *_ in _FIGURES:
        table.add_column(heading, justify="right")
    for row in values.iter_rows(named=True):
        cells = [
            "-" if row[column] is None else format(row[column] * scale, style)
            for _, column, scale, style in _FIGURES
        ]
        if row["error"] is not None:
            cells[0] = "error"
        table.add_row(Text(printable(row["id"] or "")), *cells)
    _show(table)
    if hidden:
        print(f"... and {hidden} more trades in the output file")
