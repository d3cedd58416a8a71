"""The market's way of quoting tranches: a Gaussian correlation for each base tranche."""

import itertools
import math
from typing import Any

import numpy as np

from ..._checks import Floats, array, instance, number, settle
from ...errors import InputError
from ...market.dates import DateLike, rising_dates, serial
from ..base import Model
from ..named import dependence_of
from ..parameters import Declaration, Search
from ..protocols import Dependence, Flat, MixesModels
from .gaussian import GaussianCopula
from .recovery import StochasticRecovery

_COPULAS_KEPT = 8192


def _table(name: str, values: Any, declared: Declaration) -> Floats:
    table = array(name, values)
    for value in table.flat:
        declared.number(f"each of {name}", value)
    return table


class BaseCorrelation(Model):
    """The market's base correlation skew: a Gaussian copula correlation for each base tranche.

    A base tranche runs from zero to a strike. A tranche is valued as the difference of two of them,
    each at its own correlation. No single loss distribution lies behind these prices, so they can
    imply arbitrage, and an `ArbitrageWarning` then says so. The model prices spot tranches only.
    `qx.base_correlation` builds one from quotes.

    Correlation is linear in strike and in maturity between the given points, and flat beyond them.
    A tranche uses the skew of its own maturity for all its dates.

    Args:
        detachments: The base tranches' strikes, ascending, as fractions of the pool's original
            notional. After defaults they shift together with the tranches' strikes.
        correlations: One correlation from 0 to 1 for each detachment. With `maturities`, give one
            such row for each maturity.
        maturities: The dates of those rows, ascending. With None, one skew serves every maturity.
        recovery: A `StochasticRecovery`. None keeps each name's recovery fixed.

    Examples:
        >>> skew = qx.BaseCorrelation(detachments=[0.03, 0.07], correlations=[0.45, 0.55])
        >>> round(skew.correlation(0.05), 4)
        0.5
        >>> tranche.setPricingEngine(qx.RecursionEngine(skew, discount))
        >>> print(f"{tranche.fairSpread():.2%}")
        2.57%
    """

    detachments: Any
    correlations: Any = Declaration(0, 1, search=Search(0, 1), form=_table).field()
    maturities: Any = None
    recovery: StochasticRecovery | None = None

    def __post_init__(self) -> None:
        kinds = (StochasticRecovery, type(None))
        instance("recovery", self.recovery, kinds, "a StochasticRecovery or None")
        super().__post_init__()
        strikes, values = array("detachments", self.detachments), self.correlations
        dates = None if self.maturities is None else rising_dates("maturities", self.maturities)
        shape = (strikes.size,) if dates is None else (len(dates), strikes.size)
        if strikes.ndim != 1 or values.shape != shape:
            raise InputError(
                "correlations needs one value for each of detachments, in a row for each of "
                f"maturities if those are given: the shape {shape}, got {values.shape}"
            )
        points = tuple(strikes.tolist())
        for strike in points:
            number("each of detachments", strike, 0, 1, above=True)
        for before, after in itertools.pairwise(points):
            if after <= before:
                raise InputError(f"detachments must rise, but {after} follows {before}")
        rows = values.tolist()
        settle(
            self,
            detachments=points,
            correlations=tuple(rows if dates is None else map(tuple, rows)),
            maturities=dates,
        )

    def correlation(self, strike: float, maturity: DateLike | None = None) -> float:
        """Return the correlation of one base tranche, interpolated if need be.

        Args:
            strike: Its detachment, as a fraction of the pool's original notional.
            maturity: Its maturity date. It is needed only if the skew has several maturities.
        """
        if maturity is None and len(self.maturities or ()) > 1:
            raise InputError("this skew has several maturities, so a maturity is needed")
        day = 0 if maturity is None else serial("maturity", maturity)
        return Skew(self).correlation(number("strike", strike, 0, 1), day)

    def _dependence(self) -> Dependence:
        return Skew(self)


class Skew(MixesModels):
    """Base correlations as engines see them: a Gaussian copula for each strike and maturity."""

    is_static = True

    def __init__(self, source: BaseCorrelation) -> None:
        super().__init__(source)
        self.strikes = source.detachments
        self.maturities = tuple(serial("maturities", date) for date in source.maturities or ())
        self.highest_recovery = source.recovery.levels[0] if source.recovery else 1.0
        self._rows: dict[int, Floats] = {}
        self._copulas: dict[float, Dependence] = {}

    def row(self, maturity: int) -> Floats:
        """The correlations at the detachments."""
        if maturity not in self._rows:
            table = np.array(self.source.correlations)
            if days := self.maturities:
                table = np.array([np.interp(maturity, days, column) for column in table.T])
            self._rows[maturity] = table
        return self._rows[maturity]

    def correlation(self, strike: float, maturity: int) -> float:
        return min(max(float(np.interp(strike, self.strikes, self.row(maturity))), 0.0), 1.0)

    def base(self, strike: float, maturity: int, width: float) -> Flat:
        correlation, recovery = self.correlation(strike, maturity), self.source.recovery
        if (copula := self._copulas.get(correlation)) is None:
            if len(self._copulas) >= _COPULAS_KEPT:
                self._copulas = {}
            source = GaussianCopula(correlation=correlation, recovery=recovery)
            copula = self._copulas[correlation] = dependence_of(source)
        # The width over the strike is rounded down, so that like tranches share a law.
        thinness = 0.25 ** max(1, math.ceil(math.log(max(strike / width, 1.0), 4) - 1e-9))
        # A tranche is the difference of two separate integrals. With fixed recovery they are so
        # cheap that one tight tolerance serves all.
        tolerance = 1e-10 if recovery is None else max(4e-8 * thinness, 1e-10)
        return Flat(copula, thinness, tolerance)

    def limitation(self, purpose: str) -> str:
        return (
            f"BaseCorrelation cannot serve {purpose}: it only gives tranches' expected losses at "
            "each date. Use RecursionEngine on a Tranche, or calibrate a copula to the quotes"
        )
