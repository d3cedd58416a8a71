"""The figures of tests/papers/test_zhang.py: forward contracts and static copulas."""

import numpy as np
from common import (
    Floats,
    binomial,
    default_probability,
    gaussian_scores,
    heavy_rule,
    held,
    loss_law,
    normal_rule,
    panels,
    period_end_legs,
    scores,
    show,
    tranches,
)
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special, stats

HELD, RATE, RANKS = held("zhang"), 0.04, np.arange(1, 5)
X, W = normal_rule()
QUARTERS, MEZZANINES = np.arange(41) / 4, [0.03, 0.07, 0.1, 0.15, 0.3]


def chapter_2(times: Floats) -> tuple[Floats, Floats, Floats]:
    """Default probabilities by time and name, loadings, and notionals in units of 10."""
    names = [group[:3] for group in HELD["POOL_2_3"] for _ in range(group[3])]
    notionals, ratings, loadings = zip(*names, strict=True)
    curves = [default_probability(times, range(1, 7), HELD["RATINGS_2_2"][r]) for r in ratings]
    return np.transpose(curves), np.array(loadings), np.array(notionals) // 10


def table_2_4(homogeneous: bool) -> Floats:
    times = np.arange(1.0, 7)
    curves, loadings, units = chapter_2(times)
    units = np.ones_like(units) if homogeneous else units
    given = special.ndtr(gaussian_scores(curves, loadings, X))
    laws = W @ loss_law(given - given[0], units)
    lost = laws @ tranches(0.6 * np.linspace(0, 1, units.sum() + 1), HELD["STRIKES_2_1"])
    return np.asarray(1e4 * np.divide(*period_end_legs(times, lost, RATE)))


class Basket:
    """Forward baskets of ranks 1 to 4. Every curve has flat hazards between `times`."""

    def __init__(
        self, times: Floats, curves: Floats, loadings: ArrayLike, notionals: ArrayLike
    ) -> None:
        self.times, self.curves, self.loadings = times, curves, np.array(loadings)
        self.notionals, self.discounts = np.array(notionals), np.exp(-RATE * times[1:])
        self.given = special.ndtr(gaussian_scores(curves, loadings, X))

    def protection(self, constant_intensity: bool) -> Floats:
        """`constant_intensity` is the thesis's equation 3.14, in place of the exact law."""
        total, since = np.zeros(4), self.given - self.given[0]
        shares, weights = panels(np.append(0, np.geomspace(1e-3, 1, 8)), 8)
        u = shares[:, None, None]
        for i, discount in enumerate(self.discounts):
            if constant_intensity:
                start, end = np.log1p(-since[i : i + 2].clip(max=1 - 1e-16))
                q = -np.expm1(start + u * (end - start))
                speed = (1 - q) * (start - end)
            else:
                start, end = np.log1p(-self.curves[i : i + 2])
                p = -np.expm1(start + u[:, 0] * (end - start))
                d = gaussian_scores(p, self.loadings, X)
                q = special.ndtr(d) - self.given[0]
                rise = (1 - p) * (start - end) / stats.norm.pdf(special.ndtri(p))
                speed = stats.norm.pdf(d) * rise[:, None] / np.sqrt(1 - self.loadings**2)
            for name, notional in enumerate(self.notionals):
                before = loss_law(np.delete(q, name, -1), levels=4)
                chance = weights @ (W @ (speed[..., name, None] * before))
                total += discount * 0.85 * notional * chance
        return total

    def running(self) -> tuple[Floats, Floats]:
        """By date and rank: the chance that the coupon runs, and its expected notional."""
        size, gone = len(self.notionals), self.given[0]
        # The axes are chance or notional, date, node, names at the start, and defaults since.
        state = np.zeros((2, len(self.discounts), len(X), size + 1, 4))
        state[0, ..., 0, 0] = 1
        for name, notional in enumerate(self.notionals):
            by_start, by_date = gone[:, name, None, None], self.given[1:, :, name, None, None]
            joined = np.roll(state, 1, axis=-2)
            joined[1] += notional * joined[0]
            state = by_start * state + (1 - by_date) * joined
            state[..., 1:] += (by_date - by_start) * joined[..., :-1]
        chance, amount = np.stack([state[..., m:, :m].sum(axis=(-1, -2)) @ W for m in RANKS], -1)
        return chance, amount

    def spreads(self, constant_intensity: bool = False, correlation: float | None = None) -> Floats:
        """A `correlation` gives the coupon leg of equation 3.6."""
        chance, amount = self.running()
        if correlation is not None:
            gone = self.given[0]
            means = (1 - gone) @ self.notionals
            variance = W @ (gone * (1 - gone) @ self.notionals**2 + (means - W @ means) ** 2)
            amount = W @ means * chance + correlation * np.sqrt(variance * chance * (1 - chance))
        annuity = (self.discounts * np.diff(self.times)) @ amount
        return np.asarray(1e4 * self.protection(constant_intensity) / annuity)


