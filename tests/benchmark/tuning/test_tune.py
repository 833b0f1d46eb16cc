"""The `tune` command, from its trials to the run that uses its winners."""

import shlex
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import benchmark
from benchmark import Adapter, InputError
from benchmark.registry import Catalogue
from benchmark.store.folder import Folder
from benchmark.store.records import Board, mean_score
from benchmark.suites import find_suite
from benchmark.tuning.winners import searched_as

MODELS = """
import numpy as np
from benchmark import Adapter, register

@register("fading")
class Fading(Adapter):
    search_space = {"rate": (-30.0, 6.0, 90.0)}

    rate: float = 0.0
    label: str = ""

    def predict_counts(self, env):
        assert self.label != "broken"
        return env.candidates * np.exp(-self.rate * env.distance / env.distance.max())

@register("drawn")
class Drawn(Fading):
    backbone = "fading"
    search_space = {"rate": (1.0, 2.0), "pull": (-3.0, 1.0, 9.0)}

    pull: float = 0.0

    def predict_counts(self, env):
        return super().predict_counts(env) * env.opportunity**self.pull

@register("control")
class Control(Fading):
    backbone = "fading"

    def predict_counts(self, env):
        return super().predict_counts(env) * env.opportunity

@register("idle")
class Idle(Fading):
    # No label changes its score, and a rate of 90 is far worse.
    search_space = {"label": ("a", "b"), "rate": (0.0, 90.0)}
"""


@pytest.fixture
def tune(lab):
    (lab.folder / "my models.py").write_text(MODELS)

    def call(models, *options, suite="quick", trials=4, status=0):
        chosen = ["--plugin", "my models.py", "--models", models, "--folds", 2, "--trials", trials]
        chosen += ["--tasks", "base"] * (suite == "quick")
        return lab.call("tune", suite, *chosen, "--jobs", 1, *options, status=status)

    return call


def follow(lab, output):
    """Run the command that `tune` ends with."""
    words = shlex.split(output.out.splitlines()[-1])
    assert words[:4] == ["python", "-m", "benchmark", "run"]
    return lab.call(*words[3:], "--seeds", 1, "--jobs", 1)


def searches(lab):
    found = Folder(lab.out).document("tuned", Board("quick"))["models"]
    return {name: own["base"] for name, own in found.items()}


def test_it_resumes_and_ends_with_a_command_that_uses_its_winner(lab, tune):
    assert "Run `tune quick`" in lab.call("run", "quick", "--tuned", status=2).err
    tune("fading", trials=2)
    done = tune("fading")
    assert "4 of 8 runs are already stored" in done.err
    assert "fading on quick/base, 2 folds, 4 trials" in done.out
    assert [line.split()[1] for line in done.out.splitlines() if "best" in line] == ["6.0"]
    follow(lab, done)
    (used,) = (run for run in Folder(lab.out).records().values() if run.board.suite == "quick")
    assert (used.model, used.training, used.settings["rate"]) == ("fading", "base", 6)
    summary = pd.read_csv(lab.out / "summary.csv").query("metric == 'row_kl'")
    assert list(summary["mean"]) == pytest.approx([mean_score(used.tests["base"], "row_kl")])


def test_the_command_keeps_the_track_the_split_the_settings_and_the_folder(lab, tune):
    flows, zones = ["origin,destination,flow"], ["zone,region,longitude,latitude,population"]
    for town in range(16):
        zones += [f"{town}-{z},{town},{8 + z / 90},{40 + town + z * z / 90},900" for z in range(3)]
        flows += [
            f"{town}-{i},{town}-{j},{90 if i == j else 3}" for i in range(3) for j in range(3)
        ]
    for name, lines in (("flows", flows), ("zones", zones)):
        (lab.folder / f"{name}.csv").write_text("\n".join(lines))
    lab.call(*lab.IMPORT)
    options = ["--inputs", "geography", "--split-seed", 3, "--set", "fading.label=it's mine"]
    follow(lab, tune("fading", *options, "--out", "my runs", "--debug", suite="towns"))
    used = [r for r in Folder("my runs").records().values() if r.board.suite == "towns"]
    assert {run.board for run in used} == {Board("towns", 3, inputs="geography")}
    assert all(run.settings == {"rate": 6, "label": "it's mine"} for run in used)


def test_it_stores_each_trials_cost_and_only_the_scores_that_it_reads(lab, tune):
    done = tune("fading", "--debug", trials=9)
    assert "allows only 4 of the 9 trials" in done.err
    search, runs = searches(lab)["fading"], list(Folder(lab.out).records().values())
    assert search["trial_count"] == len(search["trials"]) == len(runs) / 2 == 4
    for trial in search["trials"]:
        own = [run for run in runs if run.settings == trial["settings"]]
        risk = sum(mean_score(run.tests["held-out"], "row_kl") for run in own) / 2
        cost = sum(run.fit_cpu_seconds + run.predict_cpu_seconds for run in own) / 2
        assert (trial["row_kl"], trial["cpu_seconds"]) == (pytest.approx(risk), round(cost, 2))
    assert all(set(run.tests["held-out"]) == {"env", "group", "row_kl"} for run in runs)
    assert not any(run.validation for run in runs)


