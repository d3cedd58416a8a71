"""The implied factor with given parameters, against an enumeration of every outcome."""

import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, optimize, special

import quantlib_ext as qx
from quantlib_ext.engines import methods
from support import (
    BUYER,
    DAYS,
    PERIOD_END,
    SELLER,
    TODAY,
    at,
    close,
    pool_of,
    rate,
    schedule,
    set_today,
    structure,
)

ENDS = [200, 500, 1000]
MODEL = qx.ImpliedFactor(
    weights=[0.5, 0.3, 0.1, 0.07, 0.03],
    period_ends=[TODAY + days for days in ENDS],
    levels=[[0.2, 1, 2, 5, 60], [0.1, 2, 0.5, 30, 4], [1, 0.3, 9, 2, 1]],
    tilts=[[-2, 0, 1, -1, 4], [2, -1, 0, 4, 1], [0, 3, -3, 1, 2]],
)
HAZARDS, RECOVERIES = np.array([0.01, 0.04, 0.1, 0.3, 0.05]), np.array([0.4, 0.213, 0.8, 0.55, 0])
NOTIONALS = np.array([1, 1.37, 2, 0.77, 1])
POOL, ZERO = pool_of(HAZARDS, RECOVERIES, NOTIONALS), rate(0.0)
STRIKES = np.array([0, 0.1, 0.25, 0.6, 1])


def chances(hazard, recovery):
    """The two recoveries, and a function from days to each one's probability by state."""
    high, low = (1, 2 / 3) if recovery > 2 / 3 else (2 / 3, 0)
    share, w = (high - recovery) / (high - low), MODEL.weights
    knots = np.array([0, *ENDS, ENDS[-1] + 365, ENDS[-1] + 730])
    own, alive, steps = -np.expm1(-hazard * knots / 360), np.ones(len(w)), []
    for period, p in enumerate(own[1:]):
        x, y = MODEL.levels[min(period, 2)], MODEL.tilts[min(period, 2)]
        b = optimize.brentq(
            lambda b, s=alive, x=x, p=p: w @ (s * np.exp(-b * x)) - 1 + p, 0, 99, xtol=1e-16
        )
        lost, alive, severe = -alive * np.expm1(-b * x), alive * np.exp(-b * x), 1.0
        if share < 1:
            a = optimize.brentq(
                lambda a, m=w * lost, y=y: m @ (special.expit(a + y) - share), -50, 50
            )
            severe = special.expit(a + y)
        steps.append([lost * (1 - severe), lost * severe])

    def by(days):
        parts = ((-math.expm1(-hazard * days / 360) - own[:-1]) / np.diff(own)).clip(0, 1)
        return np.tensordot(parts, steps, 1)

    return np.array([high, low]), by


NAMES = list(map(chances, HAZARDS, RECOVERIES))


def outcomes(start, end):
    """Every outcome's probability, loss and recovery, from the defaults between two days."""
    rows = []
    for (levels, by), notional in zip(NAMES, NOTIONALS / NOTIONALS.sum(), strict=True):
        q = by(end) - by(start)
        paid = [(p, notional * (1 - r), notional * r) for p, r in zip(q, levels, strict=True)]
        rows.append([(1 - q.sum(axis=0), 0, 0), *paid])
    parts = (zip(*outcome, strict=True) for outcome in itertools.product(*rows))
    return np.transpose([(MODEL.weights @ math.prod(p), sum(x), sum(r)) for p, x, r in parts])


def layers(amounts):
    return np.diff(np.minimum.outer(amounts, STRIKES), axis=1) / np.diff(STRIKES)


@pytest.mark.parametrize(("start", "end"), [(0, 90), (0, 500), (0, 1620), (360, 450), (180, 1440)])
def test_tranches_against_an_enumeration(start, end):
    terms = qx.Conventions.plain(DAYS, False, False, amortizes_recovery=True)
    kind, dates = (
        qx.ForwardTranche if start else qx.Tranche,
        ql.Schedule([TODAY + start, TODAY + end]),
    )
    trades = structure(POOL, dates, STRIKES, 1.0, kind, notional=1, conventions=terms)
    prices = qx.price(trades, qx.RecursionEngine(MODEL, ZERO, tolerance=1e-11))
    p, lost, recovered = outcomes(start, end)
    close(prices["default_leg"], p @ layers(lost), 1e-10)
    left = p @ (layers(1 - recovered) - layers(lost))
    close(-prices["coupon_leg"], left * (end - start) / 360, 1e-10)


