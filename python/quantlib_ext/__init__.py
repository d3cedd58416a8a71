"""Portfolio credit derivatives for QuantLib-Python.

The names exported here are the whole public interface. Other subpackages are internal.
"""

from importlib.metadata import version as _version

from . import break_even, plot
from .analytics.arbitrage import base_correlation_arbitrage
from .analytics.calibrate import calibrate
from .analytics.consistency import Consistency, consistency
from .analytics.fit import Fit
from .analytics.implied import base_correlation, compound_correlations
from .analytics.index import adjust_to_index, intrinsic_spread
from .analytics.mapping import map_base_correlation
from .analytics.price import price
from .analytics.risk.names import default_probability_risk, risk
from .analytics.risk.tail import tail_risk
from .analytics.risk.trades import trade_risk
from .analytics.single_name import fit_first_passage
from .batch.book import value_book, value_scenarios
from .batch.model_file import load_model, save_model
from .batch.output import write_table
from .batch.source import TableSource
from .engines.hybrid import HybridMethod
from .engines.large_pool import LargePoolEngine
from .engines.monte_carlo import MonteCarloEngine
from .engines.recursion import RecursionEngine
from .errors import AccuracyError, ArbitrageWarning, Error, InputError
from .instruments.basket import NthToDefault
from .instruments.forward import ForwardNthToDefault, ForwardTranche
from .instruments.option import TrancheOption
from .instruments.quotes import IndexStructure, quote
from .instruments.tranche import Tranche
from .market.conventions import Conventions
from .market.pool import Obligor, Pool
from .market.schedule import standard_schedule
from .models.base_correlation import BaseCorrelation
from .models.chained import ChainedCopula, LoadingTree
from .models.common_trend import Laplace
from .models.copulas import ClaytonCopula, DoubleTCopula, GammaCopula, NIGCopula
from .models.first_passage import DiffusionFirstPassage, LinearFirstPassage
from .models.gamma_process import FirstPassageGamma, ProxyGamma
from .models.gaussian import GaussianCopula
from .models.hull_white import HullWhiteThreshold
from .models.randomized import RandomizedFirstPassage
from .models.recovery import StochasticRecovery
from .models.time_changed import TimeChangedThreshold

__version__ = _version("quantlib-ext")

__all__ = [
    "AccuracyError",
    "ArbitrageWarning",
    "BaseCorrelation",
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
    "IndexStructure",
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
    "StochasticRecovery",
    "TableSource",
    "TimeChangedThreshold",
    "Tranche",
    "TrancheOption",
    "adjust_to_index",
    "base_correlation",
    "base_correlation_arbitrage",
    "break_even",
    "calibrate",
    "compound_correlations",
    "consistency",
    "default_probability_risk",
    "fit_first_passage",
    "intrinsic_spread",
    "load_model",
    "map_base_correlation",
    "plot",
    "price",
    "quote",
    "risk",
    "save_model",
    "standard_schedule",
    "tail_risk",
    "trade_risk",
    "value_book",
    "value_scenarios",
    "write_table",
]
