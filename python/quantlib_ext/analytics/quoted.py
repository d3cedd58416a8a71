"""What every fit reads from a quote."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import polars as pl

from .._checks import instance, items
from ..errors import InputError
from ..instruments.base import Instrument
from ..instruments.tranche import Tranche
from ..instruments.valuation import Valuation
from ..market.dates import Today, python_date

Q = TypeVar("Q", bound=Instrument)


def checked(quotes: Iterable[Q] | Q, kind: type = Tranche) -> list[Q]:
    """One quote or several, each with something left to quote."""
    given = [quotes] if isinstance(quotes, Instrument) else items("quotes", quotes)
    if not given:
        raise InputError("quotes is empty")
    for quote in given:
        instance("a quote", quote, kind, "a Tranche" if kind is Tranche else "a tranche or basket")
        if quote._terms.maturity <= Today.read().date or quote.outstandingNotional() == 0.0:
            raise InputError(f"{quote!r} has matured or been wiped out, so it cannot be a quote")
    return given


def one_pool(quotes: Sequence[Instrument]) -> None:
    if any(quote._pool is not quotes[0]._pool for quote in quotes):
        raise InputError("the quotes must all be on one Pool object")


def is_upfront(quote: Instrument) -> bool:
    return quote._upfront != 0.0


def market(quote: Instrument) -> float:
    return quote._upfront or quote._coupon


def implied(quote: Instrument, value: Valuation) -> float:
    """The model's value in the quote's own unit."""
    result = value.fair_upfront if is_upfront(quote) else value.fair_spread
    if result is None:
        unit = "upfront, having settled" if is_upfront(quote) else "spread"
        raise InputError(f"{quote!r} has no fair {unit}")
    return result


def mispricing(quote: Instrument, value: Valuation) -> float:
    """The buyer's gain, as a fraction of notional."""
    return quote._sign * value.npv / quote.notional()


def in_words(quote: Instrument, value: float) -> str:
    return f"{value * 100:z.4f}% upfront" if is_upfront(quote) else f"{value * 1e4:z.4f} bp"


def _standard_error(quote: Instrument, value: Valuation) -> float | None:
    if value.npv_error is None or not is_upfront(quote):
        return value.fair_spread_error
    return value.npv_error * abs(quote._upfront / value.upfront_npv)


def table(quotes: Sequence[Instrument], values: Sequence[Valuation]) -> pl.DataFrame:
    """Market against model."""
    rows = [
        (
            *((q._attachment, q._detachment) if isinstance(q, Tranche) else (None, None)),
            python_date(q._terms.maturity),
            "upfront" if is_upfront(q) else "spread",
            market(q),
            implied(q, value),
            _standard_error(q, value),
        )
        for q, value in zip(quotes, values, strict=True)
    ]
    schema = {
        **dict.fromkeys(("attachment", "detachment"), pl.Float64()),
        "maturity": pl.Date(),
        "quoted_in": pl.String(),
        **dict.fromkeys(("market", "model", "model_error"), pl.Float64()),
    }
    return pl.DataFrame(rows, schema=schema, orient="row")
