"""Writes paragraphs and tables to standard output."""

import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

#: A label, the published figures, and ours.
Row = tuple[str, Sequence[float], Iterable[float]]
LAYERS = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%", "30-100%"]
RANKS = ["1st", "2nd", "3rd", "4th", "5th"]


def say(*paragraphs: str) -> None:
    _write(*(textwrap.fill(text, 100, break_on_hyphens=False) for text in paragraphs))


def _write(*blocks: str) -> None:
    sys.stdout.buffer.write("".join(f"{text}\n\n" for text in blocks).encode())


def table(
    title: str, note: str, columns: Sequence[str], rows: Iterable[Row], digits: int = 2
) -> None:
    cells = (
        [label, *(f"{p:g} / {o:.{digits}f}" for p, o in zip(published, ours, strict=False))]
        for label, published, ours in rows
    )
    section(title, note, ["", *columns], cells)


def section(title: str, note: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [columns, ["---"] * len(columns), *rows]
    say(f"### {title}", note)
    _write("\n".join(f"| {' | '.join(line)} |" for line in lines))


def methods(rows: Iterable[tuple[str, str]]) -> None:
    section(
        "Methods",
        "This table shows where to find each of the paper's methods.",
        ["In the paper", "In the package"],
        rows,
    )


def by_maturity(name: str, published: Any, ours: Any) -> Iterable[Row]:
    return ((f"{name}, {t}Y", p, o) for t, p, o in zip((5, 7, 10), published, ours, strict=True))
