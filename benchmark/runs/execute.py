"""Carrying out one run, inside a worker or, for debugging, in the user's own process."""

import contextlib
import json
import math
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from benchmark.contract import Adapter, NotApplicable
from benchmark.data import prepared
from benchmark.errors import InputError, located
from benchmark.procedure import fit_and_score
from benchmark.progress import Step, listening
from benchmark.registry import identity, reads
from benchmark.runs import devices, provenance
from benchmark.runs.contents import Contents
from benchmark.runs.plan import Run, adapter_of
from benchmark.runs.provenance import Stopwatch
from benchmark.scoring import InvalidPrediction
from benchmark.store.records import Record, as_columns, now

_LONGEST_CURVE = 200
_loaded_code: dict[str, dict[str, str]] = {}
_checked_data: set[tuple[str, str]] = set()


def execute(run: Run, on_start: Callable[[], None] = lambda: None, debug: bool = False) -> Record:
    """Fit and score. Whatever the model raises ends in the record, unless `debug` lets it through.

    `on_start` is called once the imports, which only a worker's first run pays for, are done.
    """
    record = run.record(versions=provenance.versions())
    total, fitting, predicting = Stopwatch(), Stopwatch(), Stopwatch()
    provenance.reset_peak_memory()
    try:
        # Standard output is for results, whatever a model prints. A debugger needs it, though.
        with contextlib.redirect_stdout(sys.stdout if debug else sys.stderr):
            model, record.sources = load_model(run)
            _check_contents(run)
            run.model.check_reads()
            record.device = devices.used(run.model, run.device)
            on_start()
            with total, listening(lambda step: _extend(record.curve, step)):
                _fit_and_score(model, run, record, fitting, predicting)
    except NotApplicable as reason:
        record.status, record.cause = "not-applicable", str(reason)
    except BaseException as error:  # Ctrl-C never reaches a worker.
        if debug:
            raise
        plain = isinstance(error, InvalidPrediction | InputError)
        record.status, record.cause = "failed", str(error) if plain else _cause(error)
    record.curve = record.curve[:: math.ceil(len(record.curve) / _LONGEST_CURVE) or 1]
    record.fit_seconds, record.fit_cpu_seconds = fitting.wall, fitting.cpu
    record.predict_seconds, record.predict_cpu_seconds = predicting.wall, predicting.cpu
    record.total_seconds = total.wall
    record.peak_memory_mb = provenance.peak_memory_mb()
    record.finished = now()
    return record


def _extend(curve: list[list[float]], step: Step) -> None:
    if step.validation is not None and math.isfinite(step.validation):
        curve.append([step.step, float(f"{step.validation:.5g}")])


def load_model(run: Run) -> tuple[type[Adapter], dict[str, str]]:
    """The run's class and sources, if this process holds the code that the driver saw."""
    listing, model = run.model, adapter_of(run.model)
    key = listing.live.digest if listing.live else listing.module
    if key not in _loaded_code:
        _loaded_code[key] = listing.code_sources()
    sources = _loaded_code[key] | identity.file_sources(*listing.declared_files())
    if identity.combined(sources) != run.code:
        raise InputError(
            f"The worker's code for {listing.name} differs from the driver's. It was edited "
            "meanwhile, or another version is installed there; run again with the same code."
        )
    return model, sources


def _other_data(run: Run) -> InputError:
    return InputError(
        f"The worker's data for {run.suite.name} differs from the driver's. It was replaced "
        "meanwhile, or another version is installed there; run again with the same data."
    )


def _check_contents(run: Run) -> None:
    """Scores of other data must never be stored under the digest that the driver saw."""
    # Every import or fetch gives the arrays' folder a new name.
    arrays = run.suite.data_set and prepared.manifest(run.suite.data_set)["arrays"]
    if (run.data, arrays) not in _checked_data:
        if Contents().data(run.suite, run.training) != run.data:
            raise _other_data(run)
        _checked_data.add((run.data, arrays))


def _fit_and_score(
    adapter: type[Adapter], run: Run, record: Record, fitting: Stopwatch, predicting: Stopwatch
) -> None:
    split = run.suite.load(run.training, run.seed)
    _check_contents(run)  # Again, since the data may have been replaced just now.
    with reads.watching(run.model.module):
        scored = fit_and_score(
            adapter,
            run.settings,
            split,
            seed=run.seed,
            device=run.device,
            given=run.given,
            validates=run.validates,
            averages_groups=bool(run.suite.averages_groups),
            fitting=fitting,
            predicting=predicting,
        )
    run.model.check_reads()
    record.diagnostics = json.loads(json.dumps(scored.diagnostics, default=lambda x: x.tolist()))
    record.validation = as_columns(scored.validation)
    record.tests = {condition: as_columns(rows) for condition, rows in scored.tests.items()}
    record.origin_scores = {
        condition: {env: as_columns(rows) for env, rows in envs.items()}
        for condition, envs in scored.origins.items()
    }


def _cause(error: BaseException) -> str:
    """The error and where it arose, then the calls that led there, without machine paths."""
    if type(error).__name__ == "BdbQuit":
        return "it reached a breakpoint(), which works only with --debug"
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{Path(at.filename).name}, line {at.lineno}, in {at.name}" for at in frames]
    return "\n".join([" ".join(located(error).split()), *places])
