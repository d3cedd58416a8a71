"""Pedersen's (2003) model of an index at an option's expiry: one lognormal flat spread."""

import functools
import math

import numpy as np

from .._checks import Floats
from ..errors import InputError
from ..market.curves import DiscountCurve
from ..market.dates import Today
from . import isda
from .terms import Terms

# The spreads that are tabulated, for a loss of 1. Beyond them the upfront is at its limits.
_NARROWEST, _WIDEST, _KNOTS = 1e-10, 30.0, 900
# Standard deviations of the normal variable that are integrated over.
_REACH = 8.5
_LEGENDRE = np.polynomial.legendre.leggauss(8)
_ROUNDING = 1e-8


class SpreadAtExpiry:
    """The index's clean upfront at expiry, as a function of the logarithm of its quoted spread."""

    def __init__(
        self, terms: Terms, expiry: Today, discount: DiscountCurve, coupon: float, recovery: float
    ) -> None:
        self._swap, self._quote = isda.isda_swap(terms, expiry, discount), (coupon, recovery)
        spreads = np.geomspace(_NARROWEST, _WIDEST, _KNOTS) * (1.0 - recovery)
        upfronts = np.array(self._swap.upfronts([(s, coupon, recovery) for s in spreads]))
        known = np.isfinite(upfronts)
        self._logs, self._upfronts = np.log(spreads[known]), upfronts[known]
        from scipy.interpolate import CubicSpline  # Slow to import, and rarely needed.

        self._spline = CubicSpline(self._logs, self._upfronts)

    def upfront(self, spread: float) -> float:
        """By the ISDA standard model, on the forward discount curve."""
        return isda.upfront(self._swap, spread, *self._quote)

    def spread(self, upfront: float) -> float:
        """The inverse of that, or NaN."""
        return self._swap.spreads([(upfront, *self._quote)])[0]

    def time_values(self, forwards: Floats, strikes: Floats, deviation: float) -> Floats:
        """The mean payoff at each strike, less that of the forward. It is the same for a payer and
        a receiver. The spread's logarithm has this standard `deviation`, and a level that makes
        the mean upfront the forward."""
        low, high = self._upfronts[0], self._upfronts[-1]
        if deviation == 0.0:
            return np.zeros(len(forwards))
        if forwards.max() >= high:
            raise InputError(
                f"no spread gives the index's forward upfront of {forwards.max():.4g} at a "
                f"recovery of {self._quote[1]:g}; give the option a lower recovery"
            )
        panels = math.ceil(2 * _REACH * max(1.0, deviation))
        ends = np.full(len(forwards), _REACH)
        x, weights = _normal_rule(-ends[:1], ends[:1], panels)
        centres = self._solved(forwards, deviation * x[0], weights[0] / weights.sum())
        edges = (self._solved(strikes, np.zeros(1), np.ones(1)) - centres) / deviation
        edges = edges.clip(-_REACH, _REACH)
        # The option that is out of the money is integrated, so that small values keep their digits.
        is_payer = strikes >= forwards
        x, weights = _normal_rule(
            np.where(is_payer, edges, -ends), np.where(is_payer, ends, edges), panels
        )
        gaps = self._at(centres[:, None] + deviation * x) - strikes[:, None]
        values = (weights * np.where(is_payer[:, None], gaps, -gaps).clip(0.0)).sum(axis=1)
        # A pool that cannot default has no spread to move.
        return np.where(forwards > low + _ROUNDING, values, 0.0)

    def _at(self, logs: Floats, derivative: int = 0) -> Floats:
        inside = logs.clip(self._logs[0], self._logs[-1])
        values: Floats = self._spline(inside, derivative)
        return np.where(inside == logs, values, 0.0) if derivative else values

    def _solved(self, targets: Floats, offsets: Floats, weights: Floats) -> Floats:
        """The centres about which these weighted offsets give each target as the mean upfront.

        Newton's method, kept within a bracket. A target out of reach gives an end of the table.
        """
        low = np.full(len(targets), self._logs[0] - offsets.max())
        high = np.full(len(targets), self._logs[-1] - offsets.min())
        centres: Floats = np.interp(targets, self._upfronts, self._logs)
        for _ in range(100):
            logs = centres[:, None] + offsets
            misses = self._at(logs) @ weights - targets
            is_done = (np.abs(misses) < 1e-15) | (high - low < 1e-13)
            if is_done.all():
                break
            low, high = np.where(misses < 0.0, centres, low), np.where(misses > 0.0, centres, high)
            steps = centres - misses / np.maximum(self._at(logs, 1) @ weights, 1e-30)
            steps = np.where((low < steps) & (steps < high), steps, (low + high) / 2)
            centres = np.where(is_done, centres, steps)
        return centres


def _normal_rule(lows: Floats, highs: Floats, panels: int) -> tuple[Floats, Floats]:
    """A row of nodes and weights for each interval, over the standard normal density."""
    nodes, weights = _LEGENDRE
    places = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    lengths = (highs - lows)[:, None]
    x = lows[:, None] + lengths * places
    density = np.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    return x, lengths * np.tile(weights, panels) / (2 * panels) * density


def spread_at_expiry(
    terms: Terms, expiry: Today, discount: DiscountCurve, coupon: float, recovery: float
) -> SpreadAtExpiry:
    """One for all the strikes of an expiry, until the discount curve changes."""
    return _kept((discount.stamp.value, Today.read()), terms, expiry, discount, coupon, recovery)


@functools.lru_cache(maxsize=64)
def _kept(
    state: object,
    terms: Terms,
    expiry: Today,
    discount: DiscountCurve,
    coupon: float,
    recovery: float,
) -> SpreadAtExpiry:
    return SpreadAtExpiry(terms, expiry, discount, coupon, recovery)
