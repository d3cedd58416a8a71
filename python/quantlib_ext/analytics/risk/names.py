"""Risk by name."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import polars as pl

from ..._checks import Floats, choice, items
from ..._progress import reporter
from ...engines.base import Engine
from ...errors import AccuracyError, InputError
from ...instruments.base import Instrument
from ...instruments.basket import NthToDefault
from ...market.curves import DiscountCurve
from ...market.dates import Today, python_date
from ...market.pool import Pool
from ...models.base_correlation import BaseCorrelation
from . import adjoint
from .bumps import MovedPools, Sampled, is_live, legs_value, settled, with_engines
from .spreads import BASIS_POINT, POINT, TENORS, ParSpreads, maturities

MEASURES = ("cs01", "recovery01", "jump_to_default")
#: The loosest tolerance of a sweep, relative to one name's loss: for changes and for derivatives.
_CHANGES, _DERIVATIVES = 1e-4, 1e-10
#: Values by column and surviving name. NaN stands for null.
_Columns = dict[str, Floats]


def risk(
    trades: Iterable[Instrument] | Instrument,
    engine: Engine | None = None,
    *,
    tenors: Iterable[object] = TENORS,
    measures: Iterable[str] = MEASURES,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Each name's risk in one trade or a book. Names are matched across pools by their text.

    Args:
        trades: Tranches and baskets.
        engine: None means each trade's own.
        tenors: Ascending tenors of the standard swaps whose par spreads are moved.
        measures: Those to compute. `cs01` brings `hedge_notional` and the split by tenor.
        progress: Whether to show it on standard error. None means if that is a terminal.

    Returns:
        A row for each surviving `name`, with gains in currency. `cs01`: for 1 bp on all its par
        spreads, and `cs01_5Y` and so on, on one. `recovery01`: for a point of recovery, at the
        same par spreads. `jump_to_default`: for its default today, with the loss settled.
        `hedge_notional`: the protection to sell on it, at par to the last maturity, to cancel
        `cs01`. `cs01_error` and the like are standard errors, null where nothing is sampled.
    """
    today = Today.read()
    wanted = {choice("each of measures", m, MEASURES) for m in items("measures", measures)}
    ends = maturities(tenors, today.date)
    measured = [measure for measure in MEASURES if measure in wanted]
    labels = [f"cs01_{label}" for label in ends] if "cs01" in wanted else []
    sums = [*measured, *(["hedge_notional"] if labels else []), *labels]
    errors = [f"{measure}_error" for measure in measured]

    groups: defaultdict[tuple[Pool, DiscountCurve], list[tuple[Instrument, Engine]]] = defaultdict(
        list
    )
    for trade, own in with_engines(trades, engine):
        groups[trade._pool, own._discount].append((trade, own))
    rows: dict[str, int] = {}
    places = {
        pool: [rows.setdefault(pool[i].name, len(rows)) for i in pool._survivors.positions]
        for pool, _ in groups
    }
    total = {name: np.zeros(len(rows)) for name in sums}
    total |= {name: np.full(len(rows), np.nan) for name in errors}
    with reporter(progress, sum(map(len, groups.values()))) as report:
        for (pool, discount), book in groups.items():
            live = [(trade, own) for trade, own in book if is_live(trade, today)]
            for count, columns in _of_pool(live, discount, today, ends, wanted):
                _add(total, places[pool], columns)
                report("risk by name", count)
    series = (pl.Series(name, values, nan_to_null=True) for name, values in total.items())
    return pl.DataFrame([pl.Series("name", list(rows), pl.String), *series])


