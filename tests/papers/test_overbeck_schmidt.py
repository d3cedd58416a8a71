"""The slides of Overbeck and Schmidt (2003).

They state no rate, schedule or hazard rule for their baskets. The best fit is used here: hazard =
spread / (1 - recovery), a zero rate, and premium accrued to the default. The figures written here
that the slides do not print come from scripts/figures/overbeck_schmidt.py.
"""

import re

import numpy as np
import pytest

import quantlib_ext as qx
from papers import overbeck_schmidt_figures as figures
from quantlib_ext import _core
from support import BUYER, DAYS, close, hazard, pool_of, rate, schedule

FIVE = pool_of(np.array([80, 90, 100, 110, 120]) / 0.85e4, 0.15)
CONTINUOUS = qx.Conventions.plain(DAYS, steps_per_period=5)
BASKETS = [
    qx.NthToDefault(BUYER, FIVE, rank, schedule(5), 0.01, notional=1, conventions=CONTINUOUS)
    for rank in range(1, 6)
]


def threshold(correlation, horizon=5, **options):
    return qx.TimeChangedThreshold(correlation=correlation, horizon=horizon, **options)


def simulated(model, paths=2**19):
    values = qx.price(BASKETS, qx.MonteCarloEngine(model, rate(0.0), paths=paths))
    return values["fair_spread"].to_numpy(), values["fair_spread_error"].to_numpy()


def column(table, index):
    return np.array(table)[:, index]


def test_thresholds():
    actual = [threshold(0).threshold(hazard(h)) for h in (0.01, 0.02, 0.03)]
    close(actual, [-4.406, -3.731, -3.306], 5e-4)
    close(actual, [-4.406377412557, -3.731487538853, -3.305875805909], 1e-11)


@pytest.mark.parametrize("hazards", figures.CORRELATIONS)
def test_event_correlation_tables(hazards):
    pool = pool_of(hazards)
    reachable = figures.REACHABLE[list(figures.CORRELATIONS).index(hazards)]
    curves = [name.curve for name in pool]
    close([threshold(rho).event_correlation(*curves) for rho in (-1, 1)], reachable, 1e-11)
    for step, (published, converged) in enumerate(figures.CORRELATIONS[hazards]):
        if converged is None:
            with pytest.raises(qx.InputError, match="'N0' and 'N1'") as refusal:
                qx.TimeChangedThreshold.from_event_correlation(pool, step / 20, horizon=5)
            stated = re.search(r"range is (\S+) to (\S+)", str(refusal.value)).groups()
            close([float(end) for end in stated], reachable, 1e-6)
            continue
        model = qx.TimeChangedThreshold.from_event_correlation(pool, step / 20, horizon=5)
        close(model.correlation[0, 1], converged, 1e-9)
        close(model.event_correlation(*curves), step / 20, 1e-9)
        if published is not None:
            close(model.correlation[0, 1], published, 5e-5)


@pytest.mark.parametrize("case", figures.HARD_CASES, ids=str)
def test_joint_default_keeps_its_relative_accuracy(case):
    a, b, rho, clock_a, clock_b, expected = case
    close(_core.wedge((a, clock_a), (b, clock_b), rho, False), expected, relative=1e-11)


@pytest.mark.parametrize("case", figures.SURVIVAL_CASES, ids=str)
def test_proposition_2(case):
    a, b, rho, clock_a, clock_b, expected = case
    close(_core.wedge((a, clock_a), (b, clock_b), rho, True), expected, 1e-12)


@pytest.mark.parametrize(
    ("horizon", "expected"),
    [(5, [0.004135556771669, 0.03263738336138]), (1, [0.004737948854733, 0.03151283163893])],
)
def test_the_horizon_changes_the_joint_law(horizon, expected):
    actual = [threshold(0.7, horizon).joint_default(hazard(0.01), hazard(0.03), t) for t in (1, 5)]
    close(actual, expected, relative=1e-10)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("index", range(7))
def test_baskets_under_the_time_change(index):
    spreads, errors = simulated(threshold((index + 1) / 10), paths=2**21)
    combined = np.hypot(errors, column(figures.TIME_CHANGE_ERROR, index))
    assert (abs(spreads - column(figures.TIME_CHANGE, index)) <= 4 * combined).all()
    allowed = np.hypot(2 * errors, column(figures.PUBLISHED_TOLERANCE, index))
    assert (abs(spreads - column(figures.TIME_CHANGE_PUBLISHED, index)) <= allowed).all()


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("index", range(7))
def test_baskets_under_the_matched_copula(index):
    matched = threshold((index + 1) / 10).matched_copula(FIVE)
    loadings = figures.COPULA_LOADINGS[index]
    pairs = np.triu_indices(5, 1)
    close(matched.correlation[pairs], np.outer(loadings, loadings)[pairs], 6e-5)
    engine = qx.RecursionEngine(qx.GaussianCopula(loadings=loadings), rate(0.0))
    exact = qx.price(BASKETS, engine)["fair_spread"].to_numpy()
    close(exact, column(figures.COPULA, index), 3e-6)
    misses = abs(exact - column(figures.COPULA_PUBLISHED, index))
    assert (misses <= column(figures.PUBLISHED_TOLERANCE, index)).all()
    spreads, errors = simulated(matched, paths=2**21)
    assert (abs(spreads - exact) <= 4 * errors).all()


@pytest.mark.exhaustive
@pytest.mark.slow
def test_baskets_on_the_monthly_grid():
    spreads, errors = simulated(threshold(0.7, scheme="grid"))
    expected = [0.02849, 0.01251, 0.006312, 0.003062, 0.001138]
    combined = np.hypot(errors, [7.3e-05, 4.7e-05, 3.3e-05, 2.3e-05, 1.4e-05])
    assert (abs(spreads - expected) <= 4 * combined).all()


def test_hull_white_barriers():
    table = qx.HullWhiteThreshold(correlation=0, dates=schedule(5)).barriers(hazard(0.02))
    close(table["time"], np.arange(1, 21) / 4, 1e-15)
    close(table["barrier"], figures.HULL_WHITE_BARRIERS, 1e-8)
