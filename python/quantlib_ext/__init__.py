"""Portfolio credit derivatives for QuantLib-Python.

The names exported here are the whole public interface. The subpackages are internal.
"""

from importlib.metadata import version as _version

from .analytics.price import price
from .batch.book import value_book
from .engines.hybrid import HybridMethod
from .engines.large_pool import LargePoolEngine
from .engines.monte_carlo import MonteCarloEngine
from .engines.recursion import RecursionEngine
from .errors import AccuracyError, Error, InputError
from .instruments.basket import NthToDefault
from .instruments.forward import ForwardNthToDefault, ForwardTranche
from .instruments.tranche import Tranche
from .market.conventions import Conventions
from .market.pool import Obligor, Pool
from .market.schedule import standard_schedule
from .models.copulas import ClaytonCopula, DoubleTCopula, GammaCopula, NIGCopula
from .models.gaussian import GaussianCopula

__version__ = _version("quantlib-ext")

__all__ = [
    "AccuracyError",
    "ClaytonCopula",
    "Conventions",
    "DoubleTCopula",
    "Error",
    "ForwardNthToDefault",
    "ForwardTranche",
    "GammaCopula",
    "GaussianCopula",
    "HybridMethod",
    "InputError",
    "LargePoolEngine",
    "MonteCarloEngine",
    "NIGCopula",
    "NthToDefault",
    "Obligor",
    "Pool",
    "RecursionEngine",
    "Tranche",
    "price",
    "standard_schedule",
    "value_book",
]
