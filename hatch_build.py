"""Puts a small copy of `results/` in the wheel: the published scores, for `--published`.

It is an ordinary results folder. Every run keeps its mean scores, and each environment keeps the
few digits that paired comparisons need. The project's packages cannot be imported during a build.
"""

import json
import runpy
import shutil
import tempfile
from pathlib import Path
from statistics import fmean
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

packs = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "benchmark/store/packs.py")))

BITS = 10, 5
"""The binary digits that are kept of a score that tables print finely, and of any other."""


def slim(run: dict[str, Any]) -> dict[str, Any]:
    """Without what only the published report shows, and with validation scores as their means."""
    scores = run["validation"]
    defined = {name: [v for v in scores.get(name, ()) if v is not None] for name in packs.HEADLINE}
    means = {name: [fmean(values)] for name, values in defined.items() if values}
    return run | {"validation": means, "diagnostics": {}, "curve": []}


def copy_slim(source: Path, target: Path) -> None:
    for part in ("entries", "carried", "timed"):
        if (source / part).is_dir():
            shutil.copytree(source / part, target / part)
    # A model's seeds compress best side by side, so its packs become one.
    by_model: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for path in sorted(source.glob("scores/*/*.parquet")):
        table = packs.from_bytes(path.read_bytes())
        version = json.loads(table.schema.metadata[packs.KEY])
        name = path.stem.rpartition("-")[0]
        by_model.setdefault((path.parent.name, name), []).extend(packs.runs_in(table))
    for (suite, name), runs in by_model.items():
        if not suite.startswith("tune-"):
            table = packs.shortened(packs.as_table([*map(slim, runs)], version), *BITS)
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
