"""Checks of the arguments that the break-even functions share."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, array, is_array, items, number, whole
from ..errors import InputError
from ..instruments.base import Instrument, contract_of
from ..instruments.contracts import Contract
from ..instruments.payoffs import RankPayoff, TranchePayoff
from ..market.dates import Today
from ..models.matrices import ROUNDING, correlation_matrix

_MOST_UNITS = 1_000_000


def by_name(what: str, values: Any, names: int | None, low: float, high: float) -> Floats:
    """One for each name. If their number is known, one for all will do."""
    if names is not None and not is_array(values):
        return np.full(names, number(what, values, low, high))
    result = array(what, values)
    if result.ndim != 1 or names not in (None, len(result)):
        raise InputError(
            f"{what} needs one value for each of {names or 'the'} names, got shape {result.shape}"
        )
    for name in np.flatnonzero((result < low) | (result > high)):
        number(f"{what}[{name}]", result[name], low, high)
    return result


def volatilities(values: Any, names: int | None) -> Floats:
    return by_name("volatility", values, names, 0, 1e6)


def spread_loadings(values: Any, names: int) -> Floats | None:
    """The loadings of a spread correlation that has one factor, and otherwise None."""
    if not is_array(values):
        flat = number("spread_correlation", values, -1, 1)
        return np.full(names, math.sqrt(flat)) if flat >= 0.0 else None
    matrix = array("spread_correlation", values)
    if matrix.shape != (names, names) or np.abs(matrix).max() > 1.0 + ROUNDING:
        return None
    off = matrix - np.eye(names)
    i, j = divmod(int(np.abs(off).argmax()), names)
    k = int(np.abs(off[i] * off[j]).argmax())
    square = off[i, j] * off[i, k] / off[j, k] if off[j, k] else abs(off[i, j])
    if not 0.0 < square <= 1.0:
        return None
    loadings: Floats = off[i] / math.sqrt(square)
    loadings[i] = math.sqrt(square)
    off -= np.outer(loadings, loadings) - np.diag(loadings**2)
    return loadings if np.abs(off).max() <= 1e-14 and np.abs(loadings).max() <= 1.0 else None


def spread_matrix(values: Any, names: int) -> Floats:
    if not is_array(values):
        values = np.where(np.eye(names), 1.0, number("spread_correlation", values, -1, 1))
    try:
        matrix = correlation_matrix(values)
    except InputError as error:
        raise InputError(f"spread_{error}") from None
    if len(matrix) != names:
        raise InputError(f"spread_correlation covers {len(matrix)} names, but there are {names}")
    return matrix


def checked_loadings(values: Any, names: int) -> Floats:
    """Of shape (names, factors)."""
    rows = (
        array("loadings", values)
        if is_array(values)
        else np.full(names, number("loadings", values))
    )
    if rows.ndim > 2 or len(rows) != names:
        raise InputError(
            f"loadings needs a value or a row for each of {names} names, got shape {rows.shape}"
        )
    rows = rows.reshape(names, -1)
    for name in np.flatnonzero(np.square(rows.clip(-2, 2)).sum(axis=1) >= 1.0):
        raise InputError(f"the squares of loadings[{name}] must sum to less than 1")
    return rows


class Payoff:
    """A European payoff on whole units of loss, given as an array or taken from a trade."""

    def __init__(self, payoff: Any, units: Any) -> None:
        self.trade: Contract | None = (
            contract_of(payoff) if isinstance(payoff, Instrument) else None
        )
        if self.trade is not None:
            if units is not None:
                raise InputError("a trade sets its own units")
            self.units, self.values = _of_trade(self.trade)
        else:
            self.values = array("payoff", payoff)
            given = [1] * (self.values.size - 1) if units is None else items("units", units)
            self.units = [whole("each of units", unit, 0, _MOST_UNITS) for unit in given]
            if self.values.shape != (sum(self.units) + 1,) or not self.units:
                raise InputError(
                    f"payoff needs a value for each loss from 0 to {sum(self.units) or 'the top'}"
                    f", got shape {self.values.shape}"
                )
        self.names = len(self.units)
        #: Rounding errors are in proportion to this.
        self.size = float(np.ptp(self.values))

    def survival(self, given: Any) -> Floats:
        if given is None and self.trade is not None:
            today = Today.read().date
            dates = (today, max(self.trade.terms.maturity, today))
            return 1.0 - self.trade.names.probabilities(today, dates)[:, 1]
        if is_array(given) and self.trade is None and len(array("survival", given)) != self.names:
            raise InputError(
                f"the payoff is on {self.names} names, having {len(self.values)} values, but "
                f"survival has {len(given)}"
            )
        return by_name("survival", given, self.names, 0, 1)

    def under(self, loadings: Any, theta: float | None = None) -> _core.EuropeanBasket:
        if (loadings is None) == (theta is None):
            raise InputError("give exactly one of loadings and theta")
        if theta is not None:
            return _core.EuropeanBasket(
                self.units, self.values, np.zeros((0, 0)), number("theta", theta, 0.01, 20)
            )
        return _core.EuropeanBasket(
            self.units, self.values, checked_loadings(loadings, self.names), None
        )


def _of_trade(trade: Contract) -> tuple[list[int], Floats]:
    today, names = Today.read().date, trade.names
    if trade.origin(today) > today or not names.alive:
        raise InputError(f"{trade.describe()} must have started, and have a surviving name")
    payoff = trade.payoff(today)
    if isinstance(payoff, TranchePayoff):
        (unit, units), (low, high, _) = _common_unit(names.losses), payoff.losses
        lost = np.clip(unit * np.arange(sum(units) + 1), low, high) - low
        return units, trade.sign * payoff.scale * lost
    assert isinstance(payoff, RankPayoff)
    payments = payoff.size * payoff.payments(names)
    if np.ptp(payments) > 1e-12 * max(payments):
        raise InputError(
            f"the names of {trade.describe()} pay different amounts, so its payoff depends on the "
            "order of defaults and is not European"
        )
    triggered = (np.arange(len(payments) + 1) >= payoff.rank) & (payoff.rank > 0)
    return [1] * len(payments), np.where(triggered, trade.sign * payments[0], 0.0)


def _common_unit(losses: Floats) -> tuple[float, list[int]]:
    largest = float(losses.max()) or 1.0
    ratios = (Fraction(loss / largest).limit_denominator(10_000) for loss in np.unique(losses))
    parts = min(math.lcm(*(ratio.denominator for ratio in ratios)), _MOST_UNITS)
    units = losses / largest * parts
    if np.abs(units - units.round()).max() > 1e-9 or units.sum() > _MOST_UNITS:
        raise InputError(
            "the names' losses on default share no workable common unit; round the notionals and "
            "recoveries"
        )
    return largest / parts, units.round().astype(int).tolist()
