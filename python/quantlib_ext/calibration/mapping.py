"""An index's base correlations, carried over to a bespoke pool."""

from typing import Literal

import numpy as np
import QuantLib as ql

from .._checks import Floats, choice, instance
from ..engines.pricer import Pricer
from ..engines.public import RecursionEngine, pricer_of
from ..errors import AccuracyError, InputError
from ..market.dates import DateLike, Today, python_date, serial
from ..market.names import Names
from ..market.pool import Pool, names_of
from ..models.copulas.base_correlation import BaseCorrelation, Skew
from ..models.copulas.gaussian import GaussianCopula

_METHODS = ("tranche_loss_proportion", "probability_matching", "at_the_money")
# The loss law is good to about 1e-12, so a smaller tail says nothing of its strike.
_SMALLEST_TAIL = 1e-9


def map_base_correlation(
    skew: BaseCorrelation,
    index: Pool,
    bespoke: Pool,
    maturity: DateLike,
    *,
    method: Literal[
        "tranche_loss_proportion", "probability_matching", "at_the_money"
    ] = "tranche_loss_proportion",
    threads: int | None = None,
) -> BaseCorrelation:
    """Map an index's base correlations to a bespoke pool, for one maturity.

    Each of the index's detachments moves to the equivalent bespoke strike, and keeps its
    correlation. Only future losses at `maturity` count, undiscounted.

    Args:
        skew: The index's `BaseCorrelation`.
        index: The pool on which the skew was fitted.
        bespoke: The pool to map it to.
        maturity: The maturity date of the bespoke tranches.
        method: What equivalent strikes have in common. With "tranche_loss_proportion" it is the
            base tranche's share of the pool's expected loss. With "probability_matching" it is the
            probability of being exceeded, which is taken as linear between the possible losses.
            With "at_the_money" it is the ratio of the strike to the pool's expected loss.
        threads: The number of threads. None uses every core. No result depends on it.

    Returns:
        The `BaseCorrelation` for tranches on `bespoke` that end at `maturity`.

    Examples:
        >>> skew = qx.BaseCorrelation(detachments=[0.03, 0.07], correlations=[0.45, 0.55])
        >>> wide = ql.FlatHazardRate(today, ql.makeQuoteHandle(0.02), ql.Actual365Fixed())
        >>> bespoke = qx.Pool.homogeneous(50, wide)
        >>> mapped = qx.map_base_correlation(skew, pool, bespoke, "2030-06-20")
        >>> [round(strike, 3) for strike in mapped.detachments]
        [0.047, 0.098]
    """
    instance("skew", skew, BaseCorrelation, "a BaseCorrelation")
    choice("method", method, _METHODS)
    today, end = Today.read().date, serial("maturity", maturity)
    if end <= today:
        raise InputError(f"maturity must be after {python_date(today)}, got {python_date(end)}")
    source, target, row = (
        names_of(index, "index"),
        names_of(bespoke, "bespoke"),
        Skew(skew).row(end),
    )
    means = [_mean("index", source, today, end), _mean("bespoke", target, today, end)]
    discount = ql.FlatForward(ql.Date(today), 0.0, ql.Actual365Fixed())

    points = []
    for detachment, correlation in zip(skew.detachments, row, strict=True):
        strike = detachment * index.notional - source.lost
        if strike <= 0.0:
            continue
        mapped = strike * means[1] / means[0]
        if method != "at_the_money" and detachment == 1.0:
            # No loss reaches it, but it sets the slope of the skew beyond the last that one does.
            mapped = bespoke.notional - target.lost
        elif method != "at_the_money":
            copula = GaussianCopula(correlation=correlation, recovery=skew.recovery)
            pricer = pricer_of(RecursionEngine(copula, discount, threads=threads))
            ours, theirs = (_tails(pricer, own, today, end, method) for own in (source, target))
            mapped = _matched(detachment, float(np.interp(strike, *ours)), *theirs)
        points.append(((mapped + target.lost) / bespoke.notional, correlation))
    if 0 < len(points) < len(row):
        # A detachment that past losses have passed still sets the slope up to the next one.
        first = max(target.lost / bespoke.notional, 1e-9 * points[0][0])
        points.insert(0, (first, Skew(skew).correlation(source.lost / index.notional, end)))
    if not points:
        # The skew is flat over every strike that is left.
        points = [(1.0, row[-1])]
    strikes, correlations = np.array(points).T
    if (np.diff(strikes) <= 0.0).any():
        raise InputError(
            f"{method} maps the index's detachments out of order, to {strikes.round(4).tolist()}; "
            "the pools are too unlike for it"
        )
    # At the money can pass 100%. The broken line is the same if it is cut there.
    kept = np.unique(strikes.clip(max=1.0))
    return BaseCorrelation(
        detachments=kept,
        correlations=np.interp(kept, strikes, correlations),
        recovery=skew.recovery,
    )


def _mean(what: str, names: Names, today: int, end: int) -> float:
    mean = float(names.losses @ names.probabilities(today, (today, end))[:, 1])
    if not mean > 0.0:
        raise InputError(f"the {what} pool expects no loss, so no strike can be mapped")
    return mean


def _tails(
    pricer: Pricer, names: Names, today: int, end: int, method: str
) -> tuple[Floats, Floats]:
    """Levels of future loss, and the chance of more, or the share of the mean that is beyond."""
    levels, laws = pricer.loss_law(names, (today, end))
    possible = (laws.mean[1] > 0.0) | (levels == 0.0)
    levels, masses = levels[possible], laws.mean[1, possible]
    above = masses[:0:-1].cumsum()[::-1]
    if method == "tranche_loss_proportion":
        above = (above * np.diff(levels))[::-1].cumsum()[::-1]
        above /= above[0]
    return levels, np.append(above, 0.0)


def _matched(detachment: float, tail: float, levels: Floats, tails: Floats) -> float:
    if tail < _SMALLEST_TAIL:
        raise AccuracyError(
            f"the index's losses hardly ever reach {detachment * 100:g}%, so that detachment has "
            "no equivalent; leave it out, or map at_the_money"
        )
    if tail >= tails[0]:
        raise InputError(
            f"the index's losses pass {detachment * 100:g}% with probability {tail:.4f}, but the "
            f"bespoke pool has any loss only with {tails[0]:.4f}; use another method"
        )
    return float(np.interp(tail, tails[::-1], levels[::-1]))
