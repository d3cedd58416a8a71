"""Hull and White's (2001) threshold model, with barriers observed on given dates."""

from collections.abc import Iterable
from dataclasses import field
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from .. import _core
from .._checks import Floats, array, check_seed, cores, flag, instance, settle, whole
from ..market.curves import CreditCurve
from ..market.dates import DateLike, Today, covering, python_date, rising_dates, serial
from ..market.pool import Obligor, Pool
from .base import Grid, build, model
from .matrices import calibrated
from .pairwise import Correlated, Pairs


class Estimate(NamedTuple):
    """A sampled value."""

    value: float
    standard_error: float


@model
class HullWhiteThreshold(Correlated):
    """A name defaults on the first of `dates` that finds its Wiener process under a barrier.

    Barriers are fitted to each curve date by date. Within the step that ends on that date the
    default is placed by the name's own curve, so the curve holds between the dates too.

    Args:
        correlation: Of the Wiener processes: a number from -1 to 1, a quote, or a matrix in the
            pool's order.
        dates: Ascending, and reaching the contracts' maturity. Those past are left out. They are
            part of the model: other dates give another joint law.
        correlation_error: The standard errors of a calibrated matrix. It affects no result.
    """

    dates: Any
    correlation_error: Floats | None = field(default=None, compare=False, repr=False)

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
        """The model in which pairs both default by the last date with these probabilities.

        Each pair is solved alone, on `paths` simulated paths on which one of them defaults. If the
        results are not a correlation matrix that is an error, unless `repair` asks for the nearest.
        """
        start = cls(correlation=0.0, dates=dates)
        return start._calibrate(pool, "joint_default", joint_default, paths, seed, repair, threads)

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
        """Like `from_joint_default`, from the correlation of defaults by the last date."""
        start, what = cls(correlation=0.0, dates=dates), "event_correlation"
        return start._calibrate(pool, what, event_correlation, paths, seed, repair, threads)

    def barriers(self, curve: Any) -> pl.DataFrame:
        """A row for each future date: `date`, `time` in the curve's years, and `barrier`.

        The process starts at zero today. A step with no hazard has a barrier of minus infinity.
        """
        today = Today.read().date
        dates = self._observed(today)
        probabilities = Pool([Obligor("curve", curve)])._survivors.probabilities(today, dates)
        times = CreditCurve.of("curve", curve).times(today, dates)
        levels = _core.Barriers(times, probabilities, 1).levels()[0]
        days = [python_date(date) for date in dates[1:]]
        return pl.DataFrame({"date": days, "time": times[1:], "barrier": levels})

    def joint_default(
        self,
        curve_a: Any,
        curve_b: Any,
        *,
        pair: tuple[int, int] | None = None,
        paths: int = 2**16,
        seed: int = 0,
    ) -> Estimate:
        """The simulated probability that both default by the last date, and its standard error."""
        pool = Pool([Obligor("curve_a", curve_a), Obligor("curve_b", curve_b)])
        probabilities, dates = self._sampled(pool, Today.read().date)
        rho = np.full((2, 2), self._between(pair))
        if not probabilities[:, -1].all():
            return Estimate(0.0, 0.0)
        joint = _fit(probabilities, dates, 1).pairs(rho, False, _paths(paths), check_seed(seed), 1)
        return Estimate(*joint[0, 1].tolist())

    def _observed(self, today: int) -> tuple[int, ...]:
        """Today, and the dates after it."""
        return covering("dates", self.dates, today, serial("dates", self.dates[-1]))

    def _sampled(self, pool: Pool, today: int) -> tuple[Floats, tuple[int, ...]]:
        dates = self._observed(today)
        return instance("pool", pool, Pool, "a Pool")._survivors.probabilities(today, dates), dates

    def _calibrate(
        self,
        pool: Pool,
        what: str,
        value: Any,
        paths: int,
        seed: int,
        repair: bool,
        threads: int | None,
    ) -> Self:
        probabilities, dates = self._sampled(pool, Today.read().date)
        pairs, sampling = Pairs(pool, probabilities[:, -1]), (_paths(paths), check_seed(seed))
        probabilities, targets = probabilities[pairs.uncertain], pairs.targets(what, value)
        barriers = _fit(probabilities, dates, cores(threads))
        solved = barriers.pairs(targets, True, *sampling, cores(threads))

        def lowest(i: int, j: int) -> float:
            opposed = np.full((2, 2), -1.0)
            return float(
                _fit(probabilities[[i, j]], dates, 1).pairs(opposed, False, *sampling, 1)[0, 1, 0]
            )

        pairs.refuse_unreachable(what, solved[..., 0], targets, lowest)
        return type(self)(
            correlation=calibrated(pairs.whole(solved[..., 0]), flag("repair", repair)),
            dates=self.dates,
            correlation_error=pairs.whole(solved[..., 1], diagonal=0.0),
        )

    def _last_reading(self, today: int, maturity: int) -> int:
        return covering("dates", self.dates, today, maturity)[-1]

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        last = serial("dates", self.dates[-1])
        dates = covering("dates", self.dates, grid.today, grid.dates[-1])
        # The last observation stays where it is, and a late payment gets one of its own.
        if grid.today < last < dates[-1]:
            dates = (*dates[:-1], last, dates[-1])
        probabilities = pool._survivors.probabilities(grid.today, dates)
        return build(_fit, probabilities, dates, 1).model(self._loadings(pool))


def _fit(probabilities: Floats, dates: tuple[int, ...], threads: int) -> _core.Barriers:
    # The joint law depends only on the ratios of the steps, so any unit of time will do.
    return _core.Barriers((np.array(dates) - dates[0]) / 365, probabilities, threads)


def _paths(paths: int) -> int:
    return whole("paths", paths, 128, 10**8)
