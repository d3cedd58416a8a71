"""Each name's spread, recovery and default risk in a book, by the adjoint or by repricing."""

import functools
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from .. import _core
from .._checks import Floats, choice, items
from .._choices import TENORS
from .._estimate import Estimate
from .._progress import reporter
from ..engines.pricer import Pricer
from ..engines.public import Engine
from ..errors import AccuracyError, InputError, naming
from ..instruments.base import Instrument
from ..instruments.contracts import Contract
from ..instruments.index_contract import IndexOptionContract, ResolvedIndexOption
from ..instruments.loss_model import Pending
from ..instruments.payoffs import RankPayoff
from ..instruments.resolved import ResolvedTrade
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from ..market.names import Names
from . import options
from .bumps import Held, MovedPools, Traded, legs_value, spread_moves, with_error, with_pricers
from .par_spreads import BASIS_POINT, POINT, ParSpreads, maturities

MEASURES = ("cs01", "recovery01", "jump_to_default")
#: The loosest tolerance of a sweep, relative to one name's loss: for changes and for derivatives.
_CHANGES, _DERIVATIVES = 1e-4, 1e-10
#: The core may work on so many parts of a book ahead of the one that is being added up.
_AHEAD = 32
#: Values by column and surviving name. NaN stands for null.
_Columns = dict[str, Floats]
#: Some of a book's risk. It gives that of a few trades at a time, with their number.
_Part = Pending[Iterator[tuple[int, _Columns]]]
T = TypeVar("T")


class _Position(NamedTuple):
    """A trade of the book, with its pricer."""

    contract: Contract
    trade: ResolvedTrade
    pricer: Pricer


class _Found(NamedTuple):
    """The risk of one trade or several: `cs01` by name and bucket, and the other columns."""

    by_tenor: Floats
    columns: _Columns


