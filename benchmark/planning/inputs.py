"""Giving the new zones the same inputs as the zones that the model is fitted on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmark.contract import Adapter, Array, Environment, Observation
from benchmark.errors import InputError, say
from benchmark.importing import checks
from benchmark.importing.formats import Source
from benchmark.importing.names import ROLES, says_time
from benchmark.importing.pairs import Pairs
from benchmark.importing.reading import MINUTES, Reading, absent, as_argument
from benchmark.importing.territory import Territory
from benchmark.importing.zones import MASSES, Zones, feature, filled, mass, masses_of
from benchmark.saving import Training
from benchmark.suites import geography
from benchmark.suites.base import GEOGRAPHY
from benchmark.text import a_few, counted, plain, quoted

POPULATION_ONLY = Training("", feature_names=("population",), columns={"population": "population"})
"""What a model that comes fitted is given."""
# These families are defined by masses and distances alone.
_WITHOUT_FEATURES = ("floor", "classical")
_USUAL_PEOPLE = 2000
"""In a zone, at the least, where `pretrained` was trained."""
_LAND_AREA = f"{geography.PREFIX}land_area"


def reads_features(model: type[Adapter]) -> bool:
    return model.family not in _WITHOUT_FEATURES and not model.trained_on


def masses(data: Training) -> dict[str, str]:
    """The features that serve as `population` and as `opportunity`."""
    return {role: data.columns[role] for role in MASSES if role in data.columns}


def _own_features(data: Training) -> list[str]:
    """Without those that the geography track derives."""
    derived = geography.PREFIX if data.inputs == GEOGRAPHY else ()
    return [name for name in data.feature_names if not name.startswith(derived)]


def read_territory(
    data: Training,
    zones: Source | Sequence[Source] | None,
    distances: Source | None,
    reading: Reading,
) -> Territory:
    """The new zones, with the same kind of cost as the model was fitted on."""
    if data.suite:
        reading.remembered = data.columns | ({"distance": data.cost} if data.cost else {})

    def usual_unit(pairs: Pairs) -> str | None:
        """That of the fit, for its own file, or a cost whose name is its own."""
        named = data.cost and not _is_usual(data.cost) and plain(pairs.name) == plain(data.cost)
        same = pairs.name == data.cost and bool({*reading.checksums[-1:]} & {*data.checksums})
        return data.distance_unit if named or same else None

    territory = Territory.read("zones", zones, distances, reading, usual_unit=usual_unit)
    if len(territory.regions) > 1 and territory.regions_touch():
        checks.unasked_regions(territory.zones.roles["region"], "the flows between neighbours")
    check_cost(data, territory)
    return territory


def _is_usual(cost: str) -> bool:
    return any(plain(cost) in tier for tier in ROLES["distance"])


def check_cost(data: Training, territory: Territory) -> None:
    costs, reading, fitted = territory.costs, territory.reading, data.suite or "The model"
    on_times, own = data.distance_unit in MINUTES, f" ({quoted(data.cost)})" if data.cost else ""
    if costs is None:
        if on_times:
            raise InputError(
                f"{fitted} has travel times{own}. Give the new zones' with --distances."
            )
        if data.distance_unit and not (data.detour and 0.97 < data.detour < 1.03):
            reading.doubt(
                "costs",
                f"{fitted} has a table of distances{own}, but these zones would get straight lines "
                "from their coordinates. Give theirs with --distances.",
            )
        return
    where, name = costs.pairs.where, costs.pairs.name
    if not costs.is_stated and data.distance_unit not in (None, "km"):
        raise InputError(
            f"{where}: the costs state no unit, and those of {fitted}{own} were in "
            f"{data.distance_unit}. Add --distance-unit {data.distance_unit}, or another unit."
        )
    if (costs.unit in MINUTES) != on_times:
        kinds = ("travel times", "lengths") if on_times else ("lengths", "travel times")
        raise InputError(
            f"{where}: {fitted} has {kinds[0]}{own}, and these are {kinds[1]}. Give the same kind "
            "of cost, or fit a model on this one."
        )
    if reading.chosen("distance") or not (name and data.distance_unit):
        return
    # Version 0.2 did not record which of a file's costs it took.
    unknown = data.cost is None and any(says_time(other) for other in reading.seen)
    if unknown or (data.cost and not _is_usual(data.cost) and plain(name) != plain(data.cost)):
        raise InputError(
            f"{where}: {fitted} may have been fitted on another cost{own}. Name the one that "
            f"measures the same, as with --column distance={as_argument(name)}."
        )


def features_of(data: Training, zones: Zones) -> dict[str, Array]:
    """Those of the training features that the zones have, NaN where a value is missing."""
    named = {plain(c.name): c for c in zones.columns if not c.table.reading.ignores(c.name)}
    role_of = {name: role for role, name in masses(data).items()}
    found = {}
    for name in _own_features(data):
        role = role_of.get(name, "")
        if column := zones.roles.get(role) or named.get(plain(name)):
            found[name] = mass(column, role) if role else feature(column)
    return {name: values for name, values in found.items() if not np.isnan(values).all()}


def check_population(zones: Zones) -> None:
    """A model that comes fitted has no training zones whose median could fill a gap."""
    if not (column := zones.roles.get("population")):
        raise absent("population", [column.name for column in zones.columns], zones.source)
    gaps = np.isnan(people := mass(column, "population"))
    checks.population_in_thousands(column, people, _USUAL_PEOPLE * len(people))
    column.refuse(gaps, "populations are missing", "Write 0 where nobody lives.")


def lacking(data: Training, features: dict[str, Array], model: type[Adapter]) -> list[str]:
    """The features that the model needs and the zones do not have."""
    needed = data.feature_names if reads_features(model) else masses(data).values()
    return [name for name in _own_features(data) if name in needed and name not in features]


def environments(
    data: Training, territory: Territory, features: dict[str, Array]
) -> list[Environment]:
    """The new regions. The user is told how the zones were understood."""
    zones, reading = territory.zones, territory.reading
    read = set(map(plain, data.feature_names))
    for role in (role for role in MASSES if role in zones.roles and role not in masses(data)):
        if plain(zones.roles[role].name) not in read:
            fitted = f"{data.suite} has" if data.suite else "The model reads"
            reading.note(f"{fitted} no {role}, so that of {zones.source} is not used.")
    if (
        (name := masses(data).get("population")) in data.medians
        and name in features
        and "population" in zones.roles
    ):
        expected = data.medians[name] * len(zones.ids) / 10
        checks.population_in_thousands(
            zones.roles["population"], np.nan_to_num(features[name]), expected
        )
    say(f"{zones.source}: {counted(len(zones.ids), 'zone')}; distances {territory.understood}.")
    if len(territory.regions) > 1:
        say(f"The zones form {len(territory.regions):,} regions; flows stay within each.")
    features = filled(features, dict.fromkeys(features, np.nan) | data.medians, reading)
    sizes = masses_of(masses(data), features, len(zones.ids))
    return list(territory.environments(features, *sizes, data.diagonal))


def as_fitted(
    envs: Sequence[Environment], data: Training, territory: Territory, model: type[Adapter]
) -> list[Environment]:
    """The regions with the columns of a fit that is already made, each in its place."""
    if data.inputs == GEOGRAPHY and reads_features(model):
        places, had_shapes = territory.zones.places, _LAND_AREA in data.feature_names
        shapes = places.shapes if places and had_shapes else None
        envs = [
            geography.with_geography(env, None if shapes is None else shapes[members])
            for env, members in zip(envs, territory.regions.values(), strict=True)
        ]
        if missing := [name for name in data.feature_names if name not in envs[0].feature_names]:
            fix = "Give the zones as polygons, or fit" if shapes is None else "Fit"
            raise InputError(
                f"The model was fitted with --inputs {GEOGRAPHY}, and {a_few(missing)} cannot be "
                f"derived from {territory.zones.source}. {fix} without that option."
            )
    return [in_order(env, data.feature_names) for env in envs]


def in_order(env: Environment, names: Sequence[str]) -> Environment:
    """What a law does not need may be lacking. NaN stops one that reads it after all."""
    columns = dict(zip(env.feature_names, env.features.T, strict=True))
    features = np.full((env.size, len(names)), np.nan)
    for at, name in enumerate(names):
        features[:, at] = columns.get(name, np.nan)
    return replace(env, features=features, feature_names=tuple(names))


def restricted(seen: Observation, data: Training, names: Sequence[str]) -> Observation:
    """A training region with only these features."""
    env = seen.env
    kept = env.features[:, [env.feature_names.index(name) for name in names]]
    population, opportunity = masses_of(
        masses(data), dict(zip(names, kept.T, strict=True)), env.size
    )
    env = replace(env, features=kept, feature_names=tuple(names))
    return Observation(replace(env, population=population, opportunity=opportunity), seen.flows)
