"""The learned models on RandSP, beside those of version 0.1.0."""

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


@pytest.mark.parametrize("version", ["0.1.0", "present"])
def test_learned_models(timed, cli, counties, tmp_path, monkeypatch, version):
    if version != "present":
        monkeypatch.setenv("PYTHONPATH", str(install_earlier(tmp_path)))
    chosen = ["--tasks", "randsp", "--models", ",".join(MODELS), "--seeds", 1, "--jobs", 2]
    timed(lambda: cli("run", "counties", *chosen))
    runs = {run.model: run for run in Folder(tmp_path / "runs").records().values()}
    made_by = {run.versions["opflow-benchmark"] for run in runs.values()}
    assert (made_by == {"0.1.0"}) == (version == "0.1.0")
    timed.notes["seconds"] = sum(map(seconds, runs.values()))
    timed.notes["seconds of the dearest four"] = sum(seconds(runs[name]) for name in DEAREST)
    for name, run in runs.items():
        timed.notes[f"{name}: seconds"] = seconds(run)
        timed.notes[f"{name}: validation Row-KL"] = mean_score(run.validation, "row_kl")
        timed.notes[f"{name}: peak memory in GB"] = run.peak_memory_mb / 1024
