"""Progress on standard error, shown only on a terminal unless it is asked for."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from ._checks import flag


@contextlib.contextmanager
def reporter(
    progress: bool | None, total: int | None = None
) -> Iterator[Callable[[str, int], None]]:
    """Gives a function that takes a description, and how much more is done."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else flag("progress", progress)):
        yield lambda text, count: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = (BarColumn(), TimeElapsedColumn(), "{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=on_terminal) as bar:
        task = bar.add_task("", total=total)
        yield lambda text, count: bar.update(task, advance=count, description=text)
