"""Fits an index's base correlations, values its tranches and prints their largest risks.

    python examples/index_book.py

The files in examples/desk are invented, but as untidy as a real index: some names have recoveries
such as 0.3217, one has defaulted, and most trades are seasoned and end between the quoted dates.
"""

import time
from pathlib import Path
from typing import Any

import polars as pl
import QuantLib as ql

import quantlib_ext as qx

DESK, DAY = Path(__file__).parent / "desk", "2025-04-15"
TODAY, YEAR, CALENDAR = ql.DateParser.parseISO(DAY), ql.Actual365Fixed(), ql.WeekendsOnly()
TENORS = ("1Y", "3Y", "5Y", "7Y", "10Y")


def rows(name: str, **wanted: str) -> list[dict[str, Any]]:
    return pl.read_csv(DESK / f"{name}.csv", infer_schema_length=None).filter(**wanted).to_dicts()


def discount_curve() -> Any:
    """From par overnight swaps."""
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), CALENDAR, ql.Actual360())
    helpers = [
        ql.OISRateHelper(0, ql.Period(row["tenor"]), ql.makeQuoteHandle(row["par_rate"]), index)
        for row in rows("rates", date=DAY)
    ]
    curve = ql.PiecewiseLogLinearDiscount(TODAY, helpers, YEAR)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def default_curve(spreads: dict[str, float], recovery: float, discount: Any) -> Any:
    """From par spreads in basis points, by tenor."""
    terms = (0, CALENDAR, ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360())
    helpers = [
        ql.SpreadCdsHelper(spread * 1e-4, ql.Period(tenor), *terms, recovery, discount)
        for tenor, spread in spreads.items()
    ]
    curve = ql.PiecewiseFlatHazardRate(TODAY, helpers, YEAR)
    curve.enableExtrapolation()
    return curve


def index_pool(discount: Any) -> qx.Pool:
    """The index's names, with their curves adjusted to its quotes."""
    spreads = {row["name"]: row for row in rows("spreads", date=DAY)}

    def obligor(row: dict[str, Any]) -> qx.Obligor:
        terms = {"notional": row["notional"], "default_date": row["default_date"]}
        if row["default_date"]:
            return qx.Obligor(row["name"], None, recovery=row["recovery"], **terms)
        own = spreads[row["name"]]
        curve = default_curve({tenor: own[tenor] for tenor in TENORS}, own["recovery"], discount)
        return qx.Obligor(row["name"], curve, recovery=own["recovery"], **terms)

    names = qx.Pool(map(obligor, rows("pools", pool="INDEX")))
    index = [row for row in rows("quotes", date=DAY) if row["spread_bp"]]
    return qx.adjust_to_index([index_quote(names, row, discount) for row in index], discount)


def index_quote(names: qx.Pool, row: dict[str, Any], discount: Any) -> qx.Tranche:
    """A quoted spread stands for the upfront on the flat curve that has that par spread."""
    dates, coupon = qx.standard_schedule(TODAY, row["maturity"]), row["coupon_bp"] * 1e-4
    flat = qx.Pool.homogeneous(1, default_curve({row["maturity"]: row["spread_bp"]}, 0.4, discount))
    swap = qx.Tranche(ql.Protection.Buyer, flat, 0, 1, dates, coupon)
    swap.setPricingEngine(qx.RecursionEngine(qx.GaussianCopula(correlation=0), discount))
    return qx.quote(names, 0, 1, dates, upfront=swap.fairUpfront(), coupon=coupon)


def tranche_quotes(pool: qx.Pool) -> list[qx.Tranche]:
    """All but the top tranches, which fix no correlation."""
    return [
        qx.quote(
            pool,
            row["attachment"],
            row["detachment"],
            qx.standard_schedule(TODAY, row["maturity"]),
            upfront=row["upfront"],
            coupon=row["coupon_bp"] * 1e-4,
        )
        for row in rows("quotes", date=DAY)
        if row["detachment"] < 1
    ]


def book(pool: qx.Pool) -> list[qx.Tranche]:
    return [
        qx.Tranche(
            ql.Protection.Buyer if row["side"] == "buyer" else ql.Protection.Seller,
            pool,
            row["attachment"],
            row["detachment"],
            qx.standard_schedule(row["trade_date"], row["maturity"]),
            row["coupon_bp"] * 1e-4,
            upfront=row["upfront"],
            notional=row["notional"],
            trade_date=row["trade_date"],
        )
        for row in rows("trades", pool="INDEX", product="tranche")
    ]


def main() -> None:
    started = time.perf_counter()
    ql.Settings.instance().evaluationDate = TODAY
    discount = discount_curve()
    pool = index_pool(discount)
    skew = qx.base_correlation(tranche_quotes(pool), discount)
    print(f"Base correlations at {', '.join(f'{strike:.0%}' for strike in skew.detachments)}")
    for maturity, row in zip(skew.maturities, skew.correlations, strict=True):
        print(maturity, *(f"{correlation:.4f}" for correlation in row))

    # The skew is flat beyond its last quote, so the 15-30% trades are flagged as too dear.
    trades, engine = book(pool), qx.RecursionEngine(skew, discount)
    print(f"\n{len(trades)} tranches are worth {qx.price(trades, engine)['npv'].sum():,.0f}")
    risk = qx.risk(trades, engine)
    for measure in ("cs01", "recovery01", "jump_to_default"):
        print(f"\nLargest {measure}")
        for name, value in risk.sort(-pl.col(measure).abs())[:5].select("name", measure).rows():
            print(f"{name:<20}{value:>14,.0f}")
    print(f"\nThat took {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main()
