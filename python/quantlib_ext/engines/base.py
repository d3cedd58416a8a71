"""What engines share: batching trades, weighing their legs, and standard errors."""

import copy
import functools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import polars as pl
import QuantLib as ql

from .. import _core, _sobol
from .._checks import Floats, cores, instance, items
from .._overlap import overlapped
from ..errors import InputError
from ..instruments.base import Instrument, PricingEngine
from ..instruments.option import TrancheOption
from ..instruments.outlook import Outlook
from ..instruments.terms import Legs
from ..instruments.valuation import LegValues, Valuation, only_npv
from ..market.curves import DiscountCurve
from ..market.dates import DateLike, Today, python_date, serial
from ..market.pool import Pool
from ..models.base import Grid, Model

# Fewer batches than this do not repay the start of a thread.
_WORTH_A_TEAM = 6

#: A trade that is still running: its place, itself, its legs and its outstanding notional.
_Live = tuple[int, Instrument, Legs, float]
#: Each trade's legs, if it is projected only for their dates. The others may then be left out.
Needed = Sequence[Legs] | None


class LawOutlook(Outlook, Protocol):
    #: Each replicate's share of the latest result, or None if nothing was sampled.
    shares: Floats | None

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Ascending levels of the defaulters' summed `amounts`, and their probabilities."""


class Projection(NamedTuple):
    """Expected loss paid and notional outstanding, each of shape (replicates, dates, trades)."""

    loss: Floats
    outstanding: Floats
    shares: Floats | None

    @staticmethod
    def of(trades: Sequence[Instrument], outlook: LawOutlook, today: int) -> "Projection":
        loss, outstanding = type(trades[0])._project(trades, outlook, today)
        return Projection(loss, outstanding, outlook.shares)


