"""The exceptions that quantlib-ext raises."""

from collections.abc import Callable


class Error(Exception):
    """The base of every error raised by quantlib-ext."""


class InputError(Error, ValueError):
    """An argument, curve or file is missing, out of range or inconsistent."""


class AccuracyError(Error):
    """The tolerance cannot be met, so no number is returned."""


class ArbitrageWarning(UserWarning):
    """Base correlations gave a result that no law of loss could, which is returned as it is. Or
    quotes asked for one, and the implied factor gave the nearest that it could."""


class InputWarning(UserWarning):
    """Part of a table was not used, or was read in a way that may not be the one meant."""


class BoundWarning(UserWarning):
    """A fit ended with a parameter on a bound of its search, so the best value may lie beyond."""


class naming:
    """Starts the message of an error within with the name of what it is about, unless it has it."""

    def __init__(self, describe: Callable[[], str]) -> None:
        self._describe = describe

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error) and (name := self._describe()) not in str(error):
            error.args = (f"{name}: {error}",)
