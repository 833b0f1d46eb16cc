"""`merge`: folders from separate machines, and packed scores."""

import shutil

from benchmark.store.folder import Folder
from benchmark.store.records import Board
from tests.processes import contents, scores, stored, summary


def test_merged_folders_equal_one_run_of_everything(lab):
    lab.run("--out", "whole", models="decay,gravity", seeds=4)
    lab.run("--out", "a", models="decay,gravity", seeds=2)
    lab.run("--out", "b", "--first-seed", 1, models="decay,gravity", seeds=3)
    Folder("b").put_document("figure-data", Board("quick"), {"points": [1, 2]})
    sources = contents(lab.folder / "a"), contents(lab.folder / "b")

    assert "8 runs in 2 files" in lab.call("merge", "a", "b").out
    lab.call("report")
    assert scores(lab.out) == scores(lab.folder / "whole")
    assert summary(lab.out) == summary(lab.folder / "whole")
    assert Folder(lab.out).document("figure-data", Board("quick")) == {"points": [1, 2]}
    assert (contents(lab.folder / "a"), contents(lab.folder / "b")) == sources

    lab.call("merge", "b", "a", "--out", "reversed")
    assert contents(lab.folder / "reversed" / "scores") == contents(lab.out / "scores")


def test_a_packed_folder_resumes_and_repacks_only_what_changed(lab):
    lab.set_faults({1: "raise"})
    lab.run(models="decay,faulty", status=1)
    loose = Folder(lab.out).records()
    lab.call("merge", "runs")
    packs = contents(lab.out / "scores")
    assert Folder(lab.out).records() == loose
    assert sorted(path.name[:6] for path in lab.out.glob("scores/quick/*")) == ["decay-", "faulty"]

    lab.set_faults({})
    lab.fitted()
    lab.run(models="decay,faulty")
    assert lab.fitted() == [("faulty", 1)]
    lab.call("merge", "runs")
    repacked = contents(lab.out / "scores")
    assert len(repacked) == 2 and [name[:11] for name in packs if name in repacked] == [
        "quick/decay"
    ]
    assert [run.status for run in stored(lab.out)] == ["ok"] * 4


def test_a_finished_run_beats_a_later_failure(lab):
    lab.run("--out", "a", models="faulty")
    lab.set_faults({0: "raise"})
    lab.run("--out", "b", models="faulty", status=1)
    lab.call("merge", "a", "b")
    assert scores(lab.out) == scores(lab.folder / "a")


def test_folders_with_other_settings_never_mix_and_pruning_drops_the_replaced(lab):
    lab.run("--out", "a", seeds=1)
    lab.run("--out", "b", "--set", "decay.reach=5", seeds=3)
    lab.run("--out", "c", "--first-seed", 1, seeds=1)
    warnings = lab.call("merge", "a", "b", "c").err
    assert "decay on quick (base) with different code, settings or data" in warnings
    assert "3 runs are of code" in warnings and len(stored(lab.out)) == 5
    lab.call("report")
    table = summary(lab.out)
    assert table["decay", "base"]["seeds"] == "2"

    lab.call("merge", "runs", "--prune")
    lab.call("report")
    assert scores(lab.out) == scores(lab.folder / "a") | scores(lab.folder / "c")
    assert summary(lab.out) == table


def test_searches_from_several_folders_add_up_and_survive_pruning(lab):
    def tune(model, task, out):
        chosen = ["--plugin", lab.plugin, "--models", model, "--tasks", task, "--out", out]
        lab.call("tune", "quick", *chosen, "--folds", 2, "--trials", 2, "--jobs", 1)

    tune("decay", "base", "a")
    tune("decay", "q3", "b")
    lab.call("merge", "a", "b", "--prune")
    assert Folder(lab.out).document("tuned", Board("quick"))["models"]["decay"].keys() == {
        "base",
        "q3",
    }
    assert scores(lab.out) == scores(lab.folder / "a") | scores(lab.folder / "b")


def test_the_newer_search_is_kept_whichever_folder_is_named_last(lab):
    def tune(trials, out):
        chosen = ["--plugin", lab.plugin, "--models", "decay", "--tasks", "base", "--out", out]
        lab.call("tune", "quick", *chosen, "--folds", 2, "--trials", trials, "--jobs", 1)

    tune(2, "old")
    assert "searches" not in lab.call("merge", "old").err + lab.call("merge", "old").err
    tune(3, "new")
    newer = Folder("new").document("tuned", Board("quick"))
    for folders in ("new", "old"), ("old", "new"):
        said = lab.call("merge", *folders, "--out", out := "-".join(folders)).err
        assert "different searches of decay on quick. The newest, that of new," in said
        assert Folder(out).document("tuned", Board("quick")) == newer


def test_pruning_spares_finished_runs_until_their_replacements_have_finished(lab):
    lab.run(models="faulty")
    good = {run.key for run in stored(lab.out)}
    lab.edit("steering.py", "POWER = 2", "POWER = 3")
    lab.set_faults({1: "raise"})
    lab.run(models="faulty", status=1)
    assert "2 outdated runs are kept" in lab.call("merge", "runs", "--prune").err
    assert good < {run.key for run in stored(lab.out)}
    lab.set_faults({})
    lab.run(models="faulty")
    lab.call("merge", "runs", "--prune")
    assert len(stored(lab.out)) == 2 and not good & {run.key for run in stored(lab.out)}


def test_a_merge_that_stopped_before_tidying_up_is_completed(lab):
    lab.run()
    loose = shutil.copytree(lab.out, lab.folder / "loose")
    lab.call("merge", "runs")
    packed = contents(lab.out)
    shutil.copytree(loose, lab.out, dirs_exist_ok=True)
    assert scores(lab.out) == scores(loose)
    lab.call("merge", "runs")
    assert contents(lab.out) == packed


def test_a_reader_loses_no_run_to_a_merge_under_way(lab, monkeypatch):
    lab.run()
    whole, listed = scores(lab.out), [Folder(lab.out).score_files()]
    lab.call("merge", "runs")
    listed.append(Folder(lab.out).score_files())
    monkeypatch.setattr(Folder, "score_files", lambda _: listed.pop(0))
    assert scores(lab.out) == whole


def test_a_folder_without_scores_is_named(lab):
    assert "absent holds no scores" in lab.call("merge", "absent", status=2).err
    assert not lab.out.exists()