def chapter_3(kind: str) -> Basket:
    notionals, ratings, loadings = zip(*HELD["POOL_3_1"], strict=True)
    curves = np.transpose([HELD["RATINGS_3_2"][rating][3:] for rating in ratings])
    sizes = [100] * 10 if kind == "homogeneous" else notionals
    return Basket(QUARTERS[4:25], curves, loadings, sizes)


def index_curve(hazards: ArrayLike = HELD["HAZARDS_4_4"]) -> Floats:
    knots = HELD["KNOTS_4_4"]
    cumulative = -np.expm1(-np.cumsum(np.diff([0, *knots]) * np.asarray(hazards)))
    return default_probability(QUARTERS, knots, cumulative)


def index_spreads(laws: Floats) -> Floats:
    """At 5, 7 and 10 years, from each quarter's law of the number of defaults."""
    lost = laws @ tranches(0.6 * np.arange(126) / 125, MEZZANINES)
    legs = (period_end_legs(QUARTERS[:n], lost[:n], RATE) for n in (21, 29, 41))
    return np.array([1e4 * protection / annuity for protection, annuity in legs])


def gaussian(loading: float, hazards: ArrayLike = HELD["HAZARDS_4_4"]) -> Floats:
    given = special.ndtr(gaussian_scores(index_curve(hazards)[:, None], loading, X[::2])[..., 0])
    return index_spreads(2 * W[::2] @ binomial(125, given))


def nig(loading: float, alpha: float, skew: float = 0.0) -> Floats:
    def density(x: Floats, s: float) -> Floats:
        g = (alpha**2 - skew**2) ** 0.5
        scale, y = s * g**3 / alpha**2, x + s * skew * g**2 / alpha**2
        r = np.hypot(scale, y)
        exponent = s * (scale * g + skew * y - alpha * r)
        return np.asarray(
            s * alpha * scale / np.pi / r * special.k1e(s * alpha * r) * np.exp(exponent)
        )

    own, grid = (1 - loading**2) ** 0.5 / loading, np.sinh(np.linspace(-6.5, 6.5, 5001))
    x, w = panels(grid, 4)
    below = np.append(0, (w * density(x, own)).cumsum()[3::4])
    spline = interpolate.CubicHermiteSpline(grid, below, density(grid, own))

    def cdf(d: Floats) -> Floats:
        return np.asarray(spline(d.clip(grid[0], grid[-1])))

    factor = heavy_rule(lambda x: density(x, 1), 0.004)
    given = (cdf(scores(p, loading, factor, cdf)) for p in index_curve()[1:])
    return index_spreads(np.array([np.eye(126)[0], *(factor[1] @ binomial(125, p) for p in given)]))


def fit_the_curve() -> None:
    """Four hazards and two loadings, from the 24 published Gaussian spreads."""
    columns = [HELD["TABLE_4_4"][f"gaussian_{fit}"] for fit in ("absolute", "relative")]

    def misses(guess: Floats) -> Floats:
        ours = [gaussian(loading, guess[:4]) for loading in guess[4:]]
        return np.ravel(np.subtract(ours, [column["published"] for column in columns]))

    found = optimize.least_squares(misses, [0.01] * 4 + [0.3] * 2, bounds=(1e-4, 0.9)).x
    show("HAZARDS_4_4", found[:4], HELD["HAZARDS_4_4"])
    show("refitted loadings", found[4:], [column["refitted"][0] for column in columns])


if __name__ == "__main__":
    for kind, table in HELD["TABLE_2_4"].items():
        show(f"Table 2.4, {kind}", table_2_4(kind == "homogeneous"), table["converged"])
        show(f"Table 3.3, {kind}", chapter_3(kind).spreads(), HELD["TABLE_3_3"][kind]["converged"])
    for (kind, rho), (_, converged) in HELD["TABLE_3_5"].items():
        show(f"Table 3.5, {kind}, {rho}", chapter_3(kind).spreads(True, rho), converged)
    years = np.arange(1.0, 5)
    distressed = Basket(
        years,
        -np.expm1(-np.outer(years, [0.02, 0.3, 0.1, 0.6, 0.05, 0.2])),
        [0.5, 0.6, 0.9, 0.3, 0.7, 0.4],
        [190, 80, 70, 360, 100, 200],
    )
    show(
        "distressed, exact and at constant intensity",
        [distressed.spreads(c) for c in (False, True)],
    )
    for name, table in HELD["TABLE_4_4"].items():
        given = table["parameters"]
        show(
            f"Table 4.4, {name}", nig(*given) if given[1:] else gaussian(*given), table["converged"]
        )
    fit_the_curve()
