"""`carry-over` keeps runs across a harmless edit, and across no other."""

import shutil
import subprocess
from dataclasses import replace

import pytest

from benchmark.runs import carry_over
from benchmark.store.folder import Folder
from tests.conftest import ROOT
from tests.processes import contents, stored, summary

RENAMED = (
    "models.py",
    "env):\n        return env.candidates / (self.reach * self.stretch + env.distance)",
    "place):\n        return place.candidates / (self.reach * self.stretch + place.distance)",
)
FORMULA = ("steering.py", "POWER = 2", "POWER = 2.001")


def carry(lab, *options, status=0):
    lab.fitted()
    return lab.call("carry-over", "--plugin", lab.plugin, *options, status=status).out


def test_a_renamed_variable_is_accepted_after_a_few_repeats(lab):
    lab.run("--tasks", "base,q3", seeds=3)
    before, files = summary(lab.out), contents(lab.out / "scores")
    assert "6 current" in carry(lab) and not lab.fits()
    lab.edit(*RENAMED)
    assert "¶" in lab.call("report").out
    assert "6 unproved" in carry(lab, "--dry-run") and not lab.fits()

    assert "6 kept" in carry(lab) and len(lab.fitted()) == 3
    report = lab.call("report").out
    assert "¶" not in report and "° Rests on runs of earlier code" in report
    lab.run("--tasks", "base,q3", seeds=1)
    assert not lab.fits() and contents(lab.out / "scores") == files
    assert summary(lab.out) == {cell: row | {"marks": "°"} for cell, row in before.items()}

    lab.run(seeds=4)
    assert lab.fitted() == [("decay", 3)] and summary(lab.out)["decay", "base"]["seeds"] == "4"
    lab.call("merge", "runs", "--prune")
    assert len(stored(lab.out)) == 7


def test_a_changed_formula_is_refused_and_named(lab):
    lab.run()
    lab.edit(*FORMULA)
    text = carry(lab, status=1)
    assert "2 changed" in text and "scores differ: the mean test Row-KL went from" in text
    assert "Edited: steering" in text and not (lab.out / "carried").exists()
    assert "2 of 2 runs are missing" in lab.run("--dry-run").out


@pytest.mark.parametrize(
    "where",
    ["self.seed == 3", "self.seed == 0", *(f"train[0].env.name == 'region{k}'" for k in range(3))],
)
def test_an_edit_that_shows_in_one_fold_or_at_one_end_of_the_seeds_is_refused(lab, where):
    lab.import_towns()
    lab.run(suite="towns", seeds=4)
    lab.edit("models.py", 'hash("zone") % 7', f'hash("zone") % 7 + ({where})')
    assert "12 changed" in carry(lab, status=1)


def test_a_proof_of_one_cheap_run_is_tried_again_and_withdrawn(lab, monkeypatch):
    lab.run(seeds=3)
    lab.edit("models.py", 'hash("zone") % 7', 'hash("zone") % 7 + self.seed')
    with monkeypatch.context() as patch:
        witnesses = carry_over.witnesses
        patch.setattr(carry_over, "witnesses", lambda *given: list(witnesses(*given))[-1:])
        assert "3 kept" in carry(lab)
    assert "3 changed" in carry(lab, status=1)
    assert "3 of 3 runs are missing" in lab.run("--dry-run", seeds=3).out


def test_proofs_chain_and_hold_when_an_edit_is_undone(lab):
    lab.run()
    original = lab.plugin.read_text()
    for edit in (RENAMED, ("models.py", "it needs a coastline", "it needs a shore")):
        lab.edit(*edit)
        assert "2 kept" in carry(lab)
    lab.plugin.write_text(original)
    lab.fitted()
    assert "¶" not in lab.run(seeds=3).out and lab.fitted() == [("decay", 2)]
    assert summary(lab.out)["decay", "base"]["seeds"] == "3"


def test_each_choice_of_settings_needs_its_own_proof(lab):
    lab.run("--sweep", "decay.reach=1,9", seeds=1)
    lab.edit("models.py", "(self.reach * self", "(min(self.reach, 5) * self")
    rows = [line.split()[1:4] for line in carry(lab, status=1).splitlines()[1:-1]]
    assert rows == [["decay[reach=1]", "1", "kept"], ["decay[reach=9]", "1", "changed"]]


def test_a_new_setting_is_carried_and_a_changed_preset_is_not(lab):
    lab.run()
    lab.edit("models.py", "    reach: float = 0.3", "    reach: float = 0.3\n    spare: int = 1")
    assert "2 kept" in carry(lab) and "Nothing is missing" in lab.run("--dry-run").out
    lab.edit("models.py", "    reach: f", '    presets = {"synthetic": {"spare": 2}}\n    reach: f')
    assert "¶" in lab.call("report").out
    assert "shipped settings changed: spare from 1 to 2" in carry(lab, status=1) and not lab.fits()


