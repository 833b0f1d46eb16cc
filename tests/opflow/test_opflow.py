"""Each equation of OpFlow against a literal version of it."""

import math

import numpy as np
import pytest
import torch
from scipy.special import logsumexp
from torch import nn

from benchmark import Observation
from benchmark.context import ContextFeatures
from benchmark.metrics import row_kl
from benchmark.neural.batching import stacks
from benchmark.registry import Catalogue
from benchmark.registry.settings import resolve
from opflow import exposure
from opflow.context import OpFlowContext
from opflow.exposure import local_field, soft_rank_prefix
from opflow.model import OpFlow
from opflow.objective import GroupRisks, worst_case
from opflow.operators import Operator, monotonicity_penalty
from tests.literal import literal_rank_prefix
from tests.toys import region, regions


def untrained(kind=OpFlow, **settings):
    """A model, and one batch of three regions with padding, masks and a held-out origin."""
    candidates = np.random.default_rng(0).random((7, 7)) < 0.8
    candidates[2] = False
    train = [region(7, 1, candidates=candidates), region(6, 2), region(4, 3)]
    model = kind(width=8, steps=1, **settings)
    model.fit(train, [])
    return model, stacks(train, model.features, "cpu", fewest=3)[0], train


def gradients(value, inputs):
    weights = torch.rand(value.shape, generator=torch.Generator().manual_seed(0))
    return torch.autograd.grad((value * weights).sum(), inputs)


def random_rows(size, spread):
    torch.manual_seed(size)
    opportunity = torch.rand(3, 1, size, dtype=torch.double).pow(4).requires_grad_()
    impedance = (spread * torch.randn(3, 5, size, dtype=torch.double)).requires_grad_()
    candidates = torch.rand(3, 5, size) < 0.8
    candidates[0, 0] = False
    return opportunity, impedance, candidates


def test_the_rank_prefix_of_short_rows_is_exact():
    *inputs, candidates = random_rows(12, 0.3)
    ours, literal = (f(*inputs, candidates, 0.05) for f in (soft_rank_prefix, literal_rank_prefix))
    torch.testing.assert_close(ours, literal)
    torch.testing.assert_close(gradients(ours, inputs), gradients(literal, inputs))


@pytest.mark.parametrize("spread", [0.01, 0.3, 2.0])
def test_the_rank_prefix_of_long_rows_is_within_a_thousandth_of_the_total(spread, monkeypatch):
    monkeypatch.delattr(exposure, "_ExactSum")
    *inputs, candidates = random_rows(200, spread)
    ours, literal = (f(*inputs, candidates, 0.05) for f in (soft_rank_prefix, literal_rank_prefix))
    totals = (inputs[0] * candidates).sum(-1, keepdim=True)
    assert ((ours - literal).abs() <= 1e-3 * totals).all()
    for found, expected in zip(gradients(ours, inputs), gradients(literal, inputs), strict=True):
        assert torch.cosine_similarity(found.flatten(), expected.flatten(), 0) > 0.97


def test_the_rank_prefix_on_three_destinations():
    opportunity, impedance = torch.tensor([1.0, 2, 4]), torch.tensor([0.0, 9, 9])
    found = soft_rank_prefix(opportunity, impedance, torch.ones(3, dtype=torch.bool), 0.05)
    assert found.tolist() == pytest.approx([0, 1 + 4 / 2, 1 + 2 / 2])


def test_the_local_field_and_its_gradients():
    torch.manual_seed(0)
    opportunity = torch.rand(2, 6, dtype=torch.double, requires_grad=True)
    distance = torch.rand(2, 6, 6, dtype=torch.double)
    bandwidth = torch.tensor(0.4, dtype=torch.double, requires_grad=True)
    kernel = (-distance / bandwidth).exp() * (1 - torch.eye(6))
    literal = (kernel * opportunity[:, None]).sum(2)
    ours, inputs = local_field(opportunity, distance, bandwidth), (opportunity, bandwidth)
    torch.testing.assert_close(ours, literal)
    torch.testing.assert_close(gradients(ours, inputs), gradients(literal, inputs))


@pytest.mark.parametrize("logarithmic", [False, True])
def test_the_monotonicity_penalty_is_the_mean_squared_negative_slope(logarithmic):
    torch.manual_seed(0)
    operator, points = Operator(logarithmic), torch.linspace(0, 5, 50, requires_grad=True)
    assert monotonicity_penalty(operator, points) == 0
    nn.init.normal_(operator.outer, std=2)
    (slope,) = torch.autograd.grad(operator(points).sum(), points)
    assert slope.min() < 0 < slope.max()
    expected = slope.clamp(max=0).square().mean()
    torch.testing.assert_close(monotonicity_penalty(operator, points), expected)


