"""The correlations that reprice tranche quotes."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Floats, flag
from ..engines.mixture import components
from ..engines.pricer import Pricer
from ..engines.public import LargePoolEngine, RecursionEngine, pricer_of
from ..errors import AccuracyError, InputError
from ..instruments.base import valued
from ..instruments.contracts import TrancheContract
from ..instruments.tranche import Tranche
from ..instruments.valuation import LegValues, Valuation, valuation
from ..market.dates import Today, python_date
from ..models.copulas.base_correlation import BaseCorrelation, Skew
from ..models.copulas.gaussian import GaussianCopula
from ..models.copulas.recovery import StochasticRecovery
from . import quoted
from .roots import crossings, newton, turning_points

# Prices move fastest near a correlation of 0 or 1, so the scan is crowded there.
_SCAN = (np.sin(np.linspace(0.0, math.pi / 2, 33)) ** 2).tolist()
# As fractions of notional: a value that counts as zero, what a root must reprice to, and what a
# quote that fixes no correlation may miss by.
_ZERO, _REPRICED, _REDUNDANT = 1e-11, 1e-8, 1e-6


def compound_correlations(
    quote: Tranche,
    discount: Any,
    *,
    recovery: StochasticRecovery | None = None,
    large_pool: bool = False,
    threads: int | None = None,
) -> list[float]:
    """Return every flat Gaussian correlation at which one tranche quote is worth zero.

    Args:
        quote: The tranche, such as `qx.quote` makes.
        discount: A QuantLib yield curve, or a handle to one.
        recovery: A `StochasticRecovery`. None keeps each name's recovery fixed.
        large_pool: Whether to price with `LargePoolEngine` in place of `RecursionEngine`.
        threads: The number of threads. None uses every core. No result depends on it.

    Returns:
        The correlations, as an ascending list. A mezzanine tranche may have two, and any tranche
        may have none.

    Examples:
        >>> mezzanine = qx.quote(pool, 0.03, 0.07, schedule, spread=0.03)
        >>> [round(root, 3) for root in qx.compound_correlations(mezzanine, discount)]
        [0.03, 0.722]
    """
    (trade,), today = quoted.checked([quote]), Today.read()
    pricer = skew_pricer(discount, recovery, large_pool, threads).refined(2)

    @functools.cache
    def gain(correlation: float) -> float:
        flat = pricer.under(GaussianCopula(correlation=correlation, recovery=recovery))
        return quoted.mispricing(trade, valued([trade], flat, today)[0])

    points = turning_points(gain, _SCAN, _REPRICED)
    if max(abs(gain(x)) for x in points) <= _REPRICED:
        raise InputError(f"every correlation reprices {trade.describe()}, so it implies none")
    return _roots(gain, points)


def base_correlation(
    quotes: Iterable[Tranche],
    discount: Any,
    *,
    recovery: StochasticRecovery | None = None,
    large_pool: bool = False,
    threads: int | None = None,
) -> BaseCorrelation:
    """Return the `BaseCorrelation` that reprices tranche quotes, to 1e-8 of their notional.

    Adjust the pool to the index first, with `adjust_to_index`.

    Args:
        quotes: Tranches on one pool that should be worth zero, at one maturity or several, in any
            order. At each maturity they must join up with a strike of 0 or 100%. A quote that fixes
            no new correlation, such as the top of a whole structure, is only checked, to 1e-6.
        discount: A QuantLib yield curve, or a handle to one.
        recovery: A `StochasticRecovery`, for senior quotes that fixed recovery cannot reach. None
            keeps each name's recovery fixed.
        large_pool: Whether the skew is for `LargePoolEngine` in place of `RecursionEngine`.
        threads: The number of threads. None uses every core. No result depends on it.

    Raises:
        InputError: If no correlation reprices a quote. The message names the tranche and the range
            of quotes that can be reached.

    Examples:
        >>> adjusted = qx.adjust_to_index(qx.quote(pool, 0, 1, schedule, spread=0.0065), discount)
        >>> quotes = qx.IndexStructure.cdx_ig().quotes(adjusted, schedule, [0.38, 0.09, 0.01, None])
        >>> skew = qx.base_correlation(quotes, discount)
        >>> [round(correlation, 2) for correlation in skew.correlations]
        [0.45, 0.54, 0.65]
    """
    trades = quoted.checked(quotes)
    quoted.one_pool(trades)
    pricer = skew_pricer(discount, recovery, large_pool, threads)
    if any(trade.is_forward for trade in trades):
        raise InputError(Skew(pricer.model.source).limitation("a forward contract"))
    skews: dict[int, dict[float, float]] = {}
    for maturity in sorted({trade.terms.maturity for trade in trades}):
        search = SkewSearch(pricer, recovery, skews[max(skews)] if skews else {})
        for trade in search.solve([t for t in trades if t.terms.maturity == maturity]):
            search.check(trade)
        if not search.found:
            raise InputError(
                f"no correlation affects {trade.describe()}; a tranche quote is needed"
            )
        skews[maturity] = search.found
    return joined(skews, recovery)


def joined(
    skews: dict[int, dict[float, float]], recovery: StochasticRecovery | None
) -> BaseCorrelation:
    """The model of some correlations by ascending maturity, and then by strike."""
    # Adding another maturity's strikes to a skew leaves its broken line as it was.
    strikes = sorted(set().union(*skews.values()))
    rows = [np.interp(strikes, *np.array(sorted(s.items())).T).clip(0, 1) for s in skews.values()]
    several = len(skews) > 1
    return BaseCorrelation(
        detachments=strikes,
        correlations=rows if several else rows[0],
        maturities=map(python_date, skews) if several else None,
        recovery=recovery,
    )


def skew_pricer(
    discount: Any, recovery: StochasticRecovery | None, large_pool: bool, threads: int | None
) -> Pricer:
    kind = LargePoolEngine if flag("large_pool", large_pool) else RecursionEngine
    skew = BaseCorrelation(detachments=[1.0], correlations=[0.0], recovery=recovery)
    return pricer_of(kind(skew, discount, threads=threads))


class OutOfReach(InputError):
    """No correlation reprices a quote."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause + advice)
        #: The message without its general advice.
        self.cause = cause


