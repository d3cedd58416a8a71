"""One self-contained page for a valuation or a calibration."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._extras import require
from ..io.output import check_destination, write_bytes
from .display import Listing

_MOST_ROWS, _FIGURE = 2000, ' class="figure"'
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em }
div { overflow-x: auto } img { max-width: 100% } table { border-collapse: collapse }
th, td { padding: .25em .8em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
.figure { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
</style>
"""


def check(path: Path | None, inputs: list[Path | None]) -> None:
    if path:
        check_destination(path, [".html"], inputs)
        require("matplotlib", "plot")


def write(
    path: Path,
    title: str,
    facts: Mapping[str, object],
    notes: Sequence[str],
    pictures: Mapping[str, Callable[[Any], object]],
    listing: Listing,
) -> None:
    """Each picture is a function that draws on the axes it is given. All text is escaped here."""
    parts = [_HEAD, _tag("title", title), _tag("h1", title), "<table>"]
    parts += [f"<tr>{_tag('th', name)}{_tag('td', value)}</tr>" for name, value in facts.items()]
    parts += ["</table>"]
    if notes:
        parts += [
            _tag("h2", "Problems"),
            "<ul>",
            *(_tag("li", n) for n in notes[:_MOST_ROWS]),
            "</ul>",
        ]
    for name, draw in pictures.items():
        parts += [_tag("h2", name), f'<img alt="{html.escape(name)}" src="{_picture(draw)}">']
    parts += [_tag("h2", "Results"), "<div><table>", _row("th", listing.headings, listing.labels)]
    parts += [
        *(_row("td", cells, listing.labels) for cells in listing.rows[:_MOST_ROWS]),
        "</table></div>",
    ]
    if len(listing.rows) > _MOST_ROWS:
        parts += [
            _tag(
                "p",
                f"These are the first {_MOST_ROWS:,} of {len(listing.rows):,}; --out writes all.",
            )
        ]
    write_bytes("\n".join(parts).encode(errors="backslashreplace"), path)


def _tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes}>{html.escape(str(text))}</{name}>"


def _row(tag: str, cells: Iterable[str], labels: int) -> str:
    return f"<tr>{''.join(_tag(tag, c, _FIGURE * (k >= labels)) for k, c in enumerate(cells))}</tr>"


def _picture(draw: Callable[[Any], object]) -> str:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(8, 4.5), layout="constrained")
    draw(figure.subplots())
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=110)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
