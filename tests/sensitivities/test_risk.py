"""Risk against moving real quotes, bootstrapping again in QuantLib, and repricing."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from support import (
    BUYER,
    PERIOD_END,
    SELLER,
    TODAY,
    at,
    close,
    gaussian,
    hazard_curve,
    pool_of,
    priced,
    rate,
    schedule,
    through,
)

pytestmark = pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")

RATE = ql.YieldTermStructureHandle(rate(0.03))
TENORS = ["1Y", "3Y", "5Y", "7Y", "10Y"]
SPREADS = np.outer([15, 40, 40, 90, 200, 700], [0.6, 0.8, 1, 1.1, 1.15]) * 1e-4
RECOVERIES = np.array([0.4, 0.3, 0.3, 0.4, 0.55, 0.2])
SIX, FIVE = qx.standard_schedule(TODAY, "6Y"), qx.standard_schedule(TODAY, "5Y")
GAUSSIAN = qx.GaussianCopula(correlation=0.3)
SKEW = qx.BaseCorrelation(detachments=[0.1, 0.5], correlations=[0.25, 0.5])


def market(spreads=SPREADS, recoveries=RECOVERIES, notionals=(1e6,) * 6, failed=None):
    def name(i):
        curve = hazard_curve(
            list(zip(map(ql.Period, TENORS), spreads[i], strict=True)), recoveries[i], RATE
        )
        return qx.Obligor(
            f"N{i}", curve, recovery=recoveries[i], notional=notionals[i], defaulted=i == failed
        )

    return qx.Pool([qx.Obligor("gone", None, notional=1e6, defaulted=True), *map(name, range(6))])


def mezzanine(pool):
    return qx.Tranche(SELLER, pool, 0.1, 0.33, SIX, 0.03, notional=1e7)


CASES = {
    "gaussian": (mezzanine, GAUSSIAN),
    "senior": (lambda pool: qx.Tranche(BUYER, pool, 0.3, 0.85, FIVE, 0.05), GAUSSIAN),
    "top": (lambda pool: qx.Tranche(BUYER, pool, 0.25, 1, FIVE, 0.05), GAUSSIAN),
    "loadings": (mezzanine, qx.GaussianCopula(loadings=[0, 1, 0.9, -0.4, 0, 0.5, 0.7])),
    "t": (mezzanine, qx.DoubleTCopula(correlation=0.4, factor_dof=4, name_dof=4)),
    "gamma": (mezzanine, qx.GammaCopula(shape=1.5, common_share=0.4)),
    "clayton": (mezzanine, qx.ClaytonCopula(theta=0.7)),
    "skew": (mezzanine, SKEW),
    "stochastic recovery": (mezzanine, replace(GAUSSIAN, recovery=qx.StochasticRecovery())),
    "basket": (lambda pool: qx.NthToDefault(BUYER, pool, 2, FIVE, 0.02, notional=1e7), GAUSSIAN),
    "forward": (
        lambda pool: qx.ForwardTranche(BUYER, pool, 0, 0.2, schedule(4, 1), 0.02),
        GAUSSIAN,
    ),
    "large pool": (mezzanine, GAUSSIAN),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_risk_by_name_against_repricing(case):
    make, model = CASES[case]
    kind = qx.LargePoolEngine if case == "large pool" else qx.RecursionEngine
    engine = kind(model, RATE, tolerance=1e-9)
    trade = priced(make(market()), engine)
    ours, base = qx.risk(trade, kind(model, RATE)), trade.NPV()
    assert ours["name"].to_list() == [f"N{i}" for i in range(6)]
    close(
        ours.select(pl.sum_horizontal(f"cs01_{t}" for t in TENORS)).to_series(), ours["cs01"], 1e-8
    )

    def gain(**moved):
        return priced(make(market(**moved)), engine).NPV() - base

    for i, row in enumerate(ours.iter_rows(named=True)):
        one = np.eye(6)[i]
        close(row["cs01"], gain(spreads=SPREADS + 1e-4 * one[:, None]), relative=0.01)
        if i in (1, 5):
            by_tenor = [gain(spreads=SPREADS + 1e-4 * np.outer(one, k)) for k in np.eye(5)]
            close([row[f"cs01_{t}"] for t in TENORS], by_tenor, 0.01 * np.abs(by_tenor).max())
        # Two effects nearly cancel here, each the size of 1.7% on the spread.
        size = abs(row["cs01"]) * SPREADS[i, 2] * 1e4 / 60
        close(row["recovery01"], gain(recoveries=RECOVERIES + 0.01 * one), 0.01 * size)
        after = priced(make(market(failed=i)), engine)
        if case == "basket":
            settled = 1e7 * (1 - RECOVERIES[i])
        else:
            settled = (after.expectedLoss(TODAY) - trade.expectedLoss(TODAY)) * trade.notional()
        expected = after.NPV() - base + (settled if trade.side() == BUYER else -settled)
        close(row["jump_to_default"], expected, 1e-5 * trade.notional())


LAWS = {"trend": qx.Laplace(0, 0.1, 0.1), "log_variance": qx.Laplace(-2, 0.3, 0.5), "rho": 0.6}


@pytest.mark.parametrize(
    "engine",
    [
        qx.RecursionEngine(
            qx.ChainedCopula(period_ends=[at(1), at(3)], copulas=GAUSSIAN), RATE, paths=2048
        ),
        qx.RecursionEngine(qx.LinearFirstPassage(x0="fit", **LAWS), RATE, tolerance=1e-4),
    ],
    ids=["chained", "linear"],
)
def test_bumped_risk_under_dynamic_models_against_repricing(engine):
    def trade(**moved):
        return priced(
            qx.Tranche(SELLER, market(**moved), 0.1, 0.33, schedule(2, step=1), 0.03), engine
        )

    ours, base = qx.risk(trade(), measures=["cs01"]), trade().NPV()
    for i, one in ((1, np.eye(6)[1]), (5, np.eye(6)[5])):
        gain = trade(spreads=SPREADS + 1e-4 * one[:, None]).NPV() - base
        close(ours["cs01"][i], gain, relative=0.01)
        # The linear model reads the curves at five years, long after this trade has ended.
        by_tenor = [
            trade(spreads=SPREADS + 1e-4 * np.outer(one, k)).NPV() - base for k in np.eye(5)
        ]
        close([ours[f"cs01_{t}"][i] for t in TENORS], by_tenor, 0.01 * abs(gain))


def test_risk_on_curves_that_end_at_the_models_horizon():
    pool = qx.Pool(qx.Obligor(str(p), through([5], [p])) for p in (0.05, 0.1))
    trade = qx.Tranche(BUYER, pool, 0, 0.3, schedule(1, step=1), 0.03)
    engine = qx.RecursionEngine(qx.LinearFirstPassage(x0="fit", **LAWS), RATE, tolerance=1e-4)
    ours = qx.risk(trade, engine, measures=["cs01"])
    close(ours["cs01_5Y"], ours["cs01"], relative=0.1)
    close(qx.trade_risk(trade, engine)["cs01"], ours["cs01"].sum(), relative=0.01)


@pytest.mark.parametrize(
    "model",
    [
        qx.TimeChangedThreshold(correlation=0, horizon=5),
        qx.HullWhiteThreshold(correlation=0, dates=[at(k) for k in range(1, 7)]),
    ],
    ids=["time-changed", "hull-white"],
)
def test_a_bump_keeps_the_paths_of_a_threshold_model(model):
    """With no correlation the recursion gives the answer."""
    trade = qx.NthToDefault(BUYER, pool_of([0.01, 0.03]), 1, FIVE, 0.02)
    exact = qx.risk(trade, gaussian(0))["cs01"].to_numpy()
    ours = qx.risk(trade, qx.MonteCarloEngine(model, RATE, paths=2**18), measures=["cs01"])
    assert (abs(ours["cs01"].to_numpy() - exact) < 4 * ours["cs01_error"].to_numpy()).all()
    # On unrelated paths the error would exceed the answer.
    assert (ours["cs01_error"].to_numpy() < 0.35 * exact).all()


@pytest.mark.parametrize(
    "model",
    [GAUSSIAN, qx.GaussianCopula(correlation=0.7), SKEW, CASES["t"][1], CASES["clayton"][1]],
)
def test_the_adjoint_matches_central_differences(model):
    times = [1, 2, 3]
    p = -np.expm1(-np.outer(np.geomspace(0.002, 0.08, 30), times))

    def trade(probabilities):
        names = (
            qx.Obligor(str(i), through(times, row), notional=1 + i % 2)
            for i, row in enumerate(probabilities)
        )
        return qx.Tranche(
            BUYER, qx.Pool(names), 0.03, 0.12, schedule(3, step=1), 0.05, conventions=PERIOD_END
        )

    engine = qx.RecursionEngine(model, RATE, tolerance=1e-12)
    ours = qx.default_probability_risk(trade(p), engine)["derivative"].to_numpy().reshape(p.shape)
    for place in [(0, 2), (11, 0), (18, 2), (29, 1)]:
        step = np.zeros_like(p)
        step[place] = 1e-3 * p[place]
        up, down = (priced(trade(p + sign * step), engine).NPV() for sign in (1, -1))
        close(ours[place], (up - down) / (2 * step[place]), relative=1e-6)


def test_bumped_risk_of_a_remote_basket_is_not_lost_in_the_tolerance():
    trade = qx.NthToDefault(BUYER, pool_of(np.geomspace(1e-4, 1e-3, 10)), 2, FIVE, 0.01, notional=1)
    ours, exact = (
        qx.risk(trade, gaussian(0.99, tolerance=tolerance), measures=["cs01"])["cs01"]
        for tolerance in (None, 1e-12)
    )
    close(ours, exact, relative=1e-3)


@pytest.mark.parametrize("hazard", [1e-4, 1e-7, 1e-10])
def test_the_adjoint_on_nearly_riskless_names(hazard):
    """The first default takes the whole tranche, and a second is too rare to matter."""
    trade = qx.Tranche(
        BUYER, pool_of([hazard] * 3), 0, 0.2, schedule(1, step=1), 0, conventions=PERIOD_END
    )
    ours = qx.default_probability_risk(trade, gaussian(0.05, discount=0.0))["derivative"]
    close(ours, 0.6, relative=1e-5 + 10 * hazard)


@pytest.mark.parametrize("notionals", [1.0, np.sqrt(np.arange(50, 175))])
def test_an_index_pool_at_the_default_tolerance(notionals):
    hazards = np.geomspace(0.002, 0.05, 125)
    engine = gaussian(0.3, tolerance=1e-6 if np.ndim(notionals) else 1e-10)

    def trade(**pool):
        return priced(
            qx.Tranche(
                BUYER, pool_of(hazards, 0.4, notionals, **pool), 0.03, 0.07, FIVE, 0, notional=1
            ),
            engine,
        )

    ours = qx.risk(trade(), gaussian(0.3))["jump_to_default"]
    for i in (0, 124):
        expected = trade(defaulted=[i]).NPV() - trade().NPV()
        close(ours[i], expected, relative=1e-3 if np.ndim(notionals) else 1e-6)


def test_the_index_is_hedged_by_its_names_and_has_unit_delta():
    curve = market()[4].curve
    pool = qx.Pool(qx.Obligor(str(n), curve, notional=n) for n in (1e6, 2e6, 5e6))
    terms, engine = qx.Conventions(), gaussian(0.4)
    index = qx.Tranche(
        BUYER, pool, 0, 1, SIX, qx.intrinsic_spread(pool, SIX, RATE), conventions=terms
    )
    close(qx.risk(index, engine)["hedge_notional"], [1e6, 2e6, 5e6], relative=1e-3)
    whole = qx.trade_risk(index, engine)
    close(whole.select("delta", "gamma", "correlation01").row(0), [1, 0, 0], 1e-8)


def test_risk_by_trade_against_repricing():
    def value(spreads=SPREADS, model=SKEW, discount=RATE, dates=SIX, pool=None):
        trade = qx.Tranche(
            SELLER, pool or market(spreads), 0.1, 0.33, dates, 0.03, upfront=0.2, notional=1e7
        )
        return priced(trade, qx.RecursionEngine(model, discount))

    trade = value()
    ours, base = qx.trade_risk(trade).row(0, named=True), trade.NPV()
    gains = np.diff([value(SPREADS + k * 1e-4).NPV() for k in range(3)])
    par = qx.intrinsic_spread(market(), SIX, RATE)
    indices = [qx.Tranche(BUYER, market(SPREADS + k * 1e-4), 0, 1, SIX, par) for k in range(3)]
    deltas = gains / 1e7 / (np.diff(qx.price(indices, gaussian(0))["npv"]) / 6e6)
    close([ours["cs01"], ours["delta"]], [gains[0], deltas[0]], relative=1e-3)
    close(ours["gamma"], deltas[1] - deltas[0], relative=0.01)
    close(
        ours["correlation01"],
        value(model=replace(SKEW, correlations=[0.26, 0.51])).NPV() - base,
        1e-4,
    )
    close(ours["rate_dv01"], value(discount=rate(0.0301)).NPV() - base, 1e-4)
    close(ours["theta"], value(dates=FIVE).NPV() - base + 0.03 * 1e7 * 365 / 360, 1e-4)
    assert ours["cs01_error"] is None


def test_theta_of_a_trade_that_ends_within_the_year():
    dates, engine = qx.standard_schedule(TODAY, "6M"), gaussian(0.3, 0, tolerance=1e-9)
    unpaid = priced(qx.Tranche(BUYER, pool_of([0.05] * 3), 0, 0.3, dates, 0), engine)
    riskless = priced(qx.Tranche(BUYER, pool_of([0.0] * 3), 0, 0.3, dates, 0.05), engine)
    close(qx.trade_risk([unpaid, riskless])["theta"], [-unpaid.NPV(), 0], 1e-14)


def test_a_default_does_not_refund_the_upfront():
    trades = (qx.Tranche(BUYER, market(), 0, 0.2, FIVE, 0.05, upfront=u) for u in (0, 0.5))
    close(*(qx.risk(trade, gaussian(0.3))["jump_to_default"] for trade in trades))


def test_a_book_adds_up_by_name():
    other = qx.Pool([market()[6], qx.Obligor("new", market()[1].curve, notional=1e6)])
    book = [mezzanine(market()), qx.NthToDefault(BUYER, other, 1, SIX, 0.01)]
    parts = pl.concat(qx.risk(trade, gaussian(0.3)) for trade in book)
    expected = parts.group_by("name", maintain_order=True).sum()
    close(qx.risk(book, gaussian(0.3))[:, 1:10], expected[:, 1:10], 1e-9)
    assert qx.risk([]).is_empty()
    assert qx.trade_risk([]).is_empty()


def test_simulated_risk_has_honest_errors():
    trade, simulation = mezzanine(market()), qx.MonteCarloEngine(GAUSSIAN, RATE, paths=2**17)
    for function, columns in [
        (qx.risk, ["cs01", "recovery01", "jump_to_default"]),
        (qx.trade_risk, ["cs01", "correlation01", "theta"]),
    ]:
        sampled, exact = function(trade, simulation), function(trade, gaussian(0.3))
        for column in columns:
            close((sampled[column] - exact[column]) / sampled[f"{column}_error"], 0, 4)
    # Independent paths would leave more noise than signal.
    assert sampled["cs01_error"][0] < 0.1 * abs(sampled["cs01"][0])


def test_what_does_not_exist_is_null():
    trade = qx.Tranche(BUYER, pool_of([0.01, 0, 0.02], [1, 0.4, 0.4]), 0, 0.3, FIVE, 0.01)
    ours = qx.risk(trade, gaussian(0.3))
    assert (
        ours["cs01"].is_null().to_list()
        == ours["recovery01"].is_null().to_list()
        == [True, False, False]
    )
    assert ours["cs01"][1] > 0
    own_law = qx.RecursionEngine(
        qx.RandomizedFirstPassage(shape=1, rate=0.02, correlation=0.3), RATE
    )
    ours = qx.risk(trade, own_law)
    assert ours["cs01"].is_null().all()
    assert ours["recovery01"].is_null().all()
    assert ours["jump_to_default"][2] > 0
    assert (
        qx.trade_risk(trade, qx.RecursionEngine(CASES["clayton"][1], RATE))["correlation01"][0]
        is None
    )


def test_curves_that_end_with_the_trade_and_a_market_left_alone():
    pool = qx.Pool.homogeneous(4, through([4], [0.1]))
    trade = priced(
        qx.Tranche(BUYER, pool, 0, 0.3, schedule(4), 0.01, conventions=PERIOD_END), gaussian(0.3)
    )
    before = trade.NPV()
    close(qx.risk(trade)["cs01"].sum(), qx.trade_risk(trade)["cs01"], relative=2e-3)
    with pytest.raises(qx.InputError, match="too short"):
        qx.risk(qx.Tranche(BUYER, pool, 0, 0.3, schedule(6), 0.01), gaussian(0.3))
    with pytest.raises(qx.InputError, match="tenors must rise"):
        qx.risk(trade, tenors=["5Y", "3Y"])
    assert ql.Settings.instance().evaluationDate == TODAY
    assert trade.NPV() == before


def test_tail_risk():
    law = pl.DataFrame(
        {"date": 1, "loss_fraction": [0.5, 0, 0.1], "probability": [0.02, 0.9, 0.08]}
    )
    tail = qx.tail_risk(law, [0.9, 0.95, 0.99])
    close(tail["value_at_risk"], [0, 0.1, 0.5])
    close(tail["expected_shortfall"], [0.18, (0.03 * 0.1 + 0.02 * 0.5) / 0.05, 0.5], 1e-15)
    with pytest.raises(qx.InputError, match="not a law"):
        qx.tail_risk(law[:2])
    engines = gaussian(0.3), qx.MonteCarloEngine(GAUSSIAN, RATE)
    exact, sampled = (qx.tail_risk(e.loss_distribution(market(), [at(1), at(5)])) for e in engines)
    gaps = sampled["expected_shortfall"] - exact["expected_shortfall"]
    close(gaps / sampled["expected_shortfall_error"], 0, 4)


def test_a_lone_tranche_option_is_refused_for_what_it_is():
    option = qx.TrancheOption(qx.Tranche(BUYER, pool_of([0.02] * 3), 0, 0.3, schedule(5), 0.01))
    with pytest.raises(qx.InputError, match="must be a tranche, basket or index option"):
        qx.risk(option)
