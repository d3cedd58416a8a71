"""Every lock that the package holds. QuantLib is not made for threads."""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")

#: Reading a curve may bootstrap it. If that calls back into Python, the GIL can change hands, and
#: another reader would then see the curve half built.
reading = threading.RLock()
#: The evaluation date is global, so a process values one book at a time.
dating = threading.RLock()


def _renew() -> None:
    """A forked child has none of the threads that may have held them."""
    global reading, dating
    reading, dating = threading.RLock(), threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)


class lazy(Generic[T]):
    """An attribute computed on first use. On Python 3.11 `functools.cached_property` would hold
    one lock for all instances, which stalls other threads and can hang a forked child."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, owner: Any, kind: type | None = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        value = vars(owner)[self._compute.__name__] = self._compute(owner)
        return value
