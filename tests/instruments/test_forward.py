import itertools

import numpy as np
import pytest

import oracle
import quantlib_ext as qx
from support import BUYER, PERIOD_END, TODAY, close, gaussian, hazard, pool_of, rate, schedule

HAZARDS, NOTIONALS = np.array([0.1, 0.5, 0.25, 0.8, 0.3]), np.array([3.0, 1, 2, 4, 5])
TERMS = {"schedule": schedule(3, start=1, step=2), "coupon": 0.5, "conventions": PERIOD_END}


def states():
    """Each name defaults before year 1 (0), by year 3 (1) or later (2); and the chance of that."""
    weights, q = oracle.gaussian_states(-np.expm1(-np.outer([1, 3], HAZARDS)), 0.6, panels=40)
    chances = np.stack([q[:, 0], q[:, 1] - q[:, 0], 1 - q[:, 1]], axis=2)
    every = np.array(list(itertools.product(range(3), repeat=5)))
    return every, weights @ chances[:, range(5), every].prod(axis=2)


def test_the_premium_leg_of_a_forward_basket_agrees_with_enumeration():
    every, chance = states()
    pool = pool_of(HAZARDS, 0.4, NOTIONALS)
    for rank in range(1, 6):
        alive = ((every > 0).sum(axis=1) >= rank) & ((every == 1).sum(axis=1) < rank)
        trades = [qx.ForwardNthToDefault(BUYER, pool, rank, notional=n, **TERMS) for n in (None, 1)]
        legs = -qx.price(trades, gaussian(0.36, 0.0))["coupon_leg"]
        close(legs, [chance @ (alive * ((every > 0) @ NOTIONALS)), chance @ alive], 1e-7)


def test_a_forward_tranche_agrees_with_enumeration():
    every, chance = states()
    losses = (every == 1) @ NOTIONALS * 0.6 / 15
    trade = qx.ForwardTranche(BUYER, pool_of(HAZARDS, 0.4, NOTIONALS), 0.1, 0.3, **TERMS)
    actual = qx.price([trade], gaussian(0.36))["expected_loss_fraction"]
    close(actual, oracle.tranche_losses(losses, chance, [0.1, 0.3]), 1e-7)


def test_an_ordinary_tranche_that_starts_later_is_eroded_but_not_paid():
    every, chance = states()
    by_date = [(every <= k) @ NOTIONALS * 0.6 / 15 for k in (0, 1)]
    before, after = (oracle.tranche_losses(losses, chance, [0.1, 0.3]) for losses in by_date)
    trade = qx.Tranche(BUYER, pool_of(HAZARDS, 0.4, NOTIONALS), 0.1, 0.3, notional=1, **TERMS)
    close(qx.price([trade], gaussian(0.36, 0.0))["default_leg"], after - before, 1e-7)


def test_past_defaults_are_ignored_before_the_start():
    seasoned = pool_of(HAZARDS, 0.4, NOTIONALS, defaulted={4})
    survivors = pool_of(HAZARDS[:4], 0.4, NOTIONALS[:4])
    trades = [
        qx.ForwardTranche(BUYER, seasoned, 1 / 15, 3 / 15, **TERMS),
        qx.ForwardTranche(BUYER, survivors, 0.1, 0.3, **TERMS),
        qx.ForwardNthToDefault(BUYER, seasoned, 2, **TERMS),
        qx.ForwardNthToDefault(BUYER, survivors, 2, **TERMS),
        qx.ForwardNthToDefault(BUYER, seasoned, 5, **TERMS),
    ]
    values = qx.price(trades, gaussian(0.3))[:, :7].to_numpy()
    close(values[[0, 2]], values[[1, 3]], 1e-12)
    assert not values[4].any()


def test_once_started_only_later_defaults_count():
    def pool(*past):
        alive = [qx.Obligor(name, hazard(0.1)) for name in "AB"]
        return qx.Pool([*alive, *(qx.Obligor(str(d), None, default_date=TODAY - d) for d in past)])

    dates = schedule(2, start=-0.5)
    trades = [
        qx.ForwardNthToDefault(BUYER, pool(30, 200), 2, dates, 0.01),
        qx.NthToDefault(BUYER, pool(30), 2, dates, 0.01),
    ]
    values = qx.price(trades, gaussian(0.3))
    assert values.row(0) == values.row(1)
    undated = qx.ForwardTranche(BUYER, pool_of([0.1, 0.1], defaulted={1}), 0, 1, dates, 0.01)
    with pytest.raises(qx.InputError, match="'N1' needs a default_date"):
        qx.price([undated], gaussian(0.3))


def test_a_forward_tranche_on_a_pool_with_no_name_left_only_pays_its_coupon():
    trade = qx.ForwardTranche(BUYER, pool_of([0.1], defaulted={0}), 0, 1, **TERMS)
    for kind in (qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine):
        engine = kind(qx.GaussianCopula(loadings=[0.5]), rate(0.0))
        assert qx.price([trade], engine)["npv"][0] == -1
