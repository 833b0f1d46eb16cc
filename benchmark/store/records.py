"""What is stored: a record per run, an entry per model and leaderboard, and timing runs."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmark.contract import Array
from benchmark.evidence import level_order, survey_rate
from benchmark.files import digest_of
from benchmark.store.packs import Block
from benchmark.suites import Condition, Suite

Scores = Mapping[str, list[Any]]
"""Columns with a row per environment: `env`, `group`, `stratum`, `zones`, `origins`, metrics."""
TRIALS = "tune:"
"""Boards with this prefix hold the trials of `tune`, which are no results."""
OWN_METRICS = "metrics"
"""The kind of document that describes the metrics of the user's."""

Status = Literal["ok", "failed", "not-applicable"]


class Board(NamedTuple):
    """Scores that may be ranked together."""

    suite: str
    split_seed: int = 0
    given: str = "none"
    inputs: str = "standard"

    @classmethod
    def of(cls, suite: Suite, given: str = "none") -> "Board":
        return cls(suite.name, suite.split_seed, given, suite.inputs)

    @property
    def evidence(self) -> str:
        """What models were told, in words."""
        if rate := survey_rate(self.given):
            return f"a survey of {100 * rate:g}% of the trips"
        return (
            "the outflows and mean length" if self.given == "length" else f"the true {self.given}"
        )

    @property
    def order(self) -> tuple[Any, ...]:
        return self.suite, self.split_seed, level_order(self.given), self.inputs

    def __str__(self) -> str:
        notes = [f"{self.inputs} inputs"] if self.inputs != "standard" else []
        notes += [f"split seed {self.split_seed}"] if self.split_seed != 0 else []
        notes += [f"given {self.evidence}"] if self.given != "none" else []
        return ", ".join([self.suite, *notes])


class RunKey(NamedTuple):
    """Runs with the same key give the same scores."""

    board: Board
    model: str
    training: str
    variant: str
    seed: int


def variant_of(code: str, settings: dict[str, Any], data: str) -> str:
    """One digest for all that must agree between the runs of a table cell."""
    return digest_of(code, settings, data)


def same_data(first: str, second: str) -> bool:
    """Whether runs with these data digests may be compared.

    A digest is the suite's own, then a dot and one of what it loaded. Format 1 lacks the second.
    """
    (own, _, loaded), (other, _, other_loaded) = first.partition("."), second.partition(".")
    return loaded == other_loaded if loaded and other_loaded else own == other


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def as_columns(rows: Sequence[dict[str, Any]]) -> Scores:
    """Rows of scores as columns, to nine significant digits; None where a metric is undefined."""

    def stored(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return None if math.isnan(value) else float(f"{value:.9g}")

    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [stored(row.get(name)) for row in rows] for name in names}


def numbers(scores: Scores, metric: str) -> Array:
    """One metric of each environment, NaN where it is undefined or was not measured."""
    if isinstance(scores, Block):
        return scores.numbers(metric)
    return np.array(scores.get(metric) or [None] * len(next(iter(scores.values()), ())), float)


def defined_mean(values: Array) -> float:
    """The plain mean of the values that are not NaN; NaN if there are none."""
    defined = values[~np.isnan(values)].tolist()
    return math.fsum(defined) / len(defined) if defined else math.nan


def mean_score(scores: Scores, metric: str) -> float:
    return defined_mean(numbers(scores, metric))


@dataclass
class Record:
    """One model, fitted on one training set with one seed, and scored."""

    board: Board
    model: str
    training: str
    seed: int
    settings: dict[str, Any]
    code: str
    data: str
    fold: str | None = None
    status: Status = "ok"
    cause: str = ""
    """Why the run failed or does not apply: one line, then any traceback."""
    validation: Scores = field(default_factory=dict)
    """Empty where nothing needed it: see `Run.validates`."""
    tests: dict[str, Scores] = field(default_factory=dict)
    """By `str(condition)`."""
    fit_seconds: float = 0.0
    predict_seconds: float = 0.0
    total_seconds: float = 0.0
    """Wall time, like the two above. It includes loading data and scoring, but not imports."""
    fit_cpu_seconds: float = 0.0
    predict_cpu_seconds: float = 0.0
    """Processor time, which other work on the machine does not inflate."""
    peak_memory_mb: float | None = None
    device: str = "cpu"
    versions: dict[str, str] = field(default_factory=dict)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    finished: str = field(default_factory=now)
    curve: list[list[float]] = field(default_factory=list)
    """The learning curve: a step and its validation loss at each check. A new stage starts over."""
    sources: dict[str, str] = field(default_factory=dict)
    """What `code` is made of: a short digest for each module and declared file."""
    origin_scores: dict[str, dict[str, Scores]] = field(default_factory=dict)
    """By condition and environment, `row_kl` and `row_cpc` of each origin: only where scores are
    averaged by group, and for an environment that is alone in its group."""

    checksum: str = ""
    """Of its scores before a compact pack rounded them. Empty if none has."""
    metrics: dict[str, str] = field(default_factory=dict)
    """By name, the code of each metric of the user's that `tests` holds."""
    rescored: str = ""
    """When such a metric was last added from its kept predictions."""
    predictions: str = ""
    """The name of the file that keeps them, if there is one."""
    carried = False
    """It was made by other code than `code`, and not made again. This is never stored."""

    def __post_init__(self) -> None:
        self.board = Board(*self.board)
        if not re.fullmatch(r"(([\w+-]+/){2}[\w+-]+\.parquet)?", self.predictions):
            raise ValueError("it names a file outside its folder")

    @property
    def key(self) -> RunKey:
        variant = variant_of(self.code, self.settings, self.data)
        return RunKey(self.board, self.model, self.training, variant, self.seed)


