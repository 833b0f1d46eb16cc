"""Single computations, each beside the plain way of doing it."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

from baselines.calibration import CalibratedGravity
from baselines.laws import Gravity
from baselines.probes import PairAllocMLP
from benchmark import calibrate, import_data
from benchmark.neural.batching import BatchSize, draw, stacks
from benchmark.neural.networks import mlp
from benchmark.registry.settings import resolve
from benchmark.runs import machine
from benchmark.spatial import positive_mass
from benchmark.suites import prepared
from benchmark.suites.counties import RANDSP
from opflow.exposure import soft_rank_prefix
from opflow.model import OpFlow
from tests.literal import literal_rank_prefix
from tests.toys import region, regions


def our_gravity(seen):
    model = Gravity(weighting="flows")
    model.fit([seen], [])
    return model.alpha, model.beta


def spint_gravity(seen):
    from spint.gravity import Production

    origin, destination = np.nonzero(seen.env.candidates & seen.flows.any(axis=1, keepdims=True))
    flows, distance = seen.flows[origin, destination], seen.env.distance[origin, destination]
    mass = positive_mass(seen.env.opportunity)[destination]
    *_, alpha, minus_beta = Production(flows.astype(int), origin, mass, distance, "exp").params
    return alpha, -minus_beta


@pytest.mark.parametrize("fit", [our_gravity, spint_gravity], ids=["ours", "spint"])
def test_gravity(timed, counties, fit):
    san_diego = prepared.load("counties").regions["06073"]
    assert timed(lambda: fit(san_diego), 3) == pytest.approx(our_gravity(san_diego), rel=1e-4)


@pytest.mark.parametrize(("way", "zones"), [("literal", 627), ("ours", 627), ("ours", 2508)])
def test_rank_prefix(timed, way, zones):
    env = region(zones).env
    spread = torch.tensor(env.distance, dtype=torch.float32).log1p()
    impedance = ((spread - spread.mean()) / spread.std()).requires_grad_()
    opportunity = torch.tensor(env.opportunity, dtype=torch.float32, requires_grad=True)
    everyone = torch.ones(zones, dtype=torch.bool)

    def forward_and_backward():
        # Each way takes as many origins at once as suits it; the literal one needs n² per origin.
        function, stride = (soft_rank_prefix, 64) if way == "ours" else (literal_rank_prefix, 1)
        parts = []
        for some in impedance.detach().split(stride):
            parts.append(function(opportunity, some.requires_grad_(), everyone, 0.05))
            parts[-1].square().sum().backward()
        return torch.cat(parts).detach()

    found = timed(forward_and_backward, 5)
    sample = slice(None, None, zones // 16)
    literal = literal_rank_prefix(opportunity, impedance[sample], everyone, 0.05)
    timed.notes["error / row total"] = (
        (found[sample] - literal).abs().max() / opportunity.sum()
    ).item()
    assert timed.notes["error / row total"] <= 1e-3


@pytest.fixture
def untrained(counties):
    train = counties.load(RANDSP, 0).train
    model = PairAllocMLP(**resolve(PairAllocMLP, counties.presets, {"steps": 1}))
    model.fit(train, [])
    return model, train


def epoch(network, losses):
    optimiser = torch.optim.AdamW(network.train().parameters(), fused=True)
    for loss in losses:
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return loss.isfinite()


def test_toolkit_epoch(timed, untrained):
    """Steps until as many counties have been drawn as there are, with some origins of each."""
    model, train = untrained
    size = BatchSize(model.batch_environments, model.batch_origins, model.batch_pairs)
    stacked = stacks(train, model.features, "cpu", size.environments)
    drawn = np.cumsum([len(b.regions.group) for b in islice(draw(stacked, size, 0), len(train))])
    steps = int(np.searchsorted(drawn, len(train))) + 1

    def losses():
        return (model.loss(batch, 0) for batch in islice(draw(stacked, size, 0), steps))

    assert timed(lambda: epoch(model.network, losses()), 3)


def test_concatenated_epoch(timed, untrained):
    """Layers of the same widths on [x_i, x_j, pair features], with one whole county per step."""
    model, train = untrained
    features, width = model.features, model.width
    network = mlp(2 * features.zone_width + features.pair_width, 2 * width, width, width, 1)
    prepared_once = [stacks([seen], features, "cpu")[0] for seen in train]

    def losses():
        for batch in prepared_once:
            zones, flows = batch.regions.attributes[0], batch.rows.flows[0]
            ends = torch.broadcast_tensors(zones[:, None], zones[None])
            scores = network(torch.cat([*ends, batch.rows.pairs[0]], dim=2))[..., 0]
            yield nn.functional.cross_entropy(scores, flows / flows.sum(1, True).clamp(min=1))

    assert timed(lambda: epoch(network, losses()))


@pytest.mark.parametrize("zones", [600, 6000])
def test_predicting(timed, zones):
    model = OpFlow(**resolve(OpFlow, ["counties"], {"steps": 100}))
    model.fit(regions(), [])
    env = region(zones).env
    machine.reset_peak_memory()

    def predict():
        model._last = None
        return model.predict_counts(env)

    assert timed(predict, 3 if zones < 1000 else 1).shape == (zones, zones)
    timed.notes["peak memory in GB"] = machine.peak_memory_mb() / 1024


def our_doubly(seen):
    model = CalibratedGravity()
    model.fit([seen], [])
    return model.estimates[0]


def spint_doubly(seen):
    from spint.gravity import Doubly

    origin, destination = np.nonzero(np.outer(seen.flows.any(axis=1), seen.flows.any(axis=0)))
    flows, distance = seen.flows[origin, destination], seen.env.distance[origin, destination]
    return -Doubly(flows.astype(int), origin, destination, distance, "exp").params[-1]


@pytest.mark.parametrize("fit", [our_doubly, spint_doubly], ids=["ours", "spint"])
def test_doubly(timed, counties, fit):
    largest = max(prepared.load("counties").regions.values(), key=lambda seen: seen.env.size)
    timed.notes["zones"] = largest.env.size
    assert timed(lambda: fit(largest)) == pytest.approx(our_doubly(largest), rel=1e-4)


def test_calibrating_5000_zones(timed):
    seen = region(5000)
    zones = pd.DataFrame(seen.env.coordinates, columns=["x", "y"]).assign(id=seen.env.zone_ids)
    import_data("large", zones, pd.DataFrame(seen.flows, zones["id"], zones["id"]), crs="km")
    del seen
    machine.reset_peak_memory()
    assert timed(lambda: calibrate("large")).estimates[0] == pytest.approx(0.3, rel=0.01)
    timed.notes["peak memory in GB"] = machine.peak_memory_mb() / 1024
