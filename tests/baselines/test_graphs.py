"""Batches of graphs, GMEL and NetGAN."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import xgboost
from torch.nn.functional import conv1d, leaky_relu, pad

from baselines import netgan
from baselines.gmel import GMEL
from baselines.netgan import NOISE_WIDTH, CausalConvolution, Critic, NetGAN, critic_loss
from baselines.parts.graph_attention import GraphAttention
from baselines.parts.graph_learning import seeded
from baselines.parts.graphs import Batches, Region, batch_of, zone_graph
from baselines.parts.walks import along, draw_starts, walk
from benchmark.features import Features
from tests.fitting import fitted, graphs_of
from tests.toys import region, regions

SEEN = region(9, seed=90)
FEATURES = Features(regions())


@pytest.fixture(autouse=True)
def _seeded():
    with seeded(0):
        yield


@pytest.fixture(scope="module")
def gmel():
    return fitted(GMEL, width=16)


def test_a_batch_keeps_the_chosen_pairs_and_the_whole_regions_margins():
    both, kept = [region(5, 1), SEEN], [np.array([4, 0]), np.array([7, 2, 5])]
    graphs = batch_of([Region(s.env, FEATURES, s.flows) for s in both], kept, "cpu")
    attributes = graphs.pick(graphs.zones.attributes)
    for at, (seen, zones) in enumerate(zip(both, kept, strict=True)):
        size = len(zones)
        assert (graphs.flows[at, :size, :size].numpy() == seen.flows[np.ix_(zones, zones)]).all()
        assert (graphs.margins[at, :size, 1].numpy() == seen.flows.sum(axis=0)[zones]).all()
        assert (attributes[at, :size].numpy() == FEATURES.zones(seen.env)[zones]).all()
    assert graphs.candidates.sum(dim=(1, 2)).tolist() == [4, 9]
    later = graphs.zones.edges[:, graphs.zones.edges[0] >= 5] - 5
    assert later.T.tolist() == np.argwhere(SEEN.env.adjacency).tolist()


def test_every_region_weighs_the_same_in_training():
    sizes = [3] * 4 + [12] * 8
    parts = [Region(region(size, seed).env, FEATURES) for seed, size in enumerate(sizes)]
    drawn = Batches(parts, zones=8, pairs=256, device="cpu").draw(seed=0)
    widths = [next(drawn).chosen.shape[1] for _ in range(400)]
    assert set(widths) == {3, 8}
    assert widths.count(3) / 400 == pytest.approx(1 / 3, abs=0.06)


def test_graph_attention_follows_its_formula():
    encoder = GraphAttention(3, 5, depth=1, heads=1, dropout=0)
    zones, (layer,) = zone_graph(SEEN.env, FEATURES, np.arange(9)), encoder.layers
    sent, lengths = layer.lin(zones.attributes), torch.zeros(9, 9, 1)
    lengths[tuple(zones.edges)] = zones.lengths
    logits = (sent @ layer.att_dst.flatten())[:, None] + sent @ layer.att_src.flatten()
    logits = leaky_relu(logits + layer.lin_edge(lengths) @ layer.att_edge.flatten(), 0.2)
    weights = logits.exp() * torch.tensor(SEEN.env.adjacency)
    weights = weights / weights.sum(dim=1, keepdim=True).clamp(min=1e-12)
    expected = (layer.res(zones.attributes) + weights @ sent + layer.bias).relu()
    torch.testing.assert_close(encoder(zones), expected)


def test_gmels_encoders_share_no_weights(gmel):
    first, second = (
        {weight.data_ptr() for weight in encoder.parameters()}
        for encoder in (gmel.embedder.origin, gmel.embedder.destination)
    )
    assert first and first.isdisjoint(second)
    assert not np.allclose(*gmel.codes(SEEN.env))


def test_gmels_bilinear_head_pairs_every_origin_with_every_destination(gmel):
    flows = gmel.embedder(graphs_of(gmel, SEEN))[0][0].detach().numpy()
    (leaving, arriving), matrix = gmel.codes(SEEN.env), gmel.embedder.bilinear.weight.detach()
    expected = np.einsum("ia,ba,jb->ij", leaving, matrix, arriving) / 16
    np.testing.assert_allclose(flows, expected + gmel.embedder.offset.item(), atol=1e-5)
    assert flows.shape == (9, 9)


@pytest.mark.parametrize(
    ("task", "reached"), [(0, [True, True]), (1, [True, False]), (2, [False, True])]
)
def test_each_of_gmels_three_losses_trains_its_encoders(gmel, task, reached):
    gmel.embedder.zero_grad()
    gmel.task_errors(graphs_of(gmel, SEEN))[task].sum().backward()
    encoders = (gmel.embedder.origin, gmel.embedder.destination)
    slopes = [encoder.layers[0].lin.weight.grad for encoder in encoders]
    assert [slope is not None and bool(slope.any()) for slope in slopes] == reached


def test_gmels_loss_weighs_its_tasks_as_published(gmel):
    graphs = graphs_of(gmel, SEEN)
    flow, outflow, inflow = gmel.task_errors(graphs)
    torch.testing.assert_close(gmel.loss(graphs), 0.5 * flow + 0.25 * outflow + 0.25 * inflow)


def test_fitting_gmel_trains_all_three_heads():
    first, later = (fitted(GMEL, val=[], steps=steps, weight_decay=0).embedder for steps in (1, 3))
    for head in ("bilinear", "outflow", "inflow"):
        assert not torch.equal(getattr(first, head).weight, getattr(later, head).weight), head


def test_gmels_predictions_come_from_the_trees(gmel):
    leaving, arriving = gmel.codes(SEEN.env)
    pairs = gmel.features.pairs(SEEN.env, np.arange(9))
    vectors = np.array([[*leaving[i], *arriving[j], *pairs[i, j]] for i, j in np.ndindex(9, 9)])
    expected = gmel.unit * gmel.booster.predict(xgboost.DMatrix(vectors))
    np.testing.assert_allclose(gmel.predict_counts(SEEN.env).ravel(), expected, rtol=1e-6)
    assert expected.std() > 0


def test_steps_join_up_and_are_proportional_to_flows():
    flows = torch.tensor([[[6.0, 3, 1], [0, 1, 4], [2, 2, 0]]])
    sends = torch.ones(1, 3, dtype=bool)
    starts = draw_starts(sends, 6000)
    walks = walk(flows.clone().requires_grad_(), sends, starts, 5)
    assert set(walks.arrivals.unique().tolist()) == {0, 1}
    ends = walks.arrivals.argmax(dim=3)
    assert torch.equal(walks.origins, torch.cat([starts[..., None], ends[..., :-1]], dim=2))
    taken = torch.bincount((3 * walks.origins + ends).flatten(), minlength=9).view(3, 3)
    shares = flows[0] / flows[0].sum(dim=1, keepdim=True)
    torch.testing.assert_close(taken / taken.sum(dim=1, keepdim=True), shares, atol=0.02, rtol=0)
    assert not taken[flows[0] == 0].any()
    np.testing.assert_allclose(torch.bincount(starts[0]) / 6000, 1 / 3, atol=0.02)


def test_a_walk_reports_what_it_passes_and_ends_at_a_zone_that_sends_nobody():
    flows = torch.tensor([[[0.0, 7, 0], [0, 0, 5], [0, 0, 0]]])
    sends = flows.sum(dim=2) > 0
    assert 2 not in draw_starts(sends, 200)
    walks = walk(flows, sends, torch.tensor([[0]]), 4)
    passed = along(walks, flows[..., None], torch.tensor([[[10.0], [20], [30]]]))
    assert passed.tolist() == [[[7, 20], [5, 30], [0, 0], [0, 0]]]


@pytest.mark.usefixtures("_in_single_trips")
def test_the_critic_sees_only_walks(monkeypatch):
    shown, forward = [], Critic.forward
    monkeypatch.setattr(
        Critic, "forward", lambda s, walks: shown.append(walks) or forward(s, walks)
    )
    model = fitted(NetGAN, [SEEN], [], steps=1, critic_steps=1, walk_length=6)
    assert {walks.shape[1:] for walks in shown} == {(6, 1 + 3 + 3)}
    # Each real step is a pair with flow, and it leaves the zone that the step before reached.
    real = shown[1].chunk(2)[1].detach()
    zones = model.attribute_weight * torch.tensor(model.features.zones(SEEN.env))
    path = torch.cdist(real[..., 4:], zones).argmin(dim=2)
    crossed = torch.tensor(SEEN.flows).float()[path[:, :-1], path[:, 1:]]
    torch.testing.assert_close(model.scale.decode(real[:, 1:, 0]), crossed)
    assert crossed.all()


def test_the_adversarial_loss_reaches_the_generator_and_nothing_else_does():
    model = fitted(NetGAN, width=16)
    graphs = graphs_of(model, SEEN)
    model.generator.zero_grad()
    model.adversarial_loss(graphs).mean().backward()
    for part in (model.generator.decoder, model.generator.encoder.layers[0].lin):
        assert part.weight.grad.any()
    model.generator.zero_grad()
    model.train_critic = lambda *_: None
    torch.nn.init.zeros_(model.critic.read_out.weight)
    model.adversarial_loss(graphs).mean().backward()
    assert not any(weight.grad.any() for weight in model.generator.parameters())


def test_the_choice_of_a_step_has_a_gradient():
    flows, sends = torch.ones(1, 2, 2, requires_grad=True), torch.ones(1, 2, dtype=bool)
    walk(flows, sends, torch.zeros(1, 50, dtype=int), 1).arrivals[..., 1].sum().backward()
    assert flows.grad[0].sign().tolist() == [[-1, 1], [0, 0]]


def test_the_critics_loss_on_a_linear_critic():
    real, fake = torch.ones(5, 4, 1), torch.zeros(5, 4, 1)
    # D = 1.5·Σ steps, so D(real) = 6 and ‖∇D‖ = 3.
    loss = critic_loss(lambda walks: 1.5 * walks.sum(dim=(1, 2)), real, fake)
    assert loss.item() == pytest.approx(0 - 6 + 10 * (3 - 1) ** 2)


def test_the_causal_convolution_matches_the_librarys():
    layer, steps = CausalConvolution(4, kernel=3, dilation=2), torch.randn(2, 7, 4)
    kernel = layer.weight.view(4, 3, 4).flip(1).transpose(1, 2)
    expected = conv1d(pad(steps.mT, (4, 0)), kernel, layer.bias, dilation=2).mT
    torch.testing.assert_close(layer(steps), expected)


def test_netgans_samples_differ_and_respect_the_candidates():
    model = fitted(NetGAN)
    seen = region(9, 90, candidates=~np.eye(9, dtype=bool))
    first, second = model.generate(replace(graphs_of(model, seen), flows=None), 2).detach()
    assert (first != second).sum() == 72
    assert not first.diagonal().any()


def test_netgans_samples_follow_the_gravity_decoder_from_opposite_noise():
    model = fitted(NetGAN, width=16)
    generator, graphs = model.generator, graphs_of(model, SEEN)
    with seeded(1):
        found = model.generate(graphs, 2).log()
    with seeded(1):
        of_zones, of_pairs = torch.randn(9, NOISE_WIDTH), torch.randn(9, 9)
    for sample, sign in zip(found, (1, -1), strict=True):
        attributes = torch.cat([graphs.zones.attributes, sign * of_zones], dim=1)
        terms = generator.decoder(generator.encoder(graphs.zones._replace(attributes=attributes)))
        decay = torch.einsum("ijp,ip->ij", graphs.pairs[0], terms[:, 2:])
        logs = model.scale.mean + terms[:, :1] + terms[:, 1] + decay
        torch.testing.assert_close(sample, logs + sign * generator.spread * of_pairs)


def test_the_critic_takes_each_of_its_turns_on_new_walks(monkeypatch):
    shown = []
    monkeypatch.setattr(netgan, "critic_loss", lambda *a: shown.append(a[1]) or critic_loss(*a))
    fitted(NetGAN, [SEEN], [], steps=1, critic_steps=3, walks=16)
    assert [len(real) for real in shown] == [16] * 3
    assert len(torch.stack(shown).unique(dim=0)) == 3