def default_probability_risk(trade: Instrument, engine: Engine | None = None) -> pl.DataFrame:
    """The derivative of a trade's NPV in each name's default probability by each of its dates.

    It needs a tranche or a spot basket, `RecursionEngine`, and a one-factor copula or
    `BaseCorrelation`. The columns are `name`, `date`, `probability` and `derivative`.
    """
    ((trade, own),), today = with_engines([trade], engine), Today.read()
    if not is_live(trade, today) or not adjoint.applies(trade, own, today.date):
        raise InputError(
            f"{trade!r} has no adjoint under {own!r}: it needs a live tranche or spot basket, "
            "RecursionEngine, and a one-factor copula or BaseCorrelation"
        )
    sweep, names = adjoint.Sweep([trade], own, today, _DERIVATIVES), trade._pool._survivors
    grid, p = sweep.grid, names.probabilities(today.date, sweep.grid)
    step = np.maximum(1e-4 * np.minimum(p, 1.0 - p), 1e-12) * (np.array(grid) > today.date)
    up, down = np.minimum(p + step, 1.0), np.maximum(p - step, 0.0)
    gains = sweep.effects([up, down], recovery=False).gains
    derivatives = (gains[:, 0] - gains[:, 1])[:, 1:] / (up - down)[:, 1:]
    dates = np.array([python_date(day) for day in grid[1:]], dtype="datetime64[D]")
    return pl.DataFrame(
        {
            "name": np.repeat([trade._pool[i].name for i in names.positions], len(dates)),
            "date": np.tile(dates, len(p)),
            "probability": p[:, 1:].ravel(),
            "derivative": derivatives.ravel(),
        }
    )


def _add(total: _Columns, places: list[int], columns: _Columns) -> None:
    for name in total.keys() & columns.keys():
        before, values = total[name][places], columns[name]
        if name.endswith("_error"):
            # Trades share their paths, so their errors are added as if in step.
            total[name][places] = np.where(np.isnan(values), before, np.nan_to_num(before) + values)
        else:
            total[name][places] = before + values


def _of_pool(
    book: Sequence[tuple[Instrument, Engine]],
    discount: DiscountCurve,
    today: Today,
    ends: dict[str, int],
    wanted: set[str],
) -> Iterable[tuple[int, _Columns]]:
    """The risk of some of the trades at a time, with their number."""
    if not book:
        return
    pool, horizon = book[0][0]._pool, max(trade._terms.maturity for trade, _ in book)
    spreads = None
    if readers := [(trade, e.model) for trade, e in book if e.model._reads_curves()]:
        reach = max(m._last_reading(today.date, trade._terms.maturity) for trade, m in readers)
        spreads = ParSpreads(pool, discount, today, ends.values(), horizon, reach)
    for (engine, swept), trades in _together(book, today).items():
        own = spreads if engine.model._reads_curves() else None
        if isinstance(engine.model, BaseCorrelation):
            # Pricing them once reports any arbitrage.
            engine._value(trades, today)
        found = _swept(trades, engine, today, own, wanted) if own and swept else None
        if found is not None:
            yield len(trades), _by_tenor(*found, own, ends)
            continue
        for trade in trades:
            found = _bumped(trade, engine._for_risk()._quiet(), today, own, wanted)
            yield 1, _by_tenor(*found, own, ends)


def _together(
    book: Sequence[tuple[Instrument, Engine]], today: Today
) -> dict[tuple[Engine, Hashable], list[Instrument]]:
    """Trades by engine, and by a key for those that one `Sweep` can serve or else None."""
    groups: defaultdict[tuple[Engine, Hashable], list[Instrument]] = defaultdict(list)
    alike: dict[Hashable, Engine] = {}
    for trade, engine in book:
        key = None
        if adjoint.applies(trade, engine, today.date):
            # QuantLib users often give each trade an engine of its own.
            engine = alike.setdefault(adjoint.settings(engine), engine)
            key = adjoint.family(trade, engine, today)
        groups[engine, key].append(trade)
    return groups


