"""Vrins, On the Consistency of "European Proxy" of Structural
Models for Credit Derivatives. Converged figures come from scripts/figures/vrins.py."""

import numpy as np
import pytest

import quantlib_ext as qx
from support import BUYER, TODAY, at, close, hazard, pool_of, priced, rate, schedule

HAZARDS = [0.017, 0.089, 0.031, 0.092, 0.045]
# The published premium cell with its tolerance (two are not correctly rounded), the published
# protection cell, the converged value of both, and each name's part of the protection.
COLUMNS = {
    qx.GaussianCopula(correlation=0.36): (
        (0.4586, 5e-5, 0.4586, 0.4585756031),
        [0.0221083973, 0.157540417, 0.0450111917, 0.1638750966, 0.0700405005],
    ),
    qx.DoubleTCopula(correlation=0.36, factor_dof=4, name_dof=4): (
        (0.4601, 2e-4, 0.46, 0.4599766661),
        [0.0219760619, 0.1593525396, 0.0439072544, 0.1660745523, 0.0686662579],
    ),
    qx.GammaCopula(shape=2, common_share=0.5): (
        (0.424, 2e-4, 0.4239, 0.4239032201),
        [0.0184718246, 0.1495871085, 0.0381446987, 0.1571149483, 0.0605846399],
    ),
}


def engine(model):
    return qx.RecursionEngine(model, rate(0.0), tolerance=1e-9)


def first_default_payment(model, payments):
    pool = pool_of(HAZARDS, 1 - np.asarray(payments))
    basket = qx.NthToDefault(BUYER, pool, 1, schedule(3), 0.01, notional=1)
    return priced(basket, engine(model)).expectedLoss(at(3))


@pytest.mark.parametrize("model", COLUMNS, ids=repr)
def test_table_1(model):
    (premium, tolerance, protection, converged), by_name = COLUMNS[model]
    any_default = first_default_payment(model, np.ones(5))
    close(any_default, premium, tolerance)
    close(any_default, converged, 1e-8)
    parts = [first_default_payment(model, only) for only in np.eye(5)]
    close(parts, by_name, 1e-8)
    close(sum(parts), protection, 5e-5)


@pytest.mark.parametrize(
    ("shape", "expected"), [(1, 0.4232387066), (3, 0.4238448892), (6, 0.4232919138)]
)
def test_the_gamma_column_at_other_shapes(shape, expected):
    close(first_default_payment(qx.GammaCopula(shape=shape, common_share=0.5), 1), expected, 1e-8)


def test_the_number_of_defaults_under_the_gamma_copula():
    model = qx.GammaCopula(shape=2, common_share=0.5)
    law = engine(model).loss_distribution(pool_of(HAZARDS), at(3))["probability"]
    close(law[:3], [0.57609677992, 0.25506716438, 0.085606129205], 1e-8)
    close(law[3:], [0.039289424628, 0.023524290753, 0.020416211114], 1e-8)


PROXY = qx.ProxyGamma(gamma=2, common_share=0.5)
YEAR_POOL = pool_of(np.array(HAZARDS) * 360 / 365)


def test_the_proxy_column():
    close(first_default_payment(PROXY, 1), 0.4232919138, 1e-8)
    report = qx.consistency(PROXY, YEAR_POOL, [TODAY + 365 * k for k in (1, 2, 3)])
    close([report.premium_side, report.protection_side], [0.4232919138, 0.6135507433], 1e-8)
    close(report.premium_side, 0.4233, 5e-5)
    # The paper prints 61.31%.
    close(report.protection_side, 0.6131, 6e-4)


def test_the_proxy_at_small_shapes():
    law = engine(PROXY).loss_distribution(pool_of(HAZARDS), [at(0.25), at(1)])["probability"]
    close(1 - law[::6], [0.04724187643, 0.1762599523], relative=1e-7)


def test_figure_1_has_a_negative_density():
    model, curve = qx.ProxyGamma(gamma=2, common_share=0.2), hazard(0.017)
    close(model.barrier(curve, 0.175), 3.873022163829, relative=1e-9)
    densities = {0.17: 0, 0.175: -56.53279607684, 0.18: -13.59218641381, 0.2: -3.165546161379}
    densities |= {
        0.3: -0.3096966874411,
        0.5: -0.02086715408124,
        1: 0.0288259218376,
        2: 0.03196160930054,
    }
    close(
        [model.conditional_density(curve, t, 3.87) for t in densities],
        [*densities.values()],
        relative=1e-9,
    )
    assert (
        model.conditional_density(curve, 0.5791016, 3.87)
        < 0
        < model.conditional_density(curve, 0.5791017, 3.87)
    )
    increments = {
        0.001: -0.042779992868,
        0.01: -0.17584242381,
        0.5: -0.42299258072,
        1: -0.44181322405,
    }
    close(
        [model.conditional_increment(curve, 0.175, 3.87, dt) for dt in increments],
        [*increments.values()],
        relative=1e-9,
    )


@pytest.mark.parametrize(
    ("t", "z", "level", "gamma", "share", "expected"),
    [
        (0.01, 1, 0.089, 2, 0.5, 0.3779425405194),
        (1, 0.1, 0.017, 2, 0.5, 0.006835367271541),
        (3, 5, 0.045, 2, 0.5, 0.08043899132541),
        (3, 6, 0.092, 2, 0.5, -0.04813932413117),
        (5, 1, 0.03, 0.3, 0.8, 0.03115785734134),
    ],
)
def test_equation_16(t, z, level, gamma, share, expected):
    close(
        qx.ProxyGamma(gamma=gamma, common_share=share).conditional_density(hazard(level), t, z),
        expected,
        relative=1e-9,
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_true_first_passage_model():
    """Not in the paper. The figures are of 4,200,000 paths, which scripts/figures/vrins.py repeats
    within its standard errors."""
    model = qx.FirstPassageGamma(gamma=2, common_share=0.5)
    barriers = model.barriers(hazard(0.017), 3)
    close(np.interp([0.5, 1, 2, 2.5], *barriers.to_numpy().T), [5.322, 6.816, 9.432, 10.648], 0.002)
    times = qx.MonteCarloEngine(model, rate(0.0), paths=4_000_000).default_times(
        pool_of(HAZARDS), at(3)
    )
    first = ((times == times.min(axis=1, keepdims=True)) & np.isfinite(times)).sum(axis=1)
    actual = [(first > 0).mean(), first.mean(), np.maximum(first - 1, 0).mean(), (first > 1).mean()]
    close(actual, [0.4264, 0.5122, 0.0858, 0.0497], 8e-4)
    for t in (0.1, 1, 3):
        exact = -np.expm1(-t * np.array(HAZARDS))
        assert (abs((times <= t).mean(axis=0) - exact) < 4 * np.sqrt(exact / len(times))).all()
