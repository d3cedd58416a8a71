import numpy as np
import pytest
from scipy import special

import quantlib_ext as qx
from support import TODAY, at, close, pool_of, schedule

POOL = pool_of([0.017, 0.089, 0.031, 0.0, 0.5], defaulted={4})
DATES = [at(t) for t in (0.25, 1, 2, 3)]
LAWS = {
    "trend": qx.Laplace(0.08, 0.05, 0.07),
    "log_variance": qx.Laplace(-1.5, 0.3, 0.6),
    "rho": 0.9,
}


@pytest.mark.parametrize(
    "model",
    [
        qx.GaussianCopula(correlation=0.36),
        qx.GaussianCopula(correlation=1),
        qx.GaussianCopula(correlation=0.3 + 0.7 * np.eye(5)),
        qx.DoubleTCopula(correlation=0.36, factor_dof=4, name_dof=4),
        qx.NIGCopula(correlation=0.3, alpha=1, skew=-0.5),
        qx.GammaCopula(shape=2, common_share=0.5),
        qx.ClaytonCopula(theta=1),
        qx.ChainedCopula(
            period_ends=schedule(3, step=0.5), copulas=qx.GaussianCopula(correlation=0.5)
        ),
        qx.TimeChangedThreshold(correlation=0.5, horizon=3),
    ],
    ids=repr,
)
def test_sound_models_pass_with_no_gap(model):
    report = qx.consistency(model, POOL, DATES)
    assert report.passed
    assert len(report.curves) == 16
    close(report.gap, 0, 1e-8)
    assert -np.expm1(-3 * 0.089) - 1e-8 < report.premium_side < -np.expm1(-3 * 0.137)


def test_the_proxy_is_flagged_and_the_true_model_is_not():
    proxy, true = (
        qx.consistency(kind(gamma=2, common_share=0.5), POOL, DATES)
        for kind in (qx.ProxyGamma, qx.FirstPassageGamma)
    )
    assert proxy.curves["met"].all()
    assert not proxy.passed
    assert set(proxy.falls["name"]) == {"N0", "N1", "N2"}
    assert true.passed
    assert 10 * true.gap_error < true.gap < proxy.gap


def test_a_loading_that_changes_with_time_is_flagged():
    """Section 4.1.1 of Zhang (2010)."""

    def copula(loading):
        return lambda t, p, x: special.ndtr(
            (special.ndtri(p) - loading(t) * x) / (1 - loading(t) ** 2) ** 0.5
        )

    assert qx.consistency(copula(lambda t: 0.6), POOL, DATES).passed
    report = qx.consistency(copula(lambda t: 0.95 if t < 2.5 else 0.1), POOL, DATES)
    assert report.curves["met"].all()
    assert not report.passed
    assert {str(end) for end in report.falls["end"]} == {at(3).ISO()}
    assert report.tail_falls["defaults"].to_list() == [2, 3]


def test_the_report_says_how_closely_a_fitted_x0_meets_each_curve():
    model = qx.LinearFirstPassage(x0="fit", fit_horizon=2, **LAWS)
    report = qx.consistency(
        model, pool_of(np.array([0.002, 0.02, 0.1]) * 360 / 365), [TODAY + 365, TODAY + 730]
    )
    close(report.curves["gap"][1::2], 0, 1e-6)
    assert report.curves["gap"][::2].max() < -1e-4
    assert not report.passed


def test_a_function_that_returns_no_probabilities_is_refused():
    with pytest.raises(qx.InputError, match=r"probabilities from 0 to 1, but .* returned -7"):
        qx.consistency(lambda t, p, x: p + x, POOL, DATES)
    with pytest.raises(qx.InputError, match=r"shape \(\d+, 4\), .* returned shape \(4,\)"):
        qx.consistency(lambda t, p, x: p, POOL, DATES)
