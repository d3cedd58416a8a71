"""McLeish and Metzler's Figure 3.3: python examples/large_losses.py large_losses.png

It draws the density of the trend and the variance in the linear model fitted to 2006, and their
density given that the 30-100% tranche of a large pool has a loss within five years.
"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, stats

import quantlib_ext as qx

MODEL = qx.LinearFirstPassage(
    x0=1.8371,
    trend=qx.Laplace(0.0835, 0.0514, 0.0706),
    log_variance=qx.Laplace(-1.4958, 0.2809, 0.6399),
    rho=0.8908,
)
# At 40% recovery, losses pass 30% when half of the names default.
YEARS, CRASH = 5, 0.5


def law(given: qx.Laplace) -> Any:
    skew, scale = (given.left / given.right) ** 0.5, (given.left * given.right) ** 0.5
    return stats.laplace_asymmetric(skew, given.location, scale)


def critical_trend(variance: float) -> float:
    """The trend below which there is a crash. Given both factors, a name is a Black-Cox name."""

    def excess(trend: float) -> float:
        name = qx.BlackCox(x0=MODEL.x0, drift=trend, volatility=variance**0.5, correlation=0)
        return float(name.default_probabilities([YEARS])["probability"][0]) - CRASH

    return float(optimize.brentq(excess, -5, 50))


def main(path: str) -> None:
    trends, logs = np.linspace(-0.8, 0.5, 521), np.linspace(-13, 2, 151)
    trend, log_variance = law(MODEL.trend), law(MODEL.log_variance)
    critical = np.array([critical_trend(v) for v in np.exp(logs)])
    # Given the variance, the trend's normal score is normal.
    centre = MODEL.rho * stats.norm.ppf(log_variance.cdf(logs))
    given = stats.norm(centre, (1 - MODEL.rho**2) ** 0.5)
    scores = stats.norm.ppf(trend.cdf(trends))[:, None]
    density = given.pdf(scores) * trend.pdf(trends)[:, None] / stats.norm.pdf(scores)
    density *= log_variance.pdf(logs)
    crashes = given.cdf(stats.norm.ppf(trend.cdf(critical))) * log_variance.pdf(logs)
    chance = crashes.sum() * (logs[1] - logs[0])
    median = np.interp(0.5, (crashes.cumsum() - crashes / 2) / crashes.sum(), logs)
    print(f"The chance of a crash is {chance:.6f}")
    print(f"The median variance is {np.exp(log_variance.median()):.4f}")
    print(f"Given a crash it is {np.exp(median):.4f}")

    figure = Figure(figsize=(7, 5.5), layout="constrained")
    ax = figure.subplots()
    conditional = density * (trends[:, None] < critical) / chance
    for values, colour, label in (
        (density, "C0", "All outcomes"),
        (conditional, "C3", "Given a loss on 30-100%"),
    ):
        levels = values.max() * np.array([0.01, 0.03, 0.1, 0.3, 0.6])
        ax.contour(trends, np.exp(logs), values.T, levels, colors=colour, linewidths=1)
        ax.plot([], [], colour, label=label)
    ax.plot(critical, np.exp(logs), "k--", linewidth=0.8, label="Half of the names default")
    ax.set(xlabel="Trend M", ylabel="Variance V", yscale="log", xlim=(-0.8, 0.4), ylim=(1e-4, 2))
    ax.set_title("The density of M and log V")
    ax.legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "large_losses.png")
