"""TransFlower: the destinations of one origin attend to each other before a softmax.

`transflower` (Luo et al. 2024) only allocates. Each destination of an origin is a token: the pair
vector through one layer, plus two encodings of the offset from origin to destination. An encoding
is an MLP on the sines and cosines of the offset along three directions, at 16 length scales; the
second is turned by 30°. The tokens of one origin attend to each other, and an MLP scores each.

So a third destination can change the ratio of two others' shares. Shifting the map changes nothing,
but rotating it does. Origins never attend to each other. Without coordinates the model is shown as
not applicable.

It is a reduced reimplementation:

- It has one transformer layer of width 32, with two heads.
- A destination attends to the origin's 32 nearest candidates (`attended`), and to any that tie with
  the last. Full attention would cost n³ on a region of n zones. Training and prediction both score
  whole rows, with no sampling of destinations.
- An offset takes its direction from the coordinates and its length from the distance matrix. The
  length scales run from an eighth of the typical training distance to 16 times it.
- Every origin weighs the same in the loss, as in Row-KL. `weighting=flows` weighs every trip the
  same, as published.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention

from benchmark import Environment, NotApplicable, Observation, register
from benchmark.contract import Array
from benchmark.features import Features
from benchmark.neural import rows
from benchmark.neural.adapter import NeuralAdapter
from benchmark.neural.batch import Batch, Regions, Rows
from benchmark.neural.layers import Dropout, ThinLinear
from benchmark.neural.networks import Network, Output, mlp

SCALES = 16


def _on_the_globe(steps: Array, latitude: Array) -> Array:
    """…×2 differences of longitude and latitude, both in degrees of latitude."""
    east = ((steps[..., 0] + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return np.stack([east, steps[..., 1]], axis=-1)


def _in_degrees(points: Array, distance: Array) -> bool:
    """Whether the points are longitudes and latitudes: a degree is many kilometres or minutes."""
    spans = np.linalg.norm(_on_the_globe(points - points[0], points[0, 1]), axis=1)
    return bool((np.abs(points) <= (180, 90)).all() and distance[0].sum() > 10 * spans.sum())


def offsets(env: Environment, origins: Array) -> Array:
    """East and north from each of r origins to every zone, as long as their distance. r×n×2."""
    if (points := env.coordinates) is None:
        raise NotApplicable("it needs the zones' coordinates")
    heading = points - points[origins, None]
    if _in_degrees(points, env.distance):
        heading = _on_the_globe(heading, points[origins, 1:])
    length = np.hypot(heading[..., 0], heading[..., 1])
    return heading * (env.distance[origins] / np.where(length > 0, length, np.inf))[..., None]


class OffsetFeatures(Features):
    def pairs(self, env: Environment, origins: Array) -> Array:
        """The shared pair features, then the offset in units of a typical distance."""
        added = offsets(env, origins) / self.typical_distance
        return np.concatenate([super().pairs(env, origins), added], axis=2, dtype=np.float32)


class OffsetEncoder(nn.Module):
    """An MLP on the sines and cosines of an offset along three directions, at 16 length scales."""

    waves: Tensor

    def __init__(self, width: int, turn: float) -> None:
        super().__init__()
        angles = torch.tensor([turn, turn + 120, turn + 240]).deg2rad()
        directions = torch.stack([angles.cos(), angles.sin()])
        scales = torch.logspace(-3, 4, SCALES, base=2)
        self.register_buffer("waves", (directions[..., None] / scales).flatten(1))
        self.body = mlp(2 * 3 * SCALES, width, width)

    def forward(self, offset: Tensor) -> Tensor:
        """From …×2 to …×width."""
        phases = offset @ self.waves
        return self.body(torch.cat([phases.sin(), phases.cos()], dim=-1))


def nearest_candidates(distance: Tensor, candidates: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The places of each row's `count` nearest candidates, and which are no padding. Both rows×M.

    All that tie with the last are kept, so that the order of the zones decides nothing.
    """
    distance = distance.masked_fill(~candidates, torch.inf)
    reach = distance.kthvalue(min(count, distance.shape[1]), dim=1, keepdim=True).values
    near = candidates & (distance <= reach)
    places = distance.topk(max(int(near.sum(dim=1).max()), 1), largest=False, sorted=False).indices
    return places, near.gather(1, places)


