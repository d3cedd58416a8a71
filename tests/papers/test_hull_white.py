"""Hull and White (2004), Valuation of a CDO and an nth to Default CDS, Table 7.

The published figures are as recorded in QuantLib's test suite. The others come from
scripts/figures/hull_white.py.
"""

from typing import NamedTuple

import numpy as np
import pytest

import quantlib_ext as qx
from support import DAYS, close, hazard, rate, schedule, structure


class Row(NamedTuple):
    model: object
    published: list
    converged: list
    midpoint: list
    amortised_senior: float
    expected_loss: list


ROWS = [
    Row(
        qx.GaussianCopula(correlation=0.1),
        [2279, 450, 89, 1],
        [2275.0249, 455.098, 91.077, 0.7005],
        [2274.2829, 455.1704, 91.0918, 0.7007],
        0.708,
        [0.68161415, 0.21901493, 0.04763143, 0.0003758],
    ),
    Row(
        qx.GaussianCopula(correlation=0.3),
        [1487, 472, 203, 7],
        [1488.3806, 474.071, 204.2208, 7.3905],
        [1487.8806, 474.1201, 204.2418, 7.3913],
        7.4688,
        [0.51002842, 0.21657646, 0.10044844, 0.00382918],
    ),
    Row(
        qx.DoubleTCopula(correlation=0.3, factor_dof=None, name_dof=5),
        [1766, 420, 161, 6],
        [1763.5962, 423.4276, 163.6341, 6.2726],
        [1762.984, 423.4763, 163.6529, 6.2733],
        6.339,
        [0.56715117, 0.19958069, 0.0824941, 0.00328958],
    ),
    Row(
        qx.DoubleTCopula(correlation=0.3, factor_dof=5, name_dof=None),
        [1444, 408, 171, 10],
        [1460.6563, 412.6109, 173.4231, 10.2934],
        [1460.5379, 412.6308, 173.4279, 10.2928],
        10.4027,
        [0.51574114, 0.19194312, 0.08483547, 0.00515378],
    ),
    Row(
        qx.DoubleTCopula(correlation=0.3, factor_dof=5, name_dof=5),
        [1713, 359, 136, 9],
        [1708.3902, 361.2694, 137.3885, 9.4686],
        [1707.9123, 361.3115, 137.4015, 9.469],
        9.569,
        [0.56696751, 0.17299476, 0.06868243, 0.00479576],
    ),
]


def table(model, **terms):
    pool = qx.Pool.homogeneous(100, hazard(0.01), recovery=0.4)
    conventions = qx.Conventions.plain(DAYS, **terms)
    trades = structure(pool, schedule(5), [0, 0.03, 0.06, 0.1, 1], conventions=conventions)
    return qx.price(trades, qx.RecursionEngine(model, rate(0.05)))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: repr(row.model))
def test_table_7(row):
    values = table(row.model)
    spreads = values["fair_spread"].to_numpy() * 1e4
    close(spreads, row.midpoint, 0.01)
    assert (abs(spreads - row.published) <= np.maximum(0.025 * np.array(row.published), 0.6)).all()
    close(values["expected_loss_fraction"], row.expected_loss, 1e-7)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: repr(row.model))
def test_table_7_in_continuous_time(row):
    close(table(row.model, steps_per_period=45)["fair_spread"] * 1e4, row.converged, 0.01)
    amortised = table(row.model, steps_per_period=45, amortizes_recovery=True)
    close(amortised["fair_spread"][3] * 1e4, row.amortised_senior, 0.01)
