"""The static models in Table I of Vrins, On the Consistency of "European Proxy" of Structural
Models for Credit Derivatives. Converged figures come from a separate implementation."""

import numpy as np
import pytest

import quantlib_ext as qx
from support import BUYER, at, close, pool_of, priced, rate, schedule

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
