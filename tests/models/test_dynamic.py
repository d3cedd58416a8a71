import itertools
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    DAYS,
    PLAIN,
    SELLER,
    STRIKES,
    TODAY,
    at,
    close,
    expected_losses,
    gaussian,
    hazard,
    pool_of,
    priced,
    rate,
    schedule,
    structure,
)

LAWS = {
    "trend": qx.Laplace(0.0835, 0.0514, 0.0706),
    "log_variance": qx.Laplace(-1.4958, 0.2809, 0.6399),
    "rho": 0.8908,
}
LINEAR = qx.LinearFirstPassage(x0=1.8371, **LAWS)
DIFFUSION = qx.DiffusionFirstPassage(x0=1.8371, trend_reversion=0.5, variance_reversion=0.2, **LAWS)
COPULAS = [
    qx.ClaytonCopula(theta=1),
    qx.GammaCopula(shape=2, common_share=0.3),
    qx.GaussianCopula(correlation=1),
]
CHAIN = qx.ChainedCopula(period_ends=[at(1), at(2.2), at(4)], copulas=COPULAS)
ALIKE = qx.Pool.homogeneous(8, hazard(0.15))


def recursion(model, **options):
    return qx.RecursionEngine(model, rate(0.03), **options)


def test_a_chain_of_one_period_is_its_copula():
    chain = qx.ChainedCopula(period_ends=[at(6)], copulas=qx.GaussianCopula(correlation=0.4))
    trades = structure(ALIKE, schedule(5))
    close(qx.price(trades, recursion(chain))["npv"], qx.price(trades, gaussian(0.4))["npv"], 1e-7)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 1, 1.5])
def test_identical_names_agree_with_simulation_between_period_ends(start):
    dates = schedule(4, start=start, step=0.5)
    trades = structure(ALIKE, dates, [0, 0.1, 0.3, 1], kind=qx.ForwardTranche)
    trades += [
        qx.ForwardNthToDefault(BUYER, ALIKE, k, dates, 0.05, notional=n)
        for k in (2, 7)
        for n in (None, 1)
    ]
    exact, sampled = (
        qx.price(trades, e)
        for e in (recursion(CHAIN), qx.MonteCarloEngine(CHAIN, rate(0.03), paths=2**19))
    )
    assert exact["npv_error"].is_null().all() == (start != 1.5)
    errors = np.hypot(exact["npv_error"].fill_null(0), sampled["npv_error"])
    assert ((exact["npv"] - sampled["npv"]).abs() <= 4 * errors).all()


def test_unlike_names_agree_with_the_chain_on_default_sets():
    hazards, loadings = np.array([0.05, 0.3, 0.1, 0.2]), np.array([0.6, 0.3, 0.9, 0.5])
    sets, step = oracle.default_sets(*oracle.gaussian_states(-np.expm1(-2.5 * hazards), loadings))
    either = np.array([a | b for a, b in itertools.product(sets, sets)])
    losses = either @ [1, 2, 3, 4] * 0.06
    expected = oracle.tranche_losses(losses, np.outer(step, step).ravel(), STRIKES)
    chain = qx.ChainedCopula(
        period_ends=[at(2.5), at(5)], copulas=qx.GaussianCopula(loadings=loadings)
    )
    for trade, value in zip(
        structure(pool_of(hazards, 0.4, [1, 2, 3, 4]), schedule(5)), expected, strict=True
    ):
        error = priced(trade, recursion(chain)).expectedLossError(at(5))
        assert abs(trade.expectedLoss(at(5)) - value) <= 4 * error < 4e-4


def test_the_control_variate_lowers_the_error():
    pool = pool_of(np.linspace(0.018, 0.022, 20))
    chain = qx.ChainedCopula(
        period_ends=schedule(5, step=1), copulas=qx.GaussianCopula(correlation=0.4)
    )
    trade = priced(qx.Tranche(BUYER, pool, 0, 0.03, schedule(5), 0.0), recursion(chain))
    uncontrolled = recursion(chain).loss_distribution(pool, at(5))["probability_error"][0]
    assert trade.expectedLossError(at(5)) < uncontrolled / 10


