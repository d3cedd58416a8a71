import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import quantlib_ext as qx
from quantlib_ext import _core
from support import TODAY, at, close, hazard, pool_of, rate, schedule, structure, through

GAPPED = through([1, 2, 3, 6], [0.0, 0.1, 0.1, 0.3])
CURVES = [hazard(0.01), hazard(0.2), GAPPED]
POOL = qx.Pool(map(qx.Obligor, "ABC", CURVES))
MATRIX = [[1, 0.9, -0.3], [0.9, 1, -0.5], [-0.3, -0.5, 1]]


def threshold(correlation, horizon=5, **options):
    return qx.TimeChangedThreshold(correlation=correlation, horizon=horizon, **options)


def default_times(model, pool, years, paths, **options):
    return qx.MonteCarloEngine(model, rate(0.0), paths=paths, **options).default_times(
        pool, at(years)
    )


def agrees(events, probability):
    return abs(events.mean() - probability) <= 4 * (probability / len(events)) ** 0.5 + 1e-12


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("sobol", [False, True])
def test_simulation_agrees_with_the_curves_and_the_series_at_every_horizon(sobol):
    model = threshold(MATRIX)
    times = default_times(model, POOL, 5, 2_000_000, sobol=sobol)
    for t in (1 / 360, 1 / 12, 1.0, 2.5, 5.0):
        defaulted = times <= t
        assert all(agrees(defaulted[:, i], CURVES[i].defaultProbability(t)) for i in range(3))
        for i, j in itertools.combinations(range(3), 2):
            joint = model.joint_default(CURVES[i], CURVES[j], t, pair=(i, j))
            assert agrees(defaulted[:, i] & defaulted[:, j], joint)


@pytest.mark.parametrize("correlation", [-1, 0, 1])
def test_the_extreme_correlations(correlation):
    a, b = hazard(0.1), hazard(0.3)
    model = threshold(correlation, horizon=2)
    times = default_times(model, qx.Pool(map(qx.Obligor, "AB", (a, b))), 5, 400_000)
    nearby = threshold(correlation - np.copysign(1e-10, correlation), horizon=2)
    for t in (0.5, 2, 5):
        joint = model.joint_default(a, b, t)
        assert agrees((times <= t).all(axis=1), joint)
        close(joint, nearby.joint_default(a, b, t), 1e-9)
        close(model.joint_survival(a, b, t), np.exp(-0.1 * t) + np.exp(-0.3 * t) - 1 + joint, 1e-12)


@pytest.mark.parametrize("correlation", [-1, -0.999999, 0.5, 1])
def test_names_that_are_all_but_certain_to_default(correlation):
    joint = threshold(correlation).joint_default(hazard(5), hazard(4), 4)
    close(joint, 1 - np.exp(-16), 2.1e-9)


@pytest.mark.slow
def test_the_grid_keeps_the_curves_but_understates_joint_default_in_the_first_month():
    pool = pool_of([0.01, 0.01])
    exact = threshold(0.9).joint_default(pool[0].curve, pool[1].curve, 1 / 12)
    close(exact, 0.0003573752969396, relative=1e-10)
    defaulted = np.isfinite(default_times(threshold(0.9, scheme="grid"), pool, 1 / 12, 8_000_000))
    assert agrees(defaulted[:, 0], -np.expm1(-0.01 / 12))
    # Both figures come from scripts/figures/overbeck_schmidt.py, the bias by a lattice.
    assert agrees(defaulted.all(axis=1), exact * (1 - 0.14664))
    assert not agrees(defaulted.all(axis=1), exact)


def test_the_clock_gives_the_curve_and_the_speed_gives_the_clock():
    model = threshold(0.3)
    for t in (1.5, 2.5, 5.0):
        passed = 2 * special.ndtr(model.threshold(GAPPED) / model.clock(GAPPED, t) ** 0.5)
        close(passed, GAPPED.defaultProbability(t), 1e-15)
    gained = integrate.quad(lambda t: model.default_speed(GAPPED, t) ** 2, 1.5, 5, points=[2, 3])[0]
    close(gained, 5 - model.clock(GAPPED, at(1.5)), 1e-9)
    assert model.clock(GAPPED, 0.5) == model.default_speed(GAPPED, 0.5) == 0
    assert model.joint_default(GAPPED, CURVES[0], 0.5) == 0


def test_a_name_with_no_risk_by_the_horizon():
    with pytest.raises(qx.InputError, match=r"obligor 'C'.*no threshold"):
        default_times(threshold(0.3, horizon=0.5), POOL, 5, 10)
    assert np.isinf(default_times(threshold(0.3, horizon=0.5), POOL, 1, 1000)[:, 2]).all()
    fitted = qx.TimeChangedThreshold.from_event_correlation(POOL, 0.05, horizon=0.5)
    assert fitted.correlation[2].tolist() == [0, 0, 1]


DISTANCE, CLOCK = st.floats(0.01, 9), st.sampled_from([1.0]) | st.floats(0.05, 30)


@pytest.mark.slow
@given(DISTANCE, DISTANCE, st.sampled_from([-1, 1, 0.999999]) | st.floats(-1, 1), CLOCK, CLOCK)
def test_survival_and_default_agree_though_they_share_no_formula(a, b, rho, clock_a, clock_b):
    survival, default = (_core.wedge((a, clock_a), (b, clock_b), rho, s) for s in (True, False))
    either = 2 * special.ndtr([-a / clock_a**0.5, -b / clock_b**0.5]).sum()
    close(survival, 1 - either + default, 1e-12)


