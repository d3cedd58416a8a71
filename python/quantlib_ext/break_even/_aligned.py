"""Arguments that have labels, put in the one order of names that a calculation uses."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

from .._labels import by_pair, by_row, common_order, has_axes
from ..instruments.base import Instrument, contract_of

P = ParamSpec("P")
T = TypeVar("T")

_ROWS = "survival volatility volatilities loadings units spots strikes recovery"
_READERS = dict.fromkeys(_ROWS.split(), by_row) | {
    "spread_correlation": by_pair,
    "correlation": by_pair,
}


def aligned(payoff: Any, order: Sequence[str] | None, **arguments: Any) -> dict[str, Any]:
    """Without their labels, in the order of a trade's survivors, or `order`, or else their own."""
    given = {what: _READERS[what](what, value) for what, value in arguments.items()}
    spare: list[str] = []
    if isinstance(payoff, Instrument):
        names = contract_of(payoff).names
        order, spare = names.labels, [name.name for name in names.defaulted]
    elif order is None:
        order = common_order(given) or ()
    return {what: part.following(what, order, spare) for what, part in given.items()}


def follows_labels(function: Callable[P, T]) -> Callable[P, T]:
    """Hands the function its arguments `aligned`."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if not any(map(has_axes, (*args, *kwargs.values()))):
            return function(*args, **kwargs)
        bound = signature.bind(*args, **kwargs)
        per_name = {what: value for what, value in bound.arguments.items() if what in _READERS}
        bound.arguments.update(aligned(bound.arguments.get("payoff"), None, **per_name))
        return function(*bound.args, **bound.kwargs)

    return call
