"""Three probes on one backbone, which differ only in what supervises them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from torch import Tensor
from torch.nn.functional import softplus

from benchmark import Observation, register
from benchmark.features import Features
from benchmark.flow_unit import UnitFree
from benchmark.neural import rows
from benchmark.neural.adapter import NeuralAdapter, typical_outflow
from benchmark.neural.batch import Batch, Rows
from benchmark.neural.networks import Network, Output, PairMLP, mlp


class Probe(NeuralAdapter):
    family = "probe"
    presets = {
        **NeuralAdapter.presets,
        "synthetic": {
            "steps": 200,
            "learning_rate": 0.001,
            "weight_decay": 0.1,
            "dropout": 0.5,
            "width": 96,
        },
        "counties": {
            "steps": 3000,
            "learning_rate": 0.001,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
        },
        "counties/start": {
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
        },
        "world": {
            "steps": 600,
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
        },
    }


@register("pair-alloc-mlp")
@dataclass
class PairAllocMLP(Probe):
    """An MLP on pair vectors, trained on each origin's shares."""

    default_in = ["quick", "synthetic", "counties", "world", "imported"]
    citation = "Liu et al., OpFlow (PairAllocMLP)"
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}
    presets = {
        **Probe.presets,
        "world/from-tracts": {"learning_rate": 0.01},
        "world/from-others/be": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
        "world/from-others/ew": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
        "world/from-others/nz": {"width": 32, "dropout": 0.1, "learning_rate": 0.01},
        "world/from-others/sao-paulo": {"width": 32, "dropout": 0.1, "learning_rate": 0.01},
        "world/from-others/us-county": {"learning_rate": 0.001},
    }


class CountMLP(PairMLP):
    """Ŷ_ij = unit·exp(score_ij), so the softmax of the scores is the counts' allocation."""

    unit = 1.0

    def score(self, encoded: tuple[Tensor, ...], asked: Rows) -> Output:
        scores = super().score(encoded, asked).scores.clamp(max=20.0)
        counts = self.unit * scores.exp() * asked.candidates
        return Output(scores, counts.sum(dim=2), {"counts": counts})


@register("raw-count-mlp")
@dataclass
class RawCountMLP(UnitFree, Probe):
    """The same MLP, trained on raw counts, in which origin scale and allocation are entangled."""

    default_in = ["quick", "synthetic", "counties"]
    citation = "Liu et al., OpFlow (RawCountMLP)"
    tuning_trials = {"synthetic": 10, "counties": 10}
    allocates_only = False
    search_space = {**NeuralAdapter.search_space, "error": ("squared", "log-squared", "poisson")}
    presets = {
        **Probe.presets,
        # It needs more steps than the others to reach its best.
        "synthetic": {**Probe.presets["synthetic"], "steps": 400},
        "counties": {
            "steps": 2400,
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
        },
    }

    error: Literal["squared", "log-squared", "poisson"] = "poisson"
    """The loss on counts."""

    def build(self, train: Sequence[Observation]) -> Network:
        network = CountMLP(self.features, self.width, self.depth, self.dropout)
        means = [seen.flows.sum() / max(seen.env.candidates.sum(), 1) for seen in train]
        network.unit = self.unit = float(np.mean(means)) or 1.0
        return network

    def loss(self, batch: Batch, step: int) -> Tensor:
        output, flows, candidates = self.network(batch), batch.rows.flows, batch.rows.candidates
        counts = output.extras["counts"]
        if self.error == "log-squared":
            return rows.log_squared_error(counts, flows, candidates).mean()
        if self.error == "squared":
            errors = ((counts - flows) / self.unit).square()
        else:
            errors = (counts - flows * output.scores) / self.unit
        return rows.masked_mean(errors, candidates, (1, 2)).mean()


class TwoHeadMLP(PairMLP):
    """The pair MLP, and beside it an MLP from an origin's attributes to its outflow."""

    def __init__(self, features: Features, width: int, depth: int, dropout: float, unit: float):
        super().__init__(features, width, depth, dropout)
        self.outflow, self.unit = mlp(features.zone_width, width, width, 1), unit

    def score(self, encoded: tuple[Tensor, ...], asked: Rows) -> Output:
        output = super().score(encoded, asked)
        output.outflows = self.unit * softplus(self.outflow(asked.at_origins(encoded[2]))[..., 0])
        return output


@register("scale-aware-mlp")
@dataclass
class ScaleAwareMLP(UnitFree, Probe):
    """The allocation MLP with a separate outflow head, and no exposure operators."""

    default_in = ["synthetic", "counties"]
    citation = "Liu et al., OpFlow (ScaleAwareMLP)"
    tuning_trials = {"synthetic": 10, "counties": 10}
    allocates_only = False

    count_weight: float = 1.0
    """The weight of the counts' log error beside the outflows', as OpFlow's scale branch has."""

    def build(self, train: Sequence[Observation]) -> Network:
        unit = typical_outflow(train)
        return TwoHeadMLP(self.features, self.width, self.depth, self.dropout, unit)

    def loss(self, batch: Batch, step: int) -> Tensor:
        output, flows, candidates = self.network(batch), batch.rows.flows, batch.rows.candidates
        allocation = rows.softmax(output.scores.detach(), candidates)
        scale = rows.log_squared_error(output.outflows, flows.sum(dim=2), batch.rows.present)
        count = rows.log_squared_error(output.outflows[..., None] * allocation, flows, candidates)
        return (self.risks(output.scores, batch) + scale + self.count_weight * count).mean()
