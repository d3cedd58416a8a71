from collections.abc import Callable, Sequence
from typing import ClassVar, Self, TypeAlias, final

from ._checks import Floats

__all__ = [
    "Curves",
    "Directions",
    "FactorPool",
    "Model",
    "SimulatedPool",
    "clayton_copula",
    "double_t_copula",
    "gamma_copula",
    "gaussian_copula",
    "gaussian_default_times",
    "multi_factor_copula",
    "nig_copula",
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
    tolerance: float | None,
    directions: Directions,
    seed: int,
    replicates: int,
    points: int,
) -> Model: ...
def double_t_copula(
    loadings: Floats, factor_dof: float | None, name_dof: float | None
) -> Model: ...
def nig_copula(loading: float, alpha: float, skew: float) -> Model: ...
def clayton_copula(theta: float) -> Model: ...
def gamma_copula(shape: float, common_share: float) -> Model: ...

# Results have the shape (replicates, dates, ...).
@final
class FactorPool:
    def __new__(cls, model: Model, curves: Curves, tolerance: float, threads: int) -> Self: ...
    @property
    def replicates(self) -> int: ...
    def capped(
        self, amounts: Floats, caps: Sequence[float], allowed: Sequence[float]
    ) -> Floats: ...
    def law(
        self, amounts: Floats, caps: Sequence[float], allowed: Sequence[float]
    ) -> tuple[Floats, Floats]: ...
    def large_capped(self, amounts: Floats, caps: Sequence[float]) -> Floats: ...
    def large_law(self, amounts: Floats, caps: Sequence[float]) -> tuple[Floats, Floats]: ...
    def mean_payments(
        self, payments: Floats, ranks: Sequence[int], constant_intensity: bool
    ) -> Floats: ...
    def standing(self, notionals: Floats, ranks: Sequence[int]) -> Floats: ...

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
    def basket(self, payments: Floats, notionals: Floats, ranks: Sequence[int]) -> _Sampled: ...
    def default_times(self) -> Floats: ...
