"""The metrics of one environment, over its candidate pairs."""

import math
from dataclasses import dataclass

import numpy as np

from benchmark.contract import Array

FLOOR = 1e-12


@dataclass(frozen=True)
class Metric:
    label: str
    higher_is_better: bool = False


METRICS = {
    "row_kl": Metric("Row-KL"),
    "row_cpc": Metric("Row-CPC", higher_is_better=True),
    "pmse": Metric("PMSE"),
    "log_rmse": Metric("Log-RMSE"),
    "rmse": Metric("RMSE"),
    "mae": Metric("MAE"),
    "cpc": Metric("CPC", higher_is_better=True),
    "nrmse": Metric("NRMSE"),
    "jsd_inflow": Metric("JSD inflow"),
    "jsd_outflow": Metric("JSD outflow"),
    "jsd_flow": Metric("JSD flow"),
}


def _ratio(numerator: float, denominator: float) -> float:
    """NaN marks a metric that this environment does not define."""
    return float(numerator / denominator) if denominator > 0 else math.nan


def row_kl(target: Array, allocation: Array) -> float:
    """mean_i Σ_j π_ij log(π_ij / π̂_ij) over origins whose target row is not zero. Both n×n."""
    support = target > 0
    shares, predicted = target[support], np.maximum(allocation[support], FLOOR)
    return _ratio(np.sum(shares * np.log(shares / predicted)), support.any(axis=1).sum())


def row_cpc(target: Array, allocation: Array) -> float:
    """mean_i Σ_j min(π_ij, π̂_ij) over origins whose target row is not zero. Both n×n."""
    return _ratio(np.minimum(target, allocation).sum(), target.any(axis=1).sum())


def pmse(potential: Array, allocation: Array, candidates: Array, temperature: float) -> float:
    """mean_i mean_j (ψ̂_ij − ψ_ij)², where ψ̂ is τ·log π̂ and both are row-centred. All n×n."""
    origin = np.nonzero(candidates)[0]
    sizes = np.bincount(origin)
    gap = temperature * np.log(np.maximum(allocation[candidates], FLOOR)) - potential[candidates]
    centred = gap - np.bincount(origin, gap)[origin] / sizes[origin]
    return _ratio(np.sum(centred**2 / sizes[origin]), int(np.count_nonzero(sizes)))


def cpc(observed: Array, predicted: Array) -> float:
    """2·Σ min(Ŷ, Y) / (ΣŶ + ΣY)"""
    return _ratio(2 * np.minimum(observed, predicted).sum(), observed.sum() + predicted.sum())


def jsd(observed: Array, predicted: Array) -> float:
    """Base-2 Jensen-Shannon divergence of two samples' histograms with edges 0, 1, 2, 4, ….

    The last edge is the first beyond the observed maximum; larger predictions join the last bin.
    """
    # frexp's exponent k satisfies 2^(k−1) ≤ x < 2^k, which is the bin of any x ≥ 1.
    seen, guessed = (np.maximum(np.frexp(values)[1], 0) for values in (observed, predicted))
    last = seen.max()
    p = np.bincount(seen) / len(seen)
    q = np.bincount(np.minimum(guessed, last), minlength=last + 1) / len(guessed)
    both, middle = np.concatenate([p, q]), np.tile((p + q) / 2, 2)
    return float(np.sum(both[both > 0] * np.log2(both[both > 0] / middle[both > 0])) / 2)


def count_metrics(flows: Array, counts: Array, candidates: Array) -> dict[str, float]:
    """Every metric of predicted counts against observed flows. All n×n."""
    observed, predicted = flows[candidates], counts[candidates]
    if not len(observed):
        return {}
    origins, destinations = candidates.any(axis=1), candidates.any(axis=0)
    error = predicted - observed
    rmse = math.sqrt(np.mean(error**2))
    return {
        "log_rmse": math.sqrt(np.mean((np.log1p(predicted) - np.log1p(observed)) ** 2)),
        "rmse": rmse,
        "mae": float(np.abs(error).mean()),
        "cpc": cpc(observed, predicted),
        "nrmse": _ratio(rmse, observed.std()),
        "jsd_inflow": jsd(flows.sum(axis=0)[destinations], counts.sum(axis=0)[destinations]),
        "jsd_outflow": jsd(flows.sum(axis=1)[origins], counts.sum(axis=1)[origins]),
        "jsd_flow": jsd(observed, predicted),
    }
