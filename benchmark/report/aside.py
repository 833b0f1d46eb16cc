"""Doing work on a second core, in a fork that shares the scores already loaded."""

import contextlib
import gc
import mmap
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")


def can_fork() -> bool:
    """A fork is unsafe on macOS, and wherever another thread may hold a lock."""
    if sys.platform != "linux":
        return False
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return alone and len(os.sched_getaffinity(0)) > 1


@contextlib.contextmanager
def aside(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start `work`, and yield a function that waits for its result.

    Where there can be no fork, or the fork fails, that function does the work itself, so an error
    is raised in this process.
    """
    if not can_fork():
        yield work
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_send, args=(work, receiver, sender))

    def result() -> T:
        try:
            found: T = receiver.recv()
        except (EOFError, OSError):
            return work()
        return found

    with receiver:
        with sender, contextlib.suppress(OSError):
            child.start()
        try:
            yield result
        finally:
            if child.pid:
                child.kill()
                child.join()


@contextlib.contextmanager
def shared(jobs: Sequence[Callable[[], T]]) -> Iterator[Callable[[], list[T]]]:
    """Start on the first job aside, and yield a function that returns every job's result.

    That function works back from the last job until the two meet, so neither core waits long.
    """
    # A fork shares this memory. It needs no lock: at worst both do one job.
    taken = mmap.mmap(-1, len(jobs) + 1)

    def take(order: Iterable[int]) -> dict[int, T]:
        done = {}
        for at in order:
            if taken[at]:
                break
            taken[at] = 1
            done[at] = jobs[at]()
        return done

    with taken, aside(lambda: take(range(len(jobs)))) as theirs:

        def results() -> list[T]:
            done = take(reversed(range(len(jobs)))) | theirs()
            return [done[at] if at in done else job() for at, job in enumerate(jobs)]

        yield results


def _send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # A collection would walk through all the scores, and so copy their memory.
    receiver.close()  # Or a send would wait for ever if the parent were killed.
    with contextlib.suppress(Exception):
        sender.send(work())
