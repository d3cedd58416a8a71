"""The `calibrate` command, which fits a model to a file of quotes and saves it."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import QuantLib as ql

from .. import plot
from .._checks import number
from ..books.builder import Builder
from ..books.tasks import on_date
from ..calibration import quoted
from ..calibration.correlation import base_correlation
from ..calibration.general import OBJECTIVES, calibrate
from ..calibration.index import adjust_to_index
from ..engines.public import engine_for, pricer_of
from ..errors import InputError
from ..instruments.base import contract_of, valued
from ..instruments.tranche import Tranche
from ..io.model_file import load_model, save_model
from ..io.output import check_destination
from ..io.quotes import Quotes
from ..io.rates import handle, read_rates
from ..io.spreads import Spreads
from ..market.bootstrap import hazard_curve
from ..market.dates import Today, serial
from ..market.pool import Pool
from ..models.base import Model
from ..models.copulas.base_correlation import BaseCorrelation
from ..models.copulas.families import ClaytonCopula, DoubleTCopula, GammaCopula, NIGCopula
from ..models.copulas.gaussian import GaussianCopula
from ..models.copulas.recovery import StochasticRecovery
from ..models.first_passage.common_trend import Laplace
from ..models.first_passage.gamma_process import ProxyGamma
from ..models.first_passage.linear_and_diffusion import DiffusionFirstPassage, LinearFirstPassage
from ..reports import display, page
from .options import FILE, add_market, source

_SKEW = "base-correlation"
_TREND: dict[str, Any] = {
    "x0": 1.0,
    "trend": Laplace(0.1, 0.05, 0.05),
    "log_variance": Laplace(-3.0, 0.2, 0.2),
    "rho": 0.0,
}
_STARTS: dict[str, Model] = {
    "gaussian": GaussianCopula(correlation=0.3),
    "double-t": DoubleTCopula(correlation=0.3, factor_dof=5, name_dof=5),
    "nig": NIGCopula(correlation=0.3, alpha=1.0),
    "gamma": GammaCopula(shape=1.0, common_share=0.3),
    "clayton": ClaytonCopula(theta=0.2),
    "proxy-gamma": ProxyGamma(gamma=1.0, common_share=0.3),
    "linear": LinearFirstPassage(**_TREND),
    "diffusion": DiffusionFirstPassage(**_TREND, trend_reversion=0.5, variance_reversion=0.5),
}


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="fit a model to tranche quotes",
        description="Fit a model to tranche quotes, and write it to a file for value --model.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    columns = "maturity, attachment, detachment, spread_bp, upfront, price, coupon_bp"
    add("--quotes", required=True, help=columns, **FILE)
    add("--spreads", help="name, spreads in bp by tenor, recovery", **FILE)
    add("--names", type=int, metavar="N", help="without --spreads: identical names (default 125)")
    add("--recovery", type=float, help="their recovery (default 0.4)")
    add("--spread-bp", type=float, help="their 5Y spread, if the quotes include no index")
    add_market(parser)
    add(
        "--model",
        default=_SKEW,
        help=f"{_SKEW} (the default), {', '.join(_STARTS)}, or a .json model file to start from",
    )
    add(
        "--stochastic-recovery",
        action="store_true",
        help=f"recover 70, 40 or 10%%, with {_SKEW} or gaussian",
    )
    add("--objective", choices=OBJECTIVES, help=f"default: {OBJECTIVES[0]}")
    add("--fixed", action="append", metavar="NAME", help="a parameter to hold; may be repeated")
    add("--effort", type=float, help="scales the global search (default 1; 0 only polishes)")
    add("--seed", type=int, help="default: 0")
    add("--out", required=True, help="the .json model file to write", **FILE)
    add("--report", help="write this .html page", **FILE)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    inputs = [options.quotes, options.spreads, options.rates]
    check_destination(options.out, [".json"], inputs)
    page.check(options.report, inputs)
    today, start = serial("--as-of", options.as_of), _start(options)
    settings = _given(options, "objective", "fixed", "effort", "seed")
    if start is None and settings:
        raise InputError(f"{_SKEW} is solved exactly, so it takes no --{next(iter(settings))}")
    with on_date(today):
        discount = handle(read_rates(source(options, "rates"), today))
        quotes = _quotes(options, today, discount)
        tranches = [quote for quote in quotes if not _is_index(quote)]
        if start is None:
            recovery = StochasticRecovery() if options.stochastic_recovery else None
            model = base_correlation(
                _below_top(tranches), discount, recovery=recovery, threads=options.threads
            )
            pricer = pricer_of(engine_for(model, discount, options.threads))
            contracts = list(map(contract_of, quotes))
            table, fit = quoted.table(contracts, valued(contracts, pricer, Today.read())), None
        else:
            fit = calibrate(engine_for(start, discount, options.threads), tranches, **settings)
            model, table = fit.model, fit.table
    save_model(model, options.out)
    facts = {
        "As of": options.as_of,
        "Quotes": options.quotes.name,
        "Model": display.of_model(model),
    }
    if fit:
        facts[f"Error, {settings.get('objective', OBJECTIVES[0])}"] = f"{fit.error:.6g}"
        facts["Converged"] = "yes" if fit.converged else "no"
    if options.report:
        pictures = {"Market against model": lambda ax: plot.fit(table, ax)}
        if isinstance(model, BaseCorrelation):
            pictures["Base correlation"] = lambda ax: plot.base_correlation(model, ax)
        page.write(
            options.report, "Calibration", facts, options.warnings, pictures, display.of_fit(table)
        )
    display.show(display.of_fit(table))
    for name, fact in list(facts.items())[2:]:
        print(f"{name}: {fact}")
    if fit and not fit.converged:
        print("The fit did not converge; the best model found was written.", file=sys.stderr)
        return 1
    return 0


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _start(options: argparse.Namespace) -> Model | None:
    """None for base correlation."""
    name = options.model
    if options.stochastic_recovery and name not in (_SKEW, "gaussian"):
        raise InputError(f"--stochastic-recovery goes only with {_SKEW} or gaussian")
    if name == _SKEW:
        return None
    if options.stochastic_recovery:
        return GaussianCopula(correlation=0.3, recovery=StochasticRecovery())
    if name not in _STARTS and Path(name).suffix.lower() != ".json":
        raise InputError(
            f"--model must be {_SKEW}, {', '.join(_STARTS)} or a .json file, got {name}"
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


def _quotes(options: argparse.Namespace, today: int, discount: Any) -> list[Tranche]:
    """On the names' own curves, or on identical names at the index's level."""
    table, alike = (
        Quotes(source(options, "quotes"), today),
        _given(options, "names", "recovery", "spread_bp"),
    )
    if options.spreads:
        if alike:
            raise InputError("--spreads takes the place of --names, --recovery and --spread-bp")
        # The pool stays as the value command will build it, so that the model reprices there.
        names = Spreads(source(options, "spreads"), today).every()
        return table.on(Builder(today, discount).pool(names))
    recovery = number("--recovery", alike.get("recovery", 0.4), 0, 1)
    spread = number("--spread-bp", alike.get("spread_bp", 100), 0, above=True) * 1e-4
    curve = hazard_curve("the pool", [(ql.Period("5Y"), spread)], recovery, discount)
    quotes = table.on(Pool.homogeneous(alike.get("names", 125), curve, recovery=recovery))
    index = list(filter(_is_index, quotes))
    if bool(index) == ("spread_bp" in alike):
        raise InputError(
            "the pool needs just one of --spreads, --spread-bp, and quotes of the index from 0 to 1"
        )
    return table.on(adjust_to_index(index, discount)) if index else quotes
