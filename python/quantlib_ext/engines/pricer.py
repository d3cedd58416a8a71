"""Values and sensitivities of resolved trades. Calibration, risk and books all use this."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._accuracy import USUAL_TOLERANCE, Accuracy
from .._checks import Floats
from .._estimate import Estimate
from ..errors import AccuracyError, InputError, naming
from ..instruments.base import Resolved
from ..instruments.index_contract import ResolvedIndexOption
from ..instruments.loss_model import Pending, loss_amounts
from ..instruments.payoffs import Payoff, Projection, RankPayoff
from ..instruments.resolved import ResolvedOption, ResolvedTrade
from ..instruments.valuation import LegValues, Valuation, ended, only_npv, valuation
from ..market.curves import DiscountCurve
from ..market.names import Names
from ..models.base import Model
from ..models.dynamic.chained import Chain
from ..models.named import dependence_of
from ..models.protocols import Dependence, Flat, Grid, MixesModels
from . import arbitrage, methods, mixture
from .adjoint import Sweep
from .chain import MarkovChain
from .hybrid import HybridMethod
from .laws import Batch, Calculation, LossLaw, WholeLossModel
from .methods import Method
from .monte_carlo import Simulation
from .unseen import Unseen, unseen_error

# A projection's memory grows with trades, dates and replicates. These bound it.
_TRADES_AT_ONCE, _SIMULATED_AT_ONCE, _PROJECTIONS_AT_ONCE = 4096, 64, 64
# The most factor points that a tolerance may call for.
_MOST_POINTS = 2**23
# Protection worth no more than this many unseen errors rests on a handful of paths.
_FEW_ERRORS = 5


class LegEstimates(NamedTuple):
    """The values of some trades' legs, each with its standard error."""

    #: By trade, a row for each of the first three fields of `LegValues`.
    values: Estimate

    @property
    def protection(self) -> Estimate:
        return self.values[1]

    @property
    def annuity(self) -> Estimate:
        return self.values[2]

    def each(self) -> list[LegValues]:
        rows = self.values.mean.tolist()
        if self.values.shares is not None:
            protection, annuity = self.protection, self.annuity
            pairs = ((protection, protection), (protection, annuity), (annuity, annuity))
            rows.append(np.array([a.covariance(b) for a, b in pairs]).T.tolist())
        return list(map(LegValues, *rows))


