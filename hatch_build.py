"""Puts a small copy of `results/` in the wheel: the published scores, for `--published`.

It is an ordinary results folder. Every run keeps its mean scores, and each environment keeps what
paired comparisons need. The project's packages cannot be imported during a build.
"""

import json
import runpy
import shutil
import tempfile
from pathlib import Path
from statistics import fmean
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

packs = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "benchmark/store/packs.py")))

MEAN_BITS, TOTAL_BITS = 10, 21
"""The binary digits that are kept of an environment's mean over seeds, and of a run's total."""
FINE, COARSE = 1.0, 3.0
"""The steps in which Row-KL and the other metrics vary between seeds, in typical deviations."""
FACTS = (*packs.RESERVED, "zones", "origins")


def slim(run: dict[str, Any]) -> dict[str, Any]:
    """Without what only the published report shows, and with validation scores as their means."""
    scores = run["validation"]
    defined = {name: [v for v in scores.get(name, ()) if v is not None] for name in packs.HEADLINE}
    means = {name: [fmean(values)] for name, values in defined.items() if values}
    return run | {"validation": means, "diagnostics": {}, "curve": []}


def in_steps(
    shares: np.ndarray, cells: np.ndarray, places: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each share as its place's level plus a whole number of steps, both in units of a step.

    A step is about `width` times the cell's typical deviation between seeds. Each place keeps its
    mean over seeds, and each cell its sum of squared deviations.
    """
    finite = np.isfinite(shares)

    def mean(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return packs.ratio(packs.sums(values * finite, keys), packs.sums(finite, keys))

    def spread(values: np.ndarray) -> np.ndarray:
        return np.sqrt(mean((values - mean(values, places)) ** 2, cells))

    known = np.where(finite, shares, 0.0)
    usual, typical = mean(known, places), spread(known)
    varies = finite & (typical > 1e-9 * mean(known, cells))
    steps = np.rint(packs.ratio(known - usual, width * typical) * varies).clip(-127, 127)
    kept = spread(steps)
    level = usual * np.where(kept > 0, packs.ratio(kept, typical), 1.0) - mean(steps, places)
    return np.where(finite, level, shares), steps


def condensed(table: pa.Table) -> pa.Table:
    """The pack with only what a paired interval rests on: each run's totals, each environment's
    mean over seeds, and coarse deviations from those, which take about a bit each."""
    # Run after run, the levels repeat, and so take no space.
    table = table.take(np.argsort(table["block"].to_numpy(), kind="stable"))
    block = table["block"].to_numpy()
    placed = table.append_column("at", [np.arange(len(block)) - np.searchsorted(block, block)])
    cell = *packs.BOARD, "training", "part", "condition", "group"
    cells, places = packs.alike(placed, *cell), packs.alike(placed, *cell, "env", "at")
    groups = packs.alike(table, "block", "group")
    first = np.zeros(len(table), bool)
    first[np.unique(groups, return_index=True)[1]] = True
    for at, field in enumerate(table.schema):
        if (name := field.name) in FACTS or pa.types.is_string(field.type):
            continue
        values = np.asarray(table[at].to_numpy(), float)
        totals = packs.sums(values, groups)
        shares = values / np.where(totals == 0, 1.0, totals)
        level, steps = in_steps(shares, cells, places, FINE if name == "row_kl" else COARSE)
        level, totals = packs.rounded(level, MEAN_BITS), packs.rounded(totals, TOTAL_BITS)
        table = table.set_column(at, name, pa.array(level, mask=np.isnan(values)))
        table = table.append_column(name + packs.STEP, [(steps + packs.NO_STEP).astype(np.uint8)])
        table = table.append_column(name + packs.TOTAL, pa.array(totals, mask=~first))
    return table


def copy_slim(source: Path, target: Path) -> None:
    for part in ("entries", "carried", "timed"):
        if (source / part).is_dir():
            shutil.copytree(source / part, target / part)
    # A model's seeds share their levels, so its packs become one.
    by_model: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for path in sorted(source.glob("scores/*/*.parquet")):
        table = packs.from_bytes(path.read_bytes())
        version = json.loads(table.schema.metadata[packs.KEY])
        name = path.stem.rpartition("-")[0]
        by_model.setdefault((path.parent.name, name), []).extend(packs.runs_in(table))
    for (suite, name), runs in by_model.items():
        if not suite.startswith("tune-"):
            table = condensed(packs.as_table([*map(slim, runs)], version))
            (folder := target / "scores" / suite).mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.parquet").write_bytes(packs.as_bytes(table))


class PublishedScores(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if version != "editable":  # A checkout reads results/ itself.
            copy_slim(Path(self.root) / "results", Path(self.scratch.name))
            build_data["force_include"][self.scratch.name] = "benchmark/published-scores"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
