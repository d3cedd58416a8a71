"""Each name's contribution to expected shortfall."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from .._checks import Floats
from .._estimate import Estimate
from ..engines.laws import LossLaw, Tail
from ..engines.pricer import Pricer
from ..engines.public import Engine, pricer_of
from ..errors import InputError
from ..market.dates import DateLike, Today, python_date, serial
from ..market.names import Names
from ..market.pool import Pool, names_of
from .tail import confidences, quantile

# Outcomes within this share of the tail's probability, on either side, count as at its edge.
_EDGE = 0.1


def tail_contributions(
    pool: Pool, engine: Engine, date: DateLike, levels: Iterable[float] | float = (0.95, 0.99)
) -> pl.DataFrame:
    """Split a pool's expected shortfall among its names.

    A name's contribution is its mean loss over the pool's worst outcomes. The contributions add up
    to the `expected_shortfall` that `tail_risk` gives for the same engine and date. A name that has
    already defaulted contributes its loss.

    Args:
        pool: The pool.
        engine: Any engine whose model is not `BaseCorrelation`.
        date: The date up to which losses are counted.
        levels: One confidence level or several, each below 1. At 0.99, the worst 1% of outcomes
            count.

    Returns:
        A frame with a row for each `level` and `name`.

        - `contribution`: the name's part, as a fraction of the pool's original notional.
        - `share`: that as a fraction of the total, or null if the total is zero.
        - `contribution_error`: the standard error of `contribution`, or null if nothing is sampled.
    """
    names, pricer, chosen = names_of(pool), pricer_of(engine), confidences(levels)
    today, day = Today.read().date, serial("date", date)
    if day < today:
        raise InputError(f"date must be on or after {python_date(today)}, got {python_date(day)}")
    past = [name.notional * (1.0 - name.recovery) * name.defaulted for name in names.obligors]
    losses, errors = np.tile(past, (len(chosen), 1)), np.full((len(chosen), len(past)), np.nan)
    if chosen and day > today and names.losses.any():
        future = _future(pricer, names, (today, day), chosen)
        losses[:, names.positions] = future.mean
        if future.error is not None:
            errors[:] = 0.0
            errors[:, names.positions] = future.error
    totals = losses.sum(axis=1, keepdims=True)
    figures = {
        "contribution": losses / pool.notional,
        "share": losses / np.where(totals > 0.0, totals, np.nan),
        "contribution_error": errors / pool.notional,
    }
    return pl.DataFrame(
        [
            pl.Series("level", np.repeat(chosen, len(past)), pl.Float64),
            pl.Series("name", [name.name for name in names.obligors] * len(chosen), pl.String),
            *(pl.Series(key, part.ravel(), nan_to_null=True) for key, part in figures.items()),
        ]
    )


def _future(pricer: Pricer, names: Names, dates: tuple[int, int], levels: list[float]) -> Estimate:
    """In currency, by level and surviving name."""
    losses, amounts = pricer.joint_losses(names, dates)
    law, wanted = losses.law(amounts), 1.0 - np.array(levels)
    scales: Floats = 1.0 / wanted[:, None]
    if law.probabilities.mean[-1, 0] >= 1.0:
        return Estimate(np.zeros((1, len(levels), len(names.alive))))
    if law.probabilities.shares is None:
        return losses.tail_parts(amounts, _tails(law, wanted)).losses * scales
    sizes = np.concatenate([wanted, (1.0 - _EDGE) * wanted, (1.0 + _EDGE) * wanted])
    masses, parts = losses.tail_parts(amounts, _tails(law, sizes.clip(0.0, 1.0)))
    (_, less, more), (_, lower, upper) = np.split(masses.mean, 3), np.split(parts.mean, 3)
    # The quantile is itself estimated. A replicate with too much in its tail would shed outcomes
    # at the edge, which leaves the mean alone and belongs in the standard error.
    at_edge = (upper - lower) / np.maximum(more - less, 1e-300)[:, None]
    excess = (masses - masses.mean)[: len(levels), None]
    corrected: Estimate = parts[: len(levels)] - excess * at_edge
    return corrected * scales


def _tails(law: LossLaw, sizes: Floats) -> list[Tail]:
    """The worst outcomes at the last date, with each of these probabilities."""
    masses, tails = law.probabilities.mean[-1], []
    for size in sizes.tolist():
        place, above = quantile(masses, size)
        share = (size - above) / masses[place] if masses[place] > 0.0 else 0.0
        tails.append(Tail(float(law.levels[place]), float(share)))
    return tails
