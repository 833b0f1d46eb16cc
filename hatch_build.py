"""Puts a small copy of `results/` in the wheel: the published scores, for `--published`.

It is an ordinary results folder. Every run keeps its mean scores, and each environment keeps the
few digits that paired comparisons need. The project's packages cannot be imported during a build.
"""

import functools
import gzip
import json
import lzma
import math
import runpy
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from types import SimpleNamespace
from typing import Any

import numpy as np
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

digits = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "benchmark/store/digits.py")))

FORMAT = 3
HEADLINE = ("row_kl", "row_cpc", "cpc", "log_rmse", "pmse")
MANY_SEEDS = 5
"""From here on a cell keeps one digit less, since its seeds' rounding errors average out."""
MANY_ENVIRONMENTS = 100
"""A smaller test set keeps that digit, since its intervals rest on few values."""


def rounded(values: list[Any], kept: int, sets: Sequence[str] = ()) -> list[Any]:
    """Fewer digits with the same sum, also in each set: its largest number takes up the error."""
    if float not in set(map(type, values)):
        return values
    numbers = np.array(values, float)
    powers = 10.0 ** digits.scales_of(numbers, kept)
    short = np.rint(numbers * powers) / powers
    labels = np.array(sets or [""] * len(values))
    for label in np.unique(labels):
        if len(own := np.flatnonzero((labels == label) & np.isfinite(numbers))):
            largest = own[numbers[own].argmax()]
            short[largest] = f"{short[largest] + (numbers[own] - short[own]).sum():.11g}"
    return [None if math.isnan(value) else value for value in short.tolist()]


def slim(run: dict[str, Any], seeds: int, by_set: bool) -> dict[str, Any]:
    def shortened(columns: dict[str, list[Any]]) -> dict[str, Any]:
        found, sets = {}, columns.get("group", ()) if by_set else ()
        for name, values in columns.items():
            many = seeds >= MANY_SEEDS and len(values) >= MANY_ENVIRONMENTS and not by_set
            kept = 3 + (name in HEADLINE) - many
            found[name] = digits.packed(rounded(values, kept, sets), kept)
        return found

    defined = {
        name: [v for v in run["validation"].get(name, ()) if v is not None] for name in HEADLINE
    }
    return run | {
        "format": FORMAT,
        "tests": {condition: shortened(columns) for condition, columns in run["tests"].items()},
        "validation": {name: [fmean(values)] for name, values in defined.items() if values},
        "origin_scores": {
            condition: {env: shortened(columns) for env, columns in envs.items()}
            for condition, envs in run.get("origin_scores", {}).items()
        },
        "diagnostics": {},
        "curve": [],
    }


def runs_in(paths: Sequence[Path]) -> Iterator[dict[str, Any]]:
    for path in paths:
        unpack = lzma.decompress if path.suffix == ".xz" else gzip.decompress
        yield from map(json.loads, unpack(path.read_bytes()).splitlines())


def cell_of(run: dict[str, Any]) -> str:
    return json.dumps([run[name] for name in ("board", "model", "training", "code", "settings")])


def compressed(lines: Sequence[str]) -> bytes:
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 6, "pb": 0, "lc": 4}]
    return lzma.compress("\n".join(lines).encode(), filters=filters)


def copy_slim(source: Path, target: Path) -> None:
    for part in ("entries", "carried", "timed"):
        if (source / part).is_dir():
            shutil.copytree(source / part, target / part)
    entries = [json.loads(path.read_bytes()) for path in source.glob("entries/*/*.json")]
    by_set = {entry["board"][0] for entry in entries if entry.get("averages_groups")}
    as_line = functools.partial(json.dumps, separators=(",", ":"))
    for suite in sorted((source / "scores").glob("[!.]*")):
        if suite.name.startswith("tune-"):
            continue
        runs = list(runs_in(sorted(suite.rglob("[!.]*.jsonl.*"))))
        seeds = Counter(map(cell_of, runs))
        packs: dict[str, list[str]] = {}
        for run in runs:
            whole = digits.with_columns(run, digits.unpacked)
            # Runs of one training set list the same regions, which a pack then holds only once.
            name = "".join(c if c.isalnum() else "-" for c in run["training"])
            line = as_line(slim(whole, seeds[cell_of(run)], run["board"][0] in by_set))
            packs.setdefault(name, []).append(line)
        (folder := target / "scores" / suite.name).mkdir(parents=True)
        with ThreadPoolExecutor(4) as pool:
            for name, packed in zip(packs, pool.map(compressed, packs.values()), strict=True):
                (folder / f"{name}.jsonl.xz").write_bytes(packed)


class PublishedScores(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if version != "editable":  # A checkout reads results/ itself.
            copy_slim(Path(self.root) / "results", Path(self.scratch.name))
            build_data["force_include"][self.scratch.name] = "benchmark/published-scores"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