@torch.no_grad()
def literal_row(model, env, i):
    """π̂_i and R̂_i, one destination at a time, from the network's own small layers."""
    net, x = model.network, torch.from_numpy(model.features.zones(env))
    pairs = torch.from_numpy(model.features.pairs(env, np.array([i])))[0]
    m = net.origin_encoder(x[i])
    o = net.opportunity_encoder(x)[:, 0].exp().log1p()
    c = pairs[:, 0] + net.impedance_encoder(pairs)[:, 0]
    a, b, r, gamma = 1 + model.gate_range * net.gate(m).tanh()
    benefit, deterrence, survival, competition = net.operators.values()
    choices, omega, u = np.flatnonzero(env.candidates[i]), net.log_bandwidth.exp().item(), []
    for j in choices:
        s = sum(
            o[k] * ((c[j] - c[k]) / model.rank_temperature).sigmoid() for k in choices if k != j
        )
        field = sum(math.exp(-env.distance[j, k] / omega) * o[k] for k in range(env.size) if k != j)
        z = torch.stack([o[j], c[j], s.log1p(), field.log1p()])
        joint = net.interaction_body(net.interaction_exposures(z) + net.interaction_origin(m))[0]
        operators = a * benefit(o[j]) - b * deterrence(c[j]) - r * survival(s)
        u.append(operators + gamma * competition(field) + model.interaction_weight * joint)
    u = torch.stack(u)
    outflow = net.scale(
        x[None, None, i], m[None, None], torch.stack([u.logsumexp(0), u.max()])[None, None]
    )
    return ((u - u.mean()) / model.temperature).softmax(0).numpy(), outflow.item()


@pytest.mark.usefixtures("_in_single_trips")
def test_predicted_counts_are_the_scale_times_the_softmax_of_the_potential():
    model, _, train = untrained(temperature=0.7, interaction_weight=2.0, rank_temperature=0.2)
    env = train[0].env
    counts = model.predict_counts(env)
    for i in (0, 3, 6):
        allocation, outflow = literal_row(model, env, i)
        assert counts[i, env.candidates[i]] == pytest.approx(outflow * allocation, rel=1e-4)
    assert not counts[~env.candidates].any()


@pytest.mark.parametrize("kind", [OpFlow, OpFlowContext])
def test_scores_are_row_centred(kind):
    model, batch, _ = untrained(kind)
    scores = model.network(batch).scores
    assert scores.abs().max() > 0.01
    assert (scores * batch.rows.candidates).sum(2).abs().max() < 1e-5


@pytest.mark.parametrize("risk", ["worst", "mean"])
@pytest.mark.usefixtures("_in_single_trips")
def test_the_objective(risk):
    weights = {"scale_weight": 0.7, "count_weight": 0.2, "monotonicity_weight": 3.0}
    model, batch, train = untrained(risk=risk, variance_weight=5.0, smoothing=40.0, **weights)
    for operator in model.network.operators.values():
        operator.outer.data.zero_()
        operator.linear.data.fill_(0.0 if operator is model.network.operators.survival else -0.5)
    allocation, scale, count = [], [], []
    for seen in train:
        kept, counts = seen.env.candidates, model.predict_counts(seen.env)
        rows = [(seen.flows[i, k], counts[i, k]) for i, k in enumerate(kept) if k.any()]
        targets = [((y + 40 / len(y)) / (y.sum() + 40), guess / guess.sum()) for y, guess in rows]
        allocation.append(np.mean([p @ np.log(p / q) for p, q in targets]))
        scale.append(np.mean([(np.log1p(g.sum()) - np.log1p(y.sum())) ** 2 for y, g in rows]))
        count.append(np.mean((np.log1p(counts) - np.log1p(seen.flows))[kept] ** 2))
    if risk == "worst":
        expected = max(allocation) + 5 * np.var(allocation) + 0.7 * max(scale)
    else:
        expected = np.mean(allocation) + 0.7 * np.mean(scale)
    # Benefit and deterrence fall with slope ½; the competition operator may fall freely.
    expected += 0.2 * np.mean(count) + 3.0 * (0.25 + 0.25)
    assert model.loss(batch, 0).item() == pytest.approx(expected, rel=1e-4)


def test_a_softened_maximum_tends_to_the_hard_one():
    risks = torch.tensor([0.3, 0.5, 0.4])
    assert worst_case(risks, softness=1e-3).item() == pytest.approx(0.5)
    assert 0.5 < worst_case(risks, softness=0.1) < 0.5 + 0.1 * math.log(3)


def test_group_risks_remember_values_and_pass_on_the_batchs_gradient():
    running = GroupRisks(3, memory=0.5, device="cpu")
    running(torch.tensor([1.0, 3.0, 9.0]), torch.tensor([0, 0, 1]))
    risks = torch.tensor([5.0, 7.0], requires_grad=True)
    found = running(risks, torch.tensor([0, 2]))
    assert found.tolist() == pytest.approx([(0.5 * 2 + 5) / 1.5, 7])
    assert torch.autograd.grad(found[0], risks)[0].tolist() == [1, 0]


