"""A pool of obligors, as users build it."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from .._checks import instance, items, shown, whole
from .._locks import lazy
from ..errors import InputError
from .dates import DateLike, Today, python_date
from .names import Names
from .obligor import Obligor

_MOST_NAMES = 1_000_000


class Pool:
    """The names that a tranche or basket refers to, as an immutable sequence of obligors.

    You can iterate over a pool, index it by position and take its `len`.

    Args:
        obligors: One `Obligor` for each name, defaulted names included. No name may appear twice.

    Examples:
        >>> alder = qx.Obligor("Alder", curve, recovery=0.4, notional=3e6)
        >>> birch = qx.Obligor("Birch", curve, recovery=0.25, notional=1e6)
        >>> two = qx.Pool([alder, birch])
        >>> two.notional
        4000000.0
        >>> two.with_default("Birch").factor
        0.75
    """

    def __init__(self, obligors: Iterable[Obligor]) -> None:
        members = tuple(items("obligors", obligors))
        if not members:
            raise InputError("a pool needs at least one obligor, but obligors is empty")
        for position, obligor in enumerate(members):
            if not isinstance(obligor, Obligor):
                instance(f"obligors[{position}]", obligor, Obligor, "an Obligor")
        if len({obligor.name for obligor in members}) < len(members):
            name, count = Counter(obligor.name for obligor in members).most_common(1)[0]
            raise InputError(f"obligor {name!r} is in the pool {count} times; add up its notionals")
        self._names = Names(members)
        self._names.read_afresh()

    @classmethod
    def homogeneous(
        cls, size: int, curve: Any, *, recovery: float = 0.4, notional: float = 1.0
    ) -> "Pool":
        """Return a pool of identical names, which are called "1", "2" and so on.

        Args:
            size: The number of names, up to 1,000,000.
            curve: The default probability curve that they share, or a handle to it.
            recovery: The fraction of a name's notional that is recovered on default.
            notional: The notional of each name, in currency.
        """
        names = map(str, range(1, whole("size", size, 1, _MOST_NAMES) + 1))
        return cls(Obligor(name, curve, recovery=recovery, notional=notional) for name in names)

    @property
    def obligors(self) -> tuple[Obligor, ...]:
        """Every name, defaulted or not, in the order given."""
        return tuple(self._names.obligors)

    @property
    def notional(self) -> float:
        """The original notional in currency, which includes the defaulted names."""
        return self._names.original

    @property
    def factor(self) -> float:
        """The fraction of the original notional that has not defaulted."""
        return self._names.notional / self._names.original

    def subset(self, names: Iterable[str]) -> "Pool":
        """Return a new pool of some of these names.

        Args:
            names: The names to keep, in the order that the new pool will have.
        """
        return Pool(self._named("each of names", name) for name in items("names", names))

    def with_default(
        self,
        name: str,
        *,
        recovery: float | None = None,
        default_date: DateLike | None = None,
        auction_date: DateLike | None = None,
    ) -> "Pool":
        """Return a new pool in which one more name has defaulted.

        Args:
            name: The name that defaults.
            recovery: The fraction of its notional that is recovered. None keeps the name's own.
            default_date: The date of the default. None means the evaluation date.
            auction_date: The date on which the loss is paid. None means that it has been settled.
        """
        if (old := self._named("name", name)).defaulted:
            raise InputError(f"obligor {name!r} has already defaulted")
        new = dataclasses.replace(
            old,
            recovery=old.recovery if recovery is None else recovery,
            default_date=python_date(Today.read().date) if default_date is None else default_date,
            auction_date=auction_date,
        )
        return Pool(new if obligor is old else obligor for obligor in self)

    def _named(self, what: str, name: str) -> Obligor:
        if instance(what, name, str, "an obligor's name") not in self._by_name:
            raise InputError(f"{what} must be in the pool, but it has no {shown(name)}")
        return self._by_name[name]

    @lazy
    def _by_name(self) -> dict[str, Obligor]:
        return {obligor.name: obligor for obligor in self}

    def __len__(self) -> int:
        return len(self._names.obligors)

    def __iter__(self) -> Iterator[Obligor]:
        return iter(self._names.obligors)

    def __getitem__(self, position: int) -> Obligor:
        return self._names.obligors[position]

    def __repr__(self) -> str:
        count = len(self._names.defaulted)
        defaulted = f", {count} defaulted" if count else ""
        return f"Pool({len(self)} names{defaulted}, notional={self.notional:g})"


def pool_of(names: Names) -> Pool:
    """The user's view of names that have been checked already."""
    pool = Pool.__new__(Pool)
    vars(pool).update(_names=names)
    return pool


def names_of(pool: Pool, what: str = "pool") -> Names:
    """The arrays behind a user's pool. `what` names the argument if it is not one."""
    return instance(what, pool, Pool, "a Pool")._names
