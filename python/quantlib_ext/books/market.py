"""A desk's market on one day, from its tables."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, Self

import polars as pl

from .. import _locks
from .._checks import choice, cores, instance
from .._choices import TENORS
from .._records import altered
from ..errors import InputError
from ..instruments.base import dated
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
from . import risk, valuation
from .curves import Curves, Underlying
from .fits import Fits, Key, keyed
from .parts import Plan, plan
from .tasks import instruments
from .valuation import Run


class Market:
    """One day's curves, pools and quotes, with the models that a desk fits to them.

    A market values a table of trades and gives its risk. A quoted pool's curves are adjusted to its
    index quotes. Tranches are valued on base correlation, which is mapped to pools that have no
    quotes. Baskets and forward contracts are valued on the implied factor.

    The tables are read at once. Curves and models are built when they are first needed, and are
    kept. docs/reference/tables.md lists each table's columns.

    No method changes QuantLib's evaluation date. Use the QuantLib objects and instruments that a
    market returns inside `with market:`, where the evaluation date is the market's. Its trades and
    quotes give an `InputWarning` if they are valued on another date.

    Args:
        as_of: The valuation date.
        spreads: The table of single names' quotes and recoveries.
        rates: A table of interest rates, one continuously compounded Actual/365 rate as a decimal,
            or a QuantLib yield curve.
        pools: The table of the pools that trades name. With None, there is only the pool of every
            name, equally weighted.
        quotes: The table of index and tranche quotes. Without it, tranches and baskets need a
            `model`.
        recovery: A decimal replaces every surviving name's recovery. A `StochasticRecovery` is used
            in base correlation. None keeps the table's recoveries.
        model: A model for every tranche and basket, in place of the fitted ones. Quoted pools are
            still adjusted to their index.
        threads: The number of threads. None uses every core, or one for each task on a cluster.

    Examples:
        >>> market = qx.Market("2025-04-15", **tables)
        >>> terms = {"id": "T1", "product": "tranche", "side": "buyer", "pool": "INDEX"}
        >>> terms |= {"attachment": 0.03, "detachment": 0.07, "maturity": "5Y"}
        >>> values = market.value([terms | {"coupon_bp": 100, "notional": 1e7}])
        >>> print(f"{values['clean_upfront'][0]:.2%} under {values['model'][0]}")
        6.87% under base correlation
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
        """The market's date, as a `datetime.date`."""
        return python_date(self._fits.curves.today.date)

    @property
    def discount(self) -> Any:
        """A handle to the market's QuantLib discount curve."""
        return self._fits.curves.discount.source

    def curve(self, name: str) -> Any:
        """Return the `ql.HazardRateCurve` that reprices one name's own quotes.

        Args:
            name: The name, as the spreads table spells it.
        """
        (obligor,) = self._pool(Underlying(name=instance("name", name, str, "text")), False)
        if obligor.defaulted:
            raise InputError(f"{name} has defaulted, so it has no curve")
        return obligor.curve

    def pool(self, name: str | None = None, *, adjusted: bool = True) -> Pool:
        """Return one of the market's pools as a `Pool`.

        Args:
            name: The pool's name in the pools table. None means every name of the spreads table,
                equally weighted.
            adjusted: Whether its curves are adjusted to reprice its index quotes, if it has any.
        """
        underlying = Underlying(instance("name", name, str | None, "text or None"))
        with self._day():
            if adjusted and (problem := self._fits.adjustment(underlying).problem):
                raise InputError(problem)
            return self._pool(underlying, instance("adjusted", adjusted, bool, "True or False"))

    def quotes(self, pool: str | None = None, *, adjusted: bool = True) -> list[Tranche]:
        """Return a pool's index and tranche quotes, as tranches that should be worth zero.

        They are in the order of the quotes table.

        Args:
            pool: The pool's name. It may be left out if only one pool has quotes.
            adjusted: Whether the tranches are on the pool's curves as adjusted to the index.
        """
        with self._day():
            key = self._quoted(pool)
            quoted = self._fits.quoted(key, self.pool(key, adjusted=adjusted))
            return [dated(own.trade, self._fits.curves.today.date) for own in quoted]

    def calibrate(self, pool: str | None = None, maturity: DateLike | None = None) -> Model:
        """Return the model that `value` uses for a pool's tranches.

        This is a `BaseCorrelation`, unless the market was given a `model`.

        Args:
            pool: The pool's name. None means the one pool that has quotes.
            maturity: The date for which a bespoke pool's skew is mapped. With None, the skew has a
                row for each quoted maturity, and between them it is close to the one that `value`
                uses, but not the same.
        """
        if self._model is not None:
            return self._model
        with self._day():
            key = self._quoted(pool) if pool is None else instance("pool", pool, str, "text")
            return self._fits.whole_skew(
                key, None if maturity is None else serial("maturity", maturity)
            )

    def implied_factor(self, pool: str | None = None) -> Model:
        """Return the `ImpliedFactor` that is fitted for a pool's baskets and forward contracts.

        Args:
            pool: The pool's name. None means the one pool that has quotes.
        """
        with self._day():
            key = self._quoted(pool) if pool is None else instance("pool", pool, str, "text")
            return self._fits.factor(self._fits.index_of(key))

    def base_correlations(self) -> pl.DataFrame:
        """Return the base correlations that were solved from the quotes.

        Returns:
            A frame with the columns `pool`, `maturity`, `detachment` and `correlation`. The last
            two are decimals.
        """
        with self._day():
            return valuation.correlation_frame(self._fits)

    def repriced_quotes(self) -> pl.DataFrame:
        """Return every quote beside its value in this market.

        Returns:
            A frame with a row for each quote.

            - `pool`, `maturity`, `attachment`, `detachment`: what is quoted.
            - `quoted_in`: "upfront", "spread" or "quoted spread". A price is shown as an upfront.
            - `market`, `model`: the quote and the model's value of it, as decimals.
            - `miss`: `model` less `market`.
            - `error`: why the quote could not be valued, or null.
        """
        with self._day():
            return valuation.quote_frame(self._fits, self._model)

    def trades(self, trades: Source) -> list[Traded]:
        """Return a table's trades as instruments, each with the engine that `value` uses.

        An index or a single name's swap becomes a `Tranche` from 0 to 1.

        Args:
            trades: The table of trades, with one trade in each row.

        Raises:
            InputError: If any row is bad.
        """
        with self._day():
            _, own = self._planned(trades, None)
            made = instruments(self._fits.curves, own, lambda key: self._pool(key, True))
            return [dated(trade, self._fits.curves.today.date) for trade in made]

    def value(
        self,
        trades: Source,
        *,
        model: Model | None = None,
        scheduler: Any = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Value a table of trades.

        Args:
            trades: The table of trades, with one trade in each row.
            model: A model for every tranche and basket. None uses the market's own.
            scheduler: A Dask client, cluster or scheduler address to work on. None works in this
                process.
            progress: Whether to show progress on standard error. None shows it if that is a
                terminal.

        Returns:
            A frame with a row for each trade, in order. A trade that cannot be valued keeps its
            row, with null figures.

            - `id`, and the columns of `qx.price`.
            - `dirty_value`: the value of the two legs in currency, without any unsettled upfront or
              rebate.
            - `clean_value`: that value without the accrued coupon.
            - `par_spread`, `clean_upfront`: the fair spread and fair upfront of the same protection
              struck today, as decimals.
            - `quoted_spread`: for an index or a single name, that upfront as the ISDA standard
              model's spread.
            - `model`: the model that valued the trade, in words.
            - `error`: why the trade could not be valued, or null.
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
        """Value a table of trades under each of several shocks to the market.

        The curves are bootstrapped again for each scenario. The index basis and the fitted
        correlations are held, apart from a scenario's own `correlation_shift`.

        Args:
            trades: The table of trades, with one trade in each row.
            scenarios: The table of shocks, with one scenario in each row.
            model: A model for every tranche and basket. None uses the market's own.
            scheduler: A Dask client, cluster or scheduler address to work on. None works in this
                process.
            progress: Whether to show progress on standard error. None shows it if that is a
                terminal.

        Returns:
            A frame with a row for each scenario and trade.

            - `scenario`, `id`, and the columns of `qx.price`.
            - `gain`: the change in `npv` from the unshocked market in currency, or null if either
              has no value.
            - `error`: why the trade could not be valued, or null.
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
        """Return a book's risk by name, by trade or by market quote, as gains in currency.

        docs/methods/risk.md says what each figure holds fixed.

        Args:
            trades: The table of trades, with one trade in each row.
            by: "name", "trade" or "quote". Risk by quote values the book once for each row, so it
                is by far the slowest.
            model: A model for every tranche and basket. None uses the market's own.
            tenors: The tenors into which `cs01` by name is split, ascending.
            progress: Whether to show progress on standard error. None shows it if that is a
                terminal.

        Returns:
            By name, a frame with the columns of `qx.risk`, netted over the whole book.

            By trade, a frame with `id`, the columns of `qx.trade_risk`, and four more.

            - `index01`: the gain when every index quote widens by 1 bp of spread.
            - `index_delta`: `index01` over that of bought index protection with the trade's
              maturity and outstanding notional.
            - `theta_1d`: the gain over one calendar day, with the cash received.
            - `vega`: the gain when an index option's volatility rises by 0.01. It is zero for other
              trades.

            By quote, a frame with a row for each index quote, tranche quote and base correlation.

            - `kind`: "index", "tranche" or "base correlation".
            - `pool`, `maturity`, `attachment`, `detachment`, `quoted_in`: what is moved.
            - `move`: the size of the move, which is 0.0001 for a quote and 0.01 for a correlation.
            - `gain`: the book's gain for that move.
            - `hedge_notional`: the protection to sell on the quoted trade to cancel that gain, or
              null where there is no such hedge.

        Raises:
            InputError: If any trade cannot be valued, since a total without it would mislead.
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
