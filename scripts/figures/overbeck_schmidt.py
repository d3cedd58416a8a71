"""The figures of tests/papers/overbeck_schmidt_figures.py, of the tests beside it, and of
tests/models/test_thresholds.py. The argument is the number of paths.

A name defaults when its Wiener process has fallen by its distance. Two correlated processes are one
planar Wiener process in a wedge. The sampled figures held come from another run, so they agree only
within standard errors.
"""

import itertools
import sys
from typing import Any

import numpy as np
from common import Floats, gaussian_scores, held, loss_law, normal_rule, panels, root, show
from scipy import optimize, special, stats

HELD, FIVE = held("overbeck_schmidt"), np.array([80, 90, 100, 110, 120]) / 0.85e4


def distance(hazard: Any, horizon: float = 5) -> Any:
    return -(horizon**0.5) * special.ndtri(-np.expm1(-hazard * horizon) / 2)


def clock(hazard: Any, t: Any, horizon: float = 5) -> Any:
    return (distance(hazard, horizon) / special.ndtri(-np.expm1(-hazard * t) / 2)) ** 2


def hits(a: Any, time: Any) -> Any:
    return 2 * special.ndtr(-a / np.sqrt(time))


def wedge(a: float, b: float, rho: float) -> tuple[float, float, float, float]:
    """The wedge's angle, the start's angle from each name's side, and its radius."""
    s = ((1 - rho) * (1 + rho)) ** 0.5
    from_a, from_b = np.arctan2(a * s, b - rho * a), np.arctan2(b * s, a - rho * b)
    return np.arctan2(s, -rho), from_a, from_b, np.hypot(b * s, a - rho * b) / s


def joint_survival(a: float, b: float, rho: float, time_a: float, time_b: float) -> float:
    """Proposition 2, by the Bessel series."""
    if time_a > time_b:
        return joint_survival(b, a, rho, time_b, time_a)
    angle, _, start, radius = wedge(a, b, rho)
    if time_a == time_b:
        n, z = np.arange(1, 800, 2), radius**2 / (4 * time_a)
        bessels = sum(special.ive((n * np.pi / angle + side) / 2, z) for side in (-1, 1))
        return float((8 * z / np.pi) ** 0.5 * (np.sin(n * np.pi * start / angle) / n) @ bessels)
    top, orders = radius + 9 * time_a**0.5, np.arange(1, 150)[:, None] * np.pi / angle
    r, dr = panels(np.union1d(np.linspace(0, top, 30), top / 2.0 ** np.arange(25)), 12)
    theta, dtheta = panels(np.linspace(0, angle, 41), 12)
    radial = special.ive(orders, r * radius / time_a) * np.exp(-((r - radius) ** 2) / (2 * time_a))
    density = (
        2 / (angle * time_a) * (r * radial * np.sin(orders * start)).T @ np.sin(orders * theta)
    )
    return float(dr @ (density * (1 - hits(np.outer(r, np.sin(theta)), time_b - time_a))) @ dtheta)


def joint_default(hazards: Any, rho: float, t: float = 5, horizon: float = 5) -> float:
    h = np.array(hazards)
    (a, b), clocks = distance(h, horizon), (t, t) if t == horizon else clock(h, t, horizon)
    if rho == 1:
        return float(-np.expm1(-h.min() * t))
    if rho == -1:
        # One process between two barriers.
        n = np.arange(1, 200, 2) * np.pi
        both = (4 / n * np.sin(n * a / (a + b))) @ np.exp(-t * (n / (a + b)) ** 2 / 2)
    else:
        both = joint_survival(a, b, rho, *clocks)
    return float(1 - np.exp(-h * t).sum() + both)


