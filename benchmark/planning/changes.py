"""Reading a scenario's zones and costs as changes to those of an imported data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmark.contract import Array, Environment, Observation
from benchmark.errors import InputError
from benchmark.importing.formats import Source
from benchmark.importing.ids import loose
from benchmark.importing.places import adjacency
from benchmark.importing.reading import Reading
from benchmark.importing.territory import Territory, completed
from benchmark.importing.wide import read_pairs
from benchmark.importing.zones import Zones, filled, masses_of, read_zones
from benchmark.planning import inputs
from benchmark.saving import Training
from benchmark.text import a_few, counted, plain, quoted


@dataclass(frozen=True)
class Change:
    """One region, before and after."""

    before: Observation
    after: Environment
    earlier: Array
    """For each zone after, its position before; −1 for a new one."""

    def carried(self, values: Array, fill: float = 0.0) -> Array:
        """Values of the zones before, or of their pairs, in the places of the zones after."""
        known = self.earlier >= 0
        if values.ndim == 1:
            return np.where(known, values[self.earlier], fill)
        return np.where(np.outer(known, known), values[np.ix_(self.earlier, self.earlier)], fill)

    @property
    def same_zones(self) -> bool:
        return self.after.size == self.before.env.size and bool((self.earlier >= 0).all())

    @property
    def columns(self) -> list[str]:
        """The features that differ in some zone that stays."""
        kept, before = self.earlier >= 0, self.before.env
        differ = (before.features[self.earlier[kept]] != self.after.features[kept]).any(axis=0)
        return [name for name, changed in zip(before.feature_names, differ, strict=True) if changed]

    @property
    def has_new_costs(self) -> bool:
        gaps = self.carried(self.before.env.distance, np.nan) - self.after.distance
        return bool(np.nan_to_num(gaps).any())


def read_changes(
    regions: Sequence[Observation],
    data: Training,
    zones: Sequence[Source],
    distances: Source | None,
    reading: Reading,
) -> tuple[list[Change], Territory]:
    """`zones` lists all zones after the change. Columns and costs that are not given stay."""
    reading.remembered = data.columns | ({"distance": data.cost} if data.cost else {})
    home = {zone: seen.env.name for seen in regions for zone in seen.env.zone_ids}
    found = read_zones(zones, reading) if zones else Zones(data.suite, list(home))
    spelled = {loose(zone): zone for zone in home}
    found.ids = [zone if zone in home else spelled.get(loose(zone), zone) for zone in found.ids]
    if len(gone := home.keys() - found.ids) > len(home) / 4:
        reading.doubt(
            "removed-zones",
            f"{found.source} lacks {len(gone):,} of the {len(home):,} zones of {data.suite}, "
            "such as "
            f"{quoted(min(gone))}, which would remove them. List every zone that stays.",
        )
    territory = Territory(found, _members(found, home, data.suite), reading)
    if distances is not None:
        pairs = read_pairs(distances, "distance", reading, found.ids)
        territory = territory.with_costs(pairs, data.distance_unit)
        inputs.check_cost(data, territory)
    features = inputs.features_of(data, found)
    used = {*map(plain, features), *(plain(column.name) for column in found.roles.values())}
    if others := [column.name for column in found.columns if plain(column.name) not in used]:
        reading.note(
            f"{found.source}: not among the features of {data.suite}, so not used: "
            f"{a_few(others, most=8)}."
        )
    costs = territory.costs
    listed = (
        territory.matrices(costs.origin, costs.destination, costs.values, False) if costs else None
    )
    before = {seen.env.name: seen for seen in regions}
    changes = [
        _change(before[name], members, territory, features, next(listed) if listed else None, data)
        for name, members in territory.regions.items()
    ]
    return changes, territory


def _members(zones: Zones, home: dict[str, str], suite: str) -> dict[str, Array]:
    """Known zones stay in their regions, and new ones name theirs unless there is only one."""
    names = list(dict.fromkeys(home.values()))
    stated = {at: name for name, own in zones.regions(names[0]).items() for at in own.tolist()}
    ambiguous = len(names) > 1 and "region" not in zones.roles
    region = np.array(
        [home.get(zone, "" if ambiguous else stated[at]) for at, zone in enumerate(zones.ids)]
    )
    if len(strays := np.flatnonzero(~np.isin(region, names))):
        raise InputError(
            f"{zones.source}: {a_few(quoted(zones.ids[at]) for at in strays)} belong to no "
            "region of "
            f"{suite}. Give new zones one of these in a column 'region': {a_few(names)}."
        )
    if empty := [name for name in names if not any(home.get(zone) == name for zone in zones.ids)]:
        raise InputError(f"{zones.source} keeps no zone of {a_few(empty)}. Use the ids of {suite}.")
    return {name: np.flatnonzero(region == name) for name in names}


def _change(
    before: Observation,
    members: Array,
    territory: Territory,
    features: dict[str, Array],
    listed: Array | None,
    data: Training,
) -> Change:
    env, zones = before.env, territory.zones
    ids, position = (
        tuple(zones.ids[at] for at in members),
        {z: at for at, z in enumerate(env.zone_ids)},
    )
    draft = Change(before, env, np.array([position.get(zone, -1) for zone in ids]))
    columns = {}
    for name, values in zip(env.feature_names, env.features.T, strict=True):
        given = features[name][members] if name in features else np.full(len(ids), np.nan)
        columns[name] = np.where(np.isnan(given), draft.carried(values, np.nan), given)
    columns = filled(columns, data.medians, territory.reading)
    population, opportunity = masses_of(inputs.masses(data), columns, len(ids))

    places = zones.places.part(members) if zones.places else None
    distance = draft.carried(env.distance, np.nan)
    if listed is not None and territory.costs:
        if territory.costs.marked:
            raise InputError(
                f"{territory.costs.pairs.where}: {territory.costs.marked} marks a missing "
                "cost. Give "
                "a closed link the cost of its detour, or delete the row to keep the old one."
            )
        listed[(listed == 0) & (listed.T > 0)] = np.nan  # Half a matrix is often filled with zeros.
        listed = np.where(np.isnan(listed) & ~(np.abs(distance - distance.T) > 0), listed.T, listed)
        new = completed(territory.costs, np.where(np.isnan(listed), distance, listed), ids)
    else:
        new = places.distances() if places and not data.distance_unit else distance
    if np.isnan(new).any():
        lacking = "costs with --distances" if data.distance_unit else "coordinates"
        added = a_few(quoted(zone) for zone in ids if zone not in position)
        raise InputError(
            f"{zones.source}: {counted(int((draft.earlier < 0).sum()), 'new zone')} ({added}). "
            f"Give their {lacking}."
        )
    # A file that was saved again has lost digits, which is no change.
    new = np.where(
        np.isclose(new, distance, rtol=1e-6, atol=0 if listed is not None else 2e-3), distance, new
    )
    moved = listed is None and not np.array_equal(new, distance)
    keeps_neighbours = (draft.earlier >= 0).all() and not moved
    points = None if env.coordinates is None else env.coordinates[draft.earlier]
    after = replace(
        env,
        zone_ids=ids,
        features=np.array(list(columns.values())).reshape(-1, len(ids)).T,
        population=population,
        opportunity=opportunity,
        distance=new,
        adjacency=draft.carried(env.adjacency) if keeps_neighbours else adjacency(places, new),
        candidates=~np.eye(len(ids), dtype=bool) | env.candidates.diagonal().any(),
        coordinates=points if keeps_neighbours else places.points if places else None,
    )
    return replace(draft, after=after)
