"""The `calibrate` command, which fits a model to a file of quotes and saves it."""

import argparse
import itertools
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from .. import plot
from .._checks import number, whole
from .._choices import OBJECTIVES
from .._progress import reporter
from ..books.market import Market
from ..calibration import quoted
from ..calibration.correlation import base_correlation
from ..calibration.fit import Fit
from ..calibration.general import calibrate
from ..calibration.implied.public import implied_factor
from ..calibration.index import independent_pricer
from ..engines.public import engine_for, pricer_of
from ..errors import InputError, InputWarning
from ..instruments.base import contract_of, valued
from ..instruments.tranche import Tranche
from ..io.model_file import load_model, save_model
from ..io.output import check_destination, is_same
from ..io.pools import MOST_NAMES
from ..io.source import TableSource
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from ..models.base import Model
from ..models.copulas.base_correlation import BaseCorrelation
from ..models.copulas.families import ClaytonCopula, DoubleTCopula, GammaCopula, NIGCopula
from ..models.copulas.gaussian import GaussianCopula
from ..models.copulas.recovery import StochasticRecovery
from ..models.copulas.student import StudentTCopula
from ..models.dynamic.implied import ImpliedFactor
from ..models.first_passage.common_trend import Laplace
from ..models.first_passage.gamma_process import ProxyGamma
from ..models.first_passage.linear_and_diffusion import DiffusionFirstPassage, LinearFirstPassage
from ..models.words import in_words
from ..reports import display, listings, page
from .flags import IMPLIED, SKEW
from .options import source
from .shared_flags import MARKET_TABLES

#: As a fraction of the index's notional.
_INDEX_MISS = 1e-5
_TREND: dict[str, Any] = {
    "x0": 1.0,
    "trend": Laplace(0.1, 0.05, 0.05),
    "log_variance": Laplace(-3.0, 0.2, 0.2),
    "rho": 0.0,
}
_STARTS: dict[str, Model] = {
    "gaussian": GaussianCopula(correlation=0.3),
    "double-t": DoubleTCopula(correlation=0.3, factor_dof=5, name_dof=5),
    "student-t": StudentTCopula(correlation=0.3, dof=6),
    "nig": NIGCopula(correlation=0.3, alpha=1.0),
    "gamma": GammaCopula(shape=1.0, common_share=0.3),
    "clayton": ClaytonCopula(theta=0.2),
    "proxy-gamma": ProxyGamma(gamma=1.0, common_share=0.3),
    "linear": LinearFirstPassage(**_TREND),
    "diffusion": DiffusionFirstPassage(**_TREND, trend_reversion=0.5, variance_reversion=0.5),
}


def run(options: argparse.Namespace) -> int:
    inputs = [options.quotes, options.spreads, options.rates, options.pools]
    check_destination(options.out, [".json"], inputs)
    page.check(options.report, inputs)
    start = _start(options)
    settings = _given(options, "objective", "fixed", "effort", "seed")
    is_implied = options.model == IMPLIED or isinstance(start, ImpliedFactor)
    if is_implied and settings:
        raise InputError(f"{IMPLIED} has its own search, so it takes no --{next(iter(settings))}")
    if start is None and settings:
        raise InputError(f"{SKEW} is solved exactly, so it takes no --{next(iter(settings))}")
    market = _market(options)
    model: Model
    fit: Fit[Any] | None
    with market:
        discount, quotes = market.discount, _quotes(options, market)
        tranches = [quote for quote in quotes if not _is_index(quote)]
        if is_implied:
            before = start if isinstance(start, ImpliedFactor) else None
            with reporter(None) as report:
                report("fitting the quotes", 0)
                fit = implied_factor(tranches, discount, start=before, threads=options.threads)
            model, table = fit.model, fit.table
        elif start is None:
            recovery = StochasticRecovery() if options.stochastic_recovery else None
            with reporter(None) as report:
                report("fitting the quotes", 0)
                model = base_correlation(
                    _below_top(tranches), discount, recovery=recovery, threads=options.threads
                )
            pricer = pricer_of(engine_for(model, discount, options.threads))
            contracts = list(map(contract_of, quotes))
            table, fit = quoted.table(contracts, valued(contracts, pricer, Today.read())), None
        else:
            fit = calibrate(engine_for(start, discount, options.threads), tranches, **settings)
            model, table = fit.model, fit.table
    out = options.out
    if fit and not fit.converged and is_same(out, Path(options.model)):
        # The starting model may be the better one, and is the user's only copy.
        others = (out.with_stem(f"{out.stem}-unconverged-{k}") for k in itertools.count(1))
        out = next(other for other in others if not other.exists())
    save_model(model, out)
    facts = {"As of": options.as_of, "Quotes": options.quotes.name, "Model": in_words(model)}
    if fit:
        objective = "largest relative" if is_implied else settings.get("objective", OBJECTIVES[0])
        facts[f"Error, {objective}"] = f"{fit.error:.6g}"
        facts["Converged"] = "yes" if fit.converged else "no"
    sections = [
        page.Section("Market against model", listings.of_fit(table), lambda ax: plot.fit(table, ax))
    ]
    if isinstance(model, BaseCorrelation):
        listing = listings.of_correlations(_correlations(model))
        sections.append(
            page.Section("Base correlation", listing, lambda ax: plot.base_correlation(model, ax))
        )
    if options.report:
        page.write(options.report, "Calibration", facts, list(options.warnings), sections)
    for section in sections:
        display.show(section.listing)
    for name, fact in list(facts.items())[2:]:
        print(f"{name}: {fact}")
    if fit and not fit.converged:
        print(f"The fit did not converge; the best model found is in {out}.", file=sys.stderr)
        return 1
    return 0


