"""The correlated Black-Cox model, against formulas for one name and for two."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import quantlib_ext as qx
from support import BUYER, DAYS, TODAY, at, close, pool_of, rate, reaching, schedule

OWN = {"x0": [0.5, 0.9], "drift": [0.06, -0.12], "volatility": [0.4, 0.3]}
PAIR, PATHS = pool_of([0.01, 0.04]), 2**18


def times(model, pool=PAIR):
    return qx.MonteCarloEngine(model, rate(0), paths=PATHS).default_times(pool, at(5))


def agrees(happened, chance):
    return abs(happened.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / PATHS)


def test_a_name_that_drifts_down_has_an_inverse_gaussian_default_time():
    model, years = qx.BlackCox(correlation=0.8, **OWN), [0.0, 0.7, 2.0, 5.0]
    law = stats.invgauss(0.9 / 0.12 / 9, scale=9).cdf(years)
    close(model.for_name(1).default_probabilities(years)["probability"], law, 1e-13)
    close(
        model.for_name(1).default_curve(TODAY, DAYS, years=3).defaultProbability(2.0), law[2], 1e-12
    )
    sampled = times(model)[:, 1]
    assert all(agrees(sampled <= t, chance) for t, chance in zip(years, law, strict=True))


@pytest.mark.parametrize("years", [1.5, 5])
def test_joint_survival_with_drifts_by_the_method_of_images(years):
    """At a correlation of -1/2 the quadrant is a wedge of 60 degrees, which has six images."""
    start, drift = (np.divide(OWN[what], OWN["volatility"]) for what in ("x0", "drift"))
    covariance, image, survival = np.array([[1, -0.5], [-0.5, 1]]), start, 0.0
    for k in range(6):
        inside = stats.multivariate_normal(cov=covariance * years).cdf(image + drift * years)
        survival += (-1) ** k * np.exp(drift @ np.linalg.solve(covariance, image - start)) * inside
        image = image - 2 * image[k % 2] * covariance[k % 2]
    assert agrees(times(qx.BlackCox(correlation=-0.5, **OWN)).min(axis=1) > years, survival)


def test_joint_default_without_drift_by_the_bessel_series():
    model = qx.BlackCox(correlation=[[1, 0.7], [0.7, 1]], x0=[3, 2])
    curves = (reaching(2 * stats.norm.sf(x / 5**0.5)) for x in (3, 2))
    both = qx.TimeChangedThreshold(correlation=0.7, horizon=5).joint_default(*curves, 5)
    assert agrees(times(model).max(axis=1) <= 5, both)


def test_fitted_starts_meet_each_curve():
    hazards = np.array([0.01, 0.0, 0.3, 1e-7])
    model = qx.BlackCox(correlation=0.4, x0="fit", drift=[0.3, 0, -2, 0.1], fit_horizon=4)
    pool, wanted = pool_of(hazards), -np.expm1(-4 * hazards)
    assert all(map(agrees, (times(model, pool) <= 4).T, wanted))
    solved = replace(model, x0=model.starts(pool, DAYS)["x0"].clip(0, 1e6))
    found = [solved.for_name(k).default_probabilities([4])["probability"][0] for k in range(4)]
    close(found, wanted, relative=1e-7)


def test_independent_names_price_a_forward_basket_as_the_recursion_does():
    model = qx.BlackCox(correlation=0, **OWN)
    curves = (model.for_name(k).default_curve(TODAY, DAYS, years=5) for k in range(2))
    pool = qx.Pool(qx.Obligor(str(k), curve) for k, curve in enumerate(curves))
    trades = [qx.ForwardNthToDefault(BUYER, pool, k, schedule(4, 1, 1 / 12), 0.02) for k in (1, 2)]
    exact = qx.price(trades, qx.RecursionEngine(qx.GaussianCopula(correlation=0), rate(0.03)))
    sampled = qx.price(trades, qx.MonteCarloEngine(model, rate(0.03)))
    close((sampled["npv"] - exact["npv"]) / sampled["npv_error"], 0, 4)


def test_a_matrix_and_the_names_parameters_follow_their_labels():
    matrix = {"N1": {"N0": 0.3, "N1": 1}, "N0": {"N0": 1, "N1": 0.3}}
    named = {what: dict(zip(("N0", "N1"), values, strict=True)) for what, values in OWN.items()}
    plain = qx.BlackCox(correlation=[[1, 0.3], [0.3, 1]], **OWN)
    assert (times(qx.BlackCox(correlation=matrix, **named)) == times(plain)).all()
    with pytest.raises(qx.InputError, match="x0 covers 2 and correlation covers 3"):
        qx.BlackCox(correlation=np.eye(3), x0=[1, 2])
