import datetime
import itertools

import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, SELLER, TODAY, close, set_today

MODEL = qx.GaussianCopula(correlation=0.3)
SPREADS = "name,5Y,1Y,recovery\nA,100,60,0.4\nB,250,,0.25\nC,40,30,0.4\n"
HEADER = "id,product,side,attachment,detachment,rank,start,maturity,coupon_bp,upfront,notional\n"
GOOD = "007,tranche,buyer,0,0.3,,,5Y,500,0.1,1e7\n"
TRADES = HEADER + GOOD + "b,nth_to_default,Seller,,,2,2024-01-10,2029-12-20,100,,5e6\n"
TRADES += "f,forward_tranche,buyer,0.1,0.5,,2026-05-04,5Y,100,,1e6\n"
TRADES += "g,forward_nth_to_default,buyer,,,1,2026-05-04,5Y,100,,1e6\n"


@pytest.fixture
def value(tmp_path):
    def run(trades=TRADES, spreads=SPREADS, rates=0.03, as_of="2025-02-03"):
        def source(name, content):
            if not isinstance(content, str | bytes):
                return content
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            return tmp_path / name

        tables = map(source, ["trades.csv", "spreads.csv", "rates.csv"], [trades, spreads, rates])
        return qx.value_book(*tables, as_of=as_of, model=MODEL)

    return run


def test_a_book_matches_the_same_trades_built_by_hand(value):
    book = value()
    assert ql.Settings.instance().evaluationDate == TODAY
    today = ql.Date(3, 2, 2025)
    set_today(today)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))

    def name(label, quotes, recovery):
        terms = (0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015)
        terms += (ql.Actual360(), recovery, discount, True, True, ql.Date(), ql.Actual360(True))
        helpers = [ql.SpreadCdsHelper(s / 1e4, ql.Period(t), *terms) for t, s in quotes.items()]
        curve = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        return qx.Obligor(label, curve, recovery=recovery)

    pool = qx.Pool(
        [
            name("A", {"1Y": 60, "5Y": 100}, 0.4),
            name("B", {"5Y": 250}, 0.25),
            name("C", {"1Y": 30, "5Y": 40}, 0.4),
        ]
    )
    dates = qx.standard_schedule(today, "5Y")
    later = qx.standard_schedule(today, "5Y", start="2026-05-04")
    trades = [
        qx.Tranche(BUYER, pool, 0, 0.3, dates, 0.05, upfront=0.1, notional=1e7),
        qx.NthToDefault(SELLER, pool, 2, dates, 0.01, notional=5e6),
        qx.ForwardTranche(BUYER, pool, 0.1, 0.5, later, 0.01, notional=1e6),
        qx.ForwardNthToDefault(BUYER, pool, 1, later, 0.01, notional=1e6),
    ]
    expected = qx.price(trades, qx.RecursionEngine(MODEL, discount))
    assert book.columns == ["id", *expected.columns, "error"]
    assert book["id"].to_list() == ["007", "b", "f", "g"]
    assert book["error"].is_null().all()
    close(book[:, 1:8].to_numpy(), expected[:, :7].to_numpy(), relative=1e-8)


@pytest.mark.parametrize("day", range(17, 24))
@pytest.mark.parametrize("month", [6, 9])
def test_a_single_name_reprices_its_quotes_and_does_not_jump_around_a_roll(value, month, day):
    trades = HEADER + "a,tranche,buyer,0,1,,,1Y,100,,1\nb,tranche,buyer,0,1,,,5Y,100,,1\n"
    book = value(trades, "name,1Y,5Y,recovery\nA,60,100,0.4", as_of=datetime.date(2025, month, day))
    close(book["fair_spread"], [0.006, 0.01], 1e-12)
    years = (
        qx.standard_schedule(f"2025-0{month}-{day}", "1Y")[-1] - ql.Date(day, month, 2025)
    ) / 360
    close(book["expected_loss_fraction"][0], 0.006 * years, relative=0.02)


@pytest.mark.parametrize("year", [2021, 2022, 2025])
def test_short_tenors_reprice_around_every_coupon_date(value, year):
    """Together these years have coupon dates on Saturdays, Sundays and weekdays."""
    spreads = {"3M": 40, "6M": 50, "9M": 55, "1Y": 60}
    trades = HEADER + "".join(f"{t},tranche,buyer,0,1,,,{t},100,,1\n" for t in spreads)
    table = pl.DataFrame({"name": "A", **spreads, "recovery": 0.4})
    for month, day in itertools.product((3, 6, 9, 12), range(19, 23)):
        book = value(trades, table, as_of=datetime.date(year, month, day))
        close(book["fair_spread"] * 1e4, list(spreads.values()), 1e-8)


