"""The learned models on RandSP, beside those of version 0.1.0.

The two versions run at the same time, on a core each, since a shared host's speed can change by
half within minutes.
"""

import os
import subprocess
import sys

import pytest

from benchmark.store.folder import Folder
from benchmark.store.records import mean_score
from tests.conftest import ROOT

COMMIT = "4c13069"
DEAREST = ["diffodgen", "wedan", "netgan", "svr"]
MODELS = [
    *DEAREST,
    *("rf", "gbrt", "deep-gravity", "gmel", "opflow", "opflow-context"),
    *("raw-count-mlp", "pair-alloc-mlp", "scale-aware-mlp", "groupdro", "vrex", "irm", "dann"),
]


def install_earlier(folder):
    archive, installed = folder / "earlier.tar", folder / "earlier"
    if subprocess.run(["git", "archive", "-o", archive, COMMIT], cwd=ROOT).returncode:
        pytest.skip(f"needs the git history, with commit {COMMIT}")
    alone = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", installed]
    subprocess.run([sys.executable, "-m", "pip", "install", *alone, archive], check=True)
    return installed


def seconds(run):
    return run.fit_cpu_seconds + run.predict_cpu_seconds


def start(folder, code):
    chosen = ["--tasks", "randsp", "--models", ",".join(MODELS), "--seeds", "1", "--jobs", "1"]
    folder.mkdir()
    return subprocess.Popen(
        [sys.executable, "-m", "benchmark", "run", "counties", *chosen],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(code)},
    )


def test_learned_models(timed, counties, tmp_path):
    code = {"0.1.0": install_earlier(tmp_path), "now": ROOT}

    def both():
        started = [start(tmp_path / version, path) for version, path in code.items()]
        return [process.wait() for process in started]

    assert timed(both) == [0, 0]
    old, new = (
        {run.model: run for run in Folder(tmp_path / version / "runs").records().values()}
        for version in code
    )
    assert old["svr"].versions["opflow-benchmark"] == "0.1.0" and new["svr"].sources
    for label, names in {"all": MODELS, "the dearest four": DEAREST}.items():
        before, after = (sum(seconds(runs[name]) for name in names) for runs in (old, new))
        timed.notes[f"processor time of {label}, now / 0.1.0"] = after / before
    for version, runs in zip(code, (old, new), strict=True):
        for name, run in runs.items():
            timed.notes[f"{name}, {version}: seconds"] = seconds(run)
            timed.notes[f"{name}, {version}: validation Row-KL"] = mean_score(
                run.validation, "row_kl"
            )
            timed.notes[f"{name}, {version}: peak memory in GB"] = run.peak_memory_mb / 1024
