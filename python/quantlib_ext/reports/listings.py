"""Results as tables of text, for the terminal or a page."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import polars as pl
import QuantLib as ql

from ..io.records import Trade
from ..market.dates import python_date

# Heading, column, scale and format.
_Figure = tuple[str, str, float, str]
_VALUES: list[_Figure] = [
    ("NPV", "npv", 1, "z,.2f"),
    ("standard\nerror", "npv_error", 1, "z,.2f"),
    ("gain", "gain", 1, "z,.2f"),
    ("fair spread\n(bp)", "fair_spread", 1e4, "z,.2f"),
    ("fair upfront\n(%)", "fair_upfront", 100, "z.3f"),
    ("accrued", "accrued", 1, "z,.2f"),
    ("expected loss\n(%)", "expected_loss_fraction", 100, "z.3f"),
]
_DEALERS: list[_Figure] = [
    *_VALUES[:2],
    ("clean\nvalue", "clean_value", 1, "z,.2f"),
    ("accrued", "accrued", 1, "z,.2f"),
    ("par spread\n(bp)", "par_spread", 1e4, "z,.2f"),
    ("clean upfront\n(%)", "clean_upfront", 100, "z.3f"),
]


class Listing(NamedTuple):
    """A table whose cells are already text."""

    headings: list[str]
    columns: list[list[str]]
    #: The places of the columns that are not figures.
    labels: Collection[int]

    def beside(self, other: "Listing") -> "Listing":
        labels = [*self.labels, *(len(self.headings) + place for place in other.labels)]
        return Listing(self.headings + other.headings, self.columns + other.columns, labels)


def _texts(values: Iterable[object], style: str = "") -> list[str]:
    return ["-" if value is None else format(value, style) for value in values]


def _labels(frame: pl.DataFrame, *columns: str) -> Listing:
    found = [column for column in columns if column in frame.columns]
    texts = [["" if v is None else str(v) for v in frame[column].to_list()] for column in found]
    return Listing(found, texts, range(len(found)))


def _figures(values: pl.DataFrame) -> Listing:
    hidden = () if values["npv_error"].count() else ("npv_error",)
    figures = _DEALERS if "clean_value" in values.columns else _VALUES
    figures = [own for own in figures if own[1] in values.columns and own[1] not in hidden]
    columns = [_texts((values[c] * scale).to_list(), style) for _, c, scale, style in figures]
    for row in values["error"].is_not_null().arg_true():
        columns[0][row] = "error"
    return Listing([heading for heading, *_ in figures], columns, ()).beside(
        _labels(values, "model")
    )


def of_values(values: pl.DataFrame) -> Listing:
    return _labels(values, "scenario", "id").beside(_figures(values))


def of_trades(trades: Sequence[Trade | str], values: pl.DataFrame) -> Listing:
    """Each one's terms, and then its value."""
    headings = ["protection", "side", "traded", "maturity", "coupon\n(bp)", "notional"]
    rows = [[""] * len(headings) if isinstance(own, str) else _terms(own) for own in trades]
    columns = [[row[place] for row in rows] for place in range(len(headings))]
    return (
        _labels(values, "id").beside(Listing(headings, columns, range(4))).beside(_figures(values))
    )


def _terms(trade: Trade) -> list[str]:
    pool = trade.pool or "all names"
    if option := trade.option:
        strike = (
            f"{option.strike * 1e4:g} bp" if option.is_spread else f"{100 - 100 * option.strike:g}"
        )
        kind = "payer" if option.is_payer else "receiver"
        what = f"{pool} {kind} at {strike}, {python_date(option.expiry)}"
    elif trade.product in ("cds", "index"):
        what = f"{trade.name} CDS" if trade.name else f"{pool} index"
    else:
        what = (
            f"{pool} {_layer(*trade.layer)}"
            if len(trade.layer) == 2
            else f"{pool} default {trade.layer[0]}"
        )
    if trade.product.startswith("forward") and trade.start:
        what += f" from {python_date(trade.start)}"
    days = (python_date(d) if isinstance(d, int) else d for d in (trade.trade_date, trade.maturity))
    side = "bought" if trade.side == ql.Protection.Buyer else "sold"
    return [what, side, *_texts(days), f"{trade.coupon * 1e4:.6g}", f"{trade.notional:,.0f}"]


def _layer(attachment: float, detachment: float) -> str:
    return f"{attachment * 100:g}-{detachment * 100:g}%"


def of_fit(fit: pl.DataFrame) -> Listing:
    """From a `Fit`'s table, or a market's repriced quotes."""
    figures = {"market": fit["market"], "model": fit["model"], "miss": fit["model"] - fit["market"]}
    if "model_error" in fit.columns and fit["model_error"].count():
        figures["standard\nerror"] = fit["model_error"]
    is_upfront = (fit["quoted_in"] == "upfront").to_list()
    units = ["% upfront" if own == "upfront" else f"bp {own}" for own in fit["quoted_in"]]
    scales = pl.Series([100.0 if own else 1e4 for own in is_upfront], dtype=pl.Float64)
    columns = [
        _texts((series * scales).to_list(), "z,.4f" if name == "miss" else "z,.2f")
        for name, series in figures.items()
    ]
    layers = list(map(_layer, fit["attachment"], fit["detachment"]))
    own = Listing(["tranche", "unit", *figures], [layers, units, *columns], range(2))
    return _labels(fit, "pool", "maturity").beside(own)


def of_correlations(found: pl.DataFrame) -> Listing:
    """In percent, with a row for each maturity and a column for each detachment."""
    keys = [column for column in ("pool", "maturity") if column in found.columns]
    rows, strikes = (
        found.select(keys).unique(maintain_order=True),
        found["detachment"].unique().sort(),
    )
    cells = {
        row[:-1]: 100 * row[-1] for row in found.select(*keys, "detachment", "correlation").rows()
    }
    columns = [_texts((cells.get((*row, k)) for row in rows.rows()), ".2f") for k in strikes]
    return _labels(rows, *keys).beside(Listing([_layer(0, k) for k in strikes], columns, ()))


def of_frame(frame: pl.DataFrame, decimals: int = 2) -> Listing:
    """Columns of amounts get so many decimals, and those of small figures four."""
    columns = []
    for series in frame:
        style = ""
        if series.dtype.is_float():
            style = f"z,.{decimals}f" if not decimals or (series.abs() >= 100).any() else "z.4f"
        columns.append(_texts(series.to_list(), style))
    labels = [place for place, series in enumerate(frame) if not series.dtype.is_numeric()]
    return Listing(frame.columns, columns, labels)


def with_total(frame: pl.DataFrame, most: int, by: str) -> pl.DataFrame:
    """The rows that are largest in one column, the sum of the rest, and the sum of all.

    The first column holds labels. A sum that would lack a figure is null.
    """
    label = frame.columns[0]
    frame = frame.with_columns(pl.col(label).cast(pl.String))
    frame = frame.sort(pl.col(by).abs(), descending=True, nulls_last=True, maintain_order=True)

    def summed(text: str, part: pl.DataFrame) -> pl.DataFrame:
        sums = (None if own.has_nulls() else math.fsum(own) for own in part.drop(label))
        return pl.DataFrame([(text, *sums)], schema=frame.schema, orient="row")

    rest = [summed(f"{len(frame) - most:,} others", frame[most:])] if len(frame) > most else []
    return pl.concat([frame.head(most), *rest, summed("Total", frame)])
