"""The one place that joins a method to what a model offers, or says why it cannot."""

from enum import Enum, auto

from ..errors import InputError
from ..instruments.payoffs import Payoff, RankPayoff
from ..models.dynamic.chained import Chain
from ..models.protocols import HasFactors, HasLossLaw, HasRandomRecovery, MixesModels
from .chain import MarkovChain
from .hybrid import HybridMethod
from .large_pool import LargePool
from .laws import Calculation, WholeLossModel
from .monte_carlo import Simulation
from .recursion import Recursion

NO_OPTIONS = (
    "TrancheOption needs a model that says what is known at expiry: use RecursionEngine with "
    "ChainedCopula, LoadingTree or GeneralLoadingTree"
)


class Method(Enum):
    """How expectations are taken. Each public engine stands for one."""

    RECURSION = auto()
    LARGE_POOL = auto()
    SIMULATION = auto()


def check(method: Method, task: Calculation, payoff: Payoff | None) -> None:
    """Raises an error that says what to use, if the method cannot value `payoff` under the model.

    With no payoff, the question is of the law of the pool's loss.
    """
    model, is_basket = task.model, isinstance(payoff, RankPayoff)
    if isinstance(model, HasLossLaw):
        if method is Method.SIMULATION:
            raise InputError(model.limitation("simulation"))
        if task.is_forward:
            raise InputError(model.limitation("a forward contract"))
        if is_basket and isinstance(model, MixesModels):
            raise InputError(model.limitation("a basket"))
    if method is Method.SIMULATION:
        return
    if not isinstance(model, HasFactors | MixesModels):
        raise InputError(model.without_factors.format(type(model.source).__name__))
    if not isinstance(payoff, RankPayoff):
        return
    if isinstance(model, HasRandomRecovery) and isinstance(model, HasLossLaw):
        raise InputError(
            "stochastic recovery cannot price a basket, since it does not say what the n-th "
            "default recovers; leave out recovery="
        )
    if method is Method.LARGE_POOL:
        raise InputError(
            "LargePoolEngine cannot price a basket, since an infinite pool has no n-th default; "
            "use RecursionEngine or MonteCarloEngine"
        )
    if isinstance(model, HasLossLaw) and len(set(payoff.payments(task.names).tolist())) > 1:
        raise InputError(model.limitation("a basket whose names pay different amounts"))


def loss_model(method: Method, task: Calculation, hybrid: HybridMethod | None) -> WholeLossModel:
    """The best loss model for a calculation that has passed `check`, under a single model."""
    if method is Method.SIMULATION:
        return Simulation(task)
    if method is Method.LARGE_POOL:
        return LargePool(task)
    control = None
    if isinstance(task.model, Chain) and (chain := MarkovChain(task, task.model)).applies:
        if chain.is_exact:
            return chain
        control = chain
    return Recursion(task, hybrid, control)


def has_adjoint(method: Method, task: Calculation, payoff: Payoff, counts_default: bool) -> bool:
    """Whether one sweep can give every name's risk. A forward basket's coupon leg has none."""
    is_forward_basket = isinstance(payoff, RankPayoff) and not counts_default
    return method is Method.RECURSION and task.model.has_adjoint and not is_forward_basket
