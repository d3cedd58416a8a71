"""The figures of tests/papers/mcleish_metzler_figures.py. The argument is the number of paths.

The sampled figures there come from another run, so they agree only within standard errors.
"""

import sys
from typing import Any

import numpy as np
from common import Floats, binomial, held, panels, show, tranches
from scipy import interpolate, special, stats

HELD, TIMES = held("mcleish_metzler"), np.arange(41) / 4
STRIKES, RATE = np.array([0, 0.03, 0.07, 0.1, 0.15, 0.3, 1]), 0.05


def written_down(defaulted: Floats) -> Floats:
    """Of the six tranches, and of the index."""
    return np.concatenate([tranches(0.6 * defaulted, STRIKES), defaulted[..., None]], axis=-1)


def quotes(lost: Floats) -> Floats:
    """The tables' cells, from the expected write-downs at each quarter after today."""
    lost, discounts = np.vstack([np.zeros(7), lost]), np.exp(-RATE * TIMES[1:, None])
    protection = (discounts * np.diff(lost, axis=0)).cumsum(axis=0) * ([1] * 6 + [0.6])
    annuity = (discounts * (1 - (lost[1:] + lost[:-1]) / 2) / 4).cumsum(axis=0)
    cells = 1e4 * protection / annuity
    cells[:, 0] = 100 * (protection - 0.05 * annuity)[:, 0]
    return np.asarray(cells[[19, 27, 39]])


def sampled_quotes(defaulted: Floats) -> tuple[Floats, Floats]:
    """With standard errors, from default rates by quarter and path."""
    batches = np.array([written_down(d).mean(axis=1) for d in np.array_split(defaulted, 1000, 1)])
    return quotes(batches.mean(axis=0)), stats.sem([quotes(batch) for batch in batches])


def laplace(score: Floats, location: float, right: float, left: float) -> Floats:
    """The quantile at a normal score."""
    below = special.log_ndtr(score) - np.log(left / (left + right))
    above = special.log_ndtr(-score) - np.log(right / (left + right))
    return np.asarray(location + np.where(below < 0, left * below, -right * above))


def hit(x0: float, trend: Any, variance: Any, t: float) -> Floats:
    """Equation 3.1."""
    s = np.sqrt(variance * t)
    reflected = np.exp(-2 * x0 * trend / variance + special.log_ndtr((trend * t - x0) / s))
    return np.asarray(special.ndtr(-(x0 + trend * t) / s) + reflected).clip(0, 1)


def linear_rate(model: dict[str, Any], z: Floats, e: Floats, t: float) -> Floats:
    """`z` is the variance's normal score, and `e` the rest of the trend's."""
    trend = laplace(model["rho"] * z + (1 - model["rho"] ** 2) ** 0.5 * e, *model["trend"])
    return hit(model["x0"], trend, np.exp(laplace(z, *model["log_variance"])), t)


def linear(model: dict[str, Any]) -> tuple[Floats, Floats]:
    """The large pool and 125 names, on panels that end at every kink."""
    trend_kink, variance_kink = (
        special.ndtri(model[law][2] / sum(model[law][1:])) for law in ("trend", "log_variance")
    )
    nodes, weights = panels(np.sort([*np.linspace(-7, 7, 29), variance_kink]), 10)
    z, weights = nodes[:, None], weights * stats.norm.pdf(nodes)
    kink = ((trend_kink - model["rho"] * z) / (1 - model["rho"] ** 2) ** 0.5).clip(-8, 8)
    levels, grid = [1e-7, 1e-4, 0.01, *STRIKES[1:-1] / 0.6, 0.9, 0.999], np.linspace(0, 1, 4001)
    finite = interpolate.CubicSpline(grid, binomial(125, grid) @ written_down(np.arange(126) / 125))
    large, small = [], []
    for t in TIMES[1:]:
        # Bisection for where the default rate, which falls in e, passes each level.
        cuts = np.zeros((len(z), len(levels)))
        for step in 4 / 2.0 ** np.arange(40):
            cuts += np.where(linear_rate(model, z, cuts, t) > levels, step, -step)
        e, w = panels(np.sort(np.hstack([cuts, kink, 0 * z + np.linspace(-8, 8, 9)])), 10)
        rate, mass = linear_rate(model, z, e, t), weights[:, None] * w * stats.norm.pdf(e)
        large.append(np.tensordot(mass, written_down(rate)))
        small.append(np.tensordot(mass, finite(rate)))
    return quotes(np.array(large)), quotes(np.array(small))


