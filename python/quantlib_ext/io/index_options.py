"""The columns of a table of trades that only index options have."""

import math

from ..instruments.index_contract import HIGHEST_VOLATILITY, OptionTerms
from .quantities import fractions
from .records import STANDARD_RECOVERY
from .tables import Mask, Table

COLUMNS = {
    "option_type": ("option_type", "payer_receiver"),
    "expiry": ("expiry", "expiry_date", "option_expiry", "exercise_date"),
    "strike": ("strike", "strike_spread"),
    "strike_price": ("strike_price",),
    "volatility": ("volatility", "vol", "implied_volatility", "implied_vol"),
}
# "Call" and "put" are left out, since desks use them both of the spread and of the price.
_IS_PAYER = {"payer": True, "pay": True, "receiver": False, "receive": False, "rec": False}


def option_terms(table: Table, rows: Mask) -> list[OptionTerms | None]:
    """By row. The recovery is the standard one, until a market's quotes give their own."""
    if not rows.any():
        return [None] * len(table)
    for column in COLUMNS:
        table.note_unused(column, table.is_quoted(column) & ~rows)
    payers, expiries = table.choices("option_type", _IS_PAYER, rows), table.dates("expiry", rows)
    in_spread, in_price = rows & table.has("strike"), rows & table.has("strike_price")
    table.refuse(
        rows & (in_spread == in_price),
        "an index option needs exactly one of strike_bp and strike_price",
    )
    spreads = fractions(table, "strike", None, (0, 1), in_spread, usual=(5e-4, 0.3))
    prices = fractions(table, "strike_price", "percent", (0.02, 2), in_price)
    volatilities = fractions(
        table, "volatility", "decimal", (0, HIGHEST_VOLATILITY), rows, usual=(0.02, 3)
    )
    table.refuse(
        rows & table.strings("side").str.contains("(?i)protection").fill_null(False).to_numpy(),
        "an option's side says whether it was bought or sold, and option_type gives its protection",
    )
    table.refuse(rows & table.has("start"), "an index option has an expiry, and no start")
    terms: list[OptionTerms | None] = [None] * len(table)
    for row in rows.nonzero()[0]:
        is_spread = not math.isnan(spreads[row])
        terms[row] = OptionTerms(
            is_payer=payers[row],
            expiry=expiries[row],
            strike=float(spreads[row] if is_spread else 1.0 - prices[row]),
            is_spread=is_spread,
            volatility=float(volatilities[row]),
            recovery=STANDARD_RECOVERY,
        )
    return terms
