"""One model's search on one training set: its runs, and the winner that they name."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from benchmark.registry import Listing
from benchmark.registry.settings import Settings
from benchmark.runs.plan import Run
from benchmark.store.folder import Folder
from benchmark.store.records import Record, RunKey
from benchmark.tuning.folds import HELD_OUT, Folds

Stored = Mapping[RunKey, Record]

READ = ("env", "group", "row_kl")


class Result(NamedTuple):
    """A trial's means over folds and seeds."""

    risk: float
    """The held-out Row-KL."""
    cost: float
    """Processor seconds to fit and predict."""


def choose(results: Sequence[Result | None]) -> int | None:
    """The position of the lowest risk."""
    return min(((one.risk, at) for at, one in enumerate(results) if one), default=(0, None))[1]


class TrialFolder(Folder):
    """Stores only the scores that a search reads, which are about a tenth of a run's."""

    def add(self, record: Record) -> None:
        tests = {
            condition: {name: column for name, column in scores.items() if name in READ}
            for condition, scores in record.tests.items()
        }
        super().add(replace(record, tests=tests))


@dataclass
class Search:
    model: Listing
    folds: Folds
    trials: list[Settings]
    seeds: Sequence[int]
    device: str = "cpu"

    @cached_property
    def code(self) -> str:
        return self.model.fingerprint()

    def _runs(self, settings: Settings) -> list[Run]:
        shared = (settings, self.code)
        return [
            Run(self.folds, fold, self.model, s, *shared, data, device=self.device, validates=False)
            for s in self.seeds
            for fold, data in self.folds.data.items()
        ]

    def runs(self) -> list[Run]:
        """Each trial on each fold."""
        return [run for trial in self.trials for run in self._runs(trial)]

    def results(self, stored: Stored, without: Collection[str] = ()) -> list[Result | None]:
        """By trial; None if one of its runs is missing or gave no score.

        The environments named in `without` have no say.
        """
        found = []
        for trial in self.trials:
            records = [stored.get(run.key) or run.record() for run in self._runs(trial)]
            cost = fmean(one.fit_cpu_seconds + one.predict_cpu_seconds for one in records)
            scored = all(record.status == "ok" and record.tests for record in records)
            risk = self._risk(records, without) if scored else math.nan
            found.append(None if math.isnan(risk) else Result(risk, cost))
        return found

    def _risk(self, records: Sequence[Record], without: Collection[str]) -> float:
        """Averaged as the suite averages its own scores; NaN without any.

        Where one search serves several training sets, it is the plain mean over environments.
        """
        parts: dict[int, dict[str | None, list[float]]] = defaultdict(lambda: defaultdict(list))
        by_group = self.folds.suite.averages_groups
        for at, record in enumerate(records):
            scores = record.tests[str(HELD_OUT)]
            names = scores.get("env") or [None] * len(scores["row_kl"])
            for name, group, risk in zip(names, scores["group"], scores["row_kl"], strict=True):
                if risk is not None and name not in without:
                    parts[0 if self.folds.served else at][group if by_group else None].append(risk)
        return (
            fmean(fmean(map(fmean, own.values())) for own in parts.values()) if parts else math.nan
        )

    def winner(self, stored: Stored) -> Settings | None:
        chosen = choose(self.results(stored))
        return None if chosen is None else self.trials[chosen]
