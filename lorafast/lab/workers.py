"""Where tasks run: on this machine's cores, or on a Dask cluster.

Local tasks run in threads, because the modem and NumPy release the GIL. Results come back in the order
of their tasks, so what is made of them does not depend on the workers.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from lorafast import _checks
from lorafast._workers import usable_cores
from lorafast.errors import LorafastError

T = TypeVar("T")
_LOG = logging.getLogger(__name__)
_MAX_WORKERS = 4096
# Tasks in flight for each thread: one that runs, and one that hides the wait for the oldest result.
_TASKS_PER_THREAD = 2
_CONNECT_S = 5
_WAIT_FOR_WORKERS_S = 60


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Any]
    """Takes a function, and returns a future of its result."""
    threads: Callable[[], int]

    def run(self, tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Each task's result, in order. Tasks are taken from `tasks` only as threads come free."""
        waiting = iter(tasks)
        pending: deque[Any] = deque()
        while True:
            room = _TASKS_PER_THREAD * max(self.threads(), 1) - len(pending)
            pending.extend(map(self.submit, islice(waiting, max(room, 0))))
            if not pending:
                return
            yield pending.popleft().result()


@contextmanager
def _local(threads: int) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(threads, thread_name_prefix="lorafast-lab")
    try:
        yield Workers(pool.submit, lambda: threads)
    finally:
        pool.shutdown(cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("a cluster needs Dask: pip install 'distributed>=2024.1'") from error
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError as error:
        raise LorafastError(
            f"no Dask scheduler answers at {address}; is `dask scheduler` running?"
        ) from error


def _await_a_worker(client: Any, address: str) -> None:
    if client.nthreads():
        return
    _LOG.warning("the cluster has no workers; waiting %d s for one", _WAIT_FOR_WORKERS_S)
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
    except TimeoutError as error:
        raise LorafastError(f"the cluster has no workers; start one with `dask worker {address}`") from error


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    """The scheduler runs the tasks of a worker that dies again, on the others."""
    with _connect(address) as client:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            _await_a_worker(client, address)
            yield Workers(partial(client.submit, pure=False), lambda: sum(client.nthreads().values()))
        except KilledWorker as error:
            raise LorafastError(f"one task killed several workers of {address}; see their logs") from error
        except (CancelledError, CommClosedError) as error:
            raise LorafastError(f"the connection to the scheduler at {address} was lost") from error


def open_workers(threads: int | None, cluster: str | None) -> AbstractContextManager[Workers]:
    """`threads` local threads, by default one per core, or the workers of the scheduler at `cluster`."""
    if cluster is None:
        return _local(
            usable_cores() if threads is None else _checks.integer("threads", threads, 1, _MAX_WORKERS)
        )
    if not isinstance(cluster, str) or not cluster.strip():
        raise ValueError(f"cluster must be an address like tcp://HOST:8786, not {cluster!r}")
    if threads is not None:
        raise ValueError("threads is for this machine; a cluster uses all the threads of its workers")
    return _cluster(cluster)
