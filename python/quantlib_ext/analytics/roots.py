"""Every root of a smooth function of one correlation."""

import itertools
import math
from collections.abc import Callable, Sequence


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


def near(function: Callable[[float], float], guess: float, enough: float) -> float | None:
    """A root within (0, 1) by inverse interpolation from `guess`, or None if that fails.

    From a fair guess it takes half the calls that a bracket would.
    """
    points = [(guess, function(guess))]
    x = guess + 0.1 * (0.7 - guess) + 0.01
    for _ in range(10):
        if abs(points[-1][1]) <= enough:
            return points[-1][0]
        if not 0.0 < x < 1.0 or (latest := function(x)) in (value for _, value in points):
            break
        points = [*points[-3:], (x, latest)]
        x = sum(
            place * math.prod(other / (other - value) for _, other in points if other != value)
            for place, value in points
        )
    return None
