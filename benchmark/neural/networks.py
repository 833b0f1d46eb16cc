"""What a row-softmax network provides, and the pair MLP that several models share."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from torch import Tensor, nn

from benchmark.features import Features
from benchmark.neural.batch import Batch, Regions, Rows
from benchmark.neural.layers import Dropout, ThinLinear

THIN = 8
"""A layer with no more inputs than this is a `ThinLinear`."""


@dataclass
class Output:
    scores: Tensor
    """B×R×K. The allocation is their softmax over each row's candidates."""
    outflows: Tensor | None = None
    """B×R, from a network that predicts counts."""
    extras: dict[str, Tensor] = field(default_factory=dict)
    """Whatever else the model's loss reads."""


class Network(nn.Module):
    """Two stages, so that a large region is encoded once and scored a few origins at a time."""

    def encode(self, regions: Regions) -> Any:
        """All that depends on zones alone."""
        raise NotImplementedError

    def score(self, encoded: Any, asked: Rows) -> Output:
        raise NotImplementedError

    def forward(self, batch: Batch) -> Output:
        return self.score(self.encode(batch.regions), batch.rows)


def mlp(*widths: int, dropout: float = 0.0) -> nn.Sequential:
    """Linear layers of these widths with SiLU, and any dropout, between them."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        if layers:
            layers += [nn.SiLU(), Dropout(dropout)] if dropout else [nn.SiLU()]
        layers.append((ThinLinear if inputs <= THIN else nn.Linear)(inputs, outputs))
    return nn.Sequential(*layers)


class PairScorer(nn.Module):
    """An MLP on [origin code, destination code, pair features].

    Its first layer is a sum of three parts, so each zone is multiplied once and not once per pair.
    """

    def __init__(self, code_width: int, pair_width: int, width: int, depth: int = 2) -> None:
        super().__init__()
        self.origin = nn.Linear(code_width, width)
        self.destination = nn.Linear(code_width, width, bias=False)
        self.pair = ThinLinear(pair_width, width, bias=False)
        self.body = nn.Sequential(
            nn.SiLU(), *mlp(*[width] * depth), *([nn.SiLU()] if depth > 1 else [])
        )
        self.head = nn.Linear(width, 1)

    def hidden(self, origins: Tensor, destinations: Tensor, asked: Rows) -> Tensor:
        """The last hidden layer, B×R×K×width, from two B×N×c codes."""
        first = self.pair(asked.pairs)
        first += self.origin(asked.at_origins(origins))[:, :, None]
        first += asked.at_destinations(self.destination(destinations))
        return self.body(first)


class PairMLP(Network):
    """A score from one pair's vector [x_i, x_j, pair features], with no spatial operators."""

    def __init__(self, features: Features, width: int, depth: int = 2, dropout: float = 0.0):
        super().__init__()
        self.origin, self.destination = (
            nn.Sequential(nn.Linear(features.zone_width, 2 * width), nn.SiLU(), Dropout(dropout))
            for _ in range(2)
        )
        self.scorer = PairScorer(2 * width, features.pair_width, width, depth)

    def encode(self, regions: Regions) -> tuple[Tensor, ...]:
        zones = regions.attributes
        return self.origin(zones), self.destination(zones), zones

    def score(self, encoded: tuple[Tensor, ...], asked: Rows) -> Output:
        hidden = self.scorer.hidden(encoded[0], encoded[1], asked)
        return Output(self.scorer.head(hidden).squeeze(3), extras={"hidden": hidden})
