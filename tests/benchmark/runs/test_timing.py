"""`run --timing` measures every model in one go, and reports take their costs from that."""

import json

import pytest

import benchmark
from benchmark.statistics.ranks import contests
from benchmark.statistics.results import timing_caveat
from benchmark.store.folder import Folder
from benchmark.store.records import Board, Cost, Record
from tests.benchmark.runs.test_carry_over import FORMULA, RENAMED
from tests.processes import contents, stored

QUICK = Board("quick")
ONE_RUN, MIXED = "Times come from one timing run on", "These times are not from one timing run"


def shown(folder="runs", **options):
    """Each model's seconds to fit and in all, and what the report says of them."""
    (contest,) = contests(benchmark.load_results(folder, **options).cells)
    times = {one.model: (one.fit_seconds, one.seconds) for one in contest.scored}
    return times, timing_caveat(contest.scored)


def set_cost(lab, model):
    """Times that no real run of the test's models could have."""
    folder = Folder(lab.out)
    timing = folder.timings(QUICK)["base"]
    timing.costs[model] = Cost(700, 77, 7)
    folder.put_timing(QUICK, "base", timing)


def test_the_first_seed_is_done_again_and_its_stored_scores_stay(lab):
    lab.run()
    before = contents(lab.out / "scores")
    assert lab.fitted() and shown()[1] == ""
    assert "2 of 3 runs are missing" in lab.run("--timing", "--dry-run", seeds=3).out
    lab.run("--timing", seeds=3)
    assert lab.fitted() == [("decay", 0), ("decay", 2)]
    assert before.items() < contents(lab.out / "scores").items()
    assert shown()[1].startswith(ONE_RUN)


def test_a_timed_run_that_was_missing_is_done_once_and_stored(lab):
    lab.run("--timing", seeds=1)
    (run,) = stored(lab.out)
    assert lab.fitted() == [("decay", 0)]
    timing = Folder(lab.out).timings(QUICK)["base"]
    assert timing.costs == {
        "decay": (run.fit_cpu_seconds, run.predict_cpu_seconds, run.peak_memory_mb)
    }
    assert (timing.processor, timing.workers) == (run.versions["processor"], 1)


def test_costs_stay_those_of_the_timing_run_through_more_seeds_merges_and_harmless_edits(lab):
    lab.run("--timing", seeds=1)
    set_cost(lab, "decay")
    lab.run(seeds=3)
    lab.edit(*RENAMED)
    lab.call("carry-over", "--plugin", lab.plugin)
    lab.call("merge", "runs", "--out", "merged")
    assert shown("merged")[0] == {"decay": (700, 777)}


def test_a_model_that_was_not_timed_with_the_others_is_told(lab):
    lab.run("--timing", seeds=1)
    set_cost(lab, "decay")
    lab.run(models="uniform", seeds=1)
    times, caveat = shown()
    assert times["decay"] == (700, 777) and times["uniform"][1] < 700 and caveat.startswith(MIXED)
    lab.run("--timing", models="uniform", seeds=1)
    times, caveat = shown()
    assert times["decay"][0] < 700 and caveat.startswith(MIXED)


def test_the_cost_of_other_code_is_not_shown(lab):
    lab.run("--timing", seeds=1)
    set_cost(lab, "decay")
    lab.edit(*FORMULA)
    lab.run(seeds=1)
    times, caveat = shown()
    assert times["decay"][0] < 700 and caveat.startswith(MIXED)


def test_published_rows_keep_their_own_timing_run(lab, monkeypatch):
    lab.run("--timing", models="uniform", seeds=1)
    set_cost(lab, "uniform")
    monkeypatch.setattr("benchmark.store.folder.PLACES", (lab.out.rename(lab.folder / "shipped"),))
    lab.run("--timing", "--published", seeds=1)
    times, caveat = shown(published=True)
    assert times["uniform"] == (700, 777) and caveat.startswith(MIXED)


def test_a_failed_repeat_is_counted_and_loses_no_score(lab):
    lab.run(models="faulty", seeds=1)
    lab.set_faults({0: "raise"})
    assert "1 of 1 runs failed" in lab.run("--timing", models="faulty", seeds=1, status=1).err
    assert [run.status for run in stored(lab.out)] == ["ok"] and not Folder(lab.out).timings(QUICK)


FIRST = """
import sys
import torch
import benchmark

@benchmark.register("first")
class First(benchmark.Adapter):
    def fit(self, train, val):
        before = len(sys.modules)
        torch.optim.SGD([torch.zeros(1, requires_grad=True)])
        self.loaded = len(sys.modules) - before

    def predict_allocation(self, env):
        return env.candidates / env.candidates.sum(axis=1, keepdims=True)

    def diagnostics(self):
        return {"loaded": self.loaded}
"""


def test_a_workers_first_model_does_not_pay_for_loading_pytorchs_optimisers(cli, tmp_path):
    (tmp_path / "first.py").write_text(FIRST)
    cli("run", "--plugin=first.py", "--models=first", "--tasks=base", "--seeds=1", "--no-report")
    (run,) = Folder(tmp_path / "runs").records().values()
    assert run.diagnostics == {"loaded": 0}


def test_a_cluster_cannot_be_timed(lab):
    refusal = lab.run("--timing", "--scheduler", "tcp://127.0.0.1:1", status=2).err
    assert "Leave out --scheduler" in refusal and not lab.fits()


@pytest.mark.parametrize("damage", [{"costs": {}}, {"costs": {"decay": ["a", 1, 1]}}, {"more": 1}])
def test_a_damaged_timing_run_is_named_and_ignored(lab, damage):
    lab.run("--timing", seeds=1)
    (path,) = (lab.out / "timed").iterdir()
    content = json.loads(path.read_text())
    content["trainings"]["base"] |= damage
    path.write_text(json.dumps(content))
    assert f"{path.name}: it is damaged" in lab.call("report").err and shown()[1] == ""


@pytest.mark.parametrize(("device", "cost"), [("cpu", (3, 4, 5)), ("cuda", (1, 2, 5))])
def test_a_cost_is_processor_time_unless_a_gpu_did_the_work(device, cost):
    run = Record(QUICK, "decay", "base", 0, {}, "", "", device=device, peak_memory_mb=5)
    run.fit_seconds, run.predict_seconds, run.fit_cpu_seconds, run.predict_cpu_seconds = 1, 2, 3, 4
    assert Cost.of(run) == cost