def test_the_objective_softens_a_maximum_over_the_groups_running_risks():
    train = [region(6, seed, group=group) for seed, group in enumerate("aab")]
    settings = {"risk_softness": 0.05, "risk_memory": 0.5, "variance_weight": 0.0, "smoothing": 0.0}
    model = OpFlow(width=8, steps=1, **settings)
    model.fit(train, [])

    def risks_and_term(flows):
        seen = [Observation(one.env, flows(one)) for one in train]
        targets = (one.flows / one.flows.sum(axis=1, keepdims=True) for one in seen)
        *first, other = map(row_kl, targets, (model.predict_allocation(one.env) for one in seen))
        batch = stacks(seen, model.features, "cpu")[0]
        terms = [model.objective.terms(batch)["allocation"].item() for _ in range(20)]
        return np.array([np.mean(first), other]), terms

    before, terms = risks_and_term(lambda one: one.flows)
    assert terms[-1] == pytest.approx(0.05 * logsumexp(before / 0.05), rel=1e-4)
    after, terms = risks_and_term(lambda one: one.flows**2)
    assert terms[0] == pytest.approx(0.05 * logsumexp((before + after) / 2 / 0.05), rel=1e-4)


def test_the_rank_prefix_trains_the_opportunity_and_the_impedance():
    model, batch, _ = untrained()
    net = model.network
    encoders = [
        next(part.parameters()) for part in (net.opportunity_encoder, net.impedance_encoder)
    ]
    assert all(found.any() for found in gradients(net(batch).extras["survival"], encoders))


def reached(model, batch, term):
    """The network's top-level parts that a term of the objective sends gradient into."""
    model.network.zero_grad()
    model.objective.terms(batch)[term].backward()
    moved = (n for n, w in model.network.named_parameters() if w.grad is not None and w.grad.any())
    return {name.partition(".")[0] for name in moved}


@pytest.mark.parametrize("kind", [OpFlow, OpFlowContext])
@pytest.mark.parametrize("term", ["scale", "count"])
def test_scale_and_count_losses_send_no_gradient_into_the_allocation(kind, term):
    model, batch, _ = untrained(kind)
    everything = {name.partition(".")[0] for name, _ in model.network.named_parameters()}
    assert reached(model, batch, term) == {"scale"}
    assert reached(model, batch, "allocation") == everything - {"scale"}
    model, batch, _ = untrained(kind, scale_isolation=False)
    assert reached(model, batch, term) == everything


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("rank-prefix", {"rank_prefix": False}),
        ("local-field", {"local_field": False}),
        ("gates", {"gates": False}),
        ("interaction", {"interaction": False}),
        ("monotonicity", {"monotonicity_weight": 0}),
        ("robust-loss", {"risk": "mean"}),
        ("scale-isolation", {"scale_isolation": False}),
    ],
)
@pytest.mark.parametrize("preset", ["synthetic", "counties"])
def test_an_ablation_differs_from_opflow_in_one_setting(part, change, preset):
    full = resolve(OpFlow, [preset], {})
    ablated = resolve(Catalogue()[f"opflow-no-{part}"].load(), [preset], {})
    assert full != ablated == full | change


@pytest.mark.parametrize(
    ("setting", "operator"), [("rank_prefix", "survival"), ("local_field", "competition")]
)
def test_an_ablated_exposure_leaves_the_interaction_too(setting, operator):
    model, batch, _ = untrained(**{setting: False})
    assert operator not in model.network(batch).extras
    assert model.network.interaction_exposures.in_features == 3


def test_only_the_context_model_lets_other_zones_change_a_zones_opportunity():
    for kind, sees_region in ((OpFlow, False), (OpFlowContext, True)):
        model, batch, _ = untrained(kind)
        before = model.network.encode(batch.regions).exposures[0, 0, 0]
        batch.regions.attributes[0, 1] += 1
        assert (model.network.encode(batch.regions).exposures[0, 0, 0] != before) == sees_region


def test_the_context_models_attention_fades_with_distance():
    model, _, train = untrained(OpFlowContext)

    def opportunities(stretch):
        batch = stacks(train[1:2], model.features, "cpu")[0]
        batch.regions.all_distances[0, 0] *= stretch
        return model.network.encode(batch.regions).exposures[0, 0, 0]

    assert opportunities(1.0) != opportunities(100.0)


def test_the_context_model_scores_pairs_freely_on_derived_features():
    model, batch, _ = untrained(OpFlowContext)
    assert isinstance(model.features, ContextFeatures)
    # With a blind impedance encoder, only the free scorer still reads the pair's other features.
    for weight in model.network.impedance_encoder.parameters():
        weight.data.zero_()
    before = model.network(batch).scores
    batch.rows.pairs[..., 1:] *= -1
    assert not torch.allclose(model.network(batch).scores, before)


def test_opflow_learns_a_gravity_world_and_reports_rising_operators():
    model = OpFlow(steps=120, width=16)
    model.fit(regions(12), regions(3, 50))
    found = model.diagnostics()
    assert found["validation_loss"] < 0.03
    assert len(found["operator_curves"]) == 4
    deterrence = found["operator_curves"]["deterrence"]["y"]
    assert deterrence == sorted(deterrence)
    assert deterrence[-1] > deterrence[0] + 1
