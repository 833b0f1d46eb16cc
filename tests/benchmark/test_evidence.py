"""Runs at the levels of evidence."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from benchmark import Adapter, import_data, run
from benchmark.cli import main
from benchmark.contract import normalise_rows
from benchmark.evidence import balance, draw_survey
from benchmark.suites import find_suite
from tests.towns import flow_matrix, zone_table


def test_balancing_meets_both_margins_and_keeps_the_odds():
    random = np.random.default_rng(0)
    weights = random.uniform(0.1, 1, (6, 6))
    # Only one matrix has these margins and the odds ratios of the weights.
    truth = weights * random.uniform(1, 90, (6, 1)) * random.uniform(1, 9, 6)
    allocation = weights / weights.sum(axis=1, keepdims=True)
    counts = balance(allocation, np.ones((6, 6), bool), truth.sum(axis=1), truth.sum(axis=0))
    np.testing.assert_allclose(counts, truth, rtol=1e-7)


def test_balancing_respects_candidates_and_survives_predicted_zeros():
    candidates = ~np.eye(4, dtype=bool)
    candidates[2] = False
    flows = np.array([[0, 5, 0, 1], [2, 0, 0, 7], [0, 0, 0, 0], [4, 3, 0, 0]], float)
    never_to_the_last = candidates * np.array([1.0, 1, 1, 0])
    counts = balance(never_to_the_last, candidates, flows.sum(axis=1), flows.sum(axis=0))
    np.testing.assert_allclose(counts.sum(axis=1), flows.sum(axis=1))
    np.testing.assert_allclose(counts.sum(axis=0), flows.sum(axis=0), rtol=1e-7)
    assert not counts[~candidates].any()


def test_each_track_has_a_leaderboard_of_its_own(tmp_path, capsys):
    ids = [f"z{at}" for at in range(15)]
    import_data("town", zone_table(ids), flow_matrix(ids))
    command = ["run", "town", "--models", "uniform", "--jobs", "1", "--out", str(tmp_path / "runs")]
    for given in "outflows", "margins":
        assert main([*command, "--given", given]) == 0
        board = capsys.readouterr().out
        assert board.count("given the true") == board.count(f"given the true {given}") == 1
    assert main(command) == 0
    assert "given the true" not in capsys.readouterr().out

    suite, errors = find_suite("town"), {"outflows": [], "margins": []}
    for training in suite.training_sets():
        ((case,),) = suite.load(training, 0).tests.values()
        flows = case.flows[case.env.candidates.any(axis=1)]
        sent, received = flows.sum(axis=1, keepdims=True), flows.sum(axis=0)
        errors["outflows"].append(np.abs(flows - sent / 15).mean())
        errors["margins"].append(np.abs(flows - sent * received / flows.sum()).mean())
    summary = pd.read_csv(tmp_path / "runs" / "summary.csv").query("metric == 'mae'")
    scores = summary.set_index("given")["mean"]
    assert sorted(scores.index) == ["margins", "none", "outflows"]
    for given, expected in errors.items():
        assert scores[given] == pytest.approx(np.mean(expected))


@dataclass
class Snoop(Adapter):
    """Hunts through everything that it is handed, or that it kept, for anything but the survey."""

    deterministic = True

    def fit(self, train, val):
        self.surveys = []

    def predict_counts(self, env):
        return env.candidates / env.size

    def update_allocation(self, env, survey):
        assert self.surveys == [], "an earlier survey reached this one"
        self.surveys.append(survey)
        held = [survey, survey.base, *vars(env).values(), *vars(self).values()]
        counts = [x for x in held if isinstance(x, np.ndarray) and x.shape == survey.shape]
        assert {id(x) for x in counts} <= set(
            map(id, [survey, env.distance, env.adjacency, env.candidates])
        )
        shares = (survey + 1) * env.candidates
        survey[:] = 1e6  # Nor may it spoil the remainder.
        return normalise_rows(shares, env.candidates)


def test_a_models_own_update_gets_the_survey_and_is_scored_on_the_remainder(tmp_path):
    ids = [f"z{at}" for at in range(15)]
    import_data("town", zone_table(ids), flow_matrix(ids))
    results = run(
        "town", [Snoop], seeds=2, given="survey-1,survey-50", jobs=1, report=False, out=tmp_path
    )
    assert not results.failures
    suite, errors = find_suite("town"), []
    for training, seed in itertools.product(suite.training_sets(), (0, 1)):
        ((case,),) = suite.load(training, 0).tests.values()
        survey, rest = draw_survey("survey-50", case, seed)
        rows = rest.flows.any(axis=1)
        true, own = (x[rows] / x[rows].sum(axis=1, keepdims=True) for x in (rest.flows, survey + 1))
        errors.append(np.mean(np.sum(true * np.log(true.clip(1e-300) / own), axis=1)))
    (row,) = results.scores.query("metric == 'row_kl' and given == 'survey-50'").itertuples()
    assert (row.mean, row.seeds) == (pytest.approx(np.mean(errors), rel=1e-5), 2)


def test_several_levels_share_one_fit_and_score_as_they_do_alone(lab):
    lab.import_towns()
    lab.run("--given", "none,length,survey-5", suite="towns", seeds=1)
    assert len(lab.fitted()) == 3  # A fit for each fold.
    together = pd.read_csv(lab.out / "summary.csv").query("given == 'survey-5'")
    lab.run("--given", "survey-5", "--out", "alone", suite="towns", seeds=1)
    assert pd.read_csv("alone/summary.csv")["mean"].tolist() == together["mean"].tolist() != []
