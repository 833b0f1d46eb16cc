"""Zones in their regions, and the costs between them, as the environments that models see."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.importing import checks
from benchmark.importing.formats import Source
from benchmark.importing.ids import loose
from benchmark.importing.names import is_total, unit_in
from benchmark.importing.pairs import Pairs
from benchmark.importing.places import adjacency
from benchmark.importing.reading import KILOMETRES, MINUTES, Reading
from benchmark.importing.wide import read_pairs
from benchmark.importing.zones import Zones, read_zones
from benchmark.options import Option
from benchmark.text import a_few, quoted

ZoneFiles = Annotated[
    Source | Sequence[Source] | None,
    Option("FILE", "A table or layer of zones; repeat to join several by id", repeats=True),
]
Distances = Annotated[Source | None, Option("FILE", "Instead of distances from the coordinates")]

_SAMPLE = 100_000
"""Pairs that are enough to judge a unit."""


def source_list(zones: Source | Sequence[Source] | None) -> list[Source]:
    if isinstance(zones, list | tuple):
        return list(zones)
    return [] if zones is None else [zones]


@dataclass(frozen=True)
class Costs:
    """The user's distances or travel times. A pair may be listed one way only."""

    pairs: Pairs
    origin: Array
    destination: Array
    values: Array
    """In kilometres, or minutes; NaN where a pair has a marker."""
    unit: str
    """That of the file."""
    is_stated: bool
    """The file, an option or the coordinates give the unit."""
    detour: float | None
    """The typical length over that of the straight line, if the zones have coordinates."""
    marked: str


