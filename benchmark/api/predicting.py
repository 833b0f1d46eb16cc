"""`predict`: check the new zones, fit or load a model, and apply it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from benchmark.api.arguments import ByModel, several
from benchmark.contract import Array, Environment, normalise_rows, only_allocates
from benchmark.cores import every_core
from benchmark.errors import InputError, say, unknown
from benchmark.files import checksum, say_written
from benchmark.importing.reading import Reading, ZoneOptions
from benchmark.importing.territory import Distances, Territory, ZoneFiles
from benchmark.options import (
    Option,
    Overwrite,
    Plugins,
    SplitSeed,
)
from benchmark.planning import inputs
from benchmark.planning.fitting import Recipe, Task, applicable, find_task
from benchmark.planning.flows import PredictedFlows, check_map, check_table
from benchmark.planning.known import Totals, known_totals
from benchmark.registry import AnyModel, Catalogue
from benchmark.saving import FittedModel, Training, between_zones, load
from benchmark.scoring import Fitted, Prediction, at_work
from benchmark.text import a_few, counted

ModelOrFile = AnyModel | FittedModel | os.PathLike[str]


def predict(
    suite: Annotated[str | None, Option("SUITE", positional=True)] = None,
    model: Annotated[ModelOrFile | None, Option("NAME|FILE", required=True)] = None,
    zones: ZoneFiles = None,
    distances: Distances = None,
    *,
    out: Annotated[str | Path | None, Option("FILE", required=True)] = None,
    flow_map: Annotated[str | Path | None, Option("FILE", flag="--map")] = None,
    overwrite: Overwrite = False,
    given: Literal["none", "outflows", "margins"] = "none",
    diagonal: bool = True,
    shared_features: bool = False,
    settings: ByModel = None,
    plugins: Plugins = (),
    seed: int | None = None,
    split_seed: SplitSeed = 0,
    device: str | None = None,
    **options: Annotated[Any, ZoneOptions],
) -> PredictedFlows:
    """Write flows for new zones, from a saved model or a new fit.

    In Python, `zones` may be a data frame, and `model` a fitted model, a class or an instance.
    `options` say how files are read, as in `import_data`. Bad input raises `InputError`, before
    any training.

    Args:
        suite: Data to fit on first: counties, world, or an imported data set
        model: pretrained, or a file from `fit`; with a suite, see `list`
        out: .csv, .parquet or .omx
        flow_map: Also draw the flows: .png, .svg or .pdf
        given: Meet the totals in the zones' outflow column, or in outflow and inflow (margins)
        diagonal: Predict no trips within a zone (in Python, False)
        shared_features: Fit without the features that the zones lack
        seed: Of training; by default 0
        device: The PyTorch device of a neural model

    Examples:
        predict --model pretrained --zones new.csv --out od.csv --map map.png  no flow data needed
        predict --model town.model --zones new.csv --out od.csv                a model from `fit`
        predict town --model gravity --zones new.csv --out od.csv              fit first, on town
    """
    if given not in (known := ("none", "outflows", "margins")):
        raise unknown("value of given", str(given), known)
    if model is None:
        raise InputError("Say which model predicts: model=FITTED, a file, or 'pretrained'.")
    plugins = several(plugins)
    task, protected = None, set()
    if (path := _file_of(model, plugins)) or isinstance(model, FittedModel):
        _refuse_training(model, suite=suite, settings=settings, seed=seed, split_seed=split_seed)
    if path:
        model = load(path, None, plugins, check=True)
        protected.add(checksum(path))
        if device not in (None, "cpu"):
            say(f"warning: a saved model predicts on the processor, not on {device}.")
    chosen: FittedModel | Recipe
    if isinstance(model, FittedModel):
        chosen, name, adapter, data = model, model.name, type(model.model), _usable(model)
    else:
        assert not isinstance(model, os.PathLike)
        task = None if suite is None else find_task(suite, split_seed=split_seed)
        presets = task.presets if task else ()
        chosen = Recipe.of(model, presets, settings, plugins, seed, device)
        name, adapter = chosen.listing.name, chosen.adapter
        if adapter.trained_on:
            _refuse_training(name, suite=suite)
        elif not task:
            raise InputError(
                f"{name} must be fitted first. Name the data to fit on, as in `predict counties "
                f"--model {name}`, or give a file that `fit` saved, or use --model pretrained."
            )
        data = task.remembered() if task else inputs.POPULATION_ONLY

    reading = Reading(**options)
    territory = inputs.read_territory(data, zones, distances, reading)
    places, protected = territory.zones.places, protected | {*data.checksums, *reading.checksums}
    if out is not None:
        check_table(Path(out), overwrite, protected)
    if flow_map is not None:
        check_map(Path(flow_map), overwrite, protected, places is not None)
    if data is inputs.POPULATION_ONLY:
        inputs.check_population(territory.zones)
    features = inputs.features_of(data, territory.zones)
    if lacking := inputs.lacking(data, features, adapter):
        _go_without(lacking, name, data, territory, task is not None, shared_features)
    envs = inputs.environments(data, territory, features)
    if isinstance(chosen, FittedModel):
        envs = inputs.as_fitted(envs, data, territory, adapter)
    wanted = envs if diagonal else list(map(between_zones, envs))
    totals = known_totals(territory, wanted, given)
    for note in reading.notes.values():
        say(note)

    fitted = _fit(chosen, task, data, list(features)) if isinstance(chosen, Recipe) else chosen
    say(_outflow_rule(fitted, given))
    with applicable(name), at_work(fitted.model.seed), every_core():
        counts = [_counts(fitted, env, known) for env, known in zip(envs, totals, strict=True)]
        for note in dict.fromkeys(n for env in envs for n in fitted.model.prediction_notes(env)):
            say(note)

    title = f"{fitted}" + (f", given the {given}" if given != "none" else "")
    geographic = places is not None and places.geographic
    result = PredictedFlows(title, wanted, counts, geographic, frozenset(protected))
    if out is not None:
        result.save(out, overwrite=overwrite)
    if flow_map is not None:
        result.draw(flow_map, overwrite=overwrite)
    say_written(out, flow_map)
    return result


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


def _go_without(
    lacking: list[str], name: str, data: Training, territory: Territory, fits: bool, allowed: bool
) -> None:
    source = territory.zones.source
    if not (fits and allowed):
        how = "by adding" if fits else f"with: predict {data.suite} --model {name}"
        raise InputError(
            f"{source} lacks {counted(len(lacking), 'feature')} that {name} learns from in "
            f"{data.suite}: {', '.join(lacking)}. Add the columns, or fit without them {how} "
            "--shared-features."
        )
    territory.reading.note(f"Fitting without what {source} lacks: {a_few(lacking, most=8)}.")


def _fit(recipe: Recipe, task: Task | None, data: Training, features: list[str]) -> FittedModel:
    if task is None:
        fitted = recipe.fit([], [], data)
        fitted.trips_per_head = 1.0
        return fitted
    say(f"Fitting {recipe.listing.name} on {task}.")
    train, val = task.train, task.val
    if len(features) < len(data.feature_names):
        train, val = ([inputs.restricted(s, data, features) for s in part] for part in (train, val))
    return recipe.fit(train, val, data)


def _counts(fitted: FittedModel, env: Environment, known: Totals) -> Array:
    """Trips that a model keeps within a zone are dropped where none are wanted, and not moved."""
    if not (wanted := known.env.candidates).any():
        return np.zeros((1, 1))
    found = Fitted.predict(fitted, env)
    if known.env is not env:
        found = Prediction(found.counts * wanted, normalise_rows(found.allocation * wanted, wanted))
    return known.apply(found)


def _outflow_rule(fitted: FittedModel, given: str) -> str:
    if given == "outflows":
        return "Outflows: those of the zones' outflow column."
    if given == "margins":
        return "Outflows and inflows: those of the zones' columns."
    data, advice = fitted.training, "If you know them, add --given outflows."
    if not only_allocates(type(fitted.model)):
        return "Outflows: the model's own."
    if not data.suite:
        return f"Outflows: one trip per head, since the model has no rate of its own. {advice}"
    unit = "head" if "population" in data.columns else "zone"
    return f"Outflows: {fitted.trips_per_head:,.4g} trips per {unit}, as in {data.suite}. {advice}"
