"""A pool of obligors, as users build it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from .._checks import instance, items, whole
from ..errors import InputError
from .names import Names
from .obligor import Obligor

_MOST_NAMES = 1_000_000


class Pool:
    """An immutable sequence of obligors with distinct names."""

    def __init__(self, obligors: Iterable[Obligor]) -> None:
        self._obligors = tuple(items("obligors", obligors))
        if not self._obligors:
            raise InputError("a pool needs at least one obligor, but obligors is empty")
        for position, obligor in enumerate(self._obligors):
            instance(f"obligors[{position}]", obligor, Obligor, "an Obligor")
        name, count = Counter(obligor.name for obligor in self._obligors).most_common(1)[0]
        if count > 1:
            raise InputError(f"obligor {name!r} is in the pool {count} times; add up its notionals")
        self._names = Names(self._obligors)
        self._names.read_afresh()

    @classmethod
    def homogeneous(
        cls, size: int, curve: Any, *, recovery: float = 0.4, notional: float = 1.0
    ) -> "Pool":
        """`size` identical names called "1", "2" and so on, each with this `notional`."""
        names = map(str, range(1, whole("size", size, 1, _MOST_NAMES) + 1))
        return cls(Obligor(name, curve, recovery=recovery, notional=notional) for name in names)

    @property
    def obligors(self) -> tuple[Obligor, ...]:
        """Every name, defaulted or not, in the order given."""
        return self._obligors

    @property
    def notional(self) -> float:
        """The original notional: that of every name, defaulted or not."""
        return self._names.original

    @property
    def factor(self) -> float:
        """The fraction of the original notional that has not defaulted."""
        return self._names.notional / self._names.original

    def __len__(self) -> int:
        return len(self._obligors)

    def __iter__(self) -> Iterator[Obligor]:
        return iter(self._obligors)

    def __getitem__(self, position: int) -> Obligor:
        return self._obligors[position]

    def __repr__(self) -> str:
        count = len(self._names.defaulted)
        defaulted = f", {count} defaulted" if count else ""
        return f"Pool({len(self)} names{defaulted}, notional={self.notional:g})"


def names_of(pool: Pool, what: str = "pool") -> Names:
    """The arrays behind a user's pool. `what` names the argument if it is not one."""
    return instance(what, pool, Pool, "a Pool")._names
