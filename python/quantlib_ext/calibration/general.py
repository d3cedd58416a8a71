"""Fitting any parametric model to quotes."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from .._checks import Floats, check_seed, choice, instance, items, number, shown
from .._choices import OBJECTIVES
from .._progress import reporter
from ..engines.laws import Batch
from ..engines.methods import Method
from ..engines.pricer import Pricer
from ..engines.public import Engine, pricer_of
from ..errors import Error, InputError
from ..instruments.base import Instrument
from ..instruments.contracts import Contract
from ..instruments.loss_model import Pending
from ..instruments.valuation import Valuation
from ..market.curves import DiscountCurve
from ..market.dates import Today
from ..models.base import Model
from ..models.named import covers, parameters, replaced
from ..models.parameters import Search
from . import quoted
from .fit import Fit, warn_of_bounds
from .search import Point, Problem

Objective: TypeAlias = Literal["mean_relative", "absolute_least_squares", "relative_least_squares"]
WIDEN_BOUNDS = "a better fit may lie beyond, so widen bounds= if the model allows it"
# The check may move the error by this share of it, and by this much of each quote.
_AGREEMENT, _NEGLIGIBLE = 0.01, 1e-4
# A parameter within this share of its range from an end is on that bound.
_ON_BOUND = 1e-6


def calibrate(
    engine: Engine,
    quotes: Iterable[Instrument[Any]],
    *,
    objective: Objective = "mean_relative",
    fixed: Iterable[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    effort: float = 1.0,
    seed: int = 0,
    progress: bool | None = None,
) -> Fit[Any]:
    """Fit the parameters of an engine's model to tranche or basket quotes.

    It searches globally, and then polishes the best points that it found. No search proves that its
    fit is the best: try another `seed` or more `effort`. docs/methods/calibration.md describes the
    search.

    Args:
        engine: The engine to price with. Its model is one of the starting points, and supplies
            whatever is not fitted. The engine is not changed.
        quotes: Tranches or baskets that should be worth zero. One with an upfront is compared in
            upfront, and any other in spread.
        objective: The error to minimise. "mean_relative" is the mean of |model - market| /
            |market|. "absolute_least_squares" is the root of the summed squares of model - market,
            in decimals, so a point of upfront weighs as much as 100 bp of spread.
            "relative_least_squares" is the same of (model - market) / market.
        fixed: The parameters that keep their values, such as "rho", "trend.left" or all of "trend".
        bounds: A range (low, high) by parameter name, in place of the model's own. This also frees
            a parameter that is fixed by default.
        effort: A factor on the number of starting points, up to 100. Zero only polishes the
            engine's own model.
        seed: The seed of the search. The same seed gives the same fit.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A `Fit`. Its `error` and `table` come from a final check at a tolerance 30 times tighter, or
        on four times as many fresh paths. It has `converged` if the polish stopped by its own rule
        and that check agrees with it.

    Warns:
        BoundWarning: If a parameter ends on a bound of the search.

    Examples:
        >>> equity = qx.quote(pool, 0, 0.03, schedule, upfront=0.38, coupon=0.01)
        >>> fit = qx.calibrate(engine, [equity])
        >>> fit.converged, round(fit.model.correlation, 3)
        (True, 0.418)
    """
    calibration = Calibration(engine, quotes, objective, fixed, bounds)
    effort, seed = number("effort", effort, 0, 100), check_seed(seed)
    with reporter(progress) as report:
        fit, on_bounds = calibration.run(effort, seed, lambda text: report(text, 1))
    warn_of_bounds(on_bounds, WIDEN_BOUNDS)
    return fit


class Calibration:
    """The checked arguments of `calibrate`. Free parameters that are in `start` begin there."""

    def __init__(
        self,
        engine: Engine,
        quotes: Iterable[Instrument[Any]],
        objective: str,
        fixed: Iterable[str],
        bounds: Mapping[str, tuple[float, float]] | None,
        start: Mapping[str, float] | None = None,
    ) -> None:
        self._given, contracts = pricer_of(engine), quoted.checked(quotes, Instrument)
        objective = choice("objective", objective, OBJECTIVES)
        self._goal = _Goal(contracts, self._given.discount, objective)
        held = [fixed] if isinstance(fixed, str) else items("fixed", fixed)
        self._space = _Space(engine.model, held, bounds, start or {})
        #: The parameters that it moves.
        self.free = self._space.names

    def run(
        self, effort: float, seed: int, report: Callable[[str], None]
    ) -> tuple[Fit[Any], dict[str, tuple[str, float]]]:
        """The fit, and the side and value of each bound that it ended on."""
        given, goal, space = self._given, self._goal, self._space
        # Slopes must clear the noise of adaptive quadrature, or of single simulated defaults.
        difference = 0.02 if given.method is Method.SIMULATION else 2e-4
        trials = _Trials(goal, space, report)

        def problem(steps: int, stage: str) -> Problem:
            pricer = given.refined(steps).without_warnings()
            return Problem(functools.partial(trials.start, pricer, stage), goal.order, difference)

        starts = _candidates(problem(-1, "searching"), space.start, effort, seed)
        polished = problem(0, "polishing").descend(starts, 100, 0.02)
        best = min(polished, key=lambda point: point.value)
        if not math.isfinite(best.value):
            raise trials.failures[0]
        fit, is_sampled, agrees = _checked(given.refined(1), goal, space, best)
        if not agrees and not is_sampled:
            (best,) = problem(1, "polishing again").descend([best.x], 100, 0.02)
            fit, _, _ = _checked(given.refined(2), goal, space, best)
        return fit, space.on_bounds(best.x)


def _candidates(problem: Problem, start: Floats, effort: float, seed: int) -> list[Floats]:
    """Many points descend a little, and the better half of them further, until few are left."""
    if not effort:
        return [start]
    size = len(start)
    points = problem.explore(start, max(5, round(effort * 8 * size)), 2 * size, seed)
    points = points[: max(1, round(effort * 3 * size))]
    while len(points) > 2:
        moved = iter(problem.descend([p.x for p in points if not p.converged], 6, stall=1e-4))
        points = [p if p.converged else next(moved) for p in points]
        points = sorted(points, key=lambda point: point.value)[: max(2, len(points) // 2)]
    return [point.x for point in points] or [start]


class _Goal:
    """The quotes, and the objective that measures a model's distance from them."""

    def __init__(self, quotes: list[Contract], discount: DiscountCurve, objective: str) -> None:
        today = Today.read()
        self.quotes, self.trades = quotes, [quote.resolve(today, discount) for quote in quotes]
        self.market = np.array([quoted.market(quote) for quote in quotes])
        self.order = 1 if objective == "mean_relative" else 2
        self.weights = np.ones(len(quotes))
        if objective != "absolute_least_squares":
            for zero in np.flatnonzero(self.market == 0.0):
                raise InputError(
                    f"{quotes[zero].describe()} is quoted at zero, so it has no relative error"
                )
            self.weights /= np.abs(self.market) * (len(quotes) if self.order == 1 else 1)

    def residuals(self, valuations: list[Valuation]) -> Floats:
        values = map(quoted.implied, self.quotes, valuations)
        misses: Floats = np.fromiter(values, float) - self.market
        return self.weights * misses

    def error(self, residuals: Floats) -> float:
        return float(np.linalg.norm(residuals, self.order))


