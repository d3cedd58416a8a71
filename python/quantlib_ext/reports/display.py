"""Text for the terminal."""

import itertools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .listings import Listing


def printable(text: str) -> str:
    """Spells out the characters that a terminal would obey or could not show."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return visible.encode(encoding, "backslashreplace").decode(encoding)


def show(listing: "Listing", hidden: int = 0) -> None:
    """A narrow terminal may wrap the lines, but no digit is cut off."""
    depth = max(heading.count("\n") for heading in listing.headings) + 1
    columns = []
    for place, (heading, cells) in enumerate(zip(listing.headings, listing.columns, strict=True)):
        top = [*[""] * depth, *heading.split("\n")][-depth:]
        padded = _padded([*top, *cells], str.ljust if place in listing.labels else str.rjust)
        columns.append([*padded[:depth], "-" * _width(padded[0]), *padded[depth:]])
    print("\n".join("   ".join(row).rstrip() for row in zip(*columns, strict=True)))
    if hidden > 0:
        print(f"... and {hidden} more rows in the output file")


def _padded(texts: list[str], pad: Callable[[str, int], str]) -> list[str]:
    """To one width on the screen, where a character may take two places."""
    if (whole := "".join(texts)).isascii() and whole.isprintable():
        return list(map(pad, texts, itertools.repeat(max(map(len, texts)))))
    texts = list(map(printable, texts))
    width = max(map(_width, texts))
    return [pad(text, width + len(text) - _width(text)) for text in texts]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len  # Slow to import, and rarely needed.

    return cell_len(text)