@pytest.mark.parametrize("kind", [qx.Tranche, qx.ForwardTranche])
def test_payer_less_receiver_is_the_forward_contract(kind):
    pool = pool_of([0.15] * 9, defaulted={0})
    forward = kind(BUYER, pool, 0.1, 0.4, schedule(4, start=1), 0, conventions=PLAIN)
    strike = 1.02 * priced(forward, recursion(CHAIN)).fairSpread()
    payer, receiver = (
        kind(side, pool, 0.1, 0.4, schedule(4, start=1), strike, conventions=PLAIN)
        for side in (BUYER, SELLER)
    )
    values = qx.price(
        [qx.TrancheOption(payer), qx.TrancheOption(receiver), payer], recursion(CHAIN)
    )
    assert values["fair_spread"].is_null().to_list() == [True, True, False]
    assert values["npv"][:2].min() > 0
    close(values["npv"][0] - values["npv"][1], values["npv"][2], 1e-6)


def test_an_option_at_and_after_expiry():
    def option(start):
        tranche = qx.Tranche(
            BUYER, ALIKE, 0, 0.2, schedule(3, start=start), 0.05, upfront=0.1, conventions=PLAIN
        )
        return priced(qx.TrancheOption(tranche), recursion(CHAIN))

    close(option(0).NPV(), priced(option(0).tranche(), recursion(CHAIN)).NPV(), 1e-6)
    assert option(-0.25).isExpired()
    assert option(-0.25).NPV() == 0


SCALE = st.floats(0.002, 1)


@pytest.mark.exhaustive
@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.floats(-0.3, 0.6),
    SCALE,
    SCALE,
    st.floats(-6, 0),
    SCALE,
    SCALE,
    st.floats(-0.99, 0.99),
    st.sampled_from([None, 1e-8]),
)
def test_the_linear_models_three_large_pool_methods_agree(
    trend, up, down, variance, right, left, rho, tolerance
):
    laws = {"trend": qx.Laplace(trend, up, down), "log_variance": qx.Laplace(variance, right, left)}
    alike = qx.LinearFirstPassage(x0=1, rho=rho, **laws)
    unlike = replace(alike, volatility_scale=[1, 1 + 1e-13])

    def losses(model, tolerance):
        engine = qx.LargePoolEngine(model, rate(0.0), tolerance=tolerance)
        return expected_losses(pool_of([0.01] * 2), engine)

    # Like names have a formula. Others have a table down to 1e-9, and then a general integral.
    general = losses(unlike, 9e-10)
    close(losses(alike, tolerance), general, tolerance or 1e-5)
    close(losses(unlike, tolerance), general, tolerance or 1e-5)


def test_the_linear_model_is_the_same_on_any_scale():
    scaled = qx.LinearFirstPassage(
        x0=18.371,
        trend=qx.Laplace(0.835, 0.514, 0.706),
        log_variance=qx.Laplace(-1.4958 + np.log(100), 0.2809, 0.6399),
        rho=0.8908,
    )
    close(
        expected_losses(ALIKE, recursion(scaled)), expected_losses(ALIKE, recursion(LINEAR)), 1e-10
    )


def test_a_diffusion_that_cannot_move_is_a_wiener_process_with_drift():
    still = replace(
        DIFFUSION, run_in=None, initial=(-0.2, 0.1), trend_reversion=0, variance_reversion=0
    )
    # From scripts/figures/mcleish_metzler.py.
    close(still.default_probabilities([5], paths=64)["probability"], 0.16495769559, 1e-9)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("model", [LINEAR, DIFFUSION], ids=["linear", "diffusion"])