@pytest.mark.parametrize(("start", "end"), [(0, 900), (360, 1440)])
def test_the_large_pool_loses_each_states_mean(start, end):
    means = sum(
        notional * (1 - levels) @ (by(end) - by(start))
        for (levels, by), notional in zip(NAMES, NOTIONALS / NOTIONALS.sum(), strict=True)
    )
    dates = ql.Schedule([TODAY + start, TODAY + end])
    trades = structure(POOL, dates, STRIKES, kind=qx.ForwardTranche, conventions=PERIOD_END)
    prices = qx.price(trades, qx.LargePoolEngine(MODEL, ZERO))
    close(prices["expected_loss_fraction"], MODEL.weights @ layers(means), 1e-12)


@pytest.mark.parametrize(("start", "rank"), [(0, 1), (0, 3), (360, 2)])
def test_a_basket_pays_what_its_default_recovers_in_that_state_and_period(start, rank):
    def paying(day):
        q = [(by(day) - by(start)).sum(axis=0) for _, by in NAMES]
        total = 0.0
        for i, (levels, by) in enumerate(NAMES):
            others = q[:i] + q[i + 1 :]
            chance = sum(
                math.prod(p if j in gone else 1 - p for j, p in enumerate(others))
                for gone in itertools.combinations(range(4), rank - 1)
            )
            total += NOTIONALS[i] * (1 - levels) @ (by(day + 0.01) - by(day - 0.01)) / 0.02 * chance
        return MODEL.weights @ total

    edges = [start, *(end for end in ENDS if end > start), 1080]
    exact = sum(
        integrate.fixed_quad(np.vectorize(paying), *ends, n=8)[0]
        for ends in itertools.pairwise(edges)
    )
    dates = schedule(3, start / 360, 1)
    basket = qx.ForwardNthToDefault(BUYER, POOL, rank, dates, 0.0, conventions=PERIOD_END)
    close(qx.price(basket, qx.RecursionEngine(MODEL, ZERO))["npv"], exact, relative=1e-7)


@pytest.mark.parametrize("hazard", [0, 1e-9, 0.02, 3, 80])
@pytest.mark.parametrize("recovery", [0, 1e-6, 0.4137, 2 / 3, 0.9])
def test_a_name_keeps_its_expected_loss_on_any_date(hazard, recovery):
    days = np.array([1, 77, 200, 201, 999, 1001, 9000])
    engine = qx.RecursionEngine(MODEL, ZERO)
    law = engine.loss_distribution(pool_of([hazard], recovery), [TODAY + int(day) for day in days])
    means = (
        (law["loss_fraction"] * law["probability"]).to_numpy().reshape(len(days), -1).sum(axis=1)
    )
    close(means, (recovery - 1) * np.expm1(-hazard * days / 360), 1e-12)


def test_extreme_levels_and_tilts_still_keep_the_curves():
    random, pool = np.random.default_rng(0), pool_of([0.01, 1e-9, 5], [0.4, 0.666, 1e-9])
    for _ in range(20):
        levels, tilts = random.uniform(-39, 39, (2, 3, 5))
        model = replace(MODEL, levels=np.exp(levels), tilts=tilts)
        law = qx.RecursionEngine(model, ZERO).loss_distribution(pool, at(2))
        exact = np.mean([-0.6 * math.expm1(-0.02), 0.334 * 2e-9, -(1 - 1e-9) * math.expm1(-10)])
        close((law["loss_fraction"] * law["probability"]).sum(), exact, 1e-11)


def test_it_is_consistent_over_time():
    report = qx.consistency(MODEL, POOL, [TODAY + days for days in range(50, 2000, 150)])
    assert report.passed
    assert abs(report.gap) < 1e-9


