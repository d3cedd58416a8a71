"""Draws the base correlations of real CDX quotes: python examples/skew.py skew.png"""

import sys
from pathlib import Path

import polars as pl
import QuantLib as ql
from matplotlib.figure import Figure

import quantlib_ext as qx


def main(path: str) -> None:
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 11, 2006)
    discount = ql.FlatForward(today, 0.05, ql.Actual365Fixed())
    rows = pl.read_csv(Path(__file__).parent / "quotes" / "cdx_2006-11-01.csv").rows()

    def quotes(pool: qx.Pool) -> list[qx.Tranche]:
        return [
            qx.quote(
                pool,
                low,
                high,
                qx.standard_schedule(today, tenor),
                spread=spread and spread * 1e-4,
                upfront=upfront,
                coupon=coupon and coupon * 1e-4,
            )
            for tenor, low, high, spread, upfront, coupon in rows
        ]

    curve = ql.FlatHazardRate(today, ql.makeQuoteHandle(0.006), ql.Actual365Fixed())
    index = [
        q for q in quotes(qx.Pool.homogeneous(125, curve)) if q.detachment() - q.attachment() == 1
    ]
    tranches = [q for q in quotes(qx.adjust_to_index(index, discount)) if q.detachment() < 1]
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    ax = qx.plot.base_correlation(qx.base_correlation(tranches, discount), figure.subplots())
    ax.set_title("CDX IG on 1 November 2006")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "skew.png")
