"""`run` from end to end: resuming, staleness, failures, seeds and provenance."""

import platform
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmark.registry import Catalogue
from benchmark.runs.plan import Order, plan
from benchmark.store.folder import Folder
from benchmark.suites import find_suite
from tests.processes import contents, scores, stored, summary


def decay(*seeds):
    return [("decay", seed) for seed in seeds]


def test_running_again_does_only_what_is_missing(lab):
    first = lab.run()
    assert lab.fitted() == decay(0, 1)
    before = contents(lab.out / "scores")

    again = lab.run()
    assert lab.fitted() == []
    assert again.out == first.out and "2 of 2 runs are already stored" in again.err

    next((lab.out / "scores").rglob("*seed0*")).unlink()
    lab.run(seeds=3)
    assert lab.fitted() == decay(0, 2)
    assert len(contents(lab.out / "scores").items() & before.items()) == 1

    lab.run("--first-seed", 5, seeds=1)
    assert lab.fitted() == decay(5)
    assert summary(lab.out)["decay", "base"]["seeds"] == "4"


def test_tasks_that_share_training_data_share_a_fit(lab):
    lab.run()
    lab.fitted()
    lab.run("--tasks", "q2")
    assert lab.fitted() == []
    assert summary(lab.out).keys() == {("decay", "base"), ("decay", "q2")}


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("models.py", "1 + self.early", "20 + self.early"),
        ("models.py", "reach: float = 0.3", "reach: float = 0.05"),
        ("steering.py", "POWER = 2", "POWER = 3.5"),
    ],
)
def test_an_edit_never_returns_an_earlier_score(lab, file, old, new):
    lab.run(seeds=3)
    lab.fitted()
    before = {run.seed: run for run in stored(lab.out)}
    lab.edit(file, old, new)
    lab.run(seeds=2)

    assert lab.fitted() == decay(0, 1)
    fresh = [run for run in stored(lab.out) if run.code != before[0].code]
    assert all(run.tests != before[run.seed].tests for run in fresh)
    # The third seed is stored, but for the earlier code.
    cell = summary(lab.out)["decay", "base"]
    assert cell["seeds"] == "2"
    assert float(cell["mean"]) == pytest.approx(np.mean([r.tests["base"]["row_kl"] for r in fresh]))


def test_a_cell_holds_one_choice_of_settings_and_earlier_ones_are_kept(lab):
    lab.run(seeds=3)
    shipped = summary(lab.out)["decay", "base"]
    lab.fitted()

    lab.run("--set", "decay.reach=5")
    changed = summary(lab.out)["decay", "base"]
    assert lab.fitted() == decay(0, 1)
    assert changed["seeds"] == "2" and changed["mean"] != shipped["mean"]

    lab.run("--set", "decay.reach=0.30", seeds=3)
    assert lab.fitted() == []
    assert summary(lab.out)["decay", "base"] == shipped


def test_a_request_wins_its_cell_even_if_the_last_came_from_a_clock_that_was_ahead(lab):
    lab.run()
    (entry,) = (lab.out / "entries").rglob("*.json")
    entry.write_text(re.sub(r'"asked": "\d{4}', '"asked": "2999', entry.read_text()))
    lab.run("--set", "decay.reach=5", seeds=1)
    assert summary(lab.out)["decay", "base"]["seeds"] == "1"


def test_an_edited_model_leaves_the_printed_leaderboard_until_it_runs_again(lab):
    lab.run()
    assert "decay" in lab.run(models="uniform").out
    lab.edit("steering.py", "POWER = 2", "POWER = 3.5")
    output = lab.run(models="uniform")
    assert "decay" not in output.out and "code changed since they ran: decay" in output.err


def test_only_the_meaning_of_code_enters_its_fingerprint(lab):
    def fingerprint():
        return Catalogue([lab.plugin])["decay"].fingerprint()

    package = lab.plugin.with_name("parts")
    package.mkdir()
    (package / "__init__.py").write_text("SIZE = 1")
    (package / "piece.py").write_text("")
    lab.edit("steering.py", "POWER = 2", "import parts.piece\nPOWER = 2")
    seen = [fingerprint()]
    lab.edit("models.py", "    reach: float = 0.3", '    reach:  float = .3  # Near.\n    "Text."')
    assert fingerprint() == seen[0]

    lab.edit("models.py", "counts[1:]", "counts[:1]")
    seen.append(fingerprint())
    (package / "__init__.py").write_text("SIZE = 2")
    assert len({*seen, fingerprint()}) == 3


