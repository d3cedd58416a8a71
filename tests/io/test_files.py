"""Files as people save them give the clean file's result, or are refused with the cause."""

import datetime
import io
import math

import numpy as np
import openpyxl
import polars as pl
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import quantlib_ext as qx
from quantlib_ext.io.scenarios import read_scenarios
from support import TODAY, close, hazard_curve

CLEAN = {
    "trades": "id,product,side,attachment,detachment,maturity,coupon_bp,upfront,notional,pool\n"
    "é1,tranche,buyer,0.03,0.5,2030-06-05,100,-0.125,1250000.5,\n"
    "007,tranche,seller,0,0.3,2029-12-20,500,0.2,1000,P\n",
    "spreads": "name,6M,5Y,recovery\nNA,60.5,100,0.4\nSociété,,1250,0.25\n",
    "rates": "tenor,rate\n1Y,0.03\n5Y,0.035\n",
    "pools": "pool,name,notional,default_date,recovery\nP,NA,2000,,\nP,Société,500,,\n"
    "P,Gone,100,2025-01-14,0.3\n",
}


@pytest.fixture(scope="module")
def value(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def run(options=None, **changed):
        sources = {}
        for name, content in (CLEAN | changed).items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
            sources[name] = qx.TableSource(
                folder / name, **(options or {}) if name in changed else {}
            )
        return qx.value_book(**sources, as_of=TODAY, model=qx.GaussianCopula(correlation=0.3))

    return run


def same(book, clean):
    assert book["error"].to_list() == [None, None]
    assert book["id"].to_list() == ["é1", "007"]
    close(book["npv"], clean["npv"], relative=1e-10)


def workbook(text, percent=()):
    book = openpyxl.Workbook()
    book.active.append(["Exported for the desk"])
    book.active.append([])
    frame = parsed(text)
    for row in (frame.columns, *frame.iter_rows()):
        book.active.append([None, *row])
    for column in percent:
        for cell in book.active[column]:
            cell.number_format = "0.00%"
    book.create_sheet("empty")
    return saved(book.save)


def parsed(text):
    return pl.read_csv(text.encode(), try_parse_dates=True)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def shouted(text):
    header, _, rest = text.partition("\n")
    return f"{header.upper().replace('_', ' ').replace(',', ' , ')}\n{rest}"


SAVES = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "title": lambda text: "Report, 2025\n,,\n\n" + text.replace("\n", "\n,,,\n"),
    "headers": shouted,
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "parquet": lambda text: saved(parsed(text).write_parquet),
    "excel": workbook,
}


@pytest.mark.parametrize("table", CLEAN)
@pytest.mark.parametrize("way", SAVES)
def test_each_table_saved_each_way(value, way, table):
    same(value(**{table: SAVES[way](CLEAN[table])}), value())


@pytest.mark.parametrize("way", SAVES)
def test_the_other_tables_saved_each_way(way, tmp_path):
    def both(text, read):
        (tmp_path / "clean").write_bytes(text.encode())
        (tmp_path / "saved").write_bytes(
            content.encode() if isinstance(content := SAVES[way](text), str) else content
        )
        clean, other = (read(tmp_path / name) for name in ("clean", "saved"))
        assert clean == other
        return clean

    shocks = both("scenario,spread_factor,rate_shift_bp\nété,1.25,\nup,,12.5\n", read_scenarios)
    assert (shocks["été"].spread_factor, shocks["up"].rate_shift) == (1.25, 0.00125)
    history = "date,A,B\n2025-01-06,90.5,50\n2025-01-13,95,52.25\n"
    rows = both(history, lambda path: qx.break_even.survival_history(path, "2026-01-13").rows())
    close(rows[1][1:], np.exp(-np.array([95, 52.25]) * 1e-4 / 0.6), 1e-15)


DATES = ["05/06/2030", "5.6.2030", "5-JUN-30", '"June 5, 2030"', "20300605", "2030/6/5 00:00:00"]


