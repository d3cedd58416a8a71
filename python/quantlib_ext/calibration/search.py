"""Minimising a norm of residuals on the unit cube. It knows nothing of models."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats

#: Starts on the residuals at a point, and returns what waits for them. That gives None where they
#: cannot be had.
Residuals = Callable[[Floats], Callable[[], Floats | None]]

# So many descents take turns, which keeps trials waiting for every thread.
_AT_ONCE = 4
_SMALLEST_STEP = 1e-7


class Point(NamedTuple):
    """A place in the cube, the norm there, and whether a descent has stopped at it."""

    x: Floats
    value: float
    converged: bool = False


class Problem:
    """A vector of residuals whose norm is to be minimised, globally and then locally."""

    def __init__(self, residuals: Residuals, order: int, difference: float) -> None:
        """`order` is that of the norm, 1 or 2, and `difference` the step that measures slopes."""
        self._residuals, self._order, self._difference = residuals, order, difference

    def value(self, x: Floats) -> float:
        return self._norm(self._residuals(x)())

    def explore(self, start: Floats, size: int, generations: int, seed: int) -> list[Point]:
        """A short differential evolution. Its population, best first, is still spread out."""
        from scipy.optimize import differential_evolution  # Slow to import, and rarely needed.
        from scipy.stats import qmc

        random = np.random.default_rng(seed)
        population = qmc.LatinHypercube(len(start), seed=random).random(size)
        population[0] = start
        # The spread of a population with infinite members is NaN, which only means "go on".
        with np.errstate(invalid="ignore"):
            result = differential_evolution(
                self.value,
                [(0.0, 1.0)] * len(start),
                strategy="rand1bin",
                recombination=0.9,
                maxiter=generations,
                init=population,
                polish=False,
                seed=random,
            )
        points = map(Point, result.population, result.population_energies)
        return sorted((p for p in points if np.isfinite(p.value)), key=lambda point: point.value)

    def descend(
        self, starts: Sequence[Floats], iterations: int, radius: float = 0.1, stall: float = 1e-5
    ) -> list[Point]:
        """From each start, solves the linearised problem within a box that grows or shrinks with
        its success.

        It has converged when a step is expected to gain less than `stall` of the value.
        """
        waiting = deque(enumerate(self._descent(x, iterations, radius, stall) for x in starts))
        ends: dict[int, Point] = {}
        while waiting:
            place, descent = waiting.popleft()
            try:
                next(descent)
            except StopIteration as stop:
                ends[place] = stop.value
            else:
                waiting.insert(_AT_ONCE - 1, (place, descent))
        return [ends[place] for place in range(len(starts))]

    def _trials(self, points: Sequence[Floats]) -> Generator[None, None, list[Floats | None]]:
        """Gives the other descents their turns while these are priced."""
        pending = [self._residuals(x) for x in points]
        yield
        return [result() for result in pending]

    def _descent(
        self, x: Floats, iterations: int, radius: float, stall: float
    ) -> Generator[None, None, Point]:
        (residuals,) = yield from self._trials([x])
        value = self._norm(residuals)
        for _ in range(iterations):
            if residuals is None:
                break
            slopes = yield from self._slopes(x, residuals)
            while True:
                step = self._step(
                    residuals, slopes, np.maximum(-radius, -x), np.minimum(radius, 1 - x)
                )
                hoped = value - self._norm(residuals + slopes @ step)
                if hoped <= stall * value or np.abs(step).max() < _SMALLEST_STEP:
                    return Point(x, value, True)
                moved = (x + step).clip(0.0, 1.0)
                (trial,) = yield from self._trials([moved])
                gained = (value - self._norm(trial)) / hoped
                if gained < 0.25:
                    radius = 0.4 * np.abs(step).max()
                elif gained > 0.6:
                    radius = min(2.0 * radius, 0.5)
                if gained > 0.0:
                    x, residuals, value = moved, trial, self._norm(trial)
                    break
        return Point(x, value)

    def _norm(self, residuals: Floats | None) -> float:
        return np.inf if residuals is None else float(np.linalg.norm(residuals, self._order))

    def _slopes(self, x: Floats, residuals: Floats) -> Generator[None, None, Floats]:
        """By a step up each axis, or else down it. Zero where neither can be priced."""
        slopes, left = np.zeros((len(residuals), len(x))), set(range(len(x)))
        for step in (self._difference, -self._difference):
            if axes := [axis for axis in sorted(left) if 0.0 <= x[axis] + step <= 1.0]:
                others = yield from self._trials(list(x + step * np.eye(len(x))[axes]))
                for axis, other in zip(axes, others, strict=True):
                    if other is not None:
                        slopes[:, axis] = (other - residuals) / step
                        left.remove(axis)
        return slopes

    def _step(self, residuals: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
        from scipy.optimize import linprog, lsq_linear

        scale = np.abs(residuals).max() or 1.0
        residuals, slopes, count = residuals / scale, slopes / scale, len(residuals)
        if self._order == 2:
            return np.asarray(lsq_linear(slopes, -residuals, (low, high), method="bvls").x)
        # Each residual is split into its positive and negative parts.
        result = linprog(
            np.append(np.zeros(len(low)), np.ones(2 * count)),
            A_eq=np.hstack([slopes, -np.eye(count), np.eye(count)]),
            b_eq=-residuals,
            bounds=[*zip(low, high, strict=True), *[(0.0, None)] * (2 * count)],
        )
        return np.asarray(result.x[: len(low)]) if result.success else np.zeros(len(low))
