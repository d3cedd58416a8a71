"""The implied factor on the desk's 16 tranches: a fit, a fit from the day before, a repricing."""

import functools
import sys
from dataclasses import replace

import QuantLib as ql

import jobs
import quantlib_ext as qx
from desk import on_day
from harness import HERE, Timer, costs

sys.path.insert(0, str(HERE.parent / "examples"))
import implied_markets


def report(standard: Timer) -> None:
    day = ql.Date(16, 4, 2025)
    with ql.SavedSettings():
        before = qx.implied_factor(*implied_markets.desk("2025-04-15")).model
        quotes, discount = implied_markets.desk(day.ISO())
        fit = functools.partial(qx.implied_factor, quotes, discount, threads=1)
        fitted = fit()
    assert fitted.error < 0.005

    def reprice() -> object:
        model = replace(fitted.model, levels=fitted.model.levels * jobs.fresh(1.0))
        return qx.price(quotes, qx.RecursionEngine(model, discount, threads=1))

    job = "The implied factor's fit to 16 tranches"
    costs(job, on_day(day, fit), standard, 1500, 3)
    warm = on_day(day, functools.partial(fit, start=before))
    costs("The same from the day before's model", warm, standard, 1500, 3)
    job = "Their repricing under a new implied factor"
    costs(job, on_day(day, reprice), standard, 5)
