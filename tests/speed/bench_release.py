"""Whole commands, beside an earlier release or beside the least that they could take."""

import os
import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.towns import zone_table

RELEASE = "d0aba9d"
"""Version 0.2.0."""


def install_release(folder):
    archive, installed = folder / "release.tar", folder / "release"
    if subprocess.run(["git", "archive", "-o", archive, RELEASE, ":!results"], cwd=ROOT).returncode:
        pytest.skip(f"needs the git history, with commit {RELEASE}")
    subprocess.run(["tar", "-xf", archive, f"--one-top-level={installed}"], check=True)
    return installed


def python(arguments, folder, code=ROOT):
    """The processor seconds of a new process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": str(code)}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


@pytest.mark.parametrize("way", ["0.2.0", "now", "survey"])
def test_pretrained(timed, tmp_path, way):
    zones = zone_table([f"z{at}" for at in range(3000)])
    zones.to_csv(tmp_path / "zones.csv", index=False)
    by_place, random = zones.sort_values("lon")["id"].to_numpy(), np.random.default_rng(0)
    origins = random.integers(3000, size=30_000)
    near = (origins + random.laplace(0, 100, len(origins)).round().astype(int)) % 3000
    trips = pd.DataFrame({"origin": by_place[origins], "destination": by_place[near]})
    trips.to_csv(tmp_path / "survey.csv", index=False)
    command = "-m benchmark predict --model pretrained --zones zones.csv --out od.parquet"
    command += " --survey survey.csv --flow-factor 100" if way == "survey" else ""
    code = install_release(tmp_path) if way == "0.2.0" else ROOT
    python(["-m", "benchmark", "list", "pretrained"], tmp_path, code)  # Compiles the modules.
    timed.notes["processor seconds"] = timed(lambda: python(command.split(), tmp_path, code))


@pytest.mark.parametrize(
    "arguments",
    [["-c", "import pandas, scipy.stats"], ["-m", "benchmark", "table", "--published"]],
    ids=["imports", "table"],
)
def test_starting(timed, tmp_path, arguments):
    times = []
    timed(lambda: times.append(python(arguments, tmp_path)), 3)
    timed.notes["seconds"] = np.median(times[1:])
