"""Fits an index's base correlations, values its tranches and prints their largest risks.

    python examples/index_book.py

The example desk's files are invented, but as untidy as a real index: some names have recoveries
such as 0.3217, one has defaulted, and most trades are seasoned and end between the quoted dates.
"""

import time
from typing import Any

import polars as pl

import quantlib_ext as qx

DESK = qx.example_desk()


def market(**options: Any) -> qx.Market:
    options |= {name: DESK / f"{name}.csv" for name in ("spreads", "rates", "pools", "quotes")}
    return qx.Market("2025-04-15", **options)


def tranches() -> pl.DataFrame:
    """The book's index tranches."""
    trades = pl.read_csv(DESK / "trades.csv", infer_schema_length=None)
    return trades.filter(pool="INDEX", product="tranche")


def main() -> None:
    started, day, trades = time.perf_counter(), market(), tranches()
    surface = day.base_correlations().pivot("detachment", index="maturity", values="correlation")
    print(f"Base correlations at {', '.join(f'{float(k):.0%}' for k in surface.columns[1:])}")
    for maturity, *row in surface.rows():
        print(maturity, *(f"{correlation:.4f}" for correlation in row))

    # The skew is flat beyond its last quote, so the 15-30% trades are flagged as too dear.
    print(f"\n{len(trades)} tranches are worth {day.value(trades)['npv'].sum():,.0f}")
    risk = day.risk(trades)
    for measure in ("cs01", "recovery01", "jump_to_default"):
        print(f"\nLargest {measure}")
        for name, value in risk.sort(-pl.col(measure).abs())[:5].select("name", measure).rows():
            print(f"{name:<20}{value:>14,.0f}")
    print(f"\nThat took {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main()
