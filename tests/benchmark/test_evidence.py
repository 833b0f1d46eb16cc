"""The track on which predictions are fitted to known totals."""

import numpy as np
import pandas as pd
import pytest

from benchmark import import_data
from benchmark.cli import main
from benchmark.evidence import balance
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
    run = ["run", "town", "--models", "uniform", "--jobs", "1", "--out", str(tmp_path / "runs")]
    for given in "outflows", "margins":
        assert main([*run, "--given", given]) == 0
        board = capsys.readouterr().out
        assert board.count("given the true") == board.count(f"given the true {given}") == 1
    assert main(run) == 0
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
