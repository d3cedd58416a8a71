"""Portfolio credit derivatives for QuantLib-Python.

The names in `__all__` are the whole public interface. Other subpackages are internal.
"""

import importlib as _importlib
import importlib.util as _util
import typing as _typing

__version__: str

if _typing.TYPE_CHECKING:
    from ._public import *  # noqa: F403
else:
    # Loading on first use lets the command handle Ctrl-C before the slow imports begin.
    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("importlib.metadata").version("quantlib-ext")
        if name.isidentifier() and _util.find_spec(f"{__name__}.{name}"):
            return _importlib.import_module(f".{name}", __name__)
        if name == "__all__" or not name.startswith("_"):
            public = _importlib.import_module("._public", __name__)
            globals().update({own: getattr(public, own) for own in ("__all__", *public.__all__)})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals(), "__version__"})