class _Space:
    """The free parameters of a model, as a unit cube."""

    def __init__(
        self, model: Model, fixed: list[str], bounds: Any, start: Mapping[str, float]
    ) -> None:
        given: Mapping[str, Any] = instance(
            "bounds", {} if bounds is None else bounds, Mapping, "a dict"
        )
        found = parameters(model)
        for wanted in (*fixed, *given):
            if not isinstance(wanted, str) or not any(covers(wanted, name) for name, *_ in found):
                known = ", ".join(name for name, *_ in found) or "none"
                raise InputError(
                    f"{shown(wanted)} is not a parameter of the model, which has {known}"
                )
        self._model, values = model, {name: value for name, value, _ in found}
        self._free: dict[str, Search] = {}
        for name, value, search in found:
            own = [limits for general, limits in given.items() if covers(general, name)]
            if any(covers(general, name) for general in fixed):
                if name in given:
                    raise InputError(f"{name} is both fixed and given bounds")
            elif own:
                self._free[name] = _bounded(name, own[-1], search)
            elif search:
                # The search always includes where the user started.
                low, high = min(search.low, value), max(search.high, value)
                self._free[name] = Search(low, high, search.logarithmic and low > 0.0)
        if not self._free:
            raise InputError(f"{model!r} has no free parameter to calibrate")
        self.names, values = tuple(self._free), values | dict(start)
        self.start = np.array([_position(s, values[name]) for name, s in self._free.items()])

    def model(self, x: Floats) -> Model:
        pairs = zip(self._free.items(), x.tolist(), strict=True)
        return replaced(self._model, {name: _value(search, u) for (name, search), u in pairs})

    def on_bounds(self, x: Floats) -> dict[str, tuple[str, float]]:
        return {
            name: ("lower", search.low) if u < 0.5 else ("upper", search.high)
            for (name, search), u in zip(self._free.items(), x.tolist(), strict=True)
            if min(u, 1.0 - u) <= _ON_BOUND
        }


