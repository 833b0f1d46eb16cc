"""The diffusion mathematics, the graph transformer, DiffODGen and WeDAN."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
import torch

from baselines.diffodgen import DiffODGen, node_statistics
from baselines.parts import diffusion, graph_transformer
from baselines.parts.graph_learning import seeded
from baselines.parts.graph_transformer import GraphTransformerLayer
from baselines.parts.graphs import Region, batch_of
from baselines.wedan import WeDAN
from baselines.wedan_control import NoLogAverage
from benchmark import NotApplicable, Observation
from tests.fitting import fitted, graphs_of
from tests.toys import region, regions

SEEN = region(9, seed=90)
HALFWAY = torch.tensor([500])


@pytest.fixture(autouse=True)
def _seeded():
    with seeded(0):
        yield


@pytest.fixture(scope="module")
def wedan():
    return fitted(WeDAN, tokens=3)


@pytest.fixture(scope="module")
def diffodgen():
    sparse = [Observation(seen.env, seen.flows * (seen.env.distance < 5)) for seen in regions(8)]
    return fitted(DiffODGen, sparse, [])


@pytest.fixture(params=["wedan", "diffodgen"])
def model(request):
    return request.getfixturevalue(request.param)


def test_the_schedule_is_the_cosine_one():
    times = np.array([0, 1, 250, 500, 990])
    curve = np.cos((times / 1000 + 0.008) / 1.008 * np.pi / 2) ** 2
    found = diffusion.signal(torch.tensor(times)).flatten()
    np.testing.assert_allclose(found, curve / curve[0], rtol=1e-5)
    last, before = diffusion.signal(torch.tensor([1000, 999])).flatten()
    assert last / before == pytest.approx(0.001)


def test_ddim_with_the_ideal_denoiser_samples_the_data_distribution():
    mean, spread = 2.0, 0.5

    def ideal(noisy, time):
        kept = diffusion.signal(time)
        gain = kept.sqrt() * spread**2 / (kept * spread**2 + 1 - kept)
        clean = mean + gain * (noisy - kept.sqrt() * mean)
        return diffusion.velocity(clean, (noisy - kept.sqrt() * clean) / (1 - kept).sqrt(), time)

    noise = torch.randn(1, 20, 20)
    sample = diffusion.ddim(ideal, noise, 500)
    torch.testing.assert_close(sample, mean + spread * noise, atol=0.01, rtol=0)


@pytest.mark.parametrize("state", [0, 1])
def test_the_binary_posterior_is_bayes_rule_on_products_of_single_steps(state):
    signal = diffusion.signal(torch.arange(701)).flatten().double().numpy()
    steps = [kept * np.eye(2) + (1 - kept) / 2 for kept in signal[1:] / signal[:-1]]
    early, late = reduce(np.matmul, steps[:400]), reduce(np.matmul, steps[400:])
    joint = early * late[:, state]
    expected = np.array([0.7, 0.3]) @ (joint[:, 1] / joint.sum(axis=1))
    times = torch.tensor([700]), torch.tensor([400])
    found = diffusion.posterior(torch.tensor(float(state)), torch.tensor(0.3), *times)
    assert found.item() == pytest.approx(expected, rel=1e-5)


def test_binary_sampling_with_the_ideal_denoiser_gives_the_data_density():
    def ideal(state, time):
        agrees = (1 + diffusion.signal(time)) / 2
        return np.log(0.2 / 0.8) + (2 * state - 1) * (agrees / (1 - agrees)).log()

    bits = diffusion.sample_bits(ideal, torch.zeros(1, 150, 150), 4)
    assert bits.mean().item() == pytest.approx(0.2, abs=0.01)


def test_the_transformer_layer_follows_its_formula_in_pieces(monkeypatch):
    monkeypatch.setattr(graph_transformer, "PAIRS_AT_ONCE", 10)
    layer = GraphTransformerLayer(8, heads=2, last=False)
    nodes, edges = torch.randn(5, 8), torch.randn(5, 5, 8)
    query, key, value = layer.project(nodes).chunk(3, dim=1)
    scores = query[:, None] * key / 2 * (1 + layer.gain(edges)) + layer.shift(edges)
    message = torch.einsum("ijc,jc->ic", scores.softmax(dim=1), value)
    offset = torch.randn(1, 1, 8)
    found = layer(nodes[None], edges[None] - offset, torch.ones(1, 5, dtype=bool), offset)
    torch.testing.assert_close(found[0][0], layer.node_update(nodes, message))
    torch.testing.assert_close(found[1][0], layer.edge_update(edges, scores))


def test_node_statistics_read_only_the_mask():
    noisy = torch.tensor([[[1.0, 3, 99], [99, 4, 99], [99, 99, 99]]])
    found = node_statistics(noisy, noisy < 99)[0]
    np.testing.assert_allclose(found[0], [4 / 5, 2, 1, 3, 1 / 5, 1, 1, 1])
    np.testing.assert_allclose(found[1, 4:], [7 / 5, 3.5, 3, 4])
    assert not found[2].any()


def test_topology_states_stay_binary(diffodgen, monkeypatch):
    states, given = [], diffodgen.topology.given

    def watched(*arguments):
        return lambda state, time: states.append(state) or given(*arguments)(state, time)

    monkeypatch.setattr(diffodgen.topology, "given", watched)
    diffodgen.topology_loss(graphs_of(diffodgen, SEEN))
    diffodgen.sample_masks(graphs_of(diffodgen, SEEN), 2)
    assert len(states) == 1 + diffodgen.topology_sampling_steps
    assert all(state.unique().tolist() == [0, 1] for state in states)


def test_samples_are_exactly_zero_outside_the_sampled_mask(diffodgen):
    graphs = graphs_of(diffodgen, SEEN)
    with seeded(1):
        masks = diffodgen.sample_masks(graphs, 4)
    with seeded(1):
        samples = diffodgen.generate(graphs, 4)
    assert 0.1 < masks.float().mean() < 0.9
    assert not samples[~masks].any()
    assert (samples[masks] > 0).float().mean() > 0.5


def test_changing_the_mask_changes_the_flow_denoiser_inside_it(diffodgen):
    graphs, noisy = graphs_of(diffodgen, SEEN), torch.randn(1, 9, 9)
    smaller = graphs.candidates & (torch.rand(1, 9, 9) < 0.5)
    full, part = (
        diffodgen.denoiser.given(graphs, mask)(noisy, HALFWAY)
        for mask in (graphs.candidates, smaller)
    )
    assert (full - part)[smaller].abs().mean() > 1e-4
    assert not part[~smaller].any()


def test_the_flow_stage_trains_on_the_union_of_true_and_sampled_masks(monkeypatch):
    shown, loss = [], DiffODGen.denoising_loss
    monkeypatch.setattr(DiffODGen, "denoising_loss", lambda s, g: shown.append(g) or loss(s, g))
    fitted(DiffODGen, [Observation(SEEN.env, SEEN.flows * (SEEN.env.distance < 4))], [])
    mask, true = shown[0].mask, shown[0].flows > 0
    assert mask[true].all()
    assert 0 < mask[~true].float().mean() < 1


def test_permuting_zones_and_noise_permutes_the_sample(model):
    seen, noise, order = Region(SEEN.env, model.features), torch.randn(1, 9, 9), torch.randperm(9)

    def sample(zones):
        graphs = batch_of([seen], [zones.numpy()], "cpu")
        denoise = model.denoiser.given(graphs, graphs.candidates)
        return diffusion.ddim(denoise, noise[:, zones][:, :, zones], 3)[0]

    torch.testing.assert_close(sample(order), sample(torch.arange(9))[order][:, order])


def test_regions_of_a_batch_and_its_padding_do_not_affect_each_other(model):
    parts = [Region(env, model.features) for env in (region(5).env, SEEN.env)]
    alone = batch_of(parts[:1], [np.arange(5)], "cpu")
    both = batch_of(parts, [np.arange(5), np.arange(9)], "cpu")
    noisy = torch.randn(2, 9, 9)
    expected = model.denoiser.given(alone, alone.mask)(noisy[:1, :5, :5], HALFWAY)
    found = model.denoiser.given(both, both.mask)(noisy, HALFWAY.repeat(2))
    torch.testing.assert_close(found[:1, :5, :5], expected)


def test_one_zones_attributes_affect_the_pairs_of_other_zones(wedan):
    graphs = graphs_of(wedan, SEEN)
    attributes = graphs.zones.attributes.requires_grad_()
    (slope,) = torch.autograd.grad(wedan.generate(graphs, 1)[0, 0, 1], attributes)
    assert slope[2:].any(dim=1).all()


def test_the_shipped_sampler_is_a_chain_from_opposite_noise(model, monkeypatch):
    calls, given = [], model.denoiser.given

    def watched(*arguments):
        return lambda state, time: calls.append((state, time)) or given(*arguments)(state, time)

    monkeypatch.setattr(model.denoiser, "given", watched)
    monkeypatch.setattr(model, "sampling_steps", type(model).sampling_steps)
    model.generate(graphs_of(model, SEEN), 2)
    states, times = zip(*calls, strict=True)
    assert len(calls) == model.sampling_steps > 1
    assert times[0][0] == 1000 > times[1][0] > 0
    assert torch.equal(states[0][0], -states[0][1])
    assert not torch.allclose(states[1], states[0])


def test_the_mask_is_a_condition_of_each_pair(diffodgen):
    graphs = graphs_of(diffodgen, SEEN)
    inside, outside = (
        diffodgen.denoiser.conditions(graphs, mask)[1]
        for mask in (graphs.candidates, ~graphs.candidates)
    )
    assert (inside != outside).any(dim=3).all()


def test_sampling_never_reads_true_flows(model):
    graphs = graphs_of(model, SEEN)
    with seeded(1):
        expected = model.generate(graphs, 2)
    with seeded(1):
        found = model.generate(replace(graphs, flows=None, margins=None, mask=None), 2)
    assert torch.equal(found, expected)


@pytest.mark.parametrize("average", ["logs", "counts"])
def test_a_prediction_is_the_mean_of_several_samples_plus_the_floor(model, average, monkeypatch):
    monkeypatch.setattr(model, "average", average)
    with seeded(model.seed), torch.no_grad():
        samples = model.generate(graphs_of(model, SEEN), model.samples).double().numpy()
    assert len(np.unique(samples, axis=0)) == 4
    mean = samples.mean(axis=0) if average == "counts" else (samples + 1).prod(axis=0) ** 0.25 - 1
    counts = model.predict_counts(SEEN.env) / model.flow_unit
    np.testing.assert_allclose(counts, mean + model.floor, rtol=1e-9)


def test_wedans_control_averages_the_counts_of_the_very_samples_that_wedan_draws():
    model, control = fitted(WeDAN), fitted(NoLogAverage)
    with seeded(model.seed), torch.no_grad():
        samples = model.generate(graphs_of(model, SEEN), model.samples).double().numpy()
    counts = control.predict_counts(SEEN.env) / control.flow_unit
    np.testing.assert_allclose(counts, samples.mean(axis=0) + model.floor, rtol=1e-9)


def test_seeded_draws_repeat_and_leave_other_draws_and_all_gpus_alone(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda *_: pytest.fail("a GPU was woken"))
    before = torch.get_rng_state()
    with seeded(7):
        drawn = torch.rand(3)
    assert torch.equal(drawn, torch.rand(3, generator=torch.Generator().manual_seed(7)))
    assert torch.equal(torch.get_rng_state(), before)


def test_a_region_too_large_for_memory_is_not_applicable(wedan, monkeypatch):
    monkeypatch.setattr(wedan, "most_zones", 8)
    with pytest.raises(NotApplicable, match=r"wedan\.most_zones"):
        wedan.predict_counts(SEEN.env)
