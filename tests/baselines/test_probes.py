"""What supervises each probe."""

import numpy as np
import pytest
import torch

from baselines.probes import PairAllocMLP, RawCountMLP, ScaleAwareMLP
from benchmark.metrics import row_kl
from benchmark.neural.batching import stacks
from tests.baselines.test_laws import shares
from tests.fitting import fitted, pairs_without, with_zone_changed
from tests.toys import region

SEEN = region(6, 90)


def loss_of(model):
    return model.loss(stacks([SEEN], model.features, "cpu")[0], 0)


def cross_entropy(model):
    return -(shares(SEEN.flows) * np.log(model.predict_allocation(SEEN.env))).sum(axis=1).mean()


def log_error(predicted, observed):
    return np.mean((np.log1p(predicted) - np.log1p(observed)) ** 2)


@pytest.mark.parametrize("kind", [PairAllocMLP, RawCountMLP, ScaleAwareMLP])
def test_a_probe_scores_each_pair_alone(kind):
    model, others = fitted(kind), pairs_without(SEEN.env, 2)
    before, after = map(model.predict_allocation, (SEEN.env, with_zone_changed(SEEN.env, 2)))
    assert shares(after[others]) == pytest.approx(shares(before[others]), rel=1e-5)
    assert row_kl(before[2:3], after[2:3]) > 1e-9


def test_pair_alloc_mlp_trains_on_each_origins_shares():
    model = fitted(PairAllocMLP)
    assert loss_of(model).item() == pytest.approx(cross_entropy(model), rel=1e-5)


@pytest.mark.parametrize("error", ["squared", "log-squared", "poisson"])
@pytest.mark.usefixtures("_in_single_trips")
def test_raw_count_mlp_trains_on_the_error_that_it_names(error):
    model = fitted(RawCountMLP, error=error)
    counts, flows = model.predict_counts(SEEN.env) / model.unit, SEEN.flows / model.unit
    expected = {
        "squared": np.mean((counts - flows) ** 2),
        "log-squared": log_error(model.unit * counts, SEEN.flows),
        "poisson": np.mean(counts - flows * np.log(counts)),
    }
    assert loss_of(model).item() == pytest.approx(expected[error], rel=1e-4)


@pytest.mark.usefixtures("_in_single_trips")
def test_scale_aware_mlp_adds_the_log_errors_of_outflows_and_counts():
    model = fitted(ScaleAwareMLP, count_weight=0.3)
    counts = model.predict_counts(SEEN.env)
    scale = log_error(counts.sum(axis=1), SEEN.flows.sum(axis=1))
    expected = cross_entropy(model) + scale + 0.3 * log_error(counts, SEEN.flows)
    assert loss_of(model).item() == pytest.approx(expected, rel=1e-5)


def test_scale_aware_mlp_keeps_its_count_error_from_the_allocation():
    model = fitted(ScaleAwareMLP)
    found = []
    for weight in (0.0, 50.0):
        model.count_weight = weight
        found.append(torch.autograd.grad(loss_of(model), model.network.scorer.head.weight))
    torch.testing.assert_close(*found)
