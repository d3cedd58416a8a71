"""Charts of results. They need matplotlib: `pip install "quantlib-ext[plot]"`.

Each function draws on the axes that you give it, or on a new pyplot figure, and returns the axes.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from ._checks import instance, items, whole
from ._extras import require
from ._forks import require_polars_threads
from .calibration.fit import Fit
from .errors import InputError
from .instruments.base import Instrument
from .instruments.tranche import Tranche
from .market.dates import Today, python_date
from .models.copulas.base_correlation import BaseCorrelation

__all__ = [
    "base_correlation",
    "break_even",
    "default_rates",
    "expected_loss",
    "fit",
    "loss_distribution",
    "risk",
]


def loss_distribution(distribution: pl.DataFrame, ax: Any = None) -> Any:
    """Draw the probability of exceeding each loss, with a line for each date.

    Args:
        distribution: A frame from an engine's `loss_distribution`.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
    """
    frame, ax = _frame(distribution, "date", "loss_fraction", "probability"), _axes(ax)
    for (date,), law in frame.sort("date", "loss_fraction").group_by("date", maintain_order=True):
        above = law["probability"].cum_sum(reverse=True).shift(-1, fill_value=0.0)
        shown = above.abs() > 1e-6
        ax.step(
            100 * law["loss_fraction"].filter(shown),
            above.filter(shown),
            where="post",
            label=_text(date),
        )
    return _labelled(ax, "loss, % of the pool", "probability of more", yscale="log")


def expected_loss(trades: Iterable[Instrument[Any]] | Instrument[Any], ax: Any = None) -> Any:
    """Draw each trade's expected loss on its coupon dates, in percent of its notional.

    Args:
        trades: Tranches and baskets, or one of them. Each uses its own engine.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
    """
    today, ax = Today.read().date, _axes(ax)
    for trade in [trades] if isinstance(trades, Instrument) else items("trades", trades):
        instance("each of trades", trade, Instrument, "a tranche or basket")
        later = (day for date in trade.schedule() if (day := date.serialNumber()) > today)
        dates = list(map(python_date, (today, *later)))
        label = (
            _layer(trade.attachment(), trade.detachment())
            if isinstance(trade, Tranche)
            else repr(trade)
        )
        ax.plot(dates, [100 * trade.expectedLoss(date) for date in dates], label=label)
    return _labelled(_dated(ax), "", "expected loss, % of notional")


def base_correlation(skew: BaseCorrelation, ax: Any = None) -> Any:
    """Draw base correlation against detachment, with a line for each maturity.

    Args:
        skew: A `BaseCorrelation`.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
    """
    instance("skew", skew, BaseCorrelation, "a BaseCorrelation")
    ax, rows = _axes(ax), np.atleast_2d(skew.correlations)
    for maturity, row in zip(skew.maturities or [""], rows, strict=True):
        ax.plot(100 * np.array(skew.detachments), row, "o-", label=str(maturity))
    return _labelled(ax, "detachment, %", "base correlation", ylim=(0, 1))


def fit(result: Fit[Any] | pl.DataFrame, ax: Any = None) -> Any:
    """Draw each quote's market and model values. Spreads and upfronts are both in basis points.

    Args:
        result: A `Fit`, or its `table`.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
    """
    table, ax = (
        _frame(result.table if isinstance(result, Fit) else result, "maturity", "market", "model"),
        _axes(ax),
    )
    labels = [
        f"{_layer(row['attachment'], row['detachment'])} {row['maturity']:%b %Y}"
        if row.get("attachment") is not None
        else str(row["maturity"])
        for row in table.iter_rows(named=True)
    ]
    ax.plot(1e4 * table["market"], "o", fillstyle="none", markersize=9, label="market")
    ax.plot(1e4 * table["model"], "x", label="model")
    ax.set_xticks(range(len(labels)), labels, rotation=90)
    is_positive = (table["market"] > 0).all() and (table["model"] > 0).all()
    return _labelled(ax, "", "spread or upfront, bp", yscale="log" if is_positive else "symlog")


def risk(by_name: pl.DataFrame, column: str = "cs01", ax: Any = None, *, top: int = 20) -> Any:
    """Draw the largest risks in size as horizontal bars.

    Args:
        by_name: A frame such as `qx.risk` returns. Its first column labels the bars.
        column: The column to draw.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
        top: The number of bars, from 1 to 1,000.
    """
    frame, ax = _frame(by_name, column).drop_nulls(column), _axes(ax)
    frame = frame.sort(pl.col(column).abs()).tail(whole("top", top, 1, 1000))
    ax.barh(range(len(frame)), frame[column])
    ax.set_yticks(range(len(frame)), map(_text, frame.to_series()))
    return _labelled(ax, _text(column), "")


def break_even(windows: pl.DataFrame, ax: Any = None) -> Any:
    """Draw the rolling break-even correlation against time, raw and smoothed.

    Args:
        windows: A frame from `qx.break_even.rolling` or `qx.break_even.market_study`.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
    """
    frame, ax = _frame(windows, "end", "break_even", "smoothed"), _axes(ax)
    ax.plot(frame["end"], frame["break_even"].to_numpy(), ".", label="each window")
    ax.plot(frame["end"], frame["smoothed"].to_numpy(), label="smoothed")
    return _labelled(
        _dated(ax) if frame["end"].dtype.is_temporal() else ax,
        "",
        "break-even correlation",
        ylim=(0, 1),
    )


def default_rates(paths: pl.DataFrame, ax: Any = None) -> Any:
    """Draw a large pool's cumulative default rate against time, with a line for each path.

    Args:
        paths: A frame from a first-passage model's `sample_paths`.
        ax: The matplotlib axes to draw on. None makes a new pyplot figure.
    """
    frame, ax = _frame(paths, "path", "time", "default_rate"), _axes(ax)
    for _, path in frame.group_by("path", maintain_order=True):
        ax.plot(path["time"], 100 * path["default_rate"], linewidth=1)
    return _labelled(ax, "years", "defaulted, %")


def _axes(ax: Any) -> Any:
    return (
        require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    )


def _frame(frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
    instance("the data", frame, pl.DataFrame, "a polars frame")
    require_polars_threads("this plot")
    if missing := [column for column in columns if column not in frame.columns]:
        raise InputError(f"the frame has no column {', '.join(missing)}")
    return frame


def _text(value: object) -> str:
    """Dollar signs would start a formula."""
    return "".join(c for c in str(value)[:40] if c.isprintable()).replace("$", r"\$")


def _layer(attachment: float, detachment: float) -> str:
    return f"{100 * attachment:g}-{100 * detachment:g}%"


def _dated(ax: Any) -> Any:
    dates = require("matplotlib.dates", "plot")
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    return ax


def _labelled(ax: Any, xlabel: str, ylabel: str, **settings: Any) -> Any:
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True, **settings)
    ax.grid(alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
