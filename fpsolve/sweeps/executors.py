"""Running jobs on local processes or a Dask cluster, and carrying on when a worker dies."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import islice
from typing import TypeVar

from fpsolve.core.errors import InputError

JobT = TypeVar("JobT")
ResultT = TypeVar("ResultT")
Pool = Callable[[], AbstractContextManager[tuple[Executor, int]]]
"""A pool opens an executor, and says how many jobs it can run at once."""

WINDOWS_WORKERS = 61
"""On Windows, Python can wait for no more processes than this."""
JOBS_PER_WORKER = 3
"""This many jobs are submitted for each worker: enough that none idles, and few enough that memory stays small."""
CONNECT_SECONDS = 10
"""A scheduler that is running answers well within this time."""
FIRST_WORKER_SECONDS = 60
"""A cluster that was started along with the sweep has this long to bring up a worker."""


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent process, and end this worker when the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def local_pool(workers: int | None) -> Iterator[tuple[Executor, int]]:
    """Open a pool of new processes on this machine: by default, one for each core."""
    count = workers or _available_cores()
    if sys.platform == "win32":
        count = min(count, WINDOWS_WORKERS)
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield executor, count
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def dask_pool(address: str) -> Iterator[tuple[Executor, int]]:
    """Open a pool of the workers of a Dask scheduler."""
    try:
        from distributed import Client
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError("a scheduler needs Dask; install fpsolve with its [dask] extra") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has had no worker for a minute; start one") from None
        try:
            yield client.get_executor(pure=False), sum(client.nthreads().values())
        except (CancelledError, ClosedClientError, CommClosedError):
            raise OSError(
                f"the Dask scheduler at {address} was lost. The finished rows are kept; run the sweep again to go on"
            ) from None


def run_all(
    pool: Pool, work: Callable[[JobT], ResultT], jobs: Iterable[JobT]
) -> Iterator[tuple[JobT, ResultT | BaseException]]:
    """Run every job, and yield each as it finishes, with its result or the exception that it raised.

    When a worker dies, every job that was submitted is lost. The pool is then opened again, and those jobs are tried
    one at a time, so that only a job that kills its worker by itself is given up.
    """
    waiting = iter(jobs)
    lost: list[JobT] = []
    while True:
        with pool() as (executor, workers), suppress(BrokenExecutor):
            yield from _retry_singly(executor, work, lost)
            yield from _run_together(executor, JOBS_PER_WORKER * workers, work, waiting, lost)
            return


def _retry_singly(
    executor: Executor, work: Callable[[JobT], ResultT], lost: list[JobT]
) -> Iterator[tuple[JobT, ResultT | BaseException]]:
    """Take the jobs out of `lost`, and run each alone."""
    while lost:
        job = lost.pop()
        try:
            result = _result(executor.submit(work, job))
        except BrokenExecutor:
            yield job, RuntimeError("its worker process died twice, perhaps for want of memory")
            raise
        yield job, result


def _run_together(
    executor: Executor, at_once: int, work: Callable[[JobT], ResultT], waiting: Iterator[JobT], lost: list[JobT]
) -> Iterator[tuple[JobT, ResultT | BaseException]]:
    """Run the waiting jobs, `at_once` at a time. If a worker dies, add the unfinished ones to `lost`."""
    submitted: dict[Future[ResultT], JobT] = {}
    try:
        while True:
            for job in islice(waiting, at_once - len(submitted)):
                try:
                    submitted[executor.submit(work, job)] = job
                except BrokenExecutor:
                    lost.append(job)
                    raise
            if not submitted:
                return
            for future in wait(submitted, return_when=FIRST_COMPLETED).done:
                result = _result(future)
                yield submitted.pop(future), result
    except BrokenExecutor:
        lost.extend(submitted.values())
        raise


def _result(future: Future[ResultT]) -> ResultT | BaseException:
    """Wait for a job. Return its result or its own exception, but raise a failure of the pool."""
    error = future.exception()
    if isinstance(error, BrokenExecutor | CancelledError):
        raise error
    return error or future.result()
