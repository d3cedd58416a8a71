"""The cells of a worksheet, as its user sees them."""

import posixpath
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.parsers import expat

import openpyxl
from openpyxl.utils import range_boundaries

from .._checks import shown
from ..errors import InputError
from . import cells, grid
from .grid import Grid, Record
from .headers import Layout
from .source import option

_MOST_CELLS, _MOST_BYTES, _MOST_SEARCHED = 5_000_000, 2**30, 500
#: In a number format: quoted and escaped text, and what only pads, fills or colours.
_LITERAL, _LAYOUT = re.compile(r'"([^"]*)"|\\(.)'), re.compile(r"[_*].|\[[^\]]*\]")
#: The first column, first row, last column and last row.
_Range = tuple[int, int, int, int]


@dataclass
class _Facts:
    """What openpyxl's quick reader does not tell of a sheet."""

    #: The last row and column with a value. Formats alone may reach the end of the sheet.
    rows: int = 0
    columns: int = 0
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[_Range] = field(default_factory=list)
    formulas: list[_Range] = field(default_factory=list)


def read(path: str, file: BinaryIO, layout: Layout, wanted: str | None) -> Grid:
    try:
        with zipfile.ZipFile(file) as archive, warnings.catch_warnings():
            # openpyxl warns of styles and features that have no bearing on values.
            warnings.simplefilter("ignore", UserWarning)
            _check_size(archive)
            parts, is_calculated = _contents(archive)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheet = _sheet(book, layout, wanted)
            facts = _facts(archive, parts[sheet.title])
            return _grid(_records(sheet, facts, is_calculated), facts, layout)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"{path} is not a valid .xlsx workbook: {error}") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """Counting tags as they are unpacked is a hundred times as fast as reading cells."""
    parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    if (size := sum(part.file_size for part in parts)) > _MOST_BYTES:
        raise InputError("it unpacks to more than the limit of 1 GB")
    count = 0
    for part in parts if size > len("<c/>") * _MOST_CELLS else ():
        with archive.open(part) as stream:
            block = stream.read(2**22)
            root = re.search(rb"<(\w+:|)(worksheet|sst)\b", block[:4096])
            while root and block and count <= _MOST_CELLS:
                count += block.count(b"<" + root[1] + (b"si" if root[2] == b"sst" else b"c"))
                block = stream.read(2**22)
    if count > _MOST_CELLS:
        raise InputError(f"it has more cells than the limit of {_MOST_CELLS:,}; save it as CSV")


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """The part that holds each sheet, and whether a spreadsheet has calculated its formulas."""

    def links(part: str) -> list[tuple[ElementTree.Element, str]]:
        folder, name = posixpath.split(part)
        listed = ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels")))
        paths = (posixpath.join(folder, link.attrib["Target"]) for link in listed)
        return list(zip(listed, (posixpath.normpath(p).lstrip("/") for p in paths), strict=True))

    main = next(part for link, part in links("") if link.attrib["Type"].endswith("/officeDocument"))
    book, parts = (
        ElementTree.fromstring(archive.read(main)),
        {k.get("Id"): p for k, p in links(main)},
    )
    sheets = {
        sheet.attrib["name"]: parts[value]
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for name, value in sheet.items()
        if name.endswith("}id")
    }
    asks = (own.get("fullCalcOnLoad") in ("1", "true") for own in book.iterfind("{*}calcPr"))
    return sheets, not any(asks)


def _sheet(book: Any, layout: Layout, wanted: str | None) -> Any:
    """The one asked for, or a visible one that is named after the table or has its header."""
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in book.worksheets:
        # The size that a sheet declares may be wrong.
        sheet.reset_dimensions()
    for sheet in book.worksheets if wanted else visible:
        if sheet.title.strip().lower() == (wanted or layout.what).strip().lower():
            return sheet

    def score(sheet: Any) -> int:
        rows = sheet.iter_rows(max_row=_MOST_SEARCHED, max_col=_MOST_SEARCHED, values_only=True)
        top = grid.top(enumerate([*map(cells.of_value, row)] for row in rows if any(row)))
        return max((layout.score(row)[0] for _, row in top), default=0)

    scores = list(map(score, visible)) if len(visible) > 1 else [0] * len(visible)
    if wanted or not scores or scores.count(max(scores)) > 1:
        titles = [sheet.title for sheet in visible]
        raise InputError(f"its sheets are {shown(titles)}; choose one with {option('sheet')}")
    return visible[scores.index(max(scores))]