class SkewSearch:
    """The search for one maturity's base correlations, which solves them a strike at a time."""

    def __init__(
        self, pricer: Pricer, recovery: StochasticRecovery | None, before: dict[float, float]
    ) -> None:
        """`before` is the last maturity's skew, which gives the first guesses."""
        self._sketch, self._before = pricer.refined(-5), before
        self._pricer, self._recovery, today = pricer, recovery, Today.read()
        self._resolve = functools.cache(lambda trade: trade.resolve(today, pricer.discount))
        #: The correlations by strike, which stay if a later one fails.
        self.found: dict[float, float] = {}
        self._bases: dict[object, Floats] = {}

    def solve(self, trades: Sequence[TrancheContract]) -> list[TrancheContract]:
        """Returns the quotes that fixed no new correlation."""
        redundant = []
        waiting = sorted(trades, key=lambda trade: (trade.detachment, trade.attachment))
        while waiting:
            trade = next((trade for trade in waiting if len(self._open(trade)) < 2), None)
            if trade is None:
                raise InputError(
                    f"{waiting[0].describe()} needs a quote that detaches at "
                    f"{waiting[0].attachment * 100:g}% with the same maturity"
                )
            waiting.remove(trade)
            if strikes := self._open(trade):
                self.found[strikes[0]] = self._solve(trade, strikes[0])
            else:
                redundant.append(trade)
        return redundant

    def _is_known(self, strike: float) -> bool:
        """A strike met before, such as 0.1 for 0.03 + 0.07, counts as the same."""
        return any(abs(known - strike) < 1e-12 for known in self.found)

    def _open(self, trade: TrancheContract) -> list[float]:
        """Its strikes that need a correlation. Beyond the range of future losses none matters."""
        names, levels = trade.names, self._recovery and self._recovery.levels
        most = names.notional * (1 - levels[-1]) if levels else names.losses.sum()
        low, high = names.lost / names.original, (names.lost + most) / names.original
        ends = (trade.attachment, trade.detachment)
        return [k for k in ends if low + 1e-12 < k < high - 1e-12 and not self._is_known(k)]

    def _value(
        self, trade: TrancheContract, skew: dict[float, float], sketched: float | None = None
    ) -> Valuation:
        """The base tranche at the strike `sketched` is valued only roughly."""
        strikes, correlations = zip(*sorted(skew.items()) or [(1.0, 0.0)], strict=True)
        model = BaseCorrelation(
            detachments=strikes, correlations=correlations, recovery=self._recovery
        )
        resolved, total = self._resolve(trade), np.zeros(3)
        for weight, payoff, flat in components(Skew(model), resolved):
            pricer = self._sketch if payoff.detachment == sketched else self._pricer
            key = (pricer, resolved.legs, payoff, flat.model.source.correlation, flat.thinness)
            if key not in self._bases:
                legs = pricer.flat(flat).legs(replace(resolved, payoff=payoff))
                self._bases[key] = legs.values.mean[:, 0]
            total += weight * self._bases[key]
        loss, protection, annuity = total.tolist()
        return valuation(resolved, LegValues(loss, protection, annuity))

    def _solve(self, trade: TrancheContract, strike: float) -> float:
        def value(correlation: float) -> Valuation:
            return self._value(trade, self.found | {strike: correlation})

        def gain(correlation: float) -> float:
            return quoted.mispricing(trade, value(correlation))

        def sketch(correlation: float) -> float:
            skew = self.found | {strike: correlation}
            return quoted.mispricing(trade, self._value(trade, skew, strike))

        # Skews rise with the strike.
        guess = 0.08 + 0.92 * list(self.found.values())[-1] if self.found else 0.3
        guess = min(max(self._before.get(strike, guess), 0.02), 0.95)
        if (root := newton(gain, sketch, guess, 0.1 * _REPRICED)) is not None:
            return root
        # A base tranche's losses fall as correlation rises, so the two ends nearly always tell.
        points = (
            [0.0, 1.0] if gain(0.0) * gain(1.0) < 0.0 else turning_points(gain, _SCAN, _REPRICED)
        )
        roots = _roots(gain, points)
        if not roots:
            raise self._unreachable(trade, strike, [value(x) for x in points])
        if abs(gain(roots[0])) > _REPRICED:
            raise AccuracyError(
                f"the nearest correlation misses {trade.describe()} by "
                f"{abs(gain(roots[0])):.1e} of its notional, because the names' losses share no "
                "common unit; round their notionals and recoveries"
            )
        return roots[0]

    def _unreachable(
        self, trade: TrancheContract, strike: float, values: list[Valuation]
    ) -> InputError:
        reach = [v.fair_upfront if quoted.is_upfront(trade) else v.fair_spread for v in values]
        known = [x for x in reach if x is not None] or [quoted.implied(trade, values[0])]
        hint = "" if self._recovery else ", and for a senior tranche try stochastic recovery"
        return OutOfReach(
            f"no base correlation at {strike * 100:g}% reprices {trade.describe()}: it is "
            f"quoted at {quoted.in_words(trade, quoted.market(trade))}, but the reachable range is "
            f"{quoted.in_words(trade, min(known))} to {quoted.in_words(trade, max(known))}",
            f". Check that the pool reprices the index{hint}",
        )

    def check(self, trade: TrancheContract) -> None:
        value = self._value(trade, self.found)
        if abs(quoted.mispricing(trade, value)) > _REDUNDANT:
            only = quoted.in_words(trade, quoted.implied(trade, value))
            hint = "" if self._recovery else ", or try stochastic recovery"
            raise InputError(
                f"no base correlation reprices {trade.describe()}: it is quoted at "
                f"{quoted.in_words(trade, quoted.market(trade))}, but given the pool and the other "
                f"quotes the reachable range is {only} to {only}. Leave it out{hint}"
            )


def _roots(function: Callable[[float], float], points: list[float]) -> list[float]:
    """Where the sign changes, and either end if the function vanishes there."""
    ends = [end for end in (0.0, 1.0) if abs(function(end)) <= _ZERO]
    return sorted(ends + crossings(function, points, _ZERO))
