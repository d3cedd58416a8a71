"""A fit that ends on a bound says so."""

import pytest

import quantlib_ext as qx
from support import gaussian, pool_of, rate, schedule, structure

POOL = pool_of([0.02] * 10)


def quotes():
    spread = qx.price(structure(POOL, schedule(3), [0, 0.1]), gaussian(0.4))["fair_spread"][0]
    return structure(POOL, schedule(3), [0, 0.1], spread)


@pytest.mark.parametrize(
    ("bounds", "words"), [((0.05, 0.25), "upper bound of 0.25"), ((0.6, 0.9), "lower bound of 0.6")]
)
def test_a_general_fit_on_a_bound(bounds, words):
    with pytest.warns(qx.BoundWarning, match=f"correlation on its {words}") as seen:
        fit = qx.calibrate(gaussian(0.2), quotes(), bounds={"correlation": bounds})
    assert fit.on_bounds == ("correlation",)
    assert [warning.filename for warning in seen] == [__file__]


def test_a_first_passage_fit_held_back_by_its_drift():
    with pytest.warns(qx.BoundWarning, match="rate on its upper bound of 0.005"):
        fit = qx.fit_first_passage({"1Y": 0.03, "5Y": 0.03}, rate(0.03), drift=0.1)
    assert fit.on_bounds == ("rate",)


@pytest.mark.filterwarnings("error")
def test_fits_inside_their_bounds_are_quiet():
    assert qx.calibrate(gaussian(0.2), quotes()).on_bounds == ()
    assert qx.fit_first_passage({"1Y": 0.03, "5Y": 0.03}, rate(0.03)).on_bounds == ()