@pytest.mark.parametrize("event_correlation", [-1e-7, 1e-4, 0.02])
def test_a_whole_pool_is_calibrated_safest_names_included(event_correlation):
    pool = pool_of([*np.geomspace(1e-7, 1e-4, 12), 0.5], defaulted={12})
    model = qx.TimeChangedThreshold.from_event_correlation(pool, event_correlation, horizon=5)
    close(model.event_correlations(pool)[np.triu_indices(12, 1)], event_correlation, 1e-10)


def test_the_matched_copula_has_the_same_joint_defaults():
    model = threshold(MATRIX)
    matrix = model.matched_copula(POOL).correlation
    for pair in itertools.combinations(range(3), 2):
        curves = [CURVES[k] for k in pair]
        scores = special.ndtri([curve.defaultProbability(5.0) for curve in curves])
        joint = stats.multivariate_normal(cov=matrix[np.ix_(pair, pair)]).cdf(scores)
        close(joint, model.joint_default(*curves, 5, pair=pair), 1e-9)


def test_pairs_that_do_not_make_a_matrix_are_reported_and_repaired_on_request():
    pool, wanted = pool_of([0.02] * 3), [[1, 0.7, 0.7], [0.7, 1, 0], [0.7, 0, 1]]
    with pytest.raises(qx.InputError, match=r"smallest eigenvalue is -0\.3.*repair=True"):
        qx.TimeChangedThreshold.from_event_correlation(pool, wanted, horizon=5)
    matrix = qx.TimeChangedThreshold.from_event_correlation(
        pool, wanted, horizon=5, repair=True
    ).correlation
    # By symmetry the nearest has one free entry, on the edge of the positive semi-definite set.
    single = qx.TimeChangedThreshold.from_event_correlation(pool, 0.7, horizon=5).correlation[0, 1]
    x = np.linspace(0, 1, 1_000_001)
    best = x[np.argmin(2 * (x - single) ** 2 + (2 * x**2 - 1) ** 2 * (x > 0.5**0.5))]
    close(matrix[np.triu_indices(3, 1)], [best, best, 2 * best**2 - 1], 1e-5)


def test_hull_white_keeps_each_curve_on_and_between_its_dates():
    times = default_times(
        qx.HullWhiteThreshold(correlation=MATRIX, dates=schedule(5, step=0.5)), POOL, 5, 10**6
    )
    for t in (0.1, 0.5, 1.3, 2.7, 5.0):
        assert all(agrees(times[:, i] <= t, CURVES[i].defaultProbability(t)) for i in range(3))


@pytest.mark.slow
def test_hull_white_joint_default_is_a_normal_orthant_probability():
    model = qx.HullWhiteThreshold(correlation=0.6, dates=[at(1), at(2.5), at(5)])
    a, b = CURVES[:2]
    barriers = np.concatenate([model.barriers(curve)["barrier"] for curve in (a, b)])
    covariance = np.kron([[1, 0.6], [0.6, 1]], np.minimum.outer([1, 2.5, 5], [1, 2.5, 5]))
    neither = stats.multivariate_normal(cov=covariance, abseps=1e-6, releps=0, seed=0).cdf(
        -barriers
    )
    expected = neither - 1 + a.defaultProbability(5.0) + b.defaultProbability(5.0)
    value, error = model.joint_default(a, b)
    assert abs(value - expected) < 4 * error < 2e-4
    times = default_times(model, qx.Pool(POOL.obligors[:2]), 5, 10**6)
    assert agrees(np.isfinite(times).all(axis=1), expected)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_hull_white_calibration_recovers_its_correlations():
    dates, true = schedule(5, step=0.5), [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]
    times = default_times(qx.HullWhiteThreshold(correlation=true, dates=dates), POOL, 5, 4 * 10**6)
    defaulted = np.isfinite(times).astype(float)
    fitted = qx.HullWhiteThreshold.from_joint_default(
        POOL, defaulted.T @ defaulted / len(times), dates=dates, paths=2**14
    )
    assert (abs(fitted.correlation - true) <= 4 * fitted.correlation_error).all()
    assert fitted.correlation_error.max() < 0.02
    independent = qx.HullWhiteThreshold.from_event_correlation(POOL, 0, dates=dates)
    close(independent.correlation, np.eye(3))


@pytest.mark.parametrize(
    ("message", "action"),
    [
        (
            "use MonteCarloEngine",
            lambda: qx.price(
                structure(POOL, schedule(1)), qx.RecursionEngine(threshold(0), rate(0))
            ),
        ),
        ("lowest possible is -0.5", lambda: default_times(threshold(-0.6), POOL, 5, 10)),
        (r"pair=\(i, j\)", lambda: threshold(MATRIX).joint_default(*CURVES[:2], 1)),
        ("horizon.*got 0", lambda: threshold(0.3, horizon=0)),
        ("t must be on or after", lambda: threshold(0.3).joint_default(*CURVES[:2], TODAY - 1)),
        ("no event correlation", lambda: threshold(0.3).event_correlation(GAPPED, GAPPED, 0.5)),
        ("dates must rise", lambda: qx.HullWhiteThreshold(correlation=0, dates=[at(2), at(1)])),
        (
            "dates end on.*needed up to",
            lambda: default_times(qx.HullWhiteThreshold(correlation=0, dates=[at(1)]), POOL, 2, 10),
        ),
        (
            "event_correlation 0.9 is out of reach for 'A' and 'B'",
            lambda: qx.HullWhiteThreshold.from_event_correlation(
                POOL, 0.9, dates=schedule(5), paths=999
            ),
        ),
    ],
)
def test_what_cannot_be_done_is_refused(message, action):
    with pytest.raises(qx.InputError, match=message):
        action()
