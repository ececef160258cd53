"""Where a sweep's work is done: on this machine, or on a Dask cluster."""

from __future__ import annotations

import logging
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import attrs

from hostpara.errors import ComputationError, InputError
from hostpara.numerics.workers.calls import WorkerLost
from hostpara.numerics.workers.process_pool import Processes

#: Seconds to wait for a scheduler to answer, and for a cluster with no worker to get one.
CONNECT_LIMIT = 10.0
WORKER_LIMIT = 60.0
_RECOUNT_INTERVAL = 1.0
# What a client raises once its scheduler has gone. A closed one has no `scheduler` to ask.
_LOST = (OSError, RuntimeError, AttributeError)


@attrs.frozen
class Pool:
    """An executor, and how it reports that a worker died.

    `slots` gives the number of calls that can run at once. With `bystanders`, a death can also
    fail calls that did not cause it. A point is given up after `lives` deaths.
    """

    executor: Executor
    slots: Callable[[], int]
    death: type[Exception]
    bystanders: bool
    lives: int


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """Even one worker is a separate process, so that a point that crashes cannot end the job."""
    with Processes(workers) as executor:
        yield Pool(executor, lambda: workers, WorkerLost, bystanders=False, lives=3)


@contextmanager
def cluster_pool(scheduler: Any) -> Iterator[Pool]:
    """`scheduler` is an address, or a user's own `Client`, which is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    with ExitStack() as stack:
        stack.enter_context(_without_tracebacks())
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(_connect(scheduler))
        elif scheduler.status == "running" and not scheduler.asynchronous:
            client = scheduler
        else:
            raise InputError("The Client is closed or asynchronous. Give an open, blocking one.")
        executor = client.get_executor(pure=False)
        stack.callback(_cancel, executor)
        # Dask has itself tried a call on several workers by the time that it reports a death.
        yield Pool(executor, _Threads(client), distributed.KilledWorker, bystanders=True, lives=2)


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_LIMIT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}': {str(error).rstrip('.')}. Start one "
            "with 'dask scheduler' and give the address that it prints, such as tcp://HOST:8786."
        ) from None


def _cancel(executor: Executor) -> None:
    """Take back the calls of a sweep that was stopped, if the scheduler is still there."""
    with suppress(*_LOST):
        executor.shutdown(wait=False)


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's client logs a traceback for a lost connection, which is reported here in words.

    So does its event loop, if the connection is lost while a result is being fetched.
    """

    def keep(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], (OSError, CancelledError)))

    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed.client", "tornado.application")):
            logger.addFilter(keep)
            stack.callback(logger.removeFilter, keep)
        yield


class _Threads:
    """Counts a cluster's threads as workers come and go, waiting a while if there are none."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._count, self._counted = 0, 0.0

    def __call__(self) -> int:
        start = time.monotonic()
        while not self._count or time.monotonic() - self._counted > _RECOUNT_INTERVAL:
            self._count, self._counted = self._ask(), time.monotonic()
            if not self._count:
                if self._counted - start > WORKER_LIMIT:
                    raise ComputationError(
                        f"The cluster has had no worker for {WORKER_LIMIT:g} s. "
                        f"Start some with: dask worker {self._address}"
                    )
                time.sleep(_RECOUNT_INTERVAL / 4)
        return self._count

    def _ask(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except _LOST:
            raise ComputationError(f"The scheduler at {self._address} was lost.") from None
