"""One self-contained web page."""

import base64
import html
import importlib.util
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._extras import require
from ..io.output import check_destination, write_bytes
from .listings import Listing

_MOST_ROWS = 2000
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 92em; margin: 2em auto;
  padding: 0 1.5em }
h2 { margin: 1.8em 0 .3em; padding-top: .6em; border-top: 2px solid #1c2430 }
p { margin: .2em 0 .8em; max-width: 60em; color: #4a5565 }
dl { display: flex; flex-wrap: wrap; gap: .8em 2.5em } dt { color: #4a5565 }
dd { margin: 0; font-size: 1.25em; font-weight: 600 }
section > div { display: flex; flex-wrap: wrap; gap: 1em 2.5em; align-items: flex-start;
  overflow-x: auto }
img { width: 38em; max-width: 100% } table { border-collapse: collapse }
th, td { padding: .25em .6em; border-bottom: 1px solid #dde1e7; text-align: left; white-space: pre }
th { vertical-align: bottom } tr:hover td { background: #f3f5f8 }
.figure { text-align: right; font-variant-numeric: tabular-nums } .minus { color: #b3261e }
.summed tr:last-child td { font-weight: 600; border-top: 1px solid #1c2430 }
</style>
"""


class Section(NamedTuple):
    """A table under a heading."""

    title: str
    listing: Listing
    #: Draws on the axes that it is given. It is left out where matplotlib is not installed.
    picture: Callable[[Any], object] | None = None
    explanation: str = ""
    #: Whether its last row is a total.
    is_summed: bool = False


def check(path: Path | None, inputs: list[Path | None]) -> None:
    check_destination(path, [".html"], inputs)


def write(
    path: Path,
    title: str,
    facts: Mapping[str, object],
    notes: Sequence[str],
    sections: Iterable[Section],
) -> None:
    """All text is escaped here."""
    parts = [_HEAD, _tag("title", title), _tag("h1", title), "<dl>"]
    parts += [f"<div>{_tag('dt', name)}{_tag('dd', value)}</div>" for name, value in facts.items()]
    parts += ["</dl>", *map(_section, sections)]
    if notes:
        parts += [
            _tag("h2", "Problems"),
            "<ul>",
            *(_tag("li", n) for n in notes[:_MOST_ROWS]),
            "</ul>",
        ]
    write_bytes("\n".join(parts).encode(errors="backslashreplace"), path)


def _section(section: Section) -> str:
    listing, count = section.listing, len(section.listing.columns[0])
    rows = zip(*(column[:_MOST_ROWS] for column in listing.columns), strict=True)
    parts = ["<section>", _tag("h2", section.title)]
    parts += [_tag("p", section.explanation)] if section.explanation else []
    parts += ['<div><table class="summed">' if section.is_summed else "<div><table>"]
    parts += [_row("th", listing.headings, listing), *(_row("td", row, listing) for row in rows)]
    parts += ["</table>"]
    if section.picture and importlib.util.find_spec("matplotlib"):
        parts += [f'<img alt="{html.escape(section.title)}" src="{_picture(section.picture)}">']
    parts += ["</div>"]
    if count > _MOST_ROWS:
        parts += [_tag("p", f"These are the first {_MOST_ROWS:,} of {count:,}; --out writes all.")]
    return "\n".join([*parts, "</section>"])


def _tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes}>{html.escape(str(text))}</{name}>"


def _row(tag: str, cells: Iterable[str], listing: Listing) -> str:
    def cell(place: int, text: str) -> str:
        style = "figure minus" if text.startswith("-") and text != "-" else "figure"
        return _tag(tag, text, "" if place in listing.labels else f' class="{style}"')

    return f"<tr>{''.join(cell(*own) for own in enumerate(cells))}</tr>"


def _picture(draw: Callable[[Any], object]) -> str:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(6.4, 3.8), layout="constrained")
    draw(figure.subplots())
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=130)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
