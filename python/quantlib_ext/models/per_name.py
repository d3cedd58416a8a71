"""Models with parameters for each name, which follow their labels or else the pool's order."""

from collections.abc import Callable
from typing import Any, ClassVar

import QuantLib as ql

from .._checks import is_array, settle
from .._labels import Labelled, checked_labels
from ..errors import InputError
from ..market.names import Names
from .base import Model

_PLAIN = {float, int, type(None)}


class PerName(Model):
    """A model whose rows may be bound to names. It keeps plain arrays, in the order of `labels`."""

    labels: Any = None

    #: The parameters that may be given by name, each with `by_row` or `by_pair`.
    _readers: ClassVar[dict[str, Callable[[str, Any], Labelled]]] = {}

    def __post_init__(self) -> None:
        self._settle_labels()
        self._settle_rows()
        super().__post_init__()

    def _settle_rows(self) -> None:
        """Checks those of the parameters that have no declaration, once their labels are off."""

    def _settle_labels(self) -> None:
        if self.labels is None and {type(getattr(self, what)) for what in self._readers} <= _PLAIN:
            return
        read = {what: reader(what, getattr(self, what)) for what, reader in self._readers.items()}
        given = {what: part for what, part in read.items() if is_array(part.values)}
        if self.labels is not None:
            labels = checked_labels("labels", self.labels)
            if not given:
                raise InputError(f"labels needs {' or '.join(read)} with a row for each name")
        elif found := [(what, part.labels) for what, part in given.items() if part.labels]:
            first, labels = found[0]
            for what in (what for what, part in given.items() if part.labels is None):
                raise InputError(f"{first} has labels, so {what} needs them too")
        else:
            settle(self, **{what: part.values for what, part in given.items()})
            return
        for what, part in given.items():
            values = part.following(what, labels)
            count = values.rows() if isinstance(values, ql.Matrix) else len(values)
            if count != len(labels):
                raise InputError(f"{what} covers {count} names, but there are {len(labels)} labels")
            settle(self, **{what: values})
        settle(self, labels=labels)

    def _rows(self, what: str, names: Names) -> list[int]:
        """The surviving names' rows in one of the parameters."""
        return names.rows_of(what, len(getattr(self, what)), self.labels)
