"""A researcher's own questions: metrics and tasks, from a plugin file or a notebook."""

import contextlib
import math
import numbers
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.files import digest_of
from benchmark.metrics import METRICS, Metric
from benchmark.registry import fingerprint
from benchmark.registry.declarations import check_name, first_paragraph

Function = TypeVar("Function", bound=Callable[..., Any])

_TAKEN = """env group stratum zones origins suite split_seed given inputs model training seed part
    condition block details skill"""
"""Beside the built-in metrics, the names of stored columns and of table headings."""


def _code_of(function: Callable[..., Any]) -> str:
    """A digest of a function, of all that it names, and of the user's modules that those import."""
    code = fingerprint.LiveCode(function)
    own = [name for name in code.modules if name.partition(".")[0] != "benchmark"]
    return digest_of(code.digest, fingerprint.combined(fingerprint.sources(own)))


@dataclass(frozen=True)
class OwnMetric:
    """A metric as it travels to workers. The pickle is never stored."""

    name: str
    metric: Metric
    code: str
    pickled: bytes

    def of(self, predicted: Array, observed: Array, env: Environment) -> float:
        """The function gets copies, so that it cannot change another score."""
        value = pickle.loads(self.pickled)(predicted.copy(), observed.copy(), env)
        if not isinstance(value, numbers.Real) or math.isinf(value):
            raise TypeError(f"it returned {value!r:.40}, and not one finite number")
        return float(value)


@dataclass(frozen=True)
class OwnTask:
    suite: str
    name: str
    test: Callable[[Environment], Any]
    meaning: str
    code: str


@dataclass
class _Asked:
    metrics: dict[str, tuple[Callable[..., Any], bool]]
    tasks: dict[tuple[str, str], tuple[Callable[[Environment], Any], str]]


_asked: dict[str, _Asked] = {}
"""By plugin module. What is registered outside any plugin, as in a notebook, is under ""."""
_owner = [""]


@contextlib.contextmanager
def asked_by(module: str) -> Iterator[None]:
    _owner.append(module)
    try:
        yield
    finally:
        _owner.pop()


def has_questions(module: str) -> bool:
    return module in _asked


def _own() -> _Asked:
    return _asked.setdefault(_owner[-1], _Asked({}, {}))


def register_metric(name: str, higher_is_better: bool = False) -> Callable[[Function], Function]:
    """Decorator for `f(predicted, observed, env)`: two n×n arrays of counts, to one number.

    Return NaN where a region does not define it. The docstring explains it on the leaderboard.
    """
    check_name(name, "metric")
    spelled = name.lower().replace("-", "_")
    if spelled in (*METRICS, *_TAKEN.split()) or spelled.startswith(("pairs_from", "covered_from")):
        raise InputError(f"'{name}' is a name that the benchmark uses. Call your metric otherwise.")
    if not isinstance(higher_is_better, bool):
        raise InputError(f"{name}: higher_is_better must be True or False.")

    def decorate(function: Function) -> Function:
        _own().metrics[name] = function, higher_is_better
        return function

    return decorate


def register_task(
    suite: str, name: str, test: Callable[[Environment], Any], description: str = ""
) -> None:
    """Add a task to a real suite. It tests the regions for which `test(env)` is true, and of the
    others nine tenths train and the rest validate."""
    check_name(name, "task")
    if not callable(test):
        raise InputError(f"The test of {name} must be a function, as in lambda env: env.size < 10.")
    _own().tasks[suite, name] = test, description


def own_metrics(modules: list[str]) -> dict[str, OwnMetric]:
    """Those of a notebook and of some plugins."""
    found: dict[str, OwnMetric] = {}
    for module in filter(has_questions, ["", *modules]):
        for name, (function, higher) in _asked[module].metrics.items():
            if name in found:
                raise InputError(f"Two metrics are named '{name}'. Rename one.")
            metric = Metric(name, higher, first_paragraph(function.__doc__))
            with _sendable(name, module):
                found[name] = OwnMetric(
                    name, metric, _code_of(function), cloudpickle.dumps(function)
                )
    return found


def own_tasks(modules: list[str]) -> dict[tuple[str, str], OwnTask]:
    """By suite and name."""
    found: dict[tuple[str, str], OwnTask] = {}
    for module in filter(has_questions, ["", *modules]):
        for (suite, name), (test, meaning) in _asked[module].tasks.items():
            if (suite, name) in found:
                raise InputError(f"Two tasks of {suite} are named '{name}'. Rename one.")
            with _sendable(name, module):
                found[suite, name] = OwnTask(suite, name, test, meaning, _code_of(test))
    return found


@contextlib.contextmanager
def _sendable(name: str, plugin: str) -> Iterator[None]:
    """No worker could import a plugin by its module's name, so its functions go by value."""
    with contextlib.ExitStack() as stack:
        if plugin:
            cloudpickle.register_pickle_by_value(sys.modules[plugin])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[plugin])
        try:
            yield
        except Exception as error:
            raise InputError(
                f"{name} uses something that cannot be copied to a worker ({error}). Make that "
                "inside its function."
            ) from None
