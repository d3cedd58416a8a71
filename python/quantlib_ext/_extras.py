"""Optional packages, imported on first use."""

import importlib
from typing import Any

from .errors import Error


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise Error(f'this needs {package}: pip install "quantlib-ext[{extra}]"') from None
