"""`load_task`, `fit` and `evaluate`, and the `fit` command."""

import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from baselines.laws import Gravity
from benchmark import Adapter, Environment, InputError, import_data
from benchmark.api.models import evaluate, fit, load_model, load_task
from benchmark.cli import main
from benchmark.report.figures import calibration
from opflow.model import OpFlow
from tests.towns import flow_matrix, zone_table

IDS = [f"z{at}" for at in range(20)]


@pytest.fixture
def _town(data_home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import_data("town", zone_table(IDS), flow_matrix(IDS))


def test_the_scores_are_those_of_the_command_line(cli, tmp_path):
    options = "--models opflow --tasks q3 --seeds 1 --first-seed 3 --jobs 1 --set opflow.steps=10"
    cli("run", "quick", *options.split())
    summary = pd.read_csv(tmp_path / "runs" / "summary.csv").set_index("metric")["mean"]
    task = load_task("quick", "q3", seed=3)
    scores = evaluate(fit(OpFlow(steps=10), task), task)
    assert len(scores) == 4
    for metric in ("row_kl", "cpc", "pmse"):
        assert scores[metric].mean() == pytest.approx(summary[metric], rel=1e-8)


def test_presets_fill_in_whatever_was_not_spelled_out():
    instance = OpFlow(steps=2, weight_decay=0.0, seed=0)
    model = fit(instance, load_task("quick", "base", seed=1), settings={"opflow.depth": 1})
    preset = OpFlow.presets["synthetic"]
    assert (model.steps, model.weight_decay, model.depth, model.seed) == (2, 0.0, 1, 0)
    assert preset["weight_decay"] != OpFlow.weight_decay == 0.0
    assert model.learning_rate == preset["learning_rate"] != OpFlow.learning_rate
    assert not hasattr(instance, "network")


def test_a_name_a_class_and_an_instance_are_one_model():
    task = load_task("quick", "base")
    named = evaluate("gravity", task)
    for model in (Gravity, Gravity(), fit("gravity", task)):
        pd.testing.assert_frame_equal(evaluate(model, task), named)
    assert not evaluate(Gravity(decay="power"), task).equals(named)


def test_the_model_gets_one_thread_and_the_process_is_left_as_it_was():
    def threads():
        return {torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info())}

    class Counting(Adapter):
        def fit(self, train, val):
            self.seen, self.drawn = threads(), (random.random(), np.random.rand(), torch.rand(1))

        def predict_counts(self, env):
            self.seen |= threads()
            return env.candidates * 1.0

    def generators():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()

    task = load_task("quick", "base")
    with threadpool_limits(2):
        torch.set_num_threads(2)
        before = threads(), generators()
        model = fit(Counting, task)
        evaluate(model, task)
        after = threads(), generators()
        torch.set_num_threads(1)
    assert model.seen == {1}
    assert after == before
    assert model.drawn[0] == random.Random(0).random()


def test_a_task_shows_no_test_flows_and_its_seed_and_severity_choose_the_data():
    calm, severe = load_task("synthetic", "q2@0"), load_task("synthetic", "q2", severity=1)
    assert (len(calm.train), len(calm.val), len(calm.test)) == (8, 2, 4)
    assert {type(env) for env in calm.test} == {Environment}
    np.testing.assert_array_equal(calm.train[0].flows, severe.train[0].flows)
    assert not np.allclose(calm.test[0].opportunity, severe.test[0].opportunity)
    other = load_task("synthetic", "q2@0", seed=1)
    assert not np.allclose(calm.test[0].distance, other.test[0].distance)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (("counties", "geosp"), {}, "9 folds.*pacific"),
        (("counties", "geosp/Pacfic"), {}, "Did you mean 'pacific'"),
        (("counties", "randsp"), {"fold": 1}, "no folds"),
        (("counties", "randsp"), {"severity": 1}, "no severities"),
        (("counties", "randp"), {}, "Did you mean 'randsp'"),
        (("synthetic", "q2"), {}, "q2@0.25"),
        (("synthetic", "q2@0.3"), {}, "q2@0.25"),
        (("synthetic", "q4"), {"severity": 1}, "q2@1, q3@1"),
        (("synthetic", "base"), {"seed": -1}, "whole number"),
        (("synthetic", "base"), {"inputs": "geography"}, "no geography track"),
        (("synthetic",), {}, "name a task: base"),
        (("paper", "base"), {}, "several suites"),
    ],
)
def test_a_task_that_is_not_one_fit_and_one_test_set_is_refused(names, options, message):
    with pytest.raises(InputError, match=message):
        load_task(*names, **options)


