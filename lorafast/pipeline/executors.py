"""Where tasks run: on this machine's cores, or on a Dask cluster.

Local tasks run in threads, because the modem and NumPy release the GIL. Results come back in the order
of their tasks, so what is made of them does not depend on the workers.
"""

import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any, TypeVar

from lorafast import _checks
from lorafast._engine.threads import usable_cores
from lorafast.errors import LorafastError

T = TypeVar("T")
_LOG = logging.getLogger(__name__)
_MAX_WORKERS = 4096
# Tasks in flight for each thread: one that runs, and one that hides the wait for the oldest result.
_TASKS_PER_THREAD = 2
_CONNECT_S = 5
_WAIT_FOR_WORKERS_S = 60


class Executor(ABC):
    @abstractmethod
    def _threads(self) -> int: ...

    @abstractmethod
    def _submit(self, task: Callable[[], object]) -> Any:
        """A future of the task's result."""

    @abstractmethod
    def _collect(self, futures: deque[Any]) -> list[Any]:
        """The results of the first future, and perhaps of those right after it."""

    def run(self, tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Each task's result, in order. Tasks are taken from `tasks` only as threads come free."""
        waiting = iter(tasks)
        pending: deque[Any] = deque()
        while True:
            room = _TASKS_PER_THREAD * max(self._threads(), 1) - len(pending)
            pending.extend(map(self._submit, islice(waiting, max(room, 0))))
            if not pending:
                return
            for result in self._collect(pending):
                pending.popleft()
                yield result


@dataclass
class _Local(Executor):
    pool: ThreadPoolExecutor
    threads: int

    def _threads(self) -> int:
        return self.threads

    def _submit(self, task: Callable[[], object]) -> Any:
        return self.pool.submit(task)

    def _collect(self, futures: deque[Any]) -> list[Any]:
        return [futures[0].result()]


@dataclass
class _Cluster(Executor):
    """The scheduler runs the tasks of a worker that dies again, on the others."""

    client: Any

    def _threads(self) -> int:
        return sum(self.client.nthreads().values())

    def _submit(self, task: Callable[[], object]) -> Any:
        return self.client.submit(task, pure=False)

    def _collect(self, futures: deque[Any]) -> list[Any]:
        """All that are ready in one request: one each would hold back a large cluster."""
        ready = list(takewhile(lambda future: future.status == "finished", futures))
        return list(self.client.gather(ready or [futures[0]]))


@contextmanager
def _local(threads: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(threads, thread_name_prefix="lorafast-task")
    try:
        yield _Local(pool, threads)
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
def _no_tracebacks_from(name: str) -> Iterator[None]:
    """Dask logs a traceback when it cannot reach a lost scheduler. The error raised says it all."""

    def keep(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logging.getLogger(name).addFilter(keep)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(keep)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    with _no_tracebacks_from("distributed.client"), _connect(address) as client:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            _await_a_worker(client, address)
            yield _Cluster(client)
        except KilledWorker as error:
            raise LorafastError(f"one task killed several workers of {address}; see their logs") from error
        except Exception as error:
            # A request under way fails before the client has noticed.
            if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
                raise
            raise LorafastError(f"the connection to the scheduler at {address} was lost") from error


def open_executor(threads: int | None, cluster: str | None) -> AbstractContextManager[Executor]:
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


# Their names in earlier releases.
Workers, open_workers = Executor, open_executor
