import datetime

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtri

import quantlib_ext as qx
from quantlib_ext import break_even as be
from support import close

BETA = np.array([0.2, 0.3, 0.5])
CORRELATION = np.array([[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]])
MOVES = {"volatility": BETA, "spread_correlation": CORRELATION}
DAYS = np.cumsum([0, *[1, 1, 1, 1, 3, 14] * 20])
PATHS = be.simulate([0.95, 0.9, 0.8], DAYS[1:] / 365, **MOVES, paths=500)


def table():
    spreads = -6e3 * np.log(PATHS[0]) / ((1826 - DAYS) / 365)[:, None]
    dates = [datetime.date(2025, 1, 1) + datetime.timedelta(int(day)) for day in DAYS]
    return pl.DataFrame({"date": dates, **dict(zip("ABC", spreads.T, strict=True))})


def test_uneven_histories_give_back_their_dynamics_with_honest_errors():
    found = [be.estimate(path, times=DAYS / 365) for path in PATHS]
    for what, true in MOVES.items():
        values = np.array([getattr(each, what) for each in found])
        errors = np.mean([getattr(each, f"{what}_error") for each in found], axis=0)
        # Five standard errors of the mean of 500, and a tenth of the error for the bias.
        assert (np.abs(values.mean(axis=0) - true) <= 0.33 * errors).all()
        close(values.std(axis=0), errors, relative=0.12)


def test_even_steps_give_the_sample_moments():
    found, moves = be.estimate(PATHS[0], times=np.arange(121) / 52), np.diff(ndtri(PATHS[0].T))
    close(found.volatility, moves.std(axis=1, ddof=1) * 52**0.5, 1e-12)
    close(found.spread_correlation, np.corrcoef(moves), 1e-12)


def test_a_table_gives_labelled_results_that_feed_the_matrix():
    plain = be.estimate(PATHS[0], times=DAYS / 365)
    found = be.estimate(table(), maturity="2030-01-01", names=["C", "A", "B"])
    close([found.volatility[name] for name in "ABC"], plain.volatility, 1e-10)
    in_order = dict(sorted(found.volatility.items()))
    close(be.matrix(in_order, found.spread_correlation), be.matrix(*plain[:2]), 1e-10)


def test_a_stale_name_and_a_short_history_are_refused():
    stale = np.column_stack([PATHS[0], np.full(121, 0.9)])
    with pytest.raises(qx.InputError, match="name 3 never moves"):
        be.estimate(stale, times=DAYS / 365)
    with pytest.raises(qx.InputError, match="at least four dates"):
        be.estimate(table().head(3), maturity="2030-01-01")
    with pytest.raises(qx.InputError, match="'B' has the same spread"):
        be.estimate(table().with_columns(B=100.0), maturity="2030-01-01")
