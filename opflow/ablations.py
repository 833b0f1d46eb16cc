"""OpFlow's seven ablations. Each is one setting of the one model, and shares all its others."""

from dataclasses import dataclass
from typing import Literal

from benchmark import register
from opflow.model import OpFlow


class Ablation(OpFlow):
    ablation_of = "opflow"
    search_space = {}


@register("opflow-no-rank-prefix")
@dataclass
class NoRankPrefix(Ablation):
    """OpFlow without the intervening opportunity."""

    default_in = ["synthetic"]

    rank_prefix: bool = False


@register("opflow-no-local-field")
@dataclass
class NoLocalField(Ablation):
    """OpFlow without the local opportunity field."""

    default_in = ["synthetic"]

    local_field: bool = False


@register("opflow-no-gates")
@dataclass
class NoGates(Ablation):
    """OpFlow with every gate fixed at 1."""

    default_in = ["synthetic"]

    gates: bool = False


@register("opflow-no-interaction")
@dataclass
class NoInteraction(Ablation):
    """OpFlow without the interaction term."""

    default_in = ["synthetic"]

    interaction: bool = False


@register("opflow-no-monotonicity")
@dataclass
class NoMonotonicity(Ablation):
    """OpFlow without the monotonicity penalty."""

    default_in = ["synthetic"]

    monotonicity_weight: float = 0.0


@register("opflow-no-robust-loss")
@dataclass
class NoRobustLoss(Ablation):
    """OpFlow trained on the mean risk."""

    default_in = ["synthetic", "world"]

    risk: Literal["worst", "mean"] = "mean"


@register("opflow-no-scale-isolation")
@dataclass
class NoScaleIsolation(Ablation):
    """OpFlow without its stop-gradients."""

    default_in = ["synthetic"]

    scale_isolation: bool = False
