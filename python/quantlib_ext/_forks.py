"""polars' threads do not survive a fork, and work that is handed to them then waits for ever."""

import contextlib
import os
import re
import threading
from pathlib import Path

import polars as pl

from .errors import Error

_THREADS = Path("/proc/self/task")
# Linux's PF_FORKNOEXEC, which also tells of a fork made before this module was imported.
_FORKED_FLAG = 0x40
_IMPORTED_IN = os.getpid()
#: By process, whether polars works in it.
_works: dict[int, bool] = {}


def require_polars_threads(what: str) -> None:
    """Refuses `what` where it would hang. Call it before polars reads, writes or runs a query.

    Making a frame from whole columns, and taking its columns or rows, needs no threads. Filling a
    column from a scalar does, and so do most methods of a series.
    """
    if (process := os.getpid()) not in _works:
        _works[process] = not _is_forked() or _has_threads()
    if not _works[process]:
        raise Error(
            f"{what} cannot run in this process: it was forked after its parent had used polars, "
            "whose threads a fork leaves behind. Start workers with "
            'multiprocessing.get_context("spawn"); pools, trades and engines can be sent to them'
        )


def _is_forked() -> bool:
    with contextlib.suppress(OSError):
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        if int(flags) & _FORKED_FLAG:
            return True
    return os.getpid() != _IMPORTED_IN


def _has_threads() -> bool:
    if not _THREADS.is_dir():
        # With no list of threads to read, see whether a query comes back.
        query = threading.Thread(target=pl.DataFrame({"a": [2, 1]}).sort, args=["a"], daemon=True)
        query.start()
        query.join(3.0)
        return not query.is_alive()
    # This starts the threads, unless polars believes that it has them.
    before = set(_THREADS.iterdir())
    pl.thread_pool_size()
    return any(thread not in before or _is_polars(thread) for thread in _THREADS.iterdir())


def _is_polars(thread: Path) -> bool:
    try:
        return bool(re.fullmatch(rb"polars-\d+\n", (thread / "comm").read_bytes()))
    except OSError:
        return False
