"""Gathering stored runs into table cells."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from benchmark.contract import Array
from benchmark.files import digest_of
from benchmark.metrics import METRICS, Metric
from benchmark.registry import family_rank
from benchmark.store.records import (
    TRIALS,
    Board,
    Entry,
    Record,
    Request,
    RunKey,
    Scores,
    Timing,
    defined_mean,
    mean_score,
    numbers,
    runs_of,
    same_data,
)
from benchmark.suites import Condition


def lowest_validation_row_kl(records: Sequence[Record]) -> Record:
    """The run with the lowest validation Row-KL against observed flows; the first of a tie."""
    return min(records, key=lambda record: mean_score(record.validation, "row_kl"))


@dataclass
class Cell:
    """One model under one condition: runs of one code and one choice of settings."""

    entry: Entry
    request: Request
    runs: dict[int, list[Record]] = field(default_factory=dict)
    """By seed, a record per fold. Only seeds whose every fold finished are here. For a selection
    rule these are the winning members' records."""
    failed: dict[int, str] = field(default_factory=dict)
    """By seed, the cause."""
    missing: list[int] = field(default_factory=list)
    not_applicable: str | None = None
    """The reason."""
    superseded: bool = False
    """Another version of the model has run since, elsewhere on the board. Its runs are withheld."""
    edited: bool = False
    """The installed code, the shipped settings or the data have changed since its runs."""
    other_data: bool = False
    """The data has been repaired or replaced since its runs."""
    carried: bool = False
    """Some of its runs were made by earlier code, and carried over without being made again."""
    published: bool = False
    """It comes from the published scores, and not from the user's folder."""
    timings: Mapping[str, Timing] = field(default_factory=dict, repr=False)
    """By training set, the timing runs of its board."""
    own_metrics: Mapping[str, tuple[Metric, str]] = field(default_factory=dict, repr=False)
    """The user's, each with the code whose scores count."""
    _values: dict[str, dict[int, float]] = field(default_factory=dict, repr=False)
    _matrices: dict[str, Array] = field(default_factory=dict, repr=False)
    _described: dict[str, list[Any]] = field(default_factory=dict, repr=False)
    _set_means: dict[tuple[int, str], dict[str, float]] = field(default_factory=dict, repr=False)
    """By seed and metric. Like the matrices, they also serve the cells that `of_sets` makes."""

    @property
    def board(self) -> Board:
        return self.entry.board

    @property
    def model(self) -> str:
        return self.entry.model

    @property
    def condition(self) -> Condition:
        return self.request.condition

    @property
    def status(self) -> str:
        """`ok`, `partial` (some seeds failed or are missing), `failed`, `missing`, `superseded`,
        `incomplete` (it lacks a set) or `not-applicable`."""
        if self.superseded:
            return "superseded"
        if self.lacking:
            return "incomplete"
        if self.runs:
            whole = not self.failed and not self.missing and self.not_applicable is None
            return "ok" if whole else "partial"
        if self.not_applicable is not None:
            return "not-applicable"
        return "failed" if self.failed else "missing"

    @cached_property
    def lacking(self) -> list[str]:
        """The sets that its score averages over, but that its runs were not tested on."""
        if not (self.runs and self.sets):
            return []
        tested = set(self.described("group"))
        return [name for name in self.sets if name not in tested]

    @property
    def timed(self) -> bool:
        """Whether timing runs had this code and these settings on each of its training sets."""
        return all(
            training in self.timings and self.timings[training].variants.get(self.model) == variant
            for training, variant in self.request.variants.items()
        )

    @property
    def sets(self) -> list[str]:
        """If there are any, its score is the plain mean of these groups' means."""
        return self.entry.averages_groups if self.request.sets is None else self.request.sets

    def of_sets(self, names: Sequence[str]) -> "Cell":
        """The same runs, scored on some of the sets alone."""
        return replace(self, request=replace(self.request, sets=list(names)), _values={})

    @property
    def metrics(self) -> dict[str, Metric]:
        usual = {n: m for n, m in METRICS.items() if self.entry.draws_world or not m.synthetic_only}
        return usual | {name: metric for name, (metric, _) in self.own_metrics.items()}

    def _has(self, seed: int, metric: str) -> bool:
        """Scores of another version of a user's metric are never shown."""
        code = self.own_metrics[metric][1] if metric in self.own_metrics else None
        return all(record.metrics.get(metric) == code for record in self.runs[seed])

    def scores(self, seed: int) -> list[Scores]:
        """The per-environment test scores of each fold."""
        return [record.tests[self._tested] for record in self.runs[seed]]

    @cached_property
    def _tested(self) -> str:
        return str(self.condition)

    def values(self, metric: str) -> dict[int, float]:
        """By seed, the plain mean over folds, or sets, of the plain mean over environments."""
        if metric not in self._values:
            means = {seed: self._averaged(seed, metric) for seed in self.runs}
            self._values[metric] = {seed: math.fsum(own) / len(own) for seed, own in means.items()}
        return self._values[metric]

    def _averaged(self, seed: int, metric: str) -> list[float]:
        """The mean of each fold, or of each set."""
        if not self._has(seed, metric):
            return [math.nan]
        if not self.sets:
            return [mean_score(fold, metric) for fold in self.scores(seed)]
        if (seed, metric) not in self._set_means:
            values = self._joined(seed, metric)
            own = {name: defined_mean(values[rows]) for name, rows in self._set_rows.items()}
            self._set_means[seed, metric] = own
        means = self._set_means[seed, metric]
        return [means.get(name, math.nan) for name in self.sets]

    @cached_property
    def _set_rows(self) -> dict[str, Array]:
        groups = np.array(self.described("group"), object)
        return {name: np.flatnonzero(groups == name) for name in set(groups)}

    def origins(self, env: str, metric: str) -> Array | None:
        """Seeds × origins of one test environment, if every seed has stored them."""
        records = (record for folds in self.runs.values() for record in folds)
        stored = (record.origin_scores.get(self._tested, {}).get(env, {}) for record in records)
        found = [numbers(scores, metric) for scores in stored if metric in scores]
        return np.array(found) if len(found) == len(self.runs) else None

    @property
    def data(self) -> dict[str, str]:
        """By training set, the digest of the data that its runs saw."""
        return {record.training: record.data for record in next(iter(self.runs.values()), ())}

    def saw(self, data: Mapping[str, str]) -> bool:
        """Whether its runs may be compared with runs on that data."""
        own = self.data
        return own.keys() == data.keys() and all(same_data(own[name], data[name]) for name in own)

    def matrix(self, metric: str) -> Array:
        """Seeds × test environments, fold after fold; NaN where the metric is undefined."""
        if metric not in self._matrices:
            rows = [self._joined(seed, metric) for seed in self.runs]
            self._matrices[metric] = np.array(rows, float)
        return self._matrices[metric]

    @cached_property
    def by_name(self) -> tuple[Array, tuple[str, ...]]:
        """The order that sorts the test environments by name, and their names in that order."""
        names = self.described("env")
        order = np.argsort(names, kind="stable")
        return order, tuple(names[at] for at in order)

    def described(self, column: str) -> list[Any]:
        """What is stored about each test environment, such as its `group`."""
        if column not in self._described:
            folds = self.scores(min(self.runs))
            parts = (fold.get(column) or [None] * len(fold["env"]) for fold in folds)
            self._described[column] = [value for part in parts for value in part]
        return self._described[column]

    def folds(self) -> Array:
        """Each test environment's fold, by position."""
        sizes = [len(numbers(fold, "row_kl")) for fold in self.scores(min(self.runs))]
        return np.repeat(np.arange(len(sizes)), sizes)

    def _joined(self, seed: int, metric: str) -> Array:
        return np.concatenate([numbers(fold, metric) for fold in self.scores(seed)])


