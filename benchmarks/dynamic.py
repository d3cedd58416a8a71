"""The dynamic models: McLeish and Metzler's against NumPy, and others against the Gaussian."""

import itertools
from typing import Any

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray
from scipy import special

import jobs
import quantlib_ext as qx
from harness import Timer, costs, faster, timer
from jobs import repricing

Floats = NDArray[np.float64]
DAYS = ql.Actual360()
TIMES = np.arange(1, 41) / 4
CAPS = np.array(jobs.STRIKES[1:-1]) / 0.6
# The paper's Tables 3.1 and 4.1.
X0, RHO, TREND, VARIANCE = 1.8371, 0.8908, (0.0835, 0.0514, 0.0706), (-1.4958, 0.2809, 0.6399)
DIFFUSION = qx.DiffusionFirstPassage(
    x0=1.1155,
    rho=0.981,
    trend=qx.Laplace(0.0565, 0.0322, 0.0613),
    log_variance=qx.Laplace(-2.6641, 0.3639, 0.7468),
    trend_reversion=0.5657,
    variance_reversion=0.1252,
)


def hit(y: Floats, b: Floats) -> Floats:
    """Equation 3.1 in its safe form."""
    image = 0.5 * np.exp(-0.5 * y * y) * special.erfcx(np.abs(b) / 2**0.5)
    ever = np.exp(0.5 * np.minimum((b - y) * (b + y), 0))
    return np.asarray(special.ndtr(-y) + np.where(b < 0, ever - image, image))


def laplace(z: Floats, location: float, right: float, left: float) -> Floats:
    below, tail = special.ndtri(left / (left + right)), special.log_ndtr
    lower = left * (tail(z) - np.log(left / (left + right)))
    return np.asarray(
        location + np.where(z < below, lower, right * (np.log(right / (left + right)) - tail(-z)))
    )


def laplace_score(x: Floats, location: float, right: float, left: float) -> Floats:
    mass = np.where(x < location, left, right) / (left + right)
    tail = mass * np.exp(-np.abs(x - location) / np.where(x < location, left, right))
    return np.asarray(np.where(x < location, 1, -1) * special.ndtri(tail))


