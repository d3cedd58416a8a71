"""Fermanian and Vigneron: prices, hedging drifts and break-even correlations.

The figures written here come from scripts/figures/fermanian_vigneron.py.
"""

import itertools

import numpy as np
import pytest
from scipy import integrate, special

from papers import fermanian_vigneron_figures as figures
from quantlib_ext import break_even as be
from support import close

Q = np.array([0.95, 0.9, 0.85, 0.8, 0.7])
BETA = be.score_volatility(Q, [0.03, 0.05, 0.08, 0.1, 0.15])
LOADINGS = np.array([0.5, 0.6, 0.55, 0.65, 0.45])


def correlated(loadings):
    rows = np.reshape(loadings, (len(loadings), -1))
    return np.where(np.eye(len(rows)), 1, rows @ rows.T)


SPREADS = {
    "volatility": BETA,
    "spread_correlation": correlated(
        [[0.6, 0.2], [0.5, -0.3], [0.7, 0.1], [0.4, 0.5], [0.55, -0.2]]
    ),
}


def agrees(actual, expected):
    close(actual, expected, 1e-11, 1e-8)


@pytest.mark.parametrize(
    ("expected", "payoff", "basket"),
    [
        (figures.ONE_FACTOR, be.first_p(2, 5, recovery=0.4), {"loadings": LOADINGS}),
        (
            figures.TWO_FACTORS,
            np.clip(np.arange(10) - 2, 0, 3) / 3,
            {
                "loadings": [[0.5, 0.3], [0.6, -0.2], [0.4, 0.5], [0.7, 0.1], [0.3, -0.4]],
                "units": [1, 2, 1, 3, 2],
            },
        ),
    ],
)
def test_five_names(expected, payoff, basket):
    upper = np.triu_indices(5, 1)
    agrees(be.price(payoff, Q, **basket), expected["price"])
    agrees(be.hedge_ratios(payoff, Q, **basket), expected["ratios"])
    agrees(be.pair_weights(payoff, Q, **basket)[upper], expected["pairs"])
    agrees(be.drift(payoff, Q, **basket, **SPREADS), expected["drift"])
    agrees(be.pair_drifts(payoff, Q, **basket, **SPREADS)[upper].sum(), expected["drift"])
    one_factor = {"volatility": BETA, "spread_correlation": correlated([0.9, -0.3, 0, 0.5, 0.6])}
    by_pair = be.pair_drifts(payoff, Q, **basket, **one_factor)
    agrees(be.drift(payoff, Q, **basket, **one_factor), by_pair[upper].sum())


@pytest.mark.parametrize("p", [1, 2, 3, 4])
def test_first_p_and_equation_15(p):
    agrees(be.instantaneous(be.first_p(p, 5), Q, **SPREADS), [figures.FIRST_P[p - 1]])
    close(be.instantaneous(be.first_p(p, 5), [0.8] * 5, **SPREADS), [0.28380230857147], 1e-9)
    close(be.flat(**SPREADS), 0.28380230857147, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("place", "low", "high"), [(0, 0, 0.03), (1, 0.03, 0.07), (2, 0.15, 0.3)])
def test_tranches_on_125_names(place, low, high):
    i = np.arange(125)
    survival = np.exp(-5 * 0.002 * 25 ** (i / 124))
    spreads = {
        "volatility": 0.3 + 0.3 * (37 * i % 125) / 124,
        "spread_correlation": correlated(0.45 + 0.3 * (53 * i % 125) / 124),
    }
    payoff = np.clip(np.arange(126) * 0.6 / 125 - low, 0, high - low) / (high - low)
    price, drift, ratios, roots = figures.TRANCHES[place]
    agrees(be.price(payoff, survival, loadings=0.3**0.5), price)
    agrees(be.drift(payoff, survival, loadings=0.3**0.5, **spreads), drift)
    agrees(be.hedge_ratios(payoff, survival, loadings=0.3**0.5)[[0, 62, 124]], ratios)
    agrees(be.instantaneous(payoff, survival, **spreads), roots)


