"""Support vector regression on pair vectors.

Departures from the reference: Fits log(1 + count) on 10,000 pairs. Inputs are standardised, without
which the kernel vanishes between any two pairs. The pair features have their own γ. C = 3 and ε =
0.4, not 100 and 0.1. Prediction interpolates the kernel in the distance, to within 10⁻⁶.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from sklearn import svm

from baselines.parts import ranges
from baselines.parts.pair_regression import PairRegressor, Sample
from benchmark import Environment, register
from benchmark.contract import Array
from benchmark.flow_unit import UnitFree

AT_ONCE = 64
"""Origins or pairs. Few enough for their kernel values to stay in the processor's cache."""
TOLERANCE = 1e-6
"""The most by which an interpolated kernel value may err."""


def pieces(rows: Array) -> list[Array]:
    return [rows[at : at + AT_ONCE] for at in range(0, len(rows), AT_ONCE)]


def kernel(points: Array, support: Array) -> Array:
    """exp(−‖x − s‖²) between m points and S support vectors, with γ already in their scale. m×S."""
    exponent = 2 * points @ support.T
    exponent -= np.einsum("mc,mc->m", points, points)[:, None]
    exponent -= np.einsum("sc,sc->s", support, support)
    return np.exp(exponent, out=exponent)


def nodes_needed(reach: float) -> int:
    """How many Chebyshev nodes interpolate exp(−x²) on any interval of length 2·reach.

    By Cramér's bound on the derivatives, m nodes err by at most 2.2·(reach / √2)^m / √m!.
    """
    nodes, log_error = 0, math.log(2.2)
    while log_error > math.log(TOLERANCE):
        nodes += 1
        log_error += math.log(reach / math.sqrt(2 * nodes))
    return nodes


def sums_by_distance(leaving: Array, arriving: Array, distance: Array, support: Array) -> Array:
    """Σ_s leaving_is·arriving_js·exp(−‖[d_ij, 0, 0] − s‖²), from r×S, n×S, r×n and S×3. r×n.

    The last factor is smooth in d_ij. As a polynomial it turns the sums into about ten matrix
    products, in place of an exponential for each pair and support vector.
    """
    middle, reach = (distance.max() + distance.min()) / 2, max(float(np.ptp(distance)) / 2, 1e-3)
    axis = np.eye(support.shape[1])[0]

    def factor(x: Array) -> Any:
        return kernel(np.outer(middle + reach * x, axis), support)

    coefficients = chebyshev.chebinterpolate(factor, nodes_needed(reach) - 1)
    terms = [(leaving * each) @ arriving.T for each in coefficients.astype(np.float32)]
    return chebyshev.chebval((distance - middle) / reach, np.array(terms), tensor=False)


@register("svr")
@dataclass
class SVR(UnitFree, PairRegressor):
    """Support vector regression with a Gaussian kernel, from a pair's vector to its log count."""

    default_in = ["counties"]
    citation = (
        "Drucker et al. (1997), Support vector regression machines, Advances in Neural "
        "Information Processing Systems"
    )
    row_notes = ("reduced",)
    tuning_trials = {"synthetic": 10, "counties": 10}
    presets = {
        "synthetic": {
            "pairs": 4000,
            "floor": 0.1,
            "gamma": 0.1,
            "pair_gamma": 0.03,
            "penalty": 10.0,
            "epsilon": 0.2,
        },
        "check": {"pairs": 200},
    }
    search_space = {
        "gamma": (0.1, 0.3, 1.0),
        "pair_gamma": (0.03, 0.1, 0.3),
        "penalty": (1.0, 3.0, 10.0),
        "epsilon": (0.2, 0.4, 0.6),
        "floor": (0.1, 0.5, 1.0, 2.0),
    }

    pairs: int = 10_000
    floor: float = 0.5
    gamma: float = 0.3
    """The kernel's γ on the zones' attributes, times the number of those columns."""
    pair_gamma: float = 0.1
    """Its γ on distance and the two flags, which the many attributes would otherwise drown."""
    penalty: float = 3.0
    """C, the cost of an error beyond ε."""
    epsilon: float = 0.4
    """Errors in log(1 + count) up to this size cost nothing."""

    def __post_init__(self) -> None:
        super().__post_init__()
        ranges.positive(self, "gamma", "pair_gamma", "penalty")
        ranges.not_negative(self, "epsilon")

    def learn(self, train: Sample, val: Sample | None) -> None:
        widths = [2 * self.features.zone_width, self.features.pair_width]
        gammas = np.repeat([self.gamma / widths[0], self.pair_gamma], widths)
        self.scale = np.sqrt(gammas).astype(np.float32)
        self.machine = svm.SVR(gamma=1.0, C=self.penalty, epsilon=self.epsilon, cache_size=500)
        self.machine.fit(train.vectors * self.scale, np.log1p(train.flows))

    def kernel_sums(self, env: Environment) -> Array:
        """f_ij = b + Σ_s α_s·exp(−γ‖[x_i, x_j, pair features] − s‖²) on candidates. n×n.

        The kernel is a product of an origin's, a destination's and a pair's factor. Working out
        the first two once per zone is many times faster than the library's `predict`.
        """
        cuts = [self.features.zone_width, 2 * self.features.zone_width]
        support = np.split(self.machine.support_vectors_.astype(np.float32), cuts, axis=1)
        scales, zones = np.split(self.scale, cuts), self.features.zones(env)
        leaving, arriving = (kernel(zones * scales[k], support[k]) for k in range(2))
        leaving *= self.machine.dual_coef_[0].astype(np.float32)
        sums = np.zeros(env.candidates.shape)
        for origins in pieces(np.flatnonzero(env.candidates.any(axis=1))):
            between, own = self.features.pairs(env, origins) * scales[2], leaving[origins]
            sums[origins] = sums_by_distance(own, arriving, between[..., 0], support[2])
            # Only a few pairs are adjacent or within one zone, and those are summed one by one.
            flagged = np.argwhere(between[..., 1:].any(axis=2) & env.candidates[origins])
            for row, column in (part.T for part in pieces(flagged)):
                terms = kernel(between[row, column], support[2]) * arriving[column]
                sums[origins[row], column] = np.einsum("ps,ps->p", terms, own[row])
        return sums + self.machine.intercept_[0]

    def predict_counts(self, env: Environment) -> Array:
        counts = np.expm1(self.kernel_sums(env)).clip(min=0) + self.floor
        return self.flow_unit * counts * env.candidates

    def diagnostics(self) -> dict[str, Any]:
        return {"support_vectors": len(self.machine.support_)}
