"""Setting a user's model beside the published scores."""

import math

import numpy as np
import pandas as pd
import pytest

import benchmark
from benchmark.store.folder import Folder
from benchmark.store.records import TRIALS, mean_score
from hatch_build import copy_slim
from tests.conftest import ROOT
from tests.processes import stored, summary

TOWNS = {"suite": "towns", "seeds": 1}


@pytest.fixture
def lab(lab, monkeypatch):
    """With the scores of two laws on `towns` as the published ones."""
    lab.import_towns()
    lab.run("--out", "shipped", models="gravity,uniform", **TOWNS)
    monkeypatch.setattr("benchmark.store.folder.PLACES", (lab.folder / "shipped",))
    return lab


def test_only_what_is_not_published_runs_and_all_is_ranked_together(lab):
    printed = lab.run("--published", models="decay,gravity", **TOWNS).out
    assert {run.model for run in stored(lab.out)} == {"decay"}
    cells, theirs = summary(lab.out), summary(lab.folder / "shipped")
    assert theirs.items() < cells.items() and all(model in printed for model, _ in cells)
    found = benchmark.load_results("runs", published=True).cells
    assert {c.model: c.published for c in found} == {
        "decay": False,
        "gravity": True,
        "uniform": True,
    }
    assert [cell.model for cell in benchmark.load_results("runs").cells] == ["decay"]
    assert {cell.model for cell in benchmark.load_results().cells} == {"gravity", "uniform"}


def test_with_no_models_named_only_the_users_own_run(lab):
    lab.call("run", "towns", "--published", "--sweep", "gravity.decay=power", "--jobs", 1)
    assert {run.model for run in stored(lab.out)} == {"gravity[decay=power]"}


def test_other_settings_are_not_covered(lab):
    lab.run("--published", "--set", "gravity.decay=power", models="gravity", **TOWNS)
    assert (
        summary(lab.out)["gravity", "regions"]
        != summary(lab.folder / "shipped")["gravity", "regions"]
    )


def test_a_run_that_would_repeat_published_work_mentions_the_option(lab):
    assert (
        "3 of these runs repeat published"
        in lab.run("--dry-run", models="decay,gravity", **TOWNS).err
    )
    assert "--published" not in lab.run("--dry-run", **TOWNS).err


@pytest.mark.parametrize(
    "other", [["--split-seed", 1], ["--given", "outflows"], ["--inputs", "geography"]]
)
def test_another_split_or_track_is_refused(lab, other):
    assert "cannot be compared" in lab.run("--published", *other, status=2, **TOWNS).err
    assert not lab.fits()


def test_another_version_of_the_data_is_refused(lab):
    lab.import_towns(first_seed=3)
    assert "not the version" in lab.run("--published", status=2, **TOWNS).err and not lab.fits()
    lab.run(**TOWNS)
    assert "The data of decay" in lab.call("report", "--published", status=2).err


def test_the_wheels_copy_is_small_and_has_the_published_means(tmp_path):
    copy_slim(ROOT / "results", tmp_path / "slim")
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.*")) < 12e6
    slim = Folder(tmp_path / "slim").runs()
    stored = Folder(ROOT / "results").runs()
    whole = {key: run for key, run in stored.items() if not key.board.suite.startswith(TRIALS)}
    assert slim.keys() == whole.keys()
    for key, run in whole.items():
        for condition, scores in run.tests.items():
            for metric in ("row_kl", "rmse"):
                found = mean_score(slim[key].tests[condition], metric)
                assert math.isclose(found, mean_score(scores, metric), rel_tol=1e-6)
    slim, whole = benchmark.load_results(tmp_path / "slim"), benchmark.load_results()
    pd.testing.assert_frame_equal(slim.scores, whole.scores, rtol=1e-5, atol=1e-6)
    paired = [one.compare("opflow", "pair-alloc-mlp", "row_kl") for one in (slim, whole)]
    pd.testing.assert_frame_equal(*(one[["ci_low", "ci_high"]] for one in paired), atol=2e-4)
    # VREx is nearly the MLP, so their interval rests on how each county varies between seeds.
    for model, metric in [("opflow", "row_kl"), ("vrex", "row_kl"), ("vrex", "row_cpc")]:
        paired = [one.compare(model, "pair-alloc-mlp", metric) for one in (slim, whole)]
        np.testing.assert_allclose(*(one.ci_high - one.ci_low for one in paired), rtol=0.02)
