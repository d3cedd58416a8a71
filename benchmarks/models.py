"""The standard job under the other models."""

from typing import Any

import numpy as np
from scipy.special import ndtr

import jobs
import quantlib_ext as qx
from harness import Jobs, Timer, costs
from jobs import repricing


class OwnGaussian(qx.OneFactorModel):
    loading: float = qx.parameter(0, 0.99)

    def conditional(self, threshold: Any, factor: Any) -> Any:
        return ndtr((threshold - self.loading * factor) / np.sqrt(1 - self.loading**2))


def report(ours: Jobs, standard: Timer) -> None:
    """Every parameter is new each time, so tabulating the model's laws is part of the time."""
    trades, new = jobs.tranches(jobs.curves(125)), jobs.fresh
    student = repricing(trades, lambda: qx.StudentTCopula(correlation=new(0.3), dof=new(4)))
    own = repricing(trades, lambda: OwnGaussian(loading=new(0.3**0.5)))
    for name, job, target in (
        ("Clayton", ours("Clayton"), 10),
        ("Double t", ours("double t"), 6),
        ("NIG", ours("NIG"), 10),
        ("Student t", student, 30),
        ("Gamma", ours("gamma"), 25),
        ("A copula written in Python", own, 20),
        ("Gaussian, with two factors", ours("two factors"), 30),
        ("Gaussian, with a global factor and eight sectors", ours("sectors"), 80),
        ("Chained copula, with quarterly periods", ours("chained"), 400),
        ('Linear first passage, with `x0="fit"`', ours("linear"), 200),
    ):
        costs(name, job, standard, target, 7)
