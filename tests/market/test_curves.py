"""What is read from a user's curves, and what a copy of one keeps."""

import numpy as np
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, DAYS, TODAY, close, hazard, priced, rate

DATES = qx.standard_schedule(TODAY, "3Y")


def value(curve, discount):
    trade = qx.Tranche(BUYER, qx.Pool.homogeneous(4, curve), 0, 0.3, DATES, 0.01)
    return priced(trade, qx.RecursionEngine(qx.GaussianCopula(correlation=0.2), discount))


@pytest.mark.skipif(not hasattr(ql, "ObservableSettings"), reason="this QuantLib always announces")
@pytest.mark.parametrize("moved", ["hazard", "rate", "link"])
def test_new_objects_see_a_change_that_was_not_announced(moved):
    intensity, discount = ql.SimpleQuote(0.02), ql.RelinkableYieldTermStructureHandle(rate(0.01))
    curve = ql.RelinkableDefaultProbabilityTermStructureHandle(hazard(intensity))
    old = value(curve, discount)
    before = old.NPV()
    old.expectedLoss(TODAY + 100)
    ql.ObservableSettings.instance().disableUpdates(False)
    try:
        if moved == "rate":
            discount.linkTo(rate(0.07))
        else:
            intensity.setValue(0.07)
        if moved == "link":
            curve.linkTo(hazard(0.07))
    finally:
        ql.ObservableSettings.instance().enableUpdates()
    right = value(hazard(intensity.value()), rate(0.07 if moved == "rate" else 0.01)).NPV()
    assert value(curve, discount).NPV() == right != before


NODES = [TODAY + days for days in (0, 3, 17, 18, 214, 777, 2000, 4000)]
LEVELS = np.array([0.02, 0.02, 0.9, 0.0, 0.3, 0.01, 0.06, 0.02])
SURVIVAL = [1, 0.999, 0.95, 0.94, 0.9, 0.89, 0.7, 0.6]


@pytest.mark.parametrize("in_handle", [True, False])
@pytest.mark.parametrize(
    ("curve", "within"),
    [
        (ql.HazardRateCurve(NODES, LEVELS.tolist(), DAYS), 1e-13),
        (ql.HazardRateCurve(NODES, LEVELS.tolist(), ql.Thirty360(ql.Thirty360.BondBasis)), 1e-4),
        (ql.SurvivalProbabilityCurve(NODES, SURVIVAL, DAYS), 2e-7),
    ],
    ids=["flat hazards", "30/360", "linear survival"],
)
def test_an_adjusted_curve_is_the_old_one_to_a_power(curve, within, in_handle):
    given = ql.DefaultProbabilityTermStructureHandle(curve) if in_handle else curve
    pool = qx.Pool.homogeneous(2, given)
    spread = 1.1 * qx.intrinsic_spread(pool, DATES, rate(0.03))
    new = qx.adjust_to_index(qx.quote(pool, 0, 1, DATES, spread=spread), rate(0.03))[0].curve
    days = [TODAY + day for day in (*range(250), *range(250, 4000, 13), DATES[4] - TODAY)]
    before, after = (np.array([c.survivalProbability(d) for d in days]) for c in (curve, new))
    close(after, before ** (np.log(after[-1]) / np.log(before[-1])), within)