def test_frames_rates_and_curves_are_the_same_input(value):
    expected = value()["npv"]
    trades = pl.read_csv(TRADES.replace("5Y", "2029-12-20").encode(), try_parse_dates=True)
    trades = trades.with_columns(id=pl.Series([7, 8, 9, 10], dtype=pl.Int32))
    spreads = pl.read_csv(SPREADS.encode()).lazy()
    for rates in (
        "tenor,rate\n10Y,0.03\n6M,0.03\n",
        pl.DataFrame({"tenor": ["1Y"], "rate": [0.03]}),
        ql.FlatForward(0, ql.NullCalendar(), 0.03, ql.Actual365Fixed()),
    ):
        book = value(trades, spreads, rates)
        close(book["npv"], expected, relative=1e-9)
        assert book["id"].equals(trades["id"], check_dtypes=True)


def test_unneeded_columns_may_be_absent_and_a_matured_trade_is_worth_zero(value):
    header = "\ufeffID,product,side,rank,maturity,coupon_bp,notional,desk\r\n"
    book = value(header + "old,nth_to_default,buyer,1,2020-06-20,100,1e6,London\r\n")
    assert book.select("npv", "error").row(0) == (0.0, None)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,swap,buyer,0,0.3,,,5Y,500,,1", "product.*'swap'"),
        ("x,tranche,long,0,0.3,,,5Y,500,,1", "side.*'long'"),
        ("x,tranche,buyer,3,7,,,5Y,500,,1", "attachment.*at most 1, got 3"),
        ("x,tranche,buyer,0,,,,5Y,500,,1", "detachment is blank"),
        ("x,tranche,buyer,0,0.3,,,06/07/2029,500,,1", "maturity.*06/07/2029"),
        ("x,tranche,buyer,0,0.3,,,5Y,nan,,1", "coupon_bp.*'nan'"),
        ("x,tranche,buyer,0,0.3,,,5Y,500,24.5,1", "upfront.*24.5"),
        ("x,tranche,buyer,0,0.3,,,5Y,500,,1,000,000", "13 cells"),
        ("x,nth_to_default,buyer,,,4,,5Y,500,,1", "rank.*got 4"),
        ("x,nth_to_default,buyer,,,1.5,,5Y,500,,1", "rank.*1.5"),
    ],
)
def test_a_bad_trade_carries_its_error_and_the_rest_are_valued(value, row, message):
    book = value(HEADER + row + "\n" + GOOD)
    assert book["error"].str.contains(f"trades.csv, line 2: .*{message}")[0]
    assert book["npv"][0] is None
    assert book.row(1) == value().row(0)


def test_a_trade_that_outlives_the_discount_curve_fails_alone(value):
    short = ql.DiscountCurve([ql.Date(3, 2, 2025), ql.Date(3, 2, 2031)], [1, 0.8], ql.Actual360())
    book = value(HEADER + GOOD + GOOD.replace("5Y", "10Y") + GOOD, rates=short)
    assert book["npv"].is_null().to_list() == [False, True, False]
    assert "line 3: the discount curve is too short" in book["error"][1]


@pytest.mark.parametrize(
    ("spreads", "message"),
    [
        (SPREADS + "D,100,,40\n", "line 5: D: column recovery.*40"),
        (SPREADS + "D,,,0.4\n", "line 5: D: every spread is blank"),
        (SPREADS + "D,100,900,0.4\n", "line 5: D: the 5Y spread of 100 bp"),
        (SPREADS + "A,100,,0.4\n", "line 5: A: the name is also at .*line 2"),
        ("name,5Y,recovery\nA,0.01,0.4\n", "must be in basis points"),
    ],
)
def test_a_bad_curve_fails_the_trades_on_it(value, spreads, message):
    book = value(spreads=spreads)
    assert book["error"].str.contains(message).to_list() == [True] * 4


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"trades": ""}, "trades.csv is empty"),
        ({"trades": b"id,side\n\x81\0"}, "not CSV text"),
        ({"trades": TRADES.replace("id,", "ref,")}, "has no column id"),
        ({"trades": TRADES.replace("upfront", "upfront_fee")}, "'upfront_fee' but none called"),
        ({"trades": TRADES.replace("rank", "Side")}, "'side' more than once"),
        ({"trades": HEADER + '"x,tranche'}, "not valid CSV"),
        ({"spreads": SPREADS.replace("1Y", "60M")}, "are the same tenor"),
        ({"spreads": SPREADS.replace("1Y", "weight")}, "belongs in a pools table"),
        ({"rates": "tenor,rate\n1Y,4.5\n"}, "line 2: column rate.*4.5"),
        ({"rates": "tenor,rate\n1Y,0.01\n12M,0.02\n"}, "line 3: tenor 12M"),
        ({"rates": 5}, "rate.*got 5"),
        ({"as_of": "03/02/2025"}, "as_of.*03/02/2025"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(value, tables, message):
    with pytest.raises(qx.InputError, match=message):
        value(**tables)
    assert ql.Settings.instance().evaluationDate == TODAY
