"""What a run cost, and timing runs: costs that one command measured on one machine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from benchmark.store.carried import Carried
from benchmark.store.records import Board, Record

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

    def carried(self, carried: Carried, board: Board, training: str) -> "Timing":
        """With the variants that its runs were last carried over to."""
        own = self.variants.items()
        return replace(self, variants={m: carried.variant(board, m, training, v) for m, v in own})
