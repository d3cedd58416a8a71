"""From parsed flags to the tables, market and book that they name."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..books.market import Market, fitted, read_book
from ..errors import InputError
from ..io.model_file import load_model
from ..io.source import TableSource
from ..io.trades import Book
from ..models.copulas.gaussian import GaussianCopula
from ..models.copulas.recovery import StochasticRecovery
from .shared_flags import MARKET_TABLES, READING


def source(options: argparse.Namespace, name: str, other: Path | None = None) -> Any:
    """The table of one argument, or the `other` file in its place, or the flat rate, or None."""
    data = other or getattr(options, name)
    if data is None and name == "rates":
        data = options.rate
    settings = {key: getattr(options, key, None) for key in READING}
    return None if data is None else TableSource(data, columns=options.column, **settings)


def book_files(options: argparse.Namespace) -> list[Path | None]:
    return [getattr(options, name) for name in ("trades", "model", *MARKET_TABLES)]


def market(
    options: argparse.Namespace, as_of: str, others: dict[str, Path] | None = None
) -> Market:
    """`others` are files that replace the options' own, by table."""
    model = load_model(options.model) if options.model else None
    recovery = StochasticRecovery() if options.stochastic_recovery else None
    if options.correlation is not None:
        model = GaussianCopula(correlation=options.correlation, recovery=recovery)
    elif model is None and options.quotes is None:
        raise InputError("one of --quotes, --correlation and --model is required")
    elif model and recovery:
        raise InputError("a model file has its own recovery, so it takes no --stochastic-recovery")
    tables = {name: source(options, name, (others or {}).get(name)) for name in MARKET_TABLES}
    tables["spreads"] = replace(tables["spreads"], recovery=options.recovery)
    return Market(as_of, **tables, recovery=recovery, model=model, threads=options.threads)


def book(options: argparse.Namespace, day: Market) -> Book:
    """It is read once, as it may be a pipe."""
    return read_book(source(options, "trades"), fitted(day, "the market")[0])
