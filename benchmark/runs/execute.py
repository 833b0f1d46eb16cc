"""Carrying out one run, inside a worker."""

import contextlib
import copy
import json
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from benchmark.contract import Adapter, NotApplicable
from benchmark.errors import InputError
from benchmark.runs import provenance
from benchmark.runs.plan import Run, adapter_of
from benchmark.scoring import Case, Fitted, InvalidPrediction, constrain, score
from benchmark.store.records import Record, Scores, as_columns, now

_loaded_code: dict[str, str] = {}


def execute(run: Run) -> Record:
    """Fit and score. Whatever the model raises ends in the record."""
    record = run.record(versions=provenance.versions())
    started = time.perf_counter()
    provenance.reset_peak_memory()
    try:
        # Standard output is for results, whatever a model prints.
        with contextlib.redirect_stdout(sys.stderr):
            _fit_and_score(run, record)
    except NotApplicable as reason:
        record.status, record.cause = "not-applicable", str(reason)
    except (InvalidPrediction, InputError) as error:
        record.status, record.cause = "failed", str(error)
    except (Exception, SystemExit) as error:
        record.status, record.cause = "failed", _cause(error)
    if record.status != "ok":
        record.validation, record.tests = {}, {}
    record.total_seconds = time.perf_counter() - started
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


def _fit_and_score(run: Run, record: Record) -> None:
    model = load_model(run)(**copy.deepcopy(run.settings), seed=run.seed, device=run.device)
    split = run.suite.load(run.training, run.seed)
    started = time.perf_counter()
    fitted = Fitted(model, split.train, split.val)
    record.fit_seconds = time.perf_counter() - started
    record.diagnostics = json.loads(json.dumps(model.diagnostics(), default=lambda x: x.tolist()))
    scored: dict[Case, dict] = {}  # Conditions may share environments.

    def scores(cases: Sequence[Case]) -> Scores:
        for case in cases:
            if case not in scored:
                started = time.perf_counter()
                prediction = fitted.predict(case.env)
                record.predict_seconds += time.perf_counter() - started
                scored[case] = score(constrain(prediction, case, run.given), case)
        return as_columns([scored[case] for case in cases])

    record.validation = scores([Case(seen.env, seen.flows) for seen in split.val])
    record.tests = {str(condition): scores(cases) for condition, cases in split.tests.items()}


def _cause(error: BaseException) -> str:
    """The error and where it arose, then the calls that led there, without machine paths."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{Path(at.filename).name}, line {at.lineno}, in {at.name}" for at in frames]
    return "\n".join([f"{type(error).__name__}: {error} ({places[-1]})", *places])
