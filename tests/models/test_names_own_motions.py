"""A shift and scales for each name under a common trend: McLeish and Metzler's equation 2.1."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import quantlib_ext as qx
from support import TODAY, at, close, expected_losses, hazard, pool_of, rate

LAWS = {"trend": qx.Laplace(0.02, 0.1, 0.15), "log_variance": qx.Laplace(-2, 0.3, 0.5), "rho": 0.6}
OWN = {
    "x0": [0.6, 1.0, 1.0],
    "trend_shift": [0.1, -0.15, 0.0],
    "trend_scale": [0.5, 1.0, 2.5],
    "volatility_scale": [1.6, 0.7, 1.0],
}
MOVING = {"trend_reversion": 0.8, "variance_reversion": 1.5, "run_in": 0.5, "euler_step": 0.02}
LINEAR = qx.LinearFirstPassage(**OWN, **LAWS)
DIFFUSION = qx.DiffusionFirstPassage(**OWN, **LAWS, **MOVING, step=0.125)
#: With these notionals the loss tells who has defaulted.
POOL = pool_of([0.03, 0.05, 0.01], 0.0, [1, 2, 4])
WHO = np.arange(8)[:, None] >> np.arange(3) & 1


def outcomes(engine, years=3):
    law = engine.loss_distribution(POOL, at(years))
    return law["probability"].to_numpy(), law.get_column("probability_error", default=None)


def independent(p):
    return np.where(WHO, p[..., None, :], 1 - p[..., None, :]).prod(axis=-1)


def by_quadrature(years):
    """Weights, and each name's default probability at each node, from equation 3.1."""

    def quantile(law, score):
        skew, scale = (law.left / law.right) ** 0.5, (law.left * law.right) ** 0.5
        return stats.laplace_asymmetric.ppf(special.ndtr(score), skew, law.location, scale)

    z = np.linspace(-5.6, 5.6, 401)
    weights = np.outer(*[stats.norm.pdf(z) * (z[1] - z[0])] * 2).ravel()
    common = quantile(LAWS["trend"], 0.6 * z[:, None] + 0.8 * z).reshape(-1, 1)
    variance = np.exp(quantile(LAWS["log_variance"], z)).repeat(len(z))[:, None]
    x, shift, slope, scale = map(np.array, OWN.values())
    m, v = shift + slope * common, scale**2 * variance
    spread = np.sqrt(v * years)
    mirrored = np.exp(-2 * x * m / v + special.log_ndtr((m * years - x) / spread))
    return weights, special.ndtr(-(x + m * years) / spread) + mirrored


def test_the_linear_model_against_a_plain_quadrature():
    weights, p = by_quadrature(3)
    expected = weights @ independent(p)
    close(outcomes(qx.RecursionEngine(LINEAR, rate(0), tolerance=1e-7))[0], expected, 1e-5)
    sampled, errors = outcomes(qx.MonteCarloEngine(LINEAR, rate(0)))
    close((sampled - expected) / errors, 0, 4)
    strikes, large = np.array([0, 0.2, 0.6, 1]), qx.LargePoolEngine(LINEAR, rate(0))
    capped = weights @ np.minimum.outer(p @ [1, 2, 4] / 7, strikes)
    close(expected_losses(POOL, large, strikes, 3), np.diff(capped) / np.diff(strikes), 3e-5)
    for name in range(3):
        alone = LINEAR.for_name(name)
        close(alone.default_probabilities([3])["probability"], weights @ p[:, name], 1e-5)
        capped = weights @ np.minimum.outer(p[:, name], strikes)
        alike = expected_losses(POOL, qx.LargePoolEngine(alone, rate(0)), strikes, 3)
        close(alike, np.diff(capped) / np.diff(strikes), 3e-5)


def test_the_diffusion_is_exact_when_its_factors_stand_still():
    still = replace(
        DIFFUSION, trend_reversion=0, variance_reversion=0, run_in=None, initial=(-0.1, 0.2)
    )
    x, shift, slope, scale = map(np.array, OWN.values())
    m, v = shift - 0.1 * slope, 0.2 * scale**2
    spread = np.sqrt(3 * v)
    p = special.ndtr(-(x + 3 * m) / spread) + np.exp(-2 * x * m / v) * special.ndtr(
        (3 * m - x) / spread
    )
    close(outcomes(qx.RecursionEngine(still, rate(0), paths=64))[0], independent(p), 1e-9)
    close(still.for_name(1).sample_paths([3], 1).row(0)[2:], [-0.1, 0.2, p[1]], 1e-9)