@pytest.mark.parametrize(
    ("table", "edits"),
    [
        *(("trades", {"2030-06-05": date, "2029-12-20": "20/12/2029"}) for date in DATES),
        ("trades", {"2030-06-05": "6/5/2030", "2029-12-20": "12/20/2029"}),
        ("trades", {"1250000.5": '"1,250,000.50"', "1000,P": '"1,000",P', "-0.125": "(12.5%)"}),
        ("trades", {"1250000.5": "1\u00a0250\u00a0000.5", "-0.125": "\u22121250 bp"}),
        ("trades", {"coupon_bp": "Coupon", ",100,": ",1%,", ",500,": ",500bps,"}),
        ("trades", {"upfront": "Upfront (%)", "-0.125": "-12.5", "0.2,": "20,"}),
        ("spreads", {"6M,5Y": "Spread0.5y,60M (bp)", ",,": ",#N/A N/A,", "0.25": "25%"}),
        ("spreads", {"6M,5Y": "5 years,6m", "60.5,100": "100,60.5", ",,1250": ',"1,250",#N/A'}),
        ("pools", {"Société": "Socie\u0301te\u0301"}),
        ("rates", {"rate\n": "rate,Remarks\n", "0.03\n": "0.03,checked\n", "0.035": "0.035,"}),
        ("rates", {"rate": "Zero rate %", "0.035": "3.5", "0.03": "3", "1Y": "12m"}),
    ],
)
def test_other_spellings(value, table, edits):
    text = CLEAN[table]
    for old, new in edits.items():
        text = text.replace(old, new)
    same(value(**{table: text}), value())


MARKIT = """Composites

"Date","Ticker","ShortName","Tier","Ccy","DocClause","Spread6m","Spread5y","Recovery","Rating5y"
"15-APR-25","NA","North","SNRFOR","USD","XR14","0.605%","1%","40%","A"
"15-APR-25","NA","North","SUBLT2","USD","XR14","2%","3%","20%","B"
"14-APR-25","NA","North","SNRFOR","USD","XR14","0.7%","1.1%","40%","A"
"15-APR-25","Société","South","SNRFOR","USD","XR14","","12.5%","25%","C"
"""
LONG = """date,ticker,tenor,parspread,recovery
2025-04-15,NA,5Y,0.01,0.4
2025-04-15,Société,5Y,0.125,0.25
2025-04-15,NA,6M,0.00605,
"""


def refusal(value, *options, **tables):
    try:
        return " ".join(value(*options, **tables)["error"].drop_nulls())
    except qx.InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("table", "content", "cause", "options"),
    [
        ("spreads", MARKIT, "line 5: NA: column Tier is 'SUBLT2'", {"tier": "snrfor"}),
        (
            "spreads",
            MARKIT.replace('"SUBLT2","USD"', '"SNRFOR","EUR"'),
            "column Ccy",
            {"currency": "USD"},
        ),
        ("spreads", LONG, "line 2: column parspread shows no unit", {"spread_unit": "decimal"}),
        (
            "spreads",
            "name,6M,5Y,recovery\nNA,60.5,100,40\nSociété,,1250,25",
            "line 2: NA: column recovery",
            {"recovery_unit": "percent"},
        ),
        (
            "spreads",
            "name;6M;5Y;recovery\nNA;6050e-2;100;40%\nSociété;;1.250;25%",
            "line 3: Société: column 5Y is '1.250'",
            {"decimal": ","},
        ),
        (
            "spreads",
            "date," + CLEAN["spreads"].replace("\n", "\n2025-04-14,", 2),
            "no spreads of 2025-04-15",
            {"quote_date": "2025-04-14"},
        ),
        (
            "trades",
            CLEAN["trades"].replace("2030-06-05", "05/06/2030"),
            "line 2: column maturity",
            {"date_order": "dmy"},
        ),
        ("rates", "tenor,rate\n1Y,3\n5Y,3.5", "line 2: column rate", {"rate_unit": "percent"}),
        (
            "pools",
            CLEAN["pools"].replace("Gone", "Gone Å").encode("mac_roman"),
            "not CSV text",
            {"encoding": "mac_roman"},
        ),
    ],
    ids=lambda argument: str(argument)[:16],
)
def test_an_ambiguity_names_the_option_that_settles_it(value, table, content, cause, options):
    message = refusal(value, **{table: content})
    assert table in message
    assert cause in message
    assert f"{next(iter(options))}=" in message
    same(value(options, **{table: content}), value())


@pytest.mark.parametrize(
    ("table", "old", "new", "cause"),
    [
        ("trades", "-0.125", "#N/A", "column upfront must be a number"),
        ("trades", "1250000.5", '"12,50"', "column notional must be a number"),
        ("trades", "coupon_bp", "coupon", "column coupon shows no unit"),
        ("trades", ",100,", ",1%,", "in bp by its header"),
        ("trades", "2030-06-05", "47639", "must be a date"),
        ("trades", "2030-06-05", "30-06-05", "date_order="),
        ("trades", ",P\n", ",Q\n", "pool 'Q' is not in"),
        ("spreads", "6M", "6Mx", "'6Mx' is no tenor"),
        ("pools", "P,NA", "p,NA", "spell them alike"),
        ("spreads", "Société", "na.", "spell them alike"),
        ("pools", "P,NA", "P,Other", "no spreads for 'Other'"),
        ("pools", "P,Société", "P,NA", "NA is in the pool twice"),
        ("pools", "14,0.3", "14,", "column recovery is blank"),
        ("pools", "2000,,", "2000,,0.5", "leave it blank"),
        ("pools", "default_date", "weight", "both notional and weight"),
        ("pools", "notional", "notionel", "none called 'notional'"),
    ],
)
def test_a_fault_is_named(value, table, old, new, cause):
    assert cause in refusal(value, **{table: CLEAN[table].replace(old, new)})


