"""The figures of tests/papers/test_vrins.py. Gamma variables have scale 1."""

import numpy as np
from common import Floats, heavy_rule, loss_law, panels, scores, show, unit_law
from numpy.typing import ArrayLike
from scipy import signal, special, stats

HAZARDS, YEARS = np.array([0.017, 0.089, 0.031, 0.092, 0.045]), 3
TIMES = panels(np.append(0, YEARS / 3.0 ** np.arange(22, -1, -1)), 10)


def others(survival: Floats) -> Floats:
    """For each name, the chance that all the rest survive."""
    return np.stack([np.delete(survival, i, 0).prod(axis=0) for i in range(len(survival))])


def first_by_name(dof: float | None) -> Floats:
    """The chance that each name defaults first, under the Gaussian or double t copula."""
    law, total = unit_law(dof), np.zeros(5)
    factor = heavy_rule(law.pdf, 0.005)
    for t, w in zip(*TIMES, strict=True):
        d = np.array([scores(p, 0.6, factor, law.cdf) for p in -np.expm1(-HAZARDS * t)])
        # The factor's law, given that the name defaults at t.
        posterior = law.pdf(d) * factor[1]
        alone = (posterior * others(law.sf(d))).sum(axis=1) / posterior.sum(axis=1)
        total += w * HAZARDS * np.exp(-HAZARDS * t) * alone
    return total


def barrier(shape: float, hazard: ArrayLike, t: float) -> Floats:
    return np.asarray(special.gammainccinv(shape, -np.expm1(-np.asarray(hazard) * t)))


def lower_tail(shape: float, logs: Floats) -> tuple[Floats, Floats]:
    """The distribution function at exp(logs) and its derivative in the shape, by their series."""
    n = shape + np.arange(150)
    terms = np.exp(n * logs[..., None] - np.exp(logs)[..., None] - special.gammaln(n + 1))
    return terms.sum(axis=-1), (terms * (logs[..., None] - special.digamma(n + 1))).sum(axis=-1)


def barrier_speed(shape: float, growth: float, hazard: ArrayLike, t: float) -> Floats:
    """`growth` is the shape's own speed, which is zero in the static copula."""
    k, h = barrier(shape, hazard, t), np.asarray(hazard)
    pull = h * np.exp(-h * t) + growth * lower_tail(shape, np.log(k))[1]
    return np.asarray(-pull / stats.gamma.pdf(k, shape))


def gamma_at(shape: float, growth: float, t: float) -> tuple[float, Floats]:
    """With half the shape common: the chance of no default, and each name's rate of being first.

    For small shapes the mass crowds against 0 and the lowest barrier, more closely than a float can
    tell. So each half of the range is integrated in the logarithm of the distance to its end.
    """
    half, k = shape / 2, barrier(shape, HAZARDS, t)[:, None]
    depth, w = panels(np.append(0, np.geomspace(0.05, 50 / min(half, 1), 40)), 8)
    near = np.log(k.min() / 2) - depth
    far = np.log(k.min() - np.exp(near))
    log_z, log_room = np.append(near, far), np.append(far, near)
    with np.errstate(divide="ignore"):
        log_d = np.logaddexp(np.log(k - k.min()), log_room)
    log_weight = np.log(np.tile(w, 2)) - np.exp(log_z) - special.gammaln(half)
    # The Jacobian is the distance to the near end. It joins the singular power before any rounding.
    log_weight += np.append(half * near, (half - 1) * far)
    jacobian = np.append(np.zeros_like(near), near)
    weight = np.exp(log_weight + jacobian)
    own = np.exp(
        log_weight + (jacobian - log_d) + half * log_d - np.exp(log_d) - special.gammaln(half)
    )
    survival, slope = lower_tail(half, log_d)
    rates = -own * barrier_speed(shape, growth, HAZARDS, t)[:, None] - growth * slope * weight
    return float(weight @ survival.prod(axis=0)), (rates * others(survival)).sum(axis=1)


def gamma_counts() -> Floats:
    k = barrier(2, HAZARDS, YEARS)
    z, w = panels(np.append(0, np.sort(k)), 20)
    law = (w * np.exp(-z)) @ loss_law(np.exp(z[:, None] - k).clip(max=1))
    law[-1] += np.exp(-k.max())
    return np.asarray(law)


