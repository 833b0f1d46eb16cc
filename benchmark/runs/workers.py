"""Local worker processes. A crash or a timeout costs one run, and no worker outlives the driver."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, as_completed

from pebble import ProcessExpired, ProcessPool

from benchmark.runs.execute import execute
from benchmark.runs.plan import Run
from benchmark.store.records import Record

# One thread per worker is fastest overall, and keeps sums in one order whatever --jobs is.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PR_SET_PDEATHSIG = 1


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(
    runs: Sequence[Run], jobs: int, timeout: float | None
) -> Generator[Record, None, None]:
    """Each run's record, as soon as it is finished."""
    with _environment(ONE_THREAD):
        context = multiprocessing.get_context("spawn")
        pool = ProcessPool(min(jobs, len(runs)), initializer=_follow_driver, context=context)
        try:
            futures: dict[Future[Record], Run]
            futures = {pool.schedule(execute, [run], timeout=timeout): run for run in runs}
            for future in as_completed(futures):
                yield _outcome(future, futures[future], timeout)
        finally:
            pool.stop()
            pool.join()


def _outcome(future: Future[Record], run: Run, timeout: float | None) -> Record:
    try:
        return future.result()
    except TimeoutError:
        cause = f"it ran past --timeout {timeout:g} seconds"
    except ProcessExpired as death:
        code = death.exitcode
        how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        cause = f"its worker process ended ({how})"
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
    return run.record(status="failed", cause=cause)


@contextlib.contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _follow_driver() -> None:
    """Make this worker end when the driver does."""
    if sys.platform == "linux":  # This also reaches a worker that is stuck in native code.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        if driver := multiprocessing.parent_process():
            driver.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
