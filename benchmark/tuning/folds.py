"""A suite's training environments, divided into folds. Its test environments are not here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from benchmark.contract import Environment
from benchmark.errors import InputError
from benchmark.registry import Catalogue
from benchmark.runs.contents import Contents
from benchmark.scoring import Case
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
