"""Hedging along a history, and the flat correlation at which it would have broken even."""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._checks import Floats, array, cores
from ..errors import InputError
from ..instruments.base import Instrument, contract_of
from ..market.dates import DateLike, python_date
from ._aligned import aligned
from ._history import Gaps, survival_history
from ._inputs import Payoff
from ._windows import Solver, Windows


class _Table(NamedTuple):
    """How a table of spreads becomes survival probabilities."""

    maturity: DateLike | None
    recovery: Any
    gaps: Gaps


def backtest(
    payoff: Any,
    history: Any,
    *,
    loadings: Any = None,
    theta: float | None = None,
    units: Any = None,
    maturity: DateLike | None = None,
    recovery: Any = None,
    gaps: Gaps = "error",
) -> pl.DataFrame:
    """Hold a payoff along a history, rebalance its hedges on each date, and return the gains.

    Give exactly one of `loadings` and `theta`.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        history: A table of spreads by date, as for `survival_history`. It may also be a NumPy array
            of survival probabilities by date and name, or by path, date and name.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
        theta: The parameter of Clayton's copula, from 0.01 to 20, in place of `loadings`.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
        maturity: With a table, the date on which the payoff is paid. None takes it from the trade.
        recovery: With a table, the recovery as a decimal: one for all names, or one for each. None
            takes the trade's recoveries, or 0.4 if `payoff` is a list.
        gaps: What a blank spread does. "error" raises an `InputError`, and "skip" leaves out its
            date.

    Returns:
        A frame with a row for each path and step. Figures are in the payoff's unit.

        - `path`: the path's number, from 0.
        - `start`, `end`: the step's dates, or row numbers if the history is an array.
        - `price`: the price at the end of the step.
        - `unhedged`, `hedged`: the step's gain without the hedges, and with them.
    """
    table = _Table(maturity, recovery, gaps)
    basket, loadings, dates, states = _read(payoff, units, history, table, loadings, paths=True)
    prices, hedged = _gains(basket, states, loadings, theta)
    steps = np.tile(np.arange(len(dates) - 1), len(states))
    return pl.DataFrame(
        {
            "path": np.arange(len(states)).repeat(len(dates) - 1),
            "start": dates.gather(steps),
            "end": dates.gather(steps + 1),
            "price": prices[:, 1:].ravel(),
            "unhedged": np.diff(prices).ravel(),
            "hedged": hedged.ravel(),
        }
    )


def realised(
    payoff: Any,
    history: Any,
    *,
    units: Any = None,
    maturity: DateLike | None = None,
    recovery: Any = None,
    gaps: Gaps = "error",
) -> list[float]:
    """Return every flat correlation from 0 to 0.99 at which hedging a history gains nothing.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        history: A table of spreads by date, as for `survival_history`, or a NumPy array of survival
            probabilities by date and name.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
        maturity: With a table, the date on which the payoff is paid. None takes it from the trade.
        recovery: With a table, the recovery as a decimal: one for all names, or one for each. None
            takes the trade's recoveries, or 0.4 if `payoff` is a list.
        gaps: What a blank spread does. "error" raises an `InputError`, and "skip" leaves out its
            date.

    Returns:
        The correlations at which the `hedged` gains of `backtest` sum to zero, as an ascending
        list. It may be empty.
    """
    basket, _, dates, states = _read(payoff, units, history, _Table(maturity, recovery, gaps))
    return _solver(basket, states).roots(0, len(dates) - 1)


