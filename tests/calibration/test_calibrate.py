import itertools

import numpy as np
import pytest

import quantlib_ext as qx
from papers import mcleish_metzler_figures as figures
from papers import test_mcleish_metzler as paper
from support import BUYER, STRIKES, at, close, gaussian, hazard, pool_of, rate, schedule, structure

RATE = rate(0.03)
POOL = qx.Pool.homogeneous(50, hazard(0.02))
DATES = schedule(5, step=2.5)


def quotes_from(model, kind=qx.RecursionEngine):
    values = qx.price(structure(POOL, DATES, STRIKES[:-1]), kind(model, RATE))
    ends = itertools.pairwise(STRIKES[1:-1])
    return [
        qx.quote(POOL, 0, 0.03, DATES, upfront=values["fair_upfront"][0], coupon=0.01),
        *(
            qx.quote(POOL, *e, DATES, spread=s)
            for e, s in zip(ends, values["fair_spread"][1:], strict=True)
        ),
    ]


def chain(first, second):
    copulas = [qx.GaussianCopula(correlation=first), qx.ClaytonCopula(theta=second)]
    return qx.ChainedCopula(period_ends=[at(2.5), at(5)], copulas=copulas)


def tree(loading, growth):
    return qx.LoadingTree(
        period_ends=[at(2.5), at(5)],
        branch_dates=[at(2.5)],
        loading=loading,
        growths=[growth],
        probabilities=[0.7],
    )


