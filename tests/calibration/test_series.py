"""Calibration along dates, on quotes made from known parameters."""

import datetime

import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import TODAY, close, hazard, rate, structure

DATES = [datetime.date(2025, 4, 16) + datetime.timedelta(weeks=k) for k in range(3)]
TRUE = dict(zip(DATES, [(0.45, 0.6), (0.5, 0.55), (0.6, 0.7)], strict=True))
POOL, STRIKES = qx.Pool.homogeneous(20, hazard(0.04)), [0, 0.05, 0.1, 0.2]


def tree(date, loading, growth):
    ends = [date + datetime.timedelta(days) for days in (365, 1200)]
    return qx.LoadingTree(
        period_ends=ends,
        branch_dates=ends[:1],
        loading=loading,
        growths=[growth],
        probabilities=[0.7],
    )


def quotes(date, model):
    found = []
    for dates in (qx.standard_schedule(date, tenor) for tenor in ("1Y", "3Y")):
        values = qx.price(
            structure(POOL, dates, STRIKES, conventions=qx.Conventions.market()),
            qx.RecursionEngine(model, rate(0.03)),
        )
        terms = zip(STRIKES, STRIKES[1:], values["fair_spread"], strict=False)
        found += [qx.quote(POOL, low, high, dates, spread=spread) for low, high, spread in terms]
    return found


def day(date):
    assert ql.Settings.instance().evaluationDate.to_date() == date
    engine = qx.RecursionEngine(tree(date, 0.3, 0.9), rate(0.03))
    return engine, quotes(date, tree(date, *TRUE[date]))


def test_it_recovers_each_dates_parameters_on_a_rolling_tree():
    series = qx.calibrate_series(DATES, day, fixed=iter(["probabilities"]), effort=0.3)
    table = series.table
    assert table.columns == ["date", "error", "converged", "on_bounds", "loading", "growths.0"]
    assert table["date"].to_list() == list(series.fits) == DATES
    close(table.select("loading", "growths.0").to_numpy(), list(TRUE.values()), 1e-4)
    assert table["converged"].all()
    assert table["on_bounds"].is_null().all()
    assert table["error"].to_list() == [fit.error for fit in series.fits.values()]
    assert series.fits[DATES[2]].model.period_ends == tree(DATES[2], 0, 1).period_ends
    assert series.quotes["date"].to_list() == [date for date in DATES for _ in range(6)]
    close(series.quotes["model"], series.quotes["market"], relative=1e-4)
    assert ql.Settings.instance().evaluationDate == TODAY


def test_each_date_starts_from_the_last():
    """A mezzanine has two correlations. Only the first date's model is near the higher one."""

    def mezzanine(date):
        dates = qx.standard_schedule(date, "3Y")
        model = qx.GaussianCopula(correlation=0.9 if date == DATES[0] else 0.01)
        quote = qx.quote(POOL, 0.1, 0.15, dates, spread=0.052)
        roots[date] = qx.compound_correlations(quote, rate(0.03))
        return qx.RecursionEngine(model, rate(0.03)), [quote]

    roots = {}
    table = qx.calibrate_series(DATES, mezzanine, effort=0).table
    close(table["correlation"], [higher for _, higher in roots.values()], 1e-4)


def test_one_warning_covers_every_date_on_a_bound():
    with pytest.warns(qx.BoundWarning, match="on 1 of 3 dates .* of loading") as caught:
        series = qx.calibrate_series(
            DATES, day, fixed="probabilities", bounds={"loading": (0.1, 0.58)}, effort=0
        )
    assert len(caught) == 1
    assert series.table["on_bounds"].to_list() == [None, None, "loading"]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda engine, quotes: (engine, []), "quotes is empty"),
        (lambda engine, quotes: engine, "setup must return an engine and quotes"),
        (
            lambda engine, quotes: (qx.RecursionEngine(engine.model.general(), rate(0)), quotes),
            "the free parameters are loadings.0",
        ),
    ],
)
def test_an_error_names_its_date_and_puts_todays_back(second, message):
    def setup(date):
        return day(date) if date == DATES[0] else second(*day(date))

    with pytest.raises(qx.InputError, match=f"2025-04-23: {message}"):
        qx.calibrate_series(DATES, setup, fixed="probabilities", effort=0)
    assert ql.Settings.instance().evaluationDate == TODAY
