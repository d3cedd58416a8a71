"""The fit of the implied factor. Errors are measured afresh from prices, not read from the fit."""

import importlib
import warnings
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy import optimize

import quantlib_ext as qx
from quantlib_ext.calibration.implied.penalty import Penalty, Term
from quantlib_ext.calibration.implied.sums import Law, Sums
from quantlib_ext.engines.public import pricer_of
from quantlib_ext.instruments.base import contract_of
from quantlib_ext.market.dates import Today
from support import BUYER, DAYS, TODAY, at, close, pool_of, rate, schedule, structure

pytestmark = pytest.mark.filterwarnings("error::quantlib_ext.ArbitrageWarning")

RANDOM, DISCOUNT = np.random.default_rng(1), rate(0.03)
HAZARDS, STRIKES = 0.015 * np.exp(0.7 * RANDOM.normal(size=40)), [0, 0.05, 0.1, 0.2, 1]
POOL = pool_of(HAZARDS, RANDOM.uniform(0.25, 0.5, 40).round(3), defaulted={3})
SKEW = qx.BaseCorrelation(detachments=STRIKES[1:-1], correlations=[0.4, 0.47, 0.57])


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module("implied_study")


def quotes_on(pool=POOL, years=(2, 4), strikes=STRIKES, model=SKEW):
    trades = [trade for end in years for trade in structure(pool, schedule(end), strikes)]
    upfronts = qx.price(trades, qx.RecursionEngine(model, DISCOUNT))["fair_upfront"]
    return list(map(quoted_at, trades, upfronts))


def quoted_at(trade, upfront):
    terms = (trade.pool(), trade.attachment(), trade.detachment(), trade.schedule())
    return qx.quote(*terms, upfront=upfront, coupon=0.01)


def upfronts(trades, model, discount=DISCOUNT):
    return qx.price(trades, qx.RecursionEngine(model, discount))["fair_upfront"].to_numpy()


@pytest.mark.slow
def test_both_days_of_the_desk_and_the_second_from_the_first(study, monkeypatch):
    calls, slopes, model, counts = [], Sums.slopes, None, []
    monkeypatch.setattr(Sums, "slopes", lambda *given: calls.append(1) or slopes(*given))
    for day in ("2025-04-15", "2025-04-16"):
        quotes, discount = study.implied_markets.desk(day)
        fit = qx.implied_factor(quotes, discount, start=model)
        errors, model = study.errors(quotes, fit.model, discount), fit.model
        assert fit.converged
        assert np.abs(errors).max() < 5e-4
        close(fit.table["error"], errors, 1e-6)
        counts.append(len(calls) - sum(counts))
    assert counts[1] < 0.75 * counts[0]

    # Thin tranches lose less as they rise, and more as time passes.
    today, pool = ql.Settings.instance().evaluationDate, quotes[0].pool()
    engine, strikes = qx.RecursionEngine(model, discount), np.linspace(0, 1, 101)
    losses = [
        qx.price(structure(pool, ql.Schedule([today, today + days]), strikes), engine)
        for days in (30, 400, 1200, 1250, 2500, 3700, 6000)
    ]
    table = np.array([frame["expected_loss_fraction"] for frame in losses])
    assert np.diff(table, axis=1).max() < 1e-9
    assert np.diff(table, axis=0).min() > -1e-9


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_quotes_of_2006_are_nearly_met(study):
    quotes, discount = study.CDX["CDX 2006"]()
    with pytest.warns(qx.ArbitrageWarning, match="0-3%"):
        errors = np.abs(study.errors(quotes, qx.implied_factor(quotes, discount).model, discount))
    assert errors.max() < 0.02
    assert errors.mean() < 0.005


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["CDX 2007", "CDX 2008"])
def test_the_later_published_quotes(name, study):
    quotes, discount = study.CDX[name]()
    model = qx.implied_factor(quotes, discount).model
    assert np.abs(study.errors(quotes, model, discount)).max() < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"), [("skewed", 2), pytest.param("catastrophic", 1, marks=pytest.mark.exhaustive)]
)
def test_hard_days_with_noisy_quotes(kind, seed, study):
    quotes, discount = getattr(study.implied_markets, kind)(seed, 0.005)
    fit = qx.implied_factor(quotes, discount)
    assert fit.converged
    assert np.abs(study.errors(quotes, fit.model, discount)).max() < 0.005


