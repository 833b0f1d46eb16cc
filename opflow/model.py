"""OpFlow as a benchmark model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from benchmark import Observation, register
from benchmark.flow_unit import UnitFree
from benchmark.neural.adapter import typical_outflow
from benchmark.neural.batch import Batch
from benchmark.neural.batching import stacks
from opflow.curves import operator_curves
from opflow.objective import Objective
from opflow.potential import OpFlowNetwork
from opflow.settings import OpFlowSettings


@register("opflow")
@dataclass
class OpFlow(UnitFree, OpFlowSettings):
    """An operator-structured choice potential with an isolated scale branch."""

    family = "opflow"
    default_in = ["quick", "synthetic", "counties", "world", "imported"]
    citation = (
        "Liu et al., OpFlow: Learning Opportunity-Conditioned Choice Potentials for Robust OD "
        "Flow Prediction"
    )
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}
    allocates_only = False
    search_space = {
        **OpFlowSettings.search_space,
        "risk_softness": (0.0, 0.02, 0.05, 0.1),
        "risk_memory": (0.0, 0.95, 0.99),
    }
    presets = {
        **OpFlowSettings.presets,
        "synthetic": {"steps": 200, "learning_rate": 0.03, "weight_decay": 0.3},
        "counties": {
            "steps": 3000,
            "learning_rate": 0.001,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
            "risk_softness": 0.1,
            "risk_memory": 0.99,
        },
        "counties/start": {
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
            "risk_softness": 0.05,
            "risk_memory": 0.95,
        },
        "world": {
            "steps": 600,
            "learning_rate": 0.003,
            "weight_decay": 0.1,
            "dropout": 0.3,
            "width": 64,
            "risk_softness": 0.05,
            "risk_memory": 0.95,
        },
        "world/from-tracts": {
            "width": 32,
            "dropout": 0.1,
            "learning_rate": 0.01,
            "risk_memory": 0.99,
        },
        "world/from-others/be": {
            "dropout": 0.0,
            "learning_rate": 0.03,
            "weight_decay": 0.3,
            "risk_memory": 0.0,
            "risk_softness": 0.0,
        },
        "world/from-others/ew": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
            "risk_memory": 0.99,
            "risk_softness": 0.02,
        },
        "world/from-others/nl": {
            "width": 96,
            "dropout": 0.1,
            "weight_decay": 0.0,
            "risk_softness": 0.0,
        },
        "world/from-others/nz": {"width": 96, "weight_decay": 0.0, "risk_softness": 0.1},
        "world/from-others/sao-paulo": {"width": 96, "weight_decay": 0.0, "risk_softness": 0.1},
        "world/from-others/us-county": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.01,
            "weight_decay": 0.3,
            "risk_memory": 0.0,
            "risk_softness": 0.02,
        },
    }

    def make_network(self, unit: float) -> OpFlowNetwork:
        return OpFlowNetwork(self, self.features, unit)

    def build(self, train: Sequence[Observation]) -> OpFlowNetwork:
        self.objective = Objective(self.make_network(typical_outflow(train)), self.group_count)
        return self.objective.network

    def loss(self, batch: Batch, step: int) -> Tensor:
        return self.objective(batch)

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        super().fit(train, val)
        sample = stacks(train[:32], self.features, self.device, most_origins=16)
        self.curves = operator_curves(self.objective.network, sample)

    def diagnostics(self) -> dict[str, Any]:
        found = super().diagnostics() | {"operator_curves": self.curves}
        if self.local_field:
            found["bandwidth"] = self.objective.network.log_bandwidth.exp().item()
        return found
