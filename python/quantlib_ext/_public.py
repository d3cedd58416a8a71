"""The whole public interface, from which the top level learns where each name lives."""

from . import break_even, plot
from .books.explain import explain
from .books.functions import value_book, value_scenarios
from .books.market import Market
from .calibration.correlation import base_correlation, compound_correlations
from .calibration.fit import Fit
from .calibration.general import calibrate
from .calibration.implied.public import implied_factor
from .calibration.index import adjust_to_index, intrinsic_spread
from .calibration.isda import spread_from_upfront, upfront_from_spread
from .calibration.mapping import map_base_correlation
from .calibration.series import FitSeries, calibrate_series
from .calibration.single_name import fit_first_passage
from .diagnostics.arbitrage import base_correlation_arbitrage
from .diagnostics.consistency import Consistency, consistency
from .diagnostics.order import nth_default_density
from .engines.hybrid import HybridMethod
from .engines.price import price
from .engines.public import LargePoolEngine, MonteCarloEngine, RecursionEngine
from .errors import AccuracyError, ArbitrageWarning, BoundWarning, Error, InputError, InputWarning
from .instruments.basket import NthToDefault
from .instruments.forward import ForwardNthToDefault, ForwardTranche
from .instruments.index_option import IndexOption
from .instruments.option import TrancheOption
from .instruments.quotes import IndexStructure, quote
from .instruments.tranche import Tranche
from .io.example import example_desk
from .io.model_file import load_model, save_model
from .io.output import write_table
from .io.source import TableSource
from .market.conventions import Conventions
from .market.obligor import Obligor
from .market.pool import Pool
from .market.schedule import standard_schedule
from .models.copulas.base_correlation import BaseCorrelation
from .models.copulas.families import ClaytonCopula, DoubleTCopula, GammaCopula, NIGCopula
from .models.copulas.gaussian import GaussianCopula
from .models.copulas.one_factor import OneFactorModel
from .models.copulas.recovery import StochasticRecovery
from .models.copulas.student import StudentTCopula
from .models.dynamic.chained import ChainedCopula
from .models.dynamic.implied import ImpliedFactor
from .models.dynamic.trees import GeneralLoadingTree, LoadingTree
from .models.first_passage.black_cox import BlackCox
from .models.first_passage.common_trend import Laplace
from .models.first_passage.gamma_process import FirstPassageGamma, ProxyGamma
from .models.first_passage.hull_white import HullWhiteThreshold
from .models.first_passage.linear_and_diffusion import DiffusionFirstPassage, LinearFirstPassage
from .models.first_passage.randomized import RandomizedFirstPassage
from .models.first_passage.time_changed import TimeChangedThreshold
from .models.parameters import parameter
from .sensitivities.by_name import default_probability_risk, risk
from .sensitivities.by_trade import trade_risk
from .sensitivities.contributions import tail_contributions
from .sensitivities.tail import tail_risk

__all__ = [
    "AccuracyError",
    "ArbitrageWarning",
    "BaseCorrelation",
    "BlackCox",
    "BoundWarning",
    "ChainedCopula",
    "ClaytonCopula",
    "Consistency",
    "Conventions",
    "DiffusionFirstPassage",
    "DoubleTCopula",
    "Error",
    "FirstPassageGamma",
    "Fit",
    "FitSeries",
    "ForwardNthToDefault",
    "ForwardTranche",
    "GammaCopula",
    "GaussianCopula",
    "GeneralLoadingTree",
    "HullWhiteThreshold",
    "HybridMethod",
    "ImpliedFactor",
    "IndexOption",
    "IndexStructure",
    "InputError",
    "InputWarning",
    "Laplace",
    "LargePoolEngine",
    "LinearFirstPassage",
    "LoadingTree",
    "Market",
    "MonteCarloEngine",
    "NIGCopula",
    "NthToDefault",
    "Obligor",
    "OneFactorModel",
    "Pool",
    "ProxyGamma",
    "RandomizedFirstPassage",
    "RecursionEngine",
    "StochasticRecovery",
    "StudentTCopula",
    "TableSource",
    "TimeChangedThreshold",
    "Tranche",
    "TrancheOption",
    "adjust_to_index",
    "base_correlation",
    "base_correlation_arbitrage",
    "break_even",
    "calibrate",
    "calibrate_series",
    "compound_correlations",
    "consistency",
    "default_probability_risk",
    "example_desk",
    "explain",
    "fit_first_passage",
    "implied_factor",
    "intrinsic_spread",
    "load_model",
    "map_base_correlation",
    "nth_default_density",
    "parameter",
    "plot",
    "price",
    "quote",
    "risk",
    "save_model",
    "spread_from_upfront",
    "standard_schedule",
    "tail_contributions",
    "tail_risk",
    "trade_risk",
    "upfront_from_spread",
    "value_book",
    "value_scenarios",
    "write_table",
]
