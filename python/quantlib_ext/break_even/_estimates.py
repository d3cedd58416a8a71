"""The volatilities and spread correlations that a history shows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._checks import Floats, array
from ..errors import InputError
from ..market.dates import DateLike, python_date, serial
from ._history import Gaps, survival_history

# A score that moves by less than this shows only rounding.
_STILL = 1e-12


class Dynamics(NamedTuple):
    """The result of `estimate`, in the form that the other functions take.

    If the history was a table, the values carry its names, as mappings and square frames. If it was
    an array, they are arrays.

    Attributes:
        volatility: The annual volatility of each name's normal score of survival.
        spread_correlation: The correlation matrix of the scores' moves.
        volatility_error: The standard error of each volatility.
        spread_correlation_error: The standard error of each correlation.
    """

    volatility: Any
    spread_correlation: Any
    volatility_error: Any
    spread_correlation_error: Any


def estimate(
    history: Any,
    *,
    maturity: DateLike | None = None,
    recovery: Any = None,
    names: Sequence[str] | None = None,
    gaps: Gaps = "error",
    times: Any = None,
) -> Dynamics:
    """Estimate the names' volatilities and spread correlations from a history.

    Each normal score of survival is taken to have a constant volatility and a constant drift. The
    drift is estimated and left out. Dates may be unevenly spaced, and at least four are needed. The
    standard errors assume many normal moves.

    Args:
        history: A table of spreads by date, as for `survival_history`, or a NumPy array of survival
            probabilities by date and name.
        maturity: The date to which survival is measured. A table needs it.
        recovery: With a table, the recovery as a decimal: one for all names, or one for each. None
            means 0.4.
        names: With a table, the names to use, in order. None means all.
        gaps: What a blank spread does. "error" raises an `InputError`, and "skip" leaves out its
            date.
        times: The time of each row, in years. An array needs it.

    Returns:
        A `Dynamics`.
    """
    from scipy.special import ndtri  # Slow to import, and rarely needed.

    labels = None
    if isinstance(history, np.ndarray | list | tuple):
        if any(given is not None for given in (maturity, recovery, names)):
            raise InputError(
                "an array holds survival probabilities, so it takes no maturity, recovery or names"
            )
        survival, years = array("history", history), array("times", times)
        if survival.ndim != 2 or years.shape != survival.shape[:1] or (np.diff(years) <= 0).any():
            raise InputError(
                f"times must rise, with one for each row of a history by date and name; got shapes "
                f"{years.shape} and {survival.shape}"
            )
    elif times is not None:
        raise InputError("times goes with a history that is an array; a table has its own dates")
    else:
        recovery = 0.4 if recovery is None else recovery
        table = survival_history(history, maturity, recovery=recovery, names=names, gaps=gaps)
        dates, *columns = table.get_columns()
        labels, years = table.columns[1:], dates.to_numpy().astype(float) / 365
        survival = np.column_stack([column.to_numpy() for column in columns])
        # The mere passing of time would give such a name a little volatility, and any correlation.
        hazards = -np.log(survival.clip(1e-300)) / (_years(maturity) - years)[:, None]
        for name in np.flatnonzero(np.ptp(hazards, axis=0) < 1e-9 * hazards[0]):
            raise InputError(f"{labels[name]!r} has the same spread on every date; leave it out")
    if len(years) < 4:
        raise InputError(f"history needs at least four dates for an estimate, got {len(years)}")
    for row, name in np.argwhere((survival <= 0.0) | (survival >= 1.0)):
        raise InputError(
            f"history gives {_called(name, labels)} a survival of {survival[row, name]:g}, which "
            "has no normal score"
        )
    found = _of_scores(ndtri(survival), years, labels)
    return found if labels is None else Dynamics(*(_labelled(part, labels) for part in found))


def _of_scores(scores: Floats, years: Floats, labels: list[str] | None) -> Dynamics:
    lengths, freedom = np.diff(years)[:, None], len(years) - 2
    moves = np.diff(scores, axis=0) - lengths * (scores[-1] - scores[0]) / lengths.sum()
    for name in np.flatnonzero(np.abs(moves).max(axis=0) < _STILL).tolist():
        raise InputError(f"in the history {_called(name, labels)} never moves; leave it out")
    shocks = moves / np.sqrt(lengths)
    sizes = np.linalg.norm(shocks, axis=0)
    correlation = ((shocks / sizes).T @ (shocks / sizes)).clip(-1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    volatility = sizes / np.sqrt(freedom)
    errors = volatility / np.sqrt(2 * freedom), (1.0 - correlation**2) / np.sqrt(freedom)
    return Dynamics(volatility, correlation, *errors)


def _years(date: DateLike | None) -> float:
    return float(np.datetime64(python_date(serial("maturity", date)), "D").astype(float)) / 365


def _called(name: int, labels: list[str] | None) -> str:
    return f"name {name}" if labels is None else repr(labels[name])


def _labelled(values: Floats, labels: list[str]) -> dict[str, float] | pl.DataFrame:
    if values.ndim == 1:
        return dict(zip(labels, values.tolist(), strict=True))
    return pl.DataFrame(dict(zip(labels, values, strict=True)))