@dataclass(frozen=True, slots=True, eq=False)
class Pricer:
    """A method, a model with its quotes read, a discount curve and an accuracy."""

    method: Method
    model: Dependence
    discount: DiscountCurve
    accuracy: Accuracy
    hybrid: HybridMethod | None = None
    #: Whether it reports arbitrage. Trial points and moved markets do not.
    warns: bool = True
    #: Any object, if it should keep its last laws between calls: see `memory.py`.
    memory: object = None

    @property
    def settings(self) -> Hashable:
        """Pricers with equal settings give the same results."""
        return self.method, self.model.source, self.discount, self.accuracy, self.hybrid

    def under(self, model: Model) -> Self:
        return replace(self, model=dependence_of(model))

    def flat(self, flat: Flat) -> Self:
        """The pricer of one component of a trade."""
        return replace(self, model=flat.model, accuracy=flat.within(self.accuracy))

    def refined(self, steps: int) -> Self:
        """More accurate and on fresh paths, or with negative `steps`, cheaper."""
        return replace(self, accuracy=self.accuracy.refined(steps))

    def without_warnings(self) -> Self:
        return replace(self, warns=False)

    def for_differences(self) -> Self:
        """On the same paths, and accurate enough for its prices to be differenced."""
        # A basis point on one name may move a price by little more than the usual tolerance.
        if self.model.tolerance != USUAL_TOLERANCE:
            return self
        return replace(self, accuracy=replace(self.accuracy, default=0.01 * USUAL_TOLERANCE))

    def value(self, trades: Sequence[Resolved]) -> list[Valuation]:
        """Trades on one pool share their work, and the core gets many pools' at once."""
        return self.submit(trades, Batch())()

    def submit(self, trades: Sequence[Resolved], batch: Batch) -> Pending[list[Valuation]]:
        """Starts on `value`, in a batch that other pricers may share."""
        results: dict[int, Valuation] = {}
        families: defaultdict[Hashable, dict[int, ResolvedTrade]] = defaultdict(dict)
        for index, trade in enumerate(trades):
            if isinstance(trade, ResolvedTrade) and trade.is_running:
                families[_family(trade)][index] = trade
            elif isinstance(trade, ResolvedIndexOption):
                with naming(trade.contract.describe):
                    results[index] = trade.valuation()
            elif isinstance(trade, ResolvedOption):
                results[index] = only_npv(0.0)
                if underlying := trade.underlying:
                    with naming(underlying.describe):
                        results[index] = only_npv(self._option(underlying))
            else:
                results[index] = ended(trade, 0.0 if self.method is Method.SIMULATION else None)
        size = _SIMULATED_AT_ONCE if self.method is Method.SIMULATION else _TRADES_AT_ONCE
        parts = [part for family in families.values() for part in _parts([*family.items()], size)]
        pending = self._started(parts, 0, batch)

        def valuations() -> list[Valuation]:
            for place, part in enumerate(parts):
                if not pending:
                    pending.extend(self._started(parts, place, Batch()))
                for (index, trade), values in zip(part, pending.pop(0)().each(), strict=True):
                    widened = values.covariance and self._with_unseen(trade, values)
                    results[index] = valuation(trade, widened or values)
            return [results[index] for index in range(len(trades))]

        return valuations

    def report_arbitrage(self, trades: Sequence[ResolvedTrade]) -> None:
        """Warns as `value` would, for a caller that has no use for the values."""
        if isinstance(self.model, MixesModels):
            self.value(trades)

    def legs(self, trade: ResolvedTrade) -> LegEstimates:
        """Those of one running trade, each with the one column."""
        return self._legs([trade], Batch())()

    def unseen(self, trade: ResolvedTrade) -> Unseen:
        """The error that paths may fail to show. The recursion weighs every outcome on each."""
        errors = np.zeros(len(trade.names.alive))
        if self.method is not Method.RECURSION and trade.is_at_risk:
            errors = unseen_error(trade, self.accuracy.paths, trade.coupon)
        return Unseen(errors, self.method is Method.LARGE_POOL)

    def expected_loss(self, trade: ResolvedTrade, date: int) -> Estimate:
        """In currency, for a trade with some notional left and a date after its origin."""
        between = []
        if isinstance(trade.payoff, RankPayoff):
            # Who defaults n-th depends on the curves at the dates before.
            days = (day.serialNumber() for day in trade.terms.schedule)
            between = [day for day in days if trade.origin < day < date]
        grid = (trade.origin, *between, date)
        return self._project([trade], grid, [grid], Batch())().loss[-1, 0]

    def loss_law(self, names: Names, dates: tuple[int, ...]) -> LossLaw:
        """The law of the loss from today, which is the first of `dates`."""
        if isinstance(self.model, MixesModels):
            task = self.checked(names, dates[0], dates, None)
            return mixture.law(self.model, names, dates, functools.partial(self._losses, task))
        losses, amounts = self.joint_losses(names, dates)
        return losses.law(amounts)

    def joint_losses(self, names: Names, dates: tuple[int, ...]) -> tuple[WholeLossModel, Floats]:
        """The names' losses from the first of `dates`, with the amounts that they add."""
        if isinstance(self.model, MixesModels):
            raise InputError(self.model.limitation("a split of the loss by name"))
        task = self.checked(names, dates[0], dates, None)
        losses = methods.loss_model(self.method, task, self.hybrid)
        return losses, loss_amounts(names, losses.levels).ravel()

    def default_times(self, names: Names, dates: tuple[int, ...]) -> Floats:
        """By path and surviving name, simulated from today, which is the first of `dates`."""
        return Simulation(self.checked(names, dates[0], dates, None)).default_times()

    def sweep_family(self, trade: ResolvedTrade) -> Hashable:
        """Trades at risk with the same family can share a sweep. None if it has no adjoint."""
        with naming(trade.describe):
            task = self.checked(trade.names, trade.today, (trade.origin,), trade.payoff)
        if not methods.has_adjoint(self.method, task, trade.payoff, trade.counts_default):
            return None
        return _family(trade), trade.counts_default

    def sweep(self, trades: Sequence[ResolvedTrade], tolerance: float) -> Sweep:
        """The adjoint of trades of one family, to `tolerance` unless the engine's is tighter."""
        names, today = trades[0].names, trades[0].today
        accuracy = self.accuracy
        tolerance = min(tolerance, accuracy.tolerance or tolerance)

        def core(model: Dependence, dates: tuple[int, ...]) -> _core.FactorPool:
            task = Calculation(model, names, self._grid(today, dates), accuracy, Batch())
            return task.factor_pool(tolerance=tolerance)

        return Sweep(trades, self.model, core, accuracy.grid())

    def checked(
        self,
        names: Names,
        today: int,
        dates: tuple[int, ...],
        payoff: Payoff | None,
        batch: Batch | None = None,
    ) -> Calculation:
        """The calculation on these dates, unless the method and model cannot make it."""
        grid = self._grid(today, dates)
        task = Calculation(self.model, names, grid, self.accuracy, batch or Batch(), self.memory)
        methods.check(self.method, task, payoff)
        return task

    def _with_unseen(self, trade: ResolvedTrade, values: LegValues) -> LegValues:
        """Protection that hardly any path has reached still has an error."""
        if self.method is Method.RECURSION or not (values.covariance and trade.is_at_risk):
            return values
        variance, both, annuity = values.covariance
        least = float(unseen_error(trade, self.accuracy.paths, 0.0).max())
        if values.protection > _FEW_ERRORS * least:
            return values
        covariance = max(variance, least**2), both, annuity
        return LegValues(values.loss_at_maturity, values.protection, values.annuity, covariance)

    def _grid(self, today: int, dates: tuple[int, ...]) -> Grid:
        clock = functools.partial(self.discount.times, today)
        return Grid(today, dates, clock(dates), clock)

    def _losses(self, task: Calculation, flat: Flat, dates: tuple[int, ...]) -> WholeLossModel:
        """The loss model of one component of `task`, on some of its dates."""
        times = task.grid.times.take(np.searchsorted(task.grid.dates, dates))
        return self._part(task, flat, Grid(task.grid.today, dates, times, task.grid.clock))

    def _beside(self, task: Calculation, flat: Flat, dates: tuple[int, ...]) -> WholeLossModel:
        """The same, on any dates."""
        if set(dates).issubset(task.grid.dates):
            return self._losses(task, flat, dates)
        return self._part(task, flat, self._grid(task.grid.today, dates))

    def _part(self, task: Calculation, flat: Flat, grid: Grid) -> WholeLossModel:
        accuracy = flat.within(task.accuracy)
        part = Calculation(flat.model, task.names, grid, accuracy, task.batch, task.memory)
        return methods.loss_model(self.method, part, self.hybrid)

    def _started(
        self, parts: Sequence[Sequence[tuple[int, ResolvedTrade]]], first: int, batch: Batch
    ) -> list[Pending[LegEstimates]]:
        together = parts[first : first + _PROJECTIONS_AT_ONCE]
        return [self._legs([trade for _, trade in part], batch) for part in together]

    def _legs(self, trades: Sequence[ResolvedTrade], batch: Batch) -> Pending[LegEstimates]:
        """Those of running trades of one family."""
        legs, origin = [trade.running_legs for trade in trades], trades[0].origin
        distinct = {leg: place for place, leg in enumerate(dict.fromkeys(legs))}
        grid = legs[0].dates
        if len(distinct) > 1 or grid[0] != origin:
            grid = tuple(sorted({origin}.union(*(leg.dates for leg in distinct))))
        projection = self._project(trades, grid, [leg.dates for leg in legs], batch)

        def estimates() -> LegEstimates:
            loss, outstanding = projection()
            weights, chosen = [leg.on(grid) for leg in distinct], [distinct[leg] for leg in legs]
            values = _core.leg_values(loss.replicates, outstanding.replicates, weights, chosen)
            shares = loss.shares if outstanding.shares is None else outstanding.shares
            return LegEstimates(Estimate(values, shares))

        return estimates

    def _project(
        self,
        trades: Sequence[ResolvedTrade],
        grid: tuple[int, ...],
        dates: Sequence[tuple[int, ...]],
        batch: Batch,
    ) -> Pending[Projection]:
        """On a `grid` that starts at their origin. Each trade needs only its own `dates` of it."""
        first, payoffs = trades[0], [trade.payoff for trade in trades]
        if not first.names.alive:
            level = np.ones((len(grid), 1))
            paid, left = np.array([(payoff.paid, payoff.outstanding) for payoff in payoffs]).T
            return lambda: Projection(Estimate.exact(level * paid), Estimate.exact(level * left))
        with naming(first.describe):
            task = self.checked(first.names, first.today, grid, first.payoff, batch)
        if not isinstance(model := self.model, MixesModels):
            return self._to_tolerance(task, payoffs)
        losses = functools.partial(self._losses, task)
        pending = mixture.project(model, trades, grid, dates, losses)

        def flagged() -> Projection:
            result = pending()
            if self.warns:
                beside, tolerance = functools.partial(self._beside, task), self.accuracy.tolerance
                expected = mixture.by_trade(trades, result.loss.mean, grid, dates)
                arbitrage.flag(model, trades, expected, beside, tolerance)
            return result

        return flagged

    def _to_tolerance(self, task: Calculation, payoffs: Sequence[Payoff]) -> Pending[Projection]:
        """Samples more factor points until the standard error meets a tolerance that was given."""
        losses = methods.loss_model(self.method, task, self.hybrid)
        pending = payoffs[0].project(payoffs, task.names, losses)
        if (tolerance := task.accuracy.tolerance) is None:
            return pending

        def accurate() -> Projection:
            result, points = pending(), task.accuracy.paths
            if (errors := result.loss.error) is None:
                return result
            if (error := float((errors / [p.notional for p in payoffs]).max())) <= tolerance:
                return result
            # Sobol errors fall at best in proportion to the points.
            if points * max(4, error / tolerance) > _MOST_POINTS:
                raise AccuracyError(
                    f"the factors must be sampled, and {points} paths leave a standard error of "
                    f"{error:.1e}; a tolerance of {tolerance:g} is out of reach"
                )
            more = replace(task, accuracy=replace(task.accuracy, paths=4 * points))
            return self._to_tolerance(more, payoffs)()

        return accurate

    def _option(self, trade: ResolvedTrade) -> float:
        if self.method is not Method.RECURSION or not isinstance(self.model, Chain):
            raise InputError(methods.NO_OPTIONS)
        if not trade.is_running:
            return 0.0
        if not trade.names.alive:
            return max(self.value([trade])[0].npv, 0.0)
        expiry = trade.terms.start
        dates = tuple(sorted({expiry, *trade.running_legs.dates}))
        chain = MarkovChain(self.checked(trade.names, trade.today, dates, trade.payoff), self.model)
        return chain.option(trade, self.discount.factors(trade.today, [expiry])[0])


def _family(trade: ResolvedTrade) -> Hashable:
    """Running trades with the same family are projected together."""
    return trade.names, trade.origin, trade.payoff.family(trade.running_legs.dates)


def _parts(items: list[Any], size: int) -> list[list[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]
