"""Comparing designs of `portable` inside the training sources of each `from-others` fold.

For each pair of sources, a design is trained without both. Its Row-KL on the one then serves the
fold that tests on the other, so that fold's test source is neither trained on nor scored.

`designs.json` holds every design's inner score in every fold. In the first round a change was to be
kept only if it helped in every fold, and none did. The second starts part of the way towards the
two changes that helped most. The controls were scored after the choice was final.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from baselines.portable.examples import Examples
from baselines.portable.model import Portable
from baselines.portable.rezoning import Region
from benchmark import Adapter, Observation
from benchmark.contract import normalise_rows
from benchmark.metrics import row_kl

FORMAT = 1
STORED = Path(__file__).with_name("designs.json")
START = {
    "members": 2,
    "width": 48,
    "steps": 400,
    "learning_rate": 0.005,
    "weight_decay": 0.1,
    "law": True,
    "units": True,
    "length_jitter": 0.4,
    "mass_jitter": 0.4,
    "margin": 0.0,
    "set_effects": True,
    "shrinkage": 0.02,
    "hedge": 1.0,
    "balance": 1.0,
    "draws": 200,
    "rezoning": 0.5,
}
_STILL = {"length_jitter": 0.0, "mass_jitter": 0.0}
_SECOND = {"length_jitter": 0.0, "balance": 0.5}
_PLAIN = _STILL | {"law": False, "set_effects": False, "balance": 0.0, "rezoning": 0.0}
DESIGNS: dict[str, dict[str, Any]] = {
    "start": {},
    "plain MLP": _PLAIN | {"members": 1},
    "no rezoning": {"rezoning": 0.0},
    "more rezoning": {"rezoning": 0.8},
    "no jitter": _STILL,
    "more jitter": {"length_jitter": 1.0, "mass_jitter": 1.0},
    "ratios only": {"units": False},
    "no set effects": {"set_effects": False},
    "smaller set effects": {"shrinkage": 0.3},
    "no law": {"law": False},
    "regions weigh alike": {"balance": 0.0},
    "fewer steps": {"steps": 150},
    "more weight decay": {"weight_decay": 2.0},
    "one network": {"members": 1},
    "second start": _SECOND,
    "second, no jitter": _SECOND | _STILL,
    "second, more steps": _SECOND | {"steps": 1000},
    "second, margin": _SECOND | {"margin": 1.0},
    "second, hedge": _SECOND | {"hedge": 1.4},
    "second, larger set effects": _SECOND | {"shrinkage": 0.003},
}
"""Every design that was a candidate, as its changes to `START`."""
CHOSEN = "second, no jitter"
CONTROLS = {
    f"chosen, {name}": DESIGNS[CHOSEN] | DESIGNS[name]
    for name in ("no rezoning", "ratios only", "no set effects", "no law", "one network")
}
"""The chosen design without each ingredient. These were scored after the choice was final."""


@dataclass
class _Remembering(Portable):
    """Draws each set's examples once for all of its fits."""

    def __post_init__(self) -> None:
        self.drawn: dict[str, Examples] = {}

    def examples(self, name: str, regions: Sequence[Region]) -> Examples:
        if name not in self.drawn:
            self.drawn[name] = super().examples(name, regions)
        return self.drawn[name]


def set_row_kl(model: Adapter, regions: Sequence[Observation]) -> float:
    nowhere = np.zeros((), bool)
    scores = [
        row_kl(normalise_rows(seen.flows, nowhere), model.predict_allocation(seen.env))
        for seen in regions
    ]
    return float(np.mean(scores))


def inner_scores(
    settings: Mapping[str, Any],
    sets: Mapping[str, Sequence[Observation]],
    sources: Mapping[str, str],
) -> dict[str, float]:
    """For each fold, named by its test source: the mean Row-KL over the sets of the other
    sources, each held out in turn. A set that is not in `sources` always trains."""
    model = _Remembering(**settings)
    scores: dict[str, list[float]] = {source: [] for source in sources.values()}
    for pair in combinations(scores, 2):
        kept = [name for name in sets if sources.get(name) not in pair]
        model.fit([seen for name in kept for seen in sets[name]], [])
        for fold, held_out in (pair, pair[::-1]):
            names = [name for name, source in sources.items() if source == held_out]
            scores[fold] += [set_row_kl(model, sets[name]) for name in names]
    return {fold: float(np.mean(values)) for fold, values in scores.items()}
