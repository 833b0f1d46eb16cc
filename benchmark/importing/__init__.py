"""`data import`: check the user's files, store them as a data set, and say what was understood.

`formats` turns a file into a table. The other modules turn tables into zones, flows and costs, and
`checks` has every reason to doubt them.
"""

import textwrap
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from benchmark.contract import Array, Observation
from benchmark.errors import InputError
from benchmark.importing import checks
from benchmark.importing.atlas import Atlas
from benchmark.importing.columns import Column
from benchmark.importing.flows import Flows, place_flows
from benchmark.importing.formats import Source
from benchmark.importing.reading import MINUTES, Reading
from benchmark.importing.territory import Territory
from benchmark.importing.wide import read_pairs
from benchmark.importing.zones import MASSES, Zones, filled, masses_of, numeric_columns
from benchmark.suites import imported, prepared
from benchmark.text import a_few, counted, plain, quoted


def prepare(
    name: str,
    zones: Source | Sequence[Source] | None,
    flows: Source,
    distances: Source | None,
    reading: Reading,
    *,
    diagonal: bool,
    keep_leakage: bool,
    overwrite: bool,
) -> str:
    """Store the data set, and return an account of what was read."""
    imported.check_free(name)
    prepared.check_replaceable(name, overwrite)
    territory, observed = _read(name, zones, flows, distances, reading, diagonal)
    pa.default_memory_pool().release_unused()  # The matrices of a large region need the room.

    found, costs = territory.zones, territory.costs
    columns, unused = numeric_columns(found)
    leaks = _settle_leakage(found, columns, unused, observed.margins, keep_leakage)
    masses = {role: found.roles[role].name for role in MASSES if role in found.roles}
    # In order of name, so that the order of a file's columns cannot move a score.
    features = {c.name: columns[c] for c in sorted(columns, key=lambda c: plain(c.name))}
    features = filled(
        features, {key: float(np.nanmedian(own)) for key, own in features.items()}, reading
    )
    population, opportunity = masses_of(masses, features, len(found.ids))
    if "population" in masses:
        checks.population_in_thousands(
            found.roles["population"], population, sum(m.sum() for m in observed.matrices)
        )
    else:
        checks.unnamed_population(list(columns))
        reading.note(f"{found.source} gives no population, so every zone counts as 1.")
    envs = territory.environments(features, population, opportunity, observed.diagonal)
    source = observed.understood.partition(": ")[0]
    regions = _usable(list(map(Observation, envs, observed.matrices)), source, reading)

    roles = found.roles | ({"id": found.keys[0]} if found.keys else {})
    notes = {
        "format": imported.FORMAT,
        "folds": imported.fold_count(regions, source),
        "diagonal": observed.diagonal,
        "columns": {role: column.name for role, column in roles.items()},
        "leakage": leaks,
        "distance_unit": costs and costs.unit,
        "cost": costs and costs.pairs.name,
        "detour": costs and costs.detour,
        "inputs": sorted(set(reading.checksums)),
    }
    atlas = Atlas.of(found)
    prepared.save(
        name, regions, {imported.KIND: notes}, territory.shapes(), vars(atlas) if atlas else None
    )
    lines = [*_column_roles(found, columns, unused), ("flows", observed.understood)]
    return _account(name, territory, lines, regions, observed.diagonal)


def _read(
    name: str,
    zones: Source | Sequence[Source] | None,
    flows: Source,
    distances: Source | None,
    reading: Reading,
    diagonal: bool,
) -> tuple[Territory, Flows]:
    read = []

    def without_idle(found: Zones) -> Zones:
        if not reading.drop_idle:
            return found
        read.append(read_pairs(flows, "flow", reading, found.ids))
        idle = ~np.isin(np.arange(len(found.ids)), np.concatenate(read[0].zones_of(found)))
        return found.without(
            idle, f"{counted(int(idle.sum()), 'zone')} that the flows lack", reading
        )

    territory = Territory.read(name, zones, distances, reading, without_idle)
    pairs = read[0] if read else read_pairs(flows, "flow", reading, territory.zones.ids)
    reading.check_names_were_found()
    return territory, place_flows(pairs, territory, diagonal)


def _settle_leakage(
    zones: Zones,
    columns: dict[Column, Array],
    unused: dict[Column, str],
    margins: Sequence[Array],
    keep: bool,
) -> list[str]:
    """Take out the columns that repeat the flows' totals. Returns those the user asked to keep."""
    kept = []
    for column in [column for column in columns if checks.is_margin(columns[column], margins)]:
        reading = column.table.reading
        roles = [role for role in MASSES if zones.roles.get(role) is column]
        leak = f"{column} equals the flows' own totals, which leaks what models must predict."
        if keep or any(map(reading.chosen, roles)):
            reading.note(f"{leak} It is kept as you asked, so scores will be too good.")
            kept.append(column.name)
            continue
        if roles:
            checks.population_is_margin(column)
        reading.note(f"{leak} It is left out; `run --given` uses such totals.")
        unused[column] = "left out (leakage)"
        del columns[column]
    return kept


def _usable(regions: list[Observation], source: str, reading: Reading) -> list[Observation]:
    """The regions that can be scored: with flows, and with somewhere else to go."""
    usable = [seen for seen in regions if seen.env.size > 1 and seen.flows.any()]
    if not usable:
        raise InputError(f"{source}: no region has both flows and two zones. Check the regions.")
    if left := [quoted(seen.env.name) for seen in regions if seen not in usable]:
        reading.note(
            f"Left out {counted(len(left), 'region')} of one zone or no flow: {a_few(left)}."
        )
    return usable


def _column_roles(
    zones: Zones, features: dict[Column, Array], unused: dict[Column, str]
) -> list[tuple[str, str]]:
    names = defaultdict(list)
    for role, column in [*(("id", key) for key in zones.keys), *zones.roles.items()]:
        names[role].append(column.name)
    names["features"] = [column.name for column in features] or ["none"]
    for column, reason in unused.items():
        names[reason].append(column.name)
    return [(role, ", ".join(columns)) for role, columns in names.items()]


def _account(
    name: str,
    territory: Territory,
    lines: list[tuple[str, str]],
    regions: Sequence[Observation],
    diagonal: bool,
) -> str:
    places = territory.zones.places
    touching = places is not None and places.polygons is not None
    total = sum(seen.flows.sum() for seen in regions)
    within = sum(seen.flows.trace() for seen in regions) / total
    flowing = sum(np.count_nonzero(seen.flows) for seen in regions)
    candidates = sum(np.count_nonzero(seen.env.candidates) for seen in regions)
    senders = sum(np.count_nonzero(seen.flows.any(axis=1)) for seen in regions)
    lines += [
        (
            "times" if territory.costs and territory.costs.unit in MINUTES else "distances",
            territory.understood,
        ),
        ("adjacency", "polygons that touch" if touching else "Delaunay"),
        ("origins", f"{senders:,} with flow"),
        ("pairs", f"{candidates:,}, of which {flowing:,} have flow"),
        ("total flow", f"{total:,.12g}"),
        ("diagonal", f"{within:.1%} of the flow" if diagonal else "excluded"),
        ("task", imported.Imported(data_set=name).description),
        *(("note", note) for note in territory.reading.notes.values()),
    ]
    width = max(len(label) for label, _ in lines)
    rows = (
        textwrap.fill(
            text,
            100,
            initial_indent=f"  {label:{width}}  ",
            subsequent_indent=" " * (width + 4),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in lines
    )
    return "\n".join([f"{name}: {prepared.describe(name)}", *rows])
