"""Reading a table of trades into checked records."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl
import QuantLib as ql

from .._checks import Floats, shown
from ..errors import InputError
from . import cells, index_options, tables
from .headers import CURRENCY, Layout, joined
from .quantities import amounts, currencies, fractions
from .records import Trade
from .source import RENAMING, Source, option
from .tables import Mask, Table

STRIKES = {
    "attachment": ("attachment", "attachment_point", "attach", "lower_strike"),
    "detachment": ("detachment", "detachment_point", "detach", "upper_strike", "exhaustion_point"),
}
MATURITY = ("maturity", "maturity_date", "scheduled_termination_date", "end_date", "tenor", "term")
COUPON = ("coupon", "running_coupon", "fixed_rate", "coupon_rate", "fixed_coupon", "running_spread")
_LAYOUT = Layout(
    "trades",
    {
        "id": ("id", "trade_id", "deal_id", "trade_ref", "trade_number", "trade_no", "ticket"),
        "product": (
            "product",
            "product_type",
            "trade_type",
            "instrument_type",
            "instrument",
            "type",
        ),
        "side": ("side", "buy_sell", "protection", "protection_side", "direction", "b_s"),
        **STRIKES,
        "rank": ("rank", "nth", "nth_default"),
        **index_options.COLUMNS,
        "pool": ("pool",),
        "name": ("name", "reference_entity", "entity", "ticker", "issuer", "obligor"),
        "trade_date": ("trade_date", "deal_date", "traded", "execution_date", "trade_dt"),
        "start": ("start", "start_date", "accrual_start", "accrual_start_date"),
        "maturity": MATURITY,
        "coupon": (*COUPON, "deal_spread", "contract_spread", "premium", "spread"),
        "upfront": ("upfront",),
        "notional": ("notional", "notional_amount", "original_notional", "nominal"),
        "factor": ("index_factor", "factor", "current_factor", "pool_factor", "tranche_factor"),
        "day_count": ("day_count", "day_counter", "day_count_convention", "daycount_basis", "dcc"),
        "frequency": ("frequency", "payment_frequency", "coupon_frequency", "pay_freq"),
        "currency": CURRENCY,
        "status": ("status", "trade_status"),
    },
    label="id",
    keeps_empty_rows=True,
)
_REQUIRED = ("id", "product", "side", "maturity", "coupon", "notional")
#: Headers that may mean something else, so stand for `pool` only if they hold pools' names.
_POOL_LIKE = ("poolid", "poolname", "portfolio", "underlying", "index", "indexname", "basket")
_SPELLINGS = {
    "tranche": ("index tranche", "cdo", "cdo tranche", "bespoke tranche", "synthetic cdo"),
    "nth_to_default": ("ntd",),
    "forward_tranche": (),
    "forward_nth_to_default": (),
    "index": ("index cds", "cds index"),
    "index_option": ("index swaption", "index cds option", "cds index option"),
    "cds": ("single name", "single name cds", "credit default swap"),
}
_PRODUCTS = {word: product for product, more in _SPELLINGS.items() for word in (product, *more)}
# "Long" and "short" are left out, since desks use them both of protection and of risk.
_SIDES = dict.fromkeys(
    ("buyer", "buy", "bought", "b", "buy protection", "protection buyer"), ql.Protection.Buyer
) | dict.fromkeys(
    ("seller", "sell", "sold", "s", "sell protection", "protection seller"), ql.Protection.Seller
)
_DAY_COUNTS = {
    **dict.fromkeys(("Act/360", "Actual/360", "A360"), "Act/360"),
    **dict.fromkeys(("Act/365F", "Act/365", "Actual/365", "Actual/365F", "A365F"), "Act/365F"),
    **dict.fromkeys(("Act/365 Fixed", "Actual/365 Fixed", "A365"), "Act/365F"),
    "30/360": "30/360",
}
_QUARTERLY = dict.fromkeys(("quarterly", "Q", "3M", "4", "qtr"), True)
_VOID = ("cancelled", "canceled", "terminated", "unwound", "novated", "void", "deleted", "closed")


class Book(NamedTuple):
    """A table of trades."""

    #: With a frame's own type, or else as text.
    ids: pl.Series
    #: Each row's trade, or why it has none.
    trades: list[Trade | str]
    #: Their one currency, if the table shows it.
    currency: str | None


def read_trades(source: Source, pools: Collection[str] = ()) -> Book:
    table = tables.read(source, _LAYOUT)
    _check_header(table, pools)
    products = np.array(table.choices("product", _PRODUCTS), object)
    sides, ids = table.choices("side", _SIDES), table.each("id", str, table.has("id"))
    is_tranche = (products == "tranche") | (products == "forward_tranche")
    is_basket = (products == "nth_to_default") | (products == "forward_nth_to_default")
    layers = _layers(table, is_tranche, is_basket)
    names = table.each("name", cells.tidied, products == "cds") if "cds" in products else None
    named = table.each("pool", cells.tidied, table.has("pool"))
    traded, starts = (table.dates(column, table.has(column)) for column in ("trade_date", "start"))
    maturities = table.maturities()
    coupons = fractions(table, "coupon", None, (0, np.inf), usual=(1e-4, 0.9))
    # No price is worth more than the notional, so a larger upfront is in points.
    upfronts = fractions(table, "upfront", "decimal", (-1, 1), table.has("upfront"))
    notionals = amounts(table, "notional")
    factors = fractions(table, "factor", "decimal", (0, 1), table.has("factor"))
    day_counts = table.choices("day_count", _DAY_COUNTS, table.has("day_count"))
    table.choices("frequency", _QUARTERLY, table.has("frequency"))
    is_void = np.isin(table.each("status", str.lower, table.has("status")), _VOID)
    table.refuse(is_void, lambda row: f"its status is {table.cell('status', row)}")
    options = index_options.option_terms(table, products == "index_option")
    currency = _one_currency(table, currencies(table, notionals))
    if pools and not any(named) and (products != "cds").any():
        table.notes.append("no trade names a pool, so each is on every name of the spreads table")
    table.report()

    labels = ["" if own is None else f"trade {own}" for own in ids]
    columns = (
        labels,
        table.places,
        products,
        names or [None] * len(table),
        named,
        sides,
        layers,
        traded,
        starts,
        maturities,
        [own or "Act/360" for own in day_counts],
        coupons.tolist(),
        np.nan_to_num(upfronts).tolist(),
        notionals.values.tolist(),
        np.where(np.isnan(factors), None, factors).tolist(),  # type: ignore[call-overload]
        options,
    )
    trades: list[Trade | str] = list(map(Trade, *columns))
    for row in table.faults:
        trades[row] = about(labels[row], table.error(row))
    given = table.raw("id")
    is_typed = table.name == _LAYOUT.what and given.dtype not in (pl.String, pl.Null)
    return Book(
        given.alias("id") if is_typed else pl.Series("id", ids, pl.String), trades, currency
    )


def about(label: str, problem: object) -> str:
    """A message that names its trade."""
    return f"{label}: {problem}" if label else str(problem)


def strikes(table: Table, rows: Mask | None = None) -> tuple[Floats, Floats]:
    return (
        fractions(table, "attachment", "decimal", (0, 1), rows),
        fractions(table, "detachment", "decimal", (0, 1), rows, usual=(0.0035, 1)),
    )


def _check_header(table: Table, pools: Collection[str]) -> None:
    table.require(_REQUIRED)
    for column in (column for column in table.columns if joined(column) in _POOL_LIKE):
        named = set(
            map(
                cells.tidied,
                table.strings(column).str.strip_prefix(cells.NATIVE).drop_nulls().unique(),
            )
        )
        if "pool" not in table and named & set(pools):
            table.rename(column, "pool")
    table.refuse_misspelt(["upfront", "start", "pool"])
    for column in () if "upfront" in table else table.columns:
        # Its unit and sign cannot be told, and without it the value would be far off.
        if "upfront" in joined(column) and not column.startswith(("fair", "model", "clean")):
            raise InputError(
                f"{table.name} has a column {table.titles[column]!r} but none called 'upfront', "
                f"which is a decimal of the notional unless it shows %. {RENAMING}"
            )


def _layers(table: Table, is_tranche: Mask, is_basket: Mask) -> list[tuple[float, ...]]:
    """Any other trade is on the whole of its pool or name."""
    low, high = strikes(table, is_tranche)
    ranks = amounts(table, "rank", is_basket).values
    table.refuse(
        is_basket & (ranks != ranks.round()),
        lambda row: f"{table.label('rank')} must be a whole number, got {ranks[row]}",
    )
    for column, rows in (
        ("attachment", ~is_tranche),
        ("detachment", ~is_tranche),
        ("rank", ~is_basket),
    ):
        rows[list(table.faults)] = False
        if (rows := rows & table.is_quoted(column)).any():
            fillers = {"attachment": "0", "detachment": "1|100", "rank": "0|1"}[column]
            is_filler = table.strings(column).str.contains(rf"^\D?({fillers})([.,]0*)? ?%?$")
            table.note_unused(column, rows & ~is_filler.fill_null(True).to_numpy())
    low, high = np.where(is_tranche, low, 0.0), np.where(is_tranche, high, 1.0)
    layers: list[tuple[float, ...]] = list(zip(low.tolist(), high.tolist(), strict=True))
    for row in np.flatnonzero(is_basket & np.isfinite(ranks)):
        layers[row] = (int(ranks[row]),)
    return layers


def _one_currency(table: Table, each: list[str]) -> str | None:
    """A book has one discount curve, and its amounts are added up."""
    found = Counter(filter(None, each))
    if wanted := (table.options.currency or "").upper():
        is_other = np.array([own not in ("", wanted) for own in each], bool)
        table.refuse(is_other, lambda row: f"its currency is {each[row]}, not {wanted}")
    elif len(found) > 1:
        raise InputError(
            f"{table.name} mixes the currencies {shown(list(found))}, but a book has one discount "
            f"curve; value each with its own rates, choosing it with {option('currency')}"
        )
    return wanted or next(iter(found), None)
