"""Models that a user writes, against direct quadrature and against the built-in copulas."""

import dataclasses
import pickle

import numpy as np
import pytest
import QuantLib as ql
from scipy import optimize, special, stats

import oracle
import quantlib_ext as qx
from support import (
    BUYER,
    STRIKES,
    at,
    close,
    expected_losses,
    pool_of,
    priced,
    rate,
    schedule,
    structure,
)

RATE = rate(0.03)


class Mine(qx.OneFactorModel):
    loading: float = qx.parameter(0, 0.999)

    def conditional(self, threshold, factor):
        return special.ndtr((threshold - self.loading * factor) / np.sqrt(1 - self.loading**2))


class RandomLoading(qx.OneFactorModel):
    """The loading is higher in bad times, so the function jumps in the factor."""

    switch: float = qx.parameter(-3, 3, default=-0.77)

    def conditional(self, threshold, factor):
        return special.ndtr(threshold - np.where(factor < self.switch, 1.3, 0.4) * factor)


class HeavyTails(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return stats.t.cdf(threshold - 0.8 * factor, 3)


class Logistic(qx.OneFactorModel):
    def conditional(self, threshold, factor):
        return 1 / (1 + np.exp(-(threshold - 300) / 20 + factor))


class Capped(qx.OneFactorModel):
    """It has a kink that moves with the threshold."""

    def conditional(self, threshold, factor):
        return np.minimum(1, np.exp(threshold - factor))


def by_quadrature(model, probabilities):
    def rule(thresholds):
        edges = np.r_[np.linspace(-8.5, 8.5, 400), -0.77, np.clip(thresholds, -8, 8)]
        x, w = oracle.legendre(edges, 8)
        return x, w * stats.norm.pdf(x)

    def excess(threshold, probability):
        x, w = rule([threshold])
        with np.errstate(over="ignore"):
            return w @ model.conditional(threshold, x) - probability

    thresholds = [optimize.brentq(excess, -500, 500, (p,), xtol=1e-13) for p in probabilities]
    x, w = rule(thresholds)
    given = model.conditional(np.array(thresholds), x[:, None]).repeat(5, axis=1)
    law = oracle.lattice_law(w, given, [1] * given.shape[1])
    return oracle.tranche_losses(np.linspace(0, 0.6, len(law)), law, STRIKES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [Mine(loading=0), Mine(loading=0.99), RandomLoading(), HeavyTails(), Logistic(), Capped()],
    ids=repr,
)
@pytest.mark.parametrize("years", [0.25, 10])
def test_against_direct_quadrature(model, years):
    hazards = np.geomspace(0.002, 0.08, 12)
    ours = expected_losses(pool_of(hazards.repeat(5)), qx.RecursionEngine(model, RATE), years=years)
    close(ours, by_quadrature(model, -np.expm1(-hazards * years)), 1e-6)


POOL = pool_of([0.01, 0.05, 0, 0.1, 0.2], [0.4, 0.3217, 0.4, 0.55, 0.2], [1, 2, 1, 1.5, 1])
SPOT, LATER = schedule(3, step=0.5), schedule(3, 1, 0.5)
TRADES = {
    "tranche": qx.Tranche(BUYER, POOL, 0.1, 0.3, SPOT, 0.02, notional=1),
    "forward tranche": qx.ForwardTranche(BUYER, POOL, 0, 0.2, LATER, 0.02, notional=1),
    "basket": qx.NthToDefault(BUYER, POOL, 2, SPOT, 0.02, notional=1),
    "forward basket": qx.ForwardNthToDefault(BUYER, POOL, 1, LATER, 0.02),
}
MINE, GAUSSIAN = Mine(loading=0.6), qx.GaussianCopula(correlation=0.36)


@pytest.mark.parametrize("trade", TRADES.values(), ids=TRADES)
def test_every_engine_and_risk_agree_with_the_gaussian_copula(trade):
    ours, theirs = (qx.RecursionEngine(model, RATE) for model in (MINE, GAUSSIAN))
    exact = qx.price([trade], theirs)["npv"]
    close(qx.price([trade], ours)["npv"], exact, 1e-6)
    sampled = qx.price([trade], qx.MonteCarloEngine(MINE, RATE, paths=2**16))
    close((sampled["npv"] - exact) / sampled["npv_error"], 0, 4)
    if isinstance(trade, qx.Tranche):
        limits = (qx.price([trade], qx.LargePoolEngine(m, RATE))["npv"] for m in (MINE, GAUSSIAN))
        close(*limits, 1e-6)
    a, b = (qx.risk(trade, engine, tenors=["3Y"]) for engine in (ours, theirs))
    for column in ("cs01", "recovery01", "jump_to_default"):
        close(a[column], b[column], 1e-3 * b[column].abs().max())


def test_it_can_be_a_link_of_a_chain():
    chains = (qx.ChainedCopula(period_ends=[at(1), at(3)], copulas=m) for m in (MINE, GAUSSIAN))
    close(
        *(
            expected_losses(pool_of([0.03] * 9), qx.RecursionEngine(m, RATE), years=3)
            for m in chains
        ),
        1e-6,
    )


def test_calibration_moves_a_declared_parameter():
    trades = structure(pool_of([0.02] * 20), SPOT, [0, 0.05, 0.2])
    spreads = qx.price(trades, qx.RecursionEngine(GAUSSIAN, RATE))["fair_spread"]
    quotes = [
        qx.quote(t.pool(), t.attachment(), t.detachment(), SPOT, spread=spread)
        for t, spread in zip(trades, spreads, strict=True)
    ]
    fit = qx.calibrate(qx.RecursionEngine(Mine(loading=0.2), RATE), quotes, effort=0.3)
    assert fit.converged
    close(fit.model.loading, 0.6, 1e-4)


@pytest.mark.parametrize("model", [MINE, RandomLoading(), HeavyTails(), Capped()], ids=repr)
def test_a_valid_model_is_consistent(model):
    report = qx.consistency(model, POOL, [at(0.1), at(1), at(5)])
    assert report.passed
    close(report.gap, 0, 1e-7)


def test_a_valid_function_with_a_jump_is_consistent():
    def comonotone(t, p, x):
        return 0.5 * p + 0.5 * (x < special.ndtri(p))

    assert qx.consistency(comonotone, POOL, [at(1), at(5)]).passed


def test_a_parameter_is_checked_shown_and_may_be_a_quote():
    with pytest.raises(qx.InputError, match=r"loading must be at least 0 and at most 0\.999"):
        Mine(loading=1)
    assert repr(RandomLoading()) == "RandomLoading(switch=-0.77)"
    assert pickle.loads(pickle.dumps(MINE)) == MINE == dataclasses.replace(MINE)
    with pytest.raises(dataclasses.FrozenInstanceError):
        MINE.loading = 0.1
    quote, trade = ql.SimpleQuote(0.1), qx.Tranche(BUYER, POOL, 0.1, 0.3, SPOT, 0.02)
    before = priced(trade, qx.RecursionEngine(Mine(loading=quote), RATE)).NPV()
    quote.setValue(0.6)
    assert before != trade.NPV() == qx.price([trade], qx.RecursionEngine(MINE, RATE))["npv"][0]


@pytest.mark.parametrize("wrapped", [False, True], ids=["a list", "a tuple that holds one"])
def test_a_field_that_was_changed_in_place_is_read_again(wrapped):
    class Listed(qx.OneFactorModel):
        loadings: object

        def conditional(self, threshold, factor):
            return Mine(loading=np.ravel(self.loadings)[0]).conditional(threshold, factor)

    trade, values = TRADES["tranche"], [0.0]
    field = (values,) if wrapped else values
    for values[0] in (0.3, 0.9):
        models = (Listed(loadings=field), qx.GaussianCopula(correlation=values[0] ** 2))
        engines = [qx.RecursionEngine(model, RATE) for model in models]
        close(*(qx.price([trade], engine)["npv"] for engine in engines), 1e-6)
        close(*(qx.risk(trade, engine)["jump_to_default"] for engine in engines), 1e-5)


def test_the_dataclass_decorator_does_no_harm():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Decorated(Mine):
        loading: float = qx.parameter(0, 0.5, default=0.2)

    assert Decorated().loading == 0.2
    with pytest.raises(qx.InputError, match=r"at most 0\.5"):
        Decorated(loading=0.6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"low": 1, "high": 0}, "high must be above 1"),
        ({"low": 0, "high": 1, "default": 2}, "default must be"),
        ({"low": 0, "high": 1, "search": (0, 2)}, "each end of search"),
        ({"low": 0, "high": 1, "logarithmic": True}, "above zero"),
    ],
)
def test_a_bad_declaration(arguments, message):
    with pytest.raises(qx.InputError, match=message):
        qx.parameter(**arguments)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda c, x: 0.5, qx.InputError, "shape"),
        (lambda c, x: special.ndtr(c - x).ravel(), qx.InputError, "shape"),
        (lambda c, x: None, qx.InputError, "returned None"),
        (lambda c, x: 1.01 * special.ndtr(c - x), qx.InputError, "from 0 to 1"),
        (lambda c, x: special.ndtr(c - np.sqrt(x + 5)), qx.InputError, "returned nan"),
        (lambda c, x: special.ndtr(x - c), qx.InputError, "must rise"),
        (lambda c, x: special.ndtr(c + np.sin(3 * c) - x), qx.InputError, "must rise"),
        (lambda c, x: 0.01 + 0.99 * special.ndtr(c - x), qx.InputError, "must fall to 0"),
        (lambda c, x: 0.1 * special.ndtr(c - x), qx.InputError, "at most 0.1"),
        (lambda c, x: x < c, qx.AccuracyError, "jumps as the threshold moves"),
    ],
)
def test_a_bad_function_is_refused_by_name(function, error, message):
    class Faulty(qx.OneFactorModel):
        def conditional(self, threshold, factor):
            return function(threshold, factor)

    for kind in (qx.RecursionEngine, qx.LargePoolEngine, qx.MonteCarloEngine):
        with pytest.raises(error, match=f"Faulty.conditional.*{message}"):
            qx.price([TRADES["tranche"]], kind(Faulty(), RATE))


def test_a_tolerance_that_the_table_cannot_meet_is_refused():
    with pytest.raises(qx.AccuracyError, match=r"Capped\.conditional has kinks"):
        qx.price([TRADES["tranche"]], qx.RecursionEngine(Capped(), RATE, tolerance=1e-11))


def test_a_model_file_holds_no_code(tmp_path):
    class GaussianCopula(Mine):
        pass

    chain = qx.ChainedCopula(period_ends=[at(1)], copulas=MINE)
    for model in (MINE, chain, GaussianCopula(loading=0.1)):
        with pytest.raises(qx.InputError, match="cannot be saved"):
            qx.save_model(model, tmp_path / "model.json")
    assert list(tmp_path.iterdir()) == []
