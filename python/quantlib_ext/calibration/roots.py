"""Finding the roots of a smooth function of one correlation."""

import itertools
import math
from collections.abc import Callable, Sequence

_MOST_STEPS = 6


def turning_points(
    function: Callable[[float], float], scan: Sequence[float], noise: float
) -> list[float]:
    """The scan and those of its local extremes that could hide two roots close together."""
    from scipy.optimize import minimize_scalar  # Slow to import, and rarely needed.

    points, values = list(scan), [function(x) for x in scan]
    for k in range(1, len(scan) - 1):
        rise, next_rise = values[k] - values[k - 1], values[k + 1] - values[k]
        if (
            rise * next_rise < 0.0
            and rise * values[k] <= 0.0
            and max(abs(rise), abs(next_rise)) > noise
        ):
            turn = minimize_scalar(
                lambda x, sign: sign * function(float(x)),
                bounds=(scan[k - 1], scan[k + 1]),
                args=(-math.copysign(1.0, rise),),
                options={"xatol": 1e-7},
            )
            points.append(float(turn.x))
    return sorted(points)


def crossings(
    function: Callable[[float], float], points: Sequence[float], noise: float
) -> list[float]:
    """Where the sign changes between `points`. A value within `noise` of zero has no sign."""
    from scipy.optimize import brentq

    clear = [x for x in points if abs(function(x)) > noise]

    def signed(x: float) -> float:
        # Stops the search once nothing more can be learnt.
        return 0.0 if abs(value := function(x)) <= 0.01 * noise else value

    return [
        float(brentq(signed, low, high, xtol=1e-13))
        for low, high in itertools.pairwise(clear)
        if function(low) * function(high) < 0.0
    ]


def newton(
    function: Callable[[float], float],
    sketch: Callable[[float], float],
    guess: float,
    enough: float,
) -> float | None:
    """A root within (0, 1) by Newton's method from `guess`, or None if that fails.

    `sketch` is a cheap approximation of `function`. It gives the derivative, and takes the steps
    while they are long. Each of the last steps corrects that derivative for the next.
    """
    x, slope = guess, 0.0
    for _ in range(_MOST_STEPS):
        half = min(0.01, x / 2, (1.0 - x) / 2)
        below, above = sketch(x - half), sketch(x + half)
        if not (slope := (above - below) / (2 * half)):
            return None
        # A step goes at most nine tenths of the way to either end.
        step = min(max(-(above + below) / (2 * slope), -0.9 * x), 0.9 * (1.0 - x))
        x += step
        if abs(step) <= 3 * half:
            break
    value = function(x)
    for _ in range(_MOST_STEPS):
        if abs(value) <= enough:
            return x
        step = -value / slope
        if not 0.0 < x + step < 1.0 or (latest := function(x + step)) == value:
            break
        x, value, slope = x + step, latest, (latest - value) / step
    return None