def integrals(
    model: dict[str, Any], paths: int, step: float, every: int, exact_pull: bool, seed: int
) -> Floats:
    """x0 plus the integral of M, and the integral of V, after every so many Euler steps."""
    (a, b1, b2), (c, d1, d2) = model["trend"], model["log_variance"]
    means = np.array([[a + b1 - b2], [np.exp(c) / ((1 - d1) * (1 + d2))]])
    speeds = np.array([[model["trend_reversion"]], [model["variance_reversion"]]])
    pull = -np.expm1(-speeds * step) if exact_pull else speeds * step
    rho, random = model["rho"], np.random.default_rng(seed)
    mixing = np.array([[1, 0], [rho, (1 - rho**2) ** 0.5]])
    state = np.reshape(model.get("initial", means), (2, 1)) * np.ones(paths)
    total = np.array([[model["x0"]], [0.0]]) * np.ones(paths)
    kept = [total]
    for i in range(0 if "initial" in model else -round(5 / step), round(10 / step)):
        m, v = state[0] - a, state[1] - np.exp(c)
        # Equations B.5 and B.6.
        of_trend = b1 * b2 + np.maximum(b1 * m, -b2 * m)
        of_variance = means[1] * d1 * d2 + np.maximum(d1 * v / (1 - d1), -d2 * v / (1 + d2))
        spread = np.sqrt(2 * pull * [of_trend, state[1] * of_variance])
        moved = state + pull * (means - state) + spread * (mixing @ random.normal(size=(2, paths)))
        moved[1] = abs(moved[1])
        if i >= 0:
            total = total + step * (state + moved) / 2
            if (i + 1) % every == 0:
                kept.append(total)
        state = moved
    return np.stack(kept, axis=1)


def default_rates(mean: Floats, clock: Floats, midpoint: bool) -> Floats:
    """The Volterra equation. With `midpoint`, odd rows are the middles of its steps."""
    stride = 1 + midpoint
    rises = np.zeros((len(mean) // stride - (not midpoint), mean.shape[1]))
    for n, i in enumerate(range(stride, len(mean), stride)):
        sources = slice(1, i, stride)
        kernel = special.ndtr((mean[sources] - mean[i]) / np.sqrt(clock[i] - clock[sources]))
        rest = special.ndtr(-mean[i] / np.sqrt(clock[i])) - (kernel[:n] * rises[:n]).sum(axis=0)
        if midpoint:
            rises[n] = np.clip(rest / kernel[n].clip(1e-12), 0, 1 - rises.sum(axis=0))
        else:
            rises[n] = 2 * rest
    return rises.cumsum(axis=0)


def diffusion(model: dict[str, Any], paths: int, converged: bool) -> tuple[Floats, Floats]:
    """The paper's scheme, or one whose steps leave an error well below that of sampling."""
    step, every = (0.00625, 10) if converged else (0.01, 25)
    parts = []
    for seed in range(paths // 5000):
        mean, clock = integrals(model, 5000, step, every, converged, seed)
        rates = default_rates(mean, clock, converged)
        parts.append(rates[1::2] if converged else rates)
    return sampled_quotes(np.hstack(parts))


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400_000
    for name, table in HELD["LINEAR"].items():
        for row, cells in zip(("converged", "125 names"), linear(table["parameters"]), strict=True):
            show(f"Table {name}, {row}", cells, table[row])
        first, second = np.random.default_rng(0).normal(size=(2, count))
        draws = np.array([linear_rate(table["parameters"], first, second, t) for t in TIMES[1:]])
        noise = 2 * sampled_quotes(draws)[1][:, : len(table["tolerance"][0])] * (count / 1e4) ** 0.5
        show("two standard errors of 10,000 draws, without rounding", noise, table["tolerance"])
    show("the still diffusion of tests/models/test_dynamic.py", hit(1.8371, -0.2, 0.1, 5))
    for name, table in HELD["DIFFUSION"].items():
        for row in ("paper", "converged"):
            cells, errors = diffusion(table["parameters"], count, row == "converged")
            show(f"Table {name}, {row}", cells, table[row], np.hypot(errors, table[f"{row} error"]))
            show("standard errors", errors, table[f"{row} error"])
