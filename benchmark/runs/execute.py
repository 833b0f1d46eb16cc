"""Carrying out runs, inside a worker or, for debugging, in the user's own process."""

import contextlib
import json
import math
import sys
import traceback
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmark.contract import Adapter, Array, Environment, NotApplicable
from benchmark.errors import InputError, located
from benchmark.evidence import inform, survey_rate
from benchmark.progress import Step, listening
from benchmark.registry import fingerprint, reads
from benchmark.registry.questions import OwnMetric
from benchmark.runs.machine import (
    Stopwatch,
    device_used,
    peak_memory_mb,
    reset_peak_memory,
    versions,
    warm_up,
)
from benchmark.runs.plan import Contents, Run, adapter_of
from benchmark.scoring import (
    Case,
    Fitted,
    Informed,
    InvalidPrediction,
    Prediction,
    Scored,
    at_work,
    fit_and_score,
)
from benchmark.store import predictions
from benchmark.store.records import Record, as_columns, now
from benchmark.suites import prepared

FAILED = "failed:"
_LONGEST_CURVE = 200
_loaded_code: dict[str, dict[str, str]] = {}
_checked_data: set[tuple[str, str]] = set()


class Outcome(NamedTuple):
    record: Record
    predictions: bytes = b""
    """The content of their file, if they are to be kept."""
    problems: tuple[str, ...] = ()
    """Why metrics of the user's have no score."""


def execute(
    runs: Sequence[Run], on_start: Callable[[], None] = lambda: None, debug: bool = False
) -> list[Outcome]:
    """Fit once, and score at each run's level of evidence. Whatever the model raises ends in the
    records, unless `debug` lets it through.

    `on_start` is called once the imports, which only a worker's first run pays for, are done.
    """
    run, levels = runs[0], [_Level(one, debug) for one in runs]
    total, fitting, predicting = Stopwatch(), Stopwatch(), Stopwatch()
    curve: list[list[float]] = []
    reset_peak_memory()
    try:
        # Standard output is for results, whatever a model prints. A debugger needs it, though.
        with contextlib.redirect_stdout(sys.stdout if debug else sys.stderr):
            for level in levels:
                model, level.record.sources = load_model(level.run)
                level.record.device = device_used(run.model, run.device)
            _check_contents(run)
            run.model.check_reads()
            warm_up()
            on_start()
            with total, listening(lambda step: _extend(curve, step)):
                _fit_and_score(model, levels, fitting, predicting)
    except BaseException as error:  # Ctrl-C never reaches a worker.
        for level in levels:
            level.fail(error)
    for record in (level.record for level in levels):
        record.curve = curve[:: math.ceil(len(curve) / _LONGEST_CURVE) or 1]
        record.fit_seconds, record.fit_cpu_seconds = fitting.wall, fitting.cpu
        record.predict_seconds, record.predict_cpu_seconds = predicting.wall, predicting.cpu
        record.total_seconds, record.peak_memory_mb = total.wall, peak_memory_mb()
        record.finished = now()
    return [level.outcome() for level in levels]


