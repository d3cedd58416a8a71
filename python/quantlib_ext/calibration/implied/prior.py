"""What the fit assumes where the quotes are silent: a central law, and smooth departures."""

import numpy as np

from ..._checks import Floats
from ...models.dynamic.implied import LIMIT
from .sums import Law

STATES = 24
#: The states as normal scores, from the best for the pool to the worst.
_SCORES = np.linspace(-2.2, 4.2, STATES)
#: The central law's log weights, log levels and tilts, the same in every period.
_CENTRE = (
    -0.5 * _SCORES**2,
    1.5 * _SCORES + 0.2 * np.maximum(_SCORES - 1.5, 0.0) ** 2,
    _SCORES,
)
#: The standard deviation of a departure from each.
_WEIGHT, _LEVEL, _TILT = 2.0, 3.0, 4.0
#: Departures lose their correlation over this distance in score, and in the log of 1 + years.
_STATE_SPAN, _TIME_SPAN = 1.5, 0.5


class Prior:
    """Laws as points, whose length measures how far they are from the central law."""

    def __init__(self, years: Floats) -> None:
        """`years` run to the end of each period."""
        periods, middles = len(years), years - np.diff(years, prepend=0.0) / 2
        self._centre = np.repeat(_CENTRE, [1, periods, periods], axis=0)
        # Departures that are rough across the states would give the search many local minima.
        apart = np.abs(_SCORES[:, None] - _SCORES) / _STATE_SPAN
        self._by_state = np.linalg.cholesky((1.0 + apart) * np.exp(-apart))
        self._by_kind = np.diag(np.full(len(self._centre), _WEIGHT))
        times = np.log1p(middles) / _TIME_SPAN
        by_time = np.linalg.cholesky(np.exp(-np.abs(times[:, None] - times)))
        self._by_kind[1:, 1:] = np.kron(np.diag([_LEVEL, _TILT]), by_time)
        self.origin = np.zeros(self._centre.size)

    def law(self, point: Floats) -> Law | None:
        """None if no model could hold it."""
        smooth = np.einsum("rk,sk->rs", point.reshape(self._centre.shape), self._by_state)
        rows = self._centre + np.einsum("qr,rs->qs", self._by_kind, smooth)
        if not np.abs(rows).max() < LIMIT:
            return None
        weights, (levels, tilts) = np.exp(rows[0]), np.split(rows[1:], 2)
        return Law(weights / weights.sum(), np.exp(levels), tilts)

    def point(self, law: Law) -> Floats:
        rows = np.vstack([np.log(law.weights), np.log(law.levels), law.tilts]) - self._centre
        point = np.linalg.solve(self._by_kind, np.linalg.solve(self._by_state, rows.T).T)
        # A constant added to the log weights changes no law, so the shortest point is taken.
        constant = np.linalg.solve(self._by_state, np.ones(STATES))
        point[0] -= constant * (constant * point[0]).sum() / np.square(constant).sum()
        return point.ravel()

    def slopes(self, by_kind: Floats) -> Floats:
        """From slopes as `Sums` gives them to slopes in the point."""
        by_state = np.einsum("nqs,qr->nrs", by_kind, self._by_kind)
        slopes: Floats = np.einsum("nrs,sk->nrk", by_state, self._by_state)
        return slopes.reshape(len(by_kind), -1)
