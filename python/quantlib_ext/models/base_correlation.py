"""The market's way of quoting tranches: a Gaussian correlation for each base tranche."""

import itertools
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, array, instance, number, settle
from ..errors import InputError
from ..market.dates import DateLike, rising_dates, serial
from .base import Model, Search, model
from .gaussian import GaussianCopula
from .recovery import StochasticRecovery


@model
class BaseCorrelation(Model):
    """A tranche is the difference of two base tranches, 0 to each strike, each with its own
    correlation. That is no law of loss, so it can imply arbitrage, which raises `ArbitrageWarning`.

    Correlation is linear in strike and in maturity between those given, and flat beyond. A tranche
    takes the skew of its own maturity for all its dates.

    Args:
        detachments: Ascending fractions of the pool's original notional, as a tranche's strikes
            are. After defaults both shift together.
        correlations: One for each detachment, or with `maturities`, such a row for each.
        maturities: Ascending dates.
        recovery: A `StochasticRecovery`. None keeps each name's own fixed.
    """

    detachments: Any
    correlations: Any
    maturities: Any = None
    recovery: StochasticRecovery | None = None

    _searches: ClassVar[dict[str, Search]] = {"correlations": Search(0, 1)}

    def __post_init__(self) -> None:
        kinds = (StochasticRecovery, type(None))
        instance("recovery", self.recovery, kinds, "a StochasticRecovery or None")
        strikes, values = (
            array(name, getattr(self, name)) for name in ("detachments", "correlations")
        )
        dates = None if self.maturities is None else rising_dates("maturities", self.maturities)
        shape = (strikes.size,) if dates is None else (len(dates), strikes.size)
        if strikes.ndim != 1 or values.shape != shape:
            raise InputError(
                "correlations needs one value for each of detachments, in a row for each of "
                f"maturities if those are given: the shape {shape}, got {values.shape}"
            )
        for strike in strikes:
            number("each of detachments", strike, 0, 1, above=True)
        for value in values.flat:
            number("each of correlations", value, 0, 1)
        for before, after in itertools.pairwise(strikes):
            if after <= before:
                raise InputError(f"detachments must rise, but {after} follows {before}")
        rows = values.tolist()
        settle(
            self,
            detachments=tuple(strikes.tolist()),
            correlations=tuple(rows if dates is None else map(tuple, rows)),
            maturities=dates,
        )

    def correlation(self, strike: float, maturity: DateLike | None = None) -> float:
        """That of the base tranche up to `strike`. With several maturities, name one."""
        if maturity is None and len(self.maturities or ()) > 1:
            raise InputError("this skew has several maturities, so a maturity is needed")
        day = 0 if maturity is None else serial("maturity", maturity)
        return self._at(number("strike", strike, 0, 1), day)

    def _skew(self, maturity: int) -> Floats:
        """The correlations at the detachments."""
        if self.maturities is None:
            return np.array(self.correlations)
        days = [serial("maturities", date) for date in self.maturities]
        return np.array([np.interp(maturity, days, c) for c in np.transpose(self.correlations)])

    def _at(self, strike: float, maturity: int) -> float:
        return float(np.interp(strike, self.detachments, self._skew(maturity)).clip(0.0, 1.0))

    def _copula(self, correlation: float) -> GaussianCopula:
        return GaussianCopula(correlation=correlation, recovery=self.recovery)

    def _base_tolerance(self, thinness: float) -> float:
        """The default for a base tranche, if the tranche's width is `thinness` times its strike."""
        # A tranche is the difference of two separate integrals. With fixed recovery they are so
        # cheap that one tight tolerance serves all.
        return 1e-10 if self.recovery is None else max(4e-8 * thinness, 1e-10)

    def _require_joint_law(self, purpose: str) -> None:
        raise InputError(
            f"BaseCorrelation cannot serve {purpose}: it only gives tranches' expected losses at "
            "each date. Use RecursionEngine on a Tranche, or calibrate a copula to the quotes"
        )