class _Trials:
    """The points that a search prices. Those that are under way together share a batch."""

    def __init__(self, goal: _Goal, space: _Space, report: Callable[[str], None]) -> None:
        self._goal, self._space, self._report = goal, space, report
        self._batch, self._under_way = Batch(), 0
        self._count, self._lowest = 0, math.inf
        #: The first, if any. What the model refuses, or cannot price, is no candidate.
        self.failures: list[Error] = []

    def start(self, pricer: Pricer, stage: str, x: Floats) -> Pending[Floats | None]:
        if not self._under_way:
            # In a batch that has been busy, a lone trial would have only one thread.
            self._batch = Batch()
        try:
            pending = pricer.under(self._space.model(x)).submit(self._goal.trades, self._batch)
        except Error as error:
            self.failures = self.failures or [error]
            return lambda: None
        self._under_way += 1
        return functools.partial(self._finish, pending, stage)

    def _finish(self, pending: Pending[list[Valuation]], stage: str) -> Floats | None:
        self._under_way -= 1
        try:
            residuals = self._goal.residuals(pending())
        except Error as error:
            self.failures = self.failures or [error]
            return None
        self._count, self._lowest = self._count + 1, min(self._lowest, self._goal.error(residuals))
        self._report(f"{stage}: {self._count} trials, best error {self._lowest:.4g}")
        return residuals


def _bounded(name: str, limits: Any, search: Search | None) -> Search:
    ends = [number(f"the bounds of {name}", end) for end in items(f"the bounds of {name}", limits)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"the bounds of {name} must be (low, high), got {shown(limits)}")
    return Search(ends[0], ends[1], ends[0] > 0.0 and search is not None and search.logarithmic)


def _position(search: Search, value: float) -> float:
    low, high, logarithmic = search
    value = min(max(value, low), high)
    return (
        math.log(value / low) / math.log(high / low)
        if logarithmic
        else (value - low) / (high - low)
    )


def _value(search: Search, position: float) -> float:
    low, high, logarithmic = search
    value = low * (high / low) ** position if logarithmic else low + (high - low) * position
    return float(min(value, high))


def _checked(
    pricer: Pricer, goal: _Goal, space: _Space, best: Point
) -> tuple[Fit[Any], bool, bool]:
    """The fit as a better engine sees it, whether that samples, and whether it agrees."""
    model = space.model(best.x)
    table = quoted.table(goal.quotes, pricer.under(model).value(goal.trades))
    error = goal.error(goal.weights * (table["model"].to_numpy() - goal.market))
    noise = goal.error(goal.weights * np.nan_to_num(table["model_error"].to_numpy()))
    # The polish had a quarter of these paths, so the two differ by √5 of this standard error.
    allowed = _AGREEMENT * error + _NEGLIGIBLE * goal.error(goal.weights * goal.market) + 5 * noise
    agrees = abs(error - best.value) <= allowed
    converged, on_bounds = best.converged and agrees, tuple(space.on_bounds(best.x))
    fit = Fit(model=model, error=error, table=table, converged=converged, on_bounds=on_bounds)
    return fit, noise > 0.0, agrees