def _facts(archive: zipfile.ZipFile, part: str) -> _Facts:
    facts, row, column = _Facts(), 0, 0
    columns: dict[str, int] = {}

    def start(tag: str, has: dict[str, str]) -> None:
        nonlocal row, column
        tag, is_hidden = tag.rpartition(":")[2], has.get("hidden") in ("1", "true")
        if tag == "c":
            if (letters := has.get("r", "").rstrip("0123456789")) and letters not in columns:
                columns[letters] = range_boundaries(f"{letters}1")[0]
            column = columns[letters] if letters else column + 1
        elif tag in ("v", "is", "f") and column:
            facts.rows, facts.columns = max(facts.rows, row), max(facts.columns, column)
            if tag == "f":
                is_array = has.get("t") == "array"
                own = range_boundaries(has["ref"]) if is_array else (column, row, column, row)
                facts.formulas.append(own)
        elif tag == "row":
            row, column = int(has.get("r", row + 1)), 0
            facts.hidden_rows.update([row] * is_hidden)
        elif tag == "col" and is_hidden:
            facts.hidden_columns.append(range(int(has["min"]) - 1, int(has["max"])))
        elif tag == "mergeCell":
            facts.merged.append(range_boundaries(has["ref"]))

    def end(tag: str) -> None:
        nonlocal column
        # Rules for formats and validation come after the cells, and have formulas too.
        column *= not tag.endswith("sheetData")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    with archive.open(part) as stream:
        parser.ParseFile(stream)
    return facts


def _records(sheet: Any, facts: _Facts, is_calculated: bool) -> list[Record]:
    rows: dict[int, dict[int, str]] = {}
    empty_texts = set()
    for line, row in enumerate(sheet.iter_rows(max_row=facts.rows or 1), 1):
        for column, cell in enumerate(row[: facts.columns], 1):
            if cell.value is not None:
                rows.setdefault(line, {})[column] = _text(cell)
            elif cell.data_type != "n":
                empty_texts.add((line, column))

    def inside(area: _Range) -> list[tuple[int, int]]:
        columns = range(area[0], min(area[2], facts.columns) + 1)
        return [(r, c) for r in range(area[1], min(area[3], facts.rows) + 1) for c in columns]

    for line, column in (place for area in facts.formulas for place in inside(area)):
        text = rows.get(line, {}).get(column)
        # A program that writes a formula stores no result for it, or zero.
        is_zero = text is not None and text.rstrip("%bp") == cells.NATIVE + "0"
        if (text is None and (line, column) not in empty_texts) or (is_zero and not is_calculated):
            rows.setdefault(line, {})[column] = cells.NOT_CALCULATED
    for area in facts.merged:
        # Down a column it plainly holds for each row. Across columns its meaning is unknown.
        if (text := rows.get(area[1], {}).get(area[0])) is not None:
            for line, column in (place for place in inside(area) if place[0] in rows):
                rows[line][column] = text if column == area[0] else cells.MERGED
    if len(rows) * facts.columns > 4 * _MOST_CELLS:
        raise InputError(f"a value as far out as column {facts.columns} makes the table too large")
    columns = range(1, facts.columns + 1)
    return [(line, list(map(rows[line].get, columns))) for line in sorted(rows)]


def _text(cell: Any) -> str:
    """A number gets the unit that its format shows."""
    value, text = cell.value, str(cells.of_value(cell.value))
    if type(value) not in (int, float) or (style := cell.number_format) in (None, "General"):
        return text
    style = _LAYOUT.sub("", _LITERAL.sub(lambda m: f'"{m[1] or m[2] or ""}"', style))
    if "%" in _LITERAL.sub("", style):
        return f"{cells.NATIVE}{(Decimal(repr(value)) * 100).normalize():f}%"
    # A quoted sign does not scale the number, so 3 is seen as 3%.
    label = "".join(own for own, _ in _LITERAL.findall(style.partition(";")[0])).strip().lower()
    return text + label if label in ("%", "bp", "bps") else text


def _grid(records: list[Record], facts: _Facts, layout: Layout) -> Grid:
    visible = [record for record in records if record[0] not in facts.hidden_rows]
    tops = [
        (line, [c if c != cells.MERGED else None for c in row]) for line, row in grid.top(visible)
    ]
    if not tops:
        raise InputError("the sheet is empty")
    first, titles = grid.header(tops, layout)
    left_out = [line for line, _ in records if line > first and line in facts.hidden_rows]
    return Grid(
        titles,
        grid.of_records([record for record in visible if record[0] > first], len(titles)),
        notes=[f"the hidden rows {shown(left_out)} are left out"] if left_out else [],
        hidden=[k for k in range(len(titles)) if any(k in own for own in facts.hidden_columns)],
    )
