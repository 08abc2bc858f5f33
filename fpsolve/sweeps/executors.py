"""Running jobs through one interface, `concurrent.futures.Executor`, and outliving a worker's death."""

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
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

from fpsolve.core.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
Pool = Callable[[], AbstractContextManager[tuple[Executor, int]]]
"""Opens an executor, and says how many jobs it can run at once."""


WINDOWS_WORKERS = 61
"""The most that Python can wait for there."""


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.

    def follow_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_pool(workers: int | None) -> Iterator[tuple[Executor, int]]:
    count = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    if sys.platform == "win32":
        count = min(count, WINDOWS_WORKERS)
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield executor, count
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def dask_pool(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError("a scheduler needs Dask; install fpsolve with its [dask] extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has had no worker for a minute; start one") from None
        try:
            yield client.get_executor(pure=False), sum(client.nthreads().values())
        except (CancelledError, ClosedClientError, CommClosedError):
            raise OSError(
                f"the Dask scheduler at {address} was lost. The finished rows are kept; run the sweep again to go on"
            ) from None


def run_all(
    pool: Pool, work: Callable[[Job], Outcome], jobs: Iterable[Job]
) -> Iterator[tuple[Job, Outcome | BaseException]]:
    """Each job with its outcome, as they finish. Only a few are in flight, so memory does not grow.

    When a worker dies, every job in flight is lost. Those are tried again one at a time, so that
    only a job that kills its worker by itself is given up.
    """
    waiting, suspects = iter(jobs), list[Job]()
    while True:
        with pool() as (executor, width):
            flying: dict[Future[Outcome], Job] = {}
            try:
                while suspects:
                    job, flying = suspects.pop(), {}
                    try:
                        yield job, _outcome(executor.submit(work, job))
                    except BrokenExecutor:
                        yield job, RuntimeError("its worker process died twice")
                        raise
                while True:
                    while len(flying) < 3 * width and (fresh := next(waiting, None)) is not None:
                        suspects.append(fresh)
                        future = executor.submit(work, fresh)
                        flying[future] = suspects.pop()
                    if not flying:
                        return
                    for future in wait(flying, return_when=FIRST_COMPLETED).done:
                        outcome = _outcome(future)
                        yield flying.pop(future), outcome
            except BrokenExecutor:
                suspects += flying.values()


def _outcome(future: Future[Outcome]) -> Outcome | BaseException:
    error = future.exception()
    if isinstance(error, BrokenExecutor | CancelledError):
        raise error
    return error or future.result()
