"""Chapters 2 to 4 of Zhang (2010). Coupons and losses are paid at period ends."""

import numpy as np
import pytest

import quantlib_ext as qx
from papers import zhang_figures as figures
from support import BUYER, PERIOD_END, at, close, pool_of, rate, schedule, structure, through

POOLS = ["homogeneous", "inhomogeneous"]


def spreads(trades, model, **options):
    return qx.price(trades, qx.RecursionEngine(model, rate(0.04), **options))["fair_spread"] * 1e4


def rated_pool(names, curves, recovery, common_notional):
    return qx.Pool(
        qx.Obligor(str(i), curves[rating], recovery=recovery, notional=common_notional or notional)
        for i, (notional, rating, _) in enumerate(names)
    ), qx.GaussianCopula(loadings=[name[2] for name in names])


def baskets(pool, dates, ranks=(1, 2, 3, 4)):
    return [
        qx.ForwardNthToDefault(BUYER, pool, rank, dates, 0.01, conventions=PERIOD_END)
        for rank in ranks
    ]


def chapter_3(kind):
    quarters = np.arange(1, 25) / 4
    curves = {rating: through(quarters, pd) for rating, pd in figures.RATINGS_3_2.items()}
    pool, model = rated_pool(figures.POOL_3_1, curves, 0.15, 100 * (kind == "homogeneous"))
    return baskets(pool, schedule(6, start=1)), model


def chapter_2(kind):
    curves = {rating: through(range(1, 7), pd) for rating, pd in figures.RATINGS_2_2.items()}
    names = [group[:3] for group in figures.POOL_2_3 for _ in range(group[3])]
    return rated_pool(names, curves, 0.4, 30 * (kind == "homogeneous"))


def table_2_4(kind):
    pool, model = chapter_2(kind)
    dates, strikes = schedule(6, start=1, step=1), figures.STRIKES_2_1
    return spreads(
        structure(pool, dates, strikes, kind=qx.ForwardTranche, conventions=PERIOD_END), model
    )


@pytest.mark.parametrize("kind", POOLS)
def test_table_2_4_forward_tranches(kind):
    actual, table = table_2_4(kind).to_numpy(), figures.TABLE_2_4[kind]
    close(actual, table["converged"], 1e-4)
    assert (abs(actual - table["published"]) <= table["tolerance"]).all()


@pytest.mark.parametrize("kind", POOLS)
def test_table_3_3_forward_baskets(kind):
    actual = spreads(*chapter_3(kind))
    close(actual, figures.TABLE_3_3[kind]["converged"], 1e-4)
    close(actual, figures.TABLE_3_3[kind]["published"], 0.005)


@pytest.mark.parametrize(("kind", "correlation"), figures.TABLE_3_5)
def test_table_3_5_hybrid_method_at_fixed_correlations(kind, correlation):
    actual = spreads(*chapter_3(kind), forward_basket=qx.HybridMethod(correlation=correlation))
    published, converged = figures.TABLE_3_5[kind, correlation]
    close(actual, converged, 1e-4)
    close(actual, published, 0.005)


def test_the_simulated_hybrid_method_is_within_its_error_of_the_exact_premium_leg():
    trades, model = chapter_3("homogeneous")
    engine = qx.RecursionEngine(model, rate(0.04), forward_basket=qx.HybridMethod(paths=50_000))
    values = qx.price(trades, engine)
    misses = values["fair_spread"] - spreads(trades, model) / 1e4
    assert (misses.abs() <= 4 * values["fair_spread_error"]).all()
    # Setting the correlation to zero is off by 0.36 bp, so this error is small enough to tell.
    assert values["fair_spread_error"].max() < 0.03e-4


def hybrid_runs(kind, paths, runs):
    """Spreads and their standard errors, by run and rank."""
    trades, model = chapter_3(kind)
    methods = (qx.HybridMethod(paths=paths, seed=seed) for seed in range(runs))
    engines = (qx.RecursionEngine(model, rate(0.04), forward_basket=m) for m in methods)
    values = [qx.price(trades, e).select("fair_spread", "fair_spread_error") for e in engines]
    return np.moveaxis(1e4 * np.array([v.to_numpy() for v in values]), 2, 0)


