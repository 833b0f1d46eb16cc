"""`benchmark.run` from Python, and the options for developing a model."""

import subprocess
import sys

import numpy as np
import pytest

import benchmark
from benchmark import Adapter, InputError
from benchmark.progress import Step, report_step
from benchmark.runs.driver import Watcher
from tests.processes import scores, stored, summary

NOTEBOOK = """
import numpy as np
import benchmark

POWER = {power}

def closeness(env):
    return (0.1 + env.distance) ** -POWER

class MyModel(benchmark.Adapter):
    '{doc}'
    presets = {{"synthetic": {{"scale": 3.0}}}}
    scale: float = 1.0

    def predict_counts(self, env):
        return self.scale * env.candidates * closeness(env)
"""
BASE = {"tasks": "base", "seeds": 1, "jobs": 1}


def cell(power=2, doc="First."):
    """A class as a notebook defines it: in a module that has no file."""
    namespace = {"__name__": "__main__"}
    exec(NOTEBOOK.format(power=power, doc=doc), namespace)
    return namespace["MyModel"]


class Importable(Adapter):
    deterministic = True

    def fit(self, train, val):
        for step, loss in enumerate([0.9, None, 0.5], 1):
            report_step(step, 3, loss)

    def predict_counts(self, env):
        return env.candidates * 1.0


def test_python_gives_the_command_lines_scores(lab):
    lab.run("--set", "gravity.decay=power", "--out", "shell", models="decay,gravity")
    options = {"plugins": lab.plugin, "settings": {"gravity.decay": "power"}, "jobs": 1}
    results = benchmark.run("quick", ["decay", "gravity"], ["base"], 2, **options)
    assert scores(lab.out) == scores(lab.folder / "shell") != {}
    assert results.failures == 0 and "gravity" in str(results)


def test_a_class_from_a_notebook_runs_and_is_rerun_only_when_what_it_uses_changes(lab):
    for model, runs in [(cell(), 1), (cell(doc="Second."), 1), (cell(power=3), 2)]:
        assert benchmark.run(models=model, **BASE).failures == 0
        assert len(stored(lab.out)) == runs
    first, second = stored(lab.out)
    assert (first.model, first.settings) == ("my-model", {"scale": 3.0})
    assert first.tests != second.tests


def test_an_instance_keeps_what_it_spells_out_even_at_the_default(lab):
    model = cell()
    benchmark.register("my-model")(model)
    benchmark.run(models=[model(), model(scale=1.0)], **BASE)
    found = {run.model: run.settings["scale"] for run in stored(lab.out)}
    assert found == {"my-model": 3.0, "my-model[scale=1.0]": 1.0}


def test_a_class_of_a_module_runs_and_its_learning_curve_is_stored(lab):
    benchmark.run(models=[Importable, "uniform"], **BASE)
    runs = {run.model: run for run in stored(lab.out)}
    assert runs["importable"].curve == [[1, 0.9], [3, 0.5]]
    assert runs["importable"].tests["base"]["row_kl"] == runs["uniform"].tests["base"]["row_kl"]
    assert not any(found.edited for found in benchmark.load_results("runs").cells)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"models": [np.ndarray]}, "ndarray is no model"),
        ({"models": [type("Gravity", (Adapter,), {})]}, "Two models are named 'gravity'"),
        ({"models": []}, "is empty"),
        ({"seeds": 0}, "seeds=0: expected a whole number of at least 1"),
        ({"given": "outflow"}, "Use none, outflows"),
        ({"settings": {"gravity": "power"}}, "FIELD"),
    ],
)
def test_bad_arguments_are_named_before_any_work(lab, arguments, advice):
    with pytest.raises(InputError, match=advice):
        benchmark.run(**arguments)
    assert not lab.out.exists()


def test_a_sweep_has_a_row_per_value_with_the_scores_of_set(lab):
    printed = lab.run("--sweep", "decay.reach=0.1,5", models="decay,uniform").out
    lab.run("--set", "decay.reach=5", "--out", "single")
    swept = summary(lab.out)
    assert {model for model, _ in swept} == {"decay[reach=0.1]", "decay[reach=5]", "uniform"}
    single = summary(lab.folder / "single")["decay", "base"]["mean"]
    assert swept["decay[reach=0.1]", "base"]["mean"] != single
    assert swept["decay[reach=5]", "base"]["mean"] == single and "decay[reach=5]" in printed


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--set", "decay.reach=1", "--set", "decay.reach=2"], "--sweep decay.reach=1,2"),
        (["--set", "decay.reach=1", "--sweep", "decay.reach=2,3"], "either one value"),
        (["--sweep", "decay.reach=2,far"], "expected a number"),
    ],
)
def test_a_setting_has_one_value_in_a_row(lab, options, advice):
    assert advice in lab.run(*options, status=2).err and not lab.fits()


def test_only_a_first_seed_is_validated_until_a_selection_rule_needs_more(lab):
    lab.import_towns()
    lab.run(suite="towns")
    assert {(run.seed, bool(run.validation)) for run in stored(lab.out)} == {(0, True), (1, False)}
    before = {run.key: run.tests for run in stored(lab.out)}
    rule = "from benchmark import Selection, register\n@register('best')\n"
    rule += "class Best(Selection): members = ('decay', 'uniform')"
    (lab.folder / "rule.py").write_text(rule)
    lab.fitted()
    lab.run("--plugin", "rule.py", suite="towns", models="best")
    assert lab.fitted() == [("decay", 1)] * 3
    assert (
        before.items() <= {run.key: run.tests for run in stored(lab.out) if run.validation}.items()
    )


def test_a_failure_names_the_users_line_and_debug_gives_the_traceback(lab):
    lab.edit("models.py", "steering.report_and_wait(self)", "np.linalg.inv(np.zeros((2, 2)))")
    line = 1 + lab.plugin.read_text().splitlines().index("        np.linalg.inv(np.zeros((2, 2)))")
    message = lab.run(seeds=1, status=1).err
    assert f"Singular matrix (models.py, line {line}, in fit)" in message and "--debug" in message
    with pytest.raises(np.linalg.LinAlgError):
        lab.run("--debug", seeds=1)


def test_a_breakpoint_works_with_debug_and_says_so_without(lab):
    lab.edit("models.py", "steering.report_and_wait(self)", "breakpoint()")
    assert "works only with --debug" in lab.run(seeds=1, status=1).err
    command = [sys.executable, "-m", "benchmark", *map(str, lab.order("--debug", seeds=1))]
    done = subprocess.run(
        command, input="p 'reach', self.reach\nc\n", capture_output=True, text=True, check=True
    )
    assert "('reach', 0.3)" in done.stdout and summary(lab.out)["decay", "base"]["status"] == "ok"


def test_the_bar_shows_the_step_and_the_last_validation_score(lab, monkeypatch):
    shown, hear = [], Watcher.hear
    monkeypatch.setattr(
        Watcher, "hear", lambda w, *heard: (hear(w, *heard), shown.append(w.status()))
    )
    benchmark.run(models=Importable, **BASE)
    assert (shown[0], shown[-1]) == ("importable", "importable step 3/3 val 0.500")

    (record,), watcher = stored(lab.out), Watcher(1)
    for step in (Step(2, 9, 0.25), Step(3, 9)):
        hear(watcher, record, step)
    assert watcher.status() == "importable step 3/9 val 0.250"
