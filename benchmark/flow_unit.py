"""The flow that a model takes for one trip, so that the data's unit cannot change its allocation.

Smoothing by half a trip, a floor of two, and log(1 + count) all presume a unit.
"""

from collections.abc import Sequence

import numpy as np

from benchmark.contract import Adapter, Array, Environment, Observation


def flow_unit(train: Sequence[Observation]) -> float:
    """The fifth percentile of the positive training flows: 1 on every built-in suite.

    The smallest flow would not do, since weighted data has stray fractions.
    """
    positive = np.concatenate([seen.flows[seen.flows > 0] for seen in train])
    return float(np.quantile(positive, 0.05, method="lower")) if len(positive) else 1.0


def in_unit(observations: Sequence[Observation], unit: float) -> list[Observation]:
    return [
        seen if unit == 1 else Observation(seen.env, seen.flows / unit) for seen in observations
    ]


class UnitFree(Adapter):
    """Named before a model's base class, it lets that fit and predict in the `flow_unit`."""

    flow_unit = 1.0

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        self.flow_unit = flow_unit(train)
        super().fit(in_unit(train, self.flow_unit), in_unit(val, self.flow_unit))

    def predict_counts(self, env: Environment) -> Array:
        return self.flow_unit * super().predict_counts(env)
