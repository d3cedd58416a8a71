"""A table of scenarios, each a shock to the market."""

from dataclasses import replace
from typing import NamedTuple

from .._checks import number, shown
from ..errors import InputError
from ..models.base import Model, offered_by
from ..models.named import correlations, replaced
from . import tables
from .records import Name
from .source import Source

#: Each column, and its unit where none is shown.
_UNITS = {
    "spread_shift": None,
    "spread_factor": "decimal",
    "correlation_shift": "decimal",
    "recovery_shift": "decimal",
    "rate_shift": None,
}


class Shock(NamedTuple):
    """One scenario's moves of spreads, correlation, recovery and rates. The default is none."""

    spread_shift: float = 0.0
    spread_factor: float = 1.0
    correlation_shift: float = 0.0
    recovery_shift: float = 0.0
    rate_shift: float = 0.0

    def name(self, name: Name) -> Name:
        """A past default stays as it settled."""
        if not name.quotes or self == Shock():
            return name
        what = f"{name.place}: {name.name}'s shocked"
        quotes = tuple(
            (
                tenor,
                number(
                    f"{what} {tenor} spread", spread * self.spread_factor + self.spread_shift, 0
                ),
            )
            for tenor, spread in name.quotes
        )
        recovery = number(f"{what} recovery", name.recovery + self.recovery_shift, 0, 1)
        return replace(name, quotes=quotes, recovery=recovery)

    def model(self, model: Model) -> Model:
        if (self.spread_shift, self.spread_factor) != (0.0, 1.0) and not offered_by(
            model
        ).reads_curves:
            raise InputError(f"{model!r} sets its own default law, so spreads cannot be shocked")
        if not self.correlation_shift:
            return model
        if not (found := correlations(model)):
            raise InputError(f"{model!r} has no correlation to shock")
        return replaced(
            model, {key: value + self.correlation_shift for key, value in found.items()}
        )


def read_scenarios(source: Source) -> dict[str, Shock]:
    table = tables.read("scenarios", source, ("scenario", *_UNITS))
    table.require(["scenario"])
    if others := [column for column in table.columns if column not in ("scenario", *_UNITS)]:
        raise InputError(
            f"{table.name} has the columns {shown(others)}, but the shocks are {', '.join(_UNITS)}"
        )
    shocks: dict[str, Shock] = {}
    for row in table.rows:
        try:
            if (label := row.text("scenario")) in shocks:
                raise InputError(f"the scenario {shown(label)} is given twice")
            sizes = {
                c: row.fraction(c, unit, *_limits(c)) for c, unit in _UNITS.items() if row.has(c)
            }
            shocks[label] = Shock(**sizes)
        except InputError as error:
            raise row.error(error) from None
    if not shocks:
        raise InputError(f"{table.name} has no scenarios")
    return shocks


def _limits(column: str) -> tuple[float, float]:
    return (0.0, 1000.0) if column == "spread_factor" else (-1.0, 1.0)
