"""The Suite class: which tasks there are, and the environments each one trains and tests on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any, ClassVar, NamedTuple

from benchmark.contract import Environment, Observation
from benchmark.errors import unknown
from benchmark.registry import Catalogue
from benchmark.scoring import Case

ENTRY_POINTS = "opflow_benchmark.suites"
GROUPS = {"paper": ("synthetic", "counties")}


def suite_names() -> list[str]:
    """The suites that come with installed packages."""
    return sorted({point.name for point in entry_points(group=ENTRY_POINTS)})


STANDARD, GEOGRAPHY = TRACKS = ("standard", "geography")


class Condition(NamedTuple):
    """A task at one severity: a column of the leaderboard."""

    task: str
    severity: float | None = None

    def __str__(self) -> str:
        return self.task if self.severity is None else f"{self.task}@{self.severity:g}"


@dataclass(frozen=True)
class TrainingSet:
    """What a model is fitted on, once, and the conditions that this fit is tested under.

    A condition served by several training sets is the plain mean of them, its folds.
    """

    name: str
    conditions: tuple[Condition, ...]
    fold: str | None = None
    tested: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """For a task of the user's, the names of its test regions."""


@dataclass(frozen=True)
class Split:
    """The environments of one training set."""

    train: Sequence[Observation]
    val: Sequence[Observation]
    tests: dict[Condition, Sequence[Case]]


@dataclass
class Suite(ABC):
    """A list of tasks. It is sent to workers, so it holds no data until `load` is called."""

    split_seed: int = 0

    name = ""
    description = ""
    kind = ""
    """Which of a model's presets apply, besides the one of the suite's own name."""
    data_set = ""
    """The prepared data that `load` reads, if any. Workers on a cluster are sent a copy."""
    inputs: str = field(default=STANDARD, kw_only=True)
    """The track: which columns the zones have."""
    tracks: ClassVar[tuple[str, ...]] = (STANDARD,)
    """What `inputs` may be."""
    default_seeds = 30
    trial_seeds = 1
    """A trial of `tune` is the mean of this many seeds."""
    has_times = False
    """Its environments' `distance` holds travel times in minutes."""
    draws_world = False
    """The seed also draws the data, so even a deterministic model runs once per seed."""
    averages_groups: tuple[str, ...] = field(default=(), init=False)
    """If given, a task's score is the plain mean over these groups of test environments, each the
    plain mean of its own. Without every one of them, the task has no score."""

    unsurveyed: ClassVar[tuple[str, ...]] = ()
    """Groups whose flows are an expanded sample, so that a draw from them gives the rest away."""

    @abstractmethod
    def training_sets(self) -> list[TrainingSet]:
        """Every training set of the suite."""

    @abstractmethod
    def load(self, training: TrainingSet, seed: int) -> Split:
        """The environments of one training set."""

    @abstractmethod
    def digest(self, training: TrainingSet) -> str:
        """Changes whenever `load` would return other data."""

    def default_models(self, catalogue: Catalogue) -> list[str]:
        """The models that run unless the user names others."""
        return [name for name, model in catalogue.items() if self.presets[-1] in model.default_in]

    def is_outdated(self, training: str, data: str) -> bool:
        """Whether a run with this digest is known to have seen other data than `load` now gives.

        It is asked for every table, so it reads no array.
        """
        return False

    def prepare(self) -> None:  # noqa: B027
        """Make sure that the data is there and whole. Called once, before any run."""

    def sets_of(self, training: TrainingSet) -> list[str]:
        """Those of `averages_groups` that one training set is tested on."""
        return list(self.averages_groups)

    def source_of(self, env: Environment) -> str:
        """What `tune` holds out as a whole: environments of one source share a fold."""
        return env.name

    def illustration(self) -> dict[str, Any]:
        """The little JSON-ready data that figures of the suite need: never flows or features."""
        return {}

    @property
    def presets(self) -> tuple[str, ...]:
        return self.kind, self.name

    def presets_of(self, training: str) -> tuple[str, ...]:
        """`presets`, then any that amends them for one training set."""
        return self.presets

    @property
    def search_presets(self) -> tuple[str, ...]:
        """Those of a search's first trial."""
        return self.presets

    def searched_on(self, training: TrainingSet) -> TrainingSet:
        """The training set whose search chooses the settings of this one."""
        return training

    def tasks(self) -> dict[str, list[Condition]]:
        """The conditions behind each name that `--tasks` accepts."""
        tasks: dict[str, list[Condition]] = {}
        for condition in dict.fromkeys(c for t in self.training_sets() for c in t.conditions):
            tasks.setdefault(condition.task, []).append(condition)
        return {task: sorted(tasks[task], key=lambda c: c.severity or 0) for task in tasks}

    def conditions(self, tasks: Sequence[str] | None = None) -> list[Condition]:
        """The conditions of the named tasks, or of all."""
        known = self.tasks()
        for task in tasks or ():
            if task not in known:
                raise unknown(f"{self.name} task", task, known)
        return list(dict.fromkeys(c for task in tasks or known for c in known[task]))

    def lineup(
        self, catalogue: Catalogue, models: Sequence[str] | None, tasks: Sequence[str] | None
    ) -> dict[str, list[Condition]]:
        """The conditions to run each model under. Plugins join the default models."""
        plugins = [name for name, listing in catalogue.items() if listing.plugin]
        names = models or [*self.default_models(catalogue), *plugins]
        return dict.fromkeys(names, self.conditions(tasks))
