"""Hull and White's (2001) threshold model, with barriers observed on given dates."""

from collections.abc import Iterable
from dataclasses import field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ... import _core
from ..._checks import Floats, array, check_seed, cores, flag, settle, whole
from ..._labels import by_pair
from ..._polars import pl
from ...market.curves import CreditCurve
from ...market.dates import DateLike, Today, covering, python_date, rising_dates, serial
from ...market.names import Names
from ...market.obligor import Obligor
from ...market.pool import Pool, names_of
from ..base import build
from ..matrices import calibrated
from ..protocols import Dependence, Grid
from ..simulated import Simulated
from .pairwise import Correlated, Pair, Pairs


class JointDefault(NamedTuple):
    """A simulated probability that two names both default."""

    value: float
    standard_error: float


class HullWhiteThreshold(Correlated):
    """Hull and White's threshold model, in which barriers are observed on given dates.

    A name defaults in the step that ends on the first date on which its Wiener process is below its
    barrier. Barriers are fitted to each curve, date by date. Within that step the default is placed
    by the name's own curve, so the curve holds between the dates too. The model needs
    `MonteCarloEngine`.

    Args:
        correlation: The correlation of the Wiener processes: a number from -1 to 1, or a matrix.
        dates: The observation dates, ascending. They must reach the contracts' maturity, and past
            ones are left out. They are part of the model: other dates give other joint defaults.
        correlation_error: The standard errors of a calibrated matrix. It affects no result.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.
    """

    dates: Any
    correlation_error: Floats | None = field(default=None, compare=False, repr=False)

    _readers: ClassVar = {"correlation": by_pair, "correlation_error": by_pair}

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, dates=rising_dates("dates", self.dates))
        if self.correlation_error is not None:
            settle(self, correlation_error=array("correlation_error", self.correlation_error))

    @classmethod
    def from_joint_default(
        cls,
        pool: Pool,
        joint_default: Any,
        *,
        dates: Iterable[DateLike],
        paths: int = 2**16,
        seed: int = 0,
        repair: bool = False,
        threads: int | None = None,
    ) -> Self:
        """Return the model with given probabilities that two names both default by the last date.

        Each pair is solved alone, by simulation. The standard errors of the solved correlations are
        in the model's `correlation_error`.

        Args:
            pool: The pool, which supplies the names' curves.
            joint_default: The probability for every pair: one number, or a matrix.
            dates: The observation dates, ascending.
            paths: The number of paths for each pair. On all of them, one of the two names defaults.
            seed: The seed of those paths.
            repair: What to do if the solved pairs do not form a valid correlation matrix. True
                takes the nearest valid one, and False raises an `InputError`.
            threads: The number of threads. None uses every core. No result depends on it.
        """
        what, sampling = "joint_default", (paths, seed, threads)
        return cls._calibrate(pool, what, joint_default, dates, sampling, repair)

    @classmethod
    def from_event_correlation(
        cls,
        pool: Pool,
        event_correlation: Any,
        *,
        dates: Iterable[DateLike],
        paths: int = 2**16,
        seed: int = 0,
        repair: bool = False,
        threads: int | None = None,
    ) -> Self:
        """Return the model in which defaults by the last date have a given correlation.

        It works as `from_joint_default` does.

        Args:
            pool: The pool, which supplies the names' curves.
            event_correlation: The correlation of two names' default indicators: one number, or a
                matrix.
            dates: The observation dates, ascending.
            paths: The number of paths for each pair.
            seed: The seed of those paths.
            repair: What to do if the solved pairs do not form a valid correlation matrix. True
                takes the nearest valid one, and False raises an `InputError`.
            threads: The number of threads. None uses every core. No result depends on it.
        """
        what, sampling = "event_correlation", (paths, seed, threads)
        return cls._calibrate(pool, what, event_correlation, dates, sampling, repair)

    def barriers(self, curve: Any) -> "pl.DataFrame":
        """Return the barriers that are fitted to one name's curve. The process starts at 0 today.

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.

        Returns:
            A frame with a row for each future observation. It has the `date`, the `time` in years
            by the curve's day counter, and the `barrier`. A step with no hazard has a barrier of
            minus infinity.
        """
        today = Today.read().date
        dates = _observed(self.dates, today)
        probabilities = Names([Obligor("curve", curve)]).probabilities(today, dates)
        times = CreditCurve.of("curve", curve).times(today, dates)
        levels = _core.Barriers(times, probabilities, 1).levels()[0]
        days = [python_date(date) for date in dates[1:]]
        return pl.DataFrame({"date": days, "time": times[1:], "barrier": levels})

    def joint_default(
        self,
        curve_a: Any,
        curve_b: Any,
        *,
        pair: Pair = None,
        paths: int = 2**16,
        seed: int = 0,
    ) -> JointDefault:
        """Return the simulated probability that two names both default by the last date.

        Args:
            curve_a: The first name's default probability curve.
            curve_b: The second name's default probability curve.
            pair: The two names' row numbers or labels in the correlation matrix. It is needed only
                if the matrix has more than two names.
            paths: The number of paths.
            seed: The seed of those paths.

        Returns:
            A named tuple of the `value` and its `standard_error`.
        """
        names = Names([Obligor("curve_a", curve_a), Obligor("curve_b", curve_b)])
        today = Today.read().date
        probabilities = names.probabilities(today, dates := _observed(self.dates, today))
        rho = np.full((2, 2), self._between(pair))
        if not probabilities[:, -1].all():
            return JointDefault(0.0, 0.0)
        joint = _fit(probabilities, dates, 1).pairs(rho, False, _paths(paths), check_seed(seed), 1)
        return JointDefault(*joint[0, 1].tolist())

    @classmethod
    def _calibrate(
        cls,
        pool: Pool,
        what: str,
        value: Any,
        given: Iterable[DateLike],
        settings: tuple[int, int, int | None],
        repair: bool,
    ) -> Self:
        (paths, seed, threads), observed = settings, rising_dates("dates", given)
        names, today = names_of(pool), Today.read().date
        probabilities = names.probabilities(today, dates := _observed(observed, today))
        pairs, sampling = Pairs(names, probabilities[:, -1]), (_paths(paths), check_seed(seed))
        wanted = by_pair(what, value)
        probabilities, targets = probabilities[pairs.uncertain], pairs.targets(what, wanted)
        barriers = _fit(probabilities, dates, cores(threads))
        solved, errors = np.moveaxis(barriers.pairs(targets, True, *sampling, cores(threads)), 2, 0)

        def lowest(i: int, j: int) -> float:
            opposed = np.full((2, 2), -1.0)
            return float(
                _fit(probabilities[[i, j]], dates, 1).pairs(opposed, False, *sampling, 1)[0, 1, 0]
            )

        pairs.refuse_unreachable(what, solved, targets, lowest)
        return cls(
            correlation=calibrated(pairs.whole(solved), flag("repair", repair)),
            dates=observed,
            correlation_error=pairs.whole(errors, diagonal=0.0),
            labels=pairs.labels(wanted.labels),
        )

    def _dependence(self) -> Dependence:
        return Simulated(self, self._default_times, self._last_reading)

    def _last_reading(self, today: int, maturity: int) -> int:
        return covering("dates", self.dates, today, maturity)[-1]

    def _default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        last = serial("dates", self.dates[-1])
        dates = covering("dates", self.dates, grid.today, grid.dates[-1])
        # The last observation stays where it is, and a late payment gets one of its own.
        if grid.today < last < dates[-1]:
            dates = (*dates[:-1], last, dates[-1])
        probabilities = names.probabilities(grid.today, dates)
        return build(_fit, probabilities, dates, 1).model(self._loadings(names))


def _observed(dates: Any, today: int) -> tuple[int, ...]:
    """Today, and the dates after it."""
    return covering("dates", dates, today, serial("dates", dates[-1]))


def _fit(probabilities: Floats, dates: tuple[int, ...], threads: int) -> _core.Barriers:
    # The joint law depends only on the ratios of the steps, so any unit of time will do.
    return _core.Barriers((np.array(dates) - dates[0]) / 365, probabilities, threads)


def _paths(paths: int) -> int:
    return whole("paths", paths, 128, 10**8)
