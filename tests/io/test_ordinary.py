"""Tables as pandas, NumPy and booking systems give them."""

import datetime
import io
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import close
from tables import DAY, MEMBERS, NAMES, RATES, TRADE, each, heard, npv, refusal, renamed

TABLES = {"trades": [TRADE | {"pool": "P"}], "spreads": NAMES, "rates": RATES, "pools": MEMBERS}


def labelled(rows):
    frame = pd.DataFrame(rows)
    return frame.set_index("name" if "name" in frame else frame.columns[0])


def text(frame, **options):
    return pl.read_csv(io.StringIO(frame.to_csv(**options)), infer_schema=False)


FORMS = {
    "pandas": pd.DataFrame,
    "index": labelled,
    "unnamed index": lambda rows: labelled(rows).rename_axis(None),
    "nullable types": lambda rows: pd.DataFrame(rows).convert_dtypes(),
    "single precision": lambda rows: pl.DataFrame(rows).cast({pl.Float64: pl.Float32}),
    "categories": lambda rows: pd.DataFrame(rows).astype("category"),
    "shuffled": lambda rows: pd.DataFrame(rows, index=range(90, 90 - len(rows), -1)),
    "saved row numbers": lambda rows: text(pd.DataFrame(rows)),
    "read back by pandas": lambda rows: pd.read_csv(io.StringIO(pd.DataFrame(rows).to_csv())),
    "records": lambda rows: pd.DataFrame(rows).to_records(index=False),
    "arrays": lambda rows: {k: np.array([row[k] for row in rows]) for k in rows[0]},
    "transposed": lambda rows: labelled(rows).T,
    "transposed text": lambda rows: text(labelled(rows).T, index_label=labelled(rows).index.name),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("form", FORMS)
def test_each_table_in_each_form(form, table):
    close(npv(**TABLES | {table: FORMS[form](TABLES[table])}), npv(), 1e-6)


def test_blanks_and_dates_in_pandas():
    trades = pd.DataFrame([TRADE | {"upfront": 0.01}, TRADE]).assign(id=[7, 8], start=pd.NaT)
    trades["maturity"] = pd.to_datetime(trades["maturity"]).dt.tz_localize("Asia/Tokyo")
    book, said = heard(trades=trades)
    assert (book["id"].to_list(), book["npv"][1], said) == ([7, 8], npv(), [])


def test_pools_of_several_dates():
    pools = [*each(MEMBERS[:2], date="2025-05-13"), *each(MEMBERS, date=DAY)]
    assert npv({"pool": "P"}, pools=pools) == npv()


def test_pandas_is_optional():
    code = "import sys, quantlib_ext as qx; qx.Market('2025-04-15', rates=0.03, spreads=%r)"
    code = f"{code % NAMES}; assert 'pandas' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


BOOKED = {"id": "Deal ID", "product": "Product Type", "side": "Buy/Sell", "pool": "Portfolio"}
BOOKED |= {
    "attachment": "Attachment Point",
    "detachment": "DetachmentPoint",
    "coupon_bp": "Fixed Rate (bps)",
}


@pytest.mark.parametrize(
    ("header", "amount"),
    [
        ("Notional Amount", "USD 2,500,000.00"),
        ("Notional (EUR)", "2.5mm"),
        ("notional", "€ 2.500.000"),
        ("Notional ($mm)", 2.5),
        ("Nominal", "2,500k"),
    ],
)
def test_a_booking_systems_headers_and_amounts(header, amount):
    trade = TRADE | {"pool": "P", "side": "Buy", "product": "Index Tranche", "notional": amount}
    trades = renamed([trade], **BOOKED, maturity="Scheduled Termination Date", notional=header)
    source = qx.TableSource(trades, decimal="." if amount == "2,500k" else None)
    assert npv(trades=source, pools=MEMBERS) == npv()


def test_any_other_header_is_renamed():
    rates = renamed(each(RATES, rate=3), tenor="Bucket", rate="OIS (%)")
    assert "columns={old: new} or --column OLD=NEW" in refusal(rates=rates)
    source = qx.TableSource(rates, columns={"bucket": "tenor", "OIS (%)": "zero_rate"})
    close(npv(rates=source), npv(rates=0.03), 1e-6)


ENDS = [datetime.date(2025, 5, 14), datetime.date(2026, 5, 14), datetime.date(2030, 5, 14)]
FACTORS = [
    math.exp(-z * (day - ENDS[0]).days / 365) for day, z in zip(ENDS, (0, 0.02, 0.031), strict=True)
]


@pytest.mark.parametrize(
    "rates",
    [
        {"date": ENDS, "discount_factor": FACTORS},
        {"Maturity": ENDS[1:], "DF": FACTORS[1:], "as_of": [DAY] * 2},
        {"tenor": ["1Y", "5Y"], "date": ENDS[1:], "rate": [0.02, 0.031]},
        {"date": ["2025-05-13", DAY], "1 Yr": [0.05, 0.02], "5 Yr": [0.05, 0.031]},
        [*each(RATES, date="13/05/2025", rate=0.05), *each(RATES, date="14/05/2025")],
        [{"tenor": tenor, "rate": 0.02} for tenor in ("O/N", "TN", "2 weeks")] + RATES,
        pd.Series({"1Y": 0.02, "5Y": 0.031}),
    ],
)
def test_other_tables_of_rates(rates):
    close(npv(rates=rates), npv(), 1e-6)


@pytest.mark.parametrize(
    "counter",
    [ql.Actual360(), ql.Thirty360(ql.Thirty360.European), ql.ActualActual(ql.ActualActual.ISDA)],
)
def test_a_quantlib_curve_is_read_on_the_books_day(counter):
    market = qx.Market(
        DAY, spreads=NAMES, rates=(curve := ql.FlatForward(0, ql.NullCalendar(), 0.04, counter))
    )
    with market:
        days = [ql.Date(14, 5, 2025) + k for k in range(0, 4000, 17)]
        close(*([own.discount(day) for day in days] for own in (market.discount, curve)), 1e-13)


def test_a_history_in_each_layout(tmp_path):
    days = pd.to_datetime(["2025-01-06", "2025-01-13", "2025-01-20"])
    wide = pd.DataFrame({"Fir": [90.5, 95, 91], "Oak": [50, 52.25, 60]}, index=days)
    expected = np.exp(-wide.to_numpy() * 1e-4 / 0.6 * np.array([[372], [365], [358]]) / 365)
    long = (
        wide.rename_axis("date").reset_index().melt("date", var_name="ticker", value_name="spread")
    )
    wide.to_csv(tmp_path / "wide.csv")
    for table in (wide, wide.T, long[::-1], tmp_path / "wide.csv", long.set_index("date")):
        found = qx.break_even.survival_history(table, "2026-01-13")
        close(found.select("Fir", "Oak").to_numpy(), expected, 1e-15)
        assert found.width == 3
    with pytest.raises(qx.InputError, match="'Average' sums up"):
        qx.break_even.survival_history(wide.assign(Average=wide.mean(axis=1)), "2026-01-13")


def test_a_file_with_odd_lines_keeps_their_numbers(tmp_path):
    lines = ["id,product,side,rank,maturity,coupon_bp,notional,notes"]
    lines += [
        'a,ntd,buy,1,5Y,100,1,"two\nlines, and ""quotes"""',
        "",
        'b,ntd,buy,1,5Y,100,1,5" nail',
    ]
    lines += [
        lines[0],
        "c,ntd,buy,1,5Y,100",
        'd,ntd,buy,1,5Y,100, "1,000.0",',
        "e,ntd,buy,1,5Y,x,1,",
    ]
    (tmp_path / "t.csv").write_bytes("\r".join(lines).encode())
    book, _ = heard(trades=tmp_path / "t.csv")
    assert book["id"].to_list() == list("abcde")
    close(book["npv"].gather([1, 3]), [book["npv"][0], 1000 * book["npv"][0]], 1e-9)
    assert "line 7: it has 6 cells" in book["error"][2]
    assert "line 9: column coupon_bp" in book["error"][4]