def test_the_exported_curve_and_the_plotted_paths_have_the_models_law(model):
    curve = model.default_curve(TODAY, DAYS, years=6)
    assert isinstance(curve, ql.HazardRateCurve)
    times = qx.MonteCarloEngine(model, rate(0.0), paths=20_000).default_times(ALIKE, at(5))
    rates = np.isfinite(times).mean(axis=1)
    error = np.hypot(
        rates.std() / len(rates) ** 0.5,
        model.default_probabilities([5])["probability_error"][0] or 0,
    )
    assert abs(rates.mean() - curve.defaultProbability(at(5))) < 4 * error
    paths = model.sample_paths([0, 2.5, 5], 20_000)
    assert paths.columns == ["path", "time", "trend", "variance", "default_rate"]
    ends = paths.filter(time=5)["default_rate"]
    assert abs(ends.mean() - rates.mean()) < 4 * np.hypot(error, ends.std() / len(ends) ** 0.5)
    # Both laws' mean trend is location + right - left.
    assert abs(paths["trend"].mean() - 0.0643) < 4 * paths["trend"].std() / len(ends) ** 0.5


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("model", [LINEAR, DIFFUSION], ids=["linear", "diffusion"])
def test_a_fitted_x0_meets_each_curve_at_the_horizon(model):
    hazards = [0.002, 0.02, 0.2, 0.0]
    starts = replace(model, x0="fit").starts(pool_of(hazards), DAYS)["x0"]
    for level, x0 in zip(hazards[:3], starts, strict=False):
        _, value, _ = replace(model, x0=x0).default_probabilities([5]).row(0)
        close(value, -np.expm1(-5 * level), relative=1e-5)
    assert starts[3] > 1e9


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_diffusions_memory_does_not_grow_with_paths():
    script = """
import re, quantlib_ext as qx, support as s
from models.test_dynamic import DIFFUSION, replace
s.set_today(s.TODAY)
trades = s.structure(s.pool_of([0.1]), s.schedule(0.5))
for paths in (10**3, 10**6):
    qx.price(trades, qx.LargePoolEngine(replace(DIFFUSION, run_in=0), s.rate(0), paths=paths))
    print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[1])
    few, many = map(int, printed.split())
    # One number a path would be 8,000 kB.
    assert many - few < 2000


def price(trade, model, kind=qx.RecursionEngine):
    return qx.price([trade], kind(model, rate(0.03)))


PROXY, MIXED = qx.ProxyGamma(gamma=2, common_share=0.5), pool_of([0.1, 0.2], [0.3, 0.4])
LATER = qx.Tranche(BUYER, ALIKE, 0, 0.1, schedule(3, start=1), 0.01)
TREE = {
    "period_ends": [at(-1), at(1), at(3)],
    "loading": 0.5,
    "growths": [0.5],
    "probabilities": [0.5],
}
REFUSALS = {
    "a forward contract.*FirstPassageGamma": lambda: price(
        qx.ForwardTranche(BUYER, ALIKE, 0, 0.1, schedule(3, start=1), 0), PROXY
    ),
    "simulation.*FirstPassageGamma": lambda: price(LATER, PROXY, qx.MonteCarloEngine),
    "pay different amounts.*FirstPassageGamma": lambda: price(
        qx.NthToDefault(BUYER, MIXED, 1, schedule(3), 0), PROXY
    ),
    "use MonteCarloEngine": lambda: price(LATER, qx.FirstPassageGamma(gamma=2, common_share=0.5)),
    "too near zero": lambda: qx.FirstPassageGamma(gamma=0.01, common_share=0.5).barriers(
        hazard(1), 1
    ),
    "with ChainedCopula, LoadingTree": lambda: price(qx.TrancheOption(LATER), PROXY),
    "needs names with equal": lambda: price(
        qx.TrancheOption(qx.Tranche(BUYER, MIXED, 0, 0.1, schedule(3, start=1), 0)), CHAIN
    ),
    "must be one of the model's period_ends": lambda: price(
        qx.TrancheOption(qx.Tranche(BUYER, ALIKE, 0, 0.1, schedule(3, start=2), 0)), CHAIN
    ),
    "period_ends end on": lambda: price(qx.Tranche(BUYER, ALIKE, 0, 0.1, schedule(5), 0), CHAIN),
    "one for each of the 1 periods, got 3": lambda: qx.ChainedCopula(
        period_ends=[at(1)], copulas=COPULAS
    ),
    "must be a one-factor copula": lambda: qx.ChainedCopula(period_ends=[at(1)], copulas=PROXY),
    "must have one factor": lambda: qx.ChainedCopula(
        period_ends=[at(1)], copulas=qx.GaussianCopula(loadings=[[0.1, 0.2]])
    ),
    "must be one of period_ends": lambda: qx.LoadingTree(branch_dates=[at(2)], **TREE),
    "has passed": lambda: price(LATER, qx.LoadingTree(branch_dates=[at(-1)], **TREE)),
    "left must be at least": lambda: qx.Laplace(0, 1, 0),
    "x0 must be a number, got 'auto'": lambda: replace(LINEAR, x0="auto"),
    "for V to have a mean": lambda: replace(DIFFUSION, log_variance=qx.Laplace(0, 1, 1)),
    "either run_in, or initial": lambda: replace(DIFFUSION, initial=(0, 0.1)),
    "no x0 gives the curve of obligor 'N0'": lambda: replace(LINEAR, x0="fit").starts(
        pool_of([9.0])
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_has_no_meaning_is_refused(message):
    with pytest.raises(qx.Error, match=message):
        REFUSALS[message]()
