"""Timing, the reference process, and the report."""

import contextlib
import statistics
import subprocess
import sys
import time
import venv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

HERE = Path(__file__).parent
T = TypeVar("T")


def median_time(job: Callable[[T], object], prepare: Callable[[], T], budget: float = 1.0) -> float:
    """Seconds for `job`, which gets a fresh result of `prepare` each time, outside the timing."""
    times: list[float] = []
    deadline = time.perf_counter() + budget
    while len(times) < 4 or time.perf_counter() < deadline:
        argument = prepare()
        started = time.perf_counter()
        job(argument)
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


@contextlib.contextmanager
def financepy(python: Path | None) -> Iterator[Callable[[str], float]]:
    """Gives a function from a job of financepy_worker.py to its median time."""
    if python is None:
        # FinancePy is under the GPL, so it lives in an environment of its own and is only called.
        home = HERE.parent / ".venv-financepy"
        python = home / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        if not python.exists():
            venv.create(home, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "financepy==1.1.2"], check=True)
    pipe = subprocess.PIPE
    command = [python, HERE / "financepy_worker.py"]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as worker:

        def once(job: str) -> float:
            assert worker.stdin
            assert worker.stdout
            print(job, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        # The first run compiles.
        yield lambda job: statistics.median([once(job) for _ in range(8)][1:])


def duration(seconds: float) -> str:
    scale, unit = next(
        (s, u) for s, u in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "")] if seconds >= s
    )
    return f"{seconds / scale:.3g} {unit}" if scale else f"{seconds * 1e9:.3g} ns"


def row(*cells: str, met: bool = True) -> None:
    print(f"| {' | '.join(cells)}{'' if met else ' (MISSED)'} |", flush=True)


def faster(job: str, ours: float, theirs: float, target: float) -> None:
    ratio = theirs / ours
    cells = (
        duration(ours),
        duration(theirs),
        f"{ratio:.{0 if ratio > 20 else 1}f} times faster",
        f"at least {target:g}",
    )
    row(job, *cells, met=ratio >= target)


def slower(job: str, ours: float, base: float, target: float) -> None:
    ratio = ours / base
    cells = (duration(ours), duration(base), f"{ratio:.1f} times as long", f"at most {target:g}")
    row(job, *cells, met=ratio <= target)
