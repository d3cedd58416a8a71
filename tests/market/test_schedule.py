import datetime

import pytest
import QuantLib as ql

import quantlib_ext as qx


def iso(schedule):
    return [date.ISO() for date in schedule]


@pytest.mark.parametrize(
    ("traded", "tenor", "maturity"),
    [
        ("2025-03-19", "5Y", "2029-12-20"),
        ("2025-03-20", "5y", "2030-06-20"),
        (datetime.date(2025, 7, 15), ql.Period("5Y"), "2030-06-20"),
        (ql.Date(15, 7, 2025), "3M", "2025-09-20"),
        ("2025-07-15", "9M", "2026-03-20"),
    ],
)
def test_maturities_roll_twice_a_year(traded, tenor, maturity):
    assert iso(qx.standard_schedule(traded, tenor))[-1] == maturity


def test_a_maturity_off_the_cycle_is_kept():
    dates = iso(qx.standard_schedule("2025-04-15", "2025-11-05"))
    assert dates == ["2025-03-20", "2025-06-20", "2025-09-22", "2025-11-05"]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2025-08-01", ["2025-08-01", "2025-09-22", "2025-12-20"]),
        ("2025-09-20", ["2025-09-22", "2025-12-20"]),
    ],
)
def test_a_given_start(start, expected):
    assert iso(qx.standard_schedule("2025-04-15", "2025-12-20", start=start)) == expected
