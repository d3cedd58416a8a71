"""What a book is worth to someone who has held it since an earlier day."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._records import altered
from ..errors import InputError
from ..io.records import Trade
from ..io.trades import about
from ..market.dates import on_day, python_date
from ..market.hazards import FittedNames
from ..models.base import Model
from .curves import Curves
from .fits import Fits
from .parts import Plan, plan
from .tasks import all_results, positions


class Worth(NamedTuple):
    """By row: an amount or NaN, and the reason for a NaN or ""."""

    amounts: Floats
    errors: list[str]

    def checked(self, when: str) -> Floats:
        for error in filter(None, self.errors):
            raise InputError(f"{when}: {error}")
        return self.amounts


def struck(trades: Sequence[Trade | str], today: int) -> list[Trade | str]:
    """With `today` for a missing trade date, so that a trade stays the same one on a later day."""
    return [
        t if isinstance(t, str) or t.trade_date else altered(t, trade_date=today) for t in trades
    ]


def worth(
    fits: Fits,
    trades: Sequence[Trade | str],
    model: Model | None,
    since: Curves | None = None,
    *,
    warns: bool = False,
) -> Worth:
    """Each trade's NPV, with the cash that it has received `since` another day."""
    with on_day(fits.curves.today), warnings.catch_warnings():
        if not warns:
            # A moved market's fits would repeat the warnings of the real one.
            warnings.simplefilter("ignore", UserWarning)
        own = plan(fits, trades, model)
        results = all_results(fits.curves, own, warns=warns)
        amounts = np.array([math.nan if isinstance(r, str) else r.npv for r in results])
        errors = [result if isinstance(result, str) else "" for result in results]
        if since is not None:
            cash = _cash(since, fits.curves, own)
            amounts += cash.amounts
            errors = [first or second for first, second in zip(errors, cash.errors, strict=True)]
    return Worth(amounts, errors)


def _cash(before: Curves, after: Curves, own: Plan) -> Worth:
    cash, errors, dated = np.zeros(len(own.errors)), [""] * len(own.errors), {}
    for part in own.parts:
        held, _ = positions(after, [altered(part, model=None)], keeps_history=True)
        if held and part.underlying not in dated:
            dated[part.underlying] = _with_auctions(before, after, after.names(part.underlying))
        for row, place, contract, _ in held:
            try:
                cash[row] = replace(contract, names=dated[part.underlying]).cash(
                    before.today, after.today
                )
            except InputError as error:
                cash[row], errors[row] = math.nan, about(contract.label, f"{place}: {error}")
    return Worth(cash, errors)


def _with_auctions(before: Curves, after: Curves, names: FittedNames) -> FittedNames:
    """A default that is new, and has no auction still to come, settles between the two days."""
    first, last = (python_date(day.today.first_pending()) for day in (before, after))
    defaulted = dict(names.listed.defaulted)
    for place, name in defaulted.items():
        if name.name not in before.pools.defaults and first < last:
            failed = name.default_date or python_date(after.today.first_pending() - 1)
            auction = max(name.auction_date or failed, first)
            defaulted[place] = replace(name, default_date=failed, auction_date=auction)
    return FittedNames(altered(names.listed, defaulted=defaulted), names.hazards)
