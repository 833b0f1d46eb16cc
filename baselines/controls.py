"""Controls: probes that are handed an input which an OpFlow model derives for itself.

What a control gains on its probe, the input explains without OpFlow's structure. So each takes
every other setting from its probe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from baselines.parts.logit import Choices
from baselines.probes import PairAllocMLP, ScaleAwareMLP
from benchmark import Environment, Observation, register
from benchmark.context import ContextFeatures
from benchmark.contract import Array
from benchmark.features import Features
from benchmark.spatial import local_field, positive_distance, positive_mass

MOST_PAIRS = 500_000
"""A bandwidth is chosen on about this many training pairs, and as many validation pairs."""


@register("context-mlp")
@dataclass
class ContextMLP(ScaleAwareMLP):
    """`scale-aware-mlp` with the derived features of `opflow-context`."""

    default_in = ["counties", "world"]
    citation = "This benchmark's control for opflow-context; it is not in the paper"
    row_notes = ("ours", "derived-features")
    backbone = "scale-aware-mlp"
    # On world its probe has no row, so it had a search of its own.
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 10}
    presets = {
        **ScaleAwareMLP.presets,
        "world/from-others/ew": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
        "world/from-others/nl": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
        "world/from-others/nz": {"dropout": 0.0, "learning_rate": 0.03, "weight_decay": 0.3},
        "world/from-others/sao-paulo": {
            "width": 16,
            "dropout": 0.5,
            "learning_rate": 0.001,
            "weight_decay": 0.0,
        },
    }

    def make_features(self, train: Sequence[Observation]) -> Features:
        return ContextFeatures(train)


def log_field(env: Environment, bandwidth: float) -> Array:
    """log(1 + ℓ_j) of the given opportunity. n."""
    return np.log1p(local_field(env.distance, env.opportunity, bandwidth))


class FieldFeatures(Features):
    def __init__(self, train: Sequence[Observation], bandwidth: float) -> None:
        self.bandwidth = bandwidth
        super().__init__(train)

    def raw_zones(self, env: Environment) -> Array:
        return np.column_stack([super().raw_zones(env), log_field(env, self.bandwidth)])


def _sampled(observations: Sequence[Observation]) -> Choices:
    """Evenly spaced environments, so that every part of a sorted list has its say."""
    sending = [seen for seen in observations if seen.flows.any()]
    pairs = sum(int(seen.env.candidates.sum()) for seen in sending)
    return Choices(sending[:: max(pairs // MOST_PAIRS, 1)], "rows")


def _gravity_terms(choices: Choices) -> list[Array]:
    mass = choices.column(lambda env: positive_mass(env.opportunity))
    distance = choices.column(positive_distance)
    return [np.log(mass), distance, np.log(distance)]


def best_bandwidth(train: Sequence[Observation], val: Sequence[Observation]) -> float:
    """The bandwidth whose column does most for a gravity law's validation Row-KL.

    The law stands in for the network, which would need a whole fit for each bandwidth.
    """
    fitting = _sampled(train)
    judging = _sampled(val) if any(seen.flows.any() for seen in val) else fitting
    fitted, judged = _gravity_terms(fitting), _gravity_terms(judging)

    def loss(bandwidth: float) -> float:
        column = partial(log_field, bandwidth=bandwidth)
        weights, _ = fitting.fit(np.stack([*fitted, fitting.column(column)]))
        return judging.evaluate(weights @ np.stack([*judged, judging.column(column)]))[0]

    trip = float(fitting.column(lambda env: env.distance) @ fitting.weights) or 1.0
    return float(min(trip * np.geomspace(1 / 16, 4, 13), key=loss))


@register("field-mlp")
@dataclass
class FieldMLP(PairAllocMLP):
    """`pair-alloc-mlp` with one more zone column: log(1 + ℓ_j), the opportunity around a zone."""

    default_in = ["synthetic", "counties"]
    citation = "This benchmark's control for OpFlow's local field; it is not in the paper"
    row_notes = ("ours", "derived-features")
    backbone = "pair-alloc-mlp"

    bandwidth: float | None = None
    """ω of ℓ, in the unit of the distances. If None, it is chosen on the validation data."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bandwidth is not None and self.bandwidth <= 0:
            raise ValueError("bandwidth must be positive")

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        self.reach = self.bandwidth or best_bandwidth(train, val)
        super().fit(train, val)

    def make_features(self, train: Sequence[Observation]) -> Features:
        return FieldFeatures(train, self.reach)

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | {"bandwidth": self.reach}
