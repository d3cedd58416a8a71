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
        """Return the distribution of a pool's loss, past losses included.

        Args:
            pool: The pool.
            dates: One date or several, on or after the evaluation date.

        Returns:
            A frame with a row for each distinct date and loss level, both ascending.

            - `date`: the date.
            - `loss_fraction`: the loss, as a fraction of the pool's original notional.
            - `probability`: the probability of that loss.
            - `probability_error`: its standard error. This column is there only if the
              probabilities are sampled.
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
    """Prices tranches and baskets on the loss distribution of the actual, finite pool.

    This is the usual engine. It works with any model in which names are independent given some
    common factors. docs/methods/engines.md describes its method and accuracy.

    Args:
        model: The model of joint default, such as a `GaussianCopula`.
        discount: A QuantLib yield curve, or a handle to one.
        tolerance: The error allowed in an expected loss, as a fraction of the trade's notional,
            from 1e-12 to 0.01. None means 1e-7, or 1e-5 for the gamma and linear models and for
            pools whose losses share no common unit. If the factors are sampled, a number here
            bounds the standard error.
        paths: The number of sample points, if the model's factors are sampled. Otherwise it has no
            effect.
        seed: The seed of those points.
        forward_basket: A `HybridMethod` to use for `ForwardNthToDefault`. None uses the exact
            method.
        threads: The number of threads. None uses every core. No result depends on it.

    Examples:
        >>> engine = qx.RecursionEngine(qx.GaussianCopula(correlation=0.3), discount)
        >>> tranche.setPricingEngine(engine)
        >>> print(f"{tranche.fairSpread():.4%}")
        4.2172%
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
    """Prices tranches in the large pool approximation.

    Each name stands for infinitely many small copies of itself, so the names need not be alike. The
    gap to the finite pool is material for junior tranches on 125 names. It prices no baskets. It
    has the `model`, `discount` and `loss_distribution` of `RecursionEngine`.

    Args:
        model: Any model with common factors. Several Gaussian factors are always sampled.
        discount: A QuantLib yield curve, or a handle to one.
        tolerance: The error allowed in an expected loss, as for `RecursionEngine`.
        paths: The number of sample points, if the model's factors are sampled. Otherwise it has no
            effect.
        seed: The seed of those points.
        threads: The number of threads. None uses every core. No result depends on it.

    Examples:
        >>> tranche.setPricingEngine(qx.LargePoolEngine(engine.model, discount))
        >>> print(f"{tranche.fairSpread():.4%}")
        4.0864%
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
    """Prices tranches and baskets on simulated default times, with a standard error.

    It has the `model`, `discount` and `loss_distribution` of `RecursionEngine`.

    Args:
        model: Any model that gives default times. That leaves out `BaseCorrelation`, `ProxyGamma`
            and a copula with `StochasticRecovery`.
        discount: A QuantLib yield curve, or a handle to one.
        paths: The number of paths, from 2 to 1e10. A price's memory does not grow with it.
        seed: The seed of the random numbers. The same seed gives the same paths.
        sobol: Whether to use 32 independently scrambled Sobol sequences in place of pseudo-random
            numbers. They do best when `paths` is a power of two.
        threads: The number of threads. None uses every core. No result depends on it.

    Examples:
        >>> simulation = qx.MonteCarloEngine(engine.model, discount, paths=2**14)
        >>> tranche.setPricingEngine(simulation)
        >>> print(f"{tranche.fairSpread():.1%} +/- {tranche.fairSpreadError():.2%}")
        4.2% +/- 0.06%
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
        """Return the simulated default time of every name on every path.

        Args:
            pool: The pool. Paths times names may be at most 250,000,000.
            horizon: The last date to simulate.

        Returns:
            An array of shape (paths, names), in years from the evaluation date by the discount
            curve's day counter. A name that outlives `horizon` has infinity, and one that has
            already defaulted has zero.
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