def test_the_diffusions_integral_equation_against_its_simulated_names():
    solved, solved_errors = outcomes(qx.RecursionEngine(DIFFUSION, rate(0), paths=2**14))
    sampled, errors = outcomes(qx.MonteCarloEngine(DIFFUSION, rate(0), paths=2**15, seed=3))
    close((solved - sampled) / np.hypot(solved_errors, errors), 0, 4)
    assert errors.max() < 0.003


@pytest.mark.parametrize(
    "model", [LINEAR, replace(DIFFUSION, step=0.5)], ids=["linear", "diffusion"]
)
def test_fitted_starts_meet_each_curve_whatever_the_names_motion(model):
    fitted = replace(model, x0="fit", fit_horizon=2)
    chances, _ = outcomes(qx.RecursionEngine(fitted, rate(0)), 2)
    # The diffusion is fitted on the paths of the default engine.
    close(chances @ WHO, -np.expm1(-2 * np.array([0.03, 0.05, 0.01])), 1e-5)


def test_names_with_no_risk_or_too_much():
    fitted = replace(LINEAR, x0="fit")
    assert fitted.starts(pool_of([0.02, 0, 1e-5]))["x0"][1] > 1e10
    with pytest.raises(qx.InputError, match=r"no x0 gives .*N2"):
        fitted.starts(pool_of([0.02, 0.02, 5]))


def test_parameters_follow_their_labels(tmp_path):
    frame = pl.DataFrame(OWN).with_columns(name=pl.Series(["N0", "N1", "N2"]))
    given = {
        what: frame.select("name", what)[order]
        for what, order in zip(OWN, ([2, 0, 1], [0, 1, 2], [1, 2, 0], [2, 1, 0]), strict=True)
    }
    model = qx.LinearFirstPassage(**given, **LAWS)
    assert model.labels == ("N2", "N0", "N1")
    assert model.for_name("N1") == LINEAR.for_name(1)
    expected = outcomes(qx.RecursionEngine(LINEAR, rate(0)))[0]
    close(outcomes(qx.RecursionEngine(model, rate(0)))[0], expected, 1e-14)
    qx.save_model(model, tmp_path / "model.json")
    assert qx.load_model(tmp_path / "model.json") == model
    after = pool_of([0.02] * 3, defaulted={1})
    assert model.starts(after).rows() == LINEAR.starts(after).rows() == [("N0", 0.6), ("N2", 1.0)]
    with pytest.raises(qx.InputError, match=r"lacks \['1'"):
        model.starts(qx.Pool.homogeneous(3, hazard(0.01)))


def test_a_calibration_leaves_the_names_parameters_alone():
    dates = qx.standard_schedule(TODAY, "1Y")
    quote = qx.quote(POOL, 0, 1, dates, spread=0.1)
    held = ["log_variance", "rho", "trend.left", "trend.right"]
    fit = qx.calibrate(qx.LargePoolEngine(LINEAR, rate(0)), quote, fixed=held, effort=0)
    assert fit.error < 1e-4
    assert replace(fit.model, trend=LINEAR.trend) == LINEAR


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trend_shift": [0, 0]}, "x0 covers 3 and trend_shift covers 2"),
        ({"trend_scale": [1, 0, 1]}, r"trend_scale\[1\] must be"),
        ({"volatility_scale": [[1, 1]] * 3}, "one number for each name"),
        ({"trend_shift": {"A": 0, "B": 0, "C": 0}}, "trend_shift has labels, so x0 needs them too"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(qx.InputError, match=message):
        replace(LINEAR, **change)


def test_one_names_law_needs_the_name():
    with pytest.raises(qx.InputError, match="choose one with for_name"):
        LINEAR.default_probabilities([1])
    with pytest.raises(qx.InputError, match="no parameters by name"):
        LINEAR.for_name(0).for_name(0)