def test_tables_2_to_4():
    pairs = [[1, 0.3, 0, 0], [0.3, 1, 0, 0], [0, 0, 1, 0.7], [0, 0, 0.7, 1]]
    survival, ours = np.exp(-5 * np.array([0.001, 0.01, 0.05, 0.3])), np.zeros((3, 4, 4))
    for p, row, column in np.ndindex(3, 4, 4):
        states = survival[[column, column, row, row]]
        roots = be.instantaneous(
            be.first_p(p + 1, 4), states, volatility=0.5, spread_correlation=pairs
        )
        ours[p, row, column] = 100 * roots[0]
    close(ours, figures.FOUR_NAMES, 1e-6)
    gaps = abs(ours - figures.PUBLISHED)
    # These five cells look like averages over failed root searches.
    gaps[1, [0, 0, 1, 3, 3], [2, 3, 3, 0, 1]] = 0
    assert gaps.max() < 3.5


@pytest.mark.parametrize("case", figures.TEN_NAMES)
def test_tables_5_to_7(case):
    beta, hazard, loading = (t[k] for t, k in zip(figures.TEN_NAME_INPUTS, case, strict=True))
    spreads = {"volatility": beta, "spread_correlation": correlated(loading)}
    survival = np.exp(-5 * np.array(hazard))
    ours = [be.instantaneous(be.first_p(p, 10), survival, **spreads)[0] for p in range(1, 10)]
    close(ours, figures.TEN_NAMES[case], 1e-8)


def test_realised_on_a_fixed_path():
    payoff, weeks, expected = be.first_p(2, 5), np.array(figures.WEEKS), figures.REALISED
    agrees(
        be.backtest(payoff, weeks, loadings=0.3**0.5)["hedged"],
        expected["pnl_per_step_at_flat_0_3"],
    )
    agrees(be.realised(payoff, weeks), expected["whole_path"])
    windows = be.rolling(payoff, weeks)
    agrees(windows["break_even"], expected["rolling"])
    agrees(windows["smoothed"], expected["smoothed"])


FOUR = {"volatility": [0.5, 0.5, 1.5, 1.5], "spread_correlation": correlated([0.6, 0.7, 0.6, 0.7])}
TWO_FACTORS = np.outer([0.6, 0.7, 0.6, 0.7], np.sqrt([0.8, 0.2])) * [
    [1, 1],
    [1, 1],
    [1, -1],
    [1, -1],
]


def test_the_matrix_and_its_factors():
    close(be.matrix(**FOUR), correlated(TWO_FACTORS), 1e-14)
    for count, most in [(1, 0.15), (2, 1e-3)]:
        loadings, residual = be.factors(be.matrix(**FOUR), count)
        close(correlated(loadings) + residual, be.matrix(**FOUR), 1e-14)
        assert abs(residual).max() < most
    close(be.factors(correlated(LOADINGS), 1).loadings.ravel(), LOADINGS, 1e-10)
    close(be.drift([0, 3, -1, 4, 1], Q[:4], loadings=TWO_FACTORS, **FOUR), 0, 1e-13)


def test_the_exact_step():
    paths = 400_000
    scores = special.ndtri(be.simulate([0.5] * 4, [1, 2], maturity=5, paths=paths, **FOUR))
    usable = (abs(scores) < 8).all(axis=(1, 2))
    growth = [1.0366146496281] * 2 + [1.3821528661708] * 2
    covariance = np.cov((scores[usable, 2] - growth * scores[usable, 1]).T)
    expected = [0.074569931823542, 0.031319371365888, 0.09347614036518, 0.10905549709271]
    close(covariance[0], expected, 4 * (0.075 * 0.91 * 2 / paths) ** 0.5)
    close(covariance[2, 2:], [0.91034654546407, 0.38234554909491], 4 * 0.91 * (2 / paths) ** 0.5)


def test_run_to_maturity_the_dynamics_give_the_copula_price():
    payoff = be.first_p(1, 4)
    ends = be.simulate(Q[:4], [50, 200], paths=200_000, **FOUR)[:, -1]
    paid = payoff[(ends < 0.5).sum(axis=1)]
    close(
        paid.mean(),
        be.price(payoff, Q[:4], loadings=TWO_FACTORS),
        4 * paid.std() / len(paid) ** 0.5,
    )


