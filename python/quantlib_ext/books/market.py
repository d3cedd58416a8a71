"""A desk's market on one day, from its tables."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, Self

import polars as pl

from .. import _locks
from .._checks import choice, cores, instance
from .._records import altered
from ..errors import InputError
from ..instruments.tranche import Tranche
from ..io.pools import Pools
from ..io.quotes import read_quotes
from ..io.rates import read_rates
from ..io.records import pool_label
from ..io.scenarios import Shock, read_scenarios
from ..io.source import Source, as_source
from ..io.spreads import read_spreads
from ..io.trades import Book, read_trades
from ..market.dates import DateLike, Today, evaluation_date, on_day, python_date, serial
from ..market.pool import Pool, pool_of
from ..models.base import Model
from ..models.copulas.recovery import StochasticRecovery
from ..sensitivities.bumps import Traded
from ..sensitivities.par_spreads import TENORS
from . import risk, valuation
from .curves import Curves, Underlying
from .fits import Fits, Key, keyed
from .parts import Plan, plan
from .tasks import instruments
from .valuation import Run


class Market:
    """One day's curves, pools and quotes, and the models that a desk fits to them.

    The tables are read at once, and everything else is built when it is first needed, and kept.
    No method changes QuantLib's evaluation date. Inside `with market:` that is the market's date,
    which is what the QuantLib objects that it gives need.

    A quoted pool's curves are adjusted to its index, and its tranches are valued on base
    correlation, which is mapped to other pools. Baskets and forwards use the implied factor.

    Args:
        as_of: A `ql.Date`, a `datetime.date` or an ISO string.
        spreads: Single names' quotes and recoveries. Each table is a path, a polars or pandas
            frame, or a `TableSource`; docs/files.md lists the columns.
        rates: A table, one continuous Actual/365 rate as a decimal, or a QuantLib yield curve.
        pools: The members of the pools that trades name.
        quotes: Index and tranche quotes.
        recovery: A decimal replaces every surviving name's recovery. A `StochasticRecovery` is
            used by base correlation.
        model: Values every tranche and basket, in place of the fitted models.
        threads: None means every core.
    """

    def __init__(
        self,
        as_of: DateLike,
        *,
        spreads: Source,
        rates: Source | float | Any,
        pools: Source | None = None,
        quotes: Source | None = None,
        recovery: float | StochasticRecovery | None = None,
        model: Model | None = None,
        threads: int | None = None,
    ) -> None:
        today = altered(Today.read(), date=serial("as_of", as_of))
        self._model, self._threads = _checked(model), threads
        random = recovery if isinstance(recovery, StochasticRecovery) else None
        if not isinstance(recovery, StochasticRecovery | None):
            spreads = replace(as_source(spreads), recovery=recovery)
        names = read_spreads(spreads, today.date)
        members = Pools(pools, names, today.date)
        curves = Curves(today, read_rates(rates, today), names, members, cores(threads))
        rows = {} if quotes is None else keyed(read_quotes(quotes, today.date), members.names)
        self._fits = Fits(curves, rows, random)
        self._pools: dict[tuple[Underlying, bool], Pool] = {}
        #: Only the thread that holds the date's lock can change this.
        self._entered: list[contextlib.ExitStack] = []

    @property
    def as_of(self) -> Any:
        """The market's `datetime.date`."""
        return python_date(self._fits.curves.today.date)

    @property
    def discount(self) -> Any:
        """A handle of the QuantLib discount curve."""
        return self._fits.curves.discount.source

    def curve(self, name: str) -> Any:
        """The `ql.HazardRateCurve` that reprices one name's own quotes."""
        (obligor,) = self._pool(Underlying(name=instance("name", name, str, "text")), False)
        if obligor.defaulted:
            raise InputError(f"{name} has defaulted, so it has no curve")
        return obligor.curve

    def pool(self, name: str | None = None, *, adjusted: bool = True) -> Pool:
        """A pool of the pools table, or with None, every name equally weighted.

        If it has index quotes and is `adjusted`, its curves reprice them.
        """
        underlying = Underlying(instance("name", name, str | None, "text or None"))
        with self._day():
            if adjusted and (problem := self._fits.adjustment(underlying).problem):
                raise InputError(problem)
            return self._pool(underlying, instance("adjusted", adjusted, bool, "True or False"))

    def quotes(self, pool: str | None = None, *, adjusted: bool = True) -> list[Tranche]:
        """A pool's index and tranche quotes, in the table's order, as trades that are worth zero.

        With one quoted pool, its name may be left out. They are on `pool(name, adjusted=adjusted)`.
        """
        with self._day():
            key = self._quoted(pool)
            return [own.trade for own in self._fits.quoted(key, self.pool(key, adjusted=adjusted))]

    def calibrate(self, pool: str | None = None, maturity: DateLike | None = None) -> Model:
        """The model that `value` uses for a pool's tranches.

        A bespoke pool's skew is mapped for one `maturity`. With none, it has a row for each
        quoted maturity, between which it only comes near to that.
        """
        if self._model is not None:
            return self._model
        with self._day():
            key = self._quoted(pool) if pool is None else instance("pool", pool, str, "text")
            return self._fits.whole_skew(
                key, None if maturity is None else serial("maturity", maturity)
            )

    def implied_factor(self, pool: str | None = None) -> Model:
        """The `ImpliedFactor` that `value` uses for a pool's baskets and forward contracts."""
        with self._day():
            key = self._quoted(pool) if pool is None else instance("pool", pool, str, "text")
            return self._fits.factor(self._fits.index_of(key))

    def base_correlations(self) -> pl.DataFrame:
        """Those that were solved: `pool`, `maturity`, `detachment` and `correlation`."""
        with self._day():
            return valuation.correlation_frame(self._fits)

    def repriced_quotes(self) -> pl.DataFrame:
        """Every quote beside its value in this market.

        Returns:
            `pool`, `maturity`, `attachment`, `detachment`, `quoted_in` ("upfront", "spread" or
            "quoted spread"), then as decimals `market`, `model` and their difference `miss`, and
            the `error` of a quote that could not be valued.
        """
        with self._day():
            return valuation.quote_frame(self._fits, self._model)

    def trades(self, trades: Source) -> list[Traded]:
        """A table's trades as instruments, each with the engine that `value` uses.

        An index or a single name's swap is a `Tranche` from 0 to 1. One bad row raises its error.
        """
        with self._day():
            _, own = self._planned(trades, None)
            return instruments(self._fits.curves, own, lambda key: self._pool(key, True))

    def value(
        self,
        trades: Source,
        *,
        model: Model | None = None,
        scheduler: Any = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Values a table of trades.

        Args:
            trades: One to a row.
            model: Replaces the market's own for every tranche and basket.
            scheduler: A Dask client, cluster or scheduler address. None works in this process.
            progress: Whether to show it on standard error. None means if that is a terminal.

        Returns:
            A row for each trade, in order: `id` and the columns of `price`. Then `dirty_value`
            and `clean_value`, which leave out any unsettled upfront; `par_spread` and
            `clean_upfront`, of the same protection struck today; the `quoted_spread` of an index
            or a single name; the `model` that was used; and `error`. A trade that cannot be
            valued has nulls, and the reason in `error`.
        """
        with self._day():
            book, own = self._planned(trades, model, progress)
            (results,) = self._run(scheduler, progress).results(self._fits.curves, own, [Shock()])
            return valuation.dealers_frame(book.ids, results, self._fits, own)

    def value_scenarios(
        self,
        trades: Source,
        scenarios: Source,
        *,
        model: Model | None = None,
        scheduler: Any = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """A table of trades under each row of `scenarios`, with the curves bootstrapped again.

        The index basis and the correlations are held. The other arguments are those of `value`.

        Returns:
            A row for each scenario and trade: `scenario`, `id`, the columns of `price`, the `gain`
            in `npv` from the unshocked market, null if either has no value, and `error`.
        """
        with self._day():
            shocks, (book, own) = read_scenarios(scenarios), self._planned(trades, model, progress)
            run = self._run(scheduler, progress)
            results = run.results(self._fits.curves, own, [Shock(), *shocks.values()])
            return valuation.scenario_frame(book.ids, shocks, results)

    def risk(
        self,
        trades: Source,
        by: Literal["name", "trade", "quote"] = "name",
        *,
        model: Model | None = None,
        tenors: Iterable[object] = TENORS,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """A book's risk, as gains in currency. docs/market.md says what each figure holds fixed.

        A trade that cannot be valued raises its error, since a total without it would mislead.

        Args:
            by: "name" gives the columns of `qx.risk`, netted over the whole book. "trade" gives
                `id`, the columns of `qx.trade_risk`, and `index01`, `index_delta`, `theta_1d`
                and `vega`.
                "quote" gives a row for each index quote, tranche quote and base correlation.
            model: As for `value`.
            tenors: Of `cs01` by name.
            progress: As for `value`.
        """
        choice("by", by, ("name", "trade", "quote"))
        with self._day():
            book, own = self._planned(trades, model, progress)
            own.check()
            if by == "name":
                return risk.by_name(self._fits, own, tenors, progress)
            measure = risk.by_trade if by == "trade" else risk.by_quote
            return measure(self._fits, book, own, model or self._model, progress)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            stack.enter_context(_locks.dating)
            stack.enter_context(evaluation_date(self._fits.curves.today.date))
            self._entered.append(stack.pop_all())
        return self

    def __exit__(self, *_: object) -> None:
        self._entered.pop().close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pools": {}, "_entered": []}

    def __repr__(self) -> str:
        curves, count = self._fits.curves, sum(map(len, self._fits.quotes.values()))
        sizes = (
            f"{len(curves.spreads.names)} names, {len(curves.pools.names)} pools, {count} quotes"
        )
        return f"Market({self.as_of}, {sizes})"

    def _records(self) -> tuple[Fits, Model | None]:
        return self._fits, self._model

    def _day(self) -> contextlib.AbstractContextManager[None]:
        return on_day(self._fits.curves.today)

    def _run(self, scheduler: Any, progress: bool | None) -> Run:
        return Run(scheduler, self._threads or 1, progress)

    def _pool(self, underlying: Underlying, adjusted: bool) -> Pool:
        if (key := (underlying, adjusted)) not in self._pools:
            with self._day():
                names = (self._fits if adjusted else self._fits.curves).names(underlying)
            self._pools[key] = pool_of(names)
        return self._pools[key]

    def _quoted(self, pool: str | None) -> Key:
        known = list(self._fits.quotes)
        if pool is None and len(known) == 1:
            return known[0]
        if instance("pool", pool, str | None, "text or None") not in known:
            have = ", ".join(map(pool_label, known)) or "none"
            raise InputError(f"name a pool that has quotes, got {pool!r}; this market has {have}")
        return pool

    def _planned(
        self, trades: Source, model: Model | None, progress: bool | None = False
    ) -> tuple[Book, Plan]:
        book = read_book(trades, self._fits)
        return book, plan(self._fits, book.trades, _checked(model) or self._model, progress)


def _checked(model: Model | None) -> Model | None:
    return instance("model", model, Model | None, "a quantlib_ext model")


def fitted(market: Market, what: str) -> tuple[Fits, Model | None]:
    """The records behind a user's market."""
    return instance(what, market, Market, "a Market")._records()


def read_book(trades: Source, fits: Fits) -> Book:
    """A book that has been read already is taken as it is."""
    book = trades if isinstance(trades, Book) else read_trades(trades, fits.curves.pools.names)
    currency = fits.curves.rates.currency
    if book.currency and currency and book.currency != currency:
        raise InputError(f"the trades' currency is {book.currency}, but the rates' is {currency}")
    return book
