"""What the fit prefers between maturities: that its own base correlations be linear in time.

Quotes say little about a maturity that has none, and the market's habit there is to interpolate
base correlation. The correlations here are those that the law itself implies, from the protection
legs of base tranches. So they exist whatever is quoted, and even where the quotes imply none.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._checks import Floats
from ...engines import methods
from ...engines.laws import Batch
from ...engines.pricer import Pricer
from ...instruments.resolved import ResolvedTrade
from ...models.copulas.gaussian import GaussianCopula
from .sums import Sums

#: The Gaussian copula is priced at these, and its log shares are interpolated.
_CORRELATIONS, _TOLERANCE = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9]), 1e-5
#: A share of the pool's protection this small says little of correlation.
_FAINT = 1e-4
#: Outside a strike's quoted maturities its correlation is held flat, with this much of the weight.
_BEFORE, _AFTER = 0.2, 0.5


class Guide:
    """At each strike and unquoted knot, base correlation less its interpolation in maturity."""

    def __init__(self, trades: Sequence[ResolvedTrade], sums: Sums, pricer: Pricer) -> None:
        knots, signs = np.array(sums.knots), sums.losses.signs
        self._legs = _protection(trades, sums)
        self._means = np.einsum("kd,d->k", self._legs, sums.losses.mean)[:, None].clip(1e-300)
        shares = _gaussian_shares(sums, self._legs, pricer)
        self._inverse = _Inverse(shares)
        ends = np.searchsorted(knots, [trade.running_legs.dates[-1] for trade in trades])
        pinned = np.array([_pinned(signs[ends == knot]) for knot in range(len(knots))])
        rows = []
        for cap, exists in enumerate(self._inverse.exists.T):
            known = set(np.flatnonzero(exists))
            # A strike that no maturity pins is free at each one that quotes it.
            anchors = np.flatnonzero(pinned[:, cap]).tolist() or ends[signs[:, cap] != 0.0]
            quoted = sorted(known.intersection(anchors))
            for knot in sorted(known - set(quoted)) if quoted else ():
                row, units = np.zeros(shares.shape[:2]), np.eye(len(quoted))
                row[quoted, cap] = [-np.interp(knots[knot], knots[quoted], u) for u in units]
                row[knot, cap] = 1.0
                rows.append(
                    row * (_BEFORE if knot < quoted[0] else _AFTER if knot > quoted[-1] else 1.0)
                )
        #: By departure, knot and cap, the weight of each correlation.
        self._rows = np.reshape(rows, (len(rows), *shares.shape[:2]))
        self.count = len(rows)

    def at(self, sums: Floats) -> tuple[Floats, Floats]:
        """The departures, and their slopes by departure and sum."""
        dates, caps = self._legs.shape[1], self._rows.shape[2]
        below = np.einsum("kd,dc->kc", self._legs, sums[: dates * caps].reshape(dates, caps))
        lifted = (1.0 - below / self._means).clip(0.0) + _FAINT
        correlations, slopes = self._inverse.at(np.log(lifted))
        by_sum = np.zeros((self.count, len(sums)))
        by_leg = self._rows * -slopes / lifted / self._means
        by_date = np.einsum("rkc,kd->rdc", by_leg, self._legs)
        by_sum[:, : dates * caps] = by_date.reshape(self.count, dates * caps)
        return np.einsum("rkc,kc->r", self._rows, correlations), by_sum


class _Inverse:
    """By knot and cap, correlation as a rising cubic in the log share, and a line past its ends."""

    def __init__(self, shares: Floats) -> None:
        """They have `_CORRELATIONS` as their last axis."""
        from scipy.interpolate import PchipInterpolator  # Slow to import, and rarely needed.

        self.exists = np.zeros(shares.shape[:2], dtype=bool)
        #: Where each piece but the first starts. Then each piece's origin and coefficients.
        self._edges = np.full(shares.shape, np.inf)
        self._pieces = np.zeros((*shares.shape[:2], len(_CORRELATIONS) + 1, 5))
        for place in np.ndindex(self.exists.shape):
            usable = shares[place] > _FAINT
            x, y = np.log(shares[place][usable] + _FAINT), _CORRELATIONS[usable]
            if len(x) > 2 and np.diff(x).min() > 10 * _TOLERANCE:
                curve = PchipInterpolator(x, y)
                first, last = ([x[end], 0.0, 0.0, curve(x[end], 1), y[end]] for end in (0, -1))
                pieces = [first, *np.vstack([x[:-1], curve.c]).T, last]
                self._edges[place][: len(x)], self._pieces[place][: len(pieces)] = x, pieces
                self.exists[place] = True

    def at(self, logs: Floats) -> tuple[Floats, Floats]:
        """The correlations, and their slopes."""
        piece = (logs[..., None] > self._edges).sum(axis=2)
        origin, a, b, c, d = np.moveaxis(self._pieces[*np.indices(logs.shape), piece], 2, 0)
        x = logs - origin
        return ((a * x + b) * x + c) * x + d, (3.0 * a * x + 2.0 * b) * x + c


def _pinned(signs: Floats) -> list[bool]:
    """By cap, whether these quotes of one maturity fix its base tranche, given the lower ones."""
    ranks = [
        np.linalg.matrix_rank(signs[:, cap:]) if len(signs) else 0 for cap in range(signs.shape[1])
    ]
    return [bool(rank > above) for rank, above in zip(ranks, [*ranks[1:], 0], strict=True)]


def _protection(trades: Sequence[ResolvedTrade], sums: Sums) -> Floats:
    """By knot and date, the weights of the longest trade's protection leg if it ended there."""
    longest = max((trade.running_legs for trade in trades), key=lambda legs: legs.dates[-1])
    factors = longest.named((sums.today, *sums.dates)).protection[:0:-1].cumsum()[::-1]
    # Later dates are not discounted further, so the discount curve need not reach them.
    last = np.flatnonzero(factors)[-1]
    factors[last:] = factors[last]
    covered = factors * (np.array(sums.dates) <= np.array(sums.knots)[:, None])
    weights: Floats = -np.diff(covered, axis=1, append=0.0)
    return weights


def _gaussian_shares(sums: Sums, legs: Floats, pricer: Pricer) -> Floats:
    """By knot, cap and correlation, the share of the pool's protection that lies above the cap.

    Every default loses the mean amount. That is quick, and the bias cancels between maturities.
    """
    names, caps, batch, pending = sums.names, sums.losses.caps, Batch(), []
    pricer = replace(pricer, accuracy=replace(pricer.accuracy, tolerance=_TOLERANCE))
    defaults = names.probabilities(sums.today, sums.dates).sum(axis=0)
    amount = sums.losses.mean[-1] / defaults[-1]
    for correlation in _CORRELATIONS:
        flat = pricer.under(GaussianCopula(correlation=correlation))
        task = flat.checked(names, sums.today, (sums.today, *sums.dates), None, batch)
        losses = methods.loss_model(flat.method, task, None)
        pending.append(losses.capped(np.full(len(names.alive), amount), {k: k for k in caps}))
    below = np.einsum("kd,ndc->kcn", legs, [values().mean[1:] for values in pending])
    means = amount * np.einsum("kd,d->k", legs, defaults)[:, None, None]
    shares: Floats = (means - below) / means.clip(1e-300)
    return shares