def panels(edges: Floats, points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and normal weights between the edges on the last axis."""
    x, w = np.polynomial.legendre.leggauss(points)
    half = np.diff(edges)[..., None] / 2
    nodes = (edges[..., :-1, None] + half * (1 + x)).reshape(*edges.shape[:-1], -1)
    return nodes, (half * w).reshape(nodes.shape) * np.exp(-0.5 * nodes**2) / (2 * np.pi) ** 0.5


def numpy_linear() -> Floats:
    """Capped default fractions by date, on 3,600 nodes in panels that end at the strikes."""
    kinks = [special.ndtri(law[2] / (law[1] + law[2])) for law in (VARIANCE, TREND)]
    z, outer = panels(np.sort([-6.5, -3.5, -1.75, 2.5, 4, 6.5, kinks[0]]), 10)
    z, time, s = z[:, None], TIMES[:, None, None], (1 - RHO**2) ** 0.5
    spread = np.sqrt(np.exp(laplace(z, *VARIANCE)) * time)
    kappa, goal = X0 / spread, -special.ndtri(np.array([*CAPS, 1e-4, 0.999]))
    y = goal + 0 * kappa
    for _step in range(4):
        h = hit(y, 2 * kappa - y)
        score = -special.ndtri(h)
        y -= (
            (score - goal)
            * np.exp(-0.5 * score**2)
            / (2 * np.pi) ** 0.5
            / (2 * kappa * (h - special.ndtr(-y)))
        )
    scores = laplace_score((y * spread - X0) / time, *TREND)
    fixed = np.broadcast_to(np.array([-7, -2.5, 0, 2.5, 7]), (*y.shape[:2], 5))
    moving = (np.concatenate([scores, kinks[1] + 0 * kappa], axis=2) - RHO * z) / s
    e, inner = panels(np.sort(np.concatenate([moving.clip(-7, 7), fixed], axis=2)), 5)
    shift = laplace(RHO * z + s * e, *TREND) * time / spread
    h, weights = hit(kappa + shift, kappa - shift), inner * outer[:, None]
    return np.array([(np.minimum(h, cap) * weights).sum(axis=(1, 2)) for cap in (*CAPS, 1)]).T


def numpy_diffusion(paths: int) -> Floats:
    """The same after a five-year run-in, by Euler steps of 0.01 and the chord kernel."""
    model, random, dt = DIFFUSION, np.random.default_rng(0), 0.125 / 13
    m, v = model.trend, model.log_variance
    peak, mean = np.exp(v.location), m.location + m.right - m.left
    level = peak / ((1 - v.right) * (1 + v.left))
    trend, variance = np.full(paths, mean), np.full(paths, level)
    a, b = np.zeros((2, 81, paths))
    for step in range(-500, 1040):
        first, second = random.standard_normal((2, paths)) * (2 * dt) ** 0.5
        gap, excess = trend - m.location, variance - peak
        of_trend = m.right * m.left + np.maximum(m.right * gap, -m.left * gap)
        slopes = np.maximum(v.right / (1 - v.right) * excess, -v.left / (1 + v.left) * excess)
        of_variance = variance * (level * v.right * v.left + slopes)
        shock = model.rho * first + (1 - model.rho**2) ** 0.5 * second
        trend = (
            trend
            + model.trend_reversion * dt * (mean - trend)
            + np.sqrt(model.trend_reversion * of_trend) * first
        )
        pull = model.variance_reversion * dt * (level - variance)
        variance = np.abs(variance + pull + np.sqrt(model.variance_reversion * of_variance) * shock)
        if step >= 0:
            a[1 + step // 13] += trend * dt
            b[1 + step // 13] += variance * dt
    a, b, gains = a.cumsum(axis=0), b.cumsum(axis=0), np.zeros((40, paths))
    a[0] = -float(model.x0)
    for i in range(40):
        sources = [0, *range(1, 2 * i + 2, 2)]
        spread = np.sqrt(b[2 * i + 2] - b[sources])
        y = (a[2 * i + 2] - a[sources]) / spread
        slope = np.minimum((y / spread)[-1], (y / spread).min(axis=0).clip(0))
        kernel = hit(y, y - 2 * slope * spread)
        excess = kernel[0] - (kernel[1:-1] * gains[:i]).sum(axis=0)
        gains[i] = (excess / kernel[-1].clip(1e-8)).clip(0, 1 - gains.sum(axis=0))
    return np.array([np.minimum(gains.cumsum(axis=0), cap).mean(axis=1) for cap in (*CAPS, 1)]).T


def linear_model() -> qx.LinearFirstPassage:
    trend, variance = qx.Laplace(*TREND), qx.Laplace(*VARIANCE)
    return qx.LinearFirstPassage(x0=X0, trend=trend, log_variance=variance, rho=jobs.fresh(RHO))


def quarters(years: int) -> Any:
    return ql.Schedule([jobs.TODAY + 90 * k for k in range(4 * years + 1)])


def _quotes() -> list[qx.Tranche]:
    """Six tranches and the index at five, seven and ten years."""
    pool = qx.Pool.homogeneous(125, jobs.curves(125)[60])
    terms = qx.Conventions.plain(DAYS, pays_at_default_time=False)
    index = qx.Conventions.plain(DAYS, pays_at_default_time=False, amortizes_recovery=True)
    layers = [*((pair, terms) for pair in itertools.pairwise(jobs.STRIKES)), ((0.0, 1.0), index)]
    return [
        qx.Tranche(ql.Protection.Buyer, pool, *pair, dates, 0.05, conventions=conventions)
        for dates in map(quarters, (5, 7, 10))
        for pair, conventions in layers
    ]


def against_numpy() -> None:
    quotes, discount = _quotes(), ql.FlatForward(jobs.TODAY, 0.05, DAYS)

    def linear() -> Floats:
        engine = qx.LargePoolEngine(linear_model(), discount, tolerance=1e-4, threads=1)
        return qx.price(quotes, engine)["expected_loss_fraction"].to_numpy().reshape(3, 7)[:, :6]

    baseline = 0.6 * np.diff(numpy_linear()[[19, 27, 39]], prepend=0) / np.diff(jobs.STRIKES)
    np.testing.assert_allclose(linear(), baseline, rtol=2e-4)
    faster("The linear model's 21 quotes", timer(linear), timer(numpy_linear), 8)

    engine = qx.LargePoolEngine(DIFFUSION, discount, paths=8192, threads=1)
    losses = qx.price(quotes, engine)["expected_loss_fraction"]
    np.testing.assert_allclose(losses[20], 0.6 * numpy_diffusion(8192)[39, -1], rtol=0.06)
    ours = timer(lambda: qx.price(quotes, engine), 8192)
    faster(
        "One diffusion path",
        ours,
        timer(lambda: numpy_diffusion(4096), 4096),
        8,
        5,
    )


def tree(standard: Timer) -> None:
    def model() -> qx.LoadingTree:
        ends = list(quarters(10))[1:]
        moves = {"growths": [0.43, 0.32, 0.11], "probabilities": [0.98, 0.57, 0.63]}
        return qx.LoadingTree(
            period_ends=ends, branch_dates=ends[9:30:10], loading=jobs.fresh(0.73), **moves
        )

    costs(
        "Six ten-year tranches on 125 like names, quarterly tree",
        repricing(_quotes()[14:20], model),
        standard,
        20,
    )
