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
    """Overbeck and Schmidt's threshold model, in which each name has its own clock.

    A name defaults when its Wiener process first reaches a threshold. The process runs on a clock
    that makes this default time follow the name's curve exactly. Pricing needs `MonteCarloEngine`.

    Args:
        correlation: The correlation of the Wiener processes in their own clocks: a number from -1
            to 1, or a matrix.
        horizon: The time at which every clock reads calendar time, in years. It changes joint
            defaults, but no name's own default probabilities.
        scheme: "bisection" samples exact default times. "grid" is the authors' scheme, which
            correlates steps in calendar time and understates joint default at short horizons.
        steps_per_year: The number of steps a year of the "grid" scheme.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.

    Examples:
        >>> model = qx.TimeChangedThreshold(correlation=0.7, horizon=5)
        >>> print(f"{model.joint_default(curve, curve, 5):.4f}")
        0.0186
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
        """Return the model in which defaults by the horizon have a given correlation.

        Each pair is solved alone. A target that a pair cannot reach raises an `InputError` that
        gives the reachable range.

        Args:
            pool: The pool, which supplies the names' curves.
            event_correlation: The correlation of two names' default indicators: one number, or a
                matrix.
            horizon: The model's horizon, in years.
            repair: What to do if the solved pairs do not form a valid correlation matrix. True
                takes the nearest valid one, and False raises an `InputError`.
            threads: The number of threads. None uses every core. No result depends on it.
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
        """Return the model with given probabilities that two names both default by the horizon.

        It works as `from_event_correlation` does.

        Args:
            pool: The pool, which supplies the names' curves.
            joint_default: The probability for every pair: one number, or a matrix.
            horizon: The model's horizon, in years.
            repair: What to do if the solved pairs do not form a valid correlation matrix. True
                takes the nearest valid one, and False raises an `InputError`.
            threads: The number of threads. None uses every core. No result depends on it.
        """
        return cls._calibrate(pool, "joint_default", joint_default, horizon, repair, threads)

    def threshold(self, curve: Any) -> float:
        """Return the level, below zero, at which a name defaults (equation 12).

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
        """
        return -self._distance("curve", CreditCurve.of("curve", curve))

    def clock(self, curve: Any, t: float | DateLike) -> float:
        """Return the variance that a name's process has accumulated by a time (equation 7).

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
            t: A date, or a number of years from the evaluation date by the curve's own day counter.
        """
        probability = CreditCurve.of("curve", curve).default_by("curve", t)
        return _core.threshold_clock(-self.threshold(curve), probability)

    def default_speed(self, curve: Any, t: float | DateLike) -> float:
        """Return the volatility of a name's process at a time (equation 8). It is infinite today.

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
            t: A date, or a number of years from the evaluation date by the curve's own day counter.
        """
        watched = CreditCurve.of("curve", curve)
        probability, density = watched.default_by("curve", t), watched.density_at("curve", t)
        return _core.threshold_speed(-self.threshold(curve), probability, density)

    def joint_default(
        self, curve_a: Any, curve_b: Any, t: float | DateLike, *, pair: Pair = None
    ) -> float:
        """Return the probability that two names both default by a time.

        Its relative error is about 1e-11, however small the probability is.

        Args:
            curve_a: The first name's default probability curve.
            curve_b: The second name's default probability curve.
            t: A date, or a number of years from the evaluation date by the curve's own day counter.
            pair: The two names' row numbers or labels in the correlation matrix. It is needed only
                if the matrix has more than two names.
        """
        return self._joint(curve_a, curve_b, t, pair, survival=False)[0]

    def joint_survival(
        self, curve_a: Any, curve_b: Any, t: float | DateLike, *, pair: Pair = None
    ) -> float:
        """Return the probability that neither of two names defaults by a time (Proposition 2).

        Args:
            curve_a: The first name's default probability curve.
            curve_b: The second name's default probability curve.
            t: A date, or a number of years from the evaluation date by the curve's own day counter.
            pair: The two names' row numbers or labels in the correlation matrix. It is needed only
                if the matrix has more than two names.
        """
        return self._joint(curve_a, curve_b, t, pair, survival=True)[0]

    def event_correlation(
        self, curve_a: Any, curve_b: Any, t: float | DateLike | None = None, *, pair: Pair = None
    ) -> float:
        """Return the correlation of two names' default indicators at a time.

        Args:
            curve_a: The first name's default probability curve.
            curve_b: The second name's default probability curve.
            t: A date, or a number of years from the evaluation date. None means the horizon.
            pair: The two names' row numbers or labels in the correlation matrix. It is needed only
                if the matrix has more than two names.
        """
        when = self._read("horizon") if t is None else t
        joint, a, b = self._joint(curve_a, curve_b, when, pair, survival=False)
        if not (0.0 < a < 1.0 and 0.0 < b < 1.0):
            raise InputError(f"default probabilities of {a} and {b} have no event correlation")
        return (joint - a * b) / math.sqrt(a * (1.0 - a)) / math.sqrt(b * (1.0 - b))

    def event_correlations(self, pool: Pool) -> Floats:
        """Return the correlations of all a pool's default indicators at the horizon.

        Args:
            pool: The pool.

        Returns:
            A matrix in the pool's order. A name that is certain to have defaulted, or to have
            survived, has a correlation of zero with every other.
        """
        pairs, joint = self._joint_matrix(pool)
        return pairs.whole(pairs.event_correlations(joint))

    def matched_copula(self, pool: Pool, *, repair: bool = False) -> GaussianCopula:
        """Return the `GaussianCopula` with the same joint default of each pair at the horizon.

        Args:
            pool: The pool.
            repair: What to do if the solved pairs do not form a valid correlation matrix. True
                takes the nearest valid one, and False raises an `InputError`.
        """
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
