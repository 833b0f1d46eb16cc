"""`portable`: a gravity law, corrected by small networks that were taught many zonings."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from baselines.portable.examples import Examples, draw_examples
from baselines.portable.rezoning import Region
from baselines.portable.training import Recipe, train_ensemble
from benchmark import Adapter, Environment, NotApplicable, Observation, register
from benchmark.contract import Array

MOST_SETS = 16
"""More groups than this count as one set, since a prediction's cost grows with their number."""
VALIDATION_DRAWS = 60


def by_set(observations: Sequence[Observation]) -> dict[str, list[Region]]:
    """The regions that have flows, by their group."""
    used = [seen for seen in observations if seen.flows.any()]
    apart = len({seen.env.group for seen in used}) <= MOST_SETS
    sets: dict[str, list[Region]] = {}
    for seen in used:
        env = seen.env
        region = Region(env.distance, env.opportunity, seen.flows, env.candidates)
        sets.setdefault((env.group or "") if apart else "", []).append(region)
    return dict(sorted(sets.items()))


@register("portable")
@dataclass
class Portable(Recipe, Adapter):
    """For places without flow data: gravity with a learned correction, from distances and one
    mass alone, trained on merged zones as well as the observed ones."""

    family = "deep"
    default_in = ["counties", "world"]
    citation = "This benchmark"
    row_notes = ("ours", "derived-features")
    tuning_trials = {"synthetic": 10, "counties": 10, "world": 20}
    presets = {
        "synthetic": {
            "rezoning": 0.8,
            "members": 4,
            "keep_best": True,
            "mass_jitter": 0.4,
            "balance": 0.0,
        },
        "counties": {
            "rezoning": 0.0,
            "members": 4,
            "steps": 1200,
            "keep_best": True,
            "mass_jitter": 0.0,
            "shrinkage": 0.3,
            "balance": 1.0,
        },
        "counties/start": {"shrinkage": 0.02, "balance": 0.5},
        "counties/geosp/middle-atlantic": {"rezoning": 0.5, "balance": 0.0},
        "counties/geosp/east-north-central": {"rezoning": 0.5, "balance": 0.0},
        "counties/geosp/west-north-central": {"rezoning": 0.5, "balance": 0.0},
        "counties/geosp/west-south-central": {"rezoning": 0.5, "balance": 0.0},
        "counties/geosp/pacific": {"rezoning": 0.5, "balance": 0.0},
        "imported": {"keep_best": True},
        "check": {"members": 2, "width": 8, "steps": 10, "draws": 8},
    }
    search_space = {
        "rezoning": (0.0, 0.5, 0.8),
        "mass_jitter": (0.0, 0.4),
        "balance": (0.0, 0.5, 1.0),
        "shrinkage": (0.003, 0.02, 0.3),
    }

    draws: int = 200
    """Visits to the regions of each group. A visit takes up to 16 origins to train on."""
    rezoning: float = 0.5
    """The share of those visits that first merge the region's zones at random."""
    balance: float = 0.5
    """At 1 every group weighs the same, at 0 every region: a group weighs regions^(1 − balance)."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.draws < 1 or not 0 <= self.rezoning <= 1:
            raise ValueError("draws must be above 0, and rezoning from 0 to 1")

    def examples(self, name: str, regions: Sequence[Region]) -> Examples:
        """One set's training rows, which do not depend on what other sets there are."""
        random = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
        return draw_examples(regions, self.draws, self.rezoning, random)

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        random = np.random.default_rng(self.seed)
        sets = []
        for name, regions in by_set(train).items():
            rows = self.examples(name, regions)
            share = len(regions) ** (1 - self.balance)
            sets.append(rows._replace(weight=rows.weight * share))
        if not sets:
            raise NotApplicable("the training regions have no flows")
        held = [region for regions in by_set(val).values() for region in regions]
        # A generator of its own keeps the validation regions from changing the training.
        apart = np.random.default_rng([self.seed, 0, 1])
        validation = draw_examples(held, VALIDATION_DRAWS, 0.0, apart) if held else None
        self.ensemble = train_ensemble(self, sets, validation, random, self.device)

    def predict_allocation(self, env: Environment) -> Array:
        return self.ensemble.allocation(env.distance, env.opportunity, env.candidates)
