"""A workbook is read as its user sees it."""

import zipfile

import openpyxl
import polars as pl
import pytest

import quantlib_ext as qx
from quantlib_ext.io import workbook
from support import close
from tables import MEMBERS, NAMES, TRADE, heard, npv, refusal


@pytest.fixture
def saved(tmp_path):
    def save(book, *replacements):
        book.save(path := tmp_path / "book.xlsx")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in parts.items():
                for old, new in replacements:
                    content = content.replace(old, new)
                archive.writestr(name, content)
        return path

    return save


def sheet_of(rows):
    book = openpyxl.Workbook()
    for row in (rows[0].keys(), *(row.values() for row in rows)):
        book.active.append(list(row))
    return book, book.active


@pytest.mark.parametrize(
    ("value", "style"),
    [
        (0.035, "0.00%"),
        (0.035, "0.000_%"),
        (0.035, "[Blue]0.000*%"),
        (3.5, '0.0"%"'),
        (3.5, r"0.0\%"),
        (350, '0" bp"'),
    ],
)
def test_a_format_gives_the_unit_that_it_shows(saved, value, style):
    book, sheet = sheet_of([TRADE | {"upfront": value}])
    sheet["I2"].number_format = style
    close(npv(trades=saved(book)), npv({"upfront": 0.035}), 1e-6)


def test_a_formula_needs_a_result_that_was_calculated(saved):
    book, _ = sheet_of([TRADE | {"upfront": "=1-1"}])
    stored = [(b"<v />", b"<v>0</v>"), (b"<v/>", b"<v>0</v>"), (b"<v></v>", b"<v>0</v>")]
    for replacements in ([], stored):
        assert "FORMULA NOT CALCULATED" in refusal(trades=saved(book, *replacements))
    assert npv(trades=saved(book, *stored, (b'fullCalcOnLoad="1"', b""))) == npv()


def test_hidden_rows_and_columns_are_pointed_out(saved):
    book, sheet = sheet_of([*NAMES, NAMES[1] | {"name": "Elm"}])
    sheet.row_dimensions[5].hidden = sheet.column_dimensions["B"].hidden = True
    found, (said,) = heard(spreads=saved(book))
    assert "the hidden rows [5] are left out; the hidden columns 1Y are read" in said
    assert found["npv"][0] == npv()


def test_a_hidden_sheet_is_read_only_if_it_is_asked_for(saved):
    book, sheet = sheet_of([TRADE])
    old = book.copy_worksheet(sheet)
    old.title, old.sheet_state, old["H2"] = "trades", "hidden", 250_000
    assert npv(trades=saved(book)) == npv()
    close(npv(trades=qx.TableSource(saved(book), sheet="trades")), npv() / 10, 1e-6)


def test_a_merged_cell_holds_down_its_column_only(saved):
    book, sheet = sheet_of(MEMBERS)
    sheet.merge_cells("A2:A4")
    assert npv({"pool": "P"}, pools=saved(book)) == npv()
    book, sheet = sheet_of(NAMES)
    sheet.merge_cells("B3:C3")
    assert "column 5Y must be a number such as 1250.5, got '#MERGED" in refusal(spreads=saved(book))


def test_a_merged_title_and_a_far_format_change_nothing(saved):
    book, sheet = sheet_of(NAMES)
    sheet.insert_rows(1)
    sheet["A1"], sheet["XFD100000"].number_format = "Closing spreads", "0.0"
    sheet.merge_cells("A1:F1")
    assert npv(spreads=saved(book)) == npv()


def test_too_many_cells_are_refused_before_they_are_read(saved, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_CELLS", 15)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    assert "more cells than the limit of 15" in refusal(spreads=saved(sheet_of(NAMES)[0]))


def test_what_a_cell_cannot_hold_is_written_as_text(tmp_path):
    table = pl.DataFrame({"id": [10**17 + 1, 7], "x": [float("inf"), 0.5]})
    qx.write_table(table, tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)
    assert rows[1:] == [("100000000000000001", "inf"), (7, 0.5)]
