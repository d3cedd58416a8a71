"""Every model with every contract: the recursion against simulation. A new model joins MODELS."""

from dataclasses import replace

import numpy as np
import pytest

import quantlib_ext as qx
from support import BUYER, SELLER, TODAY, close, gaussian, pool_of, rate, schedule, structure

POOL = pool_of(
    [0.01, 0.02, 0.02, 0.04, 0.07, 0.1, 0.15, 0.3, 0.05],
    [0.4, 0.2, 0.6, 0.4, 0.1, 0.5, 0.7, 0.3, 0.4],
    [1, 2, 2, 1, 3, 1, 2, 1, 1],
    defaulted={8},
)
RANDOM = np.random.default_rng(2)
LAWS = {"trend": qx.Laplace(0, 0.1, 0.1), "log_variance": qx.Laplace(-2, 0.3, 0.5), "rho": 0.6}
SAMPLED = ("gaussian, seven factors", "chain", "tree", "general tree", "diffusion")
OWN_LAW = ("linear", "diffusion", "randomized")
MODELS = {
    "gaussian": qx.GaussianCopula(correlation=0.3),
    "gaussian, full correlation": qx.GaussianCopula(correlation=1),
    "gaussian, loadings": qx.GaussianCopula(loadings=[1, 0.9, -0.4, 0, 0.5, 0.7, -1, 0.2, 0.1]),
    "gaussian, two factors": qx.GaussianCopula(loadings=RANDOM.uniform(-0.2, 0.65, (9, 2))),
    "gaussian, seven factors": qx.GaussianCopula(loadings=RANDOM.uniform(-0.1, 0.37, (9, 7))),
    "double t": qx.DoubleTCopula(correlation=0.4, factor_dof=3.5, name_dof=2.5),
    "double t, loadings": qx.DoubleTCopula(loadings=np.linspace(-0.6, 1, 9), factor_dof=4),
    "student t": qx.StudentTCopula(loadings=np.linspace(-0.3, 0.8, 9), dof=2.5),
    "nig": qx.NIGCopula(correlation=0.3, alpha=0.8, skew=-0.5),
    "gamma": qx.GammaCopula(shape=1.5, common_share=0.4),
    "clayton": qx.ClaytonCopula(theta=0.7),
    "chain": qx.ChainedCopula(
        period_ends=[TODAY + days for days in (300, 720, 1500)],
        copulas=[
            qx.DoubleTCopula(loadings=np.linspace(0.2, 0.9, 9), factor_dof=4),
            qx.GammaCopula(shape=1, common_share=0.5),
            qx.ClaytonCopula(theta=2),
        ],
    ),
    "tree": qx.LoadingTree(
        period_ends=[TODAY + days for days in (300, 600, 1000, 1500)],
        branch_dates=[TODAY + 300, TODAY + 1000],
        loading=0.6,
        growths=[0.4, 1.5],
        probabilities=[0.7, 0.5],
    ),
    "general tree": qx.GeneralLoadingTree(
        period_ends=[TODAY + days for days in (300, 1000, 1500)],
        branch_dates=[TODAY + 300, TODAY + 1000],
        loadings=[0.6, 0.2, 0.9, 1, 0, 0.5, 0.7],
        probabilities=[0.7, 0.1, 0.6],
    ),
    "implied": qx.ImpliedFactor(
        weights=[0.5, 0.3, 0.1, 0.07, 0.03],
        period_ends=[TODAY + days for days in (200, 500, 1000)],
        levels=[[0.2, 1, 2, 5, 60], [0.1, 2, 0.5, 30, 4], [1, 0.3, 9, 2, 1]],
        tilts=[[-2, 0, 1, -1, 4], [2, -1, 0, 4, 1], [0, 3, -3, 1, 2]],
    ),
    "linear": qx.LinearFirstPassage(x0="fit", **LAWS),
    "diffusion": qx.DiffusionFirstPassage(
        x0=0.8,
        trend_reversion=0.5,
        variance_reversion=1,
        run_in=0.5,
        step=0.125,
        euler_step=0.02,
        **LAWS,
    ),
    "randomized": qx.RandomizedFirstPassage(
        names=[
            qx.RandomizedFirstPassage(shape=1.5, rate=0.2),
            qx.RandomizedFirstPassage(shape=[0.5, 4], rate=[0.02, 1], weights=[0.7, 0.3], drift=2),
            qx.RandomizedFirstPassage.zero_drift(shape=2, rate=0.7),
        ]
        * 3,
        loadings=np.linspace(-0.3, 1, 9),
    ),
}
SPOT, FORWARD = qx.standard_schedule(TODAY, "2Y"), schedule(4, start=2, step=1)


