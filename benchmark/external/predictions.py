"""From tables of predictions to the records that a run of the harness would have stored."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmark.contract import Array, Environment, normalise_rows
from benchmark.errors import InputError, say
from benchmark.evidence import inform, survey_rate
from benchmark.external import export
from benchmark.importing.columns import Column, Table, amounts, read_sheet, require
from benchmark.importing.ids import add_joined, labels, loose
from benchmark.importing.reading import Reading
from benchmark.runs.plan import Contents
from benchmark.scoring import Case, Prediction, score, trips_per_head
from benchmark.store.records import About, Board, Entry, Record, Request, as_columns
from benchmark.suites import Condition, Suite, TrainingSet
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


_LARGEST = 1e100
"""Beyond this, the squares in the metrics overflow."""


class _Test(NamedTuple):
    """One condition of one training set and seed."""

    training: TrainingSet
    seed: int
    condition: Condition
    cases: dict[str, Case]
    trips_per_head: float


@dataclass
class Submission:
    suite: Suite
    model: str
    about: About
    predictions: Predictions
    given: str = "none"
    sparse: bool = False

    def scored(self) -> tuple[list[Record], Entry]:
        """Every condition that the predictions mention, which they must cover in full."""
        suite, board = self.suite, Board.of(self.suite, self.given)
        rows = self._by_true_seed()
        tests = list(self._tests(rows))
        _check_coverage(rows, tests)
        records: dict[tuple[TrainingSet, int], Record] = {}
        digest, contents = hashlib.sha256(), Contents()
        left_out = suite.unsurveyed if survey_rate(self.given) else ()
        settings = {"shares": self.about.allocates_only}
        for test in tests:
            training, seed = key = test.training, test.seed
            if key not in records:
                identity = (board, self.model, training.name, seed, settings)
                records[key] = Record(
                    *identity, "", contents.data(suite, training), training.fold, device=""
                )
            scores = []
            for name, case in test.cases.items():
                matrix = as_matrix(rows[name, seed], case.env, name, self.sparse)
                if matrix.max() > _LARGEST:
                    source = rows[name, seed][0].source
                    raise InputError(f"{source}: {matrix.max():g} in {name!r} is no flow. Mend it.")
                digest.update(f"{name} {seed}".encode() + matrix.tobytes())
                prediction = self._prediction(matrix, case, test.trips_per_head)
                if case.env.group not in left_out:
                    informed = inform(self.given, None, prediction, case, seed)
                    scores.append(score(*informed[:2]) | dict(informed.columns))
            records[key].tests[str(test.condition)] = as_columns(scores)
        # With the predictions as its code, a new submission replaces a cell and never joins it.
        for record in records.values():
            record.code = digest.hexdigest()[:16]
        requests = {
            t.condition: Request(t.condition.task, t.condition.severity, {}, []) for t in tests
        }
        for test in tests:
            request, record = requests[test.condition], records[test.training, test.seed]
            if record.tests[str(test.condition)]:
                request.variants[record.training] = record.key.variant
            request.seeds = sorted({*request.seeds, test.seed})
        entry = Entry(board, self.model, self.about, list(requests.values()), suite.draws_world)
        entry.averages_groups = [name for name in suite.averages_groups if name not in left_out]
        return list(records.values()), entry

    def _prediction(self, matrix: Array, case: Case, per_head: float) -> Prediction:
        allocation = normalise_rows(matrix, case.env.candidates)
        if self.about.allocates_only:
            matrix = allocation * per_head * case.env.population[:, None]
        return Prediction(matrix, allocation)

    def _by_true_seed(self) -> Predictions:
        """Where the seed draws the world, it is the one in the environment's name."""
        found: Predictions = {}
        for (name, seed), parts in self.predictions.items():
            if not (parsed := export.parse(self.suite, name)):
                raise InputError(
                    f"{parts[0].source}: {name!r} is no test environment of {self.suite.name}. "
                    "Use the names in the column 'environment' of the exported index.csv."
                )
            found.setdefault((name, seed if parsed[1] is None else parsed[1]), []).extend(parts)
        return found

    def _tests(self, rows: Predictions) -> Iterator[_Test]:
        suite = self.suite
        asked = {(parsed[0], seed) for name, seed in rows if (parsed := export.parse(suite, name))}
        for seed in sorted({seed for _, seed in asked}):
            for training in suite.training_sets():
                if not (conditions := [c for c in training.conditions if (c, seed) in asked]):
                    continue
                split = suite.load(training, seed)
                per_head = trips_per_head(split.train) if self.about.allocates_only else 0.0
                for condition in conditions:
                    cases = {
                        export.tested_name(suite, condition, seed, case.env): case
                        for case in split.tests[condition]
                    }
                    yield _Test(training, seed, condition, cases, per_head)


def _check_coverage(rows: Predictions, tests: Sequence[_Test]) -> None:
    """A mean over some of the test environments could not be ranked with the others."""
    expected = dict.fromkeys((name, test.seed) for test in tests for name in test.cases)
    sources = a_few(dict.fromkeys(part.source for parts in rows.values() for part in parts))
    if strangers := list(dict.fromkeys(key[0] for key in rows if key not in expected)):
        raise InputError(
            f"{sources}: {counted(len(strangers), 'environment')} not in the test set: "
            f"{a_few(map(repr, strangers))}. Predict only those whose role is 'test', and give "
            "`score` the same --split-seed as `export`."
        )
    if absent := [key for key in expected if key not in rows]:
        several = len({seed for _, seed in expected}) > 1
        shown = (repr(name) + (f" (seed {seed})" if several else "") for name, seed in absent)
        raise InputError(
            f"{sources}: no predictions for {counted(len(absent), 'test environment')}: "
            f"{a_few(shown)}. Predict all of a task's test environments, in all its folds."
        )
