"""The `world` suite: real flows of other countries, zone sizes and kinds of trip."""

from collections.abc import Sequence

from benchmark.contract import Environment, Observation
from benchmark.errors import InputError, say
from benchmark.files import digest_of
from benchmark.scoring import Case
from benchmark.suites import prepared, world_data
from benchmark.suites.base import STANDARD, Condition, Split, TrainingSet
from benchmark.suites.real import RealSuite
from benchmark.suites.splits import random_split, shuffled
from benchmark.suites.world_data import (
    NAME,
    NEEDS_COUNTIES,
    SETS,
    TRACTS,
    Incomplete,
    add_tracts,
    fetch,
)

FROM_TRACTS = TrainingSet("from-tracts", (Condition("from-tracts"),))
FROM_OTHERS = Condition("from-others")
TRAINING_COUNTIES, VALIDATION_COUNTIES = 200, 20

Parts = tuple[list[Observation], list[Observation]]


def divided_sets(split_seed: int = 0, inputs: str = STANDARD) -> dict[str, Parts]:
    """For `us-tracts` and each prepared set: the regions that train, and those that validate."""
    sets = world_data.by_set(World(inputs=inputs).regions())
    roles = random_split(world_data.contents().counties, split_seed)
    if TRACTS not in sets:
        raise InputError(NEEDS_COUNTIES)
    counties = _by_region(sets[TRACTS])
    train, val = ([counties[name] for name in names if name in counties] for names in roles[:2])
    divided = {TRACTS: (train[:TRAINING_COUNTIES], val[:VALIDATION_COUNTIES])}
    for name in (name for name in SETS if name in sets):
        # By the region's own name, so that sets with the same regions are divided alike.
        regions = _by_region(sets[name])
        order = [regions[region] for region in shuffled(regions, split_seed)]
        cut = len(order) - len(order) // 10
        divided[name] = order[:cut], order[cut:]
    return divided


def observations(split_seed: int = 0) -> dict[str, list[Observation]]:
    """The regions of `us-tracts` and of each prepared set."""
    return {name: train + val for name, (train, val) in divided_sets(split_seed).items()}


def _joined(sets: Sequence[Parts]) -> Parts:
    return [s for train, _ in sets for s in train], [s for _, val in sets for s in val]


def _by_region(regions: Sequence[Observation]) -> dict[str, Observation]:
    return {seen.env.name.partition("/")[2]: seen for seen in regions}


class World(RealSuite):
    name = kind = data_set = NAME
    description = "commuting, moves and trips in six countries: from-tracts, from-others"
    default_seeds = 10
    averages_groups = tuple(SETS)
    unsurveyed = ("sao-paulo-trips",)

    def usual_sets(self) -> list[TrainingSet]:
        """A source that could not be fetched has no fold."""
        held = world_data.contents().digests or SETS
        sources = dict.fromkeys(source for name, source in SETS.items() if name in held)
        return [
            FROM_TRACTS,
            *(TrainingSet(f"{FROM_OTHERS}/{s}", (FROM_OTHERS,), s) for s in sources),
        ]

    def presets_of(self, training: str) -> tuple[str, ...]:
        """Each training set had a search of its own, on sources that a user's task may test. So
        that gets the settings that the searches started from."""
        usual = training == FROM_TRACTS.name or training.startswith(f"{FROM_OTHERS}/")
        return (*self.presets, f"{NAME}/{training}") if usual else self.presets

    def prepare(self) -> None:
        if NAME in prepared.names():
            prepared.verify(NAME)
        else:
            try:
                fetch()
            except Incomplete as error:
                say(str(error))
        if not add_tracts():
            raise InputError(NEEDS_COUNTIES)
        if lacking := [name for name in SETS if name not in world_data.contents().digests]:
            say(
                f"warning: {NAME} lacks {', '.join(lacking)}. The other sets are scored, but "
                f"neither task gets a score, and {FROM_OTHERS} trains on less than it should. To "
                f"try again, run: python -m benchmark data fetch {NAME}"
            )

    def sets_of(self, training: TrainingSet) -> list[str]:
        return [
            name for name in super().sets_of(training) if training.fold in (None, SETS.get(name))
        ]

    def source_of(self, env: Environment) -> str:
        return SETS.get(str(env.group), TRACTS)

    def everything(self) -> Parts:
        """The training and validation regions of a fit that holds no set out."""
        return _joined(list(divided_sets(self.split_seed, self.inputs).values()))

    def digest(self, training: TrainingSet) -> str:
        split = World(self.split_seed).load(training, 0)
        (cases,) = split.tests.values()
        roles = [[seen.env.name for seen in part] for part in (split.train, split.val, cases)]
        return self.on_track(digest_of(world_data.contents().digests, roles))

    def load_usual(self, training: TrainingSet) -> Split:
        divided = divided_sets(self.split_seed, self.inputs)
        tested = [name for name in divided if name in SETS and training.fold in (None, SETS[name])]
        train, val = _joined([divided[name] for name in divided if name not in tested])
        sets = world_data.by_set(self.regions())
        cases = [Case(seen.env, seen.flows) for name in tested for seen in sets[name]]
        return Split(train, val, {training.conditions[0]: cases})
