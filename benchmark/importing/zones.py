"""The zones: their tables joined by id, the role of each column, and their numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import checks
from benchmark.importing.columns import (
    Column,
    Table,
    find,
    no_zones,
    read_sheet,
    require,
    rough_numbers,
    try_numbers,
)
from benchmark.importing.formats import Source
from benchmark.importing.formats.layout import as_text
from benchmark.importing.formats.text import counts_rows
from benchmark.importing.ids import (
    EXPORT_AS_TEXT,
    add_joined,
    as_ids,
    is_rounded,
    labels,
    loose,
    match,
)
from benchmark.importing.names import ROLES, is_identifier, is_row_number, is_total, speaks_of_total
from benchmark.importing.places import Places, has_places, locate, unplaced
from benchmark.importing.reading import MOST_ZONES, Reading, absent
from benchmark.text import a_few, counted, plain, quoted, word_set, words

MASSES = ("population", "opportunity")
_AXES = {name for role in ("lon", "lat", "x", "y") for tier in ROLES[role] for name in tier}
_ROLES = ("region", "lon", "lat", "x", "y", "geometry", "population", "opportunity")
_CODE_WORDS = word_set(
    "id ids uid gid code codes cod codigo código cd fips geoid geocode zip zipcode postcode "
    "postal plz ags ars insee ibge istat nis key"
)
_PLACES = (
    "state|county|tract|block|blockgroup|blkgrp|place|district|ward|borough|boro|province|"
    "municipality|commune|department|canton|division|puma|cbsa|csa|msa|metdiv|zcta|cousub|"
    "nuts|lau|[lm]soa|lad|taz|superzone|superdistrict|node|kreis|gemeinde|bezirk"
)
_CODE_NAME = re.compile(rf"({_PLACES})\d{{0,4}}(fp|ce|ns|id|cd|no|nr|num|number|nummer)?\d{{0,4}}")
_CATEGORIES = word_set("type class category cat kind group cluster post")
_COUNTING = word_set("n no num number count total per share pct percent of to dist distance")


@dataclass
class Zones:
    source: str
    ids: list[str]
    keys: list[Column] = field(default_factory=list)
    """The id column of each table."""
    columns: list[Column] = field(default_factory=list)
    """All others, with a cell for each zone."""
    roles: dict[str, Column] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    """The ids of rows that are no zones. Other files may still name them."""

    @cached_property
    def people(self) -> Array | None:
        return mass(self.roles["population"], "population") if "population" in self.roles else None

    @cached_property
    def places(self) -> Places | None:
        column = self.roles.get("population")
        return locate(self.roles, rough_numbers(column.values) if column else None)

    def without(self, dropped: Array, why: str, reading: Reading) -> "Zones":
        """No value of the dropped zones is ever looked at."""
        if not np.any(dropped):
            return self
        ids = np.array(self.ids, object)
        reading.note(f"{self.source}: left out {why}: {a_few(map(quoted, ids[dropped]))}.")
        kept = {column: replace(column, values=column.values[~dropped]) for column in self.columns}
        roles = {role: kept[column] for role, column in self.roles.items()}
        left_out = [*self.left_out, *ids[dropped]]
        return Zones(self.source, [*ids[~dropped]], self.keys, [*kept.values()], roles, left_out)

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
    zones = Zones("", [])
    for source in sources:
        if (sheet := read_sheet(source, "zone", reading)).form:
            raise no_zones(sheet.source, sheet.form)
        add_joined(table := Table.of(sheet, reading).read_to_end())
        zones.source = zones.source or table.source
        _join(zones, table)
    zones.roles = {role: column for role in _ROLES if (column := find(role, zones.columns))}
    _settle_axes(zones, reading)
    totals = np.array(list(map(speaks_of_total, zones.ids)))
    if column := zones.roles.get("population"):
        totals &= checks.is_sum_of_others(rough_numbers(column.values))
    else:
        totals &= list(map(is_total, zones.ids))
    zones = zones.without(totals, "the total", reading)
    if reading.drop_unknown and not np.all(lacking := unplaced(zones.roles)):
        zones = zones.without(np.asarray(lacking), "zones without a place", reading)
    return zones


def _key(table: Table, ids: Sequence[str]) -> Column:
    """The column of ids: by name, or as the one that holds the `ids` of an earlier table."""
    key, zones = find("id", table.columns), set(map(loose, ids))
    if key and (not ids or table.reading.is_chosen(key.name) or _share(key, zones) > 0):
        return key
    first = table.columns[0]
    unnamed = is_row_number(first.name) and plain(first.name) != "index"
    numbered = unnamed and _counts(first)
    holding = [c for c in table.columns if ids and _share(c, zones) > 0.5]
    # Row numbers are the last resort, since they would match any ids that count from 1.
    holding = [c for c in holding if not (numbered and c is first)] or holding
    if len(holding) == 1:
        key = holding[0]
    elif not key and unnamed and (not table.reading.chosen("id") or ids):
        key = first
    if key is first and numbered:
        table.reading.note(f"{table.source} names no ids, so the numbers of its rows serve as ids.")
    elif key and holding == [key] and not (key is first and unnamed):
        table.reading.note(f"{key} holds the zones' ids, so the table is joined by it.")
    return key or require("id", table.columns)


def _share(column: Column, zones: set[str]) -> float:
    """How far a column holds the zones' ids, once each: 1 if it has all, or nothing else."""
    if column.values.dtype.name == "geometry":
        return 0
    held = set(map(loose, as_ids(column, list(zones)).values.pipe(as_text)))
    return len(held & zones) / min(len(column.values), len(zones))