def density(t: float, z: float, hazard: float, gamma: float, share: float) -> float:
    """Equation 16."""
    own, d = (1 - share) * gamma * t, barrier(gamma * t, hazard, t) - z
    if d <= 0:
        return 0.0
    speed = barrier_speed(gamma * t, gamma, hazard, t)
    return float(-stats.gamma.pdf(d, own) * speed - gamma * lower_tail(own, np.log(d))[1])


def figure_1() -> None:
    show("barrier", barrier(0.35, 0.017, 0.175))
    times = (0.17, 0.175, 0.18, 0.2, 0.3, 0.5, 1, 2, 0.5791016, 0.5791017)
    show(f"densities at {times}", [density(t, 3.87, 0.017, 2, 0.2) for t in times])
    steps = np.array([0, 0.001, 0.01, 0.5, 1])
    rooms = [barrier(2 * t, 0.017, t) - 3.87 for t in 0.175 + steps]
    above = special.gammaincc(0.8 * 0.35 + 2 * steps, rooms)
    show("increments", above[1:] - above[0])


def passage_barriers(hazard: float, steps: int, spacing: float = 0.001) -> Floats:
    """One for each step: it cuts the step's defaults off the survivors' law on a lattice."""
    shape, x = 2 * YEARS / steps, np.arange(-1, 16_001) * spacing
    # The second differences of E[(X - x)+] are masses that keep the increment's mean.
    excess = shape * stats.gamma.sf(x, shape + 1) - x * stats.gamma.sf(x, shape)
    kernel = np.diff(excess, 2) / spacing
    law, found = np.ones(1), []
    for alive in np.exp(-hazard * YEARS * np.arange(1, steps + 1) / steps):
        below = signal.fftconvolve(law, kernel)[: len(kernel)].cumsum()
        found.append(np.interp(alive, below, x[1:-1] + spacing / 2))
        law = np.diff(below.clip(max=alive), prepend=0)
    return np.array(found)


def first_passage(paths: int = 2_000_000, steps: int = 600, smallest: float = 1e-3) -> None:
    """Jump by jump, since a grid would make ties. The smallest jumps become a drift."""
    barriers = np.array([passage_barriers(h, steps) for h in HAZARDS]).T
    middles = (np.arange(steps) + 0.5) * YEARS / steps
    show("first-passage barriers", np.interp([0.5, 1, 2, 2.5], middles, barriers[:, 0]))
    random, sizes = np.random.default_rng(0), np.geomspace(40, smallest, 4000)
    tails, counts = special.exp1(sizes), []
    # Five own processes and the common one, each of shape 1 a year.
    takes = np.vstack([np.eye(5), np.ones(5)])
    t, level = np.zeros(paths), np.zeros((paths, 5))
    while size := len(t):
        t += random.exponential(1 / (6 * tails[-1]), size)
        jump = np.interp(random.uniform(0, tails[-1], size), tails, sizes)
        level += jump[:, None] * takes[random.integers(6, size=size)]
        step = (t * steps / YEARS).astype(int).clip(max=steps - 1)
        over = (level + 2 * smallest * t[:, None] > barriers[step]).sum(axis=1) * (t <= YEARS)
        going = (over == 0) & (t <= YEARS)
        counts.append(over[~going])
        t, level = t[going], level[going]
    n = np.concatenate(counts)
    measures = np.array([n > 0, n, np.maximum(n - 1, 0), n > 1])
    show("any default, names in the first, extra names, a multiple first", measures.mean(axis=1))
    show("standard errors", measures.std(axis=1) / paths**0.5)


if __name__ == "__main__":
    nodes = list(zip(*TIMES, strict=True))
    for label, parts in {
        "Gaussian": first_by_name(None),
        "double t": first_by_name(4),
        "gamma": np.sum([w * gamma_at(2, 0, t)[1] for t, w in nodes], axis=0),
        "proxy": np.sum([w * gamma_at(2 * t, 2, t)[1] for t, w in nodes], axis=0),
    }.items():
        show(f"{label}: the sum, then each name", [parts.sum(), *parts])
    show("shapes 1, 3 and 6", [1 - gamma_at(shape, 0, YEARS)[0] for shape in (1, 3, 6)])
    show("the number of defaults", gamma_counts())
    show("the proxy at 0.25 and 1", [1 - gamma_at(2 * t, 2, t)[0] for t in (0.25, 1)])
    figure_1()
    cases = [(0.01, 1, 0.089), (1, 0.1, 0.017), (3, 5, 0.045), (3, 6, 0.092)]
    show("equation 16", [*(density(*c, 2, 0.5) for c in cases), density(5, 1, 0.03, 0.3, 0.8)])
    first_passage()
