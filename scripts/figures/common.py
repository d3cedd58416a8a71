"""What the scripts of this folder share. None of them uses the package.

Each computes reference figures that the tests hold, and prints them. Run one as, for example,
`python scripts/figures/zhang.py`. A figure kept in a `*_figures.py` comes with its gap to it.
"""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, stats

Floats: TypeAlias = NDArray[Any]
#: Nodes and weights.
Rule: TypeAlias = tuple[Floats, Floats]


def held(paper: str) -> dict[str, Any]:
    """The tests' inputs and figures for a paper, which are plain data."""
    return runpy.run_path(str(Path(__file__).parents[2] / f"tests/papers/{paper}_figures.py"))


def show(label: str, values: ArrayLike, kept: Any = None, error: ArrayLike | None = None) -> None:
    """`error` is the standard error of the gap, for sampled figures."""
    ours = np.asarray(values, float)
    if kept is not None:
        gap, size = abs(ours - np.asarray(kept, float)), np.maximum(abs(ours), 1e-300)
        label += f" [gap {np.nanmax(gap):.1e}, relative {np.nanmax(gap / size):.1e}"
        label += "]" if error is None else f", {np.max(gap / error):.1f} standard errors]"
    text = np.array2string(ours, 100, formatter={"float_kind": "{:.13g}".format}, separator=", ")
    print(f"{label}\n{text}", flush=True)


def root(function: Callable[[float], Any], low: float, high: float) -> float:
    return float(optimize.brentq(function, low, high, xtol=1e-14))


def panels(edges: ArrayLike, order: int) -> Rule:
    """Gauss-Legendre between the edges along the last axis."""
    ends, (x, w) = np.asarray(edges, float), np.polynomial.legendre.leggauss(order)
    half, shape = np.diff(ends)[..., None] / 2, (*ends.shape[:-1], -1)
    return (ends[..., :-1, None] + half * (x + 1)).reshape(shape), (half * w).reshape(shape)


def normal_rule(step: float = 0.05, reach: float = 8.5) -> Rule:
    x = np.arange(-reach, reach + step / 2, step)
    return x, step * stats.norm.pdf(x)


def heavy_rule(density: Callable[[Floats], Floats], step: float = 0.01) -> Rule:
    """The trapezoid rule in asinh x, which reaches far into the tails."""
    u = np.arange(-11, 11, step)
    return np.sinh(u), step * np.cosh(u) * density(np.sinh(u))


def unit_law(dof: float | None) -> Any:
    """Student's t with unit variance, or the normal law for None."""
    return stats.t(dof, scale=(1 - 2 / dof) ** 0.5) if dof else stats.norm()


def scores(
    probability: float, loading: float, factor: Rule, own_cdf: Callable[[Floats], Floats]
) -> Floats:
    """At each node, the value below which a name's own variable means default."""

    def at(threshold: float) -> Floats:
        return np.asarray((threshold - loading * factor[0]) / (1 - loading**2) ** 0.5)

    return at(root(lambda c: factor[1] @ own_cdf(at(c)) / probability - 1, -1e4, 50))


def gaussian_scores(probabilities: ArrayLike, loadings: ArrayLike, x: Floats) -> Floats:
    """The same in closed form. Names are on the last axis, and the nodes come just before."""
    a, thresholds = np.asarray(loadings), stats.norm.ppf(probabilities)
    return np.asarray((thresholds[..., None, :] - a * x[:, None]) / np.sqrt(1 - a**2))


def binomial(names: int, p: Floats) -> Floats:
    return np.asarray(stats.binom.pmf(np.arange(names + 1), names, p[..., None].clip(1e-200, 1)))


def loss_law(p: Floats, units: ArrayLike = 1, levels: int | None = None) -> Floats:
    """Of independent names on the last axis, on the first `levels` multiples of the unit."""
    sizes = np.broadcast_to(units, p.shape[-1])
    law = np.zeros((*p.shape[:-1], levels or sizes.sum() + 1))
    law[..., 0] = 1
    for name, size in enumerate(sizes):
        moved = law * p[..., name, None]
        law -= moved
        law[..., size:] += moved[..., :-size]
    return law


def tranches(loss: Floats, strikes: ArrayLike) -> Floats:
    """The fraction lost of each tranche, on a new last axis."""
    ends = np.asarray(strikes)
    return np.asarray(np.diff(np.minimum(loss[..., None], ends)) / np.diff(ends))


def default_probability(times: ArrayLike, knots: ArrayLike, cumulative: ArrayLike) -> Floats:
    """With flat hazards between the knots."""
    logs = np.log1p(-np.append(0, cumulative))
    return np.asarray(-np.expm1(np.interp(np.asarray(times, float), np.append(0, knots), logs)))


def period_end_legs(times: Floats, lost: Floats, rate: float) -> tuple[Floats, Floats]:
    """Protection and annuity, both paid at period ends. Times are on the first axis."""
    discounts = np.exp(-rate * times[1:])
    return (
        np.tensordot(discounts, np.diff(lost, axis=0), 1),
        np.tensordot(discounts * np.diff(times), 1 - lost[1:], 1),
    )
