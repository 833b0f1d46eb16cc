"""WeDAN: one denoising diffusion over all pairs, conditioned on the zones' attributes.

`wedan`, Rong et al. (2025). One Gaussian diffusion over all pairs.

- Three layers, not four. Attributes enter through two layers, not one. One embedding of the pair
  features is added before each layer, and edges also see which pairs are candidates.
- The transformer over 131 values of each node is off. With `tokens=8` the model validated no
  better.
- The cross-attention that adds only a constant is left out.
- The checkpoint is chosen by the validation denoising loss, not by CPC. The mean is of 4 samples of
  3 strides, not 10 of 100.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from baselines.parts import diffusion, ranges
from baselines.parts.flow_diffusion import Denoiser, FlowDiffusion
from baselines.parts.graph_transformer import TimeEmbedding, transformer_layers
from baselines.parts.graphs import Batches, Graphs
from benchmark import register
from benchmark.features import Features
from benchmark.flow_unit import UnitFree
from benchmark.neural import training
from benchmark.neural.layers import Dropout, ThinLinear
from benchmark.neural.networks import mlp


class TokenMixer(nn.Module):
    """Projects each node to a few values, lets those attend to each other, and projects back."""

    def __init__(self, width: int, tokens: int, heads: int) -> None:
        super().__init__()
        self.split, self.join = nn.Linear(width, tokens), nn.Linear(tokens, width)
        self.lift, self.lower = nn.Linear(1, width), nn.Linear(width, 1)
        self.positions = nn.Parameter(torch.randn(tokens, width))
        self.layer = nn.TransformerEncoderLayer(width, heads, width, dropout=0.0, batch_first=True)

    def forward(self, nodes: Tensor) -> Tensor:
        tokens = self.lift(self.split(nodes).flatten(0, 1)[..., None]) + self.positions
        return self.join(self.lower(self.layer(tokens))[..., 0]).view_as(nodes)


class WeDANDenoiser(Denoiser):
    """Nodes start from attributes and edges from noisy flows. Each layer adds the time, applies
    the transformer, adds the pair features to the edges, and has an outer residual."""

    def __init__(self, settings: "WeDAN", features: Features) -> None:
        super().__init__()
        width, depth, heads = settings.width, settings.depth, settings.heads
        self.embed_zones = nn.Sequential(
            Dropout(settings.dropout),
            mlp(features.zone_width, 2 * width, width, dropout=settings.dropout),
        )
        self.embed_flows, self.embed_time = ThinLinear(2, width), TimeEmbedding(width)
        self.embed_pairs = ThinLinear(features.pair_width, width)
        self.layers = transformer_layers(width, depth, heads)
        self.mixers = nn.ModuleList(
            TokenMixer(width, settings.tokens, heads)
            if settings.tokens and layer < depth - 1
            else nn.Identity()
            for layer in range(depth)
        )
        self.head = mlp(width, width, 1)

    def given(self, graphs: Graphs, mask: Tensor) -> diffusion.Denoise:
        zones = self.embed_zones(graphs.pick(graphs.zones.attributes))
        pairs = self.embed_pairs(graphs.pairs)

        def denoise(noisy: Tensor, time: Tensor) -> Tensor:
            clock = self.embed_time(time)
            nodes, edges = zones, self.embed_flows(torch.stack([noisy * mask, mask], dim=3))
            for layer, mixer in zip(self.layers, self.mixers, strict=True):
                edges += pairs
                new_nodes, new_edges = layer(nodes + clock, edges, graphs.present, clock)
                nodes, edges = nodes + mixer(new_nodes), new_edges.add_(edges)
            return self.head(edges)[..., 0] * mask

        return denoise


@register("wedan")
@dataclass
class WeDAN(UnitFree, FlowDiffusion):
    """A graph transformer denoises a region's whole flow matrix, given its zones' attributes."""

    default_in = ["counties"]
    citation = (
        "Rong, Ding, Liu, Li (2025), A Large-scale Dataset and Benchmark for Commuting "
        "Origin-Destination Flow Generation, ICLR, arXiv:2407.15823"
    )
    row_notes = {"derived-features": {}, "reduced": {}, "log-average": {"average": "logs"}}
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        "synthetic": {
            "steps": 400,
            "dropout": 0.0,
            "learning_rate": 0.01,
            "weight_decay": 0.3,
            "floor": 0.1,
        },
        "counties": {"dropout": 0.2, "learning_rate": 0.001, "floor": 0.1},
        "counties/start": {"dropout": 0.1, "learning_rate": 0.003, "floor": 0.3},
        "counties/geosp/new-england": {"floor": 1.0},
        "counties/geosp/middle-atlantic": {"floor": 1.0},
        "counties/geosp/east-north-central": {"floor": 1.0},
        "counties/geosp/west-south-central": {
            "learning_rate": 0.003,
            "weight_decay": 0.001,
            "floor": 0.3,
        },
        "counties/geosp/pacific": {"floor": 1.0},
        "counties/oppsp": {"floor": 1.0},
        "imported": {"batch_zones": 64},
        "check": {"steps": 4, "width": 8, "depth": 2, "samples": 4, "sampling_steps": 2},
    }
    search_space = {
        "learning_rate": (0.001, 0.003, 0.006, 0.01),
        "dropout": (0.0, 0.1, 0.2),
        "weight_decay": (0.001, 0.1, 0.3),
        "floor": (0.1, 0.3, 0.6, 1.0),
    }

    depth: int = 3
    steps: int = 2400
    samples: int = 4
    sample_pairs: int = 10_000
    tokens: int = 0
    """Values of a node that attend to each other between layers; 0 leaves that part out."""

    def __post_init__(self) -> None:
        super().__post_init__()
        ranges.not_negative(self, "tokens")

    def learn(self, train: Batches, val: Batches) -> training.Outcome:
        self.denoiser = WeDANDenoiser(self, self.features).to(self.device)
        return self.optimise(self.denoiser, self.denoising_loss, train, val)

    def generate(self, graphs: Graphs, count: int) -> Tensor:
        return self.sample_flows(graphs, graphs.candidates.expand(count, -1, -1))
