"""Text for the terminal."""

import sys

from .listings import Listing


def printable(text: str) -> str:
    """Spells out the characters that a terminal would obey or could not show."""
    if text.isascii() and text.isprintable():
        return text
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return visible.encode(encoding, "backslashreplace").decode(encoding)


def show(listing: Listing, hidden: int = 0) -> None:
    """A narrow terminal may wrap the lines, but no digit is cut off."""
    depth = max(heading.count("\n") for heading in listing.headings) + 1
    columns = []
    for place, (heading, cells) in enumerate(zip(listing.headings, listing.columns, strict=True)):
        top = [*[""] * depth, *heading.split("\n")][-depth:]
        texts = list(map(printable, (*top, *cells)))
        width = max(widths := list(map(_width, texts)))
        pad = str.ljust if place in listing.labels else str.rjust
        padded = [
            pad(text, width + len(text) - own) for text, own in zip(texts, widths, strict=True)
        ]
        columns.append([*padded[:depth], "-" * width, *padded[depth:]])
    print("\n".join("   ".join(row).rstrip() for row in zip(*columns, strict=True)))
    if hidden > 0:
        print(f"... and {hidden} more rows in the output file")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len  # Slow to import, and rarely needed.

    return cell_len(text)