@pytest.mark.parametrize("left_out", [3, 5])
def test_a_maturity_with_no_quotes_follows_base_correlation(left_out, study):
    model = qx.implied_factor(quotes_on(), DISCOUNT).model
    assert np.abs(study.errors(quotes_on(years=[left_out]), model, DISCOUNT)).max() < 0.02


def test_a_gap_among_the_strikes_is_bridged_from_other_maturities(study):
    quotes = quotes_on(years=(2, 3, 4), strikes=STRIKES[:-1])
    model = qx.implied_factor(quotes[:4] + quotes[5:], DISCOUNT).model
    assert abs(study.errors([quotes[4]], model, DISCOUNT)[0]) < 0.01


def test_the_fit_depends_on_neither_threads_nor_order_nor_start():
    quotes, others = quotes_on(), structure(POOL, schedule(3), [0.02, 0.07, 0.3])
    one, three = (qx.implied_factor(quotes, DISCOUNT, threads=n) for n in (1, 3))
    assert one.model == three.model
    assert one.table.equals(three.table)
    near = qx.implied_factor(quotes_on(model=qx.GaussianCopula(correlation=0.45)), DISCOUNT).model
    levels, tilts = RANDOM.uniform(-39, 39, (2, 1, 24))
    wild = qx.ImpliedFactor(
        weights=[1 / 24] * 24, period_ends=[TODAY], levels=np.exp(levels), tilts=tilts
    )
    for start in (None, near, wild):
        fit = qx.implied_factor(quotes[::-1], DISCOUNT, start=start)
        close(upfronts(others, fit.model), upfronts(others, one.model), 1e-5)


def test_a_small_move_of_one_quote_moves_other_prices_smoothly_and_a_little():
    quotes = quotes_on(strikes=STRIKES[:-1])
    others = structure(POOL, schedule(3), [0.03, 0.07, 0.15, 0.3])
    others += structure(POOL, schedule(4, 2), [0.05, 0.1], kind=qx.ForwardTranche)

    def prices(move):
        moved = [*quotes[:4], quoted_at(quotes[4], quotes[4].upfront() + move), quotes[5]]
        return upfronts(others, qx.implied_factor(moved, DISCOUNT).model)

    base = prices(0.0)
    down, up, far = ((prices(move) - base) / move for move in (-1e-4, 1e-4, 1e-3))
    assert 0.3 < np.abs(up).max() < 2
    close(down, up, 0.02)
    close(far, up, 0.03)


@pytest.mark.parametrize(
    "pool",
    [
        pool_of(HAZARDS, 0.4, RANDOM.uniform(0.5, 2, 40)),
        pool_of(HAZARDS, np.tile([0, 0.4, 0.7, 1, 2 / 3], 8)),
        pool_of([0, 1e-9, *HAZARDS]),
        qx.Pool.homogeneous(40, ql.HazardRateCurve([TODAY, at(2.1)], [0.02, 0.02], DAYS)),
    ],
    ids=["uneven notionals", "extreme recoveries", "safe names", "a curve that ends"],
)
def test_untidy_pools(pool, study):
    quotes = quotes_on(pool, [2], [0, 0.05, 0.1, 0.4, 1], qx.GaussianCopula(correlation=0.5))
    fit = qx.implied_factor(quotes, DISCOUNT)
    assert fit.converged
    assert np.abs(study.errors(quotes, fit.model, DISCOUNT)).max() < 1e-3


