"""`pretrained`: the shipped weights of `portable`. `docs/pretrained.md` is their model card."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from baselines.portable.inputs import blocks, spacings
from baselines.portable.weights import read_weights
from benchmark import Adapter, Environment, register
from benchmark.contract import Array, normalise_rows

FAR = 3
"""A size this many times beyond any in training earns a warning."""
_WORDING = {
    "spacing": "the median zone lies {} km from its nearest three",
    "population": "the median zone has a population of {}",
    "zones": "a region has {} zones",
}
# The harness asks for the counts and then for the allocation, and a large region takes a while.
_latest: WeakKeyDictionary[Environment, Array] = WeakKeyDictionary()


def sizes(env: Environment) -> dict[str, float]:
    """The region's median spacing and population, and its number of zones."""
    rows = blocks(np.arange(env.size), env.size)
    spacing = np.concatenate([spacings(env.distance[block])[:, 1] for block in rows])
    return {
        "spacing": float(np.median(spacing)),
        "population": float(np.median(env.population)),
        "zones": env.size,
    }


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


@register("pretrained")
@dataclass
class Pretrained(Adapter):
    """`portable`, already trained on flows from five countries. It needs population and distances
    only, and learns nothing from the data it is given."""

    family = "deep"
    default_in = ["imported"]
    citation = "This benchmark"
    row_notes = ("ours", "derived-features")
    deterministic = True
    trained_on = ("counties", "world")
    reads_files = ("pretrained.safetensors",)

    def __post_init__(self) -> None:
        self.ensemble, self.card = read_weights()
        self.trips_per_head = float(self.card["trips_per_head"])

    def _shares(self, env: Environment) -> Array:
        """Shares of all of an origin's trips, on the pairs that are candidates. n×n."""
        if (shares := _latest.get(env)) is None:
            every = np.broadcast_to(env.candidates.any(axis=1, keepdims=True), env.distance.shape)
            shares = self.ensemble.allocation(env.distance, env.population, every)
            shares *= env.candidates
            _latest.clear()
            _latest[env] = shares
        return shares

    def predict_allocation(self, env: Environment) -> Array:
        return normalise_rows(self._shares(env), env.candidates)

    def predict_counts(self, env: Environment) -> Array:
        """Trips to pairs that are no candidates, such as those within a zone, are left out."""
        return self._shares(env) * (self.trips_per_head * env.population[:, None])

    def diagnostics(self) -> dict[str, Any]:
        return {"trips_per_head": self.trips_per_head}

    def prediction_notes(self, env: Environment) -> list[str]:
        notes = []
        for name, size in sizes(env).items():
            low, high = self.card["sizes"][name]
            # Few zones are no cause for doubt: it was also trained on parts of regions.
            too_small = size < low / FAR and name != "zones"
            if env.size > 1 and (too_small or size > high * FAR):
                notes.append(
                    f"warning: {_WORDING[name].format(figure(size))}, far outside the "
                    f"{figure(low)} to {figure(high)} of the regions that pretrained was trained "
                    "on. Check the units, and treat the flows as a rough guess."
                )
        return notes
