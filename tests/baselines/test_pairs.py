"""The baselines that score one pair at a time: Zipf's gravity, the regressors, Deep Gravity."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import xgboost

from baselines.boosting import GBRT
from baselines.deep_gravity import DeepGravity, layer_widths
from baselines.forest import RandomForest
from baselines.parts import pair_regression
from baselines.parts.pair_regression import draw_pairs, equal_shares
from baselines.svr import SVR
from baselines.unconstrained_gravity import ExponentialGravity, PowerGravity
from benchmark import Observation
from benchmark.evidence import inform
from benchmark.neural.batching import stacks
from benchmark.scoring import Case, Fitted
from tests.fitting import fitted, pairs_without, with_zone_changed
from tests.toys import region, regions

GRAVITY = [(PowerGravity, np.log), (ExponentialGravity, lambda distance: distance)]
ENV = region(9, seed=90).env
APART = ~np.eye(9, dtype=bool)


def vectors_of(model, env):
    """Every pair's vector, assembled one by one."""
    zones, pairs = model.features.zones(env), model.features.pairs(env, np.arange(env.size))
    return np.array([[*zones[i], *zones[j], *pairs[i, j]] for i, j in np.ndindex(pairs.shape[:2])])


@pytest.mark.parametrize(("adapter", "cost"), GRAVITY)
@pytest.mark.parametrize("variance_power", [0, 1, 1.5])
def test_gravity_recovers_the_law_that_made_the_flows(adapter, cost, variance_power):
    train = []
    for seed in range(4):
        jobs = np.random.default_rng(seed).uniform(10, 900, 9)
        env = region(9, seed, opportunity=jobs, candidates=APART).env
        decay = np.exp(-0.4 * cost(env.distance + np.eye(9)))
        flows = 0.02 * np.outer(env.population**0.8, jobs**0.6) * decay
        train.append(Observation(env, flows * APART))
    found = fitted(adapter, train, variance_power=variance_power).diagnostics()
    truth = {"log_constant": np.log(0.02), "alpha": 0.8, "beta": 0.6, "gamma": 0.4}
    assert found == pytest.approx(truth, abs=2e-3)


@pytest.mark.parametrize("adapter", [PowerGravity, ExponentialGravity])
def test_doubling_a_destinations_mass_multiplies_its_flows_by_two_to_the_beta(adapter):
    model, factors = fitted(adapter), np.where(np.arange(9) == 3, 2.0, 1.0)
    doubled = replace(ENV, opportunity=ENV.opportunity * factors)
    ratio = model.predict_counts(doubled) / model.predict_counts(ENV)
    beta = model.diagnostics()["beta"]
    assert beta > 0.5
    np.testing.assert_allclose(ratio, np.tile(factors**beta, (9, 1)))


@pytest.mark.parametrize(("adapter", "cost"), GRAVITY)
def test_log_flow_is_linear_in_the_models_own_cost(adapter, cost):
    model, level = fitted(adapter), replace(ENV, population=np.ones(9), opportunity=np.ones(9))
    logs, costs = np.log(model.predict_counts(level)[APART]), cost(ENV.distance[APART])
    assert np.corrcoef(logs, costs)[0, 1] == pytest.approx(-1, abs=1e-9)


@pytest.mark.parametrize("adapter", [SVR, RandomForest, GBRT])
def test_a_regressors_prediction_depends_only_on_its_pair(adapter):
    model = fitted(adapter)
    before, after = (model.predict_counts(env) for env in (ENV, with_zone_changed(ENV, 2)))
    np.testing.assert_allclose(after[pairs_without(ENV, 2)], before[pairs_without(ENV, 2)], 1e-6)
    assert not np.allclose(after, before)


def test_the_forest_averages_trees_grown_on_different_samples():
    model = fitted(RandomForest, power=1, floor=0)
    each = np.array([tree.predict(vectors_of(model, ENV)) for tree in model.forest.estimators_])
    np.testing.assert_allclose(model.predict_counts(ENV).ravel(), each.mean(axis=0))
    assert len(np.unique(each, axis=0)) == model.trees


def test_boosting_sums_shrunken_fits_of_the_residuals():
    seen = region(30)
    model = fitted(GBRT, [seen], [], error="squared", trees=3, tree_depth=2, shrinkage=0.3)
    vectors, flows = vectors_of(model, seen.env), seen.flows.ravel()
    total = np.full(len(flows), flows.mean())
    for leaf in model.booster.predict(xgboost.DMatrix(vectors), pred_leaf=True).T.astype(int):
        # XGBoost's ridge penalty counts as one more pair in each leaf.
        total += 0.3 * (np.bincount(leaf, flows - total) / (np.bincount(leaf) + 1))[leaf]
    np.testing.assert_allclose(model.predict_counts(seen.env).ravel(), total, rtol=1e-4)