def test_a_senior_tranche_dearer_than_its_junior_is_named(study):
    quotes = quotes_on(strikes=STRIKES[:-1])
    quotes[5] = quoted_at(quotes[5], quotes[4].upfront() + 0.03)
    with pytest.warns(qx.ArbitrageWarning, match="contradict") as caught:
        fit = qx.implied_factor(quotes, DISCOUNT)
    errors, message = study.errors(quotes, fit.model, DISCOUNT), str(caught[0].message)
    assert fit.converged
    assert fit.error == pytest.approx(np.abs(errors).max(), rel=1e-3)
    assert errors[5] < -0.05
    assert np.abs(errors[:3]).max() < 0.005
    assert message.count("\n") == (np.abs(errors) > 0.005).sum()
    assert f"10-20%, maturity={at(4).ISO()}" in message
    assert f"{fit.table['error'][5]:+.2%}" in message


def test_an_index_quote_that_the_curves_miss_is_named_and_spoils_nothing():
    index = quotes_on(years=[2], strikes=[0, 1])[0]
    quotes = [*quotes_on(years=[2]), quoted_at(index, index.upfront() + 0.002)]
    with pytest.warns(qx.ArbitrageWarning, match=r"misses:\n  Tranche\(Buyer, 0-100%[^\n]*$"):
        fit = qx.implied_factor(quotes, DISCOUNT)
    assert fit.table["error"][:-1].abs().max() < 2e-4


def test_what_cannot_be_fitted_is_refused():
    quotes, tiny = quotes_on(years=[2]), {"levels": [[1]], "tilts": [[0]], "period_ends": [at(1)]}
    for given, start, message in [
        ([], None, "quotes is empty"),
        (quotes_on(years=[2], strikes=[0, 1]), None, "a tranche quote is needed"),
        (quotes + quotes_on(qx.Pool(POOL), [2]), None, "one Pool"),
        ([qx.ForwardTranche(BUYER, POOL, 0, 0.1, schedule(2, 1), 0.01)], None, "spot tranches"),
        ([qx.quote(POOL, 0.3, 1, schedule(2), spread=0)], None, "quoted at zero"),
        (quotes, SKEW, "start must be an ImpliedFactor"),
        (quotes, qx.ImpliedFactor(weights=[1], **tiny), "start must have 24 states"),
    ]:
        with pytest.raises(qx.InputError, match=message), warnings.catch_warnings(action="error"):
            qx.implied_factor(given, DISCOUNT, start=start)


@pytest.mark.parametrize("notionals", [1, [1, 1.37, 2, 0.77, 1, 3]])
def test_the_slopes_agree_with_differences(notionals):
    pool = pool_of([0.01, 0.3, 0, 0.05, 0.1, 0.02], [0.4, 0.2, 0.4, 0.8, 0, 1], notionals)
    rates = pricer_of(qx.RecursionEngine(SKEW, DISCOUNT)).discount
    trades = structure(pool, schedule(3), [0, 0.1, 0.3, 0.7, 1])
    sums = Sums([contract_of(trade).resolve(Today.read(), rates) for trade in trades], 1)
    point, direction = RANDOM.normal(size=(2, 1 + 2 * len(sums.knots), 7))
    weights = RANDOM.normal(size=(3, sums.size))

    def law(rows):
        levels, tilts = np.split(rows[1:], 2)
        return Law(np.exp(rows[0]) / np.exp(rows[0]).sum(), np.exp(levels), tilts)

    up, down = (weights @ sums.at(law(point + step * direction)) for step in (1e-5, -1e-5))
    slopes = (sums.slopes(law(point), weights) * direction).sum(axis=(1, 2))
    close(slopes, (up - down) / 2e-5, 1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_the_least_of_its_convex_problem(seed):
    random = np.random.default_rng(seed)
    slopes, free = random.normal(size=(6, 4)), 3 * random.normal(size=6)
    penalty = Penalty([[Term(1, 0, 0.5), Term(0.5, 0.5, 2)]] * 4 + [[Term(0.3, 0, 0.1)]] * 2)
    best = optimize.minimize(
        lambda x: x @ x / 2 + penalty.total(free + slopes @ x), np.zeros(4), tol=1e-9
    )
    close(-penalty.prices(slopes @ slopes.T, free) @ slopes, best.x, 1e-5)