def tiny_joint_default(a: float, b: float, rho: float, time_a: float, time_b: float) -> float:
    """Split by who is first, so that nothing cancels. It keeps about 11 digits at any size."""
    if time_a > time_b:
        return tiny_joint_default(b, a, rho, time_b, time_a)
    angle, from_a, from_b, radius = wedge(a, b, rho)
    x, p = radius / time_a**0.5, np.pi / angle
    u = np.exp(np.arange(np.log(min(x, 1)) - 20, 2.4, 1 / 8))

    def images(turn: float) -> float:
        count = int((abs(turn) + angle) // (2 * angle))
        e = p * (abs(turn) - 2 * count * angle) / 2
        direct = hits(x * np.cos(abs(turn) - (2 * np.arange(count) + 1) * angle), 1).sum()
        bent = np.arctan2(np.sin(e) * np.tanh(p * np.arcsinh(u / x) / 2), np.cos(e))
        apex = (np.exp(-(u**2) / 2) * u**2 / np.hypot(x, u)) @ bent / 8
        return float(np.sign(turn) * (2 * direct + 4 / np.pi * stats.norm.pdf(x) * apex))

    def in_order(first: float, second: float) -> float:
        return (images(np.pi / 2 - first) + images(second + angle - np.pi / 2)) / 2

    if time_a == time_b:
        return in_order(from_a, from_b) + in_order(from_b, from_a)
    kink = np.log(np.sin(angle) * (time_a / (time_b - time_a)) ** 0.5)
    logs, steps = panels(np.union1d(np.arange(-25, 42, 0.1), kink), 10)
    w = np.exp(logs)
    m = radius**2 / (2 + 2 * w**2) * np.maximum(1 / time_a, (1 + (np.sin(angle) / w) ** 2) / time_b)

    def q(c: Floats) -> Floats:
        return np.asarray(np.exp(-m * (w**2 + c[:, None])) / (w**2 + c[:, None]))

    psi = from_a + 2 * angle * np.arange(-int(p) - 1, int(p) + 2)
    psi = psi[abs(psi) < np.pi / 2]
    v = np.arcsinh(np.exp(np.arange(-25, np.log(np.sinh(45 / p)), 1 / 8)))
    poles = [
        np.sinh(p * v / 2) ** 2 + np.sin(p * (np.pi / 2 + s) / 2) ** 2 for s in (from_a, -from_a)
    ]
    d = np.sinh(2 * v) * np.sinh(p * v) * np.sin(p * np.pi / 2) * np.sin(p * from_a)
    d *= np.tanh(v) / 8 / (4 * angle * poles[0] * poles[1])
    inner = np.sin(2 * psi) @ q(np.sin(psi) ** 2) + d @ q(np.cosh(v) ** 2)
    return in_order(from_b, from_a) + float(inner @ (steps * w / np.hypot(1, w))) / np.pi


def event_correlation(hazards: Any, rho: float) -> float:
    p = -np.expm1(-5 * np.array(hazards))
    return float((joint_default(hazards, rho) - p.prod()) / np.sqrt((p * (1 - p)).prod()))


def wiener_correlation(hazards: Any, target: float) -> float:
    if target > event_correlation(hazards, 1):
        return np.nan
    return root(lambda rho: event_correlation(hazards, rho) - target, -0.1, 0.99)


def matched_loadings(rho: float) -> Floats:
    """One factor, fitted to the Gaussian correlations that give each pair's joint default."""
    x, w = normal_rule()

    def matched(pair: Floats) -> float:
        def both(c: float) -> Any:
            return w @ special.ndtr(gaussian_scores(-np.expm1(-5 * pair), c**0.5, x)).prod(axis=1)

        return root(lambda c: both(c) - joint_default(pair, rho), 0, 0.9)

    pairs = np.array(list(itertools.combinations(range(5), 2)))
    targets = [matched(FIVE[pair]) for pair in pairs]
    fit = optimize.least_squares(lambda a: a[pairs].prod(axis=1) - targets, [0.5] * 5, gtol=1e-14)
    return np.asarray(fit.x)


def copula_spreads(loadings: Floats) -> Floats:
    (x, w), (t, dt) = normal_rule(), panels(np.append(0, np.geomspace(1e-4, 5, 12)), 8)
    given = special.ndtr(gaussian_scores(-np.expm1(-np.outer([*t, 5], FIVE)), loadings, x))
    running = (w @ loss_law(given)).cumsum(axis=1)[:, :5]
    return np.asarray(0.85 * (1 - running[-1]) / (dt @ running[:-1]))


def simulated_spreads(rho: float, clocks: Floats, paths: int) -> tuple[Floats, Floats]:
    """With standard errors. `clocks` ends each step by name, and bridges cross independently."""
    random, a, batches = np.random.default_rng(round(10 * rho)), distance(FIVE), []
    dates = np.vstack([np.zeros(5), -np.log1p(-hits(a, clocks)) / FIVE])
    middles = (dates[1:] + dates[:-1]) / 2
    for _ in range(paths // 5000):
        room, times = np.tile(a, (5000, 1)), np.full((5000, 5), np.inf)
        for step, middle in zip(np.diff(clocks, axis=0, prepend=0), middles, strict=True):
            z = random.normal(size=(5000, 6))
            after = room + step**0.5 * (rho**0.5 * z[:, :1] + (1 - rho) ** 0.5 * z[:, 1:])
            crossed = 2 * room * after < step * random.exponential(size=room.shape)
            room, times = after, np.where(crossed, np.minimum(times, middle), times)
        batches.append(np.sort(times))
    times = np.concatenate(batches)
    protection, annuity = 0.85 * np.isfinite(times), times.clip(max=5)
    spreads = protection.mean(axis=0) / annuity.mean(axis=0)
    return spreads, stats.sem(protection - spreads * annuity) / annuity.mean(axis=0)


def bias_of_one_step(rho: float, hazard: float, t: float) -> float:
    """In joint default, when the two bridges cross independently."""
    a = distance(hazard) / clock(hazard, t) ** 0.5
    z, w = panels(np.union1d(np.linspace(-9, 9, 91), -a), 8)
    crossed = w * np.exp(-2 * a * (a + z).clip(0))
    density = stats.norm.pdf(z)[:, None] * stats.norm.pdf(z, rho * z[:, None], (1 - rho**2) ** 0.5)
    return float(crossed @ density @ crossed / joint_default([hazard] * 2, rho, t) - 1)


def hull_white_barriers(hazard: float) -> list[float]:
    """Quarterly, carrying the survivors' mass on nodes that start at the barrier."""
    x, mass, found = np.zeros(1), np.ones(1), []
    for t in np.arange(1, 21) / 4:

        def excess(k: float, x: Floats = x, mass: Floats = mass, t: float = t) -> Any:
            return mass @ special.ndtr(2 * (x - k)) - np.exp(-hazard * t)

        found.append(root(excess, -10, 0))
        y, w = panels(np.linspace(found[-1], 9 * t**0.5, 40), 12)
        x, mass = y, w * (stats.norm.pdf(y[:, None], x, 0.5) @ mass)
    return found


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 4_000_000
    show("thresholds", -distance(np.array([0.01, 0.02, 0.03])))
    for (pair, cells), ends in zip(HELD["CORRELATIONS"].items(), HELD["REACHABLE"], strict=True):
        found = [wiener_correlation(pair, step / 20) for step in range(len(cells))]
        show(f"correlations {pair}", found, [converged for _, converged in cells])
        show("reachable", [event_correlation(pair, end) for end in (-1, 1)], ends)
    for name, method in {
        "HARD_CASES": tiny_joint_default,
        "SURVIVAL_CASES": joint_survival,
    }.items():
        show(name, [method(*case[:5]) for case in HELD[name]], [case[5] for case in HELD[name]])
    horizons = [
        [joint_default([0.01, 0.03], 0.7, t, horizon) for t in (1, 5)] for horizon in (5, 1)
    ]
    show("joint default at horizons of 5 and 1", horizons)
    show("joint default in the first month", joint_default([0.01, 0.01], 0.9, 1 / 12))
    show("the grid's bias there", bias_of_one_step(0.9, 0.01, 1 / 12))
    show("HULL_WHITE_BARRIERS", hull_white_barriers(0.02), HELD["HULL_WHITE_BARRIERS"])
    correlations = np.arange(1, 8) / 10
    rows = [matched_loadings(rho) for rho in correlations]
    show("COPULA_LOADINGS", rows, HELD["COPULA_LOADINGS"])
    show("COPULA", np.transpose([copula_spreads(row) for row in rows]), HELD["COPULA"])
    even = np.outer(np.arange(1, 101) / 20, np.ones(5))
    means, errors = np.stack([simulated_spreads(rho, even, count) for rho in correlations], -1)
    show("TIME_CHANGE", means, HELD["TIME_CHANGE"], np.hypot(errors, HELD["TIME_CHANGE_ERROR"]))
    show("TIME_CHANGE_ERROR", errors, HELD["TIME_CHANGE_ERROR"])
    noise = 2 * errors * (count / 1e4) ** 0.5 + 5e-6
    show("PUBLISHED_TOLERANCE", noise, HELD["PUBLISHED_TOLERANCE"])
    monthly = clock(FIVE, np.arange(1, 61)[:, None] / 12)
    show("the monthly grid, and its errors", simulated_spreads(0.7, monthly, count // 4))
