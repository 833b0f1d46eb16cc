"""Three successors of the radiation law. Their sources leave out trips within a zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize

from baselines.laws import FittedLaw, intervening, mass
from baselines.parts.logit import Choices, best_scale
from benchmark import Adapter, Environment, Observation, register
from benchmark.contract import Array, normalise_rows
from benchmark.spatial import mass_within

LARGEST_FLOOR = 0.1
"""A floor is there to mend zeros. With a larger one, the score would no longer be the law's."""


def origin_mass(env: Environment) -> Array:
    """o_i. n×1."""
    return mass(env)[:, None]


def between(env: Environment) -> Array:
    """s_ij, with s_ii = 0 even where the data gives a zone a distance from itself. n×n."""
    passed = intervening(env)
    np.fill_diagonal(passed, 0.0)
    return passed


def log_masses(before: Array, opportunity: Array) -> tuple[Array, Array]:
    """log a and log(b / a), with b = a + o_j."""
    return np.log(before), np.log1p(opportunity / before)


def extended_potential(log_before: Array, log_growth: Array, alpha: float) -> Array:
    """log(1/(1 + a^α) − 1/(1 + b^α)), from log a and log(b / a).

    As (b^α − a^α) / ((1 + a^α)·(1 + b^α)), since the two fractions agree to many digits where a
    village lies beyond millions of people.
    """
    power = np.exp(alpha * log_before)
    gain = power * np.expm1(alpha * log_growth)
    return np.log(gain / (1 + power + gain) / (1 + power))


@register("extended-radiation")
@dataclass
class ExtendedRadiation(FittedLaw):
    """Radiation with a scale: 1/(1 + a^α) − 1/(1 + b^α), with a = o_i + s_ij and b = a + o_j."""

    default_in = ["synthetic", "counties", "world"]
    citation = (
        "Yang, Herrera, Eagle, González (2014), Limits of predictability in commuting flows in "
        "the absence of data for calibration, Scientific Reports 4, 5662"
    )

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        choices = Choices(train, self.weighting)
        logs = log_masses(
            choices.column(origin_mass) + choices.column(between), choices.column(mass)
        )

        def loss(alpha: float) -> float:
            return choices.evaluate(extended_potential(*logs, alpha))[0]

        self.alpha = best_scale(loss, 1e-3, 10.0, 0.01)

    def potential(self, env: Environment) -> Array:
        logs = log_masses(origin_mass(env) + between(env), mass(env))
        return extended_potential(*logs, self.alpha)

    def diagnostics(self) -> dict[str, Any]:
        return {"alpha": self.alpha}


def universal_potential(
    origin: Array, passed: Array, opportunity: Array, alpha: float, beta: float
) -> Array:
    """log((o_i + α·s)·o_j / (t·(t + o_j))), with t = o_i + (α + β)·s."""
    rivals = origin + (alpha + beta) * passed
    return np.log((origin + alpha * passed) / rivals * opportunity / (rivals + opportunity))


@register("universal-opportunity")
@dataclass
class UniversalOpportunity(FittedLaw):
    """Travellers explore (α) or are cautious (β). With α = 0 and β = 1 it is radiation."""

    default_in = ["synthetic", "counties", "world"]
    citation = (
        "Liu, Yan (2020), A universal opportunity model for human mobility, Scientific Reports 10, "
        "doi:10.1038/s41598-020-61613-y"
    )

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        choices = Choices(train, self.weighting)
        origin, passed, opportunity = map(choices.column, (origin_mass, between, mass))
        # α acts through α·s / o_i, which can span six powers of ten. So the search runs over a
        # unit square whose axes are logarithmic, but for a linear start that reaches zero.
        span = np.log(2 + (passed / origin).max())

        def parameters(point: Sequence[float]) -> tuple[float, float]:
            total, exploring = np.expm1(span * np.asarray(point)) / np.expm1(span)
            return float(total * exploring), float(total * (1 - exploring))

        def loss(point: Sequence[float]) -> float:
            potential = universal_potential(origin, passed, opportunity, *parameters(point))
            return choices.evaluate(potential)[0]

        start = min(product((0.5, 0.9), (0.3, 0.6, 0.9)), key=loss)
        found = minimize(loss, start, method="SLSQP", bounds=[(0, 1)] * 2, options={"ftol": 1e-8})
        self.alpha, self.beta = parameters(found.x)

    def potential(self, env: Environment) -> Array:
        return universal_potential(origin_mass(env), between(env), mass(env), self.alpha, self.beta)

    def diagnostics(self) -> dict[str, Any]:
        return {"alpha": self.alpha, "beta": self.beta}


def population_weighted_shares(env: Environment) -> Array:
    """o_j·(1/S_ji − 1/M) over its row's sum. n×n.

    S_ji is the mass no farther from j than i is, both included, and M that of all zones.
    """
    opportunity, distance = mass(env), env.distance.copy()
    np.fill_diagonal(distance, -np.inf)
    circle = mass_within(distance, np.broadcast_to(opportunity, distance.shape))
    # The widest circle is M, added up in the same order, so the farthest origin gets exactly zero.
    pull = 1 / circle - 1 / circle.max(axis=1, keepdims=True)
    return normalise_rows(opportunity * pull.T * env.candidates, env.candidates)


def even_shares(env: Environment) -> Array:
    return normalise_rows(env.candidates, env.candidates)


@register("population-weighted-opportunities")
@dataclass
class PopulationWeightedOpportunities(Adapter):
    """o_j·(1/S_ji − 1/M), with a fitted floor: the more people live nearer to it, the less a
    destination attracts."""

    family = "classical"
    default_in = ["synthetic", "counties", "world"]
    citation = (
        "Yan, Zhao, Fan, Di, Wang (2014), Universal predictability of mobility patterns in "
        "cities, Journal of the Royal Society Interface 11, 20140834"
    )
    deterministic = True

    floor: float | None = None
    """The share of an origin's trips that is spread evenly, since the law gives exact zeros.
    If None, the one of at most a tenth with the lowest validation Row-KL."""

    def __post_init__(self) -> None:
        if self.floor is not None and not 0 <= self.floor <= 1:
            raise ValueError("floor must lie in [0, 1]")

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        if self.floor is not None:
            self.spread = self.floor
            return
        choices = Choices(val if any(seen.flows.any() for seen in val) else train, "rows")
        law, even = choices.column(population_weighted_shares), choices.column(even_shares)

        def loss(floor: float) -> float:
            return choices.evaluate(np.log((1 - floor) * law + floor * even))[0]

        self.spread = best_scale(loss, 1e-6, LARGEST_FLOOR, 0.01)

    def predict_allocation(self, env: Environment) -> Array:
        return (1 - self.spread) * population_weighted_shares(env) + self.spread * even_shares(env)

    def diagnostics(self) -> dict[str, Any]:
        return {"floor": self.spread}
