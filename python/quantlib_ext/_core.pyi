from collections.abc import Sequence
from typing import Self, final

from ._checks import Floats

__all__ = ["Curves", "FactorPool", "Model", "gaussian_copula"]

@final
class Curves:
    def __new__(cls, times: Floats, probabilities: Floats) -> Self: ...

@final
class Model: ...

def gaussian_copula(loadings: Floats) -> Model: ...

# Results have the shape (replicates, dates, ...).
@final
class FactorPool:
    def __new__(cls, model: Model, curves: Curves, tolerance: float, threads: int) -> Self: ...
    def capped(
        self, amounts: Floats, caps: Sequence[float], allowed: Sequence[float]
    ) -> Floats: ...
    def law(
        self, amounts: Floats, caps: Sequence[float], allowed: Sequence[float]
    ) -> tuple[Floats, Floats]: ...
    def mean_payments(self, payments: Floats, ranks: Sequence[int]) -> Floats: ...
