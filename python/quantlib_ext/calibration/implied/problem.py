"""What a fit of the implied factor minimises, and the stages by which it gets there."""

import functools
from collections.abc import Sequence

import numpy as np

from ..._checks import Floats
from ...engines.pricer import Pricer
from ...errors import AccuracyError, InputError
from ...instruments.resolved import ResolvedTrade
from ...market.dates import python_date, serial
from ...models.dynamic.implied import ImpliedFactor
from .errors import Errors
from .guide import Guide
from .penalty import Penalty, Term
from .prior import STATES, Prior
from .search import Trial, cost, descend
from .sums import Law, Sums

#: The costs of a quote's error and of a departure of correlation. Both soon turn linear, so that a
#: wrong quote, or an interpolation that is itself an arbitrage, pulls little on the rest.
_ERROR, _DEPARTURE = Term(1e-3, 0.0, 2.5e-3), Term(2e-3, 0.0, 1e-2)
#: Where errors pass that but none is gross, this is added. It shares them out, and strains the law.
_STRAIN, _GROSS = Term(5e-4, _ERROR.end, 0.015), 0.05
#: A search from the prior first stretches the costs so many times, and ends at this share of them.
_LOOSER, _ROUGHLY = (30.0, 5.0), 0.05
#: The last search ends at this gain. Where quotes are missed it may crawl, so this cost is added.
_SETTLED, _UNSETTLED, _MOST_STEPS = 1e-8, Term(0.1, 0.005, 0.0075), 200


class Problem:
    """The quotes' errors and the guide's departures, at the points of the prior."""

    def __init__(self, trades: Sequence[ResolvedTrade], pricer: Pricer) -> None:
        self._sums = sums = Sums(trades, pricer.accuracy.threads)
        if not (sums.losses.caps and sums.losses.mean[-1] > 0.0):
            raise InputError(
                f"no law of the factor affects {trades[0].describe()}; a tranche quote is needed, "
                "on names that can default"
            )
        self._errors, self._guide = Errors(trades, sums), Guide(trades, sums, pricer)
        self._prior = Prior((np.array(sums.knots) - sums.today) / 365)
        #: What true prices add to each error, where the sums have put uneven notionals on a grid.
        self._offsets = np.zeros(len(trades))

    def solve(self, start: ImpliedFactor | None) -> tuple[Trial, bool]:
        """The best trial, and whether the search settled there."""
        trial, penalty = self._at(self._prior.origin), self._penalty([_ERROR])
        assert trial is not None
        given = None if start is None else self._at(self._point(start))
        if given is not None and cost(given, penalty) < cost(trial, penalty):
            found, converged = self._finished(given)
            if converged:
                return found, True
        for looser in _LOOSER:
            penalty = self._penalty([_ERROR], looser)
            enough = functools.partial(_roughly, penalty)
            trial, _ = descend(self._at, trial, penalty, enough, _MOST_STEPS)
        return self._finished(trial)

    def corrected(self, trial: Trial, errors: Floats) -> tuple[Trial, bool]:
        """Solves again, given the true `errors` at a trial."""
        self._offsets += errors - self.errors(trial)
        moved = self._at(trial.point)
        assert moved is not None
        return self._finished(moved)

    def errors(self, trial: Trial) -> Floats:
        return trial.residuals[: len(self._offsets)]

    def model(self, trial: Trial) -> ImpliedFactor:
        law = self._prior.law(trial.point)
        assert law is not None
        ends = map(python_date, self._sums.knots)
        return ImpliedFactor(
            weights=law.weights, period_ends=ends, levels=law.levels, tilts=law.tilts
        )

    def _finished(self, trial: Trial) -> tuple[Trial, bool]:
        if self._worst(trial) > _STRAIN.end:
            trial, converged = self._polished(trial, [_ERROR])
            if not _STRAIN.start < self._worst(trial) < _GROSS:
                return trial, converged
        return self._polished(trial, [_ERROR, _STRAIN])

    def _worst(self, trial: Trial) -> float:
        return float(np.abs(self.errors(trial)).max())

    def _polished(self, start: Trial, of_errors: list[Term]) -> tuple[Trial, bool]:
        allowance = Penalty([[_UNSETTLED]] * len(self._offsets))

        def enough(trial: Trial) -> float:
            return _SETTLED + allowance.total(trial.residuals)

        return descend(self._at, start, self._penalty(of_errors), enough, _MOST_STEPS)

    def _penalty(self, of_errors: list[Term], looser: float = 1.0) -> Penalty:
        terms = [of_errors] * len(self._offsets) + [[_DEPARTURE]] * self._guide.count
        return Penalty(terms, looser)

    def _point(self, model: ImpliedFactor) -> Floats:
        """Each period takes the model's row at its middle."""
        if len(model.weights) != STATES:
            raise InputError(
                f"start must have {STATES} states, as a fit's model does, got {len(model.weights)}"
            )
        edges = np.array([self._sums.today, *self._sums.knots])
        ends = [serial("period_ends", end) for end in model.period_ends]
        rows = np.searchsorted(ends[:-1], (edges[:-1] + edges[1:]) / 2)
        return self._prior.point(Law(model.weights, model.levels[rows], model.tilts[rows]))

    def _at(self, point: Floats) -> Trial | None:
        if (law := self._prior.law(point)) is None:
            return None
        try:
            sums = self._sums.at(law)
        except AccuracyError:
            # A law too extreme to keep the names' curves is no candidate.
            return None
        (errors, by_error), (departures, by_departure) = self._errors.at(sums), self._guide.at(sums)

        @functools.cache
        def slopes() -> Floats:
            return self._prior.slopes(self._sums.slopes(law, np.vstack([by_error, by_departure])))

        return Trial(point, np.concatenate([errors + self._offsets, departures]), slopes)


def _roughly(penalty: Penalty, trial: Trial) -> float:
    return _SETTLED + _ROUGHLY * cost(trial, penalty)
