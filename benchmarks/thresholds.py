"""The time-changed threshold model, against SciPy and NumPy."""

import itertools

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray
from scipy import optimize, special

import jobs
import quantlib_ext as qx
from harness import faster, timer

HAZARDS = np.array([80, 90, 100, 110, 120]) / 0.85e4


def scipy_correlation(p: float, q: float, event_correlation: float) -> float:
    """Equation 10's series with `ive`, vectorised over its terms, under `brentq`."""
    a, b = -special.ndtri([p / 2, q / 2])
    survival = (1 - p) * (1 - q) + event_correlation * np.sqrt(p * (1 - p) * q * (1 - q))

    def miss(rho: float) -> float:
        s = np.sqrt(1 - rho * rho)
        alpha, theta = np.arctan2(s, -rho), np.arctan2(b * s, a - rho * b)
        z = (b / np.sin(theta)) ** 2 / 4
        n = np.arange(1, 2 * (np.sqrt(80 * z) + 4) * alpha / np.pi, 2)
        order = n * np.pi / alpha
        bessels = special.ive((order + 1) / 2, z) + special.ive((order - 1) / 2, z)
        return float(np.sqrt(8 * z / np.pi) * (np.sin(order * theta) / n) @ bessels - survival)

    return float(optimize.brentq(miss, 0.0, 0.99, xtol=1e-11))


def numpy_default_months(paths: int) -> NDArray[np.intp]:
    """The monthly scheme with bridge draws, at a correlation of 0.3."""
    random, times = np.random.default_rng(0), np.arange(1, 61) / 12
    scores = special.ndtri(-np.expm1(-np.outer(times, HAZARDS)) / 2)
    distance = np.tile(-scores[-1] * 5**0.5, (paths, 1))
    months = np.full((paths, 5), 60)
    for month, step in enumerate(np.diff(5 * (scores[-1] / scores) ** 2, axis=0, prepend=0)):
        normals = random.standard_normal((paths, 6))
        moved = distance + np.sqrt(step) * (0.3**0.5 * normals[:, :1] + 0.7**0.5 * normals[:, 1:])
        chance = np.exp(-2 * np.maximum(distance * moved, 0) / step)
        months[(random.random((paths, 5)) < chance) & (months == 60)] = month
        distance = moved
    return np.sort(months, axis=1)


def report() -> None:
    pool = jobs.pool(jobs.curves(125))
    loadings = np.random.default_rng(0).uniform(0.3, 0.8, 125)
    true = np.where(np.eye(125), 1, np.outer(loadings, loadings))
    targets = qx.TimeChangedThreshold(correlation=true, horizon=5).event_correlations(pool)
    chance = [name.curve.defaultProbability(5.0) for name in pool]
    sample = list(itertools.combinations(range(125), 2))[::31]

    def calibrate() -> qx.TimeChangedThreshold:
        fit = qx.TimeChangedThreshold.from_event_correlation
        return fit(pool, targets, horizon=5, threads=1)

    def by_scipy() -> list[float]:
        return [scipy_correlation(chance[i], chance[j], targets[i, j]) for i, j in sample]

    matrix = calibrate().correlation
    np.testing.assert_allclose([matrix[pair] for pair in sample], by_scipy(), atol=1e-9)
    theirs = timer(by_scipy, len(sample) / 7750)
    job = "Threshold correlations of 7,750 pairs"
    faster(job, timer(calibrate), theirs, 30)

    curves = (ql.FlatHazardRate(jobs.TODAY, ql.makeQuoteHandle(h), jobs.YEAR) for h in HAZARDS)
    five = qx.Pool(qx.Obligor(str(i), curve, recovery=0.15) for i, curve in enumerate(curves))
    dates, paths = qx.standard_schedule(jobs.TODAY, jobs.MATURITY), 2**17
    trades = [qx.NthToDefault(ql.Protection.Buyer, five, k + 1, dates, 0.01) for k in range(5)]
    model = qx.TimeChangedThreshold(correlation=0.3, horizon=5)
    engine = qx.MonteCarloEngine(model, jobs.discount(), paths=paths, threads=1)
    # The standard error of each sampled chance is under 0.003.
    chances = qx.price(trades, engine)["expected_loss_fraction"] * 5 / 0.85
    np.testing.assert_allclose(chances, (numpy_default_months(2**15) < 60).mean(axis=0), atol=0.01)
    ours = timer(lambda: qx.price(trades, engine), paths)
    theirs = timer(lambda: numpy_default_months(4096), 4096)
    faster("One threshold path of five names; NumPy takes monthly steps", ours, theirs, 5)
