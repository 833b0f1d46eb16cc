"""Which model a planner means: a fitted one, a saved one, or one that is still to be fitted."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmark.contract import Adapter
from benchmark.errors import InputError, say
from benchmark.files import checksum
from benchmark.planning import inputs
from benchmark.planning.fitting import Recipe, Task, find_task
from benchmark.registry import AnyModel, Catalogue
from benchmark.saving import FittedModel, Training, load

ModelOrFile = AnyModel | FittedModel | os.PathLike[str]


@dataclass(frozen=True)
class Choice:
    """All that is known of a model before any training, so that mistakes cost none."""

    model: FittedModel | Recipe
    name: str
    adapter: type[Adapter]
    data: Training
    task: Task | None = None
    """What it is to be fitted on."""
    checksums: frozenset[str] = frozenset()
    """Of its file and of its data's, which no output may replace."""

    def fitted(self, features: Sequence[str] | None = None) -> FittedModel:
        """If it is fitted now, then on these features only."""
        if isinstance(self.model, FittedModel):
            return self.model
        if self.task is None:
            fitted = self.model.fit([], [], self.data)
            fitted.trips_per_head = 1.0
            return fitted
        say(f"Fitting {self.name} on {self.task}.")
        parts = [self.task.train, self.task.val]
        if features is not None and len(features) < len(self.data.feature_names):
            parts = [
                [inputs.restricted(seen, self.data, features) for seen in part] for part in parts
            ]
        return self.model.fit(parts[0], parts[1], self.data)


def choose(
    model: ModelOrFile,
    suite: str | None,
    settings: Mapping[str, Any] | None,
    plugins: Sequence[str | Path],
    seed: int | None,
    device: str | None,
    split_seed: int = 0,
    otherwise: str | None = None,
) -> Choice:
    """A model that needs fitting is fitted on `suite`, or else on the suite `otherwise`."""
    if (path := _file_of(model, plugins)) or isinstance(model, FittedModel):
        _refuse_training(model, suite=suite, settings=settings, seed=seed, split_seed=split_seed)
    if path:
        model = load(path, None, plugins, check=True)
        if device not in (None, "cpu"):
            say(f"warning: a saved model predicts on the processor, not on {device}.")
    if isinstance(model, FittedModel):
        sums = frozenset([*model.training.checksums, *([checksum(path)] if path else [])])
        return Choice(model, model.name, type(model.model), _usable(model), None, sums)
    assert not isinstance(model, os.PathLike)
    task = (
        None if (named := suite or otherwise) is None else find_task(named, split_seed=split_seed)
    )
    recipe = Recipe.of(model, task.presets if task else (), settings, plugins, seed, device)
    name = recipe.listing.name
    if recipe.adapter.trained_on:
        _refuse_training(name, suite=suite)
        return Choice(recipe, name, recipe.adapter, inputs.POPULATION_ONLY)
    if not task:
        raise InputError(
            f"{name} must be fitted first. Name the data to fit on, as in `predict counties "
            f"--model {name}`, or give a file that `fit` saved, or use --model pretrained."
        )
    data = task.remembered()
    return Choice(recipe, name, recipe.adapter, data, task, frozenset(data.checksums))


def _file_of(model: ModelOrFile, plugins: Sequence[str | Path]) -> Path | None:
    """The path that `model` stands for. A model's name beats a file of that name."""
    if not isinstance(model, str | os.PathLike):
        return None
    path = Path(model).expanduser()
    if isinstance(model, str) and not {".", "/", os.sep} & set(model):
        return path if os.path.isfile(path) and model not in Catalogue(plugins) else None  # noqa: PTH113
    return path


def _refuse_training(model: Any, **options: Any) -> None:
    if named := [option.replace("_", " ") for option, value in options.items() if value]:
        shown = model.name if isinstance(model, FittedModel) else model
        raise InputError(f"{shown} is fitted already. Leave out the {' and the '.join(named)}.")


def _usable(model: FittedModel) -> Training:
    data = model.training
    if not data.real:
        raise InputError(
            f"{model.name} was fitted on {data}, which has no real flows. For new zones, fit it on "
            "counties, on world, or on a data set made with `data import`."
        )
    return data