FAMILIES = {
    "gaussian": lambda a, b: qx.GaussianCopula(correlation=a, recovery=qx.StochasticRecovery()),
    "t": lambda a, b: qx.DoubleTCopula(correlation=a, factor_dof=2 + 5 * b),
    "nig": lambda a, b: qx.NIGCopula(correlation=a, alpha=b, skew=-a * b),
    "gamma": lambda a, b: qx.GammaCopula(shape=b, common_share=a),
    "proxy": lambda a, b: qx.ProxyGamma(gamma=b, common_share=a),
    "skew": lambda a, b: qx.BaseCorrelation(detachments=[0.03, 0.3], correlations=[a, b]),
    "chain": chain,
    "tree": tree,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::quantlib_ext.ArbitrageWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_a_model_fits_its_own_prices(family):
    quotes = quotes_from(FAMILIES[family](0.35, 0.5))
    fit = qx.calibrate(qx.RecursionEngine(FAMILIES[family](0.1, 0.9), RATE), quotes, effort=0.5)
    assert fit.converged
    assert fit.error < 1e-4
    values = qx.price(quotes, qx.RecursionEngine(fit.model, RATE))
    close(values["fair_spread"][1:], [quote.runningSpread() for quote in quotes[1:]], relative=5e-4)


@pytest.mark.parametrize(
    ("objective", "norm"),
    [
        ("mean_relative", lambda model, market: abs(model / market - 1).mean()),
        ("absolute_least_squares", lambda model, market: np.linalg.norm(model - market)),
        ("relative_least_squares", lambda model, market: np.linalg.norm(model / market - 1)),
    ],
)
def test_each_objective_beats_a_scan(objective, norm):
    quotes = quotes_from(qx.DoubleTCopula(correlation=0.3, factor_dof=3, name_dof=3))
    fit = qx.calibrate(gaussian(0.95), quotes, objective=objective)
    market = np.array([quote.upfront() or quote.runningSpread() for quote in quotes])

    def error(correlation):
        values = qx.price(quotes, gaussian(correlation))
        return norm(np.array([values["fair_upfront"][0], *values["fair_spread"][1:]]), market)

    close(fit.error, error(fit.model.correlation), 1e-6)
    close(fit.table["market"], market)
    assert fit.table["quoted_in"].to_list() == ["upfront", *["spread"] * 4]
    assert fit.error <= min(map(error, np.linspace(0, 1, 201))) * (1 + 1e-4)


def test_fixed_bounded_and_repeatable(capsys):
    quotes = quotes_from(qx.DoubleTCopula(correlation=0.3, factor_dof=3, name_dof=3))
    start = qx.DoubleTCopula(correlation=0.1, factor_dof=9, name_dof=7)
    settings = {"fixed": ["name_dof"], "bounds": {"factor_dof": (5, 8)}, "seed": 3}
    first = qx.calibrate(qx.RecursionEngine(start, RATE, threads=1), quotes, **settings)
    assert capsys.readouterr().err == ""
    second = qx.calibrate(qx.RecursionEngine(start, RATE), quotes, progress=True, **settings)
    assert "trials, best error" in capsys.readouterr().err
    assert first.model == second.model
    assert first.model.name_dof == 7
    close(first.model.factor_dof, 5, 1e-9)


def test_a_model_with_fitted_starts_recovers_its_parameter():
    def engine(rho):
        laws = {"trend": qx.Laplace(0, 0.1, 0.1), "log_variance": qx.Laplace(-2, 0.3, 0.5)}
        return qx.LargePoolEngine(qx.LinearFirstPassage(x0="fit", rho=rho, **laws), rate(0.03))

    pool, dates = pool_of([0.02] * 3), schedule(5, step=1)
    spreads = qx.price(structure(pool, dates, [0, 0.1, 0.3]), engine(0.5))["fair_spread"]
    layers = zip(((0, 0.1), (0.1, 0.3)), spreads, strict=True)
    quotes = [qx.quote(pool, *strikes, dates, spread=spread) for strikes, spread in layers]
    fit = qx.calibrate(engine(0), quotes, fixed=["trend", "log_variance"], effort=0)
    close(fit.model.rho, 0.5, 1e-3)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_a_simulated_model_fits_baskets_and_is_checked_on_fresh_paths():
    pool = pool_of([0.03] * 5)

    def engine(correlation, **options):
        model = qx.TimeChangedThreshold(correlation=correlation, horizon=5)
        return qx.MonteCarloEngine(model, RATE, **options)

    baskets = [qx.NthToDefault(BUYER, pool, rank, DATES, 0) for rank in (1, 3)]
    spreads = qx.price(baskets, engine(0.5, paths=2**18, seed=9))["fair_spread"]
    quotes = [
        qx.NthToDefault(BUYER, pool, n, DATES, s) for n, s in zip((1, 3), spreads, strict=True)
    ]
    fit = qx.calibrate(engine(0.1, paths=2**15), quotes)
    close(fit.model.correlation, 0.5, 0.04)
    fresh = qx.price(quotes, engine(fit.model.correlation, paths=2**17, seed=1))
    close(fit.table["model"], fresh["fair_spread"])
    close(fit.table["model_error"], fresh["fair_spread_error"])


@pytest.mark.exhaustive
@pytest.mark.slow
def test_polishing_improves_on_the_published_linear_fit():
    market = [
        [67.38, 727, 403, 204, 115],
        [70.5, 780, 440, 248, 128.5],
        [73.5, 895.5, 509, 282, 139.5],
    ]
    terms = qx.IndexStructure.cdx_ig(
        detachments=STRIKES[1:-1], coupons=0.05, quoted_in=["upfront", *["spread"] * 4]
    )
    quotes = [
        quote
        for years, row in zip((5, 7, 10), market * np.array([1e-2, *[1e-4] * 4]), strict=True)
        for quote in terms.quotes(paper.POOL, schedule(years), row, conventions=paper.TERMS)
    ]
    published = paper.model(qx.LinearFirstPassage, figures.LINEAR["3.2"]["parameters"])
    fit = qx.calibrate(qx.LargePoolEngine(published, rate(0.05)), quotes, effort=0)
    assert fit.error < 0.05
    assert fit.model.x0 == published.x0


def test_bad_requests():
    quotes = quotes_from(qx.GaussianCopula(correlation=0.3))
    for settings, message in [
        ({"fixed": ["rho"]}, "'rho' is not a parameter of the model, which has correlation"),
        ({"fixed": ["correlation"]}, "no free parameter"),
        ({"bounds": {"correlation": (0.5, 0.2)}}, r"must be \(low, high\)"),
        ({"bounds": {"correlation": (2, 3)}}, "correlation must be"),
        ({"objective": "best"}, "objective must be one of"),
    ]:
        with pytest.raises(qx.InputError, match=message):
            qx.calibrate(gaussian(0.3), quotes, **settings)
    with pytest.raises(qx.InputError, match="quoted at zero"):
        qx.calibrate(gaussian(0.3), structure(POOL, DATES, coupon=0))
    threshold = qx.TimeChangedThreshold(correlation=0.3, horizon=5)
    with pytest.raises(qx.InputError, match="use MonteCarloEngine"):
        qx.calibrate(qx.RecursionEngine(threshold, RATE), quotes)
