"""The page of a book's day, and its errors on the terminal."""

import argparse
import functools
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl

from .. import plot
from ..books.market import Market
from ..errors import Error
from ..io.trades import Book
from ..reports import display, listings, page
from ..reports.page import Section

_MOST_ERRORS_SHOWN, _LARGEST = 20, 10


def problems(results: pl.DataFrame) -> list[str]:
    """Each error once, with the trades that share it."""
    found: defaultdict[str, list[str]] = defaultdict(list)
    for name, error in (
        results.select("id", "error").drop_nulls("error").unique(maintain_order=True).rows()
    ):
        found[error.removeprefix(f"trade {name}: ")].append(str(name))
    return [
        f"trade{'s' * (len(ids) > 1)} {', '.join(ids[:3])}"
        + (f" and {len(ids) - 3:,} more" if len(ids) > 3 else "")
        + f": {cause}"
        for cause, ids in found.items()
    ]


def exit_code(results: pl.DataFrame) -> int:
    """Says on standard error which trades failed."""
    if errors := problems(results):
        print(
            f"{results['error'].count()} of {len(results)} trades could not be valued:",
            file=sys.stderr,
        )
        for error in errors[:_MOST_ERRORS_SHOWN]:
            print(f"  {display.printable(error)}", file=sys.stderr)
        if len(errors) > _MOST_ERRORS_SHOWN:
            print("  and more, which --out lists in its error column", file=sys.stderr)
    return 1 if errors else 0


def write(
    options: argparse.Namespace,
    market: Market,
    book: Book,
    values: pl.DataFrame,
    gains: pl.DataFrame | None = None,
    scenarios: pl.DataFrame | None = None,
) -> None:
    """`values` are from `Market.value`, `gains` from `explain`, and `scenarios` from those."""
    facts = {"As of": market.as_of, "Book": options.trades.name}
    facts["Trades valued"] = f"{values['npv'].count():,} of {len(values):,}"
    facts["NPV of those"] = f"{math.fsum(values['npv'].drop_nulls()):z,.0f}"
    notes = [
        note for own in (values, gains, scenarios) if own is not None for note in problems(own)
    ]
    sections = []
    if gains is not None:
        facts[f"Profit since {options.before}"] = f"{math.fsum(gains['total'].drop_nulls()):z,.0f}"
        sections.append(_explained(gains))
    if scenarios is not None:
        sections += _scenarios(scenarios)
    if not sections:
        sections.append(_largest(values))
    for part in (_risks, _quotes) if options.quotes else ():
        try:
            sections += part(market, book, values)
        except Error as error:
            notes.append(f"a part of this page is left out: {error}")
    explanation = (
        "Protection is bought or sold. Spreads and upfronts are those of the same trade today."
    )
    sections.append(Section("Trades", listings.of_trades(book.trades, values), None, explanation))
    notes = list(dict.fromkeys([*notes, *options.warnings]))
    facts["Problems, listed at the end"] = len(notes)
    page.write(options.report, "The book's day", facts, notes, sections)


def _explained(gains: pl.DataFrame) -> Section:
    table = listings.with_total(gains.drop_nulls("total").drop("error"), _LARGEST, "total")
    totals = table[-1, 1:].transpose(
        include_header=True, header_name="cause", column_names=["gain"]
    )

    def draw(ax: Any) -> None:
        ax.bar(
            totals["cause"], totals["gain"].to_numpy(), color=[*["C0"] * (len(totals) - 1), "C1"]
        )
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.axhline(0, color="black", linewidth=0.8)

    explanation = (
        "The change in value and the cash received, as time, interest rates, single names, the "
        "index quotes and correlation move in turn."
    )
    return Section("Profit explained", listings.of_frame(table, 0), draw, explanation, True)


def _largest(values: pl.DataFrame) -> Section:
    table = listings.with_total(values.select("id", NPV="npv").drop_nulls("NPV"), _LARGEST, "NPV")
    draw = functools.partial(plot.risk, values, "npv", top=_LARGEST)
    return Section("Largest values", listings.of_frame(table, 0), draw, is_summed=True)


def _scenarios(values: pl.DataFrame) -> Iterator[Section]:
    # A total that lacks a trade is not that scenario's.
    total = pl.when(pl.col("gain").has_nulls().not_()).then(pl.col("gain").sum())
    totals = values.group_by("scenario", maintain_order=True).agg(total.alias("gain"))
    explanation = "The book's gain in each scenario that valued every trade."
    yield Section(
        "Scenarios",
        listings.of_frame(totals, 0),
        lambda ax: plot.risk(totals, "gain", ax),
        explanation,
    )
    yield Section("Trades by scenario", listings.of_values(values))


def _risks(market: Market, book: Book, values: pl.DataFrame) -> Iterator[Section]:
    is_valued = values["error"].is_null()
    trades = [trade for trade, kept in zip(book.trades, is_valued, strict=True) if kept]
    found = market.risk(Book(book.ids.filter(is_valued), trades, book.currency))
    columns = {"cs01": "CS01", "recovery01": "recovery 01", "jump_to_default": "jump to default"}
    table = found.select("name", *columns).rename(columns)
    yield Section(
        "Largest spread risks",
        listings.of_frame(listings.with_total(table.drop("jump to default"), _LARGEST, "CS01"), 0),
        None,
        "The gain for a basis point on a name's spreads, and for a point on its recovery, net of "
        "hedges. The index basis and the correlations are held.",
        True,
    )
    worst = (
        table.select("name", "jump to default").drop_nulls().sort("jump to default").head(_LARGEST)
    )
    explanation = "The gain if a name defaulted today, for the names on which it is lowest."
    yield Section("Worst defaults", listings.of_frame(worst, 0), None, explanation)


def _quotes(market: Market, *_: object) -> Iterator[Section]:
    if len(found := market.base_correlations()):

        def draw(ax: Any) -> None:
            for (pool, day), skew in found.group_by("pool", "maturity", maintain_order=True):
                label = f"{pool or ''} {day}".replace("$", r"\$")
                ax.plot(100 * skew["detachment"], 100 * skew["correlation"], "o-", label=label)
            ax.set(xlabel="detachment, %", ylabel="base correlation, %")
            ax.legend()

        yield Section("Base correlations", listings.of_correlations(found), draw, "In percent.")
    explanation = (
        "A miss is the model less the market. The other quotes already fix the price of the top "
        "tranche, so it is not fitted."
    )
    yield Section("Quotes", listings.of_fit(market.repriced_quotes()), None, explanation)
