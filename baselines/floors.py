"""Floors: what a model must beat to have learned anything."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmark import Adapter, Environment, NotApplicable, Observation, register
from benchmark.contract import Array, normalise_rows
from benchmark.flow_unit import flow_unit


@register("uniform")
@dataclass
class Uniform(Adapter):
    """Every candidate destination is equally likely."""

    family = "floor"
    default_in = ["quick", "synthetic", "counties", "world", "imported"]
    deterministic = True

    def predict_allocation(self, env: Environment) -> Array:
        return normalise_rows(env.candidates, env.candidates)


@register("share-stable")
@dataclass
class ShareStable(Adapter):
    """Every pair keeps its pooled training flow, whatever the environment."""

    family = "floor"
    default_in = ["synthetic", "counties"]
    citation = "Liu et al., OpFlow (ShareStable)"
    deterministic = True
    flow_unit = 1.0

    smoothing: float = 0.5
    """α: trips added to each origin, spread evenly over its candidates."""

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        self.flow_unit = flow_unit(train)
        self.position = {zone: i for i, zone in enumerate(train[0].env.zone_ids)}
        self.pooled = np.zeros(train[0].flows.shape)
        self.times_seen = np.zeros(len(self.position))
        for seen in train:
            zones = self._zones(seen.env)
            self.pooled[np.ix_(zones, zones)] += seen.flows
            self.times_seen[zones] += seen.env.candidates.any(axis=1)

    def predict_counts(self, env: Environment) -> Array:
        """Ŷ_ij = (Σ_e Y_ij + α / |D_i|) / the number of training environments."""
        zones = self._zones(env)
        times_seen = self.times_seen[zones]
        if not times_seen[env.candidates.any(axis=1)].all():
            raise NotApplicable("it needs training flows from every test origin")
        prior = self.smoothing * self.flow_unit * normalise_rows(env.candidates, env.candidates)
        pooled = self.pooled[np.ix_(zones, zones)] * env.candidates
        return (pooled + prior) / np.maximum(times_seen, 1)[:, None]

    def _zones(self, env: Environment) -> list[int]:
        if set(env.zone_ids) != self.position.keys():
            raise NotApplicable("it needs the same zones in training and test")
        return [self.position[zone] for zone in env.zone_ids]
