import pytest
import QuantLib as ql

import quantlib_ext as qx
from quantlib_ext.market.bootstrap import hazard_curve
from support import TODAY, close


def hazards(spreads):
    quotes = [(ql.Period(n, ql.Years), s * 1e-4) for n, s in zip((1, 3, 5), spreads, strict=True)]
    curve = hazard_curve(
        "ACME",
        quotes,
        0.4,
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, ql.Actual365Fixed())),
    )
    return [hazard for _, hazard in curve.nodes()[1:]]


def test_a_distressed_name_needs_hazards_above_one():
    close(hazards([8000] * 3), [1.345] * 3, 0.01)


def test_an_inverted_curve():
    # From ql.PiecewiseFlatHazardRate with its default bounds.
    close(hazards([900, 700, 600]), [0.151414, 0.092669, 0.064471], 1e-6)


def test_a_riskless_name():
    close(hazards([0, 0, 0]), [0, 0, 0], 1e-13)


def test_a_curve_that_needs_a_negative_hazard_names_the_quote():
    with pytest.raises(qx.InputError, match=r"ACME: the 5Y spread of 200 bp .* no hazard rate"):
        hazards([900, 500, 200])
