"""From predictions to the records and the entry that a run of the harness would have stored."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmark.contract import Array, normalise_rows
from benchmark.errors import InputError
from benchmark.external import names
from benchmark.external.predictions import Predictions, as_matrix
from benchmark.margins import Given, scale_to_outflows
from benchmark.runs.contents import Contents
from benchmark.scoring import Case, Prediction, constrain, score, trips_per_head
from benchmark.store.records import About, Board, Entry, Record, Request, as_columns
from benchmark.suites import Condition, Suite, TrainingSet
from benchmark.text import a_few, counted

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
    given: Given = "none"
    sparse: bool = False

    def scored(self) -> tuple[list[Record], Entry]:
        """Every condition that the predictions mention, which they must cover in full."""
        suite, board = self.suite, Board.of(self.suite, self.given)
        rows = self._by_true_seed()
        tests = list(self._tests(rows))
        _check_coverage(rows, tests)
        records: dict[tuple[TrainingSet, int], Record] = {}
        digest, contents = hashlib.sha256(), Contents()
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
                scores.append(score(constrain(prediction, case, self.given), case))
            records[key].tests[str(test.condition)] = as_columns(scores)
        # With the predictions as its code, a new submission replaces a cell and never joins it.
        for record in records.values():
            record.code = digest.hexdigest()[:16]
        requests = {
            t.condition: Request(t.condition.task, t.condition.severity, {}, []) for t in tests
        }
        for test in tests:
            request, record = requests[test.condition], records[test.training, test.seed]
            request.variants[record.training] = record.key.variant
            request.seeds = sorted({*request.seeds, test.seed})
        entry = Entry(board, self.model, self.about, list(requests.values()), suite.draws_world)
        return list(records.values()), entry

    def _prediction(self, matrix: Array, case: Case, per_head: float) -> Prediction:
        allocation = normalise_rows(matrix, case.env.candidates)
        if self.about.allocates_only:
            matrix = scale_to_outflows(allocation, per_head * np.asarray(case.env.population))
        return Prediction(matrix, allocation)

    def _by_true_seed(self) -> Predictions:
        """Where the seed draws the world, it is the one in the environment's name."""
        found: Predictions = {}
        for (name, seed), parts in self.predictions.items():
            if not (parsed := names.parse(self.suite, name)):
                raise InputError(
                    f"{parts[0].source}: {name!r} is no test environment of {self.suite.name}. "
                    "Use the names in the column 'environment' of the exported index.csv."
                )
            found.setdefault((name, seed if parsed[1] is None else parsed[1]), []).extend(parts)
        return found

    def _tests(self, rows: Predictions) -> Iterator[_Test]:
        suite = self.suite
        asked = {(parsed[0], seed) for name, seed in rows if (parsed := names.parse(suite, name))}
        for seed in sorted({seed for _, seed in asked}):
            for training in suite.training_sets():
                if not (conditions := [c for c in training.conditions if (c, seed) in asked]):
                    continue
                split = suite.load(training, seed)
                per_head = trips_per_head(split.train) if self.about.allocates_only else 0.0
                for condition in conditions:
                    cases = {
                        names.tested_name(suite, condition, seed, case.env): case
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
        shown = (repr(name) + f" (seed {seed})" * several for name, seed in absent)
        raise InputError(
            f"{sources}: no predictions for {counted(len(absent), 'test environment')}: "
            f"{a_few(shown)}. Predict all of a task's test environments, in all its folds."
        )
