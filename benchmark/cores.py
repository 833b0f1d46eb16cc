"""Spreading independent blocks of one prediction over the cores. It never changes a digit."""

import contextlib
import contextvars
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_allowed = contextvars.ContextVar("cores", default=1)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def every_core() -> Iterator[None]:
    """For a command that has the machine to itself. The workers of `run` keep to one core each."""
    token = _allowed.set(available_cores())
    try:
        yield
    finally:
        _allowed.reset(token)


def side_by_side(work: Callable[[T], R], blocks: Iterable[T]) -> list[R]:
    if _allowed.get() == 1:
        return list(map(work, blocks))
    pool = ThreadPoolExecutor(_allowed.get())
    try:
        return list(pool.map(work, blocks))
    finally:
        pool.shutdown(cancel_futures=True)