def _by_tenor(
    by_tenor: Floats, columns: _Columns, spreads: ParSpreads | None, ends: dict[str, int]
) -> _Columns:
    missing = np.where(spreads.valid, 0.0, np.nan) if spreads else np.full(len(by_tenor), np.nan)
    padded = np.pad(by_tenor, ((0, 0), (0, len(ends) - by_tenor.shape[1]))) + missing[:, None]
    columns["cs01"] = padded.sum(axis=1)
    columns["hedge_notional"] = columns["cs01"] / (spreads.swap_cs01 + missing if spreads else 1.0)
    return columns | {f"cs01_{label}": c for label, c in zip(ends, padded.T, strict=True)}


def _swept(
    trades: Sequence[Instrument],
    engine: Engine,
    today: Today,
    spreads: ParSpreads,
    wanted: set[str],
) -> tuple[Floats, _Columns] | None:
    """None if a basket's names default too nearly together for its sweep."""
    sweep = adjoint.Sweep(trades, engine, today, _CHANGES)
    p = trades[0]._pool._survivors.probabilities(today.date, sweep.grid)
    recovery, years = "recovery01" in wanted, spreads.years(sweep.grid)
    added = [spreads.parallel @ years, *([spreads.for_recovery @ years] if recovery else [])]
    moves = [(p - (1.0 - p) * np.expm1(-hazard)).clip(0.0, 1.0) for hazard in added]
    try:
        found = sweep.effects(moves, recovery=recovery)
    except AccuracyError:
        if isinstance(trades[0], NthToDefault):
            return None
        raise
    per_hazard = np.divide(found.gains[:, 0], added[0], out=np.zeros_like(p), where=added[0] != 0.0)
    recovery01 = found.gains[:, -1].sum(axis=1) + found.recovery
    columns = {
        "recovery01": np.where(spreads.recoverable, recovery01, np.nan),
        "jump_to_default": found.jump,
    }
    return np.einsum("nm,nmk->nk", per_hazard @ years.T, spreads.by_tenor), columns


def _bumped(
    trade: Instrument, engine: Engine, today: Today, spreads: ParSpreads | None, wanted: set[str]
) -> tuple[Floats, _Columns]:
    legs, names = trade._terms.legs(today, engine._discount), trade._pool._survivors
    assert legs is not None
    pools = MovedPools(trade._pool, spreads, today.date, [trade._origin(today.date), *legs.dates])
    base, before = legs_value(trade._on(pools.base), engine, today), trade._standing(today.date)

    def gain(pool: Pool) -> Sampled:
        return legs_value(trade._on(pool), engine, today).less(base)

    count, buckets = len(names.positions), len(spreads.ends) if spreads else 1
    by_tenor, results = np.zeros((count, buckets)), np.full((count, len(MEASURES), 2), np.nan)
    for name in range(count):
        if "cs01" in wanted and spreads and spreads.valid[name]:
            # Each bucket's hazard is raised, since a single tenor's move could turn one negative.
            size = BASIS_POINT / (1.0 - names.recoveries[name])
            gains = [gain(pools.one(name, size * unit)) for unit in np.eye(buckets)]
            by_tenor[name] = (
                np.array([g.result()[0] for g in gains]) @ spreads.by_tenor[name] / size
            )
            weights = spreads.parallel[name] / size
            results[name, 0] = Sampled.combined(*zip(weights, gains, strict=True)).result()
        can_rise = spreads.recoverable[name] if spreads else names.recoveries[name] <= 1.0 - POINT
        if "recovery01" in wanted and can_rise:
            hazards = spreads.for_recovery[name] if spreads else None
            results[name, 1] = gain(pools.one(name, hazards, POINT)).result()
        if "jump_to_default" in wanted:
            pool = pools.defaulted(name)
            paid, left = np.subtract(trade._on(pool)._standing(today.date), before)
            results[name, 2] = (
                gain(pool).plus(float(settled(trade, today.date, paid, -left))).result()
            )
    columns = {}
    for place, measure in enumerate(MEASURES):
        columns[measure], columns[f"{measure}_error"] = results[:, place].T
    return by_tenor, columns
