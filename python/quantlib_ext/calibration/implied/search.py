"""The shortest point that makes some residuals small, where there are far more unknowns.

Each step solves the problem with the residuals taken as linear, in the space of the residuals. What
their curvature adds is learnt as in Powell's (1978) damped BFGS method. Products go through
`einsum`, whose sums do not depend on the threads of a linear algebra library.
"""

import functools
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from .penalty import Penalty

_MEMORY, _LONGEST_STEP, _MOST_CUTS, _MOST_CORRECTIONS = 30, 3.0, 12, 3


class Trial(NamedTuple):
    """A point, its residuals, and a function that gives their slopes, which cost much more."""

    point: Floats
    residuals: Floats
    slopes: Callable[[], Floats]


def cost(trial: Trial, penalty: Penalty) -> float:
    """What the search lowers."""
    return 0.5 * _dot(trial.point, trial.point) + penalty.total(trial.residuals)


def descend(
    evaluate: Callable[[Floats], Trial | None],
    start: Trial,
    penalty: Penalty,
    enough: Callable[[Trial], float],
    most_steps: int,
) -> tuple[Trial, bool]:
    """The last trial, and whether the next step there promised to gain no more than `enough`."""
    here, slopes, curvature, reach = start, start.slopes(), _Curvature(), _LONGEST_STEP
    for _ in range(most_steps):
        step = _Step(here, slopes, penalty, curvature)
        if abs(step.gain) <= enough(here):
            return here, True
        first = min(1.0, reach / step.length)
        parts = (first * 0.4**cuts for cuts in range(_MOST_CUTS))
        found = next(((p, trial) for p in parts if (trial := step.tried(evaluate, p))), None)
        if found is None:
            if not curvature.forget():
                # Rounding can hide a gain that is only a little larger.
                return here, abs(step.gain) <= 1e3 * enough(here)
            continue
        part, there = found
        taken, before, slopes = part * step.length, slopes, there.slopes()
        reach = min(max(2.0 * taken, 0.5 * reach) if part == first else 1.5 * taken, _LONGEST_STEP)
        move, turn = there.point - here.point, np.einsum("r,rp->p", step.prices, slopes - before)
        curvature.learn(move, move + turn, part * step.move, part * step.push)
        here = there
    return here, False


class _Curvature:
    """The inverse Hessian of the Lagrangian, from the last few steps. It starts as the identity."""

    def __init__(self) -> None:
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)

    def forget(self) -> bool:
        """Whether there was anything to forget."""
        knew = bool(self._pairs)
        self._pairs.clear()
        return knew

    def learn(self, move: Floats, change: Floats, planned: Floats, expected: Floats) -> None:
        """The gradient's `change` over a `move`, and that `expected` over the one `planned`."""
        found, least = _dot(move, change), 0.2 * _dot(planned, expected)
        if found < least:
            change = change + (expected - change) * (least - found) / (5.0 * least - found)
        if (found := _dot(move, change)) > 0.0:
            self._pairs.append((move, change, found))

    def times(self, rows: Floats) -> Floats:
        """Nocedal's (1980) two loops, on each row."""
        rows, shares = rows.copy(), []
        for move, change, product in reversed(self._pairs):
            shares.append(np.einsum("rp,p->r", rows, move) / product)
            rows -= shares[-1][:, None] * change
        for (move, change, product), share in zip(self._pairs, reversed(shares), strict=True):
            rows += (share - np.einsum("rp,p->r", rows, change) / product)[:, None] * move
        return rows


class _Step:
    """The best move from a trial, if its residuals were linear."""

    def __init__(self, here: Trial, slopes: Floats, penalty: Penalty, curvature: _Curvature):
        self._here, self._slopes, self._penalty = here, slopes, penalty
        self._pulls = curvature.times(np.vstack([here.point, slopes]))
        self._products = np.einsum("rp,sp->rs", slopes, self._pulls)
        #: The move, and the slope of each residual's penalty after it.
        self.move, self.prices = self._solved(here.residuals)
        self.length = _dot(self.move, self.move) ** 0.5
        #: The Hessian times the move, and how much the move should gain.
        self.push = -here.point - np.einsum("r,rp->p", self.prices, slopes)
        after = penalty.total(here.residuals + np.einsum("rp,p->r", slopes, self.move))
        self.gain = (
            penalty.total(here.residuals) - after - _dot(self.move, here.point + 0.5 * self.push)
        )

    def tried(self, evaluate: Callable[[Floats], Trial | None], part: float) -> Trial | None:
        """The trial after a `part` of the move, if it gains. The penalty is stiff, so the move is
        bent to undo what the residuals' curvature added."""
        here, hope = self._here, part * self.gain
        value = functools.partial(cost, penalty=self._penalty)
        if (best := evaluate(here.point + part * self.move)) is None:
            return None
        for _ in range(_MOST_CORRECTIONS):
            if value(here) - value(best) > 0.5 * hope:
                break
            linear = np.einsum("rp,p->r", self._slopes, best.point - here.point)
            bend = self._solved(best.residuals - linear)[0] - self.move
            if _dot(bend, bend) ** 0.5 > part * self.length:
                break
            bent = evaluate(here.point + part * self.move + bend)
            if bent is None or value(bent) >= value(best):
                break
            best = bent
        return best if value(here) - value(best) > 1e-3 * hope else None

    def _solved(self, residuals: Floats) -> tuple[Floats, Floats]:
        prices = self._penalty.prices(self._products[:, 1:], residuals - self._products[:, 0])
        return -self._pulls[0] - np.einsum("r,rp->p", prices, self._pulls[1:]), prices


def _dot(a: Floats, b: Floats) -> float:
    return float((a * b).sum())