def test_code_that_is_edited_during_a_command_is_not_stored_as_the_old(lab):
    hold = lab.hold(0)
    lab.set_faults({0: "exit-3"})  # The next run gets a new worker, which reads the edited file.
    driver = lab.start(models="faulty")
    driver.wait_until(lab.fits, "a fit is under way")
    lab.edit("steering.py", "POWER = 2", "POWER = 3.5")
    hold.unlink()
    assert "seed 1: The worker's code for faulty differs" in driver.finish(status=1)
    assert [run.status for run in stored(lab.out)] == ["failed", "failed"]


def test_replaced_data_is_run_again_and_never_stored_as_the_old(lab):
    lab.import_towns()
    hold = lab.hold(0)
    driver = lab.start(suite="towns", seeds=1)
    driver.wait_until(lab.fits, "a fit is under way")
    lab.import_towns(first_seed=3)
    hold.unlink()
    assert "The worker's data for towns differs" in driver.finish(status=1)
    assert sorted(run.status for run in stored(lab.out)) == ["failed", "failed", "ok"]

    lab.fitted()
    lab.run(suite="towns", seeds=1)
    assert lab.fitted() == decay(0, 0, 0)


def test_failures_are_recorded_with_their_cause_and_the_others_finish(lab):
    causes = {
        "raise": r"ZeroDivisionError: division by zero \(models.py, line \d+",
        "interrupt": "KeyboardInterrupt",
        "sys-exit": "SystemExit",
        "nan": "predict_counts for '.*' gave NaN",
        "negative": "gave negative values",
        "shape": r"gave shape \(79, 80\)",
    }
    lab.set_faults(dict(enumerate(causes)))
    output = lab.run(models="faulty,decay", seeds=7, status=1)

    runs = {(run.model, run.seed): run for run in stored(lab.out)}
    for seed, cause in enumerate(causes.values()):
        run = runs.pop(("faulty", seed))
        assert run.status == "failed" and not run.tests
        assert re.search(cause, run.cause) and str(lab.folder) not in run.cause
        assert re.search(f"faulty on quick/base, seed {seed}: .*{cause}", output.err)
    assert [run.status for run in runs.values()] == ["ok"] * 8
    assert "6 of 14 runs failed" in output.err
    cells = summary(lab.out)
    assert (cells["faulty", "base"]["status"], cells["faulty", "base"]["seeds"]) == ("partial", "1")
    assert cells["decay", "base"]["status"] == "ok"


def test_a_model_that_does_not_apply_is_no_failure_and_is_not_asked_twice(lab):
    lab.run(models="choosy")
    assert {run.cause for run in stored(lab.out)} == {"it needs a coastline"}
    assert summary(lab.out)["choosy", "base"]["status"] == "not-applicable"
    lab.fitted()
    lab.run(models="choosy")
    assert lab.fitted() == []


def test_scores_depend_on_the_seed_but_not_on_jobs_or_other_models(lab):
    lab.run("--out", "alone", seeds=4)
    lab.run("--out", "crowd", "--tasks", "base,q3", models="gravity,chatty,decay", seeds=4, jobs=3)
    lab.run("--out", "late", "--first-seed", 3, seeds=1)
    alone = scores(lab.folder / "alone")
    assert len({str(found) for found in alone.values()}) == 4
    assert alone.items() <= scores(lab.folder / "crowd").items()
    assert scores(lab.folder / "late").items() <= alone.items()


def test_standard_output_holds_results_only(lab):
    output = lab.run(models="chatty")
    assert "printed" not in output.out and "Row-KL" in output.out
    assert "printed by Python" in output.err and "printed by a library" in output.err


