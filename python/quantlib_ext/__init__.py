"""Portfolio credit derivatives for QuantLib-Python.

The names in `__all__` are the whole public interface. Other subpackages are internal.
"""

import functools as _functools
import importlib as _importlib
import importlib.util as _util
import typing as _typing

__version__: str

if _typing.TYPE_CHECKING:
    from ._public import *  # noqa: F403
else:
    # Each name is imported on first use, so that a program pays only for what it calls.
    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("importlib.metadata").version("quantlib-ext")
        if name == "__all__":
            return sorted(_homes())
        if home := _homes().get(name):
            globals()[name] = getattr(_importlib.import_module(f".{home}", __name__), name)
            return globals()[name]
        if name.isidentifier() and _util.find_spec(f"{__name__}.{name}"):
            return _importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*_homes(), *globals(), "__all__", "__version__"})

    @_functools.cache
    def _homes() -> dict[str, str | None]:
        """The module of each name that `_public` imports, read from its text without running it."""
        import ast

        public = _util.find_spec(f"{__name__}._public")
        # An application that is frozen may have no sources.
        if (source := public.loader.get_source(public.name)) is None:
            return dict.fromkeys(_importlib.import_module(public.name).__all__, "_public")
        imports = (node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom))
        return {alias.name: node.module for node in imports for alias in node.names}