def test_simulated_losses_and_default_times_come_from_the_same_paths():
    engine, day = qx.MonteCarloEngine(MODEL, ZERO, paths=2**16), TODAY + 720
    law, (p, lost, _) = engine.loss_distribution(POOL, day), outcomes(0, 720)
    assert law["loss_fraction"].max() < 1.001
    levels, shares = law.select("loss_fraction", "probability").to_numpy().T
    close(shares @ layers(levels), p @ layers(lost), 0.006)
    defaults = np.isfinite(engine.default_times(POOL, day))
    close(defaults.mean(axis=0), -np.expm1(-2 * HAZARDS), 0.006)
    first = qx.NthToDefault(
        BUYER, POOL, 1, schedule(2, step=2), 1.0, notional=1, conventions=PERIOD_END
    )
    close(-qx.price(first, engine)["coupon_leg"] / 2, 1 - defaults.any(axis=1).mean(), 1e-12)


@pytest.mark.parametrize("kind", ["tranche", "forward", "basket"])
def test_the_adjoint_agrees_with_repricing_in_every_bucket(kind, monkeypatch):
    # The third name's recovery rises past 2/3, and the last has defaulted.
    pool = pool_of([*HAZARDS, 0.1], [0.4, 0.213, 0.66, 0.8, 0, 0.3], [*NOTIONALS, 1], {5})
    spot = qx.standard_schedule(TODAY, "2Y")
    trades = {
        "tranche": structure(pool, spot, [0.05, 0.2, 0.45, 1])[::2],
        "forward": structure(pool, schedule(4, 2, 1), [0.1, 0.3], kind=qx.ForwardTranche),
        "basket": [
            qx.NthToDefault(SELLER, pool, 3, spot, 0.02),
            qx.NthToDefault(BUYER, pool, 2, spot, 0.02, notional=3),
        ],
    }[kind]
    engine = qx.RecursionEngine(MODEL, rate(0.03))
    with monkeypatch.context() as patch:
        patch.setattr("quantlib_ext.sensitivities.by_name._bumped", None)
        swept = qx.risk(trades, engine)
    monkeypatch.setattr(methods, "has_adjoint", lambda *_: False)
    bumped = qx.risk(trades, engine)
    for column in ("cs01", "cs01_1Y", "cs01_3Y", "cs01_5Y", "recovery01", "jump_to_default"):
        close(swept[column], bumped[column], 2e-5 * bumped[column].abs().max())


def test_it_has_no_derivative_by_date():
    with pytest.raises(qx.InputError, match="a one-factor copula or BaseCorrelation"):
        qx.default_probability_risk(
            structure(POOL, schedule(1))[0], qx.RecursionEngine(MODEL, ZERO)
        )


def test_periods_that_have_ended_drop_out():
    set_today(TODAY + 300)
    rest = replace(
        MODEL, period_ends=MODEL.period_ends[1:], levels=MODEL.levels[1:], tilts=MODEL.tilts[1:]
    )
    trades = structure(POOL, schedule(4), STRIKES)
    old, new = (qx.price(trades, qx.RecursionEngine(model, ZERO)) for model in (MODEL, rest))
    assert old.equals(new)


def test_a_curve_may_end_within_a_period():
    curve = ql.HazardRateCurve([TODAY, at(2.25)], [0.05, 0.05], DAYS)
    pool, engine = qx.Pool.homogeneous(5, curve), qx.RecursionEngine(MODEL, ZERO)
    cut = replace(MODEL, period_ends=[*MODEL.period_ends[:2], at(2.25)])
    trades = structure(pool, schedule(2), STRIKES)
    assert qx.price(trades, engine).equals(qx.price(trades, qx.RecursionEngine(cut, ZERO)))
    jumps = (
        qx.risk(trades[0], e)["jump_to_default"] for e in (engine, qx.RecursionEngine(cut, ZERO))
    )
    close(*jumps, 1e-12)


def test_it_survives_a_file_and_a_pickle(tmp_path):
    qx.save_model(MODEL, tmp_path / "model.json")
    assert qx.load_model(tmp_path / "model.json") == MODEL == pickle.loads(pickle.dumps(MODEL))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [0.5, 0.3, 0.1, 0.1, 0.1]}, "sum to 1"),
        ({"weights": [0.6, 0.3, 0.1, 0, 0]}, "above 0"),
        ({"levels": MODEL.levels.T}, r"the shape \(3, 5\), got \(5, 3\)"),
        ({"levels": 0 * MODEL.levels}, "each of levels must be from"),
        ({"tilts": 20 * MODEL.tilts}, "each of tilts must be from -40 to 40, got 80"),
        ({"period_ends": MODEL.period_ends[::-1]}, "period_ends must rise"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(qx.InputError, match=message):
        replace(MODEL, **change)
