"""Times the working tree against a git revision, and fails if it is slower at any job.

Each is installed into an environment of its own, and the two take turns on one thread.
"""

import argparse
import importlib.metadata
import subprocess
import sys
from pathlib import Path

from harness import HERE, duration, environment, heading, row, typical, worker
from revision_worker import JOBS

ROOT, WORKER = HERE.parent, "revision_worker.py"


def _installed(name: str, requirement: str) -> Path:
    """With this environment's libraries, so that only our own code differs."""
    libraries = ("QuantLib", "numpy", "polars", "scipy")
    same = [f"{library}=={importlib.metadata.version(library)}" for library in libraries]
    print(f"Installing {requirement} into .venv-{name}", file=sys.stderr)
    return environment(name, requirement, *same)


def of_revision(name: str) -> Path:
    """The Python of an environment with that revision, which is built only once."""
    words = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}"]
    commit = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    if not commit:
        sys.exit(f"git knows no revision {name!r}")
    python = environment(commit[:12])
    if python.with_name("quantlib-ext").exists():
        return python
    return _installed(commit[:12], f"git+{ROOT.as_uri()}@{commit}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("revision", help="such as main, HEAD~3 or a commit")
    add("--jobs", nargs="+", choices=JOBS, default=JOBS, metavar="JOB", help=", ".join(JOBS))
    add("--allow", type=float, default=0.1, help="the slowdown put down to noise (default 0.1)")
    add("--rounds", type=int, default=7, help="default: 7")
    add("--installed", action="store_true", help="time this environment's build of the tree")
    options = parser.parse_args()
    theirs = of_revision(options.revision)
    ours = Path(sys.executable) if options.installed else _installed("tree", str(ROOT))
    heading("Job", "Working tree", options.revision, "Result")
    slower = []
    with worker(ours, WORKER) as new, worker(theirs, WORKER) as old:
        for job in options.jobs:
            times = typical(new(job), old(job), rounds=options.rounds)
            if (ratio := times[0] / times[1]) > 1 + options.allow:
                slower.append(job)
            result = f"{ratio:.2f} times as long" if ratio > 1 else f"{1 / ratio:.2f} times faster"
            row(job, *map(duration, times), result)
    if slower:
        print(f"\nSlower than {options.revision}: {', '.join(slower)}")
    return int(bool(slower))


if __name__ == "__main__":
    sys.exit(main())