class Engine(PricingEngine):
    #: Bounds the memory of one projection, which grows with trades, dates and replicates.
    _batch_size = 4096
    _warns = True

    def __init__(self, model: Model, discount: Any, threads: int | None) -> None:
        self._model = instance("model", model, Model, "a quantlib_ext model")
        self._discount = DiscountCurve.of("discount", discount)
        self._threads = cores(threads)

    @property
    def model(self) -> Model:
        """The model, as given."""
        return self._model

    @property
    def discount(self) -> Any:
        """The discount curve or handle, as given."""
        return self._discount.source

    def loss_distribution(self, pool: Pool, dates: Iterable[DateLike] | DateLike) -> pl.DataFrame:
        """The law of the pool's loss, past losses included, at one date or several.

        Returns:
            A row for each distinct date and loss level, both ascending: `date`, `loss_fraction`
            (of the pool's original notional) and `probability`. Where the probabilities are
            sampled, `probability_error` follows with their standard errors.
        """
        instance("pool", pool, Pool, "a Pool")
        today = Today.read().date
        several = isinstance(dates, Iterable) and not isinstance(dates, str | ql.Date)
        days = sorted({serial("dates", d) for d in (items("dates", dates) if several else [dates])})
        if not days or days[0] < today:
            got = python_date(days[0]) if days else "none"
            raise InputError(f"dates must be on or after {python_date(today)}, got {got}")
        levels, probabilities, errors = np.zeros(1), np.ones((len(days), 1)), None
        if pool._survivors.losses.any():
            levels, replicates, shares = self._law(pool, tuple(sorted({today, *days})))
            probabilities, errors = estimate(replicates[:, -len(days) :], shares)
        calendar = np.array([python_date(day) for day in days], dtype="datetime64[D]")
        return pl.DataFrame(
            {
                "date": calendar.repeat(len(levels)),
                "loss_fraction": np.tile((pool._lost + levels) / pool.notional, len(days)),
                "probability": probabilities.ravel(),
                **({} if errors is None else {"probability_error": errors.ravel()}),
            }
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._model!r})"

    @abstractmethod
    def _outlook(self, pool: Pool, today: int, dates: tuple[int, ...]) -> LawOutlook: ...

    @abstractmethod
    def _refined(self, steps: int) -> Self:
        """A copy that is more accurate, on fresh paths, or with negative `steps`, cheaper."""

    def _under(self, model: Model) -> Self:
        other = copy.copy(self)
        other._model = model
        return other

    def _quiet(self) -> Self:
        """A copy that reports no arbitrage, for trial points and moved markets."""
        other = copy.copy(self)
        other._warns = False
        return other

    def _for_risk(self) -> Self:
        """An engine on the same paths whose prices can be differenced."""
        return self

    def _law(self, pool: Pool, dates: tuple[int, ...]) -> tuple[Floats, Floats, Floats | None]:
        """Levels of loss from today, the first date, their probabilities, and the shares."""
        outlook = self._outlook(pool, dates[0], dates)
        return *outlook.law(pool._survivors.losses), outlook.shares

    def _grid(self, today: int, dates: tuple[int, ...]) -> Grid:
        clock = functools.partial(self._discount.times, today)
        return Grid(today, dates, clock(dates), clock, self._threads)

    def _curves(self, pool: Pool, grid: Grid) -> _core.Curves:
        return _core.Curves(grid.times, self._model._probabilities(pool, grid))

    def _simulation(
        self,
        pool: Pool,
        today: int,
        dates: tuple[int, ...],
        paths: int,
        seed: int,
        sobol: bool = False,
    ) -> _core.SimulatedPool:
        grid = self._grid(today, dates)
        model, curves = self._model._default_times(pool, grid), self._curves(pool, grid)
        directions = _sobol.directions if sobol else None
        return _core.SimulatedPool(model, curves, paths, seed, directions, self._threads)

    def _state(self) -> Hashable:
        return self._discount.stamp.value, self._model._state()

    def _value(self, trades: Sequence[Any], today: Today) -> list[Valuation]:
        results: dict[int, Valuation] = {}
        batches: defaultdict[Hashable, list[_Live]] = defaultdict(list)
        for index, trade in enumerate(trades):
            if isinstance(trade, TrancheOption):
                results[index] = only_npv(0.0 if trade.isExpired() else self._option(trade, today))
                continue
            legs = trade._terms.legs(today, self._discount)
            paid, outstanding = trade._standing(today.date)
            if legs is None or outstanding == 0.0:
                results[index] = self._finished(paid / trade.notional())
            else:
                key = (trade._pool, trade._origin(today.date), trade._family(legs))
                batches[key].append((index, trade, legs, outstanding))

        def value(part: list[_Live]) -> None:
            _, members, each_legs, _ = zip(*part, strict=True)
            values = self._leg_values(members, each_legs, today.date)
            for (index, trade, legs, outstanding), own in zip(part, values, strict=True):
                results[index] = trade._valuation(own, legs, outstanding)

        size = self._batch_size
        parts = [b[k : k + size] for b in batches.values() for k in range(0, len(b), size)]
        overlapped(value, parts, self._threads if len(parts) >= _WORTH_A_TEAM else 1)
        return [results[index] for index in range(len(trades))]

    def _option(self, option: TrancheOption, today: Today) -> float:
        raise InputError(
            "TrancheOption needs a model that says what is known at expiry: use RecursionEngine "
            "with ChainedCopula or LoadingTree"
        )

    def _finished(self, loss_fraction: float) -> Valuation:
        """The value of a trade that has expired or been wiped out."""
        return Valuation(expected_loss_fraction=loss_fraction)

    def _expectations(
        self, trades: Sequence[Instrument], grid: tuple[int, ...], today: int, needed: Needed = None
    ) -> Projection:
        return Projection.of(trades, self._outlook(trades[0]._pool, today, grid), today)

    def _project(
        self, trades: Sequence[Instrument], grid: tuple[int, ...], today: int, needed: Needed = None
    ) -> Projection:
        if trades[0]._pool._survivors.positions:
            return self._expectations(trades, grid, today, needed)
        # No name is left to default.
        paid, left = np.array([trade._standing(today) for trade in trades]).T
        level = np.ones((1, len(grid), 1))
        return Projection(level * paid, level * left, None)

    def _leg_replicates(
        self, trades: Sequence[Instrument], legs: Sequence[Legs], today: int
    ) -> tuple[Floats, Floats | None]:
        """The first three of `LegValues`, of shape (replicates, 3, trades), and the shares."""
        distinct = {leg: place for place, leg in enumerate(dict.fromkeys(legs))}
        grid, origin = legs[0].dates, trades[0]._origin(today)
        if len(distinct) > 1 or grid[0] != origin:
            grid = tuple(sorted({origin}.union(*(leg.dates for leg in distinct))))
        loss, outstanding, shares = self._project(trades, grid, today, legs)
        weights = [leg.on(grid) for leg in distinct]
        return _core.leg_values(loss, outstanding, weights, [distinct[leg] for leg in legs]), shares

    def _leg_values(
        self, trades: Sequence[Instrument], legs: Sequence[Legs], today: int
    ) -> list[LegValues]:
        means, deviations = _mean_and_deviations(*self._leg_replicates(trades, legs, today))
        covariances: list[Any] = [None] * len(trades)
        if deviations is not None:
            covariances = (deviations[:, [1, 1, 2]] * deviations[:, [1, 2, 2]]).sum(0).T.tolist()
        columns = zip(*means.tolist(), covariances, strict=True)
        return list(map(LegValues._make, columns))

    def _expected_loss(
        self, trade: Instrument, date: int, today: int
    ) -> tuple[float, float | None]:
        origin = trade._origin(today)
        grid = (origin, *(day for day in trade._path_dates() if origin < day < date), date)
        loss, _, shares = self._project([trade], grid, today)
        mean, error = estimate(loss[:, -1, 0], shares if len(loss) > 1 else None)
        return float(mean), None if error is None else float(error)


def refined_sampling(paths: int, seed: int, steps: int) -> tuple[int, int]:
    return max(2, round(paths * 4.0**steps)), (seed + max(steps, 0)) % 2**64


def estimate(replicates: Floats, shares: Floats | None) -> tuple[Floats, Floats | None]:
    """The mean over the first axis, and its standard error."""
    mean, deviations = _mean_and_deviations(replicates, shares)
    return mean, None if deviations is None else np.sqrt(np.square(deviations).sum(axis=0))


def _mean_and_deviations(replicates: Floats, shares: Floats | None) -> tuple[Floats, Floats | None]:
    """The deviations are scaled so that their products sum to the covariance of the means."""
    if shares is None:
        return replicates[0], None
    shares = shares.reshape(-1, *[1] * (replicates.ndim - 1))
    mean = (shares * replicates).sum(axis=0)
    return mean, np.sqrt(shares / (len(shares) - 1)) * (replicates - mean)
