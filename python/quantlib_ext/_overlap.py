"""Short tasks on several Python threads, so that one's Python runs during another's core call.

A long call gains more from the core's own threads, and only the main thread hears Ctrl-C. So within
a team the core declines long calls, and their tasks run afterwards in the usual way.
"""

import contextlib
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

from . import _core

Item = TypeVar("Item")
Result = TypeVar("Result")

# More threads than this would only wait for the GIL.
_LARGEST_TEAM = 4


class _Local(threading.local):
    #: The warnings of the task that this thread is running in a team.
    held: list[Warning] | None = None


_local = _Local()


def warn(warning: Warning) -> None:
    """Within a team it is held back, so that warnings come in the tasks' order."""
    if _local.held is None:
        warnings.warn(warning, stacklevel=3)
    else:
        _local.held.append(warning)


def overlapped(task: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """`task` of each item, with the results, warnings and first error of a plain loop.

    A task may be started twice.
    """
    size = min(threads, len(items), _LARGEST_TEAM)
    if size < 2 or _local.held is not None:
        return [task(item) for item in items]
    done, results = _in_team(task, items, size, threads // size), []
    for place, item in enumerate(items):
        result, held = done[place] if place in done else (task(item), [])
        for warning in held:
            warn(warning)
        results.append(result)
    return results


def _in_team(
    task: Callable[[Item], Result], items: Sequence[Item], size: int, threads_each: int
) -> dict[int, tuple[Result, list[Warning]]]:
    team, waiting = _core.Team(threads_each), deque(enumerate(items))
    done: dict[int, tuple[Result, list[Warning]]] = {}

    def work() -> None:
        try:
            team.join()
            # That ends the loop when nothing waits, or when a task fails and so will fail again.
            with contextlib.suppress(Exception):
                while True:
                    place, item = waiting.popleft()
                    held: list[Warning] = []
                    _local.held = held
                    with contextlib.suppress(_core.Declined):
                        done[place] = (task(item), held)
        finally:
            waiting.clear()
            _local.held = None
            team.leave()

    helpers = []
    try:
        # If the system refuses a thread, the others do its share.
        with contextlib.suppress(RuntimeError):
            for _ in range(size - 1):
                helper = threading.Thread(target=work, name="quantlib-ext")
                helper.start()
                helpers.append(helper)
        work()
        for helper in helpers:
            helper.join()
    except BaseException:
        waiting.clear()
        team.stop()
        for helper in helpers:
            helper.join()
        raise
    return done
