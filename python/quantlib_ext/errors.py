"""The exceptions that quantlib-ext raises."""


class Error(Exception):
    """The base of every error raised by quantlib-ext."""


class InputError(Error, ValueError):
    """An argument, curve or file is missing, out of range or inconsistent."""


class AccuracyError(Error):
    """The tolerance cannot be met, so no number is returned."""


class ArbitrageWarning(UserWarning):
    """Base correlations gave a result that no law of loss could. It is returned as it is."""
