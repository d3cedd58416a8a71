"""A table of scenarios, each a shock to the market."""

import math
from typing import NamedTuple

from .._checks import shown
from ..errors import InputError
from . import tables
from .headers import Layout, is_harmless
from .quantities import fractions
from .source import RENAMING, Source

#: Each column, and its unit where none is shown.
_UNITS = {
    "spread_shift": None,
    "spread_factor": "decimal",
    "correlation_shift": "decimal",
    "recovery_shift": "decimal",
    "rate_shift": None,
    "volatility_shift": "decimal",
}
_LAYOUT = Layout(
    "scenarios",
    {"scenario": ("scenario", "scenario_name", "scenario_id", "name")} | {c: (c,) for c in _UNITS},
    label="scenario",
)


class Shock(NamedTuple):
    """One scenario's moves of spreads, correlation, recovery and rates. The default is none."""

    spread_shift: float = 0.0
    spread_factor: float = 1.0
    correlation_shift: float = 0.0
    recovery_shift: float = 0.0
    rate_shift: float = 0.0
    #: Of index options.
    volatility_shift: float = 0.0


def read_scenarios(source: Source) -> dict[str, Shock]:
    table = tables.read(source, _LAYOUT)
    table.require(["scenario"])
    # Any other column would be a shock that is not applied.
    if others := [c for c in table.columns if c not in _LAYOUT.columns and not is_harmless(c)]:
        raise InputError(
            f"{table.name} has the columns {shown([table.titles[c] for c in others])}, but the "
            f"shocks are {', '.join(_UNITS)}. {RENAMING}"
        )
    if not len(table):
        raise InputError(f"{table.name} has no scenarios")
    labels, sizes = table.each("scenario", str), {}
    for column, unit in _UNITS.items():
        limits = (0.0, 1000.0) if column == "spread_factor" else (-1.0, 1.0)
        sizes[column] = fractions(table, column, unit, limits, table.has(column)).tolist()
    shocks: dict[str, Shock] = {}
    for row, label in enumerate(labels):
        if label in shocks:
            table.faults.setdefault(row, f"the scenario {shown(label)} is given twice")
        shocks[label] = Shock(**{c: s[row] for c, s in sizes.items() if not math.isnan(s[row])})
    table.check()
    table.report()
    return shocks
