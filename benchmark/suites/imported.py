"""The suite of an imported data set: whole regions held out, or blocks of its one region."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmark.contract import Observation
from benchmark.errors import InputError, say
from benchmark.files import check_format, data_home, digest_of
from benchmark.registry import check_name
from benchmark.scoring import Case
from benchmark.suites import prepared
from benchmark.suites.base import GEOGRAPHY, GROUPS, Condition, Split, TrainingSet, suite_names
from benchmark.suites.real import RealSuite
from benchmark.suites.splits import only_origins, shuffled, spatial_blocks

KIND = "imported"
FORMAT = 2
FOLDS = 5
# Part of every digest: raise it whenever the same data would be divided differently.
_RULES = 1


def check_free(name: str) -> None:
    """Refuse a name that `run` could not tell from a built-in suite."""
    if check_name(name, "data set").lower() in {*suite_names(), *GROUPS}:
        raise InputError(f"'{name}' is the name of a built-in suite. Choose another.")


def notes(name: str) -> dict[str, Any] | None:
    """What the import recorded; None for data that was prepared another way."""
    stored = prepared.manifest(name)["notes"].get(KIND)
    return stored and check_format(stored, FORMAT, data_home() / name / prepared.MANIFEST)


def _block_count(seen: Observation) -> int:
    return min(FOLDS, int(seen.flows.any(axis=1).sum()))


def fold_count(regions: Sequence[Observation], source: str) -> int:
    """Five, or as many as there are regions, or origins in the one region."""
    if len(regions) < 3 and (fewest := min(map(_block_count, regions))) < 3:
        raise InputError(
            f"{source}: a region has flows from only {fewest} of its zones. Training, validation "
            "and testing need three such zones in each region, or three regions."
        )
    return _block_count(regions[0]) if len(regions) == 1 else min(FOLDS, len(regions))


def train_and_val(
    regions: Sequence[Observation], split_seed: int
) -> tuple[list[Observation], list[Observation]]:
    """All regions for one fit: a tenth validate, or a block of each if there are under three."""
    if len(regions) >= 3:
        named = {seen.env.name: seen for seen in regions}
        order = [named[name] for name in shuffled(named, split_seed)]
        return order[: len(order) * 9 // 10], order[len(order) * 9 // 10 :]
    train, val = [], []
    for seen in regions:
        block = spatial_blocks(seen, _block_count(seen), split_seed)
        train.append(only_origins(seen, block > 0, "training"))
        val.append(only_origins(seen, block == 0, "validation"))
    return train, val


@dataclass
class Imported(RealSuite):
    """Each fold tests in turn, the next validates, and the rest train."""

    data_set: str = ""

    kind = KIND

    def __post_init__(self) -> None:
        if not (recorded := notes(self.data_set)):
            raise InputError(f"'{self.data_set}' was not made by `data import`. Import it again.")
        self.name, self.folds, self.leakage = self.data_set, recorded["folds"], recorded["leakage"]
        self.has_times = recorded["distance_unit"] in ("min", "s", "h")
        one_region = len(prepared.manifest(self.data_set)["regions"]) == 1
        self.task = "blocks" if one_region else "regions"
        held_out = "spatial blocks of origins" if one_region else "sets of whole regions"
        self.description = f"{self.task}: {self.folds} {held_out}, each held out in turn"

    @property
    def presets(self) -> tuple[str, ...]:
        # The user's name for the data must not select a preset that was meant for something else.
        return (self.kind,)

    def usual_sets(self) -> list[TrainingSet]:
        folds = [str(number + 1) for number in range(self.folds)]
        return [TrainingSet(f"{self.task}/{fold}", (Condition(self.task),), fold) for fold in folds]

    def prepare(self) -> None:
        prepared.verify(self.data_set)
        if self.leakage:
            columns = ", ".join(self.leakage)
            say(f"warning: {self.name} shows models the flows' own totals, in {columns}.")
        if self.inputs == GEOGRAPHY and not prepared.shapes_digest(self.data_set):
            say(
                f"{self.name} has no shapes, so its zones get no area, perimeter or density. To "
                "add them, import it again with polygons as its zones."
            )

    def digest(self, training: TrainingSet) -> str:
        # Without the notes, so that the same data saved another way keeps its stored scores.
        content = prepared.manifest(self.data_set)
        data = [content[key] for key in ("feature_names", "regions", "checksums")]
        return self.on_track(digest_of(data, _RULES, self.split_seed, training.name))

    def is_outdated(self, training: str, data: str) -> bool:
        return data.partition(".")[0] != self.digest(TrainingSet(training, ()))

    def load_usual(self, training: TrainingSet) -> Split:
        regions = self.regions()
        fold = self.training_sets().index(training)
        roles = (fold, (fold + 1) % self.folds)
        if self.task == "blocks":
            (seen,) = regions.values()
            block = spatial_blocks(seen, self.folds, self.split_seed)
            test, val = ([only_origins(seen, block == at, f"block-{at + 1}")] for at in roles)
            train = [only_origins(seen, ~np.isin(block, roles), f"training-{fold + 1}")]
        else:
            order = [regions[name] for name in shuffled(regions, self.split_seed)]
            test, val = (order[at :: self.folds] for at in roles)
            train = [seen for at, seen in enumerate(order) if at % self.folds not in roles]
            if not train:
                train, val = train_and_val(val, self.split_seed)
        cases = [Case(seen.env, seen.flows) for seen in test]
        return Split(train, val, {training.conditions[0]: cases})
