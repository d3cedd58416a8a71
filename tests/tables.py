"""A small book as rows of plain Python, and a way to value it with any table replaced."""

import warnings

import quantlib_ext as qx

DAY = "2025-05-14"
MODEL = qx.GaussianCopula(correlation=0.25)
TRADE = {"id": "k7", "product": "tranche", "side": "buyer", "attachment": 0.0, "detachment": 0.4}
TRADE |= {"maturity": "2029-12-20", "coupon_bp": 500, "notional": 2_500_000}
NAMES = [
    {"name": "Fir", "1Y": 45.5, "5Y": 120, "recovery": 0.4},
    {"name": "Oak", "1Y": 310, "5Y": 420, "recovery": 0.25},
    {"name": "Yew", "1Y": 80, "5Y": 95, "recovery": 0.35},
]
RATES = [{"tenor": "1Y", "rate": 0.02}, {"tenor": "5Y", "rate": 0.031}]
MEMBERS = [{"pool": "P", "name": name["name"]} for name in NAMES]


def heard(trade=None, *, as_of=DAY, **tables):
    """The book, and its warnings' messages."""
    given = {"trades": [TRADE | (trade or {})], "spreads": NAMES, "rates": RATES} | tables
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        book = qx.value_book(**given, as_of=as_of, model=MODEL, threads=1)
    assert {warning.category for warning in caught} <= {qx.InputWarning}
    return book, [str(warning.message) for warning in caught]


def npv(trade=None, **tables):
    """That of the last trade, which must be valued without a word."""
    book, said = heard(trade, **tables)
    assert (said, book["error"].drop_nulls().to_list()) == ([], [])
    return book["npv"][-1]


def refusal(trade=None, **tables):
    """The error of the table, or else of its last trade."""
    try:
        return heard(trade, **tables)[0]["error"][-1] or ""
    except qx.InputError as error:
        return str(error)


def renamed(rows, **headers):
    return [{headers.get(column, column): value for column, value in row.items()} for row in rows]


def each(rows, **columns):
    return [row | columns for row in rows]
