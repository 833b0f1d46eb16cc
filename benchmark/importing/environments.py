"""From zones and distances to the environments that models see."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.importing import geometry
from benchmark.importing.ids import loose
from benchmark.importing.names import unit_in
from benchmark.importing.pairs import Pairs, read_pairs
from benchmark.importing.places import Places
from benchmark.importing.reading import KILOMETRES, Reading, Source, a_few, quoted
from benchmark.importing.zones import Zones, read_zones


@dataclass(frozen=True)
class Territory:
    """Zones in regions, and how far apart they are."""

    zones: Zones
    regions: dict[str, Array]
    table: Pairs | None
    """The user's distances, if any."""
    reading: Reading

    @classmethod
    def read(
        cls,
        name: str,
        zones: Source | Sequence[Source] | None,
        distances: Source | None,
        reading: Reading,
    ) -> "Territory":
        if sources := as_list(zones):
            found = read_zones(sources, reading)
            regions = found.regions(name)
            if distances is not None:
                return cls(
                    found, regions, read_pairs(distances, "distance", reading, found.ids), reading
                )
            if found.places is None:
                names = a_few((quoted(column.name) for column in found.columns), most=12)
                raise InputError(
                    f"{found.source}: found no coordinates among {names or 'the columns'}. Name "
                    "them with --column lon=NAME --column lat=NAME, or give --distances."
                )
            return cls(found, regions, None, reading)
        if distances is None:
            raise InputError("Give the zones with --zones, or at least their --distances.")
        table = read_pairs(distances, "distance", reading)
        ids = dict.fromkeys(table.origins.labels)
        spelled = set(map(loose, ids))
        others = [label for label in table.destinations.labels if loose(label) not in spelled]
        found = Zones(table.source, [*ids, *others])
        return cls(found, found.regions(name), table, reading)

    @property
    def stated_unit(self) -> str | None:
        """Of the user's distances, by an option or by their name."""
        return self.reading.distance_unit or (unit_in(self.table.name) if self.table else None)

    @property
    def unit(self) -> str:
        return self.stated_unit or "km"

    @property
    def understood(self) -> str:
        """Where the distances come from."""
        if self.table:
            return f"{self.table.source}, in {self.unit}: {self.table.understood}"
        assert self.zones.places
        return f"from {self.zones.places.understood}"

    def matrices(
        self, origin: Array, destination: Array, values: Array, rest: float
    ) -> Iterator[Array]:
        """Each region's pairs as a matrix, which holds `rest` where no pair is listed."""
        region, local = self.positions()
        inside = np.flatnonzero((region[origin] == region[destination]) & (region[origin] >= 0))
        groups = pd.Series(inside).groupby(region[origin[inside]]).indices
        for number, members in enumerate(self.regions.values()):
            matrix, at = np.full((len(members),) * 2, rest), inside[groups.get(number, [])]
            matrix[local[origin[at]], local[destination[at]]] = values[at]
            yield matrix

    def positions(self) -> tuple[Array, Array]:
        """Each zone's region, and its place there. An extra last entry serves dropped zones."""
        region, local = np.full((2, len(self.zones.ids) + 1), -1, dtype=np.int32)
        for number, members in enumerate(self.regions.values()):
            region[members], local[members] = number, np.arange(len(members))
        return region, local

    def environments(
        self, features: Mapping[str, Array], population: Array, opportunity: Array, diagonal: bool
    ) -> Iterator[Environment]:
        """One for each region. The arrays have an entry for every zone."""
        zones, listed = self.zones, None
        columns = np.array(list(features.values())).reshape(len(features), len(zones.ids)).T
        if self.table:
            kilometres = self.table.values * KILOMETRES[self.unit]
            listed = self.matrices(*self.table.placed(zones.ids, self.reading), kilometres, np.nan)
        for name, members in self.regions.items():
            ids = tuple(zones.ids[at] for at in members)
            places = zones.places.part(members) if zones.places else None
            if listed:
                distance = self._completed(next(listed), ids, places)
            else:
                assert places
                distance = geometry.distances(places)
            if len(ids) > 1 and not distance.any():
                raise InputError(
                    f"{(self.table or zones).source}: all zones of {quoted(name)} are in one "
                    "place. Check their coordinates or distances."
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
                adjacency=geometry.adjacency(places, distance)
                if len(ids) > 1
                else np.zeros((1, 1)),
                candidates=candidates,
                coordinates=places.points if places else None,
            )

    def _completed(self, distance: Array, ids: Sequence[str], places: Places | None) -> Array:
        """Listed distances, where a pair may be listed one way only and the diagonal not at all."""
        assert self.table
        one_way = np.isnan(distance) & ~np.isnan(distance.T)
        if one_way.any() and (np.abs(distance - distance.T) > 1e-6 * distance).any():
            self.reading.warn(
                f"{self.table.where}: distances differ by direction, but some pairs have only "
                "one, which now serves both."
            )
        distance[one_way] = distance.T[one_way]
        np.fill_diagonal(distance, np.nan_to_num(distance.diagonal()))
        if len(gaps := np.argwhere(np.triu(np.isnan(distance)))):
            shown = (f"{quoted(ids[i])} to {quoted(ids[j])}" for i, j in gaps[:4])
            raise InputError(
                f"{self.table.where}: distances are missing: {a_few(shown, len(gaps))}. List "
                "every pair of a region, in at least one direction."
            )
        if places:
            direct = geometry.distances(places.part(np.arange(min(len(ids), 300))))
            ratios = distance[:300, :300][direct > 0] / direct[direct > 0]
            if len(ratios) and not 0.8 < np.median(ratios) < 5:
                self.reading.warn(
                    f"{self.table.where}: read in {self.unit}, the distances do not fit the "
                    "coordinates. If they are lengths in another unit, add --distance-unit."
                )
        return distance


def as_list(sources: Source | Sequence[Source] | None) -> list[Source]:
    if sources is None:
        return []
    return list(sources) if isinstance(sources, list | tuple) else [sources]
