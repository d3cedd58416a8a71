"""Every kernel gives the same numbers on the baseline instruction set as on the best one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import quantlib_ext as qx
from support import BUYER, TODAY, close, pool_of, rate, schedule, set_today, structure


def results():
    laws = {"trend": qx.Laplace(0, 0.1, 0.1), "log_variance": qx.Laplace(-2, 0.3, 0.5), "rho": 0.6}
    gaussian, dates = qx.GaussianCopula(correlation=0.3), schedule(3, step=1)
    models = [
        gaussian,
        qx.GaussianCopula(correlation=0.3, recovery=qx.StochasticRecovery()),
        qx.GaussianCopula(loadings=np.linspace([0.1, 0.5], [0.7, -0.2], 19)),
        qx.DoubleTCopula(correlation=0.4, factor_dof=4, name_dof=3),
        qx.ClaytonCopula(theta=0.7),
        qx.LinearFirstPassage(x0=1, **laws),
        qx.DiffusionFirstPassage(x0=1, trend_reversion=1, variance_reversion=1, **laws),
    ]
    hazards = np.geomspace(0.005, 0.1, 19)
    alike, unlike = pool_of(hazards), pool_of(hazards, 0.4, np.sqrt(np.arange(1, 20)))
    tranches = [
        trade for pool in (alike, unlike) for trade in structure(pool, dates, [0, 0.1, 0.3])
    ]
    values = []
    for model in models:
        for kind, trades in ((qx.RecursionEngine, tranches), (qx.LargePoolEngine, tranches[:2])):
            values += qx.price(trades, kind(model, rate(0.03), paths=256))["npv"].to_list()
    engine = qx.RecursionEngine(gaussian, rate(0.03))
    basket = qx.ForwardNthToDefault(BUYER, unlike, 2, schedule(3, 1, 1), 0.01)
    values += qx.price([basket], engine)["npv"].to_list()
    values += qx.risk(tranches[1], engine)["jump_to_default"].to_list()
    moves = {"volatility": 0.4, "spread_correlation": 0.5}
    return [*values, float(qx.break_even.drift(tranches[1], loadings=0.5, **moves))]


def test_the_baseline_agrees_with_the_best():
    settings = {"QUANTLIB_EXT_BASELINE_SIMD": "1"}
    output = subprocess.check_output([sys.executable, __file__], env=os.environ | settings)
    baseline, best = json.loads(output), results()
    close(baseline, best, 1e-11, 1e-10)
    # Fused multiplication rounds differently, which shows that two kernels did run.
    cpu = Path("/proc/cpuinfo")
    if cpu.exists() and {"avx2", "fma", "bmi2"} <= set(cpu.read_text().split()):
        assert baseline != best


if __name__ == "__main__":
    set_today(TODAY)
    print(json.dumps(results()))
