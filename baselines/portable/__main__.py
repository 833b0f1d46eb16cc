"""`python -m baselines.portable`: rebuild the shipped weights, or repeat the choice of design."""

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from baselines.portable import designs
from baselines.portable.model import Portable
from baselines.portable.pretrained import sizes
from baselines.portable.weights import SHIPPED, write_weights
from benchmark import InputError, Observation
from benchmark.errors import say
from benchmark.files import write_whole
from benchmark.progress import progress
from benchmark.registry.settings import resolve
from benchmark.scoring import one_thread, trips_per_head
from benchmark.suites.world import World, observations
from benchmark.suites.world_data import SETS

UNSEEN = "be-work"
"""Its licence is non-commercial. It is never trained on, and takes part in no choice."""

Sets = Mapping[str, Sequence[Observation]]


def rebuild(sets: Sets, out: Path) -> None:
    """Train on every region of every set but one, and store the weights with their card."""
    trained_on = [name for name in sets if name != UNSEEN]
    train = [seen for name in trained_on for seen in sets[name]]
    settings = resolve(Portable, [World.name], {})
    model = Portable(**settings)
    model.fit(train, [])
    seen_sizes = [sizes(seen.env) for seen in train]
    rates = {name: trips_per_head(regions) for name, regions in sets.items()}
    card = {
        "settings": settings,
        "trips_per_head": round(float(np.median([rates[name] for name in trained_on])), 2),
        "sizes": {
            key: [extreme(size[key] for size in seen_sizes) for extreme in (min, max)]
            for key in seen_sizes[0]
        },
        "sets": {
            name: {
                "trained_on": name in trained_on,
                "regions": len(regions),
                "trips_per_head": rates[name],
                "row_kl": designs.set_row_kl(model, regions),
            }
            for name, regions in sets.items()
        },
    }
    write_weights(out, model.ensemble, card)
    print(json.dumps(card, indent=1))


def compare(sets: Sets, out: Path) -> None:
    """Store every design's inner score for each fold."""
    used = {name: regions for name, regions in sets.items() if name != UNSEEN}
    sources = {name: source for name, source in SETS.items() if name in used}
    scores = {
        name: designs.inner_scores(designs.START | changes, used, sources)
        for name, changes in progress((designs.DESIGNS | designs.CONTROLS).items(), unit="design")
    }
    write_whole(out, json.dumps({"format": designs.FORMAT, "scores": scores}, indent=1) + "\n")


def _all_sets() -> Sets:
    World().prepare()
    sets = observations()
    if lacking := [name for name in SETS if name not in sets]:
        raise InputError(f"This needs {', '.join(lacking)}, too. Nothing was written.")
    return sets


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m baselines.portable")
    commands = parser.add_subparsers(required=True)
    for run, stored in ((rebuild, SHIPPED), (compare, designs.STORED)):
        command = commands.add_parser(run.__name__, help=run.__doc__)
        command.add_argument("--out", type=Path, default=stored, help="default: %(default)s")
        command.set_defaults(run=run)
    chosen = parser.parse_args(arguments)
    try:
        with one_thread():
            chosen.run(_all_sets(), chosen.out)
    except InputError as error:
        say(f"error: {error}")
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
