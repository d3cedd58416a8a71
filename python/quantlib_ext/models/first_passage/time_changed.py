"""The time-changed Wiener model of Overbeck and Schmidt (2003)."""

import math
from typing import Any, Literal, Self

import numpy as np

from ... import _core
from ..._checks import Floats, choice, cores, flag, number, settle, whole
from ..._labels import by_pair
from ...errors import InputError
from ...market.curves import CreditCurve
from ...market.dates import DateLike
from ...market.names import Names
from ...market.pool import Pool, names_of
from ..copulas.gaussian import GaussianCopula
from ..matrices import calibrated
from ..parameters import Parameter, parameter
from ..protocols import Dependence, Grid
from ..simulated import Simulated
from .pairwise import Correlated, Pair, Pairs


class TimeChangedThreshold(Correlated):
    """A name defaults when a Wiener process, on a clock fitted to its curve, reaches a threshold.

    Times `t` are dates, or years from the evaluation date by each curve's own day counter. With a
    matrix of more than two names, `pair=(i, j)` says which rows or labels two curves belong to.

    Args:
        correlation: Of the Wiener processes in their own clocks: a number from -1 to 1, a quote,
            or a matrix, which follows its labels or else the pool's order.
        horizon: In years: when every clock reads calendar time. It leaves each name's own law
            alone, but changes the joint law.
        scheme: "bisection" samples exact default times. "grid" is the authors' scheme, which
            correlates steps in calendar time and understates joint default at short horizons.
        steps_per_year: Of that grid.
        labels: The names of the rows of a plain matrix.
    """

    horizon: Parameter = parameter(0, 200, above=True, search=False)
    scheme: Literal["bisection", "grid"] = "bisection"
    steps_per_year: int = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("scheme", self.scheme, ("bisection", "grid"))
        settle(self, steps_per_year=whole("steps_per_year", self.steps_per_year, 1, 366))

    @classmethod
    def from_event_correlation(
        cls,
        pool: Pool,
        event_correlation: Any,
        *,
        horizon: float,
        repair: bool = False,
        threads: int | None = None,
    ) -> Self:
        """The model in which defaults by `horizon` have this correlation: a number or a matrix.

        Each pair is solved alone. If the results are not a correlation matrix that is an error,
        unless `repair` asks for the nearest that is.
        """
        return cls._calibrate(
            pool, "event_correlation", event_correlation, horizon, repair, threads
        )

    @classmethod
    def from_joint_default(
        cls,
        pool: Pool,
        joint_default: Any,
        *,
        horizon: float,
        repair: bool = False,
        threads: int | None = None,
    ) -> Self:
        """Like `from_event_correlation`, from the probabilities that two names both default."""
        return cls._calibrate(pool, "joint_default", joint_default, horizon, repair, threads)

    def threshold(self, curve: Any) -> float:
        """The level, below zero, at which this name defaults (equation 12)."""
        return -self._distance("curve", CreditCurve.of("curve", curve))

    def clock(self, curve: Any, t: float | DateLike) -> float:
        """The variance that this name's process has accumulated by `t` (equation 7)."""
        probability = CreditCurve.of("curve", curve).default_by("curve", t)
        return _core.threshold_clock(-self.threshold(curve), probability)

    def default_speed(self, curve: Any, t: float | DateLike) -> float:
        """The volatility of this name's process at `t` (equation 8). It is infinite today."""
        watched = CreditCurve.of("curve", curve)
        probability, density = watched.default_by("curve", t), watched.density_at("curve", t)
        return _core.threshold_speed(-self.threshold(curve), probability, density)

    def joint_default(
        self, curve_a: Any, curve_b: Any, t: float | DateLike, *, pair: Pair = None
    ) -> float:
        """The probability that both default by `t`, to about 1e-11 of itself however small."""
        return self._joint(curve_a, curve_b, t, pair, survival=False)[0]

    def joint_survival(
        self, curve_a: Any, curve_b: Any, t: float | DateLike, *, pair: Pair = None
    ) -> float:
        """The probability that neither defaults by `t` (Proposition 2)."""
        return self._joint(curve_a, curve_b, t, pair, survival=True)[0]

    def event_correlation(
        self, curve_a: Any, curve_b: Any, t: float | DateLike | None = None, *, pair: Pair = None
    ) -> float:
        """The correlation of the two events of default by `t`, or by the horizon."""
        when = self._read("horizon") if t is None else t
        joint, a, b = self._joint(curve_a, curve_b, when, pair, survival=False)
        if not (0.0 < a < 1.0 and 0.0 < b < 1.0):
            raise InputError(f"default probabilities of {a} and {b} have no event correlation")
        return (joint - a * b) / math.sqrt(a * (1.0 - a)) / math.sqrt(b * (1.0 - b))

    def event_correlations(self, pool: Pool) -> Floats:
        """Their matrix at the horizon. It is zero for a name whose fate by then is certain."""
        pairs, joint = self._joint_matrix(pool)
        return pairs.whole(pairs.event_correlations(joint))

    def matched_copula(self, pool: Pool, *, repair: bool = False) -> GaussianCopula:
        """The Gaussian copula with the same pairwise joint defaults at the horizon."""
        pairs, joint = self._joint_matrix(pool)
        solved = _core.threshold_pairs(pairs.probabilities, joint, True, True, cores(None))
        matrix = calibrated(pairs.whole(solved), flag("repair", repair))
        return GaussianCopula(correlation=matrix, labels=pairs.labels(self.labels))

    @classmethod
    def _calibrate(
        cls, pool: Pool, what: str, value: Any, horizon: float, repair: bool, threads: int | None
    ) -> Self:
        pairs = _pairs(names_of(pool), number("horizon", horizon, 0, 200, above=True))
        targets = pairs.targets(what, given := by_pair(what, value))
        solved = _core.threshold_pairs(pairs.probabilities, targets, True, False, cores(threads))

        def lowest(i: int, j: int) -> float:
            opposed = np.full((2, 2), -1.0)
            joint = _core.threshold_pairs(pairs.probabilities[[i, j]], opposed, False, False, 1)
            return float(joint[0, 1])

        pairs.refuse_unreachable(what, solved, targets, lowest)
        matrix = calibrated(pairs.whole(solved), flag("repair", repair))
        return cls(correlation=matrix, horizon=horizon, labels=pairs.labels(given.labels))

    def _joint_matrix(self, pool: Pool) -> tuple[Pairs, Floats]:
        names = names_of(pool)
        pairs = _pairs(names, self._read("horizon"))
        given = pairs.part_of(self._matrix(names))
        return pairs, _core.threshold_pairs(pairs.probabilities, given, False, False, cores(None))

    def _distance(self, what: str, curve: CreditCurve) -> float:
        horizon = self._read("horizon")
        probability = curve.default_by(what, horizon)
        if not 0.0 < probability < 1.0:
            raise InputError(
                f"{what} has a default probability of {probability:g} at the horizon of "
                f"{horizon:g} years, so it has no threshold; choose another horizon"
            )
        return _core.threshold_distance(probability, horizon)

    def _joint(
        self, curve_a: Any, curve_b: Any, t: float | DateLike, pair: Pair, survival: bool
    ) -> tuple[float, float, float]:
        """The joint probability, and the two names' own default probabilities."""
        rho = self._between(pair)
        curves = {w: CreditCurve.of(w, c) for w, c in (("curve_a", curve_a), ("curve_b", curve_b))}
        a, b = (curve.default_by(what, t) for what, curve in curves.items())
        if rho == 0.0 or not (0.0 < a < 1.0 and 0.0 < b < 1.0):
            return (1.0 - a) * (1.0 - b) if survival else a * b, a, b
        first, second = (self._distance(what, curve) for what, curve in curves.items())
        clocks = _core.threshold_clock(first, a), _core.threshold_clock(second, b)
        # At the horizon the clocks are equal but for rounding.
        later = clocks[0] if math.isclose(*clocks, rel_tol=1e-15) else clocks[1]
        return _core.wedge((first, clocks[0]), (second, later), rho, survival), a, b

    def _dependence(self) -> Dependence:
        return Simulated(self, self._default_times, self._last_reading)

    def _last_reading(self, today: int, maturity: int) -> int:
        return max(maturity, today + round(365.25 * self._read("horizon")))

    def _default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        at_risk = names.probabilities(grid.today, grid.dates)[:, -1] > 0.0
        curves = zip(names.curves(), at_risk, strict=True)
        distances = [self._distance(*curve) if risky else math.inf for curve, risky in curves]
        step = 1.0 / self.steps_per_year if self.scheme == "grid" else None
        return _core.time_changed_threshold(self._loadings(names), np.array(distances), step)


def _pairs(names: Names, horizon: float) -> Pairs:
    return Pairs(
        names, np.array([curve.default_by(what, horizon) for what, curve in names.curves()])
    )
