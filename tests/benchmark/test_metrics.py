"""Metrics against cases worked by hand, and the rules that turn a prediction into scores."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import jensenshannon

from benchmark import Adapter, metrics
from benchmark.scoring import Case, Fitted, InvalidPrediction, Oracle, Prediction, score
from benchmark.statistics.comparisons import seed_interval
from tests.toys import region, regions

TARGET = np.array([[0.5, 0.5, 0.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0]])
ALLOCATION = np.array([[0.25, 0.25, 0.5], [0.2, 0.3, 0.5], [0.8, 0.2, 0.0]])


def test_row_metrics_skip_origins_that_send_nobody():
    assert metrics.row_kl(TARGET, ALLOCATION) == pytest.approx((math.log(2) + math.log(1.25)) / 2)
    assert metrics.row_cpc(TARGET, ALLOCATION) == pytest.approx((0.5 + 0.8) / 2)


def test_a_predicted_zero_costs_27_nats():
    assert metrics.row_kl(np.array([[1.0, 0]]), np.array([[0.0, 1]])) == pytest.approx(27.631021)


def test_row_metrics_are_undefined_without_any_flow():
    assert math.isnan(metrics.row_kl(np.zeros((3, 3)), ALLOCATION))


def test_pmse_centres_each_row_and_weighs_origins_equally():
    candidates = np.array([[1, 1, 0], [1, 1, 1], [0, 0, 0]], bool)
    potential = np.array([[11.0, 9, 99], [5, 5, 5], [7, 7, 7]])
    allocation = np.array([[0.5, 0.5, 0], np.exp([-2, 0, 2]) / np.exp([-2, 0, 2]).sum(), [0, 0, 0]])
    # Centred gaps: (−1, 1) in the first row, and 0.7·(−2, 0, 2) in the second.
    expected = (1 + 2 * 1.4**2 / 3) / 2
    assert metrics.pmse(potential, allocation, candidates, 0.7) == pytest.approx(expected)


def test_count_metrics_use_candidate_pairs_only():
    candidates = np.array([[True, True], [False, True]])
    flows, counts = np.array([[3.0, 0], [0, 7]]), np.array([[1.0, 1], [0, 7]])
    found = score(Prediction(counts, counts), Case(region(2, candidates=candidates).env, flows))
    assert found["rmse"] == pytest.approx(math.sqrt(5 / 3))
    assert found["mae"] == pytest.approx(1)
    assert found["log_rmse"] == pytest.approx(math.log(2) * math.sqrt(2 / 3))
    assert found["cpc"] == pytest.approx(2 * 8 / 19)
    assert found["nrmse"] == pytest.approx(math.sqrt(5 / 3) / math.sqrt(58 / 3 - 100 / 9))
    # Inflows (3, 7) against (1, 8), which joins the last bin; outflows (3, 7) against (2, 7).
    assert found["jsd_inflow"] == pytest.approx(0.5)
    assert found["jsd_outflow"] == 0


@pytest.mark.parametrize("largest", [1, 7, 8, 100])
def test_jsd_equals_scipy_on_the_protocols_histograms(largest):
    random = np.random.default_rng(largest)
    observed = np.append(random.integers(0, largest, 50), largest).astype(float)
    predicted = random.uniform(0, 3 * largest, 51)
    edges = [0, 1]
    while edges[-1] <= largest:
        edges.append(2 * edges[-1])
    p, q = (np.histogram(v.clip(max=edges[-1]), edges)[0] for v in (observed, predicted))
    assert metrics.jsd_flow(observed, predicted) == pytest.approx(jensenshannon(p, q, base=2) ** 2)


def test_seed_interval_is_students():
    mean, low, high = seed_interval([1, 2, 3])
    assert (mean, high - mean, mean - low) == pytest.approx((2, 2.484138, 2.484138))
    assert math.isnan(seed_interval([1.0]).low)


def test_seeds_that_differ_only_by_rounding_have_no_spread():
    mean, low, high = seed_interval([0.211, 0.211 + 1e-10, 0.211])
    assert low == mean == high
    assert seed_interval([0.211, 0.211001, 0.211]).low < 0.211


def test_the_oracle_is_the_target_where_there_is_one():
    seen = region(4)
    uniform = np.full((4, 4), 0.25)
    oracle = Oracle(np.zeros((4, 4)), uniform, 0.7)
    prediction = Prediction(uniform, uniform)
    assert score(prediction, Case(seen.env, seen.flows, oracle))["row_kl"] == 0
    assert score(prediction, Case(seen.env, seen.flows))["row_kl"] > 0.01


def test_a_model_that_only_allocates_gets_the_shared_outflow_rule():
    class Stay(Adapter):
        def predict_allocation(self, env):
            return np.eye(env.size)

    train, new = regions(2), region(3, seed=9).env
    rate = sum(s.flows.sum() for s in train) / sum(s.env.population.sum() for s in train)
    counts = Fitted(Stay(), train, []).predict(new).counts
    assert counts == pytest.approx(np.diag(rate * new.population))


def test_an_all_zero_row_of_counts_becomes_uniform():
    class Silent(Adapter):
        def predict_counts(self, env):
            return np.zeros((env.size, env.size))

    env = region(3, candidates=[[1, 1, 0], [0, 0, 0], [1, 1, 1]]).env
    allocation = Fitted(Silent(), regions(1), []).predict(env).allocation
    assert allocation == pytest.approx(np.array([[1 / 2, 1 / 2, 0], [0, 0, 0], [1 / 3] * 3]))


@pytest.mark.parametrize(
    ("allocation", "cause"),
    [
        ([[0, 1], [1, 0]], "not a NumPy array"),
        (np.ones((2, 3)), "shape"),
        (np.array([[0, np.nan], [1, 0]]), "NaN"),
        (np.array([[0, -1.0], [1, 0]]), "negative"),
        (np.eye(2), "outside env.candidates"),
        (np.array([[0, 1], [0.9, 0]]), "sums to 0.9"),
    ],
)
def test_an_invalid_prediction_is_refused_with_its_cause(allocation, cause):
    class Broken(Adapter):
        def predict_allocation(self, env):
            return allocation

    with pytest.raises(InvalidPrediction, match=cause):
        Fitted(Broken(), regions(1), []).predict(region(2, candidates=[[0, 1], [1, 0]]).env)
