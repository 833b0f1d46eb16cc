"""Selection rules and `tune`: both choose without the test environments."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from benchmark import Adapter
from benchmark.registry import Catalogue
from benchmark.runs.execute import execute
from benchmark.runs.plan import Order, plan
from benchmark.scoring import Case
from benchmark.statistics.cells import gather
from benchmark.suites import Split
from benchmark.tuning.search import HELD_OUT, Folds, Search, trials, within_noise
from synthetic.suites import Quick
from tests.toys import region


class OtherTests(Quick):
    """The same training and validation sets, but test flows go to the least likely places."""

    def load(self, training, seed):
        split = super().load(training, seed)
        (cases, *_) = super().load(training, seed + 1).tests.values()
        turned = [Case(c.env, c.env.candidates * 99 / (1 + c.flows)) for c in cases[:3]]
        return replace(split, tests=dict.fromkeys(split.tests, turned))


def run_in_process(suite, models, settings):
    planned = plan(suite, Order(models, ["base"], 1, 0, settings), Catalogue())
    records = {run.key: execute([run])[0].record for run in planned.runs}
    assert {record.status for record in records.values()} == {"ok"}
    return {cell.model: cell.runs[0][0] for cell in gather(planned.entries, records)}


def test_other_test_environments_change_no_fitted_model_and_no_selection():
    neural = ["opflow", "opflow-context", "raw-count-mlp", "groupdro", "vrex", "irm", "dann"]
    models = [*neural, "share-stable", "best-dg", "best-classical"]
    settings = {name: {"steps": "10", "width": "8"} for name in neural}
    usual, other = (run_in_process(suite(), models, settings) for suite in (Quick, OtherTests))
    assert len(usual) == 13
    for name, record in usual.items():
        assert record.tests != other[name].tests
        assert record.validation == other[name].validation
        assert record.diagnostics == other[name].diagnostics
        assert record.model == other[name].model
    for rule in ("best-dg", "best-classical"):
        members = [usual[member] for member in Catalogue()[rule].load().members]
        assert usual[rule] is min(members, key=lambda r: np.mean(r.validation["row_kl"]))


def test_other_test_environments_change_no_search():
    found = []
    for suite in (Quick(), OtherTests()):
        folds = Folds.of(suite, suite.training_sets()[0], 2, 0)
        tried = [{"weighting": "rows", "decay": decay} for decay in ("power", "exponential")]
        search = Search(Catalogue()["gravity"], folds, tried, [0])
        stored = {run.key: execute([run])[0].record for run in search.runs()}
        found.append([result.risk for result in search.outcome(stored).results])
        assert search.winner(stored) == tried[np.argmin(found[-1])]
    assert found[0] == found[1]


@pytest.mark.parametrize(("count", "sizes"), [(3, [3, 3, 2]), (None, [1] * 8), (99, [1] * 8)])
def test_folds_hold_out_each_training_environment_once(count, sizes):
    suite = Quick()
    folds = Folds.of(suite, suite.training_sets()[0], count, 0)
    names, held_out = {f"env{index:02d}" for index in range(8)}, []
    for training in folds.training_sets():
        split = folds.load(training, 0)
        held_out.append({case.env.name for case in split.tests[HELD_OUT]})
        assert {seen.env.name for seen in split.train} == names - held_out[-1]
        assert all(case.oracle is None for case in split.tests[HELD_OUT])
    assert (list(map(len, held_out)), set().union(*held_out)) == (sizes, names)
    assert (len(folds.load(folds.whole, 0).train), folds.load(folds.whole, 0).tests) == (8, {})


@dataclass
class Sources(Quick):
    """Sets a1 and a2 are one source. Each set has a validation region, and b has three others."""

    averages_groups = ("a1", "a2", "b", "c")
    sets: tuple[str, ...] = ("a1", "a2", "b", "b", "b", "c")

    def source_of(self, env):
        return env.group[0]

    def load(self, training, seed):
        train = [region(5, at, group=name) for at, name in enumerate(self.sets)]
        val = [region(5, 50 + at, group=name) for at, name in enumerate(dict.fromkeys(self.sets))]
        return Split(train, val, {})


def test_a_fold_holds_out_whole_sources_with_their_validation_regions():
    suite = Sources()
    folds, held_out = Folds.of(suite, suite.training_sets()[0], 4, 0), []
    for training in folds.training_sets():
        split = folds.load(training, 0)
        held_out.append("".join(case.env.group for case in split.tests[HELD_OUT]))
        others = {name for name in suite.sets if name not in held_out[-1]}
        assert {s.env.group for s in split.train} == {s.env.group for s in split.val} == others
    assert sorted(held_out) == ["a1a2", "bbb", "c"]


def test_with_one_source_a_fold_holds_out_regions():
    suite = Sources(sets=("b",) * 4)
    folds = Folds.of(suite, suite.training_sets()[0], 2, 0)
    split = folds.load(folds.training_sets()[0], 0)
    assert (len(split.train), len(split.val), len(split.tests[HELD_OUT])) == (2, 1, 2)


@pytest.mark.parametrize(("groups", "risk"), [((), 3), (("a1", "a2"), 4)])
def test_a_fold_is_averaged_as_its_suite_averages(groups, risk):
    suite = Sources()
    suite.averages_groups = groups
    search = Search(
        Catalogue()["uniform"], Folds.of(suite, suite.training_sets()[0], 2, 0), [{}], [0]
    )
    scores = {"held-out": {"group": ["a1", "a1", "a1", "a2"], "row_kl": [0.5, 1.5, None, 7.0]}}
    stored = {
        run.key: run.record(tests=scores, fit_cpu_seconds=seconds, predict_cpu_seconds=1.0)
        for run, seconds in zip(search.runs(), (2.0, 4.0), strict=True)
    }
    assert search.outcome(stored).results == [(pytest.approx(risk), 4.0)]


@pytest.mark.parametrize(
    ("gaps", "close"),
    [
        ([0, 2, 0, 2], True),  # The mean is 1, and its error 1 / √3 between environments.
        ([0.2, 1.8, 0.2, 1.8], False),  # 0.8 / √3 is less than half of it.
        ([0.2, 0.2, 1.8, 1.8], True),  # The same gaps, but the error between two fits is 0.8.
        ([0, 0, 0, 0], True),
    ],
)
def test_a_trial_is_close_within_two_standard_errors(gaps, close):
    assert within_noise(np.array(gaps), np.full(4, 0.25), np.array([0, 0, 1, 1])) == close


def test_the_best_trial_wins_whatever_it_costs():
    suite = Sources()
    folds = Folds.of(suite, suite.training_sets()[0], 2, 0)
    scored = [(0.301, 1), (0.300, 400), (0.300, 9)]
    search = Search(Catalogue()["uniform"], folds, [{"n": n} for n in range(4)], [0])
    stored = {}
    for run in search.runs()[2:]:  # The first trial has no runs.
        risk, seconds = scored[run.settings["n"] - 1]
        scores = {"held-out": {"group": ["a1"], "row_kl": [risk]}}
        stored[run.key] = run.record(tests=scores, fit_cpu_seconds=seconds)
    assert search.outcome(stored)[1:] == (2, [3])
    assert search.outcome({}) == ([None] * 4, None, [])


@dataclass
class Tunable(Adapter):
    search_space = {"a": (1, 2, 3), "b": (1, 2, 3)}

    a: int = 0
    b: int = 0


def test_trials_start_with_the_shipped_settings_and_never_repeat():
    few, everything = trials(Tunable, [], {}, 4), trials(Tunable, [], {}, 50)
    assert few == everything[:4]
    assert few[0] == {"a": 0, "b": 0}
    assert len({tuple(trial.values()) for trial in everything}) == len(everything) == 10
    assert {trial["a"] for trial in trials(Tunable, [], {"a": "7"}, 4)} == {7}