def gather(entries: Sequence[Entry], records: Mapping[RunKey, Record]) -> list[Cell]:
    """Every cell that was asked for, by board, family and model."""
    entries = [entry for entry in entries if not entry.board.suite.startswith(TRIALS)]
    requests = {(e.board, e.model, r.condition): r for e in entries for r in e.requests}

    superseded = {key for entry in entries for key in _superseded(entry, records)}

    def run_of(entry: Entry, condition: Condition, training: str, seed: int) -> Record | None:
        found = []
        for model in entry.about.members or [entry.model]:
            request = requests.get((entry.board, model, condition))
            variant = request.variants.get(training, "") if request else ""
            found.append(records.get(RunKey(entry.board, model, training, variant, seed)))
        return _chosen(found)

    def with_members_changes(entry: Entry, request: Request) -> Request:
        changed, by_hand = dict(request.changed), dict(request.by_hand)
        for member in entry.about.members:
            if own := requests.get((entry.board, member, request.condition)):
                changed |= {f"{member}.{key}": value for key, value in own.changed.items()}
                by_hand |= {f"{member}.{key}": value for key, value in own.by_hand.items()}
        return replace(request, changed=changed, by_hand=by_hand)

    cells = []
    for entry in sorted(
        entries, key=lambda e: (e.board.order, family_rank(e.about.family), e.model)
    ):
        for request in sorted(entry.requests, key=lambda r: (r.task, r.severity or 0)):
            cell = Cell(entry, with_members_changes(entry, request))
            models = entry.about.members or [entry.model]
            cell.superseded = any((entry.board, m, cell.condition) in superseded for m in models)
            for seed in () if cell.superseded else request.seeds:
                folds = [run_of(entry, cell.condition, name, seed) for name in request.variants]
                _add(cell, seed, folds)
            cells.append(cell)
    return cells


def _superseded(
    entry: Entry, records: Mapping[RunKey, Record]
) -> Iterator[tuple[Board, str, Condition]]:
    """The row's cells whose code or shipped settings are not those of the cell asked for last."""
    # Each submission of predictions has a code of its own, and says nothing about versions.
    requests = [] if entry.about.external else entry.requests
    runs = [(request, next(runs_of(entry, request, records), None)) for request in requests]
    samples = sorted(((request, run) for request, run in runs if run), key=lambda s: s[0].asked)
    for request, run in samples[:-1]:
        last, latest = samples[-1]
        apart = {*request.changed, *last.changed, *request.of_task, *last.of_task}
        shipped = run.settings.keys() - apart
        before, after = ({name: r.settings.get(name) for name in shipped} for r in (run, latest))
        if run.code != latest.code or digest_of(before) != digest_of(after):
            yield entry.board, entry.model, request.condition


def _chosen(members: list[Record | None]) -> Record | None:
    """A model's one run, or a selection's winner. No winner is named while a member is out."""
    present = [record for record in members if record]
    if failed := [record for record in present if record.status == "failed"]:
        return failed[0]
    if len(present) < len(members):
        return None
    finished = [record for record in present if record.status == "ok"]
    if len(finished) > 1 and not all(record.validation for record in finished):
        return None
    return lowest_validation_row_kl(finished) if len(finished) > 1 else (finished or present)[0]


def _add(cell: Cell, seed: int, folds: list[Record | None]) -> None:
    causes = {record.status: record.cause.partition("\n")[0] for record in folds if record}
    if "not-applicable" in causes:
        cell.not_applicable = causes["not-applicable"]
    elif "failed" in causes:
        cell.failed[seed] = causes["failed"]
    elif None in folds:
        cell.missing.append(seed)
    else:
        cell.runs[seed] = [record for record in folds if record]
