"""DiffODGen: a binary diffusion decides which pairs have flow, then a Gaussian one how much.

`diffodgen`, Rong et al. (2023). A binary diffusion samples which pairs have flow, and a Gaussian
one fills those in. A sample is exactly zero outside its mask; the floor goes on the mean.

- The topology stage has one transformer layer of width 16, not two of 32, and samples in 2 strides
  of the exact posterior, not 999. The flow stage has two layers of width 32, not three of 64, and
  takes 2 strides.
- Encoders have two layers of 32 units, and the distance network two layers, not five.
- The flow stage trains on the union of the true mask and one that is sampled for each batch.
- A node adds its own condition before it attends to all of them.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from baselines.parts import diffusion, ranges
from baselines.parts.flow_diffusion import Denoiser, FlowDiffusion
from baselines.parts.graph_attention import GraphAttention
from baselines.parts.graph_transformer import TimeEmbedding, transformer_layers
from baselines.parts.graphs import Batches, Graphs, ZoneGraph
from benchmark import register
from benchmark.flow_unit import UnitFree
from benchmark.neural import training
from benchmark.neural.layers import Dropout, ThinLinear
from benchmark.neural.networks import mlp
from benchmark.neural.rows import masked_mean


def node_statistics(noisy: Tensor, mask: Tensor) -> Tensor:
    """The relative sum, mean, minimum and maximum of each zone's row and column. B×N×8."""
    inside, found = noisy * mask, []
    typical = inside.abs().sum(dim=(1, 2)) / mask.any(dim=2).sum(dim=1).clamp(min=1)
    for axis in (2, 1):
        sums, counts = inside.sum(dim=axis), mask.sum(dim=axis)
        least = noisy.masked_fill(~mask, torch.inf).amin(dim=axis)
        most = noisy.masked_fill(~mask, -torch.inf).amax(dim=axis)
        found += [sums / (typical[:, None] + 1), sums / counts.clamp(min=1)]
        found += [extreme.masked_fill(counts == 0, 0.0) for extreme in (least, most)]
    return torch.stack(found, dim=2)


class AttributeMLP(nn.Module):
    """An encoder of zones that ignores their neighbours. Z×f → Z×width."""

    def __init__(self, inputs: int, width: int, depth: int, dropout: float) -> None:
        super().__init__()
        self.network = nn.Sequential(Dropout(dropout), mlp(inputs, *[width] * depth))

    def forward(self, zones: ZoneGraph) -> Tensor:
        return self.network(zones.attributes)


class CascadeDenoiser(Denoiser):
    """Either stage's network. Nodes start from statistics of the noisy matrix. Before each layer
    they attend to the node conditions, and the edges add the pair conditions."""

    def __init__(
        self, settings: "DiffODGen", encoders: list[nn.Module], width: int, depth: int
    ) -> None:
        super().__init__()
        self.origin, self.destination = encoders
        self.node_condition = nn.Linear(2 * settings.encoder_width, width)
        self.pair_ends = nn.Linear(2 * settings.encoder_width, 2 * width, bias=False)
        # The mask is one more pair feature.
        self.pair_condition = mlp(settings.features.pair_width + 1, width, width)
        self.embed_nodes, self.embed_edges = nn.Linear(8, width), ThinLinear(1, width)
        self.embed_time = TimeEmbedding(width)
        self.attention = nn.ModuleList(
            nn.MultiheadAttention(width, settings.heads, batch_first=True) for _ in range(depth)
        )
        self.layers = transformer_layers(width, depth, settings.heads)
        self.head = mlp(width, width, 1)

    def conditions(self, graphs: Graphs, mask: Tensor) -> tuple[Tensor, Tensor]:
        """Of nodes, B×N×width, and of pairs, B×N×N×width."""
        ends = [encoder(graphs.zones) for encoder in (self.origin, self.destination)]
        codes = graphs.pick(torch.cat(ends, dim=1))
        leaving, arriving = self.pair_ends(codes).chunk(2, dim=2)
        pairs = torch.cat([graphs.pairs.expand(len(mask), -1, -1, -1), mask[..., None]], dim=3)
        of_pairs = self.pair_condition(pairs) + leaving[:, :, None]
        of_pairs += arriving[:, None]
        return self.node_condition(codes), of_pairs

    def given(self, graphs: Graphs, mask: Tensor) -> diffusion.Denoise:
        of_nodes, of_pairs = self.conditions(graphs, mask)
        padding = ~graphs.present.expand(len(mask), -1)

        def denoise(noisy: Tensor, time: Tensor) -> Tensor:
            clock = self.embed_time(time)
            node_terms = of_nodes + clock
            nodes = self.embed_nodes(node_statistics(noisy, mask))
            edges = self.embed_edges((noisy * mask)[..., None])
            for attend, layer in zip(self.attention, self.layers, strict=True):
                # Attention alone could not tell a node which of the conditions is its own.
                nodes = nodes + node_terms
                nodes = nodes + attend(nodes, node_terms, node_terms, padding, False)[0]
                nodes, edges = layer(nodes, edges.add_(of_pairs), graphs.present, clock)
            return self.head(edges)[..., 0] * mask

        return denoise