def risk(
    trades: Iterable[Traded] | Traded,
    engine: Engine | None = None,
    *,
    tenors: Iterable[object] = TENORS,
    measures: Iterable[str] = MEASURES,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Return each name's spread, recovery and default risk in one trade or a book.

    Names are matched across pools by their text. Your quotes, curves and evaluation date are never
    changed. docs/methods/risk.md says how each figure is calculated.

    Args:
        trades: Tranches, baskets and index options, or one of them.
        engine: The engine to use for all of them. None uses each trade's own.
        tenors: The tenors of the standard swaps whose par spreads are moved, ascending.
        measures: The measures to calculate. "cs01" also brings `hedge_notional` and the split by
            tenor.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A frame with a row for each surviving `name`. Gains are in currency, to each trade's own
        side. A figure that does not exist is null.

        - `cs01`: the gain when all the name's par spreads rise by 1 bp.
        - `recovery01`: the gain when its recovery rises by 0.01, at the same par spreads.
        - `jump_to_default`: the gain if it defaults today, with the loss settled.
        - `hedge_notional`: the protection to sell on the name to cancel `cs01`, in a standard swap
          at par to the last maturity of its trades.
        - `cs01_1Y`, `cs01_3Y` and so on: the gain when one tenor's par spread rises by 1 bp. They
          sum to `cs01`.
        - `cs01_error`, `recovery01_error`, `jump_to_default_error`: standard errors, or null if
          nothing is sampled.

    Examples:
        >>> first = qx.risk(tranche, engine).row(0, named=True)
        >>> print(f"cs01 {first['cs01']:,.0f}, jump to default {first['jump_to_default']:,.0f}")
        cs01 148, jump to default 111,370
    """
    return by_name(with_pricers(trades, engine), tenors, measures, progress)


def by_name(
    trades: Sequence[Held],
    tenors: Iterable[object],
    measures: Iterable[str],
    progress: bool | None,
) -> pl.DataFrame:
    today = Today.read()
    wanted = {choice("each of measures", m, MEASURES) for m in items("measures", measures)}
    ends = maturities(tenors, today.date)
    measured = [measure for measure in MEASURES if measure in wanted]
    labels = [f"cs01_{label}" for label in ends] if "cs01" in wanted else []
    sums = [*measured, *(["hedge_notional"] if labels else []), *labels]
    errors = [f"{measure}_error" for measure in measured]

    groups: defaultdict[tuple[Names, DiscountCurve], list[_Position]] = defaultdict(list)
    indices: defaultdict[tuple[Names, DiscountCurve], list[ResolvedIndexOption]] = defaultdict(list)
    for contract, pricer in trades:
        book = groups[key := (contract.names, pricer.discount)]
        with naming(contract.describe):
            if isinstance(contract, Contract):
                book.append(_Position(contract, contract.resolve(today, pricer.discount), pricer))
            elif contract.outstanding(today.date):
                indices[key].append(contract.resolve(today, pricer.discount))
    rows: dict[str, int] = {}
    places = {
        names: np.array([rows.setdefault(label, len(rows)) for label in names.labels], np.intp)
        for names, _ in groups
    }
    total = {name: np.zeros(len(rows)) for name in sums}
    total |= {name: np.full(len(rows), np.nan) for name in errors}
    # By name: the last maturity so far, and what a basis point gains on a swap that runs to it.
    last, swap_cs01 = np.zeros(len(rows)), np.ones(len(rows))
    queue = _core.Queue()

    def parts() -> Iterator[tuple[Names, _Part]]:
        each = (_par_spreads(groups[key], indices[key], today, ends, queue) for key in groups)
        for ((names, discount), book), spreads in zip(groups.items(), _ahead(each), strict=True):
            own, at_risk = places[names], [p for p in book if p.trade.is_at_risk]
            if spreads:
                longer = spreads.valid & (last[own] < spreads.horizon)
                last[own[longer]] = spreads.horizon
                swap_cs01[own[longer]] = spreads.swap_cs01[longer]
                for option in indices[names, discount]:
                    yield names, functools.partial(_of_option, option, spreads, ends)
            for part in _of_pool(at_risk, spreads, (today, ends, wanted), queue):
                yield names, part
            for position in book if "jump_to_default" in wanted else ():
                if position.trade.terms.maturity == today.date and position.trade.is_running:
                    # No spread matters on the last day, but a default is still paid.
                    yield names, functools.partial(_last_day, position, today)

    with reporter(progress, len(trades)) as report:
        for names, part in _ahead(parts()):
            for count, columns in part():
                _add(total, places[names], columns)
                report("risk by name", count)
    if labels:
        total["hedge_notional"] = total["cs01"] / swap_cs01
    for measure in measured:
        total[f"{measure}_error"][np.isnan(total[measure])] = np.nan
    series = (pl.Series(name, values, nan_to_null=True) for name, values in total.items())
    return pl.DataFrame([pl.Series("name", list(rows), pl.String), *series])


def default_probability_risk(trade: Instrument[Any], engine: Engine | None = None) -> pl.DataFrame:
    """Return the derivative of a trade's NPV in each name's default probability by each date.

    Args:
        trade: A tranche, or a basket that is not forward.
        engine: A `RecursionEngine` with a one-factor copula or `BaseCorrelation`. None uses the
            trade's own.

    Returns:
        A frame with a row for each surviving `name` and each `date` that the trade depends on.

        - `probability`: the name's probability of default by that date.
        - `derivative`: the change in NPV for each unit of that probability, in currency.
    """
    ((contract, pricer),), today = with_pricers([trade], engine), Today.read()
    if not isinstance(contract, Contract):
        raise InputError(f"{trade!r} has no adjoint; use risk")
    resolved, names = contract.resolve(today, pricer.discount), contract.names
    if not (resolved.is_at_risk and pricer.model.is_static and pricer.sweep_family(resolved)):
        raise InputError(
            f"{trade!r} has no adjoint under this engine: it needs a live tranche or spot basket, "
            "RecursionEngine, and a one-factor copula or BaseCorrelation"
        )
    sweep = pricer.sweep([resolved], _DERIVATIVES)
    grid, p = sweep.grid, names.probabilities(today.date, sweep.grid)
    step = np.maximum(1e-4 * np.minimum(p, 1.0 - p), 1e-12) * (np.array(grid) > today.date)
    up, down = np.minimum(p + step, 1.0), np.maximum(p - step, 0.0)
    gains = sweep.effects([up, down], 0.0).gains
    derivatives = (gains[:, 0] - gains[:, 1])[:, 1:] / (up - down)[:, 1:]
    dates = np.array([python_date(day) for day in grid[1:]], dtype="datetime64[D]")
    return pl.DataFrame(
        {
            "name": np.repeat(names.labels, len(dates)),
            "date": np.tile(dates, len(p)),
            "probability": p[:, 1:].ravel(),
            "derivative": derivatives.ravel(),
        }
    )


def _ahead(items: Iterable[T]) -> Iterator[T]:
    """The same items, each made well before it is handed over."""
    made: deque[T] = deque()
    for item in items:
        made.append(item)
        if len(made) > _AHEAD:
            yield made.popleft()
    yield from made


def _add(total: _Columns, places: np.ndarray, columns: _Columns) -> None:
    for name in total.keys() & columns.keys():
        before, values = total[name][places], columns[name]
        if name.endswith("_error"):
            # Trades share their paths, so their errors are added as if in step.
            total[name][places] = np.where(np.isnan(values), before, np.nan_to_num(before) + values)
        else:
            total[name][places] = before + values


def _par_spreads(
    book: Sequence[_Position],
    indices: Sequence[ResolvedIndexOption],
    today: Today,
    ends: dict[str, int],
    queue: _core.Queue,
) -> ParSpreads | None:
    """Those of the trades' one pool. None if nothing at risk reads its curves."""
    book = [position for position in book if position.trade.is_at_risk]
    reaches = [
        p.model.last_reading(today.date, c.maturity) for c, _, p in book if p.model.reads_curves
    ] + [own.contract.maturity for own in indices]
    if not reaches:
        return None
    held: list[tuple[Contract | IndexOptionContract, DiscountCurve]] = [
        *((own.contract, own.pricer.discount) for own in book),
        *((own.contract, own.discount) for own in indices),
    ]
    last, discount = max(held, key=lambda own: own[0].maturity)
    threads = max((own.pricer.accuracy.threads for own in book), default=1)
    with naming(last.describe):
        return ParSpreads(
            last.names, discount, today, ends.values(), last.maturity, max(reaches), queue, threads
        )


def _of_option(
    option: ResolvedIndexOption, spreads: ParSpreads, ends: dict[str, int]
) -> Iterator[tuple[int, _Columns]]:
    with naming(option.contract.describe):
        found = _Found(*options.by_name(option, spreads))
    yield 1, _columns(found, spreads, ends)


def _of_pool(
    book: Sequence[_Position],
    spreads: ParSpreads | None,
    request: tuple[Today, dict[str, int], set[str]],
    queue: _core.Queue,
) -> Iterator[_Part]:
    """A part for each family of trades. Those that have an adjoint are submitted at once."""
    today, ends, wanted = request

    def part(
        members: list[_Position], own: ParSpreads | None, swept: Pending[_Found | None] | None
    ) -> Iterator[tuple[int, _Columns]]:
        if swept and (found := swept()):
            yield len(members), _columns(found, own, ends)
            return
        bumping = members[0].pricer.for_differences().without_warnings()
        for contract, trade, _ in members:
            with naming(trade.describe):
                found = _bumped(_Position(contract, trade, bumping), today, own, wanted)
            yield 1, _columns(found, own, ends)

    families: defaultdict[tuple[Pricer, Hashable], list[_Position]] = defaultdict(list)
    for position in book:
        families[position.pricer, position.pricer.sweep_family(position.trade)].append(position)
    for (pricer, family), members in families.items():
        own = spreads if pricer.model.reads_curves else None
        trades = [position.trade for position in members]
        pricer.report_arbitrage(trades)
        swept = _swept(trades, pricer, own, wanted, queue) if own and family is not None else None
        yield functools.partial(part, members, own, swept)


def _last_day(position: _Position, today: Today) -> Iterator[tuple[int, _Columns]]:
    quiet = _Position(position.contract, position.trade, position.pricer.without_warnings())
    jumps = _bumped(quiet, today, None, {"jump_to_default"}).columns["jump_to_default"]
    yield 0, {"jump_to_default": jumps}


def _columns(found: _Found, spreads: ParSpreads | None, ends: dict[str, int]) -> _Columns:
    by_tenor, columns = found
    missing = np.where(spreads.valid, 0.0, np.nan) if spreads else np.full(len(by_tenor), np.nan)
    padded = missing[None].repeat(len(ends), axis=0)
    padded[: by_tenor.shape[1]] += by_tenor.T
    columns["cs01"] = padded.sum(axis=0)
    return columns | {f"cs01_{label}": c for label, c in zip(ends, padded, strict=True)}


def _swept(
    trades: Sequence[ResolvedTrade],
    pricer: Pricer,
    spreads: ParSpreads,
    wanted: set[str],
    queue: _core.Queue,
) -> Pending[_Found | None]:
    """The result is None if a basket's names default too nearly together for its sweep."""
    first, sweep = trades[0], pricer.sweep(trades, _CHANGES)
    p, years = first.names.probabilities(first.today, sweep.grid), spreads.years(sweep.grid)
    rise = POINT if "recovery01" in wanted else 0.0
    # A static model's gain at a date comes from that date's move alone, so one move gives every
    # bucket's. Any other needs a move for each.
    is_static, parallel = pricer.model.is_static, spreads.parallel @ years
    sizes = BASIS_POINT / np.maximum(1.0 - first.names.recoveries, POINT)[:, None]
    added = [parallel] if is_static else [sizes * bucket for bucket in years]
    added += [spreads.for_recovery @ years] if rise else []
    moves = [(p - (1.0 - p) * np.expm1(-hazard)).clip(0.0, 1.0) for hazard in added]
    pending = sweep.submit(queue, moves, rise)

    def result() -> _Found | None:
        try:
            found = pending()
        except AccuracyError:
            if isinstance(first.payoff, RankPayoff):
                return None
            raise
        if is_static:
            by_date = np.divide(
                found.gains[:, 0], parallel, out=np.zeros_like(p), where=parallel != 0.0
            )
            by_bucket = by_date @ years.T
        else:
            by_bucket = found.gains[:, : len(years)].sum(axis=2) / sizes
        recovery01 = found.gains[:, -1].sum(axis=1) + found.recovery
        columns = {
            "recovery01": np.where(spreads.recoverable, recovery01, np.nan),
            "jump_to_default": found.jump,
        }
        return _Found(np.einsum("nm,nmk->nk", by_bucket, spreads.by_tenor), columns)

    return result


def _bumped(
    position: _Position, today: Today, spreads: ParSpreads | None, wanted: set[str]
) -> _Found:
    (contract, trade, pricer), names = position, position.trade.names
    pools = MovedPools(names, spreads, today.date, [trade.origin, *trade.running_legs.dates])
    base = legs_value(replace(contract, names=pools.base), pricer, today)

    def gain(moved: Names) -> Estimate:
        return legs_value(replace(contract, names=moved), pricer, today) - base

    count, buckets = len(names.alive), len(spreads.ends) if spreads else 1
    by_tenor, highest = np.zeros((count, buckets)), pricer.model.highest_recovery + 1e-12
    columns = {f"{m}{end}": np.full(count, np.nan) for m in MEASURES for end in ("", "_error")}
    unseen, moves = pricer.unseen(trade), spread_moves(trade) if spreads else np.zeros(count)

    def record(measure: str, name: int, value: Estimate, move: float) -> None:
        found = with_error(value, unseen.of_name(name, move))
        columns[measure][name], columns[f"{measure}_error"][name] = found

    for name in range(count):
        if "cs01" in wanted and spreads and spreads.valid[name]:
            # Each bucket's hazard is raised, since a single tenor's move could turn one negative.
            size = BASIS_POINT / (1.0 - names.recoveries[name])
            gains = [gain(pools.one(name, size * unit)) for unit in np.eye(buckets)]
            by_tenor[name] = np.array([g.mean for g in gains]) @ spreads.by_tenor[name] / size
            terms = (g * w for g, w in zip(gains, spreads.parallel[name] / size, strict=True))
            record("cs01", name, sum(terms, Estimate.exact(0.0)), moves[name])
        # A model that ignores the curves cannot keep a name's par spreads as its recovery moves.
        can_rise = "recovery01" in wanted and names.recoveries[name] + POINT <= highest
        if can_rise and spreads and spreads.recoverable[name]:
            value = gain(pools.one(name, spreads.for_recovery[name], POINT))
            record("recovery01", name, value, POINT / (1.0 - names.recoveries[name]))
        if "jump_to_default" in wanted:
            moved = pools.defaulted(name)
            before, after = trade.payoff, replace(contract, names=moved).payoff(today.date)
            cash = trade.settlement(
                after.paid - before.paid, before.outstanding - after.outstanding
            )
            record("jump_to_default", name, gain(moved) + cash, inf)
    return _Found(by_tenor, columns)
