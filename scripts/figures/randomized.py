"""The figures of tests/models/test_randomized.py, for chapter 5 of Zhang (2010)."""

import numpy as np
from common import Floats, normal_rule, show
from scipy import integrate, special, stats


def start_density(distance: float, shape: float, rate: float, drift: float | None) -> float:
    """The start is a sum of two gamma variables. Their densities are convolved numerically."""
    mu = drift or (2 * rate) ** 0.5
    gap = max(mu**2 - 2 * rate, 0) ** 0.5 if drift else 0
    integral, _ = integrate.quad(
        lambda x: np.exp(-(mu - gap) * x - (mu + gap) * (distance - x)),
        0,
        distance,
        weight="alg",
        wvar=(shape - 1, shape - 1),
    )
    return float(integral * (2 * rate) ** shape / special.gamma(shape) ** 2)


def default_given_factor(shape: float, rate: float, loading: float, t: float) -> Floats:
    (x, w), mu = normal_rule(0.04), (2 * rate) ** 0.5
    score = loading * x[:, None] + (1 - loading**2) ** 0.5 * x
    a = stats.gamma.isf(special.ndtr(-score), 2 * shape, scale=1 / mu)
    reflected = np.exp(2 * mu * a + special.log_ndtr((-a - mu * t) / t**0.5))
    return np.asarray((special.ndtr((mu * t - a) / t**0.5) + reflected) @ w)


if __name__ == "__main__":
    for law in [(1.5, 0.05, None), (1.5, 0.05, 0.5), (0.5, 0.02, 0.3), (1.0, 0.01, 0.2)]:
        show(f"densities {law}", [start_density(a, *law) for a in (0.5, 2, 10)])
    for loading in (0.6, 0.9, 1.0):
        both = [
            default_given_factor(1.5, 0.05, loading, t) * default_given_factor(1, 0.02, loading, t)
            for t in (1, 5, 10)
        ]
        show(f"joint default at a loading of {loading}", both @ normal_rule(0.04)[1])
