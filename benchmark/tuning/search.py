"""One model's search on one training set: its folds, its trials, and the winner that they name."""

import itertools
import math
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmark.contract import Adapter, Array, Environment
from benchmark.errors import InputError
from benchmark.registry import Catalogue, Listing
from benchmark.registry.settings import Settings, resolve
from benchmark.runs.plan import Contents, Run
from benchmark.scoring import Case
from benchmark.store.folder import Folder
from benchmark.store.records import Record, RunKey, Scores
from benchmark.suites import Condition, Split, Suite, TrainingSet
from benchmark.suites.splits import shuffled

HELD_OUT = Condition("held-out")


def _unit(suite: Suite, split: Split) -> Callable[[Environment], str]:
    """What is held out as a whole: a source, or an environment if all have the same source."""
    several = len({suite.source_of(seen.env) for seen in split.train}) > 1
    return suite.source_of if several else lambda env: env.name


@dataclass
class Folds(Suite):
    """A training set per fold, which is scored on the fold that it lacks.

    It stops early on the original validation environments, less those of the held-out sources.
    """

    suite: Suite = field(kw_only=True)
    training: TrainingSet = field(kw_only=True)
    count: int = field(kw_only=True)

    def __post_init__(self) -> None:
        self.name, self.split_seed = f"tune:{self.suite.name}", self.suite.split_seed
        self.data_set, self.inputs = self.suite.data_set, self.suite.inputs
        self.draws_world = self.suite.draws_world

    @property
    def presets(self) -> tuple[str, ...]:
        return self.suite.search_presets

    @classmethod
    def of(cls, suite: Suite, training: TrainingSet, count: int | None, seed: int) -> "Folds":
        """`count` folds, or one per source if that is None or there are fewer."""
        split = suite.load(training, seed)
        units = len(set(map(_unit(suite, split), (seen.env for seen in split.train))))
        if units < 2:
            raise InputError(
                f"{suite.name} trains on one environment, so there is none to hold out. Tune on "
                "data with more regions, or choose settings by the validation scores of `run`."
            )
        return cls(suite=suite, training=training, count=min(count or units, units))

    @property
    def whole(self) -> TrainingSet:
        """What the last release refitted each winner on. `carry-over` still meets those runs."""
        return TrainingSet(self.training.name, ())

    def training_sets(self) -> list[TrainingSet]:
        return [
            TrainingSet(f"{self.training.name}/{k + 1}-of-{self.count}", (HELD_OUT,), str(k))
            for k in range(self.count)
        ]

    @cached_property
    def data(self) -> dict[TrainingSet, str]:
        """The identity of each fold's data, which all models' searches share."""
        contents = Contents()
        return {fold: contents.data(self, fold) for fold in self.training_sets()}

    @cached_property
    def served(self) -> dict[str, set[str]]:
        """The other training sets whose settings these folds choose, each with the names of its
        test environments."""
        suite, found = self.suite, {}
        for other in suite.training_sets():
            if other != self.training and suite.searched_on(other) == self.training:
                tests = suite.load(other, 0).tests.values()
                found[other.name] = {case.env.name for cases in tests for case in cases}
        return found

    def load(self, training: TrainingSet, seed: int) -> Split:
        split = self.suite.load(self.training, seed)
        if training.fold is None:
            return Split(split.train, split.val, {})
        unit = _unit(self.suite, split)
        order = shuffled({unit(seen.env) for seen in split.train}, self.split_seed)
        held = set(order[int(training.fold) :: self.count])
        cases = [Case(seen.env, seen.flows) for seen in split.train if unit(seen.env) in held]
        train, val = (
            [seen for seen in part if unit(seen.env) not in held]
            for part in (split.train, split.val)
        )
        return Split(train, val, {HELD_OUT: cases})

    def digest(self, training: TrainingSet) -> str:
        return self.suite.digest(self.training)

    def default_models(self, catalogue: Catalogue) -> list[str]:
        return self.suite.default_models(catalogue)


def trials(
    model: type[Adapter], presets: Sequence[str], fixed: Mapping[str, Any], count: int
) -> list[Settings]:
    """The shipped settings, then draws from the search space: `count` in all, unless it runs out.

    A larger count extends the list, so stored trials still count. What is `fixed` is not searched.
    """
    space = {name: values for name, values in model.search_space.items() if name not in fixed}
    streams = [_balanced(name, len(values)) for name, values in space.items()]
    found = [resolve(model, presets, fixed)]
    drawn: set[tuple[int, ...]] = set()
    while len(found) < count and len(drawn) < math.prod(map(len, space.values())):
        choice = tuple(map(next, streams))
        drawn.add(choice)
        chosen = {name: space[name][index] for name, index in zip(space, choice, strict=True)}
        if (settings := resolve(model, presets, chosen | dict(fixed))) not in found:
            found.append(settings)
    return found