def rolling(
    payoff: Any,
    history: Any,
    *,
    window: int = 6,
    near: float = 0.3,
    smoothing: float = 0.5,
    smoothing_length: int = 4,
    units: Any = None,
    maturity: DateLike | None = None,
    recovery: Any = None,
    gaps: Gaps = "error",
) -> pl.DataFrame:
    """Return the `realised` break-even correlation over each window of a history.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        history: A table of spreads by date, as for `survival_history`, or a NumPy array of survival
            probabilities by date and name.
        window: The number of steps in each window.
        near: If a window has several roots, the one nearest to this correlation is taken.
        smoothing: The weight of each window relative to the next one, from 0 to 1, in `smoothed`.
        smoothing_length: The number of windows that `smoothed` averages.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
        maturity: With a table, the date on which the payoff is paid. None takes it from the trade.
        recovery: With a table, the recovery as a decimal: one for all names, or one for each. None
            takes the trade's recoveries, or 0.4 if `payoff` is a list.
        gaps: What a blank spread does. "error" raises an `InputError`, and "skip" leaves out its
            date.

    Returns:
        A frame with a row for each window.

        - `start`, `end`: the window's dates, or row numbers if the history is an array.
        - `break_even`: the root nearest to `near`, or null if there is none.
        - `smoothed`: the weighted mean of the latest values of `break_even`, with nulls left out.
        - `roots`: the list of all the window's roots.
    """
    basket, _, dates, states = _read(payoff, units, history, _Table(maturity, recovery, gaps))
    windows = Windows.checked(len(dates), window, near, smoothing, smoothing_length)
    return windows.table(dates, _solver(basket, states))


def _read(
    payoff: Any, units: Any, history: Any, table: _Table, loadings: Any = None, paths: bool = False
) -> tuple[Payoff, Any, pl.Series, Floats]:
    """The payoff and loadings in the history's order, its dates, and survival by path, date and
    name."""
    (maturity, recovery, gaps), names = table, None
    if isinstance(history, np.ndarray | list | tuple):
        if maturity is not None or recovery is not None:
            raise InputError(
                "an array holds survival probabilities, so it takes no maturity or recovery"
            )
        states, dates = array("history", history), None
        for place in np.argwhere((states < 0.0) | (states > 1.0)):
            raise InputError(
                f"history{place.tolist()} must be from 0 to 1, got {states[tuple(place)]}"
            )
    else:
        trade = contract_of(payoff) if isinstance(payoff, Instrument) else None
        if trade is not None:
            recovery = aligned(payoff, None, recovery=recovery)["recovery"]
            names = trade.names.labels
            maturity = python_date(trade.terms.maturity) if maturity is None else maturity
        recoveries = 0.4 if trade is None else trade.names.recoveries
        frame = survival_history(
            history,
            maturity,
            recovery=recoveries if recovery is None else recovery,
            names=names,
            gaps=gaps,
        )
        dates, *columns = frame.get_columns()
        names = [column.name for column in columns]
        states = np.column_stack([column.to_numpy() for column in columns])
    given = aligned(payoff, names, loadings=loadings, units=units)
    basket = Payoff(payoff, given["units"])
    if (
        states.ndim not in (2, 2 + paths)
        or states.shape[-1] != basket.names
        or states.shape[-2] < 2
    ):
        raise InputError(
            f"history needs two dates or more of the payoff's {basket.names} names, "
            f"got shape {states.shape}"
        )
    steps = pl.Series(np.arange(states.shape[-2]))
    by_path = states.reshape(-1, *states.shape[-2:])
    return basket, given["loadings"], steps if dates is None else dates, by_path


def _gains(
    basket: Payoff, states: Floats, loadings: Any, theta: float | None
) -> tuple[Floats, Floats]:
    """Prices by path and date, and hedged gains by path and step (section 8)."""
    prices, hedges = np.moveaxis(basket.under(loadings, theta).hedge(states, cores(None)), 2, 0)
    return prices, np.diff(prices) - hedges[:, :-1]


def _solver(basket: Payoff, states: Floats) -> Solver:
    def gains(correlation: float, first: int, last: int) -> Floats:
        return _gains(basket, states[:, first : last + 1], math.sqrt(correlation), None)[1].ravel()

    return Solver(gains, states.shape[1] - 1, 1e-13 * basket.size)
