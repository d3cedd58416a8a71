"""Checks of a whole table of spreads, for what no single cell shows."""

import re
from collections.abc import Sequence

import numpy as np

from .._checks import Floats, shown
from .source import option
from .tables import Mask, Table

_SUMMARY = re.compile(
    r"((simple|weighted|wtd\.?|index|pool|portfolio) )?(average|avg|mean|median)s?( spreads?)?"
    r"|sum|(grand|sub) ?totals?|totals|min(imum)?|max(imum)?|std\.? ?dev|count"
)
_PERHAPS_SUMMARY = re.compile(r".*\btotal\b.*|index|portfolio|pool|all( names)?|overall")
_TICKER = re.compile("[A-Z]{3}")


def summary_among(names: Sequence[str], places: Sequence[str], values: Floats) -> str | None:
    """An error, if one of these names is a total or an average of the rest.

    Total is a company and SUM a ticker, so such words count only if their figures agree.
    """
    for row, name in enumerate(names if len(names) > 1 else ()):
        word = name.lower().rstrip(":")
        is_summary = bool(_SUMMARY.fullmatch(word))
        if _PERHAPS_SUMMARY.fullmatch(word) or (is_summary and _TICKER.fullmatch(name)):
            is_summary = len(names) > 2 and _sums_up(np.nan_to_num(values), row)
        if is_summary:
            return (
                f"{places[row]}: {shown(name)} sums up the other names and is not one of them; "
                "remove it, or list the names to use"
            )
    return None


def _sums_up(values: Floats, row: int) -> bool:
    others = np.delete(values, row, 0)
    summaries = [others.sum(0)]
    if np.ptp(others, axis=0).any():
        summaries += [others.mean(0), others.min(0), others.max(0)]
    return any(np.allclose(values[row], summary, 0.01, 0) for summary in summaries)


def unit_fault(table: Table, spreads: Floats, bare: Mask, column: str) -> str | None:
    """Spreads that show no unit are basis points. If most are below 1 they cannot be."""
    read = spreads[bare & (spreads > 0.0)]
    fix = f"give {option('spread_unit')}"
    if 2 * np.count_nonzero(read < 1e-4) > read.size:
        return (
            f"{table.label(column)} shows no unit, so spreads must be in basis points, but most "
            f"are below 1; {fix}"
        )
    if read.size and read.max() < 1e-3:
        table.notes.append(
            f"its spreads are read as basis points, and all are below 10; if that is wrong, {fix}"
        )
    return None
