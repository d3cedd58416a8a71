"""Portfolio credit derivatives for QuantLib-Python.

The names exported here are the whole public interface. The subpackages are internal.
"""

from importlib.metadata import version as _version

from .analytics.consistency import Consistency, consistency
from .analytics.fit import Fit
from .analytics.price import price
from .analytics.single_name import fit_first_passage
from .batch.book import value_book
from .engines.hybrid import HybridMethod
from .engines.large_pool import LargePoolEngine
from .engines.monte_carlo import MonteCarloEngine
from .engines.recursion import RecursionEngine
from .errors import AccuracyError, Error, InputError
from .instruments.basket import NthToDefault
from .instruments.forward import ForwardNthToDefault, ForwardTranche
from .instruments.option import TrancheOption
from .instruments.tranche import Tranche
from .market.conventions import Conventions
from .market.pool import Obligor, Pool
from .market.schedule import standard_schedule
from .models.chained import ChainedCopula, LoadingTree
from .models.copulas import ClaytonCopula, DoubleTCopula, GammaCopula, NIGCopula
from .models.first_passage import DiffusionFirstPassage, Laplace, LinearFirstPassage
from .models.gamma_process import FirstPassageGamma, ProxyGamma
from .models.gaussian import GaussianCopula
from .models.hull_white import HullWhiteThreshold
from .models.randomized import RandomizedFirstPassage
from .models.time_changed import TimeChangedThreshold

__version__ = _version("quantlib-ext")

__all__ = [
    "AccuracyError",
    "ChainedCopula",
    "ClaytonCopula",
    "Consistency",
    "Conventions",
    "DiffusionFirstPassage",
    "DoubleTCopula",
    "Error",
    "FirstPassageGamma",
    "Fit",
    "ForwardNthToDefault",
    "ForwardTranche",
    "GammaCopula",
    "GaussianCopula",
    "HullWhiteThreshold",
    "HybridMethod",
    "InputError",
    "Laplace",
    "LargePoolEngine",
    "LinearFirstPassage",
    "LoadingTree",
    "MonteCarloEngine",
    "NIGCopula",
    "NthToDefault",
    "Obligor",
    "Pool",
    "ProxyGamma",
    "RandomizedFirstPassage",
    "RecursionEngine",
    "TimeChangedThreshold",
    "Tranche",
    "TrancheOption",
    "consistency",
    "fit_first_passage",
    "price",
    "standard_schedule",
    "value_book",
]
