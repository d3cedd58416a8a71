"""Warnings that point at the user's own line, however deep in the library they arise."""

import inspect
import warnings


def warn_caller(warning: Warning) -> None:
    """Blames the frame that called the library's outermost one."""
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] == __package__:
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=outermost + 1)
