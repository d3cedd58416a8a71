"""The command's entry point, which turns every failure into a message and an exit code.

It imports little, so that it is in charge before the slow imports begin.
"""

import atexit
import contextlib
import gc
import os
import signal
import sys
from collections.abc import Iterator, Sequence

from ..errors import Error

_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if the result is incomplete, or 2 if the run could not be made."""
    try:
        try:
            with _collecting_rarely():
                with _starting():
                    from . import commands

                    options = commands.load(arguments)
                return commands.run(options)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`.
        _discard_output()
        return _BROKEN_PIPE
    except OSError as error:
        _discard_output()
        return _failed(f"{error.strerror or error}: {error.filename or 'the output'}")
    except MemoryError:
        return _failed("there is not enough memory")
    except Error as error:
        return _failed(str(error))


@contextlib.contextmanager
def _starting() -> Iterator[None]:
    """An extension that is being imported may turn Ctrl-C into any error, so it exits at once."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with contextlib.ExitStack() as stack:
        # Only the main thread can set a handler.
        with contextlib.suppress(ValueError):
            if is_usual:
                signal.signal(signal.SIGINT, lambda *_: os._exit(_INTERRUPTED))
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        yield


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Imports and books make many objects that all live on. Scanning them took a fifth of a run."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)
        # The collector would scan them once more as the interpreter exits.
        atexit.unregister(gc.freeze)
        atexit.register(gc.freeze)


def _discard_output() -> None:
    """If it cannot be written, Python would complain again when it flushes at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _failed(problem: str) -> int:
    from ..reports.display import printable

    with contextlib.suppress(OSError):
        print(f"quantlib-ext: error: {printable(problem)}", file=sys.stderr)
    return 2
