"""Zone tables, joined by id, with the role of each column."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import formats
from benchmark.importing.ids import labels, match
from benchmark.importing.names import is_identifier, is_row_number, plain
from benchmark.importing.numbers import try_numbers
from benchmark.importing.places import Places, has_places, locate
from benchmark.importing.reading import Reading, Source, counted, quoted
from benchmark.importing.roles import absent, find, require
from benchmark.importing.table import Column, Table

MOST_ZONES = 10_000
_ROLES = ("region", "lon", "lat", "x", "y", "geometry", "population", "opportunity")


@dataclass
class Zones:
    source: str
    ids: list[str]
    keys: list[Column] = field(default_factory=list)
    """The id column of each table."""
    columns: list[Column] = field(default_factory=list)
    """All others, with a cell for each zone."""
    roles: dict[str, Column] = field(default_factory=dict)
    places: Places | None = None

    def regions(self, only: str) -> dict[str, Array]:
        """The positions of each region's zones. Without a region column there is `only` one."""
        members = {only: np.arange(len(self.ids))}
        if "region" in self.roles:
            codes, names = labels(self.roles["region"], "regions")
            members = {
                names[code]: at for code, at in pd.Series(codes).groupby(codes).indices.items()
            }
        for name, zones in members.items():
            if len(zones) > MOST_ZONES:
                raise InputError(
                    f"{self.source}: {quoted(name)} has {len(zones):,} zones, and the limit for "
                    f"one region is {MOST_ZONES:,}. Merge zones, or add a region column."
                )
        return members


def read_zones(sources: Sequence[Source], reading: Reading) -> Zones:
    """The zones of the first table, with the columns of all."""
    tables = [formats.read(source, "zone", reading) for source in sources]
    zones = Zones(tables[0].source, [])
    for table in tables:
        assert isinstance(table, Table)
        _join(zones, table)
    zones.roles = {role: column for role in _ROLES if (column := find(role, zones.columns))}
    _settle_axes(zones, reading)
    zones.places = locate(zones.roles)
    return zones


def _join(zones: Zones, table: Table) -> None:
    key = require("id", table.columns)
    codes, found = labels(key)
    zones.ids = zones.ids or list(dict.fromkeys(found))
    position = match(found, zones.ids, str(key), table.reading)[codes]
    known = position >= 0
    repeated = known & pd.Series(position).duplicated(keep=False).to_numpy()
    key.refuse(repeated, "ids are repeated", "Give each zone one row and an id of its own.")
    if not known.all():
        table.reading.warn(f"{key}: dropped {counted(int((~known).sum()), 'unknown zone')}.")
    zones.keys.append(key)
    names = {plain(column.name): column for column in zones.columns}
    for column in table.columns:
        if column is key:
            continue
        values = column.values[known].set_axis(position[known]).reindex(range(len(zones.ids)))
        values = values.fillna("") if isinstance(values.dtype, pd.StringDtype) else values
        joined = Column(table, column.name, values.set_axis(pd.Index(zones.ids, name="zone")))
        earlier = names.setdefault(plain(column.name), joined)
        if earlier is joined:
            zones.columns.append(joined)
        else:
            _check_agreement(earlier, joined)


def _check_agreement(kept: Column, again: Column) -> None:
    """Two columns of one name must not give a zone two numbers. The first fills its gaps."""
    name = again.name
    if again.table.reading.ignores(name) or is_row_number(name) or is_identifier(name):
        return
    if "geometry" in (kept.values.dtype.name, again.values.dtype.name):
        return
    first, second = try_numbers(kept)[0], try_numbers(again)[0]
    differ = ~np.isclose(first, second, rtol=1e-6, atol=0) & ~np.isnan(first + second)
    again.refuse(differ, f"it differs from {kept}", "Rename or delete one of them.")
    if (np.isnan(first) > np.isnan(second)).any():
        kept.values = pd.Series(np.where(np.isnan(first), second, first), kept.values.index)


def _settle_axes(zones: Zones, reading: Reading) -> None:
    """Keep at most one whole pair of coordinate columns."""
    roles = zones.roles
    pairs = [("lon", "lat"), ("x", "y")]
    pairs.sort(key=lambda pair: not any(map(reading.chosen, pair)))
    whole = [pair for pair in pairs if all(role in roles for role in pair)]
    if "geometry" in roles and not (reading.chosen("geometry") or has_places(roles["geometry"])):
        del roles["geometry"]
    # A layer's shapes state their coordinate system; its x and y attributes do not.
    if "geometry" in roles and (reading.chosen("geometry") or whole[:1] == [("x", "y")]):
        whole = [pair for pair in whole if any(map(reading.chosen, pair))]
    for pair in pairs:
        lacking = [role for role in pair if role not in roles]
        if len(lacking) == 1 and not whole and "geometry" not in roles and pair[0] == "lon":
            raise absent(lacking[0], [column.name for column in zones.columns], zones.source)
        if pair not in whole[:1]:
            for role in pair:
                roles.pop(role, None)
