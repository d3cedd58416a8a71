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


#: Takes one measurement, in seconds.
Timer = Callable[[], float]
_BURST, _ROUNDS = 0.1, 11


def timer(job: Callable[[], object], units: float = 1) -> Timer:
    """The time of `job`, for each of the `units` that it handles."""
    return prepared(lambda _: job(), lambda: None, units)


def prepared(job: Callable[[T], object], prepare: Callable[[], T], units: float = 1) -> Timer:
    """Likewise, where `job` gets a fresh result of `prepare` each time, outside the timing."""

    def burst() -> float:
        times: list[float] = []
        deadline = time.perf_counter() + _BURST
        while time.perf_counter() < deadline:
            argument = prepare()
            started = time.perf_counter()
            job(argument)
            times.append(time.perf_counter() - started)
        return statistics.median(times) / units

    return burst


def typical(*timers: Timer, rounds: int = _ROUNDS) -> list[float]:
    """The round with the median ratio of last to first. A busy spell slows a whole round alike."""
    times = [[measure() for measure in timers] for _ in range(rounds)]
    return sorted(times, key=lambda one: one[-1] / one[0])[rounds // 2]


@contextlib.contextmanager
def financepy(python: Path | None) -> Iterator[Callable[[str], Timer]]:
    """Gives a function from a job of financepy_worker.py to its timer."""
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

        def compiled(job: str) -> Timer:
            once(job)
            return lambda: once(job)

        yield compiled


def duration(seconds: float) -> str:
    scale, unit = next(
        (s, u) for s, u in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "")] if seconds >= s
    )
    return f"{seconds / scale:.3g} {unit}" if scale else f"{seconds * 1e9:.3g} ns"


def row(*cells: str, met: bool = True) -> None:
    print(f"| {' | '.join(cells)}{'' if met else ' (MISSED)'} |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def faster(
    job: str, ours: Timer, theirs: Timer, target: float | None = None, rounds: int = _ROUNDS
) -> None:
    times = typical(ours, theirs, rounds=rounds)
    ratio = times[1] / times[0]
    result = f"{ratio:.{0 if ratio > 20 else 1 if ratio > 3 else 2}f} times faster"
    goal = f"at least {target:g}" if target else ""
    row(job, *map(duration, times), result, goal, met=ratio >= (target or 0))


def slower(
    job: str, ours: Timer, base: Timer, target: float | None = None, rounds: int = _ROUNDS
) -> None:
    times = typical(ours, base, rounds=rounds)
    ratio = times[0] / times[1]
    cells = (f"{ratio:.1f} times as long", f"at most {target:g}" if target else "")
    row(job, *map(duration, times), *cells, met=ratio <= (target or ratio))