def test_a_dry_run_estimates_the_time_of_every_trial(lab, tune):
    tune("fading", "--debug", trials=1)
    for run in Folder(lab.out).runs().values():
        Folder(lab.out).add(replace(run, total_seconds=60))
    assert "on 1 worker: 06:00." in tune("fading", "--dry-run").out  # Three trials on two folds.


@pytest.mark.parametrize("models", ["drawn", "drawn,fading"])
def test_a_model_searches_its_own_settings_on_its_backbones_winner(lab, tune, models):
    assert "16 of 16 runs are missing" in tune(models, "--dry-run").out
    tune(models, "--debug", "--set", "fading.label=shared")
    found = searches(lab)
    assert found["fading"]["settings"] == {"rate": 6, "label": "shared"}
    tried = [trial["settings"] for trial in found["drawn"]["trials"]]
    assert {(trial["rate"], trial["label"]) for trial in tried} == {(6, "shared")}
    assert sorted(trial["pull"] for trial in tried) == [-3, 0, 1, 9]
    assert found["drawn"]["settings"]["pull"] == 1


def test_a_backbones_stored_winner_serves_until_it_is_replaced(lab, tune):
    tune("fading", "--debug", "--set", "fading.rate=2.5")
    before, done = searches(lab)["fading"], tune("drawn", "--debug", trials=2)
    assert searches(lab)["fading"] == before
    assert searches(lab)["drawn"]["settings"]["rate"] == 2.5
    assert "Tune drawn again" not in follow(lab, done).err
    tune("fading", "--debug")
    assert "Tune drawn again" in follow(lab, done).err


def test_a_control_is_not_searched_and_takes_its_probes_winner(lab, tune):
    done = tune("control", "--debug")
    assert "control takes the settings of fading" in done.err and list(searches(lab)) == ["fading"]
    follow(lab, done)
    (used,) = (run for run in Folder(lab.out).records().values() if run.board.suite == "quick")
    (entry,) = Folder(lab.out).entries()
    assert (used.model, used.settings["rate"], entry.about.trials) == ("control", 6, 4)


@pytest.mark.parametrize(
    ("suite", "searched"), [("counties", "scale-aware-mlp"), ("world", "context-mlp")]
)
def test_a_control_has_its_own_search_only_where_its_probe_has_no_row(suite, searched):
    assert searched_as("context-mlp", find_suite(suite), Catalogue()).name == searched


def test_a_synthetic_trial_is_the_mean_of_three_seeds(lab, tune):
    tune("fading", "--tasks", "base", "--debug", suite="synthetic", trials=1)
    search = Folder(lab.out).document("tuned", Board("synthetic"))["models"]["fading"]["base"]
    risks = [mean_score(r.tests["held-out"], "row_kl") for r in Folder(lab.out).records().values()]
    assert search["seeds"] == [1000, 1001, 1002] and len(risks) == 6
    assert search["trials"][0]["row_kl"] == pytest.approx(sum(risks) / 6)


def test_runners_up_run_apart_from_the_leaderboard_and_merge_apart(lab, tune):
    marks = [line for line in tune("idle", "--debug", trials=5).out.splitlines() if "-up" in line]
    assert len(marks) == 2 and not any("90" in line.split()[2] for line in marks)
    run = ["run", "quick", "--plugin", "my models.py", "--models", "idle,uniform", "--debug"]
    for place in (1, 2):
        lab.call(*run, "--seeds", 1, "--runner-up", place)
    assert "has a runner-up 3" in lab.call(*run, "--runner-up", 3, status=2).err
    lab.call("merge", "runs", "--out", "all")
    used = [list(Folder(f"all/runner-up-{place}").records().values()) for place in (1, 2)]
    assert {(r.model, r.training, r.settings["rate"]) for own in used for r in own} == {
        ("idle", "base", 0),
        ("idle", "q3", 0),
    }
    assert {own[0].settings["label"] for own in used} == {"a", "b"}
    assert not Folder("all").entries()
    shutil.copytree("runs/runner-up-2", "alone/runner-up-2")
    lab.call("merge", "alone", "--out", "more")
    assert Folder("more/runner-up-2").records() == Folder("runs/runner-up-2").records()


def test_without_a_winner_there_is_no_second_round_and_no_command(tune):
    done = tune("drawn", "--set", "fading.label=broken", trials=1, status=1)
    assert "its backbone fading has no winner" in done.err
    assert "--tuned" not in done.out


def test_a_backbone_cannot_have_a_backbone(lab, tune):
    (lab.folder / "my models.py").write_text(MODELS.replace('= "fading"', '= "drawn"'))
    assert "drawn cannot be the backbone of drawn" in tune("drawn", status=2).err


class Passed(Adapter):
    search_space = {"rate": (1.0,)}

    rate: float = 0.0

    def predict_counts(self, env):
        return env.candidates / (1 + self.rate * env.distance)


def test_a_class_that_was_passed_in_gets_advice_for_python(lab):
    tuned = benchmark.tune("quick", Passed, "base", folds=2, trials=2, debug=True)
    assert repr(tuned).endswith("call benchmark.run with the same models, and tuned=True.")
    with pytest.raises(InputError, match="one instance"):
        benchmark.tune("quick", [Passed(rate=1.0), Passed(rate=2.0)], "base")
