"""What a desk fits to a day's index and tranche quotes, each when it is first needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from .._checks import shown
from .._locks import lazy
from .._records import altered
from .._warnings import warn_caller
from ..calibration import index
from ..calibration.correlation import joined
from ..calibration.implied.public import implied_factor
from ..calibration.surface import Gap, Surface, fit_surface
from ..errors import InputError, InputWarning
from ..instruments import isda
from ..instruments.base import contract_of
from ..instruments.contracts import TrancheContract
from ..instruments.quotes import quote
from ..instruments.terms import standard_terms
from ..instruments.tranche import Tranche
from ..io.records import PAR, QUOTED, STANDARD_RECOVERY, UPFRONT, Quote, Trade, pool_label
from ..market.basis import Basis
from ..market.dates import python_date
from ..market.hazards import FittedNames
from ..market.pool import Pool, pool_of
from ..market.schedule import parse_tenor, standard_maturity
from ..models.base import Model
from ..models.copulas.base_correlation import BaseCorrelation
from ..models.copulas.recovery import StochasticRecovery
from ..sensitivities.par_spreads import BASIS_POINT
from .curves import Curves, Kept, Underlying

#: A pool's name. None is the pool of every name.
Key = str | None


class Adjustment(NamedTuple):
    """A pool's index basis, up to the first index quote that is out of reach."""

    basis: Basis
    #: The last maturity that it serves, and why it serves no later one.
    last: float = float("inf")
    problem: str = ""


class Quoted(NamedTuple):
    """A row of the quotes table, and the trade that it says is worth zero."""

    row: Quote
    trade: Tranche

    @property
    def contract(self) -> TrancheContract:
        return contract_of(self.trade)

    def as_trade(self, pool: Key) -> Trade:
        """A book's row that buys a unit of it today."""
        own, row = self.contract, self.row
        return Trade(
            label="",
            place=row.place,
            product="index" if row.is_index else "tranche",
            name=None,
            pool=pool,
            side=self.trade.side(),
            layer=(row.attachment, row.detachment),
            trade_date=None,
            start=None,
            maturity=own.terms.maturity,
            day_count="Act/360",
            coupon=own.coupon,
            upfront=own.upfront,
            notional=1.0,
            factor=None,
        )