def varied(tried: Sequence[Settings]) -> list[str]:
    return [name for name in tried[0] if any(one[name] != tried[0][name] for one in tried)]


def _balanced(name: str, options: int) -> Iterator[int]:
    """Every option once in random order, again and again. The setting's name is the seed, so
    models that share a setting try the same values of it."""
    random = np.random.default_rng(zlib.crc32(name.encode()))
    return itertools.chain.from_iterable(random.permutation(options) for _ in itertools.count())


Stored = Mapping[RunKey, Record]

READ = ("env", "group", "row_kl")


class Result(NamedTuple):
    """A trial's means over folds and seeds."""

    risk: float
    """The held-out Row-KL."""
    cost: float
    """Processor seconds to fit and predict."""


class Outcome(NamedTuple):
    results: list[Result | None]
    """By trial; None if one of its runs is missing or gave no score."""
    winner: int | None
    """The position of the lowest risk."""
    close: list[int]
    """The positions of the other trials that validate as well as the winner, best first."""


def within_noise(gaps: Array, weights: Array, fits: Array) -> bool:
    """Whether Σ w·gap, over held-out environments, is at most two standard errors.

    The environments of one fit share its luck, so the error is the larger of that between
    environments and that between fits. The weights sum to 1.
    """
    gap = weights @ gaps
    parts = weights * (gaps - gap)
    units = parts, np.bincount(np.unique(fits, return_inverse=True)[1], parts)
    variance = max(own @ own * len(own) / max(len(own) - 1, 1) for own in units)
    return bool(gap <= 2 * math.sqrt(variance))


class HeldOut(NamedTuple):
    """A trial's Row-KL on each held-out environment of each fit."""

    risks: Array
    weights: Array
    """Each one's share in the trial's mean."""
    fits: Array


class TrialFolder(Folder):
    """Stores only the scores that a search reads, which are about a tenth of a run's."""

    def add(self, record: Record, kept: bytes = b"") -> None:
        tests: dict[str, Scores] = {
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

    def outcome(self, stored: Stored, without: Collection[str] = ()) -> Outcome:
        """How the trials did. The environments named in `without` have no say."""
        results: list[Result | None] = []
        scored: list[tuple[float, int, HeldOut]] = []
        for at, trial in enumerate(self.trials):
            records = [stored.get(run.key) or run.record() for run in self._runs(trial)]
            if (held := self._held_out(records, without)) is None:
                results.append(None)
                continue
            risk = math.fsum(held.risks * held.weights)
            cost = fmean(one.fit_cpu_seconds + one.predict_cpu_seconds for one in records)
            results.append(Result(risk, cost))
            scored.append((risk, at, held))
        if not scored:
            return Outcome(results, None, [])
        (_, winner, best), *others = sorted(scored)
        close = [
            at
            for _, at, own in others
            if within_noise(own.risks - best.risks, own.weights, own.fits)
        ]
        return Outcome(results, winner, close)

    def _held_out(self, records: Sequence[Record], without: Collection[str]) -> HeldOut | None:
        """Weighted as the suite averages its own scores; None if a run failed or none scored.

        Where one search serves several training sets, all environments weigh the same.
        """
        if not all(record.status == "ok" and record.tests for record in records):
            return None
        by_group, rows = self.folds.suite.averages_groups, []
        for at, record in enumerate(records):
            scores = record.tests[str(HELD_OUT)]
            names = scores.get("env") or [None] * len(scores["row_kl"])
            for name, group, risk in zip(names, scores["group"], scores["row_kl"], strict=True):
                if risk is not None and name not in without:
                    rows.append((risk, at, (0 if self.folds.served else at, by_group and group)))
        if not rows:
            return None
        risks, fits, cells = zip(*rows, strict=True)
        sizes: Counter[tuple[int, Any]] = Counter(cells)
        groups = Counter(part for part, _ in sizes)
        weights = [1 / (len(groups) * groups[cell[0]] * sizes[cell]) for cell in cells]
        return HeldOut(np.array(risks), np.array(weights), np.array(fits))

    def winner(self, stored: Stored) -> Settings | None:
        chosen = self.outcome(stored).winner
        return None if chosen is None else self.trials[chosen]
