import _thread
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy import special, stats

import quantlib_ext as qx
from quantlib_ext import _sobol
from support import (
    BUYER,
    PLAIN,
    TODAY,
    at,
    close,
    gaussian,
    pool_of,
    priced,
    rate,
    schedule,
    structure,
    through,
)

MODEL = qx.GaussianCopula(correlation=0.3)
POOL = pool_of(np.geomspace(0.01, 0.2, 6), [0.2, 0.4, 0.6] * 2)
TRADES = [
    qx.NthToDefault(BUYER, POOL, 2, schedule(5), 0.05, notional=1),
    qx.Tranche(BUYER, POOL, 0.1, 0.9, schedule(3), 0.05),
]


def simulation(model=MODEL, **options):
    return qx.MonteCarloEngine(model, rate(0.03), **options)


@pytest.mark.parametrize("sobol", [False, True])
def test_a_seed_fixes_the_result_on_any_number_of_threads(sobol):
    def values(**options):
        return qx.price(TRADES, simulation(paths=50_001, sobol=sobol, **options))

    assert values(threads=1).equals(values(threads=2))
    assert values(threads=1).equals(values(threads=5))
    assert not values(seed=1).equals(values())


def test_a_trade_sees_the_same_paths_alone_or_in_a_book():
    other = qx.Tranche(BUYER, POOL, 0.2, 0.3, schedule(7, step=0.2), 0.05)
    together, alone = (qx.price(book, simulation()) for book in ([TRADES[1], other], TRADES[1:]))
    close(together.row(0), alone.row(0), relative=1e-10)


@pytest.mark.thinned
@pytest.mark.slow
@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize("column", ["npv", "fair_spread"])
def test_the_standard_error_is_the_spread_over_seeds(sobol, column):
    exact = qx.price(TRADES, gaussian(0.3))[column]
    runs = [qx.price(TRADES, simulation(paths=3000, seed=s, sobol=sobol)) for s in range(300)]
    misses = np.array([run[column] - exact for run in runs])
    variances = np.array([run[f"{column}_error"] ** 2 for run in runs])
    # A root mean square of 300 has a relative error of 4%.
    close(np.sqrt((misses**2).mean(axis=0) / variances.mean(axis=0)), [1, 1], 0.16)


def test_sobol_points_beat_pseudo_random_ones():
    plain, sobol = (qx.price(TRADES, simulation(sobol=s))["npv_error"] for s in (False, True))
    assert (2 * sobol < plain).all()


def test_the_direction_numbers_are_joe_and_kuos():
    numbers = np.array(_sobol.direction_numbers(300))
    points = stats.qmc.Sobol(300, scramble=False).random_base2(12)
    for bit in range(12):
        close(numbers[:, bit] / 2**32, points[2 ** (bit + 1) - 1])


def test_default_times_follow_each_curve_and_the_full_matrix():
    matrix = np.array([[1, 0.8, 0, -0.5], [0.8, 1, 0, -0.2], [0, 0, 1, 0], [-0.5, -0.2, 0, 1]])
    curves = [through([0.3, 2, 5], [0.2, 0.2, 0.9]), through([5], [0.5]), None, through([5], [0.3])]
    pool = qx.Pool(qx.Obligor(str(i), c, defaulted=c is None) for i, c in enumerate(curves))
    paths = 400_000
    times = simulation(qx.GaussianCopula(correlation=matrix), paths=paths).default_times(
        pool, at(5)
    )
    assert times.shape == (paths, 4)
    assert not times[:, 2].any()
    assert ((times <= 5) | np.isposinf(times)).all()

    def agrees(events, probability):
        return abs(events.mean() - probability) <= 4 * (probability / paths) ** 0.5

    for t in (0.001, 0.1234, 1, 2.71, 5):
        assert all(
            agrees(times[:, i] <= t, curves[i].defaultProbability(float(t))) for i in (0, 1, 3)
        )
    for i, j in [(0, 1), (0, 3), (1, 3)]:
        scores = special.ndtri(
            [curves[i].defaultProbability(3.0), curves[j].defaultProbability(4.0)]
        )
        joint = stats.multivariate_normal(cov=matrix[np.ix_([i, j], [i, j])]).cdf(scores)
        assert agrees((times[:, i] <= 3) & (times[:, j] <= 4), joint)


def test_prices_are_made_on_the_default_times_that_users_get():
    engine = simulation(qx.ClaytonCopula(theta=1), paths=5000, seed=3)
    times = engine.default_times(POOL, at(5))
    second = times.argsort(axis=1)[:, 1]
    paid = np.isfinite(times[range(5000), second]) * (1 - np.array([0.2, 0.4, 0.6] * 2))[second]
    close(priced(TRADES[0], engine).expectedLoss(at(5)), paid.mean(), 1e-12)


@pytest.mark.parametrize("correlation", [0.3, 1])
def test_a_flat_matrix_is_the_one_factor_model(correlation):
    pool = pool_of([0.05] * 4, [0.1, 0.3, 0.5, 0.9])
    trades = [qx.NthToDefault(BUYER, pool, k, schedule(5), 0.01, conventions=PLAIN) for k in (1, 3)]
    matrix = ql.Matrix((correlation + (1 - correlation) * np.eye(4)).tolist())
    sampled = qx.price(trades, simulation(qx.GaussianCopula(correlation=matrix)))
    exact = qx.price(trades, gaussian(correlation))
    assert ((sampled["npv"] - exact["npv"]).abs() < 4 * sampled["npv_error"]).all()


def test_the_sampled_loss_distribution_agrees_with_the_exact_one():
    sampled, exact = (e.loss_distribution(POOL, [at(5)]) for e in (simulation(), gaussian(0.3)))
    close(sampled["loss_fraction"], exact["loss_fraction"], 1e-14)
    misses = (sampled["probability"] - exact["probability"]).abs()
    assert (misses <= 4 * sampled["probability_error"] + 1e-12).all()


def test_an_instrument_gives_the_standard_errors_of_its_row():
    trade = priced(structure(POOL, qx.standard_schedule(TODAY, "1Y"))[0], simulation())
    errors = qx.price([trade], simulation()).select("npv_error", "fair_spread_error").row(0)
    assert min(errors) > 0
    assert (trade.errorEstimate(), trade.fairSpreadError()) == errors


def test_a_finished_trade_has_no_error():
    expired = structure(POOL, qx.standard_schedule(TODAY - 900, "1Y"))[0]
    assert priced(expired, simulation()).errorEstimate() == expired.NPV() == 0


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_a_run_that_would_take_an_hour(threads):
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        qx.price(TRADES, simulation(paths=10**10, threads=threads))
    assert qx.price(TRADES, simulation(paths=100, threads=threads))["npv"].is_finite().all()


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_paths():
    script = """
import re, quantlib_ext as qx, support as s
s.set_today(s.TODAY)
trade = qx.NthToDefault(s.BUYER, s.pool_of([0.1] * 5), 1, s.schedule(5), 0.01)
model = qx.GaussianCopula(correlation=0.3)
for paths in (10**4, 10**7):
    qx.price([trade], qx.MonteCarloEngine(model, s.rate(0), paths=paths))
    print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[1])
    few, many = map(int, printed.split())
    # One byte a path would be 10,000 kB.
    assert many - few < 5000
