"""Writing what a model may see as CSV files. `docs/adding-a-model.md` describes them."""

import csv
import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.files import PARTIAL, cannot_write, inert, slug
from benchmark.progress import progress
from benchmark.suites import Condition, Suite


def prefix(suite: Suite, subject: object, seed: int) -> str:
    """A training set or a condition, with the seed if that draws the data."""
    return f"{subject}/seed{seed}" if suite.draws_world else str(subject)


def tested_name(suite: Suite, condition: Condition, seed: int, env: Environment) -> str:
    """Such as `randsp/01001` or `q2@1/seed0/env10`. Folds never share a test environment."""
    return f"{prefix(suite, condition, seed)}/{env.name}"


def parse(suite: Suite, name: str) -> tuple[Condition, int | None] | None:
    """The condition of a tested name, and its seed if it has one; None if it is no such name."""
    seed = r"seed([0-9]{1,9})/" if suite.draws_world else "()"
    for condition in suite.conditions():
        if found := re.match(f"{re.escape(str(condition))}/{seed}", name):
            return condition, int(found[1]) if found[1] else None
    return None


FORMAT = 1
INDEX = "index.csv"
_MATRICES = ("distance", "adjacency", "candidates")
_COLUMNS = ("fit", "role", "environment", "group", "zones", *_MATRICES, "flows")


@dataclass
class Exported:
    fits: int = 0
    tests: int = 0
    overlap: bool = False
    """Some fit trains or validates on flows that another fit is tested on."""


@dataclass
class _Files:
    """Tables under one folder. Environments that have the same table share its file."""

    folder: Path
    known: dict[bytes, str] = field(default_factory=dict)

    def add(self, kind: str, env: Environment, header: Sequence[str], values: Array) -> str:
        digest = _digest(env, header, values)
        if digest not in self.known:
            name = self.known[digest] = f"{kind}/{slug(env.name)[:60]}-{digest.hex()[:10]}.csv"
            columns = np.ascontiguousarray(values.T, np.int8 if values.dtype == bool else float)
            table = pa.table(
                [pa.array(map(inert, env.zone_ids)), *columns], ["zone", *map(inert, header)]
            )
            (self.folder / kind).mkdir(exist_ok=True)
            with (self.folder / name).open("wb") as file:
                pyarrow.csv.write_csv(table, file)
        return self.known[digest]

    def inputs(self, env: Environment) -> list[str]:
        placed = env.coordinates is not None
        header = ["population", "opportunity", *(["x", "y"] if placed else [])]
        header += [f"feature_{name}" for name in env.feature_names]
        parts = [env.population, env.opportunity, env.coordinates, env.features]
        zones = np.column_stack([part for part in parts if part is not None])
        return [
            self.add("zones", env, header, zones),
            *(self.add(kind, env, env.zone_ids, getattr(env, kind)) for kind in _MATRICES),
        ]


def _digest(env: Environment, header: Sequence[str], values: Array) -> bytes:
    digest = hashlib.sha256(json.dumps([env.zone_ids, header, values.dtype.str]).encode())
    digest.update(np.ascontiguousarray(values).data)
    return digest.digest()


def export(
    suite: Suite, conditions: Sequence[Condition], seeds: Iterable[int], folder: Path
) -> Exported:
    """Write a new folder, whole or not at all. The suite's data must be prepared."""
    exported = Exported()
    seeds = list(seeds) if suite.draws_world else [0]
    partial = folder.absolute().parent / f".{uuid.uuid4().hex[:12]}{PARTIAL}"
    try:
        partial.mkdir(parents=True)
        with (partial / INDEX).open("w", encoding="utf-8", newline="") as file:
            index = csv.writer(file, lineterminator="\n")
            index.writerow(_COLUMNS)
            rows = _rows(suite, conditions, seeds, _Files(partial), exported)
            for row in progress(rows, unit=" environments", leave=False, disable=None):
                index.writerow(map(inert, row))
        about = {"format": FORMAT, "suite": suite.name, "split_seed": suite.split_seed}
        (partial / "manifest.json").write_text(json.dumps(about) + "\n")
        folder.mkdir(exist_ok=True)
        # The folder may be someone's working directory, so it is filled and not replaced.
        for path in sorted(partial.rglob("*.*"), key=lambda path: path.name == INDEX):
            (place := folder / path.relative_to(partial)).parent.mkdir(exist_ok=True)
            shutil.move(path, place)
    except OSError as error:
        raise cannot_write(folder, error) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return exported


def check_unused(folder: Path, overwrite: bool) -> None:
    """An earlier export may hold the user's scripts, predictions and edits."""
    try:
        used = folder.exists() and (
            not folder.is_dir() or (any(folder.iterdir()) and not overwrite)
        )
    except OSError as error:
        raise cannot_write(folder, error) from None
    if used:
        raise InputError(
            f"{folder} exists and is not an empty folder. Choose another --out, or add --overwrite."
        )


def _rows(
    suite: Suite,
    conditions: Sequence[Condition],
    seeds: Sequence[int],
    files: _Files,
    exported: Exported,
) -> Iterator[list[str]]:
    secret = set()
    for seed in seeds:
        for training in suite.training_sets():
            if not (tested := [c for c in training.conditions if c in conditions]):
                continue
            split, fit = suite.load(training, seed), prefix(suite, training.name, seed)
            exported.fits += 1
            for role, observations in (("train", split.train), ("val", split.val)):
                for seen in observations:
                    env = seen.env
                    flows = files.add("flows", env, env.zone_ids, seen.flows)
                    yield [
                        fit,
                        role,
                        f"{fit}/{env.name}",
                        env.group or "",
                        *files.inputs(env),
                        flows,
                    ]
            for condition in tested:
                for case in split.tests[condition]:
                    name = tested_name(suite, condition, seed, case.env)
                    exported.tests += 1
                    secret.add(_digest(case.env, case.env.zone_ids, case.flows))
                    yield [fit, "test", name, case.env.group or "", *files.inputs(case.env), ""]
    exported.overlap = not secret.isdisjoint(files.known)
