"""A day's base correlations, as far as its quotes can be reached."""

import bisect
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._records import altered
from ..errors import Error, InputError
from ..instruments.contracts import TrancheContract
from ..market.dates import python_date
from ..market.names import Names
from ..market.pool import pool_of
from ..models.copulas.base_correlation import BaseCorrelation, Skew
from ..models.copulas.recovery import StochasticRecovery
from .correlation import OutOfReach, SkewSearch, joined, skew_pricer
from .mapping import map_base_correlation

_SAME_STRIKE = 1e-12


class Gap(NamedTuple):
    """Correlations that are unknown above some strike."""

    reach: float
    problem: str

    def check(self, attachment: float, detachment: float) -> None:
        """No correlation affects a base tranche that is the whole pool."""
        if (detachment if detachment < 1.0 else attachment) > self.reach + _SAME_STRIKE:
            raise InputError(self.problem)


_WHOLE = Gap(1.0, "")


@dataclass(frozen=True)
class Surface:
    """Base correlations by maturity and strike, and where a quote left them unknown."""

    skews: Mapping[int, dict[float, float]]
    gaps: Mapping[int, Gap]
    recovery: StochasticRecovery | None

    def model(self) -> BaseCorrelation:
        """It is flat over the gaps, so a trade must be checked against its `gap`."""
        if not self.skews:
            problems = [gap.problem for gap in self.gaps.values()]
            raise InputError(
                problems[0] if problems else "no correlation affects the tranche quotes"
            )
        return joined(dict(self.skews), self.recovery)

    def gap(self, maturity: int) -> Gap:
        """The lowest in the skews that a trade of this maturity is interpolated from."""
        days = sorted({*self.skews, *self.gaps})
        after = bisect.bisect_left(days, maturity)
        near = [maturity] if maturity in days else days[max(after - 1, 0) : after + 1]
        return min((self.gaps.get(day, _WHOLE) for day in near), default=_WHOLE)

    def moved(self, maturity: int, strike: float, step: float) -> Self:
        skew = self.skews[maturity]
        return replace(self, skews={**self.skews, maturity: skew | {strike: skew[strike] + step}})

    def mapped(
        self, index: Names, bespoke: Names, maturity: int, threads: int
    ) -> tuple[BaseCorrelation, Gap]:
        """The skew of a bespoke pool's tranches of one maturity, by tranche loss proportion."""
        gap, whole = self.gap(maturity), self.model()
        strikes, row = np.array(whole.detachments), Skew(whole).row(maturity)
        known = strikes <= gap.reach + _SAME_STRIKE
        if not known.any():
            raise InputError(gap.problem)
        own = BaseCorrelation(
            detachments=strikes[known], correlations=row[known], recovery=self.recovery
        )
        pools = pool_of(index), pool_of(bespoke)
        skew = map_base_correlation(own, *pools, python_date(maturity), threads=threads)
        return skew, gap if gap is _WHOLE else altered(gap, reach=skew.detachments[-1])


def fit_surface(
    quotes: Sequence[TrancheContract],
    gaps: Mapping[int, Gap],
    discount: Any,
    recovery: StochasticRecovery | None,
    threads: int,
) -> Surface:
    """`gaps` are those known already. A quote that fixes no correlation may miss by any amount."""
    pricer, gaps = skew_pricer(discount, recovery, False, threads), dict(gaps)
    skews: dict[int, dict[float, float]] = {}
    for maturity in sorted({quote.terms.maturity for quote in quotes} - set(gaps)):
        own = [quote for quote in quotes if quote.terms.maturity == maturity]
        search = SkewSearch(pricer, recovery, skews[max(skews)] if skews else {})
        try:
            search.solve(own)
        except Error as error:
            reach, problem = max(search.found, default=0.0), str(error)
            if isinstance(error, OutOfReach):
                helps = recovery is None and _reached_otherwise(own, discount, threads) > reach
                problem = error.cause + helps * (
                    ". Stochastic recovery would reach it: give recovery=qx.StochasticRecovery() "
                    "or --stochastic-recovery"
                )
            gaps[maturity] = Gap(reach, problem)
        if search.found:
            skews[maturity] = search.found
    return Surface(skews, gaps, recovery)


def _reached_otherwise(quotes: Sequence[TrancheContract], discount: Any, threads: int) -> float:
    """The highest strike that is solved with stochastic recovery."""
    recovery = StochasticRecovery()
    search = SkewSearch(skew_pricer(discount, recovery, False, threads), recovery, {})
    with contextlib.suppress(Error):
        search.solve(quotes)
    return max(search.found, default=0.0)
