"""A model in plain words, for results and reports."""

import re

from .base import Model
from .named import parameters

_MOST_NUMBERS = 6
_PROPER = ("Gaussian", "NIG", "Clayton", "Hull", "White", "Student", "Black", "Cox")


def in_words(model: Model) -> str:
    """Its kind, and its numbers if they are few."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z][a-z0-9]*", type(model).__name__)
    kind = " ".join(part if part in _PROPER else part.lower() for part in parts)
    kind = re.sub("(Hull|Black) ", r"\1-", kind)
    if getattr(model, "recovery", None) is not None:
        kind += " with stochastic recovery"
    found = [own for own in parameters(model) if own.search]
    if len(found) > _MOST_NUMBERS or any(re.search(r"\.[0-9]", own.name) for own in found):
        return kind
    return ", ".join(
        [kind, *(f"{re.sub('[._]', ' ', name)} {value:.4g}" for name, value, _ in found)]
    )
