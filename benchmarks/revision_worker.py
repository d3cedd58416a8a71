"""Times jobs under whichever version is installed: it reads a job's name and prints seconds.

The jobs use only names that version 0.1.0 has, so that any two revisions can be compared.
"""

import functools
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql

import harness
import jobs
import quantlib_ext as qx
from harness import Timer, prepared, timer
from jobs import fresh, repricing


def standard() -> list[qx.Tranche]:
    return jobs.tranches(jobs.curves(125))


def one_by_one() -> Timer:
    trades, rates = standard(), jobs.discount()

    def value() -> None:
        engine = qx.RecursionEngine(jobs.gaussian(), rates, threads=1)
        for trade in trades:
            trade.setPricingEngine(engine)
            trade.NPV()

    return timer(value)


def started(*words: str | Path) -> Timer:
    def once() -> float:
        begun = time.perf_counter()
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - begun

    return once


def python(code: str) -> Timer:
    return started(sys.executable, "-c", code)


def under(model: Callable[[], Any]) -> Callable[[], Timer]:
    return lambda: repricing(standard(), model)


def two_factors() -> qx.GaussianCopula:
    return qx.GaussianCopula(
        loadings=np.column_stack([np.full(125, fresh(0.5)), np.linspace(-0.3, 0.3, 125)])
    )


def sectors() -> qx.GaussianCopula:
    own = 0.35 * np.eye(8)[np.arange(125) % 8]
    return qx.GaussianCopula(loadings=np.column_stack([np.full(125, fresh(0.45)), own]))


def chained() -> qx.ChainedCopula:
    ends = list(qx.standard_schedule(jobs.TODAY, jobs.MATURITY))[1:]
    return qx.ChainedCopula(period_ends=ends, copulas=[jobs.gaussian()] * len(ends))


def linear() -> qx.LinearFirstPassage:
    trend, variance = qx.Laplace(fresh(0.0835), 0.0514, 0.0706), qx.Laplace(-1.4958, 0.2809, 0.6399)
    return qx.LinearFirstPassage(x0="fit", trend=trend, log_variance=variance, rho=0.8908)


def risk() -> Timer:
    trade, rates = standard()[1], jobs.discount()
    return timer(lambda: qx.risk([trade], qx.RecursionEngine(jobs.gaussian(), rates, threads=1)))


_PRICING = "from quantlib_ext import GaussianCopula, Pool, RecursionEngine, Tranche"
JOBS: dict[str, Callable[[], Timer]] = {
    "repricing": under(jobs.gaussian),
    "first price": lambda: prepared(jobs.first_price, lambda: (jobs.curves(125), jobs.discount())),
    "NPV one by one": one_by_one,
    "baskets": lambda: repricing(jobs.baskets()),
    "unequal losses": lambda: repricing(jobs.bespoke(0)),
    "risk": risk,
    "simulation": lambda: jobs.simulation(standard(), 2**14),
    "gamma": under(lambda: qx.GammaCopula(shape=fresh(2), common_share=fresh(0.3))),
    "double t": under(
        lambda: qx.DoubleTCopula(correlation=fresh(0.3), factor_dof=fresh(4), name_dof=fresh(4))
    ),
    "NIG": under(lambda: qx.NIGCopula(correlation=fresh(0.3), alpha=fresh(1), skew=fresh(-0.6))),
    "Clayton": under(lambda: qx.ClaytonCopula(theta=fresh(0.2))),
    "two factors": under(two_factors),
    "sectors": under(sectors),
    "chained": under(chained),
    "linear": under(linear),
    "import QuantLib": lambda: python("import QuantLib"),
    "import": lambda: python("import QuantLib, quantlib_ext"),
    "import to price": lambda: python(_PRICING),
    "help": lambda: started(Path(sys.executable).with_name("quantlib-ext"), "--help"),
}


def main() -> None:
    ql.Settings.instance().evaluationDate = jobs.TODAY
    # Other work on the machine disturbs this far less than it does the time on the wall.
    harness.clock = time.thread_time
    made = functools.cache(lambda job: JOBS[job]())
    for line in sys.stdin:
        print(made(line.strip())(), flush=True)


if __name__ == "__main__":
    main()
