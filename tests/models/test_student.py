"""The Student t copula, against SciPy, enumeration and simulation."""

import itertools

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from scipy import integrate, special, stats

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    PLAIN,
    STRIKES,
    at,
    close,
    expected_losses,
    gaussian,
    pool_of,
    rate,
    schedule,
    structure,
)

RATE = rate(0.03)


def engine(dof, kind=qx.RecursionEngine, settings=(), **dependence):
    return kind(qx.StudentTCopula(dof=dof, **dependence), RATE, **dict(settings))


def pool_with(probabilities, notionals=1.0):
    return pool_of(-np.log1p(-np.asarray(probabilities)) / 5, 0.4, notionals)


def law(pool, engine):
    return engine.loss_distribution(pool, at(5))


def scales(dof, panels=60):
    """Values of sqrt(chi-square / dof) and their weights, by Gauss-Legendre in its logarithm."""
    ends = np.log(stats.chi2.ppf([1e-12, 1 - 1e-12], dof))
    x, w = oracle.legendre(np.linspace(*ends, panels + 1), 8)
    return np.sqrt(np.exp(x) / dof), w * np.exp(x + stats.chi2.logpdf(np.exp(x), dof))


def test_the_first_of_five_defaults_is_rarer_than_under_the_gaussian():
    pool, student = pool_with([0.1] * 5), engine(4, correlation=0.3)
    counts = law(pool, student)["probability"].to_numpy()
    close(1 - counts[0], 0.3093, 5e-5)
    close(counts @ np.arange(6) / 5, 0.1, 1e-10)


@pytest.mark.parametrize("dof", [1, 4.5])
def test_joint_defaults_match_scipy(dof):
    p, a = np.array([0.05, 0.2, 0.6]), np.array([0.8, 0.5, -0.3])
    matrix = np.outer(a, a) + np.diag(1 - a**2)
    joint = stats.multivariate_t(shape=matrix, df=dof, seed=1)
    masses = law(pool_with(p), engine(dof, loadings=a))["probability"]
    for mass, sign in ((masses[-1], 1), (masses[0], -1)):
        close(mass, joint.cdf(sign * stats.t.ppf(p, dof), maxpts=200_000), 1e-5)


def test_a_full_matrix_is_simulated_and_matches_scipy():
    p, matrix = np.array([0.1, 0.2, 0.4]), [[1, 0.7, -0.2], [0.7, 1, 0.3], [-0.2, 0.3, 1]]
    found = law(pool_with(p), engine(3, qx.MonteCarloEngine, {"sobol": True}, correlation=matrix))
    joint = stats.multivariate_t(shape=matrix, df=3, seed=1)
    for row, sign in ((-1, 1), (0, -1)):
        exact = joint.cdf(sign * stats.t.ppf(p, 3), maxpts=200_000)
        close(found["probability"][row], exact, 4 * found["probability_error"][row] + 1e-5)
    for dependence in ({"correlation": matrix}, {"loadings": np.full((3, 2), 0.4)}):
        with pytest.raises(qx.InputError, match="use MonteCarloEngine"):
            law(pool_with(p), engine(3, **dependence))


@pytest.mark.parametrize(
    ("dof", "correlation"), [(0.3, 0.5), (2, 0.0), (4, 0.3), (4, 0.02), (40, 0.9)]
)
def test_tranches_match_a_plain_double_integral(dof, correlation):
    hazards = np.geomspace(0.002, 0.2, 20)
    thresholds = stats.t.ppf(-np.expm1(-5 * hazards), dof)
    (s, outer), (x, inner) = scales(dof, 120), oracle.even_states(correlation, 20)
    scores = np.multiply.outer(s, thresholds)[:, None] - np.sqrt(correlation) * x[:, None]
    given = special.ndtr(scores / np.sqrt(1 - correlation)).reshape(-1, 20)
    counts = oracle.lattice_law(np.outer(outer, inner).ravel(), given, [1] * 20)
    exact = oracle.tranche_losses(np.arange(21) * 0.03, counts, STRIKES)
    close(expected_losses(pool_of(hazards), engine(dof, correlation=correlation)), exact, 1e-7)