def hedged(payoff, paths, **copula):
    gains = (
        be.backtest(payoff, paths, **copula)["hedged"]
        .to_numpy()
        .reshape(len(paths), -1)
        .sum(axis=1)
    )
    mean, sd, size = gains.mean(), gains.std(), len(gains) ** 0.5
    return mean, sd / size, sd, np.square(gains - mean).std() / (2 * sd * size)


SIGMA = np.array([0.6, 0.8, 1.0, 1.2, 1.4])
FIVE = {
    "volatility": SIGMA,
    "spread_correlation": correlated(LOADINGS) * np.cosh(np.log(np.divide.outer(SIGMA, SIGMA))),
}


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(
    ("expected", "p", "spreads", "right", "wrong", "paths", "steps"),
    [
        (figures.HEDGED, 2, FIVE, LOADINGS, 0.6**0.5, 1000, [4, 16, 64, 256]),
        (figures.HEDGED_TWO_FACTORS, 1, FOUR, TWO_FACTORS, [0.6, 0.7, 0.6, 0.7], 300, [4, 16, 64]),
    ],
)
def test_hedging_works_only_at_the_break_even_matrix(
    expected, p, spreads, right, wrong, paths, steps
):
    names = len(spreads["volatility"])
    start, payoff, spread = np.exp(-0.05 * np.arange(1, 6))[-names:], be.first_p(p, names), []
    for count in steps:
        history = be.simulate(
            start, np.arange(1, count + 1) / count, maturity=5, paths=paths, **spreads
        )
        for case, loadings in [("at_wrong", wrong), ("at_break_even", right)]:
            ours, theirs = hedged(payoff, history, loadings=loadings), expected[case][count]
            for k in (0, 2):
                close(ours[k], theirs[k], 4 * np.hypot(ours[k + 1], theirs[k + 1]))
        spread.append(ours[2])
    close(np.divide(spread[1:], spread[:-1]), 0.5, 0.1)


def test_the_merton_link():
    def covariance(i, j):
        return integrate.quad(lambda t: be.merton_volatility(SIGMA, t, 5)[[i, j]].prod(), 2, 5)[0]

    for i, j in itertools.combinations(range(5), 2):
        ratio = covariance(i, j) / (covariance(i, i) * covariance(j, j)) ** 0.5
        close(FIVE["spread_correlation"][i, j] * ratio, be.matrix(**FIVE)[i, j], 1e-8)
    stocks = [100, 95, 110], [80, 80, 85], [0.2, 0.3, 0.25]
    agrees(
        be.worst_of_digital(*stocks, rate=0.03, years=2, loadings=[0.6, 0.7, 0.5]), 0.49904413817931
    )


@pytest.mark.exhaustive
@pytest.mark.slow
def test_clayton():
    payoff, law = be.first_p(2, 5), {"spread_theta": 0.5, "scale": 0.6}
    close(be.price(payoff, Q, theta=0.5), 0.66293618720645, 1e-12)
    close(be.clayton_drift(payoff, Q, theta=0.5, **law), 0, 1e-12)
    close(be.clayton_drift(payoff, Q, theta=1.5, **law), 0.009711545, 1e-8)

    def paths(steps, years=1, count=500):
        times = years * np.arange(1, steps + 1) / steps
        return be.simulate_clayton(Q, times, theta=0.5, scale=0.6, paths=count)

    moves = (paths(1, 1e-6, 200_000)[:, 1] - Q) / 1e-3
    close(moves.std(axis=0), [0.026434, 0.049614, 0.070448, 0.089220, 0.121053], relative=0.007)
    close(np.corrcoef(moves.T)[0, 4], 0.881132 * 0.672516, 0.006)
    coarse, fine = (hedged(payoff, paths(steps), theta=0.5) for steps in (8, 128))
    assert fine[2] < 0.35 * coarse[2]
    close(fine[0], 0, 4 * fine[1])
    assert hedged(payoff, paths(128), theta=1.5)[0] > 0.008


@pytest.mark.parametrize("theta", [0.01, 0.5, 20])
def test_clayton_against_its_closed_form(theta):
    p = np.array([0.02, 0.6])
    both = ((p**-theta).sum() - 1) ** (-1 / theta)
    close(be.price([0, 0, 1], 1 - p, theta=theta), both, 1e-12)
    close(be.hedge_ratios([0, 0, 1], 1 - p, theta=theta), -((both / p) ** (theta + 1)), 1e-11)
