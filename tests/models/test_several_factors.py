import numpy as np
import pytest
from scipy import special, stats

import oracle
import quantlib_ext as qx
from support import STRIKES, at, close, expected_losses, pool_of, priced, rate, schedule, structure

HAZARDS = np.geomspace(0.005, 0.1, 24)
POOL = pool_of(HAZARDS)


def engine(loadings, **options):
    return qx.RecursionEngine(qx.GaussianCopula(loadings=loadings), rate(0.03), **options)


def sectors(count, market=0.5, sector=0.45):
    """Loadings on a market factor, and on one factor for each sector."""
    return np.column_stack(
        [np.full(24, market), sector * np.eye(count).repeat(24 // count, axis=0)]
    )


def hidden(loadings):
    """The same copula, in a reflection of the factors that shows no sectors."""
    return loadings - 2 * loadings.mean(axis=1, keepdims=True)


def sector_losses(count, market=0.5, sector=0.45):
    """Given the market, sectors are independent, so their laws convolve."""
    x, w = oracle.legendre(np.linspace(-8, 8, 17), 8)
    w, law = w * stats.norm.pdf(x), np.zeros(25)
    thresholds = special.ndtri(-np.expm1(-5 * HAZARDS)).reshape(count, -1)
    for level, weight in zip(x, w, strict=True):
        given = np.ones(1)
        for c in thresholds:
            scores = (c - market * level - sector * x[:, None]) / (1 - market**2 - sector**2) ** 0.5
            given = np.convolve(given, oracle.lattice_law(w, special.ndtr(scores), [1] * len(c)))
        law += weight * given
    return oracle.tranche_losses(np.arange(25) * 0.6 / 24, law, STRIKES)


@pytest.mark.parametrize("form", [np.asarray, hidden])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_few_factors_are_integrated_to_the_default_accuracy(count, form):
    trades, exact = structure(POOL, schedule(5, step=5)), engine(form(sectors(count)))
    assert qx.price(trades, exact)["npv_error"].is_null().all()
    close(expected_losses(POOL, exact), sector_losses(count), 1e-7)


@pytest.mark.parametrize("level", [1e-4, 0.02, 0.3])
@pytest.mark.parametrize("size", [0.5, 0.85])
def test_two_factors_on_many_unlike_names(size, level):
    hazards = level * np.geomspace(0.2, 5, 40)
    angles = np.random.default_rng(1).uniform(-1, 1.5, 40)
    loadings = size * np.column_stack([np.cos(angles), np.sin(angles)])
    x = np.linspace(-7, 7, 141)
    factors = np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2)
    scores = (special.ndtri(-np.expm1(-5 * hazards)) - factors @ loadings.T) / (1 - size**2) ** 0.5
    weights = stats.norm.pdf(factors).prod(axis=1) * (x[1] - x[0]) ** 2
    law = oracle.lattice_law(weights, special.ndtr(scores), [1] * 40)
    expected = oracle.tranche_losses(np.arange(41) * 0.6 / 40, law, STRIKES)
    close(expected_losses(pool_of(hazards), engine(loadings)), expected, 5e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("tolerance", "largest_error"), [(None, 1e-3), (3e-5, 3e-5)])
def test_many_factors_are_sampled_with_an_error(tolerance, largest_error):
    sampled = engine(hidden(sectors(8)), tolerance=tolerance)
    for trade, expected in zip(structure(POOL, schedule(5)), sector_losses(8), strict=True):
        error = priced(trade, sampled).expectedLossError(at(5))
        assert abs(trade.expectedLoss(at(5)) - expected) <= 4 * error <= 4 * largest_error


def test_sampled_factors_depend_on_the_seed_alone():
    def losses(**options):
        return expected_losses(POOL, engine(hidden(sectors(8)), **options)).tolist()

    assert losses(threads=1) == losses(threads=3) != losses(seed=1)


def test_a_tolerance_that_sampling_cannot_reach_is_refused():
    with pytest.raises(qx.AccuracyError, match="out of reach"):
        expected_losses(POOL, engine(hidden(sectors(8)), tolerance=1e-9))


def test_a_single_column_is_one_factor():
    loadings = np.linspace(-1, 1, 24)
    close(
        expected_losses(POOL, engine(loadings[:, None])),
        expected_losses(POOL, engine(loadings)),
        1e-9,
    )
