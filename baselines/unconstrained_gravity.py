"""Zipf's gravity model of counts, with no constraint on an origin's total.

Zipf (1946). Ŷ_ij = G·m_i^α·m_j^β·f(d_ij), with f = d^(−γ) or exp(−γ·d). The origin's mass is its
population and the destination's its opportunity.

- Fitted by L-BFGS as a generalised linear model with Poisson deviance, not by Adam on squared
  error. `gm-power` takes the Tweedie deviance with a variance power of 1.75; Poisson's is 1.
- In `gm-power` a pair weighs 1/√(pairs in its region), and in `gm-exp` every region weighs the
  same.
- Distance is in kilometres. For the power form, a zone lies at half its nearest neighbour's
  distance from itself. A zero mass becomes half the region's smallest positive one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.linear_model import TweedieRegressor

from benchmark import Adapter, Environment, Observation, register
from benchmark.contract import Array
from benchmark.spatial import positive_distance, positive_mass


@dataclass
class UnconstrainedGravity(Adapter):
    """Ŷ_ij = G·m_i^α·m_j^β·exp(−γ·c_ij), fitted as a generalised linear model with a log link."""

    family = "classical"
    citation = (
        "Zipf (1946), The P1 P2/D hypothesis: on the intercity movement of persons, American "
        "Sociological Review 11(6), doi:10.2307/2087063"
    )
    deterministic = True
    tuning_trials = {"synthetic": 10, "counties": 10}
    search_space = {"variance_power": (0.0, 1.0, 1.25, 1.5, 1.75), "balance": (0.0, 0.5, 1.0)}

    variance_power: float = 1.0
    """The loss is the Tweedie deviance of this power: 0 is squared error, 1 is Poisson's."""
    balance: float = 0.5
    """A pair weighs its environment's number of pairs^(−balance): at 1 all environments tie."""

    def __post_init__(self) -> None:
        if not (self.variance_power == 0 or 1 <= self.variance_power < 2):
            raise ValueError("variance_power must be 0 or lie in [1, 2)")
        if not 0 <= self.balance <= 1:
            raise ValueError("balance must lie in [0, 1]")

    def cost(self, env: Environment) -> Array:
        """c_ij. n×n."""
        raise NotImplementedError

    def terms(self, env: Environment) -> Array:
        """[log m_i, log m_j, −c_ij] of each of the m candidate pairs. m×3."""
        origin, destination = np.nonzero(env.candidates)
        leaving, arriving = (np.log(positive_mass(m)) for m in (env.population, env.opportunity))
        cost = self.cost(env)[env.candidates]
        return np.column_stack([leaving[origin], arriving[destination], -cost])

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        terms = np.concatenate([self.terms(seen.env) for seen in train])
        flows = np.concatenate([seen.flows[seen.env.candidates] for seen in train])
        sizes = np.array([seen.env.candidates.sum() for seen in train])
        weights = np.repeat(sizes, sizes) ** -float(self.balance)
        # The optimiser needs terms and flows of about unit size, whatever the data's units.
        centre, spread = terms.mean(axis=0), terms.std(axis=0)
        spread[spread < 1e-9] = np.inf
        terms -= centre
        terms /= spread
        unit = np.average(flows, weights=weights)
        if not unit:
            raise ValueError("the training environments have no flows")
        regression = TweedieRegressor(power=self.variance_power, link="log", alpha=0, tol=1e-6)
        regression.fit(terms, flows / unit, weights)
        self.exponents = regression.coef_ / spread
        self.log_constant = regression.intercept_ + np.log(unit) - self.exponents @ centre

    def predict_counts(self, env: Environment) -> Array:
        counts = np.zeros(env.candidates.shape)
        counts[env.candidates] = np.exp(self.log_constant + self.terms(env) @ self.exponents)
        return counts

    def diagnostics(self) -> dict[str, Any]:
        alpha, beta, gamma = self.exponents
        return {"log_constant": self.log_constant, "alpha": alpha, "beta": beta, "gamma": gamma}


@register("gm-power")
@dataclass
class PowerGravity(UnconstrainedGravity):
    """Unconstrained gravity with power decay: G·m_i^α·m_j^β·d_ij^(−γ)."""

    default_in = ["counties"]
    presets = {
        "synthetic": {"balance": 0.0, "variance_power": 1.75},
        "counties": {"variance_power": 1.75, "balance": 0.5},
        "counties/start": {"variance_power": 1.0, "balance": 0.5},
    }

    def cost(self, env: Environment) -> Array:
        return np.log(positive_distance(env))


@register("gm-exp")
@dataclass
class ExponentialGravity(UnconstrainedGravity):
    """Unconstrained gravity with exponential decay: G·m_i^α·m_j^β·exp(−γ·d_ij)."""

    default_in = ["counties"]
    presets = {
        "synthetic": {"balance": 0.0, "variance_power": 1.75},
        "counties": {"variance_power": 1.0, "balance": 1.0},
        "counties/start": {"variance_power": 1.0, "balance": 0.5},
    }

    def cost(self, env: Environment) -> Array:
        return env.distance
