"""A book, cut into parts that each have one pool and one model."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._progress import reporter
from .._records import altered
from ..errors import Error, InputError
from ..io.records import Trade
from ..io.trades import about
from ..market.basis import Basis
from ..models.base import Model
from ..models.words import in_words
from .builder import maturity_of
from .curves import Underlying
from .fits import Adjustment, Fits

_MOST_TRADES = 4096


class Part(NamedTuple):
    """Some trades, with all that the quotes say of their value. It is plain data but the model."""

    underlying: Underlying
    basis: Basis
    #: None if their value needs none.
    model: Model | None
    #: What the model is, for the user.
    words: str
    rows: list[int]
    trades: list[Trade]


class Plan(NamedTuple):
    """How each row of a book is to be valued."""

    parts: list[Part]
    #: By row: why it is in no part, or "".
    errors: list[str]

    def placed(self) -> Iterator[tuple[int, Trade, Part]]:
        """Each trade that is in a part, with its row."""
        for part in self.parts:
            yield from ((row, own, part) for row, own in zip(part.rows, part.trades, strict=True))

    def check(self) -> None:
        """For a total, which would look like the whole book's if it left out a trade."""
        for error in filter(None, self.errors):
            raise InputError(error)


def plan(
    fits: Fits, trades: Sequence[Trade | str], model: Model | None, progress: bool | None = False
) -> Plan:
    """Fits what the trades need. A `model` serves every one that needs any."""
    with reporter(progress if fits.quotes else False) as report:
        report("fitting the quotes", 0)
        return _plan(fits, trades, model)


def _plan(fits: Fits, trades: Sequence[Trade | str], model: Model | None) -> Plan:
    errors = [trade if isinstance(trade, str) else "" for trade in trades]
    parts: list[Part] = []
    open_parts: dict[object, Part] = {}
    given = (model, in_words(model)) if model else None

    @functools.cache
    def adjusted(pool: str | None, name: str | None) -> tuple[Underlying, Adjustment]:
        underlying = Underlying(name=name) if name else Underlying(pool)
        return underlying, fits.adjustment(underlying)

    for row, trade in enumerate(trades):
        if isinstance(trade, str):
            continue
        try:
            underlying, (basis, last, problem) = adjusted(trade.pool, trade.name)
            if problem and _maturity(fits, trade) > last:
                raise InputError(problem)
            curves = "curves adjusted to the index" if basis.ends else "own curves"
            if trade.option:
                option = altered(trade.option, recovery=fits.assumed_recovery(underlying))
                trade, own, words = altered(trade, option=option), None, f"Pedersen, on {curves}"
            elif trade.product in ("index", "cds"):
                own, words = None, curves
            else:
                own, words = given or _fitted(fits, trade)
        except Error as error:
            errors[row] = about(trade.label, error)
            continue
        key = (underlying, id(own), words)
        if (part := open_parts.get(key)) is None or len(part.rows) == _MOST_TRADES:
            part = open_parts[key] = Part(underlying, basis, own, words, [], [])
            parts.append(part)
        part.rows.append(row)
        part.trades.append(trade)
    return Plan(parts, errors)


def _maturity(fits: Fits, trade: Trade) -> int:
    try:
        return maturity_of(trade, fits.curves.today.date)
    except InputError as error:
        raise InputError(f"{trade.place}: {error}") from None


def _fitted(fits: Fits, trade: Trade) -> tuple[Model | None, str]:
    """Base correlation for spot tranches. It is no law of defaults, so the rest need one."""
    maturity = _maturity(fits, trade)
    is_whole = trade.product == "tranche" and trade.layer == (0.0, 1.0)
    if is_whole or maturity <= fits.curves.today.date:
        return None, "no correlation needed"
    index = fits.index_of(trade.pool)
    if trade.product != "tranche":
        return fits.factor(index), "implied factor" + (f" of {index}" if index else "")
    skew, gap = fits.skew(trade.pool, maturity)
    gap.check(*trade.layer)
    mapped = "" if index == trade.pool else f" mapped from {index or 'the index'}"
    return skew, f"base correlation{mapped}"
