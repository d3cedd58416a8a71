"""The exceptions that quantlib-ext raises."""

from collections.abc import Callable


class Error(Exception):
    """The base class of every error that quantlib-ext raises.

    It is raised directly when a result does not exist, such as the standard error of a price for
    which nothing was sampled.
    """


class InputError(Error, ValueError):
    """An argument, curve or file is missing, out of range or inconsistent.

    It is also raised when a model, an engine and a contract do not work together, and the message
    then says what to use. It is a `ValueError` too.
    """


class AccuracyError(Error):
    """A calculation cannot meet its tolerance, so no number is returned."""


class ArbitrageWarning(UserWarning):
    """A price or a set of quotes implies an arbitrage.

    Under `BaseCorrelation` it names a trade whose expected loss no loss distribution could give.
    The price is still returned. From `implied_factor` it names the quotes that the nearest fit with
    no arbitrage misses.
    """


class InputWarning(UserWarning):
    """An input may not have been taken as you meant it.

    For example, part of a table was not used, or a market's trade was valued on another date.
    """


class BoundWarning(UserWarning):
    """A fit ended with a parameter on a bound of its search, so a better value may lie beyond."""


class naming:
    """Starts the message of an error within with the name of what it is about, unless it has it."""

    def __init__(self, describe: Callable[[], str]) -> None:
        self._describe = describe

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error) and (name := self._describe()) not in str(error):
            error.args = (f"{name}: {error}",)
