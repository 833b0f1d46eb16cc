"""`data import`: check the user's files, store them as a data set, and say what was understood."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmark.contract import Array, Observation
from benchmark.data import prepared
from benchmark.errors import InputError
from benchmark.importing.attributes import MASSES, filled, is_margin, masses_of, numeric_columns
from benchmark.importing.environments import Territory
from benchmark.importing.flows import place_flows
from benchmark.importing.names import plain
from benchmark.importing.pair_files import read_pairs
from benchmark.importing.reading import Reading, Source, a_few, counted, quoted
from benchmark.importing.summary import account, column_roles
from benchmark.importing.table import Column
from benchmark.importing.zones import Zones
from benchmark.suites import imported


def import_data(
    name: str,
    zones: Source | Sequence[Source] | None,
    flows: Source,
    distances: Source | None = None,
    *,
    diagonal: bool = True,
    keep_leakage: bool = False,
    overwrite: bool = False,
    **options: Any,
) -> str:
    """Prepare a data set from files or data frames, and return an account of what was read.

    `options` are those of `data import`: `columns`, `ignore`, `drop_unknown`, `crs`,
    `distance_unit`, `encoding`, `decimal`, `id_length` and `add_up`. Bad input raises
    `InputError` and stores nothing.
    """
    imported.check_free(name)
    prepared.check_replaceable(name, overwrite)
    reading = Reading(**options)
    territory = Territory.read(name, zones, distances, reading)
    found = territory.zones
    pairs = read_pairs(flows, "flow", reading, found.ids)
    reading.check_names_were_found()
    observed = place_flows(pairs, territory, diagonal)

    columns, unused = numeric_columns(found)
    leaks = _settle_leakage(found, columns, unused, observed.margins, keep_leakage)
    masses = {role: found.roles[role].name for role in MASSES if role in found.roles}
    # In order of name, so that the order of a file's columns cannot move a score.
    features = {c.name: columns[c] for c in sorted(columns, key=lambda c: plain(c.name))}
    typical = {key: float(np.nanmedian(values)) for key, values in features.items()}
    features = filled(features, typical, reading)
    if "population" not in masses:
        fix = " If it has one, name it with --column population=NAME." * bool(columns)
        reading.warn(f"{found.source} gives no population, so every zone counts as 1.{fix}")
    population, opportunity = masses_of(masses, features, len(found.ids))
    envs = territory.environments(features, population, opportunity, diagonal)
    regions = _usable(list(map(Observation, envs, observed.matrices)), pairs.source, reading)

    roles = found.roles | ({"id": found.keys[0]} if found.keys else {})
    notes = {
        "folds": imported.fold_count(regions, pairs.source),
        "diagonal": diagonal,
        "columns": {role: column.name for role, column in roles.items()},
        "leakage": leaks,
        "distance_unit": territory.unit if territory.table else None,
        "inputs": sorted(set(reading.checksums)),
    }
    stored = {imported.KIND: {"format": imported.FORMAT, **notes}}
    prepared.save(name, regions, stored, territory.shapes())
    lines = column_roles(found, columns, unused)
    lines.append(("flows", f"{pairs.source}: {pairs.understood}"))
    return account(name, territory, lines, regions, diagonal)


def _settle_leakage(
    zones: Zones,
    columns: dict[Column, Array],
    unused: dict[Column, str],
    margins: Sequence[Array],
    keep: bool,
) -> list[str]:
    """Take out the columns that repeat the flows' totals. Returns those the user asked to keep."""
    kept = []
    for column in [column for column in columns if is_margin(columns[column], margins)]:
        reading = column.table.reading
        roles = [role for role in MASSES if zones.roles.get(role) is column]
        leak = f"{column} equals the flows' own totals, which leaks what models must predict."
        if keep or any(map(reading.chosen, roles)):
            reading.warn(f"{leak} It is kept as you asked, so scores will be too good.")
            kept.append(column.name)
            continue
        reading.warn(f"{leak} It is left out; use `run --given`, or insist with --keep-leakage.")
        unused[column] = "left out (leakage)"
        del columns[column]
        for role in roles:
            del zones.roles[role]
    return kept


def _usable(regions: list[Observation], source: str, reading: Reading) -> list[Observation]:
    """The regions that can be scored: with flows, and with somewhere else to go."""
    usable = [seen for seen in regions if seen.env.size > 1 and seen.flows.any()]
    if not usable:
        raise InputError(f"{source}: no region has both flows and two zones. Check the regions.")
    if left := [quoted(seen.env.name) for seen in regions if seen not in usable]:
        reading.warn(
            f"Left out {counted(len(left), 'region')} of one zone or no flow: {a_few(left)}."
        )
    return usable