class _Level:
    """One run's part in a shared fit. If its update or a metric fails, the others go on."""

    def __init__(self, run: Run, debug: bool) -> None:
        self.run, self.debug, self.record = run, debug, run.record(versions=versions())
        self.tested: list[tuple[str, Case]] = []
        """Each condition's test cases."""
        self.kept: dict[Case, Informed] = {}
        self.problems: dict[str, str] = {}

    def __call__(self, fitted: Fitted, prediction: Prediction, case: Case) -> Informed | None:
        run, is_test = self.run, any(case is one for _, one in self.tested)
        unsurveyed = survey_rate(run.given) and case.env.group in run.suite.unsurveyed
        if unsurveyed or self.record.status != "ok" or not (is_test or run.validates):
            return None
        try:
            informed = inform(run.given, fitted, prediction, case, run.seed)
        except Exception as error:
            self.fail(error)
            return None
        if is_test and run.keeps_predictions:
            self.kept[case] = informed
        if not (is_test and run.metrics):
            return informed
        counts = predictions.kept_counts(informed)
        own = own_scores(run, counts, informed.case.flows, case.env, self.problems)
        return informed._replace(columns={**informed.columns, **own})

    def fail(self, error: BaseException) -> None:
        if isinstance(error, NotApplicable):
            self.record.status, self.record.cause = "not-applicable", str(error)
        elif self.debug:
            raise error
        else:
            plain = isinstance(error, InvalidPrediction | InputError)
            self.record.status, self.record.cause = "failed", str(error) if plain else _cause(error)

    def store(self, scored: Scored) -> None:
        record = self.record
        record.diagnostics = json.loads(
            json.dumps(scored.diagnostics, default=lambda x: x.tolist())
        )
        record.validation = as_columns(scored.validation)
        record.tests = {condition: as_columns(rows) for condition, rows in scored.tests.items()}
        record.origin_scores = {
            condition: {env: as_columns(rows) for env, rows in envs.items()}
            for condition, envs in scored.origins.items()
        }
        record.metrics = metric_codes(self.run.metrics, self.problems)

    def outcome(self) -> Outcome:
        tested = [(name, self.kept[case]) for name, case in self.tested if case in self.kept]
        kept = predictions.as_bytes(tested) if tested and self.record.status == "ok" else b""
        return Outcome(self.record, kept, tuple(self.problems.values()))


def own_scores(
    run: Run,
    predicted: Array,
    observed: Array,
    env: Environment,
    problems: dict[str, str],
) -> dict[str, float]:
    """One environment's scores on the user's metrics. One that raises is entered in `problems`."""
    found = dict.fromkeys((metric.name for metric in run.metrics), math.nan)
    for metric in (metric for metric in run.metrics if metric.name not in problems):
        try:
            with at_work(run.seed), reads.watching(""):  # What it reads is no part of the model.
                found[metric.name] = metric.of(predicted, observed, env)
        except (Exception, SystemExit) as error:
            problems[metric.name] = (
                f"The metric {metric.name} fails on {env.name}: {located(error)}"
            )
    return found


def metric_codes(metrics: Sequence[OwnMetric], problems: Collection[str]) -> dict[str, str]:
    """A metric that failed has been tried, but its mean over the other regions must never show."""
    return {m.name: FAILED + m.code if m.name in problems else m.code for m in metrics}


def _extend(curve: list[list[float]], step: Step) -> None:
    if step.validation is not None and math.isfinite(step.validation):
        curve.append([step.step, float(f"{step.validation:.5g}")])


def load_model(run: Run) -> tuple[type[Adapter], dict[str, str]]:
    """The run's class and sources, if this process holds the code that the driver saw."""
    listing, model = run.model, adapter_of(run.model)
    key = f"{listing.live.digest if listing.live else listing.module} {listing.given}"
    if key not in _loaded_code:
        _loaded_code[key] = listing.code_sources()
    sources = _loaded_code[key] | fingerprint.file_sources(*listing.declared_files())
    if fingerprint.combined(sources) != run.code:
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
    adapter: type[Adapter], levels: Sequence[_Level], fitting: Stopwatch, predicting: Stopwatch
) -> None:
    run = levels[0].run
    split = run.suite.load(run.training, run.seed)
    _check_contents(run)  # Again, since the data may have been replaced just now.
    for level in levels:
        level.tested = [(str(c), case) for c, cases in split.tests.items() for case in cases]
    with reads.watching(run.model.module):
        scored = fit_and_score(
            adapter,
            run.settings,
            split,
            levels,
            seed=run.seed,
            device=run.device,
            validates=any(level.run.validates for level in levels),
            averages_groups=bool(run.suite.averages_groups),
            fitting=fitting,
            predicting=predicting,
        )
    run.model.check_reads()
    for level, own in zip(levels, scored, strict=True):
        if level.record.status == "ok":
            level.store(own)


def _cause(error: BaseException) -> str:
    """The error and where it arose, then the calls that led there, without machine paths."""
    if type(error).__name__ == "BdbQuit":
        return "it reached a breakpoint(), which works only with --debug"
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{Path(at.filename).name}, line {at.lineno}, in {at.name}" for at in frames]
    return "\n".join([" ".join(located(error).split()), *places])
