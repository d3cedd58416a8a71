"""A payer less a receiver is the forward, whose upfront is paid at expiry."""

import numpy as np
import pytest

import quantlib_ext as qx
from support import BUYER, PLAIN, SELLER, at, close, hazard, priced, rate, schedule

POOL = qx.Pool.homogeneous(12, hazard(0.04))
CHAIN = qx.ChainedCopula(
    period_ends=[at(1), at(2), at(3)], copulas=qx.GaussianCopula(correlation=0.4)
)
ENGINE = qx.RecursionEngine(CHAIN, rate(0.05))


def option(side, kind=qx.Tranche, strikes=(0.02, 0.2), start=1, engine=ENGINE, **terms):
    tranche = kind(side, POOL, *strikes, schedule(3, start), 0.03, notional=100, **terms)
    return priced(qx.TrancheOption(priced(tranche, engine)), engine)


@pytest.mark.parametrize("kind", [qx.Tranche, qx.ForwardTranche])
@pytest.mark.parametrize("strikes", [(0.02, 0.2), (0.3, 1)])
@pytest.mark.parametrize("conventions", [None, PLAIN], ids=["standard", "plain"])
@pytest.mark.parametrize(("start", "upfront"), [(1, 0.15), (2, -0.04), (0, 0.15)])
def test_parity(kind, strikes, conventions, start, upfront):
    terms = {"upfront": upfront, "conventions": conventions}
    payer, receiver = (option(side, kind, strikes, start, **terms) for side in (BUYER, SELLER))
    close(payer.NPV() - receiver.NPV(), payer.forwardValue(), 2e-5)
    assert receiver.forwardValue() == -payer.forwardValue()


def test_the_upfront_is_paid_at_expiry_on_what_is_left():
    free, paid = (option(BUYER, upfront=upfront) for upfront in (0.0, 0.15))
    close(free.forwardValue(), free.tranche().NPV(), 1e-12)
    left = 100 * (1 - free.tranche().expectedLoss(at(1)))
    close(free.forwardValue() - paid.forwardValue(), 0.15 * left * np.exp(-0.05), 1e-5)
    assert option(BUYER, start=-1).forwardValue() == 0


def test_a_simulated_forward_has_an_error():
    engine = qx.MonteCarloEngine(CHAIN, rate(0.05), paths=2**13)
    sampled, exact = option(BUYER, upfront=0.15, engine=engine), option(BUYER, upfront=0.15)
    assert 0 < sampled.forwardValueError() < 1
    close(sampled.forwardValue(), exact.forwardValue(), 4 * sampled.forwardValueError())
