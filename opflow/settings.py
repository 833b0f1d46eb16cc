"""OpFlow's settings. Each ablation switches one of them off."""

from dataclasses import dataclass
from typing import Literal

from benchmark.neural.adapter import NeuralAdapter


@dataclass
class OpFlowSettings(NeuralAdapter):
    rank_prefix: bool = True
    """Use the intervening opportunity s."""
    local_field: bool = True
    """Use the local opportunity field ℓ."""
    gates: bool = True
    """Let origins modulate the operators; otherwise the gates are 1."""
    interaction: bool = True
    """Add the interaction term I."""
    scale_isolation: bool = True
    """Keep the scale and count losses away from the allocation."""
    risk: Literal["worst", "mean"] = "worst"
    """The worst group's risk plus a variance penalty, or the plain mean over environments."""
    risk_memory: float = 0.0
    """How much of a group's running risk estimate outlasts a step; 0 trusts the batch alone."""
    risk_softness: float = 0.0
    """Groups within about this much of the worst risk share its weight; 0 is the hard maximum."""
    variance_weight: float = 0.1
    """λ_vrex"""
    monotonicity_weight: float = 0.01
    """λ_op"""
    scale_weight: float = 0.1
    """λ_scale"""
    count_weight: float = 0.1
    """λ_count"""
    smoothing: float = 0.5
    """α: trips added to each origin's target, spread evenly over its candidates."""
    gate_range: float = 0.5
    """ρ"""
    interaction_weight: float = 0.3
    """η"""
    temperature: float = 1.0
    """τ of the softmax."""
    rank_temperature: float = 0.05
    """T of the rank prefix."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(self.temperature, self.rank_temperature) <= 0:
            raise ValueError("temperature and rank_temperature must be positive")
        if not 0 <= self.risk_memory < 1 or min(self.smoothing, self.risk_softness) < 0:
            raise ValueError(
                "risk_memory must lie in [0, 1); smoothing and risk_softness cannot be negative"
            )