@dataclass(frozen=True, eq=False)
class Fits:
    """The models of one day."""

    curves: Curves
    quotes: Mapping[Key, Sequence[Quote]]
    recovery: StochasticRecovery | None = None
    #: The day whose correlations are kept, in place of those that the tranche quotes would give.
    held: "Fits | None" = None
    #: Base correlations that replace even those.
    surfaces: Mapping[Key, Surface] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fits, (self.curves, self.quotes, self.recovery, self.held, self.surfaces)

    def holding_correlations(self, curves: Curves, quotes: Mapping[Key, Sequence[Quote]]) -> Self:
        return replace(self, curves=curves, quotes=quotes, held=self)

    def quoted(self, pool: Key, on: Pool | None = None) -> list[Quoted]:
        """In the table's order, and by default on the adjusted pool."""
        own = pool_of(self.names(Underlying(pool))) if on is None else on
        found: dict[object, Quoted] = {}
        for row in self.quotes.get(pool, ()):
            try:
                if (made := self._quoted(row, own)) is None:
                    continue
                key = made.contract.terms.maturity, row.attachment, row.detachment
                if found.setdefault(key, made) is not made:
                    raise InputError("an earlier row quotes the same tranche")
            except InputError as error:
                raise InputError(f"{row.place}: {error}") from None
        return list(found.values())

    def widened(self, pool: Key) -> list[Quote]:
        """A pool's quotes, with a basis point more on each of its index's spreads.

        One in upfront or in price is first turned into its quoted spread.
        """
        rows, curves = [], self.curves
        for own in self.quoted(pool):
            row, value, kind = own.row, own.row.value, own.row.kind
            if row.is_index and kind == UPFRONT:
                swap = isda.isda_swap(own.contract.terms, curves.today, curves.discount)
                (value,), kind = swap.spreads([(value, row.coupon, row.recovery)]), QUOTED
            rows.append(altered(row, value=value + BASIS_POINT * row.is_index, kind=kind))
        return rows

    def adjustment(self, underlying: Underlying) -> Adjustment:
        if underlying.name is not None or underlying.pool not in self.quotes:
            return Adjustment(Basis())
        return self._kept.of(("basis", underlying), lambda: self._adjustment(underlying.pool))

    def names(self, underlying: Underlying) -> FittedNames:
        """Adjusted to their index, if they have one."""
        own, basis = self.curves.names(underlying), self.adjustment(underlying).basis
        return self._kept.of(("names", underlying), lambda: own.adjusted(basis))

    def assumed_recovery(self, underlying: Underlying) -> float:
        """That of its quoted spread."""
        if underlying.name is not None:
            (row,) = self.curves.members(underlying).rows
            return float(self.curves.spreads.assumed_recoveries[row])
        given = (row.recovery for row in self.quotes.get(underlying.pool, ()) if row.is_index)
        return next(given, STANDARD_RECOVERY)

    @lazy
    def indices(self) -> list[Key]:
        """The pools that have tranche quotes."""
        return [key for key, rows in self.quotes.items() if not all(q.is_index for q in rows)]

    def index_of(self, pool: Key) -> Key:
        """The pool whose tranche quotes give this one its correlations."""
        indices = self.indices
        if pool in indices:
            return pool
        named = self._kept.of(("members", pool), lambda: self.curves.pools.of(pool)).maps_to
        if not indices:
            raise InputError(
                "no tranche is quoted, so there is no correlation; give some with quotes= or "
                "--quotes, or a model with model= or --correlation"
            )
        if named is None and len(indices) > 1:
            raise InputError(
                f"{pool_label(pool)} could map to any of {shown(indices)}; name one in the pools "
                "table's column index"
            )
        if named is not None and named not in indices:
            raise InputError(
                f"{pool_label(pool)} maps to {shown(named)}, but only {shown(indices)} have "
                "tranche quotes"
            )
        return named or indices[0]

    def surface(self, pool: Key) -> Surface:
        """Of a pool that has tranche quotes."""
        if pool in self.surfaces:
            return self.surfaces[pool]
        if self.held is not None:
            return self.held.surface(self.held.own(pool))
        return self._kept.of(("surface", pool), lambda: self._surface(pool))

    def skew(self, pool: Key, maturity: int) -> tuple[BaseCorrelation, Gap]:
        """The model of a pool's tranches of one maturity, and the strikes that it cannot serve."""
        surface = self.surface(source := self.index_of(pool))
        if source == pool:
            return self._kept.of(("model", pool), surface.model), surface.gap(maturity)
        pools = self.names(Underlying(source)), self.names(Underlying(pool))
        return self._kept.of(
            ("mapped", pool, maturity),
            lambda: surface.mapped(*pools, maturity, self.curves.threads),
        )

    def whole_skew(self, pool: Key, maturity: int | None) -> BaseCorrelation:
        """A model that serves every strike, at one maturity or else at all."""
        surface = self.surface(source := self.index_of(pool))
        days = sorted({*surface.skews, *surface.gaps}) if maturity is None else [maturity]
        skews = {day: self.skew(pool, day) for day in days}
        for _, gap in skews.values():
            if gap.problem:
                raise InputError(gap.problem)
        if source == pool:
            return surface.model()
        rows = {
            d: dict(zip(s.detachments, s.correlations, strict=True)) for d, (s, _) in skews.items()
        }
        return joined(rows, surface.recovery)

    def factor(self, pool: Key) -> Model:
        """The implied factor of a pool that has tranche quotes."""
        if self.held is not None:
            return self.held.factor(self.held.own(pool))

        def fit() -> Model:
            last, curves = self.adjustment(Underlying(pool)), self.curves
            tranches = [own for own in self.quoted(pool) if not own.row.is_index]
            if not (
                usable := [q.trade for q in tranches if q.contract.terms.maturity <= last.last]
            ):
                raise InputError(last.problem or f"{pool_label(pool)} has no live tranche quote")
            return implied_factor(usable, curves.discount.source, threads=curves.threads).model

        return self._kept.of(("factor", pool), fit)

    def own(self, pool: Key) -> Key:
        """`pool`, which must have its own tranche quotes."""
        if self.index_of(pool) != pool:
            day = python_date(self.curves.today.date)
            raise InputError(f"{pool_label(pool)} has no tranche quotes on {day}")
        return pool

    @lazy
    def _kept(self) -> Kept:
        return Kept()

    def _quoted(self, row: Quote, pool: Pool) -> Quoted | None:
        today, end = self.curves.today, row.maturity
        if isinstance(end, str):
            end = standard_maturity(today.date, parse_tenor(end))
        terms, value = standard_terms(min(today.date, end - 1), end), row.value
        if row.kind == QUOTED and end > today.date:
            swap = isda.isda_swap(terms, today, self.curves.discount)
            value = isda.upfront(swap, row.value, row.coupon, row.recovery)
        given = {"spread": value} if row.kind == PAR else {"upfront": value, "coupon": row.coupon}
        trade = quote(pool, row.attachment, row.detachment, terms.schedule, **given)  # type: ignore[arg-type]
        if end > today.date and trade.outstandingNotional() > 0.0:
            return Quoted(row, trade)
        if self.held is None:
            note = f"{row.place}: the quote has matured or been wiped out, and is left out"
            self._kept.of(note, lambda: warn_caller(InputWarning(note)))
        return None

    def _adjustment(self, pool: Key) -> Adjustment:
        curves, basis, last = self.curves, Basis(), 0
        unadjusted = pool_of(curves.names(Underlying(pool)))
        quotes = [own for own in self.quoted(pool, unadjusted) if own.row.is_index]
        for own in sorted(quotes, key=lambda own: own.contract.terms.maturity):
            try:
                basis = index.extended(basis, own.contract, curves.today, curves.discount)
            except InputError as error:
                return Adjustment(basis, last, f"{own.row.place}: {error}")
            last = own.contract.terms.maturity
        return Adjustment(basis)

    def _surface(self, pool: Key) -> Surface:
        tranches = [own.contract for own in self.quoted(pool) if not own.row.is_index]
        _, last, problem = self.adjustment(Underlying(pool))
        gaps = {day: Gap(0.0, problem) for q in tranches if (day := q.terms.maturity) > last}
        discount, threads = self.curves.discount.source, self.curves.threads
        return fit_surface(tranches, gaps, discount, self.recovery, threads)


def keyed(
    quotes: Mapping[Key, Sequence[Quote]], pools: Sequence[str]
) -> dict[Key, Sequence[Quote]]:
    """By the pool that they are on. A table may leave it out if there is only one to choose."""
    if None in quotes and len(pools) > 1:
        raise InputError(
            f"the quotes need a column pool, to say which of {shown(pools)} they are on"
        )
    if None in quotes or (len(quotes) == 1 and not pools):
        return {pools[0] if pools else None: next(iter(quotes.values()))}
    for pool, rows in quotes.items():
        if pool not in pools:
            raise InputError(
                f"{rows[0].place}: pool {shown(pool)} is not in the pools table, which has "
                f"{shown(pools)}"
            )
    return dict(quotes)
