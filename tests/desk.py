"""A small desk on two days, whose quotes come from a known skew, and which is quick to fit."""

import functools

import numpy as np
import polars as pl
import QuantLib as ql

import quantlib_ext as qx

FIRST, SECOND = "2025-06-18", "2025-06-23"
NAMES = [f"N{k}" for k in range(30)]
_FIVE = np.geomspace(30, 260, len(NAMES))
SPREADS = pl.DataFrame({"name": NAMES, "1Y": _FIVE / 2, "3Y": 0.8 * _FIVE, "5Y": _FIVE})
SPREADS = SPREADS.with_columns(recovery=0.4)
RATES = pl.DataFrame({"tenor": ["1Y", "5Y"], "par_rate": [0.04, 0.035]})
POOLS = pl.DataFrame(
    [
        *({"pool": "MAIN", "name": name} for name in NAMES[:25]),
        *({"pool": "OWN", "name": name} for name in NAMES[14:]),
        *({"pool": "FEW", "name": name} for name in NAMES[20:24]),
    ]
)
SKEW = qx.BaseCorrelation(detachments=[0.05, 0.1, 0.2], correlations=[0.35, 0.4, 0.48])
LAYERS = [(0.0, 0.05), (0.05, 0.1), (0.1, 0.2), (0.2, 1.0)]


def trade(id, product="tranche", layer=(None, None), **terms):
    row = {"id": id, "product": product, "side": "buyer", "pool": "MAIN", "name": None}
    row |= {"attachment": layer[0], "detachment": layer[1], "rank": None, "start": None}
    row |= {"trade_date": "2024-11-05", "maturity": "2029-06-20", "coupon_bp": 100}
    return row | {"upfront": 0.02, "notional": 1e7} | terms


BOOK = [
    trade("equity", layer=LAYERS[0]),
    trade("mezzanine", layer=(0.07, 0.15), side="seller", trade_date="2025-06-17", maturity="5Y"),
    trade("bespoke", layer=(0.05, 0.12), pool="OWN"),
    trade("index", "index", side="seller"),
    trade("swap", "cds", pool=None, name="N22", coupon_bp=500),
]
ON_THE_FACTOR = [
    trade("basket", "nth_to_default", pool="FEW", rank=2),
    trade("forward", "forward_tranche", LAYERS[1], start="2026-06-22"),
]


def market(day=FIRST, **changed):
    tables = {"spreads": SPREADS, "rates": RATES, "pools": POOLS, "quotes": quotes()}
    return qx.Market(day, **tables | {"threads": 1} | changed)


@functools.cache
def quotes():
    """The tranches' upfronts are made without `Market`'s fits, by the public functions."""
    rows, spreads = [], {"3Y": 0.0068, "5Y": 0.0087}
    with qx.Market(FIRST, spreads=SPREADS, rates=RATES, pools=POOLS) as plain:
        dates = {tenor: qx.standard_schedule(FIRST, tenor) for tenor in spreads}
        upfronts = {
            t: qx.upfront_from_spread(s, 0.01, dates[t], plain.discount) for t, s in spreads.items()
        }
        index = [
            qx.quote(plain.pool("MAIN"), 0, 1, dates[t], upfront=u, coupon=0.01)
            for t, u in upfronts.items()
        ]
        pool = qx.adjust_to_index(index, plain.discount)
        for tenor, spread in spreads.items():
            rows.append((tenor, 0.0, 1.0, spread * 1e4, None))
            layers = [qx.Tranche(ql.Protection.Buyer, pool, *k, dates[tenor], 0.01) for k in LAYERS]
            fair = qx.price(layers, qx.RecursionEngine(SKEW, plain.discount))["fair_upfront"]
            rows += [(tenor, *k, None, upfront) for k, upfront in zip(LAYERS, fair, strict=True)]
    columns = ["maturity", "attachment", "detachment", "spread_bp", "upfront"]
    return pl.DataFrame(rows, columns, orient="row").with_columns(
        pool=pl.lit("MAIN"), coupon_bp=100
    )


def requoted(row, column, step, table=None):
    table = quotes() if table is None else table
    return table.with_columns(pl.col(column) + step * (pl.int_range(pl.len()) == row))
