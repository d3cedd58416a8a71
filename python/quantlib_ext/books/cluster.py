"""Valuing the parts of a book on a Dask cluster."""

import contextlib
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from .. import _locks
from .._checks import instance
from .._extras import require
from .._records import altered
from .._warnings import warn_caller
from ..errors import Error
from ..io.model_file import decoded, encoded
from ..io.scenarios import Shock
from .curves import Curves
from .parts import Part
from .tasks import Result, results

#: In seconds: how long a cluster may have no worker before the user hears of it, and before the
#: run is given up, at its start and later.
_QUIET, _FIRST_WORKER, _NEXT_WORKER = 10.0, 60.0, 30.0
_POLL = 0.5


def on_cluster(
    scheduler: Any, curves: Curves, parts: Sequence[Part], shocks: Sequence[Shock]
) -> Iterator[tuple[int, dict[int, Result]]]:
    """As `tasks.in_process`, in any order. Dask runs a task again if its worker dies."""
    dask = require("distributed", "cluster")
    kinds = (str, dask.Client, dask.deploy.Cluster)
    instance("scheduler", scheduler, kinds, "a Dask client, cluster or scheduler address")
    plain = [altered(part, model=part.model and encoded(part.model)) for part in parts]
    try:
        with contextlib.ExitStack() as stack:
            client = scheduler
            if not isinstance(scheduler, dask.Client):
                client = stack.enter_context(
                    dask.Client(scheduler, set_as_default=False, timeout=15)
                )
            # The market and each part are sent once. As tasks, unlike scattered data, they need no
            # worker to exist yet, and outlive any. An adaptive cluster starts when it sees them.
            market, *shared = (client.submit(_Parcel(own), pure=False) for own in (curves, *plain))
            places = {
                client.submit(_Remote(shock), market, part, pure=False): place
                for place, shock in enumerate(shocks)
                for part in shared
            }
            stack.callback(client.cancel, [market, *shared, *places])
            for future in _finished(dask, client, list(places)):
                found, heard = future.result()
                for warning in heard:
                    warn_caller(warning)
                yield places[future], found
    except (Error, Warning):
        raise
    except Exception as error:  # Dask has no one base class for its failures.
        raise Error(f"the cluster failed: {type(error).__name__}: {error}") from error


def _finished(dask: Any, client: Any, futures: list[Any]) -> Iterator[Any]:
    """Dask itself would wait for ever for a worker."""
    done = dask.as_completed(futures, loop=client.loop)
    patience, seen, has_warned = _FIRST_WORKER, time.monotonic(), False
    checked = 0.0
    while not done.is_empty():
        if done.has_ready():
            patience, seen = _NEXT_WORKER, time.monotonic()
            yield from done.next_batch()
            continue
        time.sleep(0.005)
        if (now := time.monotonic()) < checked + _POLL:
            continue
        checked = now
        if client.nthreads():
            patience, seen = _NEXT_WORKER, now
        elif now > seen + patience:
            raise Error(
                f"the cluster has had no worker for {patience:g} seconds, so nothing can run"
            )
        elif now > seen + _QUIET and not has_warned:
            has_warned = True
            waiting = f"the cluster has no worker; waiting for up to {patience:g} seconds for one"
            warn_caller(UserWarning(waiting))


def _version() -> str:
    from importlib.metadata import version  # Slow to import, and rarely needed.

    return version("quantlib-ext")


class _Parcel:
    """Data for many tasks. Being opaque, it keeps Dask from looking inside for tasks of its own."""

    def __init__(self, data: object) -> None:
        self._content, self._version = pickle.dumps(data), _version()

    def __call__(self) -> bytes:
        if (own := _version()) != self._version:
            raise Error(f"a worker has quantlib-ext {own}, but the caller has {self._version}")
        return self._content


class _Remote:
    """The task of valuing one part under one shock."""

    def __init__(self, shock: Shock) -> None:
        self._shock = shock

    def __call__(self, curves: bytes, part: bytes) -> tuple[dict[int, Result], list[Warning]]:
        own = pickle.loads(part)
        own = altered(own, model=own.model and decoded(own.model))
        with _locks.dating, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            found = results(pickle.loads(curves).shocked(self._shock), [own])
        return found, [w.message for w in caught if isinstance(w.message, UserWarning)]
