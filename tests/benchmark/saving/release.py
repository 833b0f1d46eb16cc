"""Tiny saved models, kept so that later releases must open them.

Add this release's with: python -m tests.benchmark.saving.release VERSION
"""

import io
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmark import Adapter
from benchmark.planning.fitting import Recipe
from benchmark.registry import Catalogue
from benchmark.saving import Training
from tests.toys import region, regions

FOLDER = Path(__file__).parents[2] / "fixtures" / "saved-models"
PLUGIN = FOLDER / "own_network.py"
TRAINING = Training("toys", feature_names=region().env.feature_names)


def fitted(model, train=None, **settings):
    recipe = Recipe.of(model, ["check"], settings, [PLUGIN], 0, "cpu")
    return recipe.fit(train or regions(6), [] if train else regions(2, 50), TRAINING)


def kept_models():
    """Not those that only know their training zones, or that come fitted and need no file."""
    return [
        name
        for name, listing in Catalogue([PLUGIN]).items()
        if not listing.trained_on and name != "share-stable"
        if issubclass(listing.load(), Adapter)
    ]


def main(version):
    env = region(7, 99).env
    arrays = {name: held for name, held in vars(env).items() if isinstance(held, np.ndarray)}
    with tempfile.TemporaryDirectory() as temporary:
        folder, counts = Path(temporary), {}
        for name in kept_models():
            model = fitted(name)
            model.save(folder / f"{name}.model")
            counts[name] = model.predict_counts(env)
        np.savez(folder / "region.npz", **arrays)
        np.savez(folder / "counts.npz", **counts)
        with tarfile.open(FOLDER / f"{version}.tar.xz", "x:xz") as archive:
            for path in sorted(folder.iterdir()):
                entry = tarfile.TarInfo(path.name)
                entry.size = path.stat().st_size
                archive.addfile(entry, io.BytesIO(path.read_bytes()))


if __name__ == "__main__":
    main(sys.argv[1])
