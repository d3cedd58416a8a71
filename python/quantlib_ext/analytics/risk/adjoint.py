"""Every name's effect on a tranche, from one sweep of the loss recursion."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ...engines.base import Engine
from ...engines.recursion import RecursionEngine
from ...engines.skew import bases
from ...instruments.base import Instrument
from ...instruments.terms import Legs
from ...instruments.tranche import Tranche
from ...models.base import Model
from ...models.base_correlation import BaseCorrelation
from ...models.copulas import OneFactor
from .spreads import POINT


class Effects(NamedTuple):
    """On the value of the two legs, to the trade's own side."""

    #: By move, name and date: the secant slope in default probability.
    slopes: Floats
    #: By name: of a point of recovery under the last move, apart from the move itself.
    recovery: Floats
    #: By name: of its default today, and then the loss paid and the notional written down.
    jump: Floats
    paid: Floats
    written: Floats


def applies(trade: Instrument, engine: Engine, today: int) -> bool:
    model = engine.model
    if not isinstance(trade, Tranche) or trade._origin(today) > today:
        return False
    if isinstance(model, BaseCorrelation):
        model = model._copula(0.0)
    is_static = isinstance(model, OneFactor) and model._has_one_factor()
    return is_static and isinstance(engine, RecursionEngine) and model._recovery_levels() is None


def effects(
    trade: Instrument,
    engine: Engine,
    legs: Legs,
    grid: tuple[int, ...],
    moves: Sequence[Floats],
    *,
    recovery: bool,
    tolerance: float,
) -> Effects:
    """`grid` starts today, and `moves` are other default probabilities by name and date."""
    assert isinstance(trade, Tranche)
    assert isinstance(engine, RecursionEngine)
    names, today = trade._pool._survivors, grid[0]
    alive = 1.0 - names.probabilities(today, grid).T
    # By kind of amount, date and name: each move's slope, the jump, and the slope in the amount.
    sums = np.zeros((2, *alive.shape, len(moves) + 2))
    kinds = ((names.losses, -POINT), (names.notionals * names.recoveries, POINT))
    for weight, part, model in _parts(trade, engine.model):
        for total, (amounts, shift), (low, high, _) in zip(
            sums, kinds, part._slices(today), strict=True
        ):
            caps = [(cap, w) for cap, w in ((high, 1.0), (low, -1.0)) if cap > 0.0 and low < high]
            most = amounts.sum()
            if linear := weight * sum(sign for cap, sign in caps if cap >= most):
                total[..., :-2] += linear * amounts[:, None]
                total[..., -2] += linear * amounts * alive
                total[..., -1] += linear
            if inner := [(cap, sign) for cap, sign in caps if cap < most]:
                precision = engine._precision()._replace(tolerance=tolerance)
                core = engine._under(model)._factor_pool(
                    part._pool, engine._grid(today, grid), precision
                )
                total += weight * core.slopes(
                    amounts, inner, moves, shift * names.notionals.mean() if recovery else None
                )

    _, protection, annuity = legs.on(grid)
    coupon = trade._coupon * annuity
    lost, recovered = trade._sign * np.array([protection + coupon, coupon])[..., None, None] * sums
    both = lost + recovered
    by_amount = ((recovered[..., -1] - lost[..., -1]) * moves[-1].T).sum(axis=0)
    return Effects(
        slopes=both[..., :-2].transpose(2, 1, 0),
        recovery=POINT * names.notionals * by_amount,
        jump=both[..., -2].sum(axis=0),
        paid=sums[0, 0, :, -2],
        written=sums[:, 0, :, -2].sum(axis=0),
    )


def _parts(trade: Tranche, model: Model) -> Iterator[tuple[float, Tranche, Model]]:
    """Tranches under copulas, whose weighted sum is the trade."""
    if not isinstance(model, BaseCorrelation):
        yield trade._notional / trade._width, trade, model
        return
    for weight, strike in bases(trade):
        copula = model._copula(model._at(strike, trade._terms.maturity))
        yield weight, trade._between(0.0, strike), copula
