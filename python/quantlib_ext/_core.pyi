from collections.abc import Callable, Sequence
from typing import ClassVar, Self, TypeAlias, final

import numpy as np

from ._checks import Floats

__all__ = [
    "Barriers",
    "BlackCox",
    "CappedJob",
    "CappedSums",
    "Chain",
    "Curves",
    "Diffusion",
    "Directions",
    "EuropeanBasket",
    "EvenLaw",
    "FactorPool",
    "GammaProcess",
    "ImpliedSums",
    "IsdaSwap",
    "Linear",
    "Model",
    "NameEffects",
    "Queue",
    "Sampling",
    "SimulatedPool",
    "Slices",
    "SpreadResponses",
    "Start",
    "Student",
    "SurvivalPaths",
    "TenorSwaps",
    "Tranches",
    "clayton_copula",
    "double_t_copula",
    "gamma_copula",
    "gaussian_copula",
    "gaussian_default_times",
    "implied_factor",
    "leg_values",
    "listed_scenarios",
    "multi_factor_copula",
    "nig_copula",
    "nth_default_density",
    "proxy_nth_default_density",
    "randomized_first_passage",
    "tabulated_copula",
    "threshold_clock",
    "threshold_distance",
    "threshold_pairs",
    "threshold_speed",
    "time_changed_threshold",
    "wedge",
]

@final
class Curves:
    def __new__(cls, times: Floats, probabilities: Floats) -> Self: ...

@final
class Directions:
    BITS: ClassVar[int]
    def __new__(cls, numbers: Sequence[int]) -> Self: ...

@final
class Model: ...

def gaussian_copula(loadings: Floats) -> Model: ...
def gaussian_default_times(loadings: Floats) -> Model: ...
def multi_factor_copula(
    loadings: Floats,
    given: Floats,
    tolerance: float | None,
    sampling: Sampling,
) -> Model: ...
def double_t_copula(
    loadings: Floats, factor_dof: float | None, name_dof: float | None
) -> Model: ...
def nig_copula(loading: float, alpha: float, skew: float) -> Model: ...
def clayton_copula(theta: float) -> Model: ...
def tabulated_copula(
    edges: Sequence[float], function: Callable[[Floats, Floats], Floats]
) -> tuple[Model, float, list[float]]: ...
def gamma_copula(shape: float, common_share: float) -> Model: ...

@final
class Student:
    def __new__(cls, dof: float) -> Self: ...
    def factors(self, loadings: Floats, smooth: bool) -> Model: ...
    def default_times(self, loadings: Floats) -> Model: ...

_Law: TypeAlias = tuple[Floats, Floats, Floats]

def implied_factor(law: _Law, pools: Sequence[tuple[Floats, Floats]], dates: int) -> Model: ...

@final
class ImpliedSums:
    def __new__(
        cls,
        pool: tuple[Floats, Floats],
        probabilities: Floats,
        amounts: Floats,
        caps: Sequence[float],
        threads: int,
    ) -> Self: ...
    def values(self, law: _Law) -> Floats: ...
    def slopes(self, law: _Law, weights: Floats) -> Floats: ...

# Results have the shape (replicates, dates, ...).
@final
class EuropeanBasket:
    def __new__(
        cls, units: Sequence[int], payoff: Floats, loadings: Floats, theta: float | None
    ) -> Self: ...
    def values(self, survival: Floats, order: int, threads: int) -> Floats: ...
    def hedge(self, survival: Floats, threads: int) -> Floats: ...
    def pairs(self, survival: Floats) -> Floats: ...
    def bilinear(self, survival: Floats, directions: Sequence[tuple[Floats, Floats]]) -> float: ...

@final
class TenorSwaps:
    LARGEST_HAZARD: ClassVar[float]
    def __new__(
        cls, times: Floats, swaps: Sequence[tuple[Floats, Floats, float, float]]
    ) -> Self: ...
    def hazards(
        self, coupons: Floats, upfronts: Floats, recoveries: Sequence[float], threads: int
    ) -> Floats: ...

@final
class SpreadResponses:
    def __new__(
        cls,
        queue: Queue,
        threads: int,
        years: Floats,
        swaps: tuple[Floats, Floats, Sequence[float]],
        probabilities: Floats,
        lost: Floats,
        rises: Floats,
    ) -> Self: ...
    @property
    def valid(self) -> np.ndarray: ...
    @property
    def inverse(self) -> Floats: ...
    @property
    def scaled(self) -> Floats: ...
    @property
    def hedge(self) -> Floats: ...

