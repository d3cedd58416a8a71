"""Every model with every contract: the recursion against simulation. A new model joins MODELS."""

import numpy as np
import pytest

import quantlib_ext as qx
from support import BUYER, SELLER, TODAY, close, pool_of, rate, schedule, structure

POOL = pool_of(
    [0.01, 0.02, 0.02, 0.04, 0.07, 0.1, 0.15, 0.3, 0.05],
    [0.4, 0.2, 0.6, 0.4, 0.1, 0.5, 0.7, 0.3, 0.4],
    [1, 2, 2, 1, 3, 1, 2, 1, 1],
    defaulted={8},
)
RANDOM = np.random.default_rng(2)
MODELS = {
    "gaussian": qx.GaussianCopula(correlation=0.3),
    "gaussian, full correlation": qx.GaussianCopula(correlation=1),
    "gaussian, loadings": qx.GaussianCopula(loadings=[1, 0.9, -0.4, 0, 0.5, 0.7, -1, 0.2, 0.1]),
    "gaussian, two factors": qx.GaussianCopula(loadings=RANDOM.uniform(-0.2, 0.65, (9, 2))),
    "gaussian, seven factors": qx.GaussianCopula(loadings=RANDOM.uniform(-0.1, 0.37, (9, 7))),
    "double t": qx.DoubleTCopula(correlation=0.4, factor_dof=3.5, name_dof=2.5),
    "double t, loadings": qx.DoubleTCopula(loadings=np.linspace(-0.6, 1, 9), factor_dof=4),
    "nig": qx.NIGCopula(correlation=0.3, alpha=0.8, skew=-0.5),
    "gamma": qx.GammaCopula(shape=1.5, common_share=0.4),
    "clayton": qx.ClaytonCopula(theta=0.7),
}
SPOT, FORWARD = qx.standard_schedule(TODAY, "2Y"), schedule(4, start=2, step=1)


def baskets(kind, dates, ranks):
    return [
        kind(SELLER, POOL, rank, dates, 0.02, upfront=0.01, notional=notional)
        for rank in ranks
        for notional in (None, 10)
    ]


CONTRACTS = {
    "tranche": structure(POOL, SPOT, [0, 0.1, 0.25, 0.8, 1]),
    "forward tranche": structure(POOL, FORWARD, [0, 0.1, 0.25, 1], kind=qx.ForwardTranche),
    "basket": baskets(qx.NthToDefault, SPOT, [2, 4]),
    "forward basket": baskets(qx.ForwardNthToDefault, FORWARD, [1, 3]),
}


@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize("model", MODELS)
def test_recursion_agrees_with_simulation(model, contract):
    exact = qx.price(CONTRACTS[contract], qx.RecursionEngine(MODELS[model], rate(0.03)))
    assert exact["npv_error"].is_null().all() == (model != "gaussian, seven factors")
    notionals = [trade.notional() for trade in CONTRACTS[contract]]
    for sobol in (False, True):
        engine = qx.MonteCarloEngine(MODELS[model], rate(0.03), paths=2**18, seed=1, sobol=sobol)
        sampled = qx.price(CONTRACTS[contract], engine)
        for column in ("npv", "fair_spread"):
            errors = np.hypot(sampled[f"{column}_error"], exact[f"{column}_error"].fill_null(0))
            assert ((sampled[column] - exact[column]).abs() <= 4 * errors + 1e-12).all()
        # An inflated error would pass anything. No path's value is as large as the notional.
        assert (sampled["npv_error"].to_numpy() < np.array(notionals) / 2**9).all()


@pytest.mark.parametrize("model", MODELS)
def test_each_name_keeps_its_own_curve(model):
    engine = qx.RecursionEngine(MODELS[model], rate(0.03), tolerance=1e-9)
    # With notionals that are powers of two, the loss tells who has defaulted.
    hazards = np.array([0.3, 1e-4, 0.02, 0.0, 2.0, 0.1, 0.005, 0.05, 0.02])
    law = engine.loss_distribution(pool_of(hazards, 0.0, 2.0 ** np.arange(9)), TODAY + 720)
    defaulted = (law["loss_fraction"].to_numpy() * 511).round().astype(int)[:, None] >> range(9) & 1
    sampled = "probability_error" in law.columns
    close(
        law["probability"].to_numpy() @ defaulted,
        -np.expm1(-2 * hazards),
        1e-4 if sampled else 1e-9,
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
