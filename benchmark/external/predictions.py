"""Reading predictions from long tables, and placing them by zone id."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmark.contract import Array, Environment
from benchmark.errors import InputError, say
from benchmark.importing.columns import Column, Table, amounts, read_sheet, require
from benchmark.importing.ids import add_joined, labels, loose
from benchmark.importing.reading import Reading
from benchmark.text import a_few, counted, plain, quoted

COLUMNS = "environment, origin, destination and flow"
_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx")
_VALUE_NAMES = ("prediction", "predicted", "share")


@dataclass(frozen=True)
class Rows:
    """One file's rows for one environment and seed."""

    source: str
    zones: Sequence[str]
    origins: Array
    """Positions in `zones`, like `destinations`."""
    destinations: Array
    values: Array


Predictions = dict[tuple[str, int], list[Rows]]
"""By environment and seed."""


def read_predictions(paths: Sequence[Path], reading: Reading) -> Predictions:
    """Files, and the tables in folders."""
    found: Predictions = {}
    for path in dict.fromkeys(file for named in paths for file in _files(named)):
        for key, rows in _read(path, reading):
            found.setdefault(key, []).append(rows)
    reading.check_names_were_found()
    for note in reading.notes.values():
        say(note)
    return found


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    tables = [p for p in path.rglob("*") if p.suffix.lower() in _ENDINGS and p.name[0] not in ".~"]
    if not tables:
        raise InputError(f"{path} holds no tables. Name a CSV or Parquet file with {COLUMNS}.")
    return sorted(tables)


def _named(table: Table, *names: str) -> Column | None:
    found = [column for column in table.columns if plain(column.name) in names]
    if len(found) > 1:
        raise InputError(f"{table.source}: {len(found)} columns could be the {names[0]}. Keep one.")
    return found[0] if found else None


def _read(path: Path, reading: Reading) -> Iterator[tuple[tuple[str, int], Rows]]:
    add_joined(table := Table.of(read_sheet(path, "flow", reading), reading).read_to_end())
    if not (which := _named(table, "environment", "env")):
        raise InputError(
            f"{path} has no column 'environment'. Give a table with the columns {COLUMNS}, naming "
            "each environment as the exported index.csv does."
        )
    origin, destination = (require(role, table.columns) for role in ("origin", "destination"))
    unusual = None if reading.chosen("flow") else _named(table, *_VALUE_NAMES)
    if unusual and (usual := _named(table, "flow")):
        raise InputError(
            f"{path}: the columns {quoted(usual.name)} and {quoted(unusual.name)} could each be "
            "the prediction. Choose one with --column flow=NAME."
        )
    flow = unusual or require("flow", table.columns)
    values = amounts(flow, "a prediction")
    flow.refuse(np.isnan(values), "predictions are missing", "Give a number for each row.")
    seeds = np.zeros(len(values))
    if seed := _named(table, "seed"):
        seeds = amounts(seed, "a seed")
        seed.refuse(~(seeds < 2**31) | (seeds % 1 != 0), "these are no seeds", "Use whole numbers.")
    env_codes, envs = labels(which, "environments")
    (origins, origin_ids), (destinations, destination_ids) = labels(origin), labels(destination)
    zones, destinations = [*origin_ids, *destination_ids], destinations + len(origin_ids)
    keys = env_codes.astype(np.int64) * 2**31 + seeds.astype(np.int64)
    order = np.argsort(keys, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        rows = Rows(str(path), zones, origins[at], destinations[at], values[at])
        yield (envs[env_codes[at[0]]], int(seeds[at[0]])), rows


def as_matrix(parts: Sequence[Rows], env: Environment, name: str, sparse: bool) -> Array:
    """One environment's predictions, n×n. Unless `sparse`, every candidate must be listed."""
    where = f"{a_few(dict.fromkeys(part.source for part in parts))}, environment {name!r}"
    placed = [_placed(part, env, where) for part in parts]
    cells = np.concatenate([part.origins * env.size + part.destinations for part in placed])
    listed = np.bincount(cells, minlength=env.size**2).reshape(env.size, env.size)
    matrix = np.zeros(listed.shape)
    matrix.flat[cells] = np.concatenate([part.values for part in placed])

    def refuse(offending: Array, cause: str, fix: str) -> None:
        if len(pairs := np.argwhere(offending)):
            shown = (" to ".join(quoted(env.zone_ids[zone]) for zone in pair) for pair in pairs[:3])
            raise InputError(f"{where}: {cause}: {a_few(shown, len(pairs))}. {fix}")

    refuse(listed > 1, "pairs are repeated", "Keep one row for each, or add a column 'seed'.")
    refuse((matrix > 0) & ~env.candidates, "these pairs are no candidates", "Leave them out.")
    if not sparse:
        fix = "List every candidate, or add --sparse if those left out are zero."
        refuse((listed == 0) & env.candidates, "pairs are missing", fix)
    return matrix


def _placed(rows: Rows, env: Environment, where: str) -> Rows:
    """The same rows, with positions among the environment's own zones."""
    used, inverse = np.unique(np.stack([rows.origins, rows.destinations]), return_inverse=True)
    spelled = [rows.zones[at] for at in used]
    exact = {zone: at for at, zone in enumerate(env.zone_ids)}
    alike = Counter(map(loose, exact))
    near = {loose(zone): at for zone, at in exact.items() if alike[loose(zone)] == 1}
    positions = np.array([exact.get(zone, near.get(loose(zone), -1)) for zone in spelled])
    if strangers := list(dict.fromkeys(spelled[at] for at in np.flatnonzero(positions < 0))):
        raise InputError(
            f"{where}: {counted(len(strangers), 'id')} not among its zones: "
            f"{a_few(map(quoted, strangers))}. Write the ids as text, as they were exported: "
            f"{a_few(map(quoted, env.zone_ids), most=2)}."
        )
    origins, destinations = positions[inverse].reshape(2, -1)
    return replace(rows, zones=env.zone_ids, origins=origins, destinations=destinations)
