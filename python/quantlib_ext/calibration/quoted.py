"""What every fit reads from a quote, which is a contract that should be worth zero."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from .._checks import instance, items
from .._polars import pl
from ..errors import InputError
from ..instruments.base import Instrument, contract_of
from ..instruments.contracts import Contract, TrancheContract
from ..instruments.tranche import Tranche
from ..instruments.valuation import Valuation
from ..market.dates import Today, python_date

Quote = TypeVar("Quote", bound=Contract)


def checked(
    quotes: Iterable[Instrument[Quote]] | Instrument[Quote], kind: Any = Tranche
) -> list[Quote]:
    """The contracts of one quote or several, each with something left to quote."""
    given = [quotes] if isinstance(quotes, Instrument) else items("quotes", quotes)
    if not given:
        raise InputError("quotes is empty")
    contracts, today = [], Today.read().date
    for quote in given:
        instance("a quote", quote, kind, "a Tranche" if kind is Tranche else "a tranche or basket")
        contracts.append(contract := contract_of(quote))
        if contract.terms.maturity <= today or contract.payoff(today).outstanding == 0.0:
            raise InputError(f"{quote!r} has matured or been wiped out, so it cannot be a quote")
    return contracts


def one_pool(quotes: Sequence[Contract]) -> None:
    if any(quote.names is not quotes[0].names for quote in quotes):
        raise InputError("the quotes must all be on one Pool object")


def is_upfront(quote: Contract) -> bool:
    return quote.upfront != 0.0


def market(quote: Contract) -> float:
    return quote.upfront or quote.coupon


def implied(quote: Contract, value: Valuation) -> float:
    """The model's value in the quote's own unit."""
    result = value.fair_upfront if is_upfront(quote) else value.fair_spread
    if result is None:
        unit = "upfront, having settled" if is_upfront(quote) else "spread"
        raise InputError(f"{quote.describe()} has no fair {unit}")
    return result


def mispricing(quote: Contract, value: Valuation) -> float:
    """The buyer's gain, as a fraction of notional."""
    return quote.sign * value.npv / quote.notional


def in_words(quote: Contract, value: float) -> str:
    return f"{value * 100:z.4f}% upfront" if is_upfront(quote) else f"{value * 1e4:z.4f} bp"


def _standard_error(quote: Contract, value: Valuation) -> float | None:
    if value.npv_error is None or not is_upfront(quote):
        return value.fair_spread_error
    return value.npv_error * abs(quote.upfront / value.upfront_npv)


def table(quotes: Sequence[Contract], values: Sequence[Valuation]) -> "pl.DataFrame":
    """A row for each quote, with its market and model values."""
    rows = [
        (
            *((q.attachment, q.detachment) if isinstance(q, TrancheContract) else (None, None)),
            python_date(q.terms.maturity),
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