@register("diffodgen")
@dataclass
class DiffODGen(UnitFree, FlowDiffusion):
    """Two cascaded diffusions: which pairs have any flow, then the flows of those pairs."""

    default_in = ["counties"]
    citation = (
        "Rong et al. (2023), Complexity-aware large scale origin-destination network generation "
        "via diffusion model, arXiv:2306.04873"
    )
    row_notes = {"derived-features": {}, "reduced": {}, "log-average": {"average": "logs"}}
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        "synthetic": {
            "steps": 300,
            "topology_steps": 100,
            "learning_rate": 0.003,
            "average": "counts",
            "floor": 0.3,
        },
        "counties": {"average": "counts", "floor": 2.0},
        "counties/start": {"average": "logs", "floor": 1.0},
        "imported": {"batch_zones": 64},
        "check": {"steps": 3, "topology_steps": 3, "width": 8, "samples": 4, "sampling_steps": 2},
    }
    search_space = {
        "learning_rate": (0.003, 0.006, 0.01, 0.02),
        "dropout": (0.0, 0.1, 0.2),
        "average": ("logs", "counts"),
        "floor": (0.3, 0.6, 1.0, 2.0),
    }

    steps: int = 1200
    """The most training steps of the flow stage."""
    learning_rate: float = 0.006
    samples: int = 8
    floor: float = 1.0
    sampling_steps: int = 2
    heads: int = 2
    encoder_width: int = 32
    """Units in a layer of the origin and destination encoders."""
    encoder_depth: int = 2
    """Their layers: plain in the topology stage, graph attention in the flow stage."""
    encoder_heads: int = 1
    """Heads of that graph attention."""
    topology_width: int = 16
    """Units in a layer of the topology stage."""
    topology_depth: int = 1
    """Its transformer layers."""
    topology_steps: int = 300
    """Its most training steps."""
    topology_sampling_steps: int = 2
    """Strides from fair coins to a mask."""

    def __post_init__(self) -> None:
        super().__post_init__()
        ranges.positive(self, "encoder_width", "encoder_depth", "encoder_heads", "topology_width")
        ranges.positive(self, "topology_depth", "topology_steps", "topology_sampling_steps")
        if self.topology_width % self.heads:
            raise ValueError("topology_width must be a multiple of heads")

    def topology_loss(self, graphs: Graphs) -> Tensor:
        """Each region's cross-entropy of M = 1[Y > 0], given M_t at a random time. B."""
        clean = (graphs.flows > 0).float()
        time = diffusion.draw_times(clean, self.emphasis)
        denoise = self.topology.given(graphs, graphs.candidates)
        logits = denoise(diffusion.flipped(clean, time), time)
        errors = binary_cross_entropy_with_logits(logits, clean, reduction="none")
        return masked_mean(errors, graphs.candidates, (1, 2))

    @torch.no_grad()
    def sample_masks(self, graphs: Graphs, count: int) -> Tensor:
        """Which candidates have flow, in one region or in each of `count`. count×N×N."""
        candidates = graphs.candidates.expand(count, -1, -1)
        denoise = self.topology.given(graphs, candidates)
        bits = diffusion.sample_bits(denoise, candidates.float(), self.topology_sampling_steps)
        return bits.bool() & candidates

    def flow_loss(self, graphs: Graphs) -> Tensor:
        """The denoising loss inside the true mask and a sampled one, since the flow stage must
        also meet the pairs that the first stage wrongly lets through. B."""
        mask = self.sample_masks(graphs, len(graphs.flows)) | (graphs.flows > 0)
        return self.denoising_loss(replace(graphs, mask=mask))

    def learn(self, train: Batches, val: Batches) -> training.Outcome:
        sizes = (self.features.zone_width, self.encoder_width, self.encoder_depth)
        encoders: list[nn.Module] = [AttributeMLP(*sizes, self.dropout) for _ in range(2)]
        self.topology = CascadeDenoiser(self, encoders, self.topology_width, self.topology_depth)
        schedule = replace(self.schedule(), steps=self.topology_steps)
        self.topology_outcome = self.optimise(
            self.topology.to(self.device), self.topology_loss, train, val, schedule=schedule
        )
        encoders = [GraphAttention(*sizes, self.encoder_heads, self.dropout) for _ in range(2)]
        self.denoiser = CascadeDenoiser(self, encoders, self.width, self.depth).to(self.device)
        return self.optimise(self.denoiser, self.flow_loss, train, val)

    def generate(self, graphs: Graphs, count: int) -> Tensor:
        return self.sample_flows(graphs, self.sample_masks(graphs, count))

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | {"topology": asdict(self.topology_outcome)}