@pytest.mark.parametrize(("dof", "correlation"), [(4, 0.3), (4, 0.01), (2, 0.0)])
def test_the_large_pool_matches_the_law_of_its_one_score(dof, correlation):
    """Its loss is 0.6 Φ((tS - aX)/s), and a tranche's is the mean of the chance above a level."""
    t, a, s = stats.t.ppf(0.1, dof), np.sqrt(correlation), np.sqrt(1 - correlation)
    scale, weights = scales(dof)

    def above(loss):
        score = s * special.ndtri(loss / 0.6)
        if not a:
            return special.chdtr(dof, dof * max(score / t, 0) ** 2)
        return weights @ special.ndtr((t * scale - score) / a)

    strikes = [0.01, 0.05, 0.2]
    exact = [
        integrate.quad(above, low, high, epsabs=1e-11)[0] / (high - low)
        for low, high in itertools.pairwise(strikes)
    ]
    limit = engine(dof, qx.LargePoolEngine, correlation=correlation)
    close(expected_losses(pool_with([0.1]), limit, strikes), exact, 1e-7)


@pytest.mark.parametrize("dof", [1e9, 1e100])
def test_many_degrees_of_freedom_give_the_gaussian(dof):
    pool = pool_of(np.geomspace(0.002, 0.05, 30))
    found = expected_losses(pool, engine(dof, correlation=0.3))
    close(found, expected_losses(pool, gaussian(0.3)), 1e-7)


@pytest.mark.parametrize("dof", [1e-9, 1e-300])
def test_few_degrees_of_freedom_leave_one_size_and_normal_signs(dof):
    """Name i is then in a tail if a common uniform is below 2p, and its sign says in which."""
    both = 2 * 0.05 * (0.25 + np.arcsin(0.3) / (2 * np.pi))
    pool = pool_with([0.05, 0.2])
    close(law(pool, engine(dof, correlation=0.3))["probability"][-1], both, 1e-7)
    found = law(pool, engine(dof, qx.MonteCarloEngine, correlation=0.3))
    close(found["probability"][-1], both, 4 * found["probability_error"][-1])


def test_the_sweep_gives_the_risk_that_repricing_does():
    hazards, student = np.array([0.0005, 0.01, 0.02, 0.03, 0.08]), engine(3, correlation=0.2)

    def trade(hazards, defaulted=()):
        pool = pool_of(hazards, defaulted=defaulted)
        return qx.Tranche(BUYER, pool, 0.15, 0.4, schedule(2, step=1), 0.0, conventions=PLAIN)

    found = qx.default_probability_risk(trade(hazards), student)
    tight = engine(3, settings={"tolerance": 1e-12}, correlation=0.2)
    for name, step in enumerate(np.diag(1e-3 * hazards)):
        up, down = qx.price([trade(hazards + step), trade(hazards - step)], tight)["npv"]
        own = found.filter(pl.col("name") == f"N{name}")
        slope = (own["derivative"] * (1 - own["probability"])).to_numpy() @ [1, 2]
        close(slope, (up - down) / (2 * step[name]), relative=1e-5)


def test_it_is_an_ordinary_model(tmp_path):
    pool, quote = pool_of([0.01, 0.03, 0.05]), ql.SimpleQuote(4)
    labelled = qx.StudentTCopula(loadings={"N2": 0.2, "N0": 0.7, "N1": 0.5}, dof=quote)
    trade = qx.NthToDefault(BUYER, pool, 2, schedule(2), 0.01)
    trade.setPricingEngine(qx.RecursionEngine(labelled, RATE))
    for dof in (4, 2.5):
        quote.setValue(dof)
        assert trade.NPV() == qx.price(trade, engine(dof, loadings=[0.7, 0.5, 0.2]))["npv"][0]
    model = qx.StudentTCopula(correlation=np.eye(2), labels=["A", "B"], dof=2.5)
    qx.save_model(model, tmp_path / "model.json")
    assert qx.load_model(tmp_path / "model.json") == model
    up, now = (qx.price(trade, engine(4, correlation=c))["npv"][0] for c in (0.31, 0.3))
    found = qx.trade_risk(trade, engine(4, correlation=0.3))["correlation01"][0]
    close(found, up - now, relative=1e-4)


def test_calibration_recovers_both_parameters():
    pool, dates, strikes = pool_of([0.02] * 30), schedule(3, step=1), [0, 0.05, 0.15, 0.3]
    spreads = qx.price(structure(pool, dates, strikes), engine(5, correlation=0.25))["fair_spread"]
    pairs = zip(itertools.pairwise(strikes), spreads, strict=True)
    quotes = [qx.quote(pool, *pair, dates, spread=spread) for pair, spread in pairs]
    model = qx.calibrate(engine(12, correlation=0.4), quotes, effort=0).model
    close([model.correlation, model.dof], [0.25, 5], relative=1e-3)