class FlowAttention(nn.Module):
    """A transformer layer over one origin's destinations. It knows no sequence positions."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads, self.norm = heads, nn.LayerNorm(width)
        self.query, self.key_and_value = nn.Linear(width, width), nn.Linear(width, 2 * width)
        self.merge = nn.Linear(width, width)
        self.digest = nn.Sequential(nn.LayerNorm(width), mlp(width, width, width))

    def forward(self, tokens: Tensor, places: Tensor, kept: Tensor) -> Tensor:
        """rows×K×width tokens, each of which attends to those of its row at the kept places."""
        read = self.norm(tokens)
        attended = read.gather(1, places[..., None].expand(-1, -1, read.shape[2]))
        parts = self.query(read), *self.key_and_value(attended).chunk(2, dim=2)
        query, key, value = (part.unflatten(2, (self.heads, -1)).transpose(1, 2) for part in parts)
        padding = rows.EXCLUDED * ~kept[:, None, None]
        heard = scaled_dot_product_attention(query, key, value, padding)
        tokens = tokens + self.merge(heard.transpose(1, 2).flatten(2))
        return tokens + self.digest(tokens)


class FlowTransformer(Network):
    def __init__(self, settings: "TransFlower", features: Features) -> None:
        super().__init__()
        width, self.attended = settings.width, settings.attended
        self.zones = nn.Sequential(
            Dropout(settings.dropout), nn.Linear(features.zone_width, 2 * width, bias=False)
        )
        self.pair = ThinLinear(features.pair_width - 2, width)
        self.offsets = nn.ModuleList(OffsetEncoder(width, turn) for turn in (0.0, 30.0))
        self.layers = nn.ModuleList(
            FlowAttention(width, settings.heads) for _ in range(settings.depth)
        )
        self.head = mlp(width, width, 1)

    def encode(self, regions: Regions) -> tuple[Tensor, ...]:
        return self.zones(regions.attributes).chunk(2, dim=2)

    def tokens(self, encoded: tuple[Tensor, ...], asked: Rows) -> Tensor:
        """The pair vector through one layer, plus the two encodings of the offset. B×R×K×width."""
        first = self.pair(asked.pairs[..., :-2]) + asked.at_origins(encoded[0])[:, :, None]
        first += asked.at_destinations(encoded[1])
        offset = asked.pairs[..., -2:]
        return sum((encoder(offset) for encoder in self.offsets), first.relu())

    def score(self, encoded: tuple[Tensor, ...], asked: Rows) -> Output:
        # Each origin is a sequence of its own, so origins never attend to each other.
        tokens = self.tokens(encoded, asked).flatten(0, 1)
        distance, candidates = asked.pairs[..., 0].flatten(0, 1), asked.candidates.flatten(0, 1)
        places, kept = nearest_candidates(distance, candidates, self.attended)
        for layer in self.layers:
            tokens = layer(tokens, places, kept)
        return Output(self.head(tokens).view(asked.candidates.shape))


@register("transflower")
@dataclass
class TransFlower(NeuralAdapter):
    """A transformer over an origin's destinations, which also sees in what direction they lie."""

    default_in = ["counties"]
    family = "deep"
    citation = (
        "Luo, Wan, Chen, Mai, Chung, Larson (2024), TransFlower: An Explainable Transformer-Based "
        "Model with Flow-to-Flow Attention for Commuting Flow Prediction, arXiv:2402.15398"
    )
    row_notes = ("reduced",)
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        **NeuralAdapter.presets,
        "synthetic": {
            "steps": 400,
            "depth": 2,
            "dropout": 0.1,
            "learning_rate": 0.03,
            "weight_decay": 0.3,
        },
        "counties": {
            "steps": 1200,
            "dropout": 0.2,
            "learning_rate": 0.003,
            "weight_decay": 0.0,
            "batch_pairs": 4096,
            "depth": 2,
        },
        "counties/start": {"depth": 1, "dropout": 0.1, "learning_rate": 0.01, "weight_decay": 0.1},
        "imported": {"batch_origins": 32, "batch_pairs": 8192},
    }
    search_space = {
        "learning_rate": (0.001, 0.003, 0.01, 0.03),
        "weight_decay": (0.0, 0.1, 0.3),
        "dropout": (0.0, 0.1, 0.2),
        "depth": (1, 2),
    }

    width: int = 32
    """Of a token."""
    depth: int = 1
    """Transformer layers."""
    dropout: float = 0.0
    """On the zone attributes."""
    heads: int = 2
    """Of attention."""
    attended: int = 32
    """Every destination attends to this many: the nearest to the origin."""
    weighting: Literal["rows", "flows"] = "rows"
    """Every origin weighs the same in the loss, or every trip, as published."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(self.heads, self.attended) <= 0 or self.width % self.heads:
            raise ValueError("heads and attended must be positive, and heads must divide width")

    def make_features(self, train: Sequence[Observation]) -> Features:
        return OffsetFeatures(train)

    def build(self, train: Sequence[Observation]) -> Network:
        return FlowTransformer(self, self.features)

    def loss(self, batch: Batch, step: int) -> Tensor:
        """−Σ_j Y_ij·log π̂_ij, per trip of each origin or per trip of the batch."""
        if self.weighting == "rows":
            return super().loss(batch, step)
        log_shares = rows.log_softmax(self.network(batch).scores, batch.rows.candidates)
        return -(batch.rows.flows * log_shares).sum() / batch.rows.flows.sum().clamp(min=1e-30)