def table_3_4(kind, paths):
    """95% intervals by rank. With few paths the runs are skewed, and else a normal law serves."""
    if paths == 100:
        return np.percentile(hybrid_runs(kind, paths, 100)[0], [2.5, 97.5], axis=0).T
    trades, model = chapter_3(kind)
    if paths < 10**6:
        error = (hybrid_runs(kind, paths, 10)[1] ** 2).mean(axis=0) ** 0.5
    else:
        sampled = qx.price(trades, qx.MonteCarloEngine(model, rate(0.04), paths=paths))
        error = sampled["fair_spread_error"] * 1e4
    errors = np.outer(error, [-1.96, 1.96])
    return spreads(trades, model).to_numpy()[:, None] + errors


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "paths"), [("homogeneous", 100), ("inhomogeneous", 1000)])
def test_table_3_4_intervals_of_the_hybrid_method(kind, paths):
    runs, errors = hybrid_runs(kind, paths, 100)
    published = np.array(figures.TABLE_3_4[kind][paths])
    # An end from 100 runs has a standard error of 7% of the width, and the thesis's of 3%.
    ends = np.percentile(runs, [2.5, 97.5], axis=0).T
    assert (abs(ends - published) <= 0.005 + 0.23 * np.diff(published)).all()
    # The deviation of 100 runs is known to 7%.
    close(3.92 * runs.std(axis=0), np.diff(published)[:, 0], 0.01, 0.23)
    if paths > 100:
        close(np.sqrt((errors**2).mean(axis=0)), runs.std(axis=0), relative=0.23)


def test_the_hybrid_method_is_the_sample_correlation_of_its_paths():
    """One name starts or not, and then the two variables are 0 or 1, so counts give everything."""
    pool, model = pool_of([0.3]), qx.GaussianCopula(correlation=0)
    trade = baskets(pool, schedule(2, start=1, step=1), [1])
    method = qx.HybridMethod(paths=200, seed=4)
    values = qx.price(trade, qx.RecursionEngine(model, rate(0), forward_basket=method))
    times = qx.MonteCarloEngine(model, rate(0), paths=200, seed=4).default_times(pool, at(2))[:, 0]
    start, end = np.exp([-0.3, -0.6])
    deviations = np.sqrt(start * (1 - start) * end * (1 - end))
    expected = start * end + np.corrcoef(times > 1, times > 2)[0, 1] * deviations
    close(-values["coupon_leg"] / 0.01, expected, 1e-9)


def test_a_distressed_forward_basket():
    """Not in the thesis. The figures come from scripts/figures/zhang.py."""
    pool = pool_of([0.02, 0.3, 0.1, 0.6, 0.05, 0.2], 0.15, [190, 80, 70, 360, 100, 200])
    model = qx.GaussianCopula(loadings=[0.5, 0.6, 0.9, 0.3, 0.7, 0.4])
    trades = baskets(pool, schedule(4, start=1, step=1))
    exact = qx.price(trades, qx.RecursionEngine(model, rate(0.04)))
    close(exact["fair_spread"] * 1e4, [2686.212755, 563.218938, 144.769986, 30.583307], 1e-4)
    method = qx.HybridMethod(correlation=0)
    hybrid = qx.price(trades, qx.RecursionEngine(model, rate(0.04), forward_basket=method))
    constant_intensity = hybrid["default_leg"] / -exact["coupon_leg"] * 100
    close(constant_intensity, [2666.483313, 568.307654, 146.394681, 30.955599], 1e-4)


def index_pool():
    knots = figures.KNOTS_4_4
    probabilities = -np.expm1(-np.cumsum(np.diff([0, *knots]) * figures.HAZARDS_4_4))
    return qx.Pool.homogeneous(125, through(knots, probabilities), recovery=0.4)


def table_4_4(loading, alpha=None, skew=0.0):
    pool = index_pool()
    model = qx.GaussianCopula(correlation=loading**2)
    if alpha:
        model = qx.NIGCopula(correlation=loading**2, alpha=alpha, skew=skew)
    strikes = [0.03, 0.07, 0.1, 0.15, 0.3]
    rows = (structure(pool, schedule(end), strikes, conventions=PERIOD_END) for end in (5, 7, 10))
    return [spreads(row, model) for row in rows]


@pytest.mark.parametrize("name", figures.TABLE_4_4)
def test_table_4_4_gaussian_and_nig(name):
    column = figures.TABLE_4_4[name]
    actual = table_4_4(*column["parameters"])
    close(actual, column["converged"], 1e-3)
    # Rounding the parameters alone moves a spread by 3 bp.
    close(actual, column["published"], 5)
    if "refitted" in column:
        close(table_4_4(*column["refitted"]), column["published"], 0.01)
