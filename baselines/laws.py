"""The classical laws of the paper: each is a log-potential, and its allocation the row softmax."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from baselines.parts.logit import Choices, Weighting, best_scale
from benchmark import Adapter, Environment, Observation, Selection, register
from benchmark.contract import Array
from benchmark.spatial import (
    intervening_opportunity,
    local_field,
    positive_distance,
    positive_mass,
    row_softmax,
)


def mass(env: Environment) -> Array:
    """o_j. n."""
    return positive_mass(env.opportunity)


def intervening(env: Environment) -> Array:
    """s_ij. n×n."""
    return intervening_opportunity(env.distance, mass(env), env.candidates)


class Law(Adapter):
    family = "classical"
    deterministic = True

    def potential(self, env: Environment) -> Array:
        """g_ij / τ. n×n."""
        raise NotImplementedError

    def predict_allocation(self, env: Environment) -> Array:
        return row_softmax(self.potential(env), env.candidates)


@dataclass
class FittedLaw(Law):
    weighting: Weighting = "rows"
    """`rows` minimises the training Row-KL; `flows` is the Poisson regression of other tools."""


@register("gravity")
@dataclass
class Gravity(FittedLaw):
    """Production-constrained gravity: α·log o_j − β·c_ij."""

    default_in = ["quick", "synthetic", "counties", "world", "imported"]
    citation = (
        "Wilson (1971), A family of spatial interaction models, and associated developments, "
        "Environment and Planning A 3(1), doi:10.1068/a030001"
    )

    decay: Literal["exponential", "power"] = "exponential"
    """The cost c is the distance, or its logarithm."""

    def cost(self, env: Environment) -> Array:
        return env.distance if self.decay == "exponential" else np.log(positive_distance(env))

    def terms(self, choices: Choices) -> list[Array]:
        return [choices.column(lambda env: np.log(mass(env))), -choices.column(self.cost)]

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        choices = Choices(train, self.weighting)
        (self.alpha, self.beta), _ = choices.fit(np.stack(self.terms(choices)))

    def potential(self, env: Environment) -> Array:
        return self.alpha * np.log(mass(env)) - self.beta * self.cost(env)

    def diagnostics(self) -> dict[str, Any]:
        return {"alpha": self.alpha, "beta": self.beta}


@register("gravity-power")
@dataclass
class GravityPower(Gravity):
    """Production-constrained gravity with power decay: α·log o_j − β·log d_ij."""

    default_in = ["synthetic", "counties", "world"]

    decay: Literal["exponential", "power"] = "power"


def competition(env: Environment, bandwidth: float) -> Array:
    """ℓ_j, from opportunities scaled to mean 1. n."""
    return local_field(env.distance, mass(env) / mass(env).mean(), bandwidth)


@register("survey-gravity")
@dataclass
class SurveyGravity(GravityPower):
    """Power gravity fitted on a region's own survey alone, as planners do."""

    default_in = ["counties", "world", "imported"]
    needs_survey = True
    alpha = beta = 0.0

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        """Other regions teach it nothing."""

    def update_allocation(self, env: Environment, survey: Array) -> Array:
        # One more trip, spread over the origins with any, keeps the fit finite on a tiny survey.
        spread = env.candidates & survey.any(axis=1, keepdims=True)
        if spread.any():
            super().fit([Observation(env, survey + spread / spread.sum())], [])
        return self.predict_allocation(env)


@register("competing-destinations")
@dataclass
class CompetingDestinations(Gravity):
    """Gravity with the opportunities around a destination: α·log o_j − β·c_ij + γ·ℓ_j."""

    default_in = ["synthetic", "counties", "world", "imported"]
    citation = (
        "Fotheringham (1983), A new set of spatial-interaction models: the theory of competing "
        "destinations, Environment and Planning A 15(1), doi:10.1068/a150015"
    )

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        choices = Choices(train, self.weighting)
        fixed = self.terms(choices)
        start = np.append(choices.fit(np.stack(fixed))[0], 0.0)

        def fitted(bandwidth: float) -> tuple[Array, float]:
            around = choices.column(partial(competition, bandwidth=bandwidth))
            return choices.fit(np.stack([*fixed, around]), start)

        trip = float(choices.column(lambda env: env.distance) @ choices.weights) or 1.0
        self.bandwidth = best_scale(lambda width: fitted(width)[1], trip / 30, trip * 30, 0.05)
        (self.alpha, self.beta, self.gamma), _ = fitted(self.bandwidth)

    def potential(self, env: Environment) -> Array:
        return super().potential(env) + self.gamma * competition(env, self.bandwidth)

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | {"gamma": self.gamma, "bandwidth": self.bandwidth}


def stopping_potential(opportunity: Array, between: Array, rate: float) -> Array:
    """log(1 − exp(−η·o_j)) − η·s_ij"""
    return np.log(-np.expm1(-rate * opportunity)) - rate * between


@register("intervening-opportunities")
@dataclass
class InterveningOpportunities(FittedLaw):
    """A trip stops at each opportunity with one chance: log(1 − exp(−η·o_j)) − η·s_ij."""

    default_in = ["synthetic", "counties", "world", "imported"]
    citation = (
        "Stouffer (1940), Intervening opportunities: a theory relating mobility and distance, "
        "American Sociological Review 5(6), doi:10.2307/2084520; Schneider (1959), Gravity models "
        "and trip distribution theory, Papers of the Regional Science Association 5"
    )

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        choices = Choices(train, self.weighting)
        opportunity, between = choices.column(mass), choices.column(intervening)
        passed = float((opportunity + between) @ choices.weights)

        def loss(rate: float) -> float:
            return choices.evaluate(stopping_potential(opportunity, between, rate))[0]

        self.rate = best_scale(loss, 1e-4 / passed, 1e2 / passed, 1e-3)

    def potential(self, env: Environment) -> Array:
        return stopping_potential(mass(env), intervening(env), self.rate)

    def diagnostics(self) -> dict[str, Any]:
        return {"eta": self.rate}


@register("radiation")
@dataclass
class Radiation(Law):
    """Nothing is fitted: log o_j − log(M_i + s_ij) − log(M_i + s_ij + o_j)."""

    default_in = ["synthetic", "counties", "world", "imported"]
    citation = (
        "Simini, González, Maritan, Barabási (2012), A universal model for mobility and migration "
        "patterns, Nature 484, doi:10.1038/nature10856"
    )

    def potential(self, env: Environment) -> Array:
        opportunity = mass(env)
        passed = opportunity[:, None] + intervening(env)
        return np.log(opportunity) - np.log(passed) - np.log(passed + opportunity)


@register("best-classical")
class BestClassical(Selection):
    """Per seed, the best on validation of gravity, intervening opportunities and radiation."""

    family = "classical"
    default_in = ["synthetic", "counties", "world"]
    citation = "Liu et al., OpFlow (BestClassical)"
    members = ("gravity", "intervening-opportunities", "radiation")


@register("best-law")
class BestLaw(Selection):
    """Per seed, the best on validation of all eight classical laws."""

    family = "classical"
    default_in = ["synthetic", "counties", "world"]
    members = (
        "gravity",
        "gravity-power",
        "competing-destinations",
        "intervening-opportunities",
        "radiation",
        "extended-radiation",
        "universal-opportunity",
        "population-weighted-opportunities",
    )
