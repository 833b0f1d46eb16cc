"""The paper's theory, on generated cases, through the functions that the benchmark runs."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from baselines import laws
from benchmark.evidence import inform
from benchmark.metrics import pmse, row_cpc, row_kl
from benchmark.neural import rows
from benchmark.scoring import Case, Fitted, score
from benchmark.spatial import row_softmax
from tests.toys import region, regions

seeds = st.integers(0, 2**31)
sizes = st.integers(2, 9)
temperatures = st.floats(0.4, 3)  # Colder shares can fall below the metrics' floor.


def generated(seed, size):
    """A generator, a potential, and a candidate mask with no empty row."""
    random = np.random.default_rng(seed)
    candidates = (random.random((size, size)) < 0.7) | np.eye(size, dtype=bool)
    return random, random.normal(0, 1, (size, size)), candidates


@given(seeds, sizes, temperatures)
def test_the_exponential_race_gives_the_softmax(seed, size, temperature):
    random, potential, candidates = generated(seed, size)
    arrivals = random.exponential(np.exp(-potential[0] / temperature), (20_000, size))
    wins = np.bincount(np.where(candidates[0], arrivals, np.inf).argmin(axis=1), minlength=size)
    expected = row_softmax(potential / temperature, candidates)[0]
    assert wins / 20_000 == pytest.approx(expected, abs=0.018)  # Five standard errors.


@given(seeds, sizes, st.floats(0.1, 2), st.floats(0, 1), st.floats(-1, 1), st.floats(1e-5, 1e-3))
def test_three_laws_are_restricted_intensities(seed, size, alpha, beta, gamma, eta):
    """A_ij = D(c_ij)·C(ℓ_j)·S(s_ij)·B(o_j), with the components of the paper's first table."""
    env = region(size, seed).env
    o, c, s = env.opportunity, env.distance, laws.intervening(env)
    field = (np.exp(-c / 2) - np.eye(size)) @ o / o.mean()
    for law, intensity in (
        (laws.Gravity(), np.exp(-beta * c) * o**alpha),
        (laws.CompetingDestinations(), np.exp(-beta * c) * np.exp(gamma * field) * o**alpha),
        (laws.InterveningOpportunities(), np.exp(-eta * s) * (1 - np.exp(-eta * o))),
    ):
        vars(law).update(alpha=alpha, beta=beta, gamma=gamma, rate=eta, bandwidth=2)
        expected = intensity / intensity.sum(axis=1, keepdims=True)
        assert law.predict_allocation(env) == pytest.approx(expected)


@given(seeds, sizes)
def test_radiation_is_the_intensity_integrated_over_thresholds(seed, size):
    """With the threshold's quantile θ: q = M·θ^(M−1), S = θ^s and B = 1 − θ^o."""
    env = region(size, seed, opportunity=np.random.default_rng(seed).uniform(1, 5, size)).env
    own = env.opportunity[0]

    def density(theta, between, opportunity):
        return own * theta ** (own - 1) * theta**between * (1 - theta**opportunity)

    pairs = zip(laws.intervening(env)[0], env.opportunity, strict=True)
    intensity = np.array([quad(density, 0, 1, pair)[0] for pair in pairs])
    assert laws.Radiation().predict_allocation(env)[0] == pytest.approx(intensity / intensity.sum())


@given(seeds, sizes, temperatures)
def test_row_offsets_change_nothing(seed, size, temperature):
    random, potential, candidates = generated(seed, size)
    shifted = potential + random.normal(0, 300, (size, 1))
    allocation = row_softmax(shifted / temperature, candidates)
    assert allocation == pytest.approx(row_softmax(potential / temperature, candidates))
    centred = (rows.centre(torch.tensor(g), torch.tensor(candidates)) for g in (potential, shifted))
    torch.testing.assert_close(*centred)
    assert pmse(potential, allocation, candidates, temperature) < 1e-18


def l1_error(true, predicted):
    """The mean of ‖π_i − π̂_i‖₁, as Row-CPC measures it."""
    return 2 * (1 - row_cpc(true, predicted))


def leaning(size, amount):
    """Potentials of two equal destinations, of which the first origin comes to prefer one."""
    potential = np.zeros((size, size))
    potential[0, :2] = amount, -amount
    return potential, np.tile(np.arange(size) < 2, (size, 1))


@given(sizes, st.floats(1e-3, 0.05))
def test_the_transferable_error_attains_its_bound(size, error):
    """E_te‖π₀ − π̂‖₁ ≤ √(2ρ·R_tr). Any softmax meets the bound loosely, so this takes the case
    where it is tight: deployment sees only the one origin that is slightly wrong, so ρ = n."""
    learned, candidates = leaning(size, error)
    stable, predicted = row_softmax(0 * learned, candidates), row_softmax(learned, candidates)
    bound = np.sqrt(2 * size * row_kl(stable, predicted))
    assert 0.999 * bound < l1_error(stable[:1], predicted[:1]) <= bound


@given(sizes, temperatures, st.floats(1e-3, 0.01))
def test_a_small_drift_between_two_destinations_costs_half_its_bound(size, temperature, drift):
    """‖π* − π₀‖₁ ≤ √|D|·‖Δ‖₂ / τ. For a model that knows the shared mechanism, PMSE is the mean
    of ‖Δ‖² / |D|, and the softmax of two equal destinations has slope ½ where the proof takes 1."""
    delta, candidates = leaning(size, drift)
    stable, true = row_softmax(0 * delta, candidates), row_softmax(delta / temperature, candidates)
    bound = 2 * np.sqrt(size * pmse(delta, stable, candidates, temperature)) / temperature
    assert l1_error(true[:1], stable[:1]) == pytest.approx(bound / 2, rel=1e-3)


def scored_gravity(seed, size):
    """The harness's prediction from a fitted law, and its count and allocation errors."""
    env = region(size, seed).env
    prediction = Fitted(laws.Gravity(), regions(2), []).predict(env)

    def errors(flows, given):
        case = Case(env, flows)
        scores = score(inform(given, None, prediction, case, 0).prediction, case)
        return size * scores["mae"], 2 * (1 - scores["row_cpc"])

    return prediction, errors


@given(seeds, sizes)
def test_with_the_right_allocation_the_count_error_is_the_scale_error(seed, size):
    """E‖λ̂ − λ*‖₁ ≤ E|R̂ − R*| + R_max·E‖π̂ − π*‖₁, whose first term is tight here."""
    prediction, errors = scored_gravity(seed, size)
    scale = np.random.default_rng(seed).lognormal(6, 1, size)
    scale_error = np.abs(prediction.counts.sum(axis=1) - scale).mean()
    found = errors(scale[:, None] * prediction.allocation, "none")
    assert found == pytest.approx((scale_error, 0), abs=1e-9)


@given(seeds, sizes, st.floats(1, 1e4))
def test_with_the_right_scale_the_count_error_is_the_allocation_error(seed, size, scale):
    """The same bound, whose second term is tight where every origin sends R_max."""
    _, errors = scored_gravity(seed, size)
    true = np.random.default_rng(seed).dirichlet(np.ones(size), size)
    count_error, allocation_error = errors(scale * true, "outflows")
    assert count_error == pytest.approx(scale * allocation_error)
    assert count_error > 0
