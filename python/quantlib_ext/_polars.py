"""polars, imported when a frame is first made, for modules whose main work needs none."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["pl"]


class _Deferred:
    """Stands for the module."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module("polars"), name)


if TYPE_CHECKING:
    import polars as pl
else:
    pl = _Deferred()
