"""Worker processes. A crash or a timeout costs one run, and no worker outlives the driver.

The usual process pools cannot serve here: they share one queue, which a dying worker can break
for all, and Dask's workers, being daemons, may not start them.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import IO, Any

from benchmark.errors import InputError
from benchmark.progress import Step, listening
from benchmark.runs.execute import Outcome, execute
from benchmark.runs.plan import Run
from benchmark.scoring import ONE_THREAD

# By default glibc returns each training step's tensors to the system, and faults them in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}
Watch = Callable[[Run, Step | None], None]
"""Hears that a run has begun, and then of its steps."""
_Process = subprocess.Popen[bytes]


def failed(runs: Sequence[Run], cause: str) -> list[Outcome]:
    return [Outcome(run.record(status="failed", cause=cause)) for run in runs]


def run_locally(
    fits: Sequence[Sequence[Run]], jobs: int, timeout: float | None, watch: Watch | None = None
) -> Generator[Outcome, None, None]:
    """Each run's outcome, as soon as it is finished."""
    crew, threads = Crew(timeout), ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([threads.submit(crew.execute, runs, watch) for runs in fits]):
            yield from future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        crew.dismiss()


class Dismissed(Exception):
    """The crew was dismissed before the run finished."""


class Crew:
    """A worker process for each thread that calls `execute`, replaced whenever it ends."""

    def __init__(self, timeout: float | None, variables: Mapping[str, str] = {}) -> None:
        self._timeout = timeout
        path = os.pathsep.join(folder or os.curdir for folder in sys.path)
        # A fixed hash seed gives a model's sets the same order in every worker.
        self._variables = {"PYTHONHASHSEED": "0", "PYTHONPATH": path}
        self._variables |= {**ONE_THREAD, **_KEEP_MEMORY, **variables}
        self._processes: dict[int, _Process] = {}
        self._lock = threading.Lock()
        self._dismissed = False

    def execute(self, runs: Sequence[Run], watch: Watch | None = None) -> list[Outcome]:
        """The outcomes of one fit's runs; failed ones if the process ended or ran out of time."""
        process, late = self._process(), threading.Event()
        assert process.stdin and process.stdout

        def expire() -> None:
            late.set()
            _kill(process)

        timer = threading.Timer(min(self._timeout or 0, threading.TIMEOUT_MAX), expire)
        try:
            # Pickled twice, so that the worker's listening thread never has to import anything.
            pickle.dump(pickle.dumps(runs), process.stdin)
            process.stdin.flush()
            while not isinstance(reply := pickle.load(process.stdout), list):
                if reply is None and self._timeout:
                    timer.start()
                if watch:
                    watch(runs[0], reply)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            reply = None
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
        if self._dismissed:
            raise Dismissed
        if reply is None or late.is_set():
            _bury(process)
        if late.is_set():
            cause = f"it ran past --timeout {self._timeout:g} seconds"
        else:
            cause = f"its worker process ended ({_ending(process)})"
        return reply or failed(runs, cause)

    def dismiss(self) -> None:
        """End every process at once."""
        with self._lock:
            self._dismissed = True
        for process in self._processes.values():
            _kill(process)
        for process in self._processes.values():
            _bury(process)

    def _process(self) -> _Process:
        with self._lock:
            if self._dismissed:
                raise Dismissed
            process = self._processes.get(threading.get_ident())
            if process is None or process.poll() is not None:
                process = self._processes[threading.get_ident()] = _start(self._variables)
            return process


def _start(variables: dict[str, str]) -> _Process:
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "benchmark.runs.workers"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables,
            # Ctrl-C then reaches only the driver, and `_kill` a model's children too.
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(
            f"Cannot start a worker process: {error.strerror}. Run again with fewer --jobs."
        ) from None


def _kill(process: _Process) -> None:
    if sys.platform == "win32":
        process.kill()
    elif process.returncode is None:  # Once it has been waited for, its number may be reused.
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)


def _bury(process: _Process) -> None:
    _kill(process)
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def _ending(process: _Process) -> str:
    code = process.returncode or 0
    if code >= 0:
        return f"exit status {code}"
    return f"{signal.strsignal(-code)}{', perhaps for lack of memory' if code == -9 else ''}"


_PR_SET_PDEATHSIG = 1
_PAUSE = 0.5
"""Seconds between two reports of a step."""


def main() -> None:
    if sys.platform == "linux":  # This also ends a worker that is stuck in native code.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, replies = _private_pipes()
    pending: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, pending), daemon=True).start()

    def send(reply: Any = None) -> None:
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)

    last_told = -_PAUSE

    def tell(step: Step) -> None:
        nonlocal last_told
        if step.validation is not None or time.monotonic() > last_told + _PAUSE:
            last_told = time.monotonic()
            send(step)

    try:
        while True:
            runs = pickle.loads(pending.get())
            with listening(tell):
                send(execute(runs, on_start=send))
    except Exception:
        traceback.print_exc()
        os._exit(1)  # An orderly exit would wait for any thread that a model left running.


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Standard input and output, moved out of the reach of models and their libraries."""
    requests, replies = os.dup(0), os.dup(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # A forked child that kept the pipe would hide a crash.
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, replies))
    return os.fdopen(requests, "rb"), os.fdopen(replies, "wb")


def _listen(requests: IO[bytes], pending: queue.SimpleQueue[bytes]) -> None:
    """Pass runs on until the pipe closes: then the driver is gone, even if a run is under way."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            pending.put(pickle.load(requests))
    os._exit(0)


if __name__ == "__main__":
    main()
