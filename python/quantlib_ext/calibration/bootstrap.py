"""Single names' hazard rates from their quotes, for many names at once."""

import contextlib
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from .._locks import lazy
from ..errors import InputError
from ..instruments.isda import isda_swap
from ..instruments.terms import Legs, Terms, standard_terms
from ..market.curves import DiscountCurve
from ..market.dates import Today
from ..market.hazards import Hazards
from ..market.schedule import parse_tenor, single_name_maturity

LARGEST_HAZARD = _core.TenorSwaps.LARGEST_HAZARD


class Bootstrapper:
    """The standard swaps of some ascending tenors, on one day and discount curve.

    They have the legs of every other contract here, so a curve reprices its quotes exactly.
    """

    def __init__(self, today: Today, discount: DiscountCurve, tenors: Sequence[str]) -> None:
        self._today, self._discount = today, discount
        #: Why a tenor has no swap, by its place. That matters only to names that quote it.
        self.missing: dict[int, str] = {}
        self._terms: dict[int, Terms] = {}
        legs: list[Legs] = []
        for place, tenor in enumerate(tenors):
            try:
                terms = standard_terms(
                    today.date, single_name_maturity(today.date, parse_tenor(tenor))
                )
                own = terms.legs(today, discount)
            except InputError as error:
                self.missing[place] = str(error)
                continue
            assert own is not None
            self._terms[place] = terms
            legs.append(own)
        self._places, self._legs = list(self._terms), legs
        self._grid = grid = tuple(sorted({today.date}.union(*(own.dates for own in legs))))
        #: Today, and the day on which each swap is last paid. QuantLib puts its nodes there too.
        self.dates = (today.date, *(own.dates[-1] for own in legs))
        swaps = []
        for own in legs:
            weights, end, paid = (
                own.named(grid),
                grid.index(own.dates[-1]) + 1,
                own.settlement or 0.0,
            )
            swaps.append((weights.protection[:end], weights.annuity[:end], own.rebate * paid, paid))
        self._swaps = _core.TenorSwaps((np.array(grid) - today.date) / 365, swaps)

    def hazards(
        self, coupons: Floats, upfronts: Floats, recoveries: Floats, threads: int
    ) -> tuple[Hazards, dict[int, int]]:
        """The curves on which these terms, by name and tenor, are fair. NaN is no quote.

        Also, for each name that has no such curve, the place of the tenor to blame.
        """
        places, is_quoted = self._places, ~np.isnan(coupons)
        rates = self._swaps.hazards(
            coupons[:, places], upfronts[:, places], recoveries.tolist(), threads
        )
        failed = np.ones(coupons.shape, bool)
        failed[:, places] = np.isnan(rates)
        failed &= is_quoted
        blamed = {
            name: int(failed[name].argmax()) for name in np.flatnonzero(failed.any(1)).tolist()
        }
        return Hazards(self.dates, rates), blamed

    def par_spreads(self, hazards: Hazards, recoveries: Floats) -> Floats:
        """By name and tenor."""
        survival = hazards.survival(self._grid)
        result = np.full((len(survival), len(self._places) + len(self.missing)), np.nan)
        for place, own in zip(self._places, self._legs, strict=True):
            weights = own.named(self._grid)
            annuities = survival @ weights.annuity - own.rebate * (own.settlement or 0.0)
            result[:, place] = (
                (1.0 - recoveries) * ((1.0 - survival) @ weights.protection) / annuities
            )
        return result

    def upfronts(self, tenor: int, spreads: Floats, coupons: Floats, recoveries: Floats) -> Floats:
        """Of quoted spreads at one tenor, by the ISDA standard model. NaN if one has none."""
        with contextlib.suppress(KeyError):
            quotes = np.column_stack([spreads, coupons, recoveries]).tolist()
            return np.array(self._isda[tenor].upfronts(quotes))
        return np.full(len(spreads), np.nan)

    @lazy
    def _isda(self) -> dict[int, _core.IsdaSwap]:
        return {k: isda_swap(own, self._today, self._discount) for k, own in self._terms.items()}
