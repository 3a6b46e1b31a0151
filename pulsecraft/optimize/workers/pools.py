"""Where steps run: on this machine's cores, or on a dask cluster."""

import atexit
import gc
import importlib
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from threadpoolctl import threadpool_limits

from pulsecraft.base.errors import InputError, PulsecraftError, located, log
from pulsecraft.base.record import whole_number

Work = Callable[[], Any]
# Runs every piece of work and reports each result, with its index, one at a time.
Pool = Callable[[list[Work], Callable[[int, Any], None]], None]

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 15
_MOST_WORKERS = 1024


def checked_workers(workers: int | None) -> int | None:
    with located("workers"):
        if workers is not None and not 1 <= (workers := whole_number(workers)) <= _MOST_WORKERS:
            raise InputError(f"must be from 1 to {_MOST_WORKERS}; got {workers}")
    return workers


def start_workers(workers: int | None, preload: str) -> tuple[Any, int]:
    """An executor with `workers` - 1 processes, and that count. A second call finds them running.

    They import the module `preload` as they start.
    """
    from joblib import cpu_count
    from joblib.externals.loky import get_reusable_executor

    others = (checked_workers(workers) or cpu_count()) - 1
    executor = None
    if others:
        executor = get_reusable_executor(
            others, timeout=15, initializer=_prepare, initargs=(preload,), env=_ONE_THREAD
        )
        executor.submit(os.getpid)  # they start up while this process gets on with its own work
    return executor, others


@contextmanager
def local_pool(workers: int | None, preload: str = __name__) -> Iterator[Pool]:
    """This process and those of `start_workers`, each with one BLAS thread."""
    executor, others = start_workers(workers, preload)
    try:
        with threadpool_limits(1):
            yield partial(_share_out, executor, others)
    except (KeyboardInterrupt, SystemExit):
        if executor:
            executor.shutdown(wait=True, kill_workers=True)
        raise


def _prepare(preload: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    importlib.import_module(preload)
    atexit.register(gc.freeze)  # the parent waits for this process, so skip a last collection


def _share_out(
    executor: Any, others: int, work: list[Work], report: Callable[[int, Any], None]
) -> None:
    waiting, lock = deque(enumerate(work)), threading.Lock()
    given_back: list[tuple[int, Work]] = []

    def serve(
        run: Callable[[Work], Any], on_failure: Callable[[tuple[int, Work]], None] | None
    ) -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            try:
                result = run(item[1])
                with lock:
                    report(item[0], result)
            except Exception:
                if on_failure is None:
                    raise
                return on_failure(item)

    def remotely(piece: Work) -> Any:
        return executor.submit(piece).result()

    threads = [
        threading.Thread(target=serve, args=(remotely, given_back.append), daemon=True)
        for _ in range(min(others, len(work) - 1))
    ]
    try:
        for thread in threads:
            thread.start()
        serve(lambda piece: piece(), None)
        for thread in threads:
            while thread.is_alive():
                thread.join(0.1)  # with a timeout, so that Ctrl-C gets through on Windows
        # What a worker failed at is done here: that survives its death, and raises a real error.
        waiting.extend(given_back)
        serve(lambda piece: piece(), None)
    finally:
        waiting.clear()


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """The workers of the dask scheduler at `address`, which reruns the work of any that die."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        cause = 'needs dask: in the pulsecraft checkout, run pip install ".[cluster]"'
        raise InputError(cause, "scheduler") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot connect to {address}: {error}", "scheduler") from None

    def run(work: list[Work], report: Callable[[int, Any], None]) -> None:
        if work and not client.nthreads():
            log.warning("waiting for workers to join %s", address)
        indices = {client.submit(_on_cluster, piece, pure=False): k for k, piece in enumerate(work)}
        for future in as_completed(indices, loop=client.loop):
            try:
                result = future.result()
            except (KilledWorker, CancelledError, OSError, ImportError) as error:
                raise PulsecraftError(f"the cluster at {address} failed: {error!r}") from None
            report(indices[future], result)

    with client, threadpool_limits(1):
        yield run


def _on_cluster(piece: Work) -> Any:
    _limit_threads_for_good()
    return piece()


@cache
def _limit_threads_for_good() -> None:
    # Never restored: a dask worker's threads would otherwise lift the limit under each other.
    threadpool_limits(1)
