"""How a model is fitted and scored. All that this module imports is part of every run's code."""

import contextlib
import copy
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from benchmark.contract import (
    Adapter,
    Array,
    Environment,
    Observation,
    normalise_rows,
    only_allocates,
)
from benchmark.metrics import measure, row_cpc, row_kl

ROW_SUM_TOLERANCE = 1e-4
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""For a process that has not yet loaded its libraries."""


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """For the libraries that this process has loaded."""
    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


@contextlib.contextmanager
def at_work(seed: int) -> Iterator[None]:
    """As in a worker: one thread and seeded global generators. Both are put back afterwards."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        with one_thread(), contextlib.redirect_stdout(sys.stderr):
            yield


class InvalidPrediction(Exception):
    """A prediction that breaks the contract."""


@dataclass(frozen=True, eq=False)
class Oracle:
    """The synthetic process's true potential and allocation, both n×n."""

    potential: Array
    allocation: Array
    temperature: float


@dataclass(frozen=True, eq=False)
class Case:
    """An environment to score on. Only `env` ever reaches a model."""

    env: Environment
    flows: Array
    oracle: Oracle | None = None
    stratum: str | None = None
    """A part of the test set that reports show apart, such as an OppSP tail."""


@dataclass(frozen=True, eq=False)
class Prediction:
    counts: Array
    allocation: Array


def checked(values: Any, env: Environment, what: str) -> Array:
    """The prediction as an array, if it is n×n, finite, non-negative and on candidates only."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiub":
        problem = f"a {type(values).__name__}, not a NumPy array of numbers"
    elif values.shape != env.candidates.shape:
        problem = f"shape {values.shape}, not {env.candidates.shape}"
    elif not np.isfinite(values).all():
        problem = "NaN or infinite values"
    elif (values < 0).any():
        problem = "negative values; clip them at zero"
    elif np.any(values, where=~env.candidates):
        problem = "values outside env.candidates; multiply by that mask"
    else:
        return np.asarray(values, dtype=float)
    raise InvalidPrediction(f"{what} for '{env.name}' gave {problem}")


def checked_allocation(values: Any, env: Environment, what: str = "predict_allocation") -> Array:
    """Like `checked`, and each row with candidates sums to 1."""
    allocation = checked(values, env, what)
    gap = np.abs(allocation.sum(axis=1) - env.candidates.any(axis=1))
    if gap.max() > ROW_SUM_TOLERANCE:
        row = int(gap.argmax())
        raise InvalidPrediction(
            f"{what} for '{env.name}' gave a row ({env.zone_ids[row]}) that sums to "
            f"{allocation[row].sum():.6g}, not 1"
        )
    return normalise_rows(allocation, env.candidates)


def trips_per_head(train: Sequence[Observation]) -> float:
    """Total training flow / total population of the training origins."""
    people = sum(seen.env.population[seen.env.candidates.any(axis=1)].sum() for seen in train)
    return float(sum(seen.flows.sum() for seen in train) / people) if people > 0 else 0.0


def _seed_global_generators(seed: int) -> None:
    """A model that draws from one of them must not depend on what ran before it."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def construct(model: type[Adapter], settings: Mapping[str, Any], seed: int, device: str) -> Adapter:
    """A new model, which is the same for one seed even if it draws in `__post_init__`."""
    _seed_global_generators(seed)
    return model(**copy.deepcopy(settings), seed=seed, device=device)


class Fitted:
    """A model after fitting, whose every prediction is checked."""

    def __init__(
        self, model: Adapter, train: Sequence[Observation], val: Sequence[Observation]
    ) -> None:
        _seed_global_generators(model.seed)
        self.model = model
        self.trips_per_head = trips_per_head(train)
        model.fit(list(train), list(val))

    def predict(self, env: Environment) -> Prediction:
        model = self.model
        if only_allocates(type(model)):
            allocation = checked_allocation(model.predict_allocation(env), env)
            outflows = self.trips_per_head * env.population
            return Prediction(allocation * outflows[:, None], allocation)
        counts = checked(model.predict_counts(env), env, "predict_counts")
        if type(model).predict_allocation is Adapter.predict_allocation:
            return Prediction(counts, normalise_rows(counts, env.candidates))
        return Prediction(counts, checked_allocation(model.predict_allocation(env), env))


