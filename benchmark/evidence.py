"""Fitting a prediction to known totals, for the `--given` track."""

from typing import Literal

import numpy as np

from benchmark.contract import Array
from benchmark.metrics import FLOOR

Given = Literal["none", "outflows", "margins"]


def scale_to_outflows(allocation: Array, outflows: Array) -> Array:
    """Ŷ_ij = O_i·π̂_ij"""
    return allocation * outflows[:, None]


def balance(
    allocation: Array,
    candidates: Array,
    outflows: Array,
    inflows: Array,
    tolerance: float = 1e-9,
    rounds: int = 2000,
) -> Array:
    """Ŷ_ij = a_i·b_j·π̂_ij with both margins met, by iterative proportional fitting.

    Candidates are floored so that a predicted zero cannot put the margins out of reach. Outflows
    are met exactly; inflows to `tolerance` of the total flow, or as well as `rounds` allow.
    """
    # Most origins of a large region are held out, and would only slow each round down.
    sending = outflows > 0
    weights, sent = np.maximum(allocation[sending], FLOOR) * candidates[sending], outflows[sending]
    column = (inflows > 0).astype(float)
    for _ in range(rounds):
        row = _quotient(sent, weights @ column)
        reach = row @ weights
        if np.abs(reach * column - inflows).sum() <= tolerance * inflows.sum():
            break
        column = _quotient(inflows, reach)
    weights *= column
    weights *= _quotient(sent, weights.sum(axis=1))[:, None]
    counts = np.zeros(allocation.shape)
    counts[sending] = weights
    return counts


def _quotient(target: Array, current: Array) -> Array:
    return np.divide(target, current, out=np.zeros(len(target)), where=current > 0)
