"""The standard job under the other static copulas."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

import jobs
import quantlib_ext as qx
from harness import Timer, faster, slower
from jobs import repricing


class OwnGaussian(qx.OneFactorModel):
    loading: float = qx.parameter(0, 0.99)

    def conditional(self, threshold: Any, factor: Any) -> Any:
        return ndtr((threshold - self.loading * factor) / np.sqrt(1 - self.loading**2))


def report(reference: Callable[[str], Timer]) -> None:
    """Every parameter is new each time, so tabulating the model's laws is part of the time."""
    trades, new = jobs.tranches(jobs.curves(125)), jobs.fresh
    models: dict[str, Callable[[], Any]] = {
        "double t": lambda: qx.DoubleTCopula(
            correlation=new(0.3), factor_dof=new(4), name_dof=new(4)
        ),
        "NIG": lambda: qx.NIGCopula(correlation=new(0.3), alpha=new(1), skew=new(-0.6)),
        "Clayton": lambda: qx.ClaytonCopula(theta=new(0.2)),
    }
    for name, model in models.items():
        job = f"Standard job under {name}, against Gaussian"
        slower(job, repricing(trades, model), repricing(trades), 10)
    student = repricing(trades, lambda: qx.StudentTCopula(correlation=new(0.3), dof=new(4)))
    slower("Standard job under Student t, against Gaussian", student, repricing(trades), 30)
    own = repricing(trades, lambda: OwnGaussian(loading=new(0.3**0.5)))
    slower("Standard job under a model written in Python, likewise", own, repricing(trades), 20)
    gamma = repricing(trades, lambda: qx.GammaCopula(shape=new(2), common_share=new(0.3)))
    faster(
        "Standard job under gamma, against FinancePy's Gaussian", gamma, reference("tranches"), 1
    )
