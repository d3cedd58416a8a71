"""Delta hedges a 125-name tranche on an invented history: python examples/backtest.py plot.png

It needs matplotlib.
"""

import datetime
import sys

import numpy as np
import polars as pl
import QuantLib as ql
from matplotlib.figure import Figure

import quantlib_ext as qx

START, MATURITY, WEEKS = datetime.date(2024, 3, 20), datetime.date(2029, 6, 20), 52
SPREAD_CORRELATION = 0.35


def invented_history(hazards: list[float]) -> pl.DataFrame:
    """Weekly spreads in basis points, under the dynamics that a Gaussian copula replicates."""
    times, years = np.arange(WEEKS + 1) * 7 / 365, (MATURITY - START).days / 365
    survival = qx.break_even.simulate(
        np.exp(-years * np.array(hazards)),
        times[1:],
        volatility=0.3,
        spread_correlation=SPREAD_CORRELATION,
    )[0]
    spreads = -1e4 * 0.6 * np.log(survival) / (years - times)[:, None]
    dates = [START + datetime.timedelta(weeks=week) for week in range(WEEKS + 1)]
    return pl.DataFrame(
        {"date": dates, **{f"name {i}": column for i, column in enumerate(spreads.T)}}
    )


def main(path: str) -> None:
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(START)
    hazards = np.geomspace(0.002, 0.05, 125).tolist()
    curves = (ql.FlatHazardRate(today, ql.makeQuoteHandle(h), ql.Actual365Fixed()) for h in hazards)
    pool = qx.Pool(qx.Obligor(f"name {i}", curve) for i, curve in enumerate(curves))
    schedule = qx.standard_schedule(START, MATURITY)
    equity = qx.Tranche(ql.Protection.Buyer, pool, 0, 0.03, schedule, 0.0, notional=100)
    history = invented_history(hazards)
    print(f"Realised break-even: {qx.break_even.realised(equity, history)[0]:.3f}")

    figure = Figure(figsize=(8, 6), layout="constrained")
    gains, windows = figure.subplots(2, sharex=True)
    for correlation in (0.15, SPREAD_CORRELATION, 0.6):
        steps = qx.break_even.backtest(equity, history, loadings=correlation**0.5)
        gains.plot(steps["end"], steps["hedged"].cum_sum(), label=f"priced at {correlation}")
    gains.set(title="Delta-hedged 0-3% protection", ylabel="gain, % of notional")
    rolling = qx.break_even.rolling(equity, history)
    windows.plot(rolling["end"], rolling["break_even"], ".", label="six-week windows")
    windows.plot(rolling["end"], rolling["smoothed"], label="smoothed")
    windows.axhline(SPREAD_CORRELATION, color="grey", linestyle=":", label="spread correlation")
    windows.set(ylabel="break-even correlation", ylim=(0, 1))
    gains.legend()
    windows.legend()
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "backtest.png")
