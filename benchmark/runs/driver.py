"""Sending runs to workers and storing each as it arrives, or forecasting how long that takes."""

import contextlib
import math
import re
import statistics
import sys
import threading
from collections import defaultdict
from collections.abc import Generator, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import TracebackType

from tqdm import tqdm

from benchmark.cores import available_cores
from benchmark.errors import InputError, need_extra, say
from benchmark.progress import Step, progress
from benchmark.registry.questions import OwnMetric
from benchmark.runs.execute import FAILED, Outcome, execute, metric_codes, own_scores
from benchmark.runs.machine import check_device
from benchmark.runs.plan import Run, adapter_of
from benchmark.runs.workers import Watch, run_locally
from benchmark.scoring import one_thread
from benchmark.store import predictions
from benchmark.store.carried import Runs
from benchmark.store.folder import Folder
from benchmark.store.records import Board, Record, RunKey, Timing, as_columns, now
from benchmark.text import aligned, counted

_SHOWN = 2
_FORMAT = "{n_fmt}/{total_fmt} runs |{bar:10}| {elapsed}<{remaining}{postfix}"


class Watcher:
    def __init__(self, total: int) -> None:
        self._bar = progress(total=total, unit="run", smoothing=0, bar_format=_FORMAT)
        self._under_way: dict[RunKey, Step | None] = {}
        self._finished = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "Watcher":
        self._clock.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._finished.set()
        self._clock.join()
        self._bar.set_postfix_str("", refresh=False)
        self._bar.close()

    def hear(self, run: Run, step: Step | None) -> None:
        """Note a step. The last validation score stays until there is another."""
        if step and step.validation is None and (last := self._under_way.get(run.key)):
            step = step._replace(validation=last.validation if last.step <= step.step else None)
        self._under_way[run.key] = step

    def finish(self, record: Record, message: str = "") -> None:
        self._under_way.pop(record.key, None)
        if message:
            with self._bar.external_write_mode(sys.stderr):
                say(message)
        self._bar.set_postfix_str(self.status(), refresh=False)
        self._bar.update()

    def status(self) -> str:
        fits = [_described(key, step) for key, step in list(self._under_way.items())]
        return "; ".join(fits[:_SHOWN]) + (
            f"; {len(fits) - _SHOWN} more" if len(fits) > _SHOWN else ""
        )

    def _tick(self) -> None:
        # A log keeps every drawing, so it gets few.
        while not self._finished.wait(0.5 if sys.stderr.isatty() else 15):
            self._bar.set_postfix_str(self.status())


def _described(key: RunKey, step: Step | None) -> str:
    if step is None:
        return key.model
    score = "" if step.validation is None else f" val {step.validation:.3f}"
    return f"{key.model} step {step.step}/{step.steps}{score}"


@dataclass(frozen=True)
class Workers:
    """Where and how runs execute. None of this changes a score."""

    jobs: int | None = None
    timeout: float | None = None
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers replace the local ones."""
    debug: bool = False
    """Run in this process, and let a model's errors through."""

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout {self.timeout}: expected a positive number of seconds.")
        if self.scheduler is not None:
            if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+", self.scheduler):
                raise InputError(
                    f"--scheduler {self.scheduler}: expected HOST:PORT or tcp://HOST:PORT."
                )
            if self.debug:
                raise InputError("--debug runs in this process. Leave out --scheduler.")
            need_extra("distributed", "cluster", "--scheduler")

    def check_device(self, device: str) -> None:
        """Before any run, unless the workers are on other machines. Each checks for itself too."""
        if self.scheduler is None:
            check_device(device)

    @property
    def count(self) -> int:
        return self.jobs or available_cores()

    def carry_out(
        self, runs: Sequence[Run], watch: Watch | None = None
    ) -> Generator[Outcome, None, None]:
        """Each run's outcome, as soon as it is finished. Closing the generator stops the rest."""
        fits: dict[tuple, list[Run]] = defaultdict(list)
        for run in runs:
            fits[run.fit].append(run)
        if self.debug:
            return _run_here(list(fits.values()))
        if self.scheduler is None:
            return run_locally(list(fits.values()), self.count, self.timeout, watch)
        from benchmark.runs.cluster import run_on_cluster  # Dask is an extra.

        if self.jobs:
            say("--jobs has no effect with --scheduler: each thread there takes one run.")
        return run_on_cluster(list(fits.values()), self.scheduler, self.timeout)


