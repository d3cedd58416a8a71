"""What a table holds is honoured, refused, or named in a warning."""

import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, close
from tables import DAY, MEMBERS, MODEL, NAMES, RATES, TRADE, each, heard, npv, refusal, renamed

WHOLE = {"attachment": 0, "detachment": 1}
GONE = {"pool": "P", "name": "Ash", "default_date": "2025-03-03", "recovery": 0.2}


def by_hand(pool=None, maturity=TRADE["maturity"], struck=DAY, **terms):
    with qx.Market(DAY, spreads=NAMES, rates=RATES) as market:
        terms = {"conventions": qx.Conventions.market(), "notional": 2_500_000} | terms
        dates = qx.standard_schedule(struck, maturity)
        trade = qx.Tranche(BUYER, pool or market.pool(), 0, 0.4, dates, 0.05, **terms)
        return qx.price(trade, qx.RecursionEngine(MODEL, market.discount))["npv"][0]


@pytest.mark.parametrize("table", ["trades", "spreads", "rates", "pools"])
def test_unused_columns_are_named_in_one_warning(table):
    tables = {"trades": [TRADE | {"pool": "P"}], "spreads": NAMES, "rates": RATES, "pools": MEMBERS}
    more = {"Haircut": 0.1, "Old Level": "x", "Notes": "fine", "Sector": "Energy", "unfilled": None}
    book, (said,) = heard(**tables | {table: each(tables[table], **more)})
    assert said.startswith(f"{table}: the columns are not used: 'Haircut', 'Old Level'. ")
    assert "columns={old: new} or --column OLD=NEW" in said
    assert book["npv"][0] == npv(**tables)
    left_out = qx.TableSource(each(tables[table], Haircut=0.1), columns={"haircut": None})
    assert npv(**tables | {table: left_out}) == book["npv"][0]


@pytest.mark.parametrize("day", ["2023-02-07", "2025-05-02", "2025-05-09", "2025-05-12", DAY])
def test_a_trade_date_fixes_the_maturity_and_when_the_upfront_is_paid(day):
    found = npv({"Trade Date": day, "upfront": 0.07, "maturity": "5Y"})
    close(found, by_hand(maturity="5Y", struck=day, trade_date=day, upfront=0.07), 1e-6)


@pytest.mark.parametrize(
    ("text", "counter"),
    [("ACT/365 (Fixed)", ql.Actual365Fixed()), ("30/360", ql.Thirty360(ql.Thirty360.BondBasis))],
)
def test_a_day_count_is_honoured(text, counter):
    conventions = qx.Conventions(day_counter=counter, pays_eve_coupon=False)
    close(npv({"DayCount": text}), by_hand(conventions=conventions), 1e-6)


def test_an_index_factor_counts_once():
    close(npv(WHOLE | {"Current Factor": "92%"}), 0.92 * npv(WHOLE), 1e-6)
    listed = {"pools": [*MEMBERS, GONE]}
    for factor in (0.75, 0.5):  # The index's, and the tranche's own.
        assert npv({"pool": "P", "factor": factor}, **listed) == npv({"pool": "P"}, **listed)
    assert "leave 0.75" in refusal({"pool": "P", "factor": 0.9}, **listed)
    assert "moves the strikes" in refusal({"factor": 0.92})


def test_a_loss_is_still_due_until_its_auction():
    def value(auction):
        return npv({"pool": "P"}, pools=[*MEMBERS, GONE | {"Auction Date": auction}])

    # A quarter of the pool lost 80%, which is half of the tranche.
    with qx.Market(DAY, spreads=NAMES, rates=RATES) as market:
        due = 1_250_000 * market.discount.discount(ql.Date(3, 6, 2025))
    close(value("2025-06-03") - value("2025-04-01"), due, 1e-6)
    assert value("2025-04-01") == value(None)


def test_a_name_is_alive_until_its_default_date():
    later = [*MEMBERS[:2], MEMBERS[2] | {"default_date": "2025-05-15", "recovery": 0.1}]
    assert npv({"pool": "P"}, pools=later) == npv()