def test_other_code_pages_are_not_taken_for_western(value):
    for content in (
        CLEAN["spreads"].replace("Société", "Газпром").encode("cp1251"),
        CLEAN["spreads"].encode() + b"\xe9",
    ):
        assert "encoding=" in refusal(value, spreads=content)


def test_workbooks(value):
    same(value(spreads=workbook(CLEAN["spreads"].replace("recovery", "Recovery %"), "E")), value())
    book = openpyxl.load_workbook(io.BytesIO(workbook(CLEAN["trades"])))
    book["empty"]["A1"] = "notes"
    same(value(trades=saved(book.save)), value())
    book.copy_worksheet(book["Sheet"])
    assert "sheet=" in refusal(value, trades=saved(book.save))
    same(value({"sheet": "Sheet"}, trades=saved(book.save)), value())
    book["Sheet"]["I4"] = "=1/8"
    assert "row 4: column upfront" in refusal(value, {"sheet": "Sheet"}, trades=saved(book.save))


def test_a_pools_table_matches_the_pool_built_by_hand(value):
    days = [TODAY, TODAY + 365, TODAY + 1826]
    zeros = ql.DiscountCurve(
        days, [1, math.exp(-0.03), math.exp(-0.035 * 1826 / 365)], ql.Actual365Fixed()
    )
    zeros.enableExtrapolation()
    discount = ql.YieldTermStructureHandle(zeros)
    quotes = {"NA": ([("6M", 0.00605), ("5Y", 0.01)], 0.4, 2000), "S": ([("5Y", 0.125)], 0.25, 500)}
    names = [
        qx.Obligor(name, hazard_curve(q, r, discount), recovery=r, notional=n)
        for name, (q, r, n) in quotes.items()
    ]
    gone = qx.Obligor(
        "G", None, recovery=0.3, notional=100, default_date=datetime.date(2025, 1, 14)
    )
    dates = qx.standard_schedule(TODAY, "2029-12-20")
    trade = qx.Tranche(
        ql.Protection.Seller,
        qx.Pool([*names, gone]),
        0,
        0.3,
        dates,
        0.05,
        upfront=0.2,
        notional=1000,
    )
    engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), discount)
    close(value()["npv"][1], qx.price([trade], engine)["npv"], relative=1e-9)


def discount_of(rates):
    return qx.Market(TODAY, spreads=parsed(CLEAN["spreads"]), rates=rates).discount


def test_par_rates_reprice_their_swaps():
    table = pl.DataFrame({"tenor": ["6M", "1Y", "2Y"], "rate": [0.04, 0.035, 0.03]})
    for source in (
        qx.TableSource(table, rate_kind="par"),
        table.rename({"rate": "Swap rate"}),
        table.with_columns(type=pl.Series(["M", "M", "S"])),
    ):
        curve = discount_of(source)
        half, one, two = (curve.discount(TODAY + days) for days in (183, 365, 730))
        close(
            [(1 / half - 1) * 360 / 183, (1 - two) / (one + two) * 360 / 365], [0.04, 0.03], 1e-11
        )
    with pytest.raises(qx.InputError, match="disagree"):
        discount_of(qx.TableSource(source, rate_kind="zero"))


def test_limits(value):
    names = "".join(f"N{i},100,0.4\n" for i in range(10_001))
    assert "past the limit of 10,000" in refusal(value, spreads=f"name,5Y,recovery\n{names}")
    rows = pl.DataFrame({"tenor": pl.repeat("1Y", 2_000_001, eager=True), "rate": 0.03})
    assert "limit of 2,000,000" in refusal(value, rates=saved(rows.write_parquet))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(list(CLEAN)),
    st.sampled_from(["mark", "parquet", "excel"]),
    st.floats(0, 1),
    st.binary(max_size=4),
)
def test_a_damaged_file_gives_numbers_or_a_clear_error(value, table, way, where, junk):
    content = SAVES[way](CLEAN[table])
    cut = int(where * len(content))
    try:
        book = value(**{table: content[:cut] + junk + content[cut + 2 :]})
    except qx.InputError:
        return
    assert (book["npv"].is_finite().fill_null(False) == book["error"].is_null()).all()