@pytest.mark.usefixtures("_town")
def test_given_totals_and_a_score_worked_by_hand():
    task = load_task("town", "blocks", fold=2)
    (env,) = task.test
    flows = flow_matrix(IDS).to_numpy()[env.candidates.any(axis=1)]
    even = flows.mean(axis=1, keepdims=True)
    (cpc,) = evaluate("uniform", task, given="outflows")["cpc"]
    assert cpc == pytest.approx(np.minimum(flows, even).sum() / flows.sum())
    assert evaluate("uniform", task)["cpc"][0] != pytest.approx(cpc)


@pytest.mark.usefixtures("_town")
@pytest.mark.parametrize(
    ("fitted_on", "warns"), [("blocks/2", False), ("blocks/1", True), (None, True)]
)
def test_testing_on_training_flows_gets_a_warning(fitted_on, warns, capsys):
    fit("gravity", load_task("town", fitted_on), out="town.model")
    evaluate(load_model("town.model"), load_task("town", "blocks/2"))
    assert ("was fitted on 1 of the 1 test" in capsys.readouterr().err) == warns


@pytest.mark.usefixtures("_town")
def test_a_model_is_not_scored_on_other_features():
    model = fit("gbrt", load_task("town", "blocks/1"), settings={"trees": 2})
    with pytest.raises(InputError, match="other features"):
        evaluate(model, load_task("town", "blocks/1", inputs="geography"))
    with pytest.raises(InputError, match=r"nothing to test on.*blocks"):
        evaluate(model, load_task("town"))


@pytest.mark.usefixtures("_town")
def test_the_figure_is_of_the_test_environments(monkeypatch):
    drawn, draw = [], calibration.draw
    monkeypatch.setattr(calibration, "draw", lambda *given: (drawn.append(given), draw(*given)))
    options = "--model gravity --task blocks/3 --out town.model --figure new/fit.svg"
    assert main(["fit", "town", *options.split()]) == 0
    assert "<svg" in Path("new/fit.svg").read_text()
    ((title, ((env, observed, predicted),), *_),) = drawn
    assert (title, env.name) == ("gravity on town/blocks/3", "town/block-3")
    np.testing.assert_array_equal(observed, flow_matrix(IDS).to_numpy() * env.candidates)
    np.testing.assert_array_equal(predicted, load_model("town.model").predict_counts(env))


@dataclass
class Unsavable(Adapter):
    presets = {"check": {"rounds": 1}}
    fits = []

    rounds: int = 1000

    def fit(self, train, val):
        self.fits.append(self.rounds)
        self.rates = iter(int, 1)

    def predict_counts(self, env):
        return env.candidates + next(self.rates)


def test_a_model_that_cannot_be_saved_says_so_before_the_long_fit(tmp_path):
    with pytest.raises(InputError, match="cannot be saved"):
        fit(Unsavable, load_task("quick", "base"), out=tmp_path / "never.model")
    assert Unsavable.fits == [1]


@pytest.mark.usefixtures("_town")
@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--out a.model", 1, "ZeroDivisionError: division by zero (mine.py, line 5, in fit)"),
        ("--out mine.py", 2, "is not a saved model"),
        ("--out mine.py/a.model", 2, "Cannot write"),
        ("--out .", 2, "is a folder"),
        ("--out a.model --figure a.png", 2, "Name a task: blocks"),
        ("--out a.model --figure a.gif --task blocks/1", 2, ".png"),
        ("--out a.png --figure a.png --task blocks/1", 2, "Name two files"),
        ("--out a.model --set gravity.decay=power", 2, "the model is mine"),
    ],
)
def test_a_fit_that_fails_or_is_refused_writes_nothing(options, status, message, capsys):
    Path("mine.py").write_text(
        "from benchmark import Adapter, register\n"
        "@register('mine')\n"
        "class Mine(Adapter):\n"
        "    def fit(self, train, val):\n"
        "        1 / 0\n"
    )
    before = set(Path().iterdir())
    assert (
        main(["fit", "town", "--model", "mine", "--plugin", "mine.py", *options.split()]) == status
    )
    assert message in capsys.readouterr().err
    assert set(Path().iterdir()) == before
