"""Trades as payoffs, spread histories, and bad input. tests/papers checks the numbers."""

import datetime

import numpy as np
import polars as pl
import pytest

import quantlib_ext as qx
from support import BUYER, PLAIN, SELLER, close, gaussian, pool_of, schedule

be = qx.break_even
POOL = pool_of([0.01, 0.03, 0.05, 0.02, 0.1], [0.4, 0.25, 0.4, 0.7, 0.4], [1, 2, 1, 3, 1], [4])
DATES = [datetime.date(2025, 1, 6) + datetime.timedelta(7 * k) for k in range(9)]
SPREADS = 100 * np.exp(np.random.default_rng(3).normal(0, 0.05, (9, 4)).cumsum(axis=0))
HISTORY = pl.DataFrame({"date": DATES, **{f"N{i}": SPREADS[:, i] for i in range(4)}})
TRANCHE = qx.Tranche(SELLER, POOL, 0.05, 0.3, schedule(5), 0, notional=1e6, conventions=PLAIN)


def test_a_trade_pays_its_future_loss():
    basket = qx.NthToDefault(
        BUYER, pool_of([0.02] * 4, defaulted=[0]), 3, schedule(5), 0, notional=5, conventions=PLAIN
    )
    for trade in (TRANCHE, basket):
        expected = qx.price([trade], gaussian(0.36, 0, tolerance=1e-12))["default_leg"][0]
        close(be.price(trade, loadings=0.6), expected, relative=1e-10)
    with pytest.raises(qx.InputError, match="not European"):
        be.price(qx.NthToDefault(BUYER, POOL, 2, schedule(5), 0), loadings=0.5)
    with pytest.raises(qx.InputError, match="common unit"):
        be.price(
            qx.Tranche(BUYER, pool_of(0.1, 0, [1, 2**0.5]), 0, 1, schedule(5), 0), loadings=0.5
        )


def test_a_trade_reads_its_own_columns_in_any_order():
    years = [(datetime.date(2030, 3, 20) - day).days / 365 for day in DATES]
    survival = np.exp(-1e-4 * SPREADS / [0.6, 0.75, 0.6, 0.3] * np.c_[years])
    shuffled = HISTORY.select("N2", "date", "N3", "N1", "N0", other=1).reverse()
    ours, theirs = (be.backtest(TRANCHE, history, loadings=0.5) for history in (shuffled, survival))
    close(ours["hedged"], theirs["hedged"], 1e-8)
    assert ours["end"].to_list() == DATES[1:]


def with_cell(row, column, value):
    return HISTORY.with_columns(HISTORY[column].clone().scatter(row, value))


@pytest.mark.parametrize(
    ("history", "gaps", "message"),
    [
        (with_cell(3, "N1", None), "error", "row 3: column N1 is blank; gaps"),
        (with_cell([6, 7, 8], "N1", None), "skip", "row 6: column N1 is blank from here on"),
        (with_cell(4, "date", DATES[1]), "skip", "row 4: the date 2025-01-13 is also at .*row 1"),
        (with_cell(2, "N0", np.inf), "skip", "row 2: column N0 must be finite"),
        (with_cell(2, "N0", 0), "skip", "row 2: column N0 is zero"),
        (with_cell(8, "date", datetime.date(2031, 1, 1)), "skip", "row 8.*not before the maturity"),
        (HISTORY.drop("N3"), "skip", "no column n3"),
        (HISTORY.with_columns(pl.exclude("date") / 1e4), "skip", "basis points"),
    ],
)
def test_a_bad_history(history, gaps, message):
    with pytest.raises(qx.InputError, match=message):
        be.rolling(TRANCHE, history, gaps=gaps)


def test_a_gap_may_be_skipped():
    skipped = be.backtest(TRANCHE, with_cell(3, "N1", None), loadings=0.5, gaps="skip")
    assert skipped.equals(
        be.backtest(TRANCHE, HISTORY.filter(pl.col("date") != DATES[3]), loadings=0.5)
    )


def test_a_missing_root_is_null_and_smoothing_passes_over_it():
    moves = 0.01 * np.array([[0, 0], [1, 0.5], [-1, 1], [1, 0.3]])
    windows = be.rolling([0, 1, 1], 0.8 + moves.cumsum(axis=0), window=1)
    first, missing, last = windows["break_even"]
    assert missing is None
    assert windows["roots"].list.len().to_list() == [1, 0, 1]
    close(windows["smoothed"], [first, first, (last + first / 4) / 1.25], 1e-15)


def test_roots_at_and_beyond_the_ends():
    def roots(correlation, payoff=(0, 1, 1)):
        return be.instantaneous(payoff, [0.9, 0.8], volatility=0.4, spread_correlation=correlation)

    assert roots(0) == [0]
    assert roots(-0.3) == roots(1) == []
    with pytest.raises(qx.InputError, match="every correlation"):
        roots(0.3, [0, 1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"survival": [0.9]}, "payoff is on 2 names"),
        ({"survival": [0.9, 1.1]}, r"survival\[1\] must be"),
        ({"loadings": [0.5, 1]}, r"loadings\[1\] must sum to less than 1"),
        ({"volatility": -1}, "volatility must be"),
        ({"spread_correlation": [[1, 0.2], [0.3, 1]]}, "spread_correlation is not symmetric"),
        ({"spread_correlation": np.eye(3)}, "covers 3 names"),
        ({"units": [1, 2]}, "from 0 to 3"),
    ],
)
def test_bad_arguments(change, message):
    good = {"survival": [0.9, 0.8], "loadings": 0.5, "volatility": 0.4, "spread_correlation": 0.3}
    with pytest.raises(qx.InputError, match=message):
        be.drift([0, 1, 1], **(good | change))
