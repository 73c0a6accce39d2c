"""Where chunks of work run: on this process's threads, or on a Dask cluster."""

import concurrent.futures
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Protocol, TypeVar

from perdure import __version__
from perdure.errors import FailedPreconditionError, UnavailableError
from perdure.platform.settings import Settings

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[float], None]
_CONNECT_S = 10
_POLL_S = 0.02
# All operations take turns on it, so that a call never competes with more than one of them for the interpreter.
_ONE_LANE = concurrent.futures.ThreadPoolExecutor(1, thread_name_prefix="simulation")


class Compute(Protocol):
    def width(self) -> int:
        """How many chunks can run at once."""

    def map(self, function: Callable[[T], R], items: Sequence[T], progress: Progress, *, holds_gil: bool) -> list[R]:
        """The results in order. `progress` is told the share that is done; if it raises, the rest is dropped.

        Work that `holds_gil` gains nothing from a second thread of this process, and would make its calls wait.
        """


class Threads:
    def width(self) -> int:
        from perdure.models.kernels import thread_count

        return thread_count()

    def map(self, function: Callable[[T], R], items: Sequence[T], progress: Progress, *, holds_gil: bool) -> list[R]:
        from perdure.models.kernels import parallel_map

        if not holds_gil:
            return parallel_map(function, items, progress=progress)
        results = []
        for item in items:
            results.append(_ONE_LANE.submit(function, item).result())
            progress(len(results) / len(items))
        return results


def _on_worker(version: str, function: Callable[[T], R], item: T) -> R:
    if version != __version__:
        raise FailedPreconditionError(
            f"a Dask worker runs Perdure {__version__}, but the service {version}; upgrade it"
        )
    return function(item)


class Cluster:
    """The scheduler gives a lost worker's chunks to another. If it is lost itself, the operation is taken up again."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def width(self) -> int:
        with _reaching():
            return max(sum(self._client.nthreads().values()), 1)

    def map(self, function: Callable[[T], R], items: Sequence[T], progress: Progress, *, holds_gil: bool) -> list[R]:
        with _reaching():
            futures = self._client.map(partial(_on_worker, __version__, function), items, key="perdure", pure=False)
            try:
                while (done := sum(future.done() for future in futures)) < len(futures):
                    progress(done / len(futures))
                    time.sleep(_POLL_S)
                results: list[R] = self._client.gather(futures)
            finally:
                for future in futures:
                    future.release()
        return results


@contextmanager
def _reaching() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError, FuturesCancelledError

    try:
        yield
    except (
        OSError,
        KilledWorker,
        ClosedClientError,
        FuturesCancelledError,
        concurrent.futures.CancelledError,
    ) as error:
        raise UnavailableError(f"the Dask cluster is unavailable ({type(error).__name__})") from error


@contextmanager
def open_compute(settings: Settings) -> Iterator[Compute]:
    if not settings.dask_scheduler:
        yield Threads()
        return
    try:
        from distributed import Client
    except ImportError:
        raise FailedPreconditionError("PERDURE_DASK_SCHEDULER is set, but perdure[dask] is not installed") from None
    with _reaching():
        client = Client(settings.dask_scheduler, set_as_default=False, timeout=_CONNECT_S)
    try:
        yield Cluster(client)
    finally:
        with suppress(OSError):
            client.close()