@final
class IsdaSwap:
    def __new__(
        cls,
        protection: Sequence[Sequence[float]],
        accrual: Sequence[Sequence[float]],
        coupons: Sequence[tuple[float, float]],
        rebate: float,
        settlement: float,
    ) -> Self: ...
    def upfronts(self, quotes: Sequence[Sequence[float]]) -> list[float]: ...
    def spreads(self, quotes: Sequence[Sequence[float]]) -> list[float]: ...

@final
class SurvivalPaths:
    def __new__(cls, states: Floats, threads: int) -> Self: ...
    def gaussian(
        self, shocks: Floats, kinds: Sequence[int], growths: Floats, roots: Floats
    ) -> Floats: ...
    def clayton(
        self, shocks: Floats, lengths: Sequence[float], theta: float, scale: float
    ) -> Floats: ...

def nth_default_density(
    model: Model,
    curves: Curves,
    dates: Sequence[int],
    ranks: Sequence[int],
    tolerance: float,
    threads: int,
) -> Floats: ...
def proxy_nth_default_density(
    process: tuple[float, float],
    curves: Curves,
    dates: Sequence[int],
    ranks: Sequence[int],
    threads: int,
) -> Floats: ...

@final
class Queue:
    def __new__(cls) -> Self: ...

@final
class CappedJob:
    def submit(self, queue: Queue) -> CappedSums: ...

@final
class CappedSums:
    @property
    def values(self) -> Floats: ...

@final
class NameEffects:
    @property
    def gains(self) -> Floats: ...
    @property
    def removed(self) -> Floats: ...
    @property
    def defaulted(self) -> Floats: ...
    @property
    def settled(self) -> Floats: ...
    @property
    def revised(self) -> Floats: ...

@final
class EvenLaw:
    def capped(self, caps: Sequence[float]) -> Floats: ...

@final
class FactorPool:
    def __new__(
        cls, model: Model, curves: Curves, tolerance: float, threads: int, bands: int = 1
    ) -> Self: ...
    @property
    def replicates(self) -> int: ...
    def capped_job(
        self, amounts: Floats, caps: Sequence[float], allowed: Sequence[float] | None
    ) -> CappedJob: ...
    def even_law(self, amounts: Floats) -> EvenLaw | None: ...
    def law(
        self, amounts: Floats, caps: Sequence[float], allowed: Sequence[float]
    ) -> tuple[Floats, Floats]: ...
    def large_law(self, amounts: Floats, caps: Sequence[float]) -> tuple[Floats, Floats]: ...
    def effects(
        self,
        queue: Queue,
        amounts: Floats,
        caps: tuple[Sequence[float], Sequence[float]],
        weights: Floats,
        moves: Sequence[Floats],
        others: Floats,
    ) -> NameEffects: ...
    def order_effects(
        self,
        queue: Queue,
        payments: Floats,
        mean: float,
        weights: Floats,
        moves: Sequence[Floats],
        others: Floats,
    ) -> NameEffects: ...
    def tail_parts(
        self,
        amounts: Floats,
        caps: Sequence[float],
        allowed: Sequence[float] | None,
        tails: Sequence[tuple[float, float]],
    ) -> Floats: ...
    def mean_payments(
        self, payments: Floats, ranks: Sequence[int], constant_intensity: bool
    ) -> Floats: ...
    def marginals(self) -> Floats: ...
    def audit(self) -> Floats: ...
    def survival(self, notionals: Floats, ranks: Sequence[int]) -> Floats: ...

# Replicates as above, and each one's share of the paths.
_Sampled: TypeAlias = tuple[Floats, Floats]

@final
class SimulatedPool:
    def __new__(
        cls,
        model: Model,
        curves: Curves,
        paths: int,
        seed: int,
        sobol: Callable[[int], Directions] | None,
        threads: int,
    ) -> Self: ...
    def capped(self, amounts: Floats, caps: Sequence[float]) -> _Sampled: ...
    def law(self, amounts: Floats) -> tuple[Floats, _Sampled]: ...
    def tail_parts(
        self, amounts: Floats, tails: Sequence[tuple[float, float]]
    ) -> tuple[Floats, Floats]: ...
    def basket(self, payments: Floats, notionals: Floats, ranks: Sequence[int]) -> _Sampled: ...
    def default_times(self) -> Floats: ...