def contracts(pool):
    def baskets(kind, dates, ranks):
        terms = {"coupon": 0.02, "upfront": 0.01}
        return [
            kind(SELLER, pool, k, dates, notional=n, **terms) for k in ranks for n in (None, 10)
        ]

    return {
        "tranche": structure(pool, SPOT, [0, 0.1, 0.25, 0.8, 1]),
        "forward tranche": structure(pool, FORWARD, [0, 0.1, 0.25, 1], kind=qx.ForwardTranche),
        "basket": baskets(qx.NthToDefault, SPOT, [2, 4]),
        "forward basket": baskets(qx.ForwardNthToDefault, FORWARD, [1, 3]),
    }


CONTRACTS = contracts(POOL)


def pair(model, contract):
    is_long = model in ("diffusion", "randomized") and "basket" in contract
    return pytest.param(model, contract, marks=[pytest.mark.exhaustive] if is_long else [])


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize(("model", "contract"), [pair(m, c) for m in MODELS for c in CONTRACTS])
def test_recursion_agrees_with_simulation(model, contract):
    exact = qx.price(CONTRACTS[contract], qx.RecursionEngine(MODELS[model], rate(0.03)))
    assert exact["npv_error"].is_null().all() == (model not in SAMPLED)
    notionals = [trade.notional() for trade in CONTRACTS[contract]]
    paths = 2**16 if model == "diffusion" else 2**18
    for sobol in (False, True):
        engine = qx.MonteCarloEngine(MODELS[model], rate(0.03), paths=paths, seed=1, sobol=sobol)
        sampled = qx.price(CONTRACTS[contract], engine)
        for column in ("npv", "fair_spread"):
            errors = np.hypot(sampled[f"{column}_error"], exact[f"{column}_error"].fill_null(0))
            assert ((sampled[column] - exact[column]).abs() <= 4 * errors + 1e-12).all()
        # An inflated error would pass anything. No path's value is as large as the notional.
        assert (sampled["npv_error"].to_numpy() < np.array(notionals) / paths**0.5).all()


@pytest.mark.parametrize("model", MODELS)
def test_many_pools_at_once_have_the_same_prices_on_any_threads(model):
    book = [structure(qx.Pool(POOL), schedule(1, step=1), [0, 0.1 * k])[0] for k in range(1, 8)]
    for kind in (qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine):
        engines = (kind(MODELS[model], rate(0.03), paths=64, threads=n) for n in (4, 1))
        together, alone = (qx.price(book, engine) for engine in engines)
        assert together.equals(alone)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize("correlation", [0, 1])
@pytest.mark.parametrize("kind", [qx.TimeChangedThreshold, qx.HullWhiteThreshold])
def test_threshold_models_agree_with_the_recursion_in_their_limits(kind, correlation, contract):
    """They have no factors. But at 0 names are independent, and at 1 equal curves move as one."""
    dates = {"dates": sorted({*SPOT, *FORWARD})}
    model = kind(
        correlation=correlation, **(dates if kind is qx.HullWhiteThreshold else {"horizon": 3})
    )
    pool = (
        POOL if correlation == 0 else qx.Pool(replace(name, curve=POOL[5].curve) for name in POOL)
    )
    trades = contracts(pool)[contract]
    exact = qx.price(trades, gaussian(correlation))
    sampled = qx.price(trades, qx.MonteCarloEngine(model, rate(0.03), paths=2**16))
    assert ((sampled["npv"] - exact["npv"]).abs() <= 4 * sampled["npv_error"] + 1e-12).all()


@pytest.mark.parametrize("model", [name for name in SAMPLED if name not in OWN_LAW])
def test_each_name_keeps_its_own_curve_on_sampled_factors(model):
    assert qx.consistency(MODELS[model], POOL, [TODAY + 200, TODAY + 720]).passed


@pytest.mark.parametrize("model", [name for name in MODELS if name not in SAMPLED + OWN_LAW])
def test_each_name_keeps_its_own_curve(model):
    engine = qx.RecursionEngine(MODELS[model], rate(0.03), tolerance=1e-9)
    # With notionals that are powers of two, the loss tells who has defaulted.
    hazards = np.array([0.3, 1e-4, 0.02, 0.0, 2.0, 0.1, 0.005, 0.05, 0.02])
    law = engine.loss_distribution(pool_of(hazards, 0.0, 2.0 ** np.arange(9)), TODAY + 720)
    defaulted = (law["loss_fraction"].to_numpy() * 511).round().astype(int)[:, None] >> range(9) & 1
    close(
        law["probability"].to_numpy() @ defaulted,
        -np.expm1(-2 * hazards),
        1e-9,
    )


def test_a_forward_contract_that_starts_today_is_an_ordinary_one():
    pool, engine = (
        pool_of([0.05, 0.1, 0.2], [0.2, 0.4, 0.6]),
        qx.RecursionEngine(MODELS["nig"], rate(0)),
    )
    for plain, forward, terms in [
        (qx.Tranche, qx.ForwardTranche, (0.1, 0.4)),
        (qx.NthToDefault, qx.ForwardNthToDefault, (2,)),
    ]:
        values = qx.price([k(BUYER, pool, *terms, SPOT, 0.01) for k in (plain, forward)], engine)
        assert values.row(0) == values.row(1)
