"""A desk's index: odd recoveries, a past default, base correlation and a seasoned book."""

import functools
import itertools
import sys
from collections.abc import Callable

import numpy as np
import QuantLib as ql

import jobs
import quantlib_ext as qx
from harness import HERE, Timer, costs, slower, timer

sys.path.insert(0, str(HERE.parent / "examples"))
import index_book


def on_day(day: ql.Date, job: Callable[[], object]) -> Timer:
    """Times `job` on that evaluation date. A first call reads the curves again, untimed."""

    def measure() -> float:
        with ql.SavedSettings():
            ql.Settings.instance().evaluationDate = day
            job()
            return timer(job)()

    return measure


def index(standard: Timer) -> None:
    with index_book.market() as day:
        today, discount = ql.Settings.instance().evaluationDate, day.discount
        quotes = [quote for quote in day.quotes() if quote.detachment() < 1]
        book = day.trades(index_book.tranches())
        fit = functools.partial(qx.base_correlation, quotes, discount, threads=1)
        skews = {"fixed": fit(), "stochastic": fit(recovery=qx.StochasticRecovery())}
    for kind, skew in skews.items():
        engine = qx.RecursionEngine(skew, discount, threads=1)
        rows: list[tuple[str, Callable[[], object], float]] = [
            (
                f"The desk's 12 base correlations at {kind} recovery",
                functools.partial(fit, recovery=skew.recovery),
                250 if skew.recovery is None else 400,
            ),
            ("Its 100 tranches", functools.partial(qx.price, book, engine), 400),
            ("Their whole risk frame", functools.partial(qx.risk, book, engine), 2400),
        ]
        for name, job, target in rows:
            costs(name, on_day(today, job), standard, target, 5)


def uneven_pool(names: int, odd_share: float) -> qx.Pool:
    random = np.random.default_rng(names)
    recoveries = random.uniform(0.25, 0.45, names).round(4)
    recoveries[random.permutation(names)[round(odd_share * names) :]] = 0.4
    members = zip(jobs.curves(names), recoveries, strict=True)
    return qx.Pool(qx.Obligor(str(i), c, recovery=r) for i, (c, r) in enumerate(members))


def _structure(pool: qx.Pool) -> list[qx.Tranche]:
    dates, strikes = (
        qx.standard_schedule(jobs.TODAY, jobs.MATURITY),
        itertools.pairwise(jobs.STRIKES),
    )
    return [qx.Tranche(ql.Protection.Buyer, pool, *pair, dates, 0.01) for pair in strikes]


def odd_recoveries() -> None:
    even = jobs.repricing(jobs.tranches(jobs.curves(125)))
    for share in (0.15, 1.0):
        job = f"Standard job with {share:.0%} odd recoveries, against even ones"
        slower(job, jobs.repricing(_structure(uneven_pool(125, share))), even)


def uneven_risk() -> None:
    skew = qx.BaseCorrelation(detachments=[0.03, 0.3], correlations=[0.3, 0.7])
    engine = qx.RecursionEngine(skew, jobs.discount(), threads=1)
    for names in (125, 1250):
        book = _structure(uneven_pool(names, 0.15))
        risk, price = (timer(functools.partial(f, book, engine)) for f in (qx.risk, qx.price))
        job = f"Risk of six tranches on {names:,} names, 15% with odd recoveries, under a skew"
        slower(job, risk, price, 8, 5)