def _counts(column: Column) -> bool:
    cells = as_text(column.values).tolist()
    return counts_rows(cells[cells[0] == "0" :])


def _zones_among_nodes(table: Table, key: Column) -> None:
    """A GMNS table of nodes has a `zone_id` only in the rows of the zones' centres."""
    names = [plain(column.name) for column in table.columns]
    is_zone = (as_text(key.values) != "").to_numpy(bool)
    if "nodeid" in names and plain(key.name) == "zoneid" and is_zone.any() and not is_zone.all():
        table.reading.note(f"{key}: left out {counted(int((~is_zone).sum()), 'node')} without one.")
        for column in table.columns:
            column.values = column.values[is_zone]


def _why_repeated(key: Column, named: Column, found: Sequence[str]) -> str:
    if any(map(is_rounded, found)):
        return EXPORT_AS_TEXT
    if key.table.reading.id_length and named.values.is_unique:
        return "Zones are not merged: give a table with one row for each id of that length."
    joined = "" if key.parts else " If two columns make up the id, join them: --column id=A+B."
    return f"Give each zone one row and an id of its own.{joined}"


def _join(zones: Zones, table: Table) -> None:
    named = _key(table, zones.ids)
    _zones_among_nodes(table, named)
    key = as_ids(named, zones.ids)
    codes, found = labels(key)
    zones.ids = zones.ids or list(dict.fromkeys(found))
    position = match(found, zones.ids, str(key), table.reading, others=zones.columns)[codes]
    known = position >= 0
    repeated = known & pd.Series(position).duplicated(keep=False).to_numpy()
    key.refuse(repeated, "ids are repeated", _why_repeated(key, named, found))
    if not known.all():
        table.reading.note(f"{key}: dropped {counted(int((~known).sum()), 'unknown zone')}.")
    zones.keys.append(key)
    names = {plain(column.name): column for column in zones.columns}
    for column in table.columns:
        if column is named:
            continue
        values = column.values[known].set_axis(position[known]).reindex(range(len(zones.ids)))
        values = values.fillna("") if isinstance(values.dtype, pd.StringDtype) else values
        joined = replace(column, values=values.set_axis(pd.Index(zones.ids, name="zone")))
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
            names = [column.name for column in zones.columns]
            raise absent(lacking[0], names, zones.source, reading)
        if pair not in whole[:1]:
            for role in pair:
                roles.pop(role, None)


def feature(column: Column, counts_people: bool = False) -> Array:
    """A column's numbers, NaN where one is missing or is a marker for that."""
    values, unreadable = try_numbers(column, counts_people)
    column.refuse(
        unreadable, "these are not numbers", f"Correct or empty them, or {column.leave_out}."
    )
    if _insisted_on(column) or not (marked := checks.attribute_markers(column, values)).any():
        return values
    column.table.reading.note(
        f"{column}: took these for markers of missing values: {column.shown(marked)}."
    )
    return np.where(marked, np.nan, values)


def _insisted_on(column: Column) -> bool:
    return plain(column.name) in map(plain, column.table.reading.chosen("feature"))