@pytest.mark.parametrize(
    ("trade", "tables", "cause"),
    [
        ({"Upfront Amount": 5e4}, {}, "'Upfront Amount' but none called 'upfront'"),
        ({"Initial Upfront": 0.02}, {}, "'Initial Upfront' but none called 'upfront'"),
        ({"frequency": "semiannual"}, {}, "column frequency must be one of quarterly"),
        ({"day_count": "Bus/252"}, {}, "column day_count must be one of"),
        ({"status": "Cancelled"}, {}, "its status is 'Cancelled'"),
        ({"trade_date": "2025-06-02"}, {}, "after the evaluation date"),
        ({"side": "long"}, {}, "column side must be one of buyer, seller"),
        ({}, {"trades": [TRADE | {"notional": n} for n in ("$1m", "€1m")]}, "['USD', 'EUR']"),
        ({"ccy": "GBP"}, {"rates": each(RATES, currency="EUR")}, "GBP, but the rates' is EUR"),
        ({}, {"rates": [RATES[0] | {"ccy": "USD"}, RATES[1] | {"ccy": "EUR"}]}, "currency="),
        ({}, {"rates": each(RATES, date="2025-05-13")}, "no rates of 2025-05-14"),
        ({}, {"rates": each(RATES, compounding="annual")}, "must be one of continuous"),
        ({}, {"rates": each(RATES, rate=0.35)}, "would be 35%; say whether"),
        ({}, {"rates": -0.4}, "rate_unit="),
        ({}, {"spreads": each(NAMES, **{"As Of": "2025-04-30"})}, "no spreads of 2025-05-14"),
        ({}, {"spreads": [*each(NAMES[:2], date=DAY), NAMES[2] | {"date": "2025-01-02"}]}, "stale"),
        ({}, {"spreads": [*NAMES, NAMES[0] | {"name": "Mean:"}]}, "'Mean:' sums up"),
        (
            {},
            {"spreads": [*NAMES, NAMES[0] | {"name": "TOTAL", "1Y": 435.5, "5Y": 635}]},
            "sums up",
        ),
        ({}, {"spreads": each(NAMES, quote_type="yield")}, "column quote_type must be one of"),
        ({}, {"spreads": each(NAMES, quote_type="quoted")}, "column coupon is missing"),
        (
            {"pool": "P"},
            {
                "pools": [
                    m | {"notional": n} for m, n in zip(MEMBERS, ("£1", "£2", "$3"), strict=True)
                ]
            },
            "more than one currency",
        ),
    ],
)
def test_what_would_change_the_value_is_refused(trade, tables, cause):
    assert cause in refusal(trade, **tables)


def test_an_error_names_its_trade():
    assert refusal({"side": "long"}).startswith("trade k7: trades, row 0: column side")
    assert refusal({"pool": "Q"}).startswith("trade k7: pool 'Q'")


def test_a_warning_names_its_trade():
    skew = qx.BaseCorrelation(detachments=[0.3, 0.4], correlations=[0.05, 0.9])
    with pytest.warns(qx.ArbitrageWarning, match="trade k7, Tranche"):
        qx.value_book([TRADE | {"attachment": 0.3}], NAMES, RATES, as_of=DAY, model=skew)


@pytest.mark.parametrize("name", ["Total", "SUM"])
def test_a_company_may_have_a_summarys_name(name):
    assert npv(spreads=[*NAMES[:2], NAMES[2] | {"name": name}]) == npv()


def test_an_option_settles_a_currency_or_a_unit():
    trades = [TRADE | {"ccy": "EUR"}, TRADE | {"ccy": "usd"}]
    rates = [*each(RATES, ccy="EUR", rate=0.01), *each(RATES, ccy="USD")]
    chosen = {
        k: qx.TableSource(v, currency="USD") for k, v in (("trades", trades), ("rates", rates))
    }
    book, _ = heard(**chosen)
    assert "its currency is EUR, not USD" in book["error"][0]
    assert book["npv"][1] == npv()
    high = qx.TableSource(each(RATES, rate=0.35), rate_unit="decimal")
    close(npv(rates=high), npv(rates=each(RATES, rate="35%")), 1e-6)
    close(npv(rates=qx.TableSource(-0.4, rate_unit="percent")), npv(rates=-0.004), 1e-6)


@pytest.mark.parametrize(
    ("trade", "tables", "note"),
    [
        ({"coupon_bp": 0.05}, {}, "column coupon_bp holds '0.05', which is read as 0.0005%"),
        ({}, {"spreads": renamed(NAMES, recovery="Recovery (%)")}, "read as 0.4%"),
        ({}, {"spreads": each(NAMES, **{"1Y": 1.5, "5Y": 2.5})}, "all are below 10"),
        ({}, {"spreads": [*NAMES[:2], NAMES[2] | {"1Y": 0.008, "5Y": 0.009}]}, "row 2 are read as"),
        ({"rank": 3}, {}, "column rank is not used by the product"),
        ({}, {"pools": MEMBERS}, "no trade names a pool"),
        ({"pool": "P"}, {"pools": each(MEMBERS, weight=0.25)}, "add up to 0.75"),
        (
            {},
            {"spreads": [*each(NAMES, date="2025-05-13"), *each(NAMES[:2], date=DAY)]},
            "['Yew'] have spreads only on other dates",
        ),
        ({}, {"rates": qx.TableSource(RATES, columns={"x": "rate"})}, "no column 'x' to rename"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(trade, tables, note):
    book, (said,) = heard(trade, **tables)
    assert note in said
    assert book["error"][0] is None


@pytest.mark.parametrize(
    ("weight", "is_whole"), [(0.05, True), (5.0, True), (0.048, False), (4.8, False)]
)
def test_an_indexs_weights_must_add_up(weight, is_whole):
    names = [NAMES[0] | {"name": f"n{k}"} for k in range(20)]
    pools = [{"pool": "P", "name": name["name"], "weight": weight} for name in names]
    if is_whole:
        close(npv({"pool": "P"}, spreads=names, pools=pools), npv(spreads=names), 1e-6)
    else:
        assert "If names have defaulted" in refusal({"pool": "P"}, spreads=names, pools=pools)