@dataclass(frozen=True)
class Territory:
    zones: Zones
    regions: dict[str, Array]
    reading: Reading
    costs: Costs | None = None

    @classmethod
    def read(
        cls,
        name: str,
        zones: Source | Sequence[Source] | None,
        distances: Source | None,
        reading: Reading,
        narrowed: Callable[[Zones], Zones] = lambda zones: zones,
        usual_unit: Callable[[Pairs], str | None] = lambda pairs: None,
    ) -> "Territory":
        """`narrowed` may drop zones before anything of them is judged. `usual_unit` gives that of
        a table of costs that states none."""
        table = None
        if sources := source_list(zones):
            found = narrowed(read_zones(sources, reading))
        elif distances is None:
            raise InputError("Give the zones with --zones, or at least their --distances.")
        else:
            table = read_pairs(distances, "distance", reading)
            spelled = set(map(loose, table.origins.labels))
            others = [label for label in table.destinations.labels if loose(label) not in spelled]
            ids = dict.fromkeys(x for x in [*table.origins.labels, *others] if not is_total(x))
            found = narrowed(Zones(table.source, list(ids)))
        territory = cls(found, found.regions(name), reading)
        if reading.crs and found.places is None:
            reading.note(f"{found.source} has no coordinates, so {reading.crs} is not used.")
        if distances is not None:
            table = table or read_pairs(distances, "distance", reading, found.ids)
            return territory.with_costs(table, usual_unit(table))
        if found.places is None:
            names = a_few((quoted(column.name) for column in found.columns), most=12)
            raise InputError(
                f"{found.source}: found no coordinates among {names or 'the columns'}. Name "
                "them with --column lon=NAME --column lat=NAME, or give --distances."
            )
        if reading.distance_unit in MINUTES:
            raise InputError("Coordinates give lengths. For travel times, add --distances FILE.")
        checks.one_place(found.places.points, found.ids, found.source, reading)
        return territory

    def with_costs(self, pairs: Pairs, usual_unit: str | None) -> "Territory":
        return replace(self, costs=self._costs(pairs, usual_unit))

    def _costs(self, pairs: Pairs, usual: str | None) -> Costs:
        (origin_of, destination_of), region = pairs.zones_of(self.zones), self.positions()[0]
        pairs.refuse_faults(origin_of, destination_of, region, diagonal=False)
        origin, destination = (
            origin_of[pairs.origins.codes],
            destination_of[pairs.destinations.codes],
        )
        pairs.check_once(origin, destination, len(self.zones.ids))
        values = np.where(
            (region[origin] == region[destination]) & (origin >= 0), pairs.values, np.nan
        )
        marked = checks.cost_markers(pairs, values)
        shown = " and ".join(f"{value:.12g}" for value in np.unique(values[marked])[::-1][:3])
        values[marked] = np.nan
        pairs.refuse(values < 0, "a distance cannot be negative", "Correct them.")

        chosen, own, places = self.reading.distance_unit, _stated_unit(pairs), self.zones.places
        checks.times_as_lengths(pairs, unit := chosen or own or usual)
        if chosen and own and chosen != own:
            self.reading.doubt("costs", f"{pairs.where} says that it is in {own}, not in {chosen}.")
        at = np.flatnonzero((values > checks.NIL) & (origin != destination))
        at, ratio = at[:: 1 + len(at) // _SAMPLE], None
        straight = places.between(origin[at], destination[at]) if places else np.zeros(len(at))
        if straight.any():
            ratio = float(np.median(values[at][straight > 0] / straight[straight > 0]))
            unit = checks.unit_by_coordinates(pairs, ratio, unit)
        elif len(at) and not unit:
            checks.unlikely_kilometres(pairs, values[at], origin[at])
        factor = (KILOMETRES | MINUTES)[unit or "km"]
        values *= factor
        if unit not in MINUTES:
            cause = f"read in {unit or 'km'}, these are longer than the equator"
            pairs.refuse(
                values > checks.EQUATOR_KM,
                cause,
                "Correct them." if unit == "m" else "Are they in m?",
            )
        detour = None if ratio is None or unit in MINUTES else ratio * factor
        is_stated = bool(chosen or own or usual or unit == "m")
        return Costs(pairs, origin, destination, values, unit or "km", is_stated, detour, shown)

    @property
    def understood(self) -> str:
        """Where the costs come from."""
        if not (costs := self.costs):
            assert self.zones.places
            return f"from {self.zones.places.understood}"
        unit = (
            f"travel times in {costs.unit}, kept as minutes"
            if costs.unit in MINUTES
            else f"in {costs.unit}"
        )
        return f"{costs.pairs.source}, {unit}: {costs.pairs.understood}"

    def matrices(
        self, origin: Array, destination: Array, values: Array, add_up: bool
    ) -> Iterator[Array]:
        """Each region's pairs as a matrix: their sums, or else NaN where no pair is listed."""
        region, local = self.positions()
        inside = np.flatnonzero((region[origin] == region[destination]) & (region[origin] >= 0))
        groups = pd.Series(inside).groupby(region[origin[inside]]).indices
        for number, members in enumerate(self.regions.values()):
            at, shape = inside[groups.get(number, [])], (len(members), len(members))
            cells = local[origin[at]], local[destination[at]]
            if add_up:
                np.add.at(matrix := np.zeros(shape), cells, values[at])
            else:
                matrix = np.full(shape, np.nan)
                matrix[cells] = values[at]
            yield matrix

    def shapes(self) -> dict[str, Array] | None:
        """The measures of each region's polygons, if the zones have any."""
        if (found := self.zones.places.shapes if self.zones.places else None) is None:
            return None
        return {name: found[members] for name, members in self.regions.items()}

    def positions(self) -> tuple[Array, Array]:
        """Each zone's region, and its place there. An extra last entry serves dropped zones."""
        region, local = np.full((2, len(self.zones.ids) + 1), -1, dtype=np.int32)
        for number, members in enumerate(self.regions.values()):
            region[members], local[members] = number, np.arange(len(members))
        return region, local

    def regions_touch(self) -> bool:
        """Whether some region lies about as near to another as zones do to their neighbours."""
        from scipy.spatial import KDTree

        region = self.positions()[0]
        if not (places := self.zones.places):
            assert self.costs
            ends = region[self.costs.origin], region[self.costs.destination]
            return bool(((ends[0] != ends[1]) & (ends[0] >= 0) & (ends[1] >= 0)).any())
        points = places.on_a_plane()
        apart, near = KDTree(points).query(points, min(len(points), 12))
        return bool((apart[region[near] != region[:-1, None]] < 3 * np.median(apart[:, 1])).any())

    def environments(
        self, features: Mapping[str, Array], population: Array, opportunity: Array, diagonal: bool
    ) -> Iterator[Environment]:
        """One for each region. The arrays have an entry for every zone."""
        zones, costs = self.zones, self.costs
        columns = np.array(list(features.values())).reshape(len(features), len(zones.ids)).T
        listed = (
            self.matrices(costs.origin, costs.destination, costs.values, False)
            if costs
            else iter(())
        )
        for name, members in self.regions.items():
            ids = tuple(zones.ids[at] for at in members)
            places = zones.places.part(members) if zones.places else None
            if costs:
                distance = completed(costs, next(listed), ids)
            else:
                assert places
                distance = places.distances()
            if len(ids) > 1 and not distance.any():
                raise InputError(
                    f"{(costs.pairs if costs else zones).source}: all zones of {quoted(name)} are "
                    "in one place. Check their coordinates or distances."
                )
            candidates = np.ones(distance.shape, dtype=bool)
            np.fill_diagonal(candidates, diagonal)
            yield Environment(
                name=name,
                group=None,
                zone_ids=ids,
                features=columns[members],
                feature_names=tuple(features),
                population=population[members],
                opportunity=opportunity[members],
                distance=distance,
                adjacency=adjacency(places, distance) if len(ids) > 1 else np.zeros((1, 1)),
                candidates=candidates,
                coordinates=places.points if places else None,
            )


def _stated_unit(pairs: Pairs) -> str | None:
    """The unit of length that the file itself gives."""
    # In a sentence, "m" and "mi" are units only in brackets or after "in".
    titles = (re.sub(r"(?<![\[(_])(?<!in )\b(?i:mi?)\b", "", t) for t in pairs.captions[1:])
    return next(filter(None, map(unit_in, [pairs.name, *pairs.captions[:1], *titles])), None)


def completed(costs: Costs, distance: Array, ids: Sequence[str]) -> Array:
    """A region's matrix, from one with NaN wherever no cost is listed."""
    pairs = costs.pairs
    distance[(distance == 0) & (distance.T > 0)] = (
        np.nan
    )  # Half a matrix is often filled with zeros.
    if (one_way := np.isnan(distance) & ~np.isnan(distance.T)).any():
        checks.one_direction(pairs, distance, one_way, ids)
        pairs.reading.note(
            f"{pairs.where}: the way back serves for {checks.listed(one_way, ids)}.",
            f"{pairs.where}, back",
        )
        distance[one_way] = distance.T[one_way]
    np.fill_diagonal(distance, np.nan_to_num(distance.diagonal()))
    if (gaps := np.triu(np.isnan(distance))).any():
        raise InputError(
            f"{pairs.where}: distances are missing{f' or {costs.marked}' if costs.marked else ''}: "
            f"{checks.listed(gaps, ids)}. Give every pair of a region a true distance, in at least "
            "one direction, or leave out zones that cannot be reached."
        )
    if costs.marked:
        pairs.reading.note(
            f"{pairs.where}: {costs.marked} marks a missing distance, and is not used."
        )
    checks.zero_distances(pairs, distance, ids)
    return distance