def mass(column: Column, role: str) -> Array:
    """A population or an opportunity. It has gaps only if the user has accepted them."""
    values, sheet = feature(column, counts_people=role == "population"), column.table.sheet
    column.refuse(values < 0, f"the {role} cannot be negative", "Correct them.")
    if not (values > 0).any():
        fix = f"Fill it in, or {column.leave_out}."
        column.refuse(np.ones(len(values), bool), f"no zone has any {role}", fix)
    checks.missing_population(column, values, role)
    captions = [column.unit]
    if role == "population":
        checks.population_of_totals(column, values)
        captions += [
            t
            for t in sheet.titles + sheet.footnotes
            if re.search("(?i)popul|people|person|figures", t)
        ]
    factor = checks.scale(
        str(column), column.name, captions, "Write the numbers in full, and delete that."
    )
    if factor != 1:
        column.table.reading.note(f"{column}: multiplied by {factor:,.0f}, as the file says.")
        values = np.round(values * factor, 6)
    return values + 0.0  # No −0.


def masses_of(names: dict[str, str], features: dict[str, Array], size: int) -> tuple[Array, Array]:
    """The population, 1 by default, and the opportunity, by default the population."""
    population = features.get(names.get("population", ""), np.ones(size))
    return population, features.get(names.get("opportunity", ""), population)


def numeric_columns(zones: Zones) -> tuple[dict[Column, Array], dict[Column, str]]:
    """The columns that can be features, NaN where missing; and why each other one cannot."""
    found = {zones.roles[r]: mass(zones.roles[r], r) for r in MASSES if r in zones.roles}
    reasons = {}
    parts = {part.name for key in [*zones.keys, *zones.roles.values()] for part in key.parts}
    for column in (column for column in zones.columns if column not in zones.roles.values()):
        if not _insisted_on(column):
            if reason := "not used (labels)" if column.name in parts else _not_a_feature(column):
                reasons[column] = reason
                continue
            if _holds_codes(column, rough_numbers(column.values), zones.ids):
                reasons[column] = "not used (codes)"
                continue
            checks.codes_as_feature(column, rough_numbers(column.values))
        if np.isnan(values := feature(column)).all():
            reasons[column] = "not used (empty)"
        else:
            found[column] = values
    return found, reasons


def _not_a_feature(column: Column) -> str | None:
    if column.table.reading.ignores(column.name):
        return "ignored"
    if is_row_number(column.name) or is_identifier(column.name):
        return "not used (labels)"
    if column.values.dtype.name == "geometry" or plain(column.name) in _AXES:
        return "not used (other coordinates)"
    values, unreadable = try_numbers(column)
    if np.isnan(values).all() and not unreadable.any():
        return "not used (empty)"
    if np.isfinite(values).sum() <= unreadable.sum():
        return "not used (text)"
    return "not used (labels)" if plain(column.name) in ROLES["id"][1] else None


def _holds_codes(column: Column, values: Array, ids: Sequence[str]) -> bool:
    """Whether a column's numbers are names, such as postcodes, and measure nothing."""
    known, text, named = values[~np.isnan(values)], as_text(column.values), words(column.name)
    if (known % 1 != 0).any():
        return False
    # `county` with 0 and 1 says whether a zone is one, and `n_postal` counts.
    place, distinct = _CODE_NAME.fullmatch(plain(column.name)), len(np.unique(known))
    by_name = _CODE_WORDS & {*named[:1], *named[-1:]} or (
        distinct > 2 and _CATEGORIES & {*named[-1:]}
    )
    cells = zip(text, ids, strict=True)
    return bool(
        text.str.fullmatch(r"0\d+").any()
        or (place and (place[2] or known.max() > 1))
        or (by_name and not _COUNTING & set(named))
        or (
            len(known) > 4
            and known[0] in (0, 1)
            and (np.diff(known) == 1).all()
            and len(named) < 2
            and len(column.name) < 4
        )
        or (
            distinct > 2
            and known.min() >= 100
            and all(zone.lstrip("0").startswith(x) or zone.endswith(x) for x, zone in cells)
        )
    )


def filled(
    features: dict[str, Array], typical: dict[str, float], reading: Reading
) -> dict[str, Array]:
    """The features with each gap set to the feature's typical value."""
    gaps = {name: np.isnan(values) for name, values in features.items()}
    if holed := [f"{name} ({gap.sum():,})" for name, gap in gaps.items() if gap.any()]:
        zones = counted(int(np.any(list(gaps.values()), axis=0).sum()), "zone")
        reading.note(f"Missing values of {zones} were set to the median: {a_few(holed, most=20)}.")
    return {name: np.where(gaps[name], typical[name], features[name]) for name in features}
