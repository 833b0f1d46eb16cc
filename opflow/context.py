"""`opflow-context`, this benchmark's own extension: zone encodings that see the whole region."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from benchmark import Observation, register
from benchmark.context import ContextFeatures
from benchmark.features import Features
from benchmark.neural.batch import Regions, Rows
from benchmark.neural.layers import Dropout, ThinLinear
from benchmark.neural.networks import mlp
from benchmark.neural.rows import EXCLUDED
from opflow.model import OpFlow
from opflow.potential import OpFlowNetwork, Zones

HEADS = 4


class ZoneAttention(nn.Module):
    """A transformer layer over zones, with logits q_i·k_j / √w − β_head·log(1 + d_ij / unit)."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.inner = HEADS * max(width // HEADS, 1)
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * self.inner))
        self.decay = nn.Parameter(torch.linspace(0, 4, HEADS))
        self.merge = nn.Sequential(nn.Linear(self.inner, width), Dropout(dropout))
        self.digest = nn.Sequential(nn.LayerNorm(width), mlp(width, width, width, dropout=dropout))

    def forward(self, codes: Tensor, log_distance: Tensor, padding: Tensor) -> Tensor:
        """B×N×width codes, given B×1×N×N log distances and a B×1×1×N penalty on padding."""
        query, key, value = self.project(codes).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        logits = (query * query.shape[3] ** -0.5) @ key.mT + padding
        weights = logits.addcmul_(self.decay[:, None, None], log_distance, value=-1).softmax(dim=3)
        codes = codes + self.merge((weights @ value).transpose(1, 2).flatten(2))
        return codes + self.digest(codes)


class ContextNetwork(OpFlowNetwork):
    def __init__(self, settings: "OpFlowContext", features: Features, unit: float) -> None:
        wide, dropout = 2 * settings.width, settings.dropout
        super().__init__(settings, features, unit, code_width=wide)
        self.near = features.typical_distance / 10
        self.embed = nn.Sequential(
            Dropout(settings.input_dropout),
            mlp(features.zone_width, wide, wide, dropout=dropout),
        )
        self.layers = nn.ModuleList(
            ZoneAttention(wide, dropout) for _ in range(settings.attention_layers)
        )
        self.free_destination = nn.Linear(wide, settings.width, bias=False)
        self.free_pair = ThinLinear(features.pair_width, settings.width, bias=False)

    def zone_codes(self, regions: Regions) -> Tensor:
        codes = self.embed(regions.attributes)
        log_distance = (regions.distance / self.near).log1p()[:, None]
        padding = EXCLUDED * ~regions.present[:, None, None]
        for layer in self.layers:
            codes = layer(codes, log_distance, padding)
        return codes

    def interaction(self, first_layer: Tensor, zones: Zones, asked: Rows) -> Tensor:
        """A free pair scorer: it also reads the destination's whole code and the pair features."""
        first_layer += self.free_pair(asked.pairs)
        first_layer += asked.at_destinations(self.free_destination(zones.codes))
        return super().interaction(first_layer, zones, asked)


@register("opflow-context")
@dataclass
class OpFlowContext(OpFlow):
    """OpFlow whose zone encodings attend to the rest of the region, with a free pair scorer."""

    default_in = ["synthetic", "counties", "world"]
    citation = "This benchmark's extension of Liu et al., OpFlow; it is not in the paper"
    row_notes = ("ours", "derived-features")
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}
    search_space = {
        "learning_rate": (0.001, 0.003, 0.01, 0.03, 0.06),
        "weight_decay": (0.0, 0.1, 0.3, 1.0),
        "dropout": (0.0, 0.1, 0.3, 0.5),
        "input_dropout": (0.0, 0.1, 0.3),
    }
    presets = {
        **OpFlow.presets,
        "synthetic": {
            "steps": 200,
            "learning_rate": 0.06,
            "weight_decay": 1.0,
            "dropout": 0.1,
            "input_dropout": 0.3,
        },
        "counties": {
            "steps": 1500,
            "learning_rate": 0.003,
            "weight_decay": 0.3,
            "dropout": 0.5,
            "input_dropout": 0.0,
        },
        "counties/start": {
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "input_dropout": 0.1,
        },
        "counties/oppsp": {"weight_decay": 0.1, "dropout": 0.3, "input_dropout": 0.1},
        "counties/geosp/east-south-central": {
            "weight_decay": 0.1,
            "dropout": 0.3,
            "input_dropout": 0.1,
        },
        "counties/geosp/pacific": {"weight_decay": 0.1, "dropout": 0.3, "input_dropout": 0.1},
        "counties/geosp/south-atlantic": {"learning_rate": 0.001},
        # Fewer steps than the others take, since attention is dear on large regions.
        "world": {
            "steps": 400,
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "input_dropout": 0.1,
        },
        "world/from-tracts": {},
        "world/from-others/be": {"learning_rate": 0.06, "input_dropout": 0.0},
        "world/from-others/ew": {"dropout": 0.0, "learning_rate": 0.01, "weight_decay": 0.0},
        "world/from-others/nl": {
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.3,
            "input_dropout": 0.0,
        },
        "world/from-others/nz": {"dropout": 0.0, "learning_rate": 0.03, "weight_decay": 1.0},
        "world/from-others/sao-paulo": {"dropout": 0.0, "learning_rate": 0.03, "weight_decay": 1.0},
        "world/from-others/us-county": {
            "dropout": 0.5,
            "learning_rate": 0.001,
            "input_dropout": 0.3,
        },
    }

    risk: Literal["worst", "mean"] = "mean"
    interaction_weight: float = 1.0
    attention_layers: int = 2
    """Transformer layers over a region's zones."""
    input_dropout: float = 0.0
    """On the zone attributes."""

    def make_features(self, train: Sequence[Observation]) -> Features:
        return ContextFeatures(train)

    def make_network(self, unit: float) -> OpFlowNetwork:
        return ContextNetwork(self, self.features, unit)
