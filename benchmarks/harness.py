"""Timing, the processes that are compared, and the report."""

import contextlib
import os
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
#: Gives the timer of a job that another process runs.
Jobs = Callable[[str], Timer]
_BURST, _ROUNDS = 0.1, 11
#: What timers read. A process that runs one thread may put its processor time here.
clock: Callable[[], float] = time.perf_counter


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
            started = clock()
            job(argument)
            times.append(clock() - started)
        return statistics.median(times) / units

    return burst


def typical(*timers: Timer, rounds: int = _ROUNDS) -> list[float]:
    """The round with the median ratio of last to first. A busy spell slows a whole round alike."""
    times = [[measure() for measure in timers] for _ in range(rounds)]
    return sorted(times, key=lambda one: one[-1] / one[0])[rounds // 2]


def environment(name: str, *requirements: str) -> Path:
    """The Python of .venv-NAME, once the requirements are installed in it."""
    home = HERE.parent / f".venv-{name}"
    python = home / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(home, with_pip=True)
    if requirements:
        words = [str(python), "-m", "pip", "install", "-q", *requirements]
        subprocess.run(words, check=True, env=_variables(python))
    return python


def _variables(python: Path) -> dict[str, str]:
    """Another environment must not import this one's package."""
    is_this = python == Path(sys.executable)
    return {name: value for name, value in os.environ.items() if is_this or name != "PYTHONPATH"}


@contextlib.contextmanager
def worker(python: Path, script: str) -> Iterator[Jobs]:
    """Gives a function from one of the script's jobs to its timer, after a run to warm it up."""
    pipe, words, variables = subprocess.PIPE, [python, HERE / script], _variables(python)
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, env=variables) as process:

        def once(job: str) -> float:
            assert process.stdin
            assert process.stdout
            print(job, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                sys.exit(f"the job {job!r} failed under {python}")
            return float(answer)

        def warmed(job: str) -> Timer:
            once(job)
            return lambda: once(job)

        yield warmed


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


def costs(
    job: str, ours: Timer, standard: Timer, target: float | None = None, rounds: int = _ROUNDS
) -> None:
    """As a multiple of S, which `standard` times."""
    times = typical(ours, standard, rounds=rounds)
    ratio = times[0] / times[1]
    cells = (f"{ratio:,.{int(ratio < 100)}f} S", f"at most {target:g}" if target else "")
    row(job, *map(duration, times), *cells, met=ratio <= (target or ratio))
