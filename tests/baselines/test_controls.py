"""Each control is its probe with other inputs."""

from dataclasses import replace

import numpy as np
import pytest

from baselines.controls import ContextMLP, FieldMLP
from baselines.probes import PairAllocMLP, ScaleAwareMLP
from benchmark import Observation
from benchmark.registry.settings import resolve
from opflow.context import OpFlowContext
from tests.baselines.test_laws import shares
from tests.fitting import fitted
from tests.toys import region


def field(env, bandwidth):
    kernel = np.exp(-env.distance / bandwidth) - np.eye(env.size)
    return np.log(1 + kernel @ env.opportunity)


def drawn_to_clusters(bandwidth, seeds):
    envs = [region(14, seed).env for seed in seeds]
    weights = [np.exp(field(env, bandwidth) - 0.3 * env.distance) for env in envs]
    return [Observation(env, 500 * shares(w)) for env, w in zip(envs, weights, strict=True)]


@pytest.mark.parametrize("preset", ["synthetic", "counties", "world", "imported"])
@pytest.mark.parametrize(
    ("control", "probe"), [(ContextMLP, ScaleAwareMLP), (FieldMLP, PairAllocMLP)]
)
def test_a_control_takes_every_other_setting_from_its_probe(control, probe, preset):
    assert resolve(probe, [preset], {}).items() <= resolve(control, [preset], {}).items()
    assert control.backbone == probe.name and control.search_space == probe.search_space
    assert (control.build, control.loss) == (probe.build, probe.loss)


def test_context_mlp_reads_what_opflow_context_reads():
    control, model, probe = (fitted(k, steps=1) for k in (ContextMLP, OpFlowContext, ScaleAwareMLP))
    env, origins = region(7, 90).env, np.arange(7)
    assert np.array_equal(control.features.zones(env), model.features.zones(env))
    assert np.array_equal(control.features.pairs(env, origins), model.features.pairs(env, origins))
    assert control.features.zone_width > probe.features.zone_width


def test_field_mlp_has_one_more_column_from_the_given_opportunity():
    control, probe = fitted(FieldMLP, steps=1, bandwidth=2.0), fitted(PairAllocMLP, steps=1)
    env = replace(region(7, 90).env, opportunity=np.arange(7.0))
    expected = np.column_stack([probe.features.raw_zones(env), field(env, 2.0)])
    assert control.features.raw_zones(env) == pytest.approx(expected)


@pytest.mark.parametrize("bandwidth", [0.7, 2.0])
def test_the_validation_flows_decide_the_bandwidth(bandwidth):
    train = drawn_to_clusters(0.7, range(3)) + drawn_to_clusters(2.0, range(3, 6))
    model = fitted(FieldMLP, train, drawn_to_clusters(bandwidth, range(6, 9)), steps=1)
    chosen = model.diagnostics()["bandwidth"]
    assert chosen == model.features.bandwidth
    assert (chosen < 1.2) == (bandwidth < 1.2)


def test_without_validation_the_training_flows_decide_it():
    model = fitted(FieldMLP, drawn_to_clusters(1.0, range(4)), [], steps=1)
    assert model.diagnostics()["bandwidth"] == pytest.approx(1.0, rel=0.2)


def test_a_bandwidth_is_positive():
    with pytest.raises(ValueError, match="bandwidth"):
        FieldMLP(bandwidth=0.0)