def checksum_of(record: Record, like: Record) -> str:
    """A digest of a run's test and validation scores, in the columns that another run has."""
    parts = [(record.tests.get(name, {}), own) for name, own in sorted(like.tests.items())]
    parts.append((record.validation, like.validation))
    return digest_of(
        [
            [scores.get(name) for name in sorted(own) if name not in like.metrics]
            for scores, own in parts
        ]
    )


def by_key(records: Iterable[Record]) -> dict[RunKey, Record]:
    """Of two runs with one key, a finished one beats a failed one, and then the later wins."""
    ranked = sorted(
        records, key=lambda record: (record.status != "failed", record.finished, record.rescored)
    )
    return {record.key: record for record in ranked}


@dataclass
class About:
    """What a model declared, kept so that reports need not load it."""

    family: str = "user"
    summary: str = ""
    citation: str = ""
    deterministic: bool = False
    allocates_only: bool = False
    ablation_of: str = ""
    external: bool = False
    """Scored from predictions that were made outside the harness."""
    members: list[str] = field(default_factory=list)
    """For a selection rule, the models it chooses among."""
    notes: list[str] = field(default_factory=list)
    """Its `row_notes`."""
    trials: int | None = None
    """How many trials its settings were chosen from, if it says."""
    registered: str = ""
    """For a row of a sweep, the name of its model."""
    source: dict[str, Any] = field(default_factory=dict)
    """For a model that is not installed: its `file` relative to the results folder, its `module`
    unless it is a plugin, and the files that it `reads`."""
    trained_on: list[str] = field(default_factory=list)


@dataclass
class Request:
    """A table cell as it was last asked for."""

    task: str
    severity: float | None
    variants: dict[str, str]
    """By training set. Only runs of these variants count; a selection rule has empty ones."""
    seeds: list[int]
    changed: dict[str, Any] = field(default_factory=dict)
    """Settings that differ from the shipped ones."""
    asked: str = field(default_factory=now)
    by_hand: dict[str, Any] = field(default_factory=dict)
    """Those of `changed` that the user set, and not `tune`."""
    of_task: list[str] = field(default_factory=list)
    """Settings for which the model ships other values on this task than on the rest."""
    sets: list[str] | None = None
    """The sets whose mean is its score, if they are not its entry's `averages_groups`."""
    task_code: str = ""
    task_meaning: str = ""
    """For a task of the user's, the fingerprint of its test, and its description."""

    @property
    def condition(self) -> Condition:
        return Condition(self.task, self.severity)


@dataclass
class Entry:
    """One model's row of a leaderboard."""

    board: Board
    model: str
    about: About
    requests: list[Request]
    draws_world: bool = False
    """The seed also draws the data, so comparisons pair by seed."""
    averages_groups: list[str] = field(default_factory=list)
    """If there are any, a score is the plain mean of these groups' means, and needs them all."""
    presets: list[str] = field(default_factory=list)
    """The names of the presets that its suite applies."""

    def __post_init__(self) -> None:
        self.board = Board(*self.board)

    def following(self, earlier: Sequence[Request], redate: bool = True) -> "Entry":
        """With earlier cells too. A cell's last request wins, and seeds of its variant add up.

        Without `redate`, a cell that gains nothing keeps the date of its earlier request.
        """
        requests = [*earlier, *self.requests]
        cells = []
        for condition, last in {request.condition: request for request in requests}.items():
            alike = [r for r in requests if (r.condition, r.variants) == (condition, last.variants)]
            cell = replace(last, seeds=sorted({seed for r in alike for seed in r.seeds}))
            same = not redate and replace(cell, asked=alike[0].asked) == alike[0]
            cells.append(alike[0] if same else cell)
        return replace(self, requests=cells)


def runs_of(entry: Entry, request: Request, records: Mapping[RunKey, Record]) -> Iterator[Record]:
    """The stored runs that one cell asks for."""
    for seed in request.seeds:
        for training, variant in request.variants.items():
            if found := records.get(RunKey(entry.board, entry.model, training, variant, seed)):
                yield found


TIMED = "timed"
"""The kind of document that holds a board's timing runs."""


class Cost(NamedTuple):
    fit_seconds: float
    predict_seconds: float
    peak_memory_mb: float

    @classmethod
    def of(cls, run: Record) -> "Cost":
        # Other work on the machine inflates wall time, but only that counts a GPU's work.
        on_cpu = run.device == "cpu"
        return cls(
            (on_cpu and run.fit_cpu_seconds) or run.fit_seconds,
            (on_cpu and run.predict_cpu_seconds) or run.predict_seconds,
            run.peak_memory_mb or 0,
        )


@dataclass
class Timing:
    """A timing run's part on one training set."""

    finished: str
    processor: str
    device: str
    workers: int
    variants: dict[str, str]
    """By model. A cost says nothing about other code, settings or data."""
    costs: dict[str, Cost]
    """By model."""

    def __post_init__(self) -> None:
        self.costs = {model: Cost(*map(float, self.costs[model])) for model in self.variants}

    @classmethod
    def of(cls, runs: Sequence[Record], workers: int) -> "Timing":
        last = max(runs, key=lambda run: run.finished)
        variants = {run.model: run.key.variant for run in runs}
        costs = {run.model: Cost.of(run) for run in runs}
        device = next((run.device for run in runs if run.device != "cpu"), "cpu")
        return cls(last.finished, last.versions["processor"], device, workers, variants, costs)