def _run_here(fits: Sequence[Sequence[Run]]) -> Generator[Outcome, None, None]:
    for runs in fits:
        say(f"Running {runs[0]}.")
        adapter_of(runs[0].model)  # Its libraries must be loaded before their threads are limited.
        with one_thread():
            outcomes = execute(runs, debug=True)
        yield from outcomes


def missing(runs: Sequence[Run], stored: Mapping[RunKey, Record], folder: Folder) -> list[Run]:
    """The runs that were never done, that failed, or that lack something that is now asked for."""

    def serves(record: Record | None, run: Run) -> bool:
        if record is None or record.status != "ok":
            return record is not None and record.status != "failed"
        needs_predictions = run.keeps_predictions or _unscored(run, record)
        if needs_predictions and not predictions.is_kept(folder.path, record):
            return False
        return bool(record.validation) or not run.chosen_among

    return [run for run in runs if not serves(stored.get(run.key), run)]


def _unscored(run: Run, record: Record) -> tuple[OwnMetric, ...]:
    tried = {name: code.removeprefix(FAILED) for name, code in record.metrics.items()}
    return tuple(metric for metric in run.metrics if tried.get(metric.name) != metric.code)


def complete(runs: Sequence[Run], stored: Runs, folder: Folder, workers: Workers) -> None:
    """Do the runs that `stored` lacks, adding each to it and to the folder. Hold the lock."""
    pending = {run.key: run for run in missing(runs, stored, folder)}
    if runs:
        say(f"{len(runs) - len(pending)} of {len(runs)} runs are already stored in {folder.path}.")
    rescore([run for run in runs if run.key not in pending], stored, folder)
    with contextlib.closing(watched(list(pending.values()), workers)) as finished:
        for outcome in finished:
            folder.add(outcome.record, outcome.predictions)
            stored.add(outcome.record)


def rescore(runs: Sequence[Run], stored: Runs, folder: Folder) -> None:
    """Add the user's new or edited metrics to stored runs, from their kept predictions."""
    pairs = [(run, stored[run.key]) for run in runs if run.metrics]
    pairs = [(run, one) for run, one in pairs if one.status == "ok" and _unscored(run, one)]
    if pairs:
        say(f"Scoring {counted(len(pairs), 'run')} from kept predictions, with no training.")
    told: set[str] = set()
    for run, found in pairs:
        run, record = replace(run, metrics=_unscored(run, found)), stored.as_stored(found)
        problems: dict[str, str] = {}
        tests = dict(record.tests)
        for condition, cases in run.suite.load(run.training, run.seed).tests.items():
            scores, envs = tests[str(condition)], {case.env.name: case.env for case in cases}
            tested = [envs[name] for name in scores["env"]]
            both = predictions.matrices(
                predictions.read(folder.path, record, str(condition)), tested
            )
            rows = [
                own_scores(run, *two, env, problems) for two, env in zip(both, tested, strict=True)
            ]
            tests[str(condition)] = {**scores, **as_columns(rows)}
        codes = record.metrics | metric_codes(run.metrics, problems)
        folder.add(record := replace(record, tests=tests, metrics=codes, rescored=now()))
        stored.add(record)
        for name in problems.keys() - told:
            told.add(name)
            say(problems[name])


def watched(runs: Sequence[Run], workers: Workers) -> Generator[Outcome, None, None]:
    """Each run's outcome as it finishes, under a progress bar. Failures are told at once."""
    if not runs or workers.debug:  # A bar would draw over the debugger's prompt.
        for outcome in workers.carry_out(runs) if runs else ():
            for problem in outcome.problems:
                say(problem)
            yield outcome
        return
    by_key, told = {run.key: run for run in runs}, set()
    with (
        Watcher(len(runs)) as watcher,
        contextlib.closing(workers.carry_out(runs, watcher.hear)) as finished,
    ):
        for outcome in finished:
            yield outcome
            record, lines = outcome.record, [one for one in outcome.problems if one not in told]
            told.update(lines)
            if record.status == "failed":
                lines.append(f"Failed: {by_key[record.key]}: " + record.cause.partition("\n")[0])
            watcher.finish(record, "\n".join(lines))


