"""Identities that hold for any pool, with extreme values among the inputs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import quantlib_ext as qx
from support import BUYER, TODAY, at, close, gaussian, pool_of, rate, schedule, structure

NAME = st.tuples(
    st.sampled_from([0, 1e-9, 0.01, 5]) | st.floats(0, 0.5),
    st.sampled_from([0, 0.4, 1]) | st.floats(0, 1),
    st.sampled_from([1, 2]) | st.floats(0.01, 100),
    st.sampled_from([-1, 0, 1]) | st.floats(-1, 1),
)
NAMES = st.lists(NAME, min_size=1, max_size=10)
CORRELATION = st.sampled_from([0, 1]) | st.floats(0, 1)


def book(names, **options):
    hazards, recoveries, notionals, loadings = zip(*names, strict=True)
    pool = pool_of(hazards, recoveries, notionals)
    dates = schedule(3, step=1)
    trades = [
        *structure(pool, dates),
        qx.NthToDefault(BUYER, pool, (len(pool) + 1) // 2, dates, 0.01),
    ]
    engine = qx.RecursionEngine(qx.GaussianCopula(loadings=loadings), rate(0.03), **options)
    return qx.price(trades, engine), pool


@given(NAMES, CORRELATION, st.sets(st.integers(0, 9), max_size=2), st.sets(st.integers(1, 999)))
def test_tranches_add_up_to_the_pool(names, correlation, defaulted, cuts):
    pool = pool_of(*np.array(names).T[:3], defaulted=defaulted)
    dates = qx.standard_schedule(TODAY, "2Y")
    strikes = [0, *(cut / 1000 for cut in sorted(cuts)), 1]
    parts = qx.price(structure(pool, dates, strikes, upfront=0.1), gaussian(correlation))
    whole = qx.price(structure(pool, dates, [0, 1], upfront=0.1), gaussian(0.5))
    for column in ("npv", "default_leg", "coupon_leg", "accrued"):
        close(parts[column].sum(), whole[column][0], 1e-9 * pool.notional)
    losses = parts["expected_loss_fraction"].to_numpy()
    assert losses.min() >= 0
    assert (np.diff(losses, prepend=1) <= 1e-8).all()


@given(NAMES, st.randoms(use_true_random=False))
def test_the_order_of_names_changes_nothing(names, random):
    values, pool = book(names)
    shuffled, _ = book(random.sample(names, len(names)))
    close(shuffled["npv"], values["npv"], 1e-13 * pool.notional)


@given(NAMES, CORRELATION)
def test_probabilities_are_a_distribution(names, correlation):
    table = gaussian(correlation).loss_distribution(pool_of(*np.array(names).T[:3]), [at(1), at(9)])
    assert table["probability"].min() >= 0
    for law in table.partition_by("date"):
        close(law["probability"].sum(), 1, 1e-11)
        assert (np.diff(law["loss_fraction"]) >= 0).all()


@given(NAMES)
def test_threads_change_nothing(names):
    assert book(names, threads=1)[0].equals(book(names, threads=3)[0])


def test_threads_change_nothing_on_a_job_large_enough_to_share():
    trades = structure(pool_of(np.geomspace(0.002, 0.05, 400)), schedule(10))
    one, *others = (qx.price(trades, gaussian(0.3, threads=n)) for n in (1, 2, 7))
    assert all(one.equals(other) for other in others)
