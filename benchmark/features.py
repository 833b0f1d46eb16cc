"""The inputs that learned models share, scaled by what the training environments show."""

from collections.abc import Sequence

import numpy as np

from benchmark.contract import Array, Environment, Observation

# Standardised values stop here, so that one wild zone of a new region cannot swamp a network.
LIMIT = 8.0


def signed_log(values: Array) -> Array:
    """log(1 + x), mirrored for negative x."""
    return np.sign(values) * np.log1p(np.abs(values))


class Scaler:
    """Standardises each column by the mean and spread of the rows it was made from."""

    def __init__(self, rows: Array) -> None:
        self.mean, spread = rows.mean(axis=0), rows.std(axis=0)
        self.spread = np.where(spread > 1e-9, spread, 1.0)

    def __call__(self, values: Array) -> Array:
        return ((values - self.mean) / self.spread).clip(-LIMIT, LIMIT).astype(np.float32)


class Features:
    """Zone attributes x_i and pair features [d_ij, adjacent, same zone].

    Attributes and distances pass through log(1 + ·) and are then standardised. Subclasses add
    inputs by extending `raw_zones` and `pairs`.
    """

    def __init__(self, train: Sequence[Observation]) -> None:
        envs = [seen.env for seen in train]
        self._zones = Scaler(np.concatenate([self.raw_zones(env) for env in envs]))
        # Every environment has an equal say, as it has in the score.
        levels = np.linspace(0, 1, 33)[1::2]
        samples = (env.distance[env.candidates] for env in envs if env.candidates.any())
        spans = np.concatenate([np.sort(d)[(levels * len(d)).astype(int)] for d in samples])
        self._distance = Scaler(np.log1p(spans))
        self.typical_distance = float(np.median(spans[spans > 0])) if spans.any() else 1.0
        self.zone_width = len(self._zones.mean)
        self.pair_width = self.pairs(envs[0], np.arange(1)).shape[2]

    def raw_zones(self, env: Environment) -> Array:
        """Attributes before standardising; the population where there are none. n×f."""
        return signed_log(env.features if env.feature_names else env.population[:, None])

    def zones(self, env: Environment) -> Array:
        """n×zone_width"""
        return self._zones(self.raw_zones(env))

    def pairs(self, env: Environment, origins: Array) -> Array:
        """From each of r origins to every zone. r×n×pair_width."""
        same = origins[:, None] == np.arange(env.size)
        distance = self._distance(np.log1p(env.distance[origins]))
        return np.stack([distance, env.adjacency[origins], same], axis=2)