def test_carried_runs_join_those_that_the_new_code_made_elsewhere(lab):
    lab.run()
    lab.edit(*RENAMED)
    carry(lab)
    lab.run("--first-seed", 2, "--out", "other")
    lab.call("merge", "runs", "--out", "other", "--prune")
    lab.call("report", "other")
    assert summary(lab.folder / "other")["decay", "base"]["seeds"] == "4"


def test_trials_are_carried_too(lab):
    tune = ["tune", *lab.order(seeds=1)[1:], "--folds", 2, "--trials", 2]
    lab.call(*tune)
    lab.edit(*RENAMED)
    assert "0 changed, 0 unproved" in carry(lab) and len(lab.fitted()) == 3
    assert "Nothing is missing" in lab.call(*tune, "--dry-run").out


def as_from_another_processor(folder):
    for run in stored(folder):
        run.tests["base"]["row_kl"][0] += 1e-8
        Folder(folder).add(replace(run, versions=run.versions | {"processor": "another"}))


def test_on_another_processor_the_earlier_code_is_run_here_too(lab):
    lab.run()
    as_from_another_processor(lab.out)
    earlier = shutil.copytree(lab.plugin.parent, lab.folder / "earlier") / "models.py"
    lab.edit(*FORMULA)
    assert "2 changed" in carry(lab, "--old", earlier, status=1)
    lab.edit("steering.py", "2.001", "1 + 1")
    assert "equal the earlier plugin, run here" in carry(lab, "--old", earlier)


@pytest.mark.skipif(not shutil.which("git"), reason="it needs git")
def test_git_remembers_the_earlier_plugin(lab, monkeypatch):
    monkeypatch.setattr("benchmark.runs.earlier._is_checkout", lambda: False)
    lab.run()
    as_from_another_processor(lab.out)
    text = lab.plugin.read_text()
    lab.edit(*RENAMED)
    assert "name its code with --old" in carry(lab, status=1)
    lab.plugin.write_text(text)
    for command in ("init", "add .", "-c user.name=a -c user.email=a@b commit -m first"):
        subprocess.run(
            ["git", *command.split()], cwd=lab.plugin.parent, check=True, capture_output=True
        )
    lab.edit(*RENAMED)
    assert "equal commit" in carry(lab)


def test_a_folder_of_the_first_release_is_carried_over_on_any_processor(lab):
    """Git supplies that release, which makes the runs here; they are then said to be foreign."""
    packed = subprocess.run(
        ["git", "archive", "4c13069", "--", ":!results", ":!tests"],
        cwd=ROOT,
        capture_output=True,
        check=False,
    )
    if packed.returncode:
        pytest.skip("this copy has no git history")
    (lab.folder / "release.tar").write_bytes(packed.stdout)
    shutil.unpack_archive(lab.folder / "release.tar", release := lab.folder / "release")
    arguments = ["run", "--models", "gravity", "--tasks", "base", "--seeds", 2, "--out", lab.out]
    lab.launch("-m", "benchmark", *arguments, folder=release).finish()
    as_from_another_processor(lab.out)
    assert "equal 4c13069, run here" in carry(lab, "--old", "4c13069")
    assert "Nothing is missing" in lab.call(*arguments, "--dry-run").out


def test_bad_input_is_named(lab):
    assert "holds no scores" in lab.call("carry-over", status=2).err
    lab.run(seeds=1)
    assert "name its file with --plugin" in lab.call("carry-over", status=1).out
    assert "expected a checkout" in lab.call("carry-over", "--old", "nothing", status=2).err


def test_repeat_tells_the_same_from_changed_scores_and_code(lab):
    def repeat(*flags, status):
        return "".join(lab.call("repeat", "--plugin", lab.plugin, *flags, status=status))

    lab.run(seeds=1)
    assert "scores are the same" in repeat(status=0)
    as_from_another_processor(lab.out)
    assert "Pass --any-processor" in repeat(status=2)
    assert "scores differ, in row_kl" in repeat("--any-processor", status=1)
    lab.edit(*RENAMED)
    assert "its code or data has changed" in repeat("--any-processor", status=1)


def test_a_new_citation_reaches_the_row_without_any_repeat(lab):
    lab.run()
    lab.edit("models.py", "    reach: f", '    citation = "Someone (2020)"\n    reach: f')
    assert "2 current" in carry(lab) and not lab.fits()
    (entry,) = Folder(lab.out).entries()
    assert (entry.about.citation, entry.requests[0].seeds) == ("Someone (2020)", [0, 1])
