"""Whole runs, through the command line."""

import pytest

from benchmark.store.folder import Folder


@pytest.mark.parametrize("model", ["opflow", "pair-alloc-mlp"])
def test_randsp(timed, cli, counties, tmp_path, model):
    timed(lambda: cli("run", "counties", "--tasks", "randsp", "--models", model, "--seeds", 1))
    (record,) = Folder(tmp_path / "runs").records().values()
    # The run alone: starting Python and writing the report would flatter the ratio.
    timed.notes["seconds"] = record.total_seconds
    timed.notes["steps taken"] = record.diagnostics["steps_taken"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_synthetic_suite(timed, cli, tmp_path, jobs):
    timed(lambda: cli("run", "synthetic", "--seeds", 2, "--jobs", jobs))
    records = Folder(tmp_path / "runs").records().values()
    inside = sum(record.fit_seconds + record.predict_seconds for record in records)
    timed.notes["share outside fitting and predicting"] = 1 - inside / jobs / timed.notes["seconds"]
