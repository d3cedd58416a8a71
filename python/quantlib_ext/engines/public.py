"""The public engines. Each holds a model, a discount curve and settings, and makes a `Pricer`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import QuantLib as ql

from .._accuracy import Accuracy
from .._checks import Floats, check_paths, check_seed, cores, flag, instance, items, number, shown
from .._estimate import Estimate
from .._polars import pl
from ..errors import InputError
from ..instruments.base import PricingEngine
from ..market.curves import DiscountCurve
from ..market.dates import DateLike, Today, python_date, serial
from ..market.pickling.portable import Portable, portable
from ..market.pool import Pool, names_of
from ..models.base import Model, offered_by, quotes_of
from ..models.named import dependence_of, replaced
from ..models.protocols import HasFactors, MixesModels
from .hybrid import HybridMethod
from .laws import LossLaw
from .methods import Method
from .pricer import Pricer

_PATHS = 2**15
# About 2 GB of default times, and as much of daily samples of curves.
_MOST_TIMES, _MOST_SAMPLES = 250_000_000, 20_000_000


class Engine(PricingEngine, Portable):
    """What every engine has: a model, a discount curve, a method and its accuracy."""

    #: The pricer that its instruments share, with the stamp and quotes at which it was made.
    _shared: tuple[object, Pricer] | None = None

    def __init__(
        self,
        model: Model,
        discount: Any,
        method: Method,
        accuracy: Accuracy,
        hybrid: HybridMethod | None = None,
    ) -> None:
        self._model = instance("model", model, Model, "a quantlib_ext model")
        self._discount = DiscountCurve.of("discount", discount)
        self._method, self._accuracy, self._hybrid = method, accuracy, hybrid

    @property
    def model(self) -> Model:
        """The model, as given."""
        return self._model

    @property
    def discount(self) -> Any:
        """The discount curve or handle, as given."""
        return self._discount.source

    def loss_distribution(self, pool: Pool, dates: Iterable[DateLike] | DateLike) -> "pl.DataFrame":
        """The law of the pool's loss, past losses included, at one date or several.

        Returns:
            A row for each distinct date and loss level, both ascending: `date`, `loss_fraction`
            (of the pool's original notional) and `probability`. Where the probabilities are
            sampled, `probability_error` follows with their standard errors.
        """
        names, today = names_of(pool), Today.read().date
        several = isinstance(dates, Iterable) and not isinstance(dates, str | ql.Date)
        days = sorted({serial("dates", d) for d in (items("dates", dates) if several else [dates])})
        if not days or days[0] < today:
            got = python_date(days[0]) if days else "none"
            raise InputError(f"dates must be on or after {python_date(today)}, got {got}")
        law = LossLaw(np.zeros(1), Estimate.exact(np.ones((len(days), 1))))
        if names.losses.any():
            law = self._pricer().loss_law(names, tuple(sorted({today, *days})))
        levels, chances = law.levels, law.probabilities[-len(days) :]
        probabilities, errors = chances.mean, chances.error
        calendar = np.array([python_date(day) for day in days], dtype="datetime64[D]")
        return pl.DataFrame(
            {
                "date": calendar.repeat(len(levels)),
                "loss_fraction": np.tile((names.lost + levels) / pool.notional, len(days)),
                "probability": probabilities.ravel(),
                **({} if errors is None else {"probability_error": errors.ravel()}),
            }
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._model!r})"

    def __getstate__(self) -> dict[str, Any]:
        discount = portable("the discount curve", self.discount)
        return vars(self) | {"_discount": discount, "_shared": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _discount=DiscountCurve.of("discount", state["_discount"]))

    def _valuer(self) -> Pricer:
        quotes, shared = quotes_of(self._model), self._shared
        state = self._discount.stamp.value, quotes
        if shared is None or shared[0] != state:
            model = offered_by(replaced(self._model, quotes) if quotes else self._model)
            settings = self._discount, self._accuracy, self._hybrid
            shared = self._shared = state, Pricer(self._method, model, *settings, memory=object())
        return shared[1]

    def _pricer(self) -> Pricer:
        model = dependence_of(self._model)
        return Pricer(self._method, model, self._discount, self._accuracy, self._hybrid)


def pricer_of(engine: object) -> Pricer:
    """The pricer behind a user's engine, with its model's quotes as they are now."""
    if not isinstance(engine, Engine):
        raise InputError(f"engine must be a quantlib_ext engine, got {shown(engine)}")
    return engine._pricer()


def _of_factors(tolerance: float | None, paths: int, seed: int, threads: int | None) -> Accuracy:
    return Accuracy(
        threads=cores(threads),
        tolerance=None if tolerance is None else number("tolerance", tolerance, 1e-12, 1e-2),
        paths=check_paths(paths),
        seed=check_seed(seed),
    )


class RecursionEngine(Engine):
    """Prices on the exact law of a finite pool, under any model with common factors.

    Args:
        model: Such as `GaussianCopula`.
        discount: A QuantLib yield curve or its handle.
        tolerance: The error allowed in an expected loss, as a fraction of the trade's notional,
            from 1e-12 to 0.01. None means 1e-7 (1e-5 for the gamma and linear models), or 1e-5 if
            the names' losses are uneven. On sampled factors it bounds the
            standard error.
        paths: For a model whose factors are sampled.
        seed: Likewise.
        forward_basket: A `HybridMethod` replaces the exact method for `ForwardNthToDefault`.
        threads: None means every core. No result depends on it.
    """

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        paths: int = _PATHS,
        seed: int = 0,
        forward_basket: HybridMethod | None = None,
        threads: int | None = None,
    ) -> None:
        instance(
            "forward_basket", forward_basket, (HybridMethod, type(None)), "a HybridMethod or None"
        )
        accuracy = _of_factors(tolerance, paths, seed, threads)
        super().__init__(model, discount, Method.RECURSION, accuracy, forward_basket)


class LargePoolEngine(Engine):
    """Prices tranches as if each name were split into infinitely many with its curve and loading.

    Args:
        model: Any model with common factors. Several Gaussian ones are always sampled.
        discount: A QuantLib yield curve or its handle.
        tolerance: As for `RecursionEngine`.
        paths: For a model whose factors are sampled.
        seed: Likewise.
        threads: None means every core. No result depends on it.
    """

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        paths: int = _PATHS,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        super().__init__(
            model, discount, Method.LARGE_POOL, _of_factors(tolerance, paths, seed, threads)
        )


class MonteCarloEngine(Engine):
    """Prices any contract on simulated default times, with a standard error.

    Args:
        model: Any model with a law of default times.
        discount: A QuantLib yield curve or its handle.
        paths: From 2 to 1e10. Memory does not grow with it.
        seed: The same seed gives the same paths, on any number of threads.
        sobol: Use 32 independently scrambled Sobol sequences rather than pseudo-random numbers.
            They do best when `paths` is a power of two.
        threads: None means every core.
    """

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        paths: int = 2**17,
        seed: int = 0,
        sobol: bool = False,
        threads: int | None = None,
    ) -> None:
        accuracy = Accuracy(
            threads=cores(threads),
            paths=check_paths(paths),
            seed=check_seed(seed),
            sobol=flag("sobol", sobol),
        )
        super().__init__(model, discount, Method.SIMULATION, accuracy)

    def default_times(self, pool: Pool, horizon: DateLike) -> Floats:
        """The default times of this engine's paths, of shape (paths, names).

        They are in years from the evaluation date, by the discount curve's day counter. A name that
        outlives the date `horizon` has infinity, and one that has already defaulted has zero.
        """
        names, paths = names_of(pool), self._accuracy.paths
        today, end = Today.read().date, serial("horizon", horizon)
        if end <= today:
            raise InputError(f"horizon must be after {python_date(today)}, got {python_date(end)}")
        if paths * len(pool) > _MOST_TIMES or (end - today) * len(pool) > _MOST_SAMPLES:
            raise InputError(
                f"{len(pool)} names, {paths} paths and {end - today} days are too many to "
                f"hold: the limits are {_MOST_TIMES:,} names x paths and {_MOST_SAMPLES:,} names "
                "x days"
            )
        times = np.zeros((paths, len(pool)))
        if names.alive:
            # Curves have their nodes on dates, so a daily grid follows flat hazards exactly.
            days = tuple(range(today, end + 1))
            times[:, list(names.positions)] = self._pricer().default_times(names, days)
        return times

    def __repr__(self) -> str:
        given = self._accuracy
        settings = f"paths={given.paths}, seed={given.seed}, sobol={given.sobol}"
        return f"MonteCarloEngine({self._model!r}, {settings})"


def engine_for(model: Model, discount: Any, threads: int | None) -> Engine:
    """The recursion, or simulation for a model that has nothing else."""
    is_exact = isinstance(offered_by(model), HasFactors | MixesModels)
    return (RecursionEngine if is_exact else MonteCarloEngine)(model, discount, threads=threads)