@pytest.mark.parametrize("pair_gamma", [0.1, 5.0])
def test_svr_sums_kernels_as_the_library_does(pair_gamma):
    model, env = fitted(SVR, floor=0, pair_gamma=pair_gamma), region(70, seed=3).env
    expected = np.expm1(model.machine.predict(vectors_of(model, env) * model.scale)).clip(min=0)
    counts = model.predict_counts(env).ravel() / model.flow_unit
    np.testing.assert_allclose(counts, expected, rtol=1e-3, atol=1e-3)
    assert expected.std() > 1


def test_svr_predicts_a_region_whose_distances_are_all_alike():
    model, env = fitted(SVR), replace(region(1).env, distance=np.ones((1, 1)))
    expected = model.machine.predict(vectors_of(model, env) * model.scale)
    assert model.kernel_sums(env).ravel() == pytest.approx(expected, rel=1e-4)


def test_boosting_grows_each_tree_on_its_share_of_the_pairs():
    model = fitted(GBRT, [region(30)], [], error="squared", row_share=0.5)
    roots = model.booster.trees_to_dataframe().query("Node == 0")["Cover"]
    assert roots.mean() == pytest.approx(900 / 2, rel=0.05)
    assert roots.nunique() > 1


def test_svr_without_support_vectors_predicts_a_constant():
    model = fitted(SVR, epsilon=50)
    assert model.diagnostics() == {"support_vectors": 0}
    assert np.ptp(model.predict_counts(ENV)) == 0


def test_pieces_and_held_out_origins_leave_the_other_predictions_alone(monkeypatch):
    model = fitted(GBRT)
    expected, kept = model.predict_counts(ENV), APART & (np.arange(9) % 2 == 0)[:, None]
    monkeypatch.setattr(pair_regression, "PAIRS_AT_ONCE", 20)
    assert (model.predict_counts(replace(ENV, candidates=kept)) == expected * kept).all()


def test_small_regions_pass_their_unused_share_of_pairs_on():
    assert equal_shares(np.array([500, 4, 0, 900, 25]), 229).tolist() == [100, 4, 0, 100, 25]
    assert equal_shares(np.array([9, 4]), 100).tolist() == [9, 4]


def test_drawn_pairs_are_candidates_and_favour_the_near_ones():
    env, random = region(60, candidates=~np.eye(60, dtype=bool)).env, np.random.default_rng(0)
    even, near = (draw_pairs(env, 600, nearness, random) for nearness in (0, 1))
    assert even.sum() == near.sum() == 600
    assert not (even | near).diagonal().any()
    average = env.distance[env.candidates].mean()
    assert env.distance[even].mean() == pytest.approx(average, rel=0.05)
    assert env.distance[near].mean() < 0.85 * average


def test_deep_gravitys_rows_sum_to_the_supplied_outflow():
    seen, train = region(9, seed=90), regions()
    prediction = Fitted(DeepGravity(steps=3, width=8), train, []).predict(seen.env)
    rate = sum(s.flows.sum() for s in train) / sum(s.env.population.sum() for s in train)
    np.testing.assert_allclose(prediction.counts.sum(axis=1), rate * seen.env.population)
    given = inform("outflows", None, prediction, Case(seen.env, seen.flows), 0).prediction
    np.testing.assert_allclose(given.counts.sum(axis=1), seen.flows.sum(axis=1))


@pytest.mark.parametrize("weighting", ["rows", "flows"])
def test_deep_gravitys_loss_is_a_cross_entropy_that_ignores_a_rows_level(weighting):
    model, seen = fitted(DeepGravity, weighting=weighting), region(9, seed=90)
    (batch,) = stacks([seen], model.features, "cpu")
    terms = -(seen.flows * np.log(model.predict_allocation(seen.env))).sum(axis=1)
    trips = seen.flows.sum(axis=1)
    expected = (terms / trips).mean() if weighting == "rows" else terms.sum() / trips.sum()
    assert model.loss(batch, 0).item() == pytest.approx(expected, rel=1e-5)
    model.network.register_forward_hook(
        lambda _, __, output: replace(output, scores=output.scores + torch.arange(9.0)[:, None])
    )
    assert model.loss(batch, 0).item() == pytest.approx(expected, rel=1e-5)


def test_each_deep_gravity_score_depends_on_one_pair():
    model = fitted(DeepGravity, width=32)
    changed = [Observation(env, np.ones((9, 9))) for env in (ENV, with_zone_changed(ENV, 2))]
    before, after = (
        model.network(stacks([seen], model.features, "cpu")[0]).scores[0].detach().numpy()
        for seen in changed
    )
    np.testing.assert_allclose(after[pairs_without(ENV, 2)], before[pairs_without(ENV, 2)], 1e-6)
    assert not np.allclose(after[2], before[2])
    assert not np.allclose(after[:, 2], before[:, 2])


def test_deep_gravity_reaches_its_published_layers():
    assert layer_widths(256, 15) == [256] * 6 + [128] * 9
