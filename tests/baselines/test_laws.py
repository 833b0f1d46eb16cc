"""The floors and the classical laws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from baselines.floors import ShareStable, Uniform
from baselines.laws import (
    BestClassical,
    BestLaw,
    CompetingDestinations,
    Gravity,
    GravityPower,
    InterveningOpportunities,
    Radiation,
)
from benchmark import NotApplicable, Observation
from benchmark.contract import normalise_rows
from benchmark.metrics import row_kl
from benchmark.registry import Catalogue
from benchmark.spatial import intervening_opportunity, positive_distance, positive_mass
from tests.toys import region, regions


def shares(weights):
    return weights / weights.sum(axis=1, keepdims=True)


def literal_intervening(env):
    zones = range(env.size)
    d, o = env.distance, env.opportunity
    passed = lambda i, j, k: k not in (i, j) and env.candidates[i, k] and d[i, k] <= d[i, j]  # noqa: E731
    return np.array([[sum(o[k] for k in zones if passed(i, j, k)) for j in zones] for i in zones])


def expected_flows(weights_of):
    return [Observation(s.env, 100 * shares(weights_of(s.env))) for s in regions()]


def assert_predicts(model, weights_of):
    env = region(7, 90).env
    assert model.predict_allocation(env) == pytest.approx(shares(weights_of(env)), rel=0.03)


def test_intervening_opportunity_counts_ties_and_only_candidates():
    random = np.random.default_rng(0)
    env = region(
        9, distance=random.integers(0, 4, (9, 9)), candidates=random.random((9, 9)) < 0.7
    ).env
    found = intervening_opportunity(env.distance, env.opportunity, env.candidates)
    assert found == pytest.approx(literal_intervening(env))


def test_zero_masses_and_distances_become_half_the_smallest():
    assert positive_mass(np.array([0.0, 6, 4])).tolist() == [2, 6, 4]
    env = region(3, distance=[[0, 2, 6], [2, 0, 4], [6, 4, 0]]).env
    assert positive_distance(env).diagonal().tolist() == [1, 1, 2]


def test_radiation_on_a_line_of_three_zones():
    env = region(3, distance=[[0, 1, 3], [1, 0, 2], [3, 2, 0]], opportunity=[1, 2, 3]).env
    weights = np.array([1 / (1 * 2), 2 / (1 * 3), 3 / (3 * 6)])
    assert Radiation().predict_allocation(env)[0] == pytest.approx(weights / weights.sum())


@pytest.mark.parametrize("weighting", ["rows", "flows"])
def test_gravity_minimises_the_loss_that_its_weighting_names(weighting):
    train = regions()

    def loss(theta):
        total = 0.0
        for seen in train:
            allocation = shares(
                seen.env.opportunity ** theta[0] / np.exp(theta[1] * seen.env.distance)
            )
            by_flows = -(seen.flows * np.log(allocation)).sum() / 1000
            total += row_kl(shares(seen.flows), allocation) if weighting == "rows" else by_flows
        return total

    model = Gravity(weighting=weighting)
    model.fit(train, [])
    best = minimize(loss, [1, 0.3], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-14})
    assert (model.alpha, model.beta) == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("model", [Gravity(decay="power"), GravityPower()])
def test_power_gravity_recovers_its_exponents(model):
    def weights(env):
        return env.opportunity**0.7 / positive_distance(env) ** 1.5

    model.fit(expected_flows(weights), [])
    assert (model.alpha, model.beta) == pytest.approx((0.7, 1.5))
    assert_predicts(model, weights)


def test_competing_destinations_recovers_its_bandwidth():
    def weights(env):
        kernel = np.exp(-env.distance / 2.0) - np.eye(env.size)
        around = kernel @ env.opportunity / env.opportunity.mean()
        return env.opportunity * np.exp(-0.3 * env.distance - 0.8 * around)

    model = CompetingDestinations()
    model.fit(expected_flows(weights), [])
    expected = {"alpha": 1, "beta": 0.3, "gamma": -0.8, "bandwidth": 2}
    assert model.diagnostics() == pytest.approx(expected, rel=0.03)
    assert_predicts(model, weights)


def test_intervening_opportunities_recovers_its_rate():
    def weights(env):
        return (1 - np.exp(-4e-4 * env.opportunity)) * np.exp(-4e-4 * literal_intervening(env))

    model = InterveningOpportunities()
    model.fit(expected_flows(weights), [])
    assert model.rate == pytest.approx(4e-4, rel=0.002)
    assert_predicts(model, weights)


def test_best_law_chooses_among_all_the_laws_and_best_classical_among_the_papers_three():
    classical = {name for name, listing in Catalogue().items() if listing.family == "classical"}
    others = {
        "best-law",
        "best-classical",
        "gm-power",
        "gm-exp",
        "survey-gravity",
        "calibrated-gravity",
    }
    assert set(BestLaw.members) == classical - others
    assert BestClassical.members == ("gravity", "intervening-opportunities", "radiation")


def country(seed):
    """Hamlets and cities of millions, up to 1,000 km apart, with flows that fall by a power."""
    random = np.random.default_rng(seed)
    people = np.append(10 ** random.uniform(0, 7, 23), 0).round()
    env = region(24, seed, population=people, opportunity=people).env
    env = replace(env, distance=env.distance * 1000 / env.distance.max())
    weights = (people + 1) ** 0.8 / positive_distance(env) ** 1.5
    return Observation(env, random.poisson(0.4 * people[:, None] * shares(weights)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", BestLaw.members)
def test_every_law_is_sound_at_the_scale_of_a_country(name):
    model, new = Catalogue()[name].load()(), country(9)
    model.fit([country(seed) for seed in range(3)], [country(3)])
    target, allocation = normalise_rows(new.flows, False), model.predict_allocation(new.env)
    assert allocation.min() > 0
    assert allocation.sum(axis=1) == pytest.approx(1)
    if name != "radiation":  # It has nothing to fit.
        assert row_kl(target, allocation) < 0.9 * row_kl(target, np.full(target.shape, 1 / 24))


def test_uniform_spreads_each_origin_over_its_candidates():
    env = region(3, candidates=[[1, 1, 0], [0, 0, 0], [0, 0, 1]]).env
    assert Uniform().predict_allocation(env).tolist() == [[0.5, 0.5, 0], [0, 0, 0], [0, 0, 1]]


def test_share_stable_pools_and_smooths_the_training_counts():
    env = region(2).env
    model = ShareStable()
    model.fit([Observation(env, [[3, 0], [1, 1]]), Observation(env, [[4, 0], [0, 2]])], [])
    expected = np.array([[7.25, 0.25], [1.25, 3.25]]) / [[7.5], [4.5]]
    assert model.predict_allocation(env) == pytest.approx(expected)
    turned = replace(env, zone_ids=env.zone_ids[::-1])
    assert model.predict_allocation(turned) == pytest.approx(expected[::-1, ::-1])
    with pytest.raises(NotApplicable, match="same zones"):
        model.predict_allocation(region(2, seed=1).env)