def threshold_distance(probability: float, horizon: float) -> float: ...
def threshold_clock(distance: float, probability: float) -> float: ...
def threshold_speed(distance: float, probability: float, density: float) -> float: ...
def wedge(a: tuple[float, float], b: tuple[float, float], rho: float, survival: bool) -> float: ...
def threshold_pairs(
    probabilities: Floats, given: Floats, invert: bool, gaussian: bool, threads: int
) -> Floats: ...
def time_changed_threshold(loadings: Floats, distances: Floats, step: float | None) -> Model: ...

@final
class Barriers:
    def __new__(cls, times: Floats, probabilities: Floats, threads: int) -> Self: ...
    def levels(self) -> Floats: ...
    def pairs(self, given: Floats, invert: bool, paths: int, seed: int, threads: int) -> Floats: ...
    def model(self, loadings: Floats) -> Model: ...

@final
class Start:
    def __new__(cls, components: Sequence[tuple[float, float, float]], drift: float) -> Self: ...
    def tails(self, times: Floats) -> Floats: ...
    def density(self, distances: Floats) -> Floats: ...

def randomized_first_passage(
    starts: Sequence[Start], names: Sequence[tuple[int, float]]
) -> Model: ...

@final
class Sampling:
    def __new__(cls, directions: Directions, seed: int, replicates: int, points: int) -> Self: ...

def listed_scenarios(weights: Floats, probabilities: Floats) -> Model: ...

@final
class Chain:
    def __new__(
        cls,
        times: Floats,
        probabilities: Floats,
        copulas: Sequence[Model],
        branches: Sequence[Sequence[tuple[int, float, int]]],
        sampling: Sampling,
    ) -> Self: ...
    def model(self) -> Model: ...
    def with_blend(self, curves: Curves, amounts: Floats) -> tuple[Model, Model]: ...
    def laws(self, curves: Curves, amounts: Floats, settings: tuple[int, float, int]) -> Floats: ...
    def option(
        self,
        curves: Curves,
        amounts: Floats,
        settings: tuple[int, float, int],
        payoffs: Floats,
        reset: bool,
    ) -> float: ...

_Scales: TypeAlias = tuple[float, float, float]

@final
class BlackCox:
    def __new__(cls, names: Floats) -> Self: ...
    def probabilities(self, times: Floats) -> Floats: ...
    def model(self, loadings: Floats) -> Model: ...

@final
class Linear:
    def __new__(cls, names: Floats, trend: _Scales, log_variance: _Scales, rho: float) -> Self: ...
    def model(self) -> Model: ...
    def default_probabilities(self, times: Floats, tolerance: float, threads: int) -> Floats: ...
    def paths(self, times: Floats, count: int, seed: int) -> Floats: ...

@final
class Diffusion:
    def __new__(
        cls,
        names: Floats,
        laws: tuple[_Scales, _Scales, float],
        reversions: Sequence[float],
        initial: Sequence[float] | None,
        run_in: float,
        steps: tuple[float, float, bool],
        sampling: tuple[int, int, int],
    ) -> Self: ...
    def model(self) -> Model: ...
    def paths(self, times: Floats, count: int, seed: int) -> Floats: ...

@final
class GammaProcess:
    STEPS_A_YEAR: ClassVar[float]
    def __new__(cls, gamma: float, common_share: float) -> Self: ...
    def proxy(self) -> Model: ...
    def proxy_density(self, time: float, probability: float, density: float, z: float) -> float: ...
    def proxy_first_defaults(self, curves: Curves, threads: int) -> float: ...
    def first_passage(
        self, curves: Curves, rows: Sequence[int], threads: int
    ) -> tuple[Model, Floats]: ...

@final
class Slices:
    def __new__(cls, slices: Sequence[tuple[float, float, float]], total: float) -> Self: ...
    def caps(self) -> dict[float, float]: ...
    def expected(self, capped: Floats) -> Floats: ...

@final
class Tranches:
    def __new__(
        cls,
        rows: Sequence[
            tuple[float, float, float, tuple[float, float, float], tuple[float, float, float]]
        ],
        largest_loss: float,
        recovered: float,
        in_proportion: bool,
    ) -> Self: ...
    def loss_caps(self) -> dict[float, float]: ...
    def recovery_caps(self) -> dict[float, float] | None: ...
    def project(self, losses: Floats, recoveries: Floats | None) -> tuple[Floats, Floats]: ...

def leg_values(
    loss: Floats, outstanding: Floats, weights: Sequence[Floats], chosen: Sequence[int]
) -> Floats: ...