def _correlations(skew: BaseCorrelation) -> pl.DataFrame:
    rows = [
        (day, strike, skew.correlation(strike, day))
        for day in skew.maturities or [None]
        for strike in skew.detachments
    ]
    return pl.DataFrame(rows, schema=["maturity", "detachment", "correlation"], orient="row")


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _start(options: argparse.Namespace) -> Model | None:
    """None for base correlation and the implied factor, which need none."""
    name = options.model
    if options.stochastic_recovery and name not in (SKEW, "gaussian"):
        raise InputError(f"--stochastic-recovery goes only with {SKEW} or gaussian")
    if name in (SKEW, IMPLIED):
        return None
    if options.stochastic_recovery:
        return GaussianCopula(correlation=0.3, recovery=StochasticRecovery())
    if name not in _STARTS and Path(name).suffix.lower() != ".json":
        raise InputError(
            f"--model must be {SKEW}, {IMPLIED}, {', '.join(_STARTS)} or a .json file, got {name}"
        )
    return _STARTS.get(name) or load_model(name)


def _is_index(quote: Tranche) -> bool:
    return (quote.attachment(), quote.detachment()) == (0, 1)


def _below_top(quotes: Sequence[Tranche]) -> list[Tranche]:
    """Leaves out a top tranche that the others and the pool already price. The table shows it."""
    reached = {(contract_of(quote).terms.maturity, quote.detachment()) for quote in quotes}
    return [
        quote
        for quote in quotes
        if quote.detachment() < 1
        or (contract_of(quote).terms.maturity, quote.attachment()) not in reached
    ]


def _market(options: argparse.Namespace) -> Market:
    """Of the names' own curves, or of identical names."""
    tables = {name: source(options, name) for name in MARKET_TABLES}
    alike = _given(options, "names", "recovery", "spread_bp")
    if options.spreads and alike.keys() - {"recovery"}:
        raise InputError("--spreads takes the place of --names and --spread-bp")
    recovery = alike.get("recovery", None if options.spreads else 0.4)
    if not options.spreads:
        count = whole("--names", alike.get("names", 125), 1, MOST_NAMES)
        spread = number("--spread-bp", alike.get("spread_bp", 100), 0, above=True)
        names = {"name": range(1, count + 1), "5Y": [spread] * count}
        tables["spreads"] = TableSource(names, spread_unit="bp")
    return Market(options.as_of, **tables, recovery=recovery, threads=options.threads)


def _quotes(options: argparse.Namespace, market: Market) -> list[Tranche]:
    # Unadjusted, the pool is the one that value builds with no quotes, so the model reprices there.
    quotes = market.quotes(options.pool, adjusted=options.adjust or not options.spreads)
    index = [contract_of(quote) for quote in quotes if _is_index(quote)]
    if not options.spreads and bool(index) == (options.spread_bp is not None):
        raise InputError(
            "the pool needs just one of --spreads, --spread-bp, and quotes of the index from 0 to 1"
        )
    pricer = independent_pricer(DiscountCurve.of("rates", market.discount))
    misses = [
        f"{quoted.in_words(own, quoted.implied(own, value))} against "
        f"{quoted.in_words(own, quoted.market(own))} at {python_date(own.terms.maturity)}"
        for own, value in zip(index, valued(index, pricer, Today.read()), strict=True)
        if abs(quoted.mispricing(own, value)) > _INDEX_MISS
    ]
    if misses:
        warnings.warn(
            InputWarning(
                f"the pool's curves miss the index, giving {', '.join(misses)}, and the model "
                "absorbs that basis. Give --adjust, and then --quotes beside --model to value"
            ),
            stacklevel=1,
        )
    return quotes
