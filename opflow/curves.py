"""The learned operators as curves, small enough to store with the scores."""

from typing import Any

import numpy as np
import torch

from benchmark.neural.batch import Batch
from opflow.potential import OpFlowNetwork

LABELS = {
    "benefit": "learned opportunity o",
    "deterrence": "learned impedance c",
    "survival": "intervening opportunity s",
    "competition": "local field ℓ",
}


@torch.no_grad()
def operator_curves(network: OpFlowNetwork, batches: list[Batch]) -> dict[str, Any]:
    """Each operator at 17 quantiles of its exposure in the batches, starting from zero."""
    seen: dict[str, list[torch.Tensor]] = {name: [] for name in network.operators}
    for batch in batches:
        kept = batch.rows.candidates
        for name, exposure in network(batch).extras.items():
            seen[name].append(exposure.expand(kept.shape)[kept])
    curves = {}
    for name, operator in network.operators.items():
        exposures = torch.cat(seen[name])
        x = np.quantile(exposures.cpu().numpy(), np.linspace(0.01, 0.99, 17)).astype(float)
        y = operator(exposures.new_tensor(x)).cpu().double().numpy()
        curves[name] = {
            "label": LABELS[name],
            "x": x.round(4).tolist(),
            "y": (y - y[0]).round(4).tolist(),
        }
    return curves
