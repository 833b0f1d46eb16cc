"""The metrics of one environment, over its candidate pairs.

To add one, write a function under `@_metric`. The second paragraph of its docstring explains it on
the leaderboard. The names of its parameters choose what it is given:

- `target`, `allocation`: the true and the predicted shares, n×n
- `flows`, `counts`, `candidates`: the observed and the predicted flows, and their mask, n×n
- `observed`, `predicted`: those flows on the candidate pairs alone
- `potential`, `temperature`: the synthetic process's own, so only synthetic data has the metric
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from benchmark.contract import Array

FLOOR = 1e-12

Formula = TypeVar("Formula", bound=Callable[..., float])


@dataclass(frozen=True)
class Metric:
    label: str
    higher_is_better: bool = False
    meaning: str = ""
    of_counts: bool = True
    """It depends on the outflows, and not on the allocation alone."""
    synthetic_only: bool = False


METRICS: dict[str, Metric] = {}
_FORMULAS: dict[str, tuple[Callable[..., float], tuple[str, ...]]] = {}


def _metric(label: str, higher_is_better: bool = False) -> Callable[[Formula], Formula]:
    def add(formula: Formula) -> Formula:
        inputs = tuple(inspect.signature(formula).parameters)
        meaning = " ".join((formula.__doc__ or "").split("\n\n")[-1].split())
        kinds = "allocation" not in inputs, "potential" in inputs
        METRICS[formula.__name__] = Metric(label, higher_is_better, meaning, *kinds)
        _FORMULAS[formula.__name__] = formula, inputs
        return formula

    return add


def measure(inputs: Mapping[str, Any]) -> dict[str, float]:
    """Every metric whose parameters are all among the inputs."""
    return {
        name: formula(*(inputs[key] for key in keys))
        for name, (formula, keys) in _FORMULAS.items()
        if all(key in inputs for key in keys)
    }


def _ratio(numerator: float, denominator: float) -> float:
    """NaN marks a metric that this environment does not define."""
    return float(numerator / denominator) if denominator > 0 else math.nan


@_metric("Row-KL")
def row_kl(target: Array, allocation: Array) -> float:
    """mean_i Σ_j π_ij log(π_ij / π̂_ij) over origins whose target row is not zero.

    How far the predicted shares of an origin's destinations are from the true ones: their
    Kullback-Leibler divergence, averaged over origins. 0 is perfect.
    """
    support = target > 0
    shares, predicted = target[support], np.maximum(allocation[support], FLOOR)
    return _ratio(np.sum(shares * np.log(shares / predicted)), support.any(axis=1).sum())


@_metric("Row-CPC", higher_is_better=True)
def row_cpc(target: Array, allocation: Array) -> float:
    """mean_i Σ_j min(π_ij, π̂_ij) over origins whose target row is not zero.

    The part of an origin's travellers that the predicted shares send to the right place, averaged
    over origins. 1 is perfect.
    """
    return _ratio(np.minimum(target, allocation).sum(), target.any(axis=1).sum())


@_metric("PMSE")
def pmse(potential: Array, allocation: Array, candidates: Array, temperature: float) -> float:
    """mean_i mean_j (ψ̂_ij − ψ_ij)², where ψ̂ is τ·log π̂ and both are row-centred.

    The mean squared error of the potential, the hidden attraction of a destination for an origin.
    Only synthetic data has a known one.
    """
    origin = np.nonzero(candidates)[0]
    sizes = np.bincount(origin)
    gap = temperature * np.log(np.maximum(allocation[candidates], FLOOR)) - potential[candidates]
    centred = gap - np.bincount(origin, gap)[origin] / sizes[origin]
    return _ratio(np.sum(centred**2 / sizes[origin]), int(np.count_nonzero(sizes)))


@_metric("Log-RMSE")
def log_rmse(observed: Array, predicted: Array) -> float:
    """The root mean squared error of log(1 + flow), so small flows count too."""
    return math.sqrt(np.mean((np.log1p(predicted) - np.log1p(observed)) ** 2))


@_metric("RMSE")
def rmse(observed: Array, predicted: Array) -> float:
    """The root mean squared error of the flows, which the largest flows dominate."""
    return math.sqrt(np.mean((predicted - observed) ** 2))


@_metric("MAE")
def mae(observed: Array, predicted: Array) -> float:
    """The mean absolute error of the flows."""
    return float(np.abs(predicted - observed).mean())


@_metric("CPC", higher_is_better=True)
def cpc(observed: Array, predicted: Array) -> float:
    """2·Σ min(Ŷ, Y) / (ΣŶ + ΣY)

    The common part of commuters: the flow that prediction and observation share, over the mean of
    their totals. 1 is perfect.
    """
    return _ratio(2 * np.minimum(observed, predicted).sum(), observed.sum() + predicted.sum())


@_metric("NRMSE")
def nrmse(observed: Array, predicted: Array) -> float:
    """RMSE over the standard deviation of the observed flows."""
    return _ratio(rmse(observed, predicted), observed.std())


@_metric("JSD inflow")
def jsd_inflow(flows: Array, counts: Array, candidates: Array) -> float:
    """The Jensen-Shannon divergence between the histograms of predicted and observed arrivals, from
    0 to 1. It ignores which zone has which value."""
    destinations = candidates.any(axis=0)
    return jsd_flow(flows.sum(axis=0)[destinations], counts.sum(axis=0)[destinations])


@_metric("JSD outflow")
def jsd_outflow(flows: Array, counts: Array, candidates: Array) -> float:
    """The Jensen-Shannon divergence between the histograms of predicted and observed departures,
    from 0 to 1. It ignores which zone has which value."""
    origins = candidates.any(axis=1)
    return jsd_flow(flows.sum(axis=1)[origins], counts.sum(axis=1)[origins])


@_metric("JSD flow")
def jsd_flow(observed: Array, predicted: Array) -> float:
    """In base 2, on bins with edges 0, 1, 2, 4, … up to the first beyond the observed maximum.
    Larger predictions join the last bin.

    The Jensen-Shannon divergence between the histograms of predicted and observed flows, from 0 to
    1. It ignores which pair has which value.
    """
    # frexp's exponent k satisfies 2^(k−1) ≤ x < 2^k, which is the bin of any x ≥ 1.
    seen, guessed = (np.maximum(np.frexp(values)[1], 0) for values in (observed, predicted))
    last = seen.max()
    p = np.bincount(seen) / len(seen)
    q = np.bincount(np.minimum(guessed, last), minlength=last + 1) / len(guessed)
    both, middle = np.concatenate([p, q]), np.tile((p + q) / 2, 2)
    return float(np.sum(both[both > 0] * np.log2(both[both > 0] / middle[both > 0])) / 2)