def first_runs(runs: Sequence[Run]) -> list[Run]:
    """Each model's first seed on each training set. Only there do all predict the validation
    environments too, so only there do all do the same work."""
    first: dict[tuple[Board, str, str], Run] = {}
    for run in runs:
        first.setdefault((run.board, run.model.name, run.training.name), run)
    return list(first.values())


def time_runs(runs: Sequence[Run], stored: Runs, folder: Folder, workers: Workers) -> set[RunKey]:
    """Do these runs, stored or not, keep their costs, and return those that failed. Hold the lock.

    A stored run keeps its scores, since another processor would change them for no good reason.
    """
    say(f"Timing {len(runs)} runs. Keep the machine free of other work.")
    lacking = {run.key for run in missing(runs, stored, folder)}
    done: dict[tuple[Board, str], list[Record]] = defaultdict(list)
    failed = set()
    with contextlib.closing(watched(runs, workers)) as finished:
        for record, kept, _ in finished:
            if record.key in lacking:
                folder.add(record, kept)
                stored.add(record)
            if record.status == "ok":
                done[record.board, record.training].append(record)
            elif record.status == "failed":
                failed.add(record.key)
    side_by_side = 1 if workers.debug else min(workers.count, len(runs))
    for (board, training), records in done.items():
        folder.put_timing(board, training, Timing.of(records, side_by_side))
    return failed


def forecast(
    runs: Sequence[Run],
    stored: Mapping[RunKey, Record],
    folder: Folder,
    jobs: int,
    again: Sequence[Run] = (),
) -> str:
    """Runs that are to be done `again` count as missing."""
    pending = {run.key: run for run in [*again, *missing(runs, stored, folder)]}
    if not pending:
        return f"Nothing is missing: all {len(runs)} runs are stored."
    typical = _typical_seconds(stored)
    groups: dict[tuple[str, str], list[RunKey]] = defaultdict(list)
    for key in pending:
        groups[key.board.suite, key.model].append(key)
    rows, known = [["suite", "model", "trained on", "missing", "core time"]], []
    for group, keys in groups.items():
        fits = {pending[key].fit: key for key in keys}.values()
        seconds = [_first(typical, _likenesses(key)) for key in fits] if group in typical else []
        known += seconds
        tasks = dict.fromkeys(key.training.split("/")[0].split("@")[0] for key in keys)
        time = tqdm.format_interval(sum(seconds)) if seconds else "unknown"
        rows.append([*group, ",".join(tasks), str(len(keys)), time])
    lines = [aligned(rows), f"{len(pending)} of {len(runs)} runs are missing."]
    if known:
        workers = min(jobs, len(pending))
        total = tqdm.format_interval(max(sum(known) / workers, *known))
        rest = "" if typical.keys() >= groups.keys() else ", plus the models that never ran here"
        lines.append(f"Estimated time on {counted(workers, 'worker')}: {total}{rest}.")
    if kept := [run for run in runs if run.keeps_predictions and run.key in pending]:
        lines.append(f"Their predictions will take about {_disk(kept)}.")
    return "\n".join(lines)


def _disk(runs: Sequence[Run]) -> str:
    pairs: dict[tuple[Board, str], int] = {}
    for run in runs:
        if (key := (run.board, run.training.name)) not in pairs:
            tests = run.suite.load(run.training, run.seed).tests.values()
            pairs[key] = sum(int(case.env.candidates.sum()) for cases in tests for case in cases)
    size = sum(
        pairs[run.board, run.training.name] * predictions.BYTES_PER_PAIR + 2000 for run in runs
    )
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.3g} MB"


def _likenesses(key: RunKey) -> list[Hashable]:
    """What an earlier run may share with this one, from the most telling to the least."""
    model = key.board.suite, key.model
    return [(*model, key.training, key.variant), (*model, key.training), model]


def _typical_seconds(stored: Mapping[RunKey, Record]) -> dict[Hashable, float]:
    seconds = defaultdict(list)
    for key, record in stored.items():
        for likeness in _likenesses(key) if record.status != "failed" else ():
            seconds[likeness].append(record.total_seconds)
    return {likeness: statistics.median(times) for likeness, times in seconds.items()}


def _first(typical: Mapping[Hashable, float], likenesses: Iterable[Hashable]) -> float:
    return next(typical[likeness] for likeness in likenesses if likeness in typical)
