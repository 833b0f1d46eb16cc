"""GMEL: graph attention embeddings from a multi-task loss, then boosted trees on those.

Liu et al. (2020). Two graph attention encoders learn origin and destination embeddings from
0.5·flow error + 0.25·outflow error + 0.25·inflow error, on square roots. Boosted trees then predict
counts from the frozen embeddings. It follows the original, whose bilinear head pairs all zones.

- Layers are 32 wide, not 128. Each target is divided by its training mean, and the bilinear form by
  the width.
- The trees are XGBoost's, on a sample of pairs with all three pair features: up to 200 of depth 6
  under a Poisson objective, not 100 of depth 2 under squared error.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from baselines.parts import ranges
from baselines.parts.boosted_trees import BoostedTrees
from baselines.parts.graph_attention import GraphAttention
from baselines.parts.graph_learning import GraphLearner, seeded
from baselines.parts.graphs import Graphs, zone_graph
from benchmark import Environment, Observation, register
from benchmark.contract import Array
from benchmark.features import Features
from benchmark.neural.rows import masked_mean

TASK_WEIGHTS = (0.5, 0.25, 0.25)


class Embedder(nn.Module):
    """Two encoders that share no weights, and the three heads that train them."""

    def __init__(self, inputs: int, width: int, depth: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.origin = GraphAttention(inputs, width, depth, heads, dropout)
        self.destination = GraphAttention(inputs, width, depth, heads, dropout)
        self.bilinear = nn.Linear(width, width, bias=False)
        self.offset = nn.Parameter(torch.ones(()))
        self.outflow, self.inflow = nn.Linear(width, 1), nn.Linear(width, 1)

    def forward(self, graphs: Graphs) -> tuple[Tensor, Tensor, Tensor]:
        """u_iᵀ·B·v_j + b, B×N×N; then linear(u_i) and linear(v_j), both B×N."""
        leaving = graphs.pick(self.origin(graphs.zones))
        arriving = graphs.pick(self.destination(graphs.zones))
        flows = self.bilinear(leaving) @ arriving.mT / leaving.shape[2] + self.offset
        return flows, self.outflow(leaving)[..., 0], self.inflow(arriving)[..., 0]


@register("gmel")
@dataclass
class GMEL(GraphLearner, BoostedTrees):
    """Graph attention embeds origins and destinations, and boosted trees predict from those."""

    default_in = ["counties"]
    citation = (
        "Liu et al. (2020), Learning geo-contextual embeddings for commuting flow prediction, "
        "AAAI, arXiv:2005.01690"
    )
    row_notes = ("reduced",)
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        "synthetic": {
            "steps": 400,
            "trees": 400,
            "dropout": 0.3,
            "tree_depth": 4,
            "width": 64,
            "learning_rate": 0.01,
        },
        "counties": {"tree_depth": 8, "width": 32, "dropout": 0.1, "learning_rate": 0.01},
        "counties/start": {"tree_depth": 6, "learning_rate": 0.003},
        "check": {"steps": 6, "width": 8, "trees": 10},
    }
    search_space = {
        "learning_rate": (0.001, 0.003, 0.01),
        "width": (16, 32, 64),
        "dropout": (0.0, 0.1, 0.3),
        "tree_depth": (2, 4, 6, 8),
    }

    steps: int = 1500
    trees: int = 200
    heads: int = 1
    """Attention heads in a layer."""

    def __post_init__(self) -> None:
        GraphLearner.__post_init__(self)
        BoostedTrees.__post_init__(self)
        ranges.positive(self, "heads")

    def task_errors(self, graphs: Graphs) -> list[Tensor]:
        """Each region's mean squared error in √flow, √outflow and √inflow. Three times B."""
        targets = (graphs.flows / self.mean_flow, *(graphs.margins / self.mean_margin).unbind(2))
        known = (graphs.candidates, graphs.candidates.any(dim=2), graphs.candidates.any(dim=1))
        return [
            masked_mean((predicted - target.sqrt()).square().flatten(1), mask.flatten(1))
            for predicted, target, mask in zip(self.embedder(graphs), targets, known, strict=True)
        ]

    def loss(self, graphs: Graphs) -> Tensor:
        """0.5·flow error + 0.25·outflow error + 0.25·inflow error. B."""
        errors = torch.stack(self.task_errors(graphs), dim=1)
        return errors @ errors.new_tensor(TASK_WEIGHTS)

    def prepare(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        self.features = Features(train)
        fitting, held = self.batches(train, self.features), self.batches(val, self.features)
        # Each task is counted in its own mean, or the margins' errors would drown the flows'.
        regions = fitting.regions
        self.mean_flow = float(np.mean([r.flows[r.candidates].mean() for r in regions])) or 1.0
        self.mean_margin = float(np.mean([r.margins.mean() for r in regions])) or 1.0
        with seeded(self.seed, self.device):
            sizes = (self.features.zone_width, self.width, self.depth, self.heads)
            self.embedder = Embedder(*sizes, self.dropout).to(self.device)
            self.outcome = self.optimise(self.embedder, self.loss, fitting, held)

    @torch.no_grad()
    def codes(self, env: Environment) -> tuple[Array, Array]:
        """The frozen embeddings u_i and v_j."""
        zones = zone_graph(env, self.features, np.arange(env.size)).to(self.device)
        origin, destination = self.embedder.origin(zones), self.embedder.destination(zones)
        return origin.cpu().numpy(), destination.cpu().numpy()

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | asdict(self.outcome)
