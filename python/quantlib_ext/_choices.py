"""The values of options that both functions and commands take. --help needs no other import."""

from collections.abc import Mapping

OBJECTIVES = ("mean_relative", "absolute_least_squares", "relative_least_squares")
TENORS = ("1Y", "3Y", "5Y", "7Y", "10Y")
UNITS = {"decimal": 1.0, "percent": 100.0, "bp": 1e4}
CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
    "spread_unit": tuple(UNITS),
    "recovery_unit": tuple(UNITS),
    "rate_unit": tuple(UNITS),
    "rate_kind": ("zero", "par"),
}


class SharedRenames(dict[str, str | None]):
    """The `columns` of several tables at once, each of which need not have them all."""

    def __init__(self, renames: Mapping[str, str | None]) -> None:
        super().__init__(renames)
        self.unmatched = set(renames)