def test_a_stored_run_says_where_it_came_from(lab):
    began = datetime.now(UTC)
    lab.run("--set", "decay.reach=2", seeds=1)
    (run,) = stored(lab.out)
    assert (run.board.suite, run.model, run.training, run.seed) == ("quick", "decay", "base", 0)
    assert run.settings == {"reach": 2.0} and run.device == "cpu"
    assert run.code == Catalogue([lab.plugin])["decay"].fingerprint()
    assert re.fullmatch(r"[0-9a-f]{16}\.[0-9a-f]{16}", run.data)
    assert run.versions["python"] == platform.python_version()
    assert run.versions["numpy"] == np.__version__
    assert {"platform", "processor", "scipy", "torch"} <= run.versions.keys()
    assert len(run.validation["row_kl"]) == 2
    assert len(set(run.tests["base"]["env"])) == len(run.tests["base"]["row_kl"]) == 4
    assert 0 < run.fit_seconds < run.fit_seconds + run.predict_seconds < run.total_seconds
    assert run.peak_memory_mb > 10
    assert began < datetime.fromisoformat(run.finished) < datetime.now(UTC)


def test_processor_time_leaves_out_waiting(lab):
    lab.edit("models.py", "steering.report_and_wait(self)", "time.sleep(0.3); sum(range(10**6))")
    lab.run(seeds=1)
    (run,) = stored(lab.out)
    assert 0 < run.fit_cpu_seconds < run.fit_seconds - 0.2


@pytest.mark.parametrize(
    ("mistake", "hint"),
    [
        (["--models", "decay,gravty"], "Did you mean 'gravity'?"),
        (["--tasks", "bse"], "Did you mean 'base'?"),
        (["--set", "decay.raech=1"], "Did you mean 'reach'?"),
        (["--set", "decay.reach=far"], "expected a number"),
        (["--plugin", "absent.py"], "absent.py: No such file"),
    ],
)
def test_a_mistake_is_named_before_any_training(lab, mistake, hint):
    assert hint in lab.run(*mistake, status=2).err
    assert not lab.fits() and not lab.out.exists()


def test_exit_statuses_reach_the_shell(lab, cli):
    lab.set_faults({1: "raise"})
    cli(*lab.order(models="faulty", seeds=1), status=0)
    cli(*lab.order(models="faulty", seeds=2), status=1)
    assert "Did you mean 'quick'?" in cli("run", "quik", status=2).stderr
    assert "HOST:PORT" in cli("run", "--scheduler", "nowhere", status=2).stderr


def test_a_dry_run_lists_what_is_missing_and_estimates_from_earlier_runs(lab):
    assert re.search(
        r"decay +base +2 +unknown\n2 of 2 runs are missing.\n$", lab.run("--dry-run").out
    )
    assert not lab.out.exists()

    lab.run("--tasks", "base,q3", seeds=1)
    assert "Nothing is missing" in lab.run("--dry-run", seeds=1).out
    for run in stored(lab.out):
        Folder(lab.out).add(replace(run, total_seconds={"base": 60, "q3": 600}[run.training]))
    lab.fitted()
    before = contents(lab.out)

    def dry_run(*options, **choices):
        return lab.run("--dry-run", *options, **choices).out

    text = dry_run("--tasks", "base,q3", models="decay,uniform", seeds=5, jobs=2)
    assert re.search(r"decay +base,q3 +8 +44:00", text)
    assert "18 of 20 runs are missing" in text
    assert "on 2 workers: 22:00, plus the models that never ran here" in text
    assert "on 2 workers: 10:00." in dry_run("--tasks", "base,q3", seeds=2, jobs=64)
    assert "on 1 worker: 02:00." in dry_run("--set", "decay.reach=9")
    assert lab.fitted() == [] and contents(lab.out) == before


def test_a_dry_run_downloads_nothing(lab, monkeypatch, data_home):
    monkeypatch.setattr("benchmark.suites.counties_data.URL", str(lab.folder / "absent.zip"))
    assert "data fetch" in lab.run("--dry-run", suite="counties", status=2).err
    output = lab.run("--dry-run", suite="paper")
    assert "synthetic" in output.out and "counties cannot be listed" in output.err
    assert not data_home.exists()


@pytest.mark.parametrize(("average", "noted"), [("logs", True), ("counts", False)])
def test_a_note_that_names_a_setting_is_shown_only_where_it_holds(average, noted):
    order = Order(["wedan"], ["base"], 1, settings={"wedan": {"average": average}})
    (entry,) = plan(find_suite("quick"), order, Catalogue()).entries
    assert entry.about.notes == ["derived-features", "reduced", *["log-average"] * noted]