def score(prediction: Prediction, case: Case) -> dict[str, Any]:
    """One environment's metrics, with what reports need to know about it."""
    env, oracle, allocation = case.env, case.oracle, prediction.allocation
    target = oracle.allocation if oracle else normalise_rows(case.flows, np.zeros((), bool))
    inputs: dict[str, Any] = {
        "target": target,
        "allocation": allocation,
        "candidates": env.candidates,
    }
    if oracle:
        inputs |= {"potential": oracle.potential, "temperature": oracle.temperature}
    if env.candidates.any():
        inputs |= {"flows": case.flows, "observed": case.flows[env.candidates]}
        inputs |= {"counts": prediction.counts, "predicted": prediction.counts[env.candidates]}
    described = {"env": env.name, "group": env.group, "stratum": case.stratum, "zones": env.size}
    return described | {"origins": int(target.any(axis=1).sum())} | measure(inputs)


Rows = list[dict[str, Any]]


class Environments(Protocol):
    @property
    def train(self) -> Sequence[Observation]: ...
    @property
    def val(self) -> Sequence[Observation]: ...
    @property
    def tests(self) -> Mapping[Any, Sequence[Case]]: ...


class Informed(NamedTuple):
    """A prediction under some evidence, and what it is scored against."""

    prediction: Prediction
    case: Case
    columns: Mapping[str, Any] = {}
    """Stored beside the metrics."""


Level = Callable[[Fitted, Prediction, Case], Informed | None]
"""Applies some evidence. None leaves the case out."""


class Scored(NamedTuple):
    diagnostics: dict[str, Any]
    validation: Rows
    tests: dict[str, Rows]
    origins: dict[str, dict[str, Rows]]
    """By condition and environment, a row per origin that sends somebody."""


def _by_origin(prediction: Prediction, case: Case) -> Rows:
    target = normalise_rows(case.flows, np.zeros((), bool))
    pairs = [(target[[i]], prediction.allocation[[i]]) for i in np.flatnonzero(target.any(axis=1))]
    return [{"row_kl": row_kl(*pair), "row_cpc": row_cpc(*pair)} for pair in pairs]


def _alone_in_their_group(cases: Sequence[Case]) -> list[Case]:
    sizes = Counter(case.env.group for case in cases)
    return [case for case in cases if sizes[case.env.group] == 1]


def fit_and_score(
    adapter: type[Adapter],
    settings: Mapping[str, Any],
    split: Environments,
    levels: Sequence[Level],
    *,
    seed: int,
    device: str,
    validates: bool,
    averages_groups: bool,
    fitting: AbstractContextManager,
    predicting: AbstractContextManager,
) -> list[Scored]:
    """One fit, scored at each level. `fitting` and `predicting` time those two stages.

    Where scores are averaged by group, a group of one region has its origins scored too, since its
    interval can only resample those.
    """
    with fitting:
        model = construct(adapter, settings, seed, device)
        fitted = Fitted(model, split.train, split.val)
    diagnostics = model.diagnostics()
    tests = {str(condition): cases for condition, cases in split.tests.items()}
    held = [Case(seen.env, seen.flows) for seen in split.val if validates]
    lone = {case for cases in tests.values() for case in _alone_in_their_group(cases)}

    rows: list[dict[Case, dict[str, Any]]] = [{} for _ in levels]
    origins: list[dict[Case, Rows]] = [{} for _ in levels]
    # Tests come first, so that their scores never depend on whether validation is scored.
    for case in dict.fromkeys(case for cases in (*tests.values(), held) for case in cases):
        with predicting:
            prediction = fitted.predict(case.env)
        for at, level in enumerate(levels):
            if informed := level(fitted, prediction, case):
                rows[at][case] = score(*informed[:2]) | dict(informed.columns)
                if averages_groups and case in lone:
                    origins[at][case] = _by_origin(*informed[:2])

    def gathered(scored: dict[Case, dict[str, Any]], by_origin: dict[Case, Rows]) -> Scored:
        return Scored(
            diagnostics,
            [scored[case] for case in held if case in scored],
            {name: [scored[c] for c in cases if c in scored] for name, cases in tests.items()},
            {
                name: {c.env.name: by_origin[c] for c in cases if c in by_origin}
                for name, cases in tests.items()
                if averages_groups
            },
        )

    return list(map(gathered, rows, origins))
