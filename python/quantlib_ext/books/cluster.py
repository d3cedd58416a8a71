"""Running a book's tasks on a Dask cluster."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import QuantLib as ql

from .._checks import instance
from .._extras import require
from ..errors import ArbitrageWarning, Error
from ..io.model_file import decoded
from .tasks import Result, Setting, Task, in_process, on_date


def on_cluster(
    scheduler: Any, setting: Setting, tasks: Sequence[Task]
) -> Iterator[tuple[int, list[Result]]]:
    """Each task's place and results, as they finish. Dask runs a task again if its worker dies."""
    dask = require("distributed", "cluster")
    kinds = (str, dask.Client, dask.deploy.Cluster)
    instance("scheduler", scheduler, kinds, "a Dask client, cluster or scheduler address")
    try:
        with contextlib.ExitStack() as stack:
            client = scheduler
            if not isinstance(scheduler, dask.Client):
                client = stack.enter_context(
                    dask.Client(scheduler, set_as_default=False, timeout=15)
                )
            client.wait_for_workers(1, timeout=60)
            # An opaque callable keeps Dask from looking inside the data for tasks of its own.
            futures = [client.submit(_Remote(setting, task), pure=False) for task in tasks]
            stack.callback(client.cancel, futures)
            places = {future.key: place for place, future in enumerate(futures)}
            for future in dask.as_completed(futures, loop=client.loop):
                results, messages = future.result()
                for message in messages:
                    warnings.warn(message, ArbitrageWarning, 2)
                yield places[future.key], results
    except (Error, Warning):
        raise
    except Exception as error:  # Dask has no one base class for its failures.
        raise Error(f"the cluster failed: {type(error).__name__}: {error}") from error


class _Remote:
    """One task, as a callable that a worker runs on its own QuantLib settings."""

    def __init__(self, setting: Setting, task: Task) -> None:
        self._setting, self._task, self._version = setting, task, version("quantlib-ext")

    def __call__(self) -> tuple[list[Result], list[str]]:
        if (own := version("quantlib-ext")) != self._version:
            raise Error(f"a worker has quantlib-ext {own}, but the caller has {self._version}")
        setting, settings = (
            replace(self._setting, model=decoded(self._setting.model)),
            ql.Settings.instance(),
        )
        with on_date(setting.today.date), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ArbitrageWarning)
            settings.includeReferenceDateEvents = setting.today.counts_reference_flows
            settings.includeTodaysCashFlows = setting.today.counts_todays_flows
            ((_, results),) = in_process(setting, [self._task])
        return results, [str(w.message) for w in caught if w.category is ArbitrageWarning]
