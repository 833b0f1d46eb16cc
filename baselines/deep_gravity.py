"""Deep Gravity: a deep feed-forward network scores each pair, and a softmax shares out a row.

Simini et al. (2021). A LeakyReLU network scores each pair, and a softmax over destinations shares
out the origin's outflow. It follows the original; the reference has no softmax.

- The outflow is not the observed one. It comes from the shared rule for models that only allocate,
  and `--given outflows` restores the original's setting.
- Five hidden layers (2×64, 3×32), not fifteen (6×256, 9×128). Fifteen narrow ones validated
  slightly worse. Weights start orthogonal.
- Every origin weighs the same in the cross-entropy; `weighting=flows` weighs every trip the same.
- A row has all its destinations, not 512 random ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from torch import Tensor, nn

from benchmark import Observation, register
from benchmark.features import Features
from benchmark.neural import rows
from benchmark.neural.adapter import NeuralAdapter
from benchmark.neural.batch import Batch, Regions, Rows
from benchmark.neural.layers import Dropout, ThinLinear
from benchmark.neural.networks import Network, Output


def layer_widths(width: int, depth: int) -> list[int]:
    """Two fifths of the layers are wide and the rest half as wide: 6×256 and 9×128 as published."""
    wide = max(round(0.4 * depth), 1)
    return [width] * wide + [max(width // 2, 1)] * (depth - wide)


class DeepScorer(Network):
    """A LeakyReLU network on [x_i, x_j, pair features].

    Its first layer is a sum of three parts, so each zone is multiplied once and not once per pair.
    """

    def __init__(self, features: Features, widths: Sequence[int], dropout: float) -> None:
        super().__init__()
        self.dropout = Dropout(dropout)
        self.zones = nn.Linear(features.zone_width, 2 * widths[0], bias=False)
        self.pair = ThinLinear(features.pair_width, widths[0])
        self.body = nn.Sequential()
        for inputs, outputs in pairwise([*widths, 1]):
            layer = nn.Linear(inputs, outputs)
            # With PyTorch's default, the signal fades before it has crossed this many layers.
            nn.init.orthogonal_(layer.weight, nn.init.calculate_gain("leaky_relu"))
            nn.init.zeros_(layer.bias)
            self.body.extend([nn.LeakyReLU(inplace=True), layer])

    def encode(self, regions: Regions) -> tuple[Tensor, ...]:
        return self.zones(self.dropout(regions.attributes)).chunk(2, dim=2)

    def score(self, encoded: tuple[Tensor, ...], asked: Rows) -> Output:
        first = self.pair(asked.pairs) + asked.at_origins(encoded[0])[:, :, None]
        first += asked.at_destinations(encoded[1])
        return Output(self.body(first.flatten(0, 2)).view(asked.candidates.shape))


@register("deep-gravity")
@dataclass
class DeepGravity(NeuralAdapter):
    """A deep network scores each pair, and a softmax shares out each origin's outflow."""

    family = "deep"
    default_in = ["counties", "world"]
    citation = (
        "Simini et al. (2021), A Deep Gravity model for mobility flows generation, Nature "
        "Communications 12, 6576, doi:10.1038/s41467-021-26752-4"
    )
    row_notes = ("reduced",)
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}
    presets = {
        **NeuralAdapter.presets,
        "synthetic": {"steps": 300, "dropout": 0.1, "learning_rate": 0.01, "weight_decay": 0.3},
        "counties": {"steps": 1500, "dropout": 0.1, "learning_rate": 0.01, "weight_decay": 0.3},
        "counties/start": {"learning_rate": 0.003, "weight_decay": 0.1, "dropout": 0.1, "depth": 5},
        "counties/geosp/south-atlantic": {"depth": 15, "dropout": 0.2},
        # Dropout would hide the one attribute that zones have there.
        "world": {"steps": 600, "weight_decay": 0.1},
        "world/from-tracts": {"depth": 15, "learning_rate": 0.01, "weight_decay": 0.3},
        "world/from-others/be": {"depth": 10, "dropout": 0.2},
        "world/from-others/ew": {
            "depth": 3,
            "dropout": 0.2,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
        "world/from-others/nl": {
            "depth": 3,
            "dropout": 0.2,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
        "world/from-others/nz": {"depth": 15, "learning_rate": 0.01, "weight_decay": 0.3},
        "world/from-others/sao-paulo": {"depth": 15, "learning_rate": 0.01, "weight_decay": 0.3},
        "world/from-others/us-county": {"dropout": 0.1, "learning_rate": 0.01, "weight_decay": 0.3},
    }
    search_space = {
        "learning_rate": (0.001, 0.003, 0.01),
        "weight_decay": (0.0, 0.1, 0.3),
        "dropout": (0.0, 0.1, 0.2),
        "depth": (3, 5, 10, 15),
    }

    width: int = 64
    """Units in the first two fifths of the hidden layers; the others have half as many."""
    depth: int = 5
    """Hidden layers."""
    dropout: float = 0.0
    """On the zone attributes."""
    learning_rate: float = 0.003
    weighting: Literal["rows", "flows"] = "rows"
    """Every origin weighs the same in the loss, or every trip, as published."""

    def build(self, train: Sequence[Observation]) -> Network:
        return DeepScorer(self.features, layer_widths(self.width, self.depth), self.dropout)

    def loss(self, batch: Batch, step: int) -> Tensor:
        """−Σ_j Y_ij·log p_ij, per trip of each origin or per trip of the batch."""
        scores, flows = self.network(batch).scores, batch.rows.flows
        if self.weighting == "rows":
            return self.risks(scores, batch).mean()
        log_shares = rows.log_softmax(scores, batch.rows.candidates)
        return -(flows * log_shares).sum() / flows.sum().clamp(min=1e-30)
