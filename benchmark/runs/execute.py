"""Carrying out one run, inside a worker."""

import contextlib
import json
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmark.contract import Adapter, NotApplicable
from benchmark.data import prepared
from benchmark.errors import InputError
from benchmark.runs import provenance
from benchmark.runs.plan import Run, adapter_of
from benchmark.runs.provenance import Stopwatch
from benchmark.scoring import Case, Fitted, InvalidPrediction, constrain, construct, score
from benchmark.store.records import Record, Scores, as_columns, now

_loaded_code: dict[str, str] = {}
_checked_data: set[tuple[str, str]] = set()


def execute(run: Run, on_start: Callable[[], None] = lambda: None) -> Record:
    """Fit and score. Whatever the model raises ends in the record.

    `on_start` is called once the imports, which only a worker's first run pays for, are done.
    """
    record = run.record(versions=provenance.versions())
    total, fitting, predicting = Stopwatch(), Stopwatch(), Stopwatch()
    provenance.reset_peak_memory()
    try:
        # Standard output is for results, whatever a model prints.
        with contextlib.redirect_stdout(sys.stderr):
            model = load_model(run)
            on_start()
            with total:
                _fit_and_score(model, run, record, fitting, predicting)
    except NotApplicable as reason:
        record.status, record.cause = "not-applicable", str(reason)
    except (InvalidPrediction, InputError) as error:
        record.status, record.cause = "failed", str(error)
    except BaseException as error:  # Ctrl-C never reaches a worker.
        record.status, record.cause = "failed", _cause(error)
    if record.status != "ok":
        record.validation, record.tests = {}, {}
    record.fit_seconds, record.fit_cpu_seconds = fitting.wall, fitting.cpu
    record.predict_seconds, record.predict_cpu_seconds = predicting.wall, predicting.cpu
    record.total_seconds = total.wall
    record.peak_memory_mb = provenance.peak_memory_mb()
    record.finished = now()
    return record


def load_model(run: Run) -> type[Adapter]:
    """The run's class, provided that this process holds the code that the driver saw."""
    model = adapter_of(run.model)
    if run.model.module not in _loaded_code:
        _loaded_code[run.model.module] = run.model.fingerprint()
    if _loaded_code[run.model.module] != run.code:
        raise InputError(
            f"The worker's code for {run.model.name} differs from the driver's. It was edited "
            "meanwhile, or another version is installed there; run again with the same code."
        )
    return model


def _check_data(run: Run) -> None:
    """Scores of other data must never be stored under the digest that the driver saw."""
    arrays = run.suite.data_set and prepared.manifest(run.suite.data_set)["arrays"]
    if (run.data, arrays) not in _checked_data and run.suite.digest(run.training) != run.data:
        raise InputError(
            f"The worker's data for {run.suite.name} differs from the driver's. It was replaced "
            "meanwhile, or another version is installed there; run again with the same data."
        )
    _checked_data.add((run.data, arrays))


def _fit_and_score(
    adapter: type[Adapter], run: Run, record: Record, fitting: Stopwatch, predicting: Stopwatch
) -> None:
    split = run.suite.load(run.training, run.seed)
    _check_data(run)
    with fitting:
        model = construct(adapter, run.settings, run.seed, run.device)
        fitted = Fitted(model, split.train, split.val)
    record.diagnostics = json.loads(json.dumps(model.diagnostics(), default=lambda x: x.tolist()))
    scored: dict[Case, dict] = {}  # Conditions may share environments.

    def scores(cases: Sequence[Case]) -> Scores:
        for case in cases:
            if case not in scored:
                with predicting:
                    prediction = fitted.predict(case.env)
                scored[case] = score(constrain(prediction, case, run.given), case)
        return as_columns([scored[case] for case in cases])

    record.validation = scores([Case(seen.env, seen.flows) for seen in split.val])
    record.tests = {str(condition): scores(cases) for condition, cases in split.tests.items()}


def _cause(error: BaseException) -> str:
    """The error and where it arose, then the calls that led there, without machine paths."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{Path(at.filename).name}, line {at.lineno}, in {at.name}" for at in frames]
    return "\n".join([f"{type(error).__name__}: {error} ({places[-1]})", *places])
