"""What the suites of real data share: their regions on a track, and tasks of the user's own."""

import functools
from abc import abstractmethod
from collections.abc import Iterable
from pathlib import Path

from benchmark.contract import Observation
from benchmark.errors import InputError, located
from benchmark.files import digest_of
from benchmark.registry.questions import OwnTask
from benchmark.scoring import Case
from benchmark.suites import prepared
from benchmark.suites.base import GEOGRAPHY, STANDARD, TRACKS, Condition, Split, Suite, TrainingSet
from benchmark.suites.geography import RULES, with_geography
from benchmark.suites.splits import holding_out


class RealSuite(Suite):
    tracks = TRACKS
    own_sets: tuple[TrainingSet, ...] = ()
    """Those of the user's tasks."""

    @abstractmethod
    def usual_sets(self) -> list[TrainingSet]:
        """The training sets of the suite's own tasks."""

    @abstractmethod
    def load_usual(self, training: TrainingSet) -> Split:
        """The environments of one of those."""

    def training_sets(self) -> list[TrainingSet]:
        return [*self.usual_sets(), *self.own_sets]

    def load(self, training: TrainingSet, seed: int) -> Split:
        if not training.tested:
            return self.load_usual(training)
        regions = self.regions()
        roles = holding_out(regions, training.tested, self.split_seed)
        train, val, test = ([regions[name] for name in names] for names in roles)
        cases = [Case(seen.env, seen.flows) for seen in test]
        return Split(train, val, {training.conditions[0]: cases})

    def name_tasks(self, names: Iterable[str]) -> None:
        """Make the user's tasks known, before there is data to divide."""
        taken = {"average", *(c.task for one in self.usual_sets() for c in one.conditions)}
        for name in (names := list(names)):
            if name.lower() in taken:
                raise InputError(f"{self.name} has a task '{name}' already. Call yours otherwise.")
        self.own_sets = tuple(TrainingSet(name, (Condition(name),)) for name in names)

    def divide(self, tasks: Iterable[OwnTask]) -> None:
        """Work out what each of the user's tasks tests. The data must be prepared."""
        self.own_sets = tuple(
            TrainingSet(task.name, (Condition(task.name),), tested=self._tested(task))
            for task in tasks
        )

    def _tested(self, task: OwnTask) -> tuple[str, ...]:
        regions, subject = self.regions(), f"The task {task.name} of {self.name}"
        try:
            tested = tuple(name for name, seen in regions.items() if task.test(seen.env))
        except Exception as error:
            raise InputError(f"{subject} fails with {located(error)}. Mend its test.") from None
        if not tested:
            raise InputError(
                f"{subject} tests none of the {len(regions):,} regions. Widen its test."
            )
        if len(regions) - len(tested) < 2:
            raise InputError(
                f"{subject} tests {len(tested):,} of {len(regions):,} regions, which leaves "
                "nothing to train and validate on. Narrow its test."
            )
        return tested

    def sets_of(self, training: TrainingSet) -> list[str]:
        if not (training.tested and self.averages_groups):
            return super().sets_of(training)
        return sorted({str(self.regions()[name].env.group) for name in training.tested})

    def regions(self) -> dict[str, Observation]:
        """Every region of the prepared data, by name. It is shared: do not change it."""
        data = prepared.load(self.data_set)
        if self.inputs == STANDARD:
            return data.regions
        return _with_geography(data.folder, prepared.shapes_digest(self.data_set))

    def on_track(self, digest: str) -> str:
        """What a digest of the standard track becomes on this one."""
        if self.inputs == STANDARD:
            return digest
        return digest_of(digest, GEOGRAPHY, RULES, prepared.shapes_digest(self.data_set))


@functools.lru_cache(maxsize=1)
def _with_geography(arrays: Path, shapes_digest: str | None) -> dict[str, Observation]:
    """The arguments say when the data has changed."""
    shapes = prepared.shapes(arrays.parent.name) or {}
    return {
        name: Observation(with_geography(seen.env, shapes.get(name)), seen.flows)
        for name, seen in prepared.load(arrays.parent.name).regions.items()
    }
