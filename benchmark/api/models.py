"""The verbs for one model in this process: load a task, fit, evaluate, save and load."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from benchmark.api.arguments import ByModel, several
from benchmark.contract import Adapter
from benchmark.errors import InputError, say
from benchmark.evidence import inform, level_named, survey_rate
from benchmark.files import check_figure, say_written
from benchmark.options import (
    Inputs,
    Option,
    Overwrite,
    Plugins,
    SplitSeed,
)
from benchmark.planning.fitting import Recipe, Task, applicable, find_task
from benchmark.planning.inputs import reads_features
from benchmark.registry import AnyModel
from benchmark.saving import FittedModel, check_destination, load
from benchmark.scoring import Fitted, at_work, score
from benchmark.suites.overlap import why_unfit


def load_task(
    suite: str,
    task: str | None = None,
    *,
    fold: str | int | None = None,
    severity: float | None = None,
    seed: int = 0,
    split_seed: SplitSeed = 0,
    inputs: Inputs = "standard",
) -> Task:
    """One task's data: `.train` and `.val` with their flows, and `.test` without.

    A task with several folds or severities needs one of them, as a keyword or in its name:
    "geosp/pacific", "regions/1", "q2@0.5". `seed` draws a synthetic world, and is the default seed
    of `fit`. `inputs` is the track. Without a `task`, all of a real suite's data trains or
    validates. Data that is missing is fetched.
    """
    found = find_task(
        suite, task, fold=fold, severity=severity, seed=seed, split_seed=split_seed, inputs=inputs
    )
    _ = found.train  # Any download, and any fault in the data, belongs to this call.
    return found


def fit(
    model: Annotated[AnyModel, Option("NAME")],
    task: Annotated[Task | str, Option("SUITE", positional=True)],
    *,
    hold_out: Annotated[str | None, Option("TASK", flag="--task")] = None,
    inputs: Inputs = "standard",
    split_seed: SplitSeed = 0,
    seed: int | None = None,
    settings: ByModel = None,
    plugins: Plugins = (),
    device: str | None = None,
    out: Annotated[str | Path | None, Option("FILE", required=True)] = None,
    figure: Annotated[str | Path | None, Option("FILE")] = None,
    overwrite: Overwrite = False,
) -> FittedModel:
    """Fit a model in this process, exactly as `run` does for that seed, and save it.

    In Python `model` is a name, a class or an instance, and `task` may come from `load_task`.
    Settings that neither `settings` nor the instance spells out come from the suite's presets. The
    instance itself stays unfitted: use the result. Both paths are checked before the fit.

    Args:
        model: See `list`
        task: The data to fit on: counties, world, or an imported data set
        hold_out: Fit on this task's training set, not on all the data: randsp, geosp/pacific, q2@1
        seed: Of training; by default 0
        device: The PyTorch device of a neural model
        out: The saved model, such as my.model
        figure: With a task, draw predicted against observed flows on its test set

    Examples:
        fit town --model gbrt --out town.model                                  on all of your data
        fit counties --task randsp --model opflow --out a.model --figure a.png  and see how it fits
    """
    if isinstance(task, str):
        task = find_task(task, hold_out, seed=seed or 0, split_seed=split_seed, inputs=inputs)
    elif (hold_out, inputs, split_seed) != (None, "standard", 0):
        raise InputError(
            "A loaded task has its own test set, inputs and split seed. Leave them out."
        )
    task = _checked(task)
    if isinstance(model, FittedModel):
        raise InputError(f"{model.name} is fitted already. To fit it anew, give its name or class.")
    recipe = Recipe.of(model, task.presets, settings, several(plugins), seed, device, task.seed)
    name = recipe.listing.name
    if reason := why_unfit(recipe.adapter.trained_on, task.suite):
        raise InputError(f"{name} {reason}. Use it on other data, or with `predict`.")
    if figure is not None:
        _check_tests(task)
        check_figure(Path(figure), overwrite)
    if out is not None:
        check_destination(Path(out).expanduser(), overwrite)
        if figure is not None and Path(out).resolve() == Path(figure).resolve():
            raise InputError(f"{out} cannot hold both the model and the figure. Name two files.")
        recipe.rehearse_saving()
    if task.suite.draws_world and recipe.seed != task.seed:
        say(
            f"warning: {task} was drawn with seed {task.seed}, so this is not the run of seed "
            f"{recipe.seed}. For that, give load_task the seed."
        )
    fitted = recipe.fit(task.train, task.val, task.remembered())
    if out is not None:
        fitted.save(out, overwrite=overwrite)
    if figure is not None:
        evaluate(fitted, task, figure=figure, overwrite=overwrite)
    say_written(out, figure)
    return fitted


def evaluate(
    model: FittedModel | AnyModel,
    task: Task,
    *,
    given: str = "none",
    figure: str | Path | None = None,
    overwrite: Overwrite = False,
) -> pd.DataFrame:
    """A model's scores, with a row for each of the task's test environments.

    The columns are `env`, `group`, `stratum`, `zones`, `origins` and the metrics. A name, a class
    or an instance is first fitted on the task. `given` is one level of evidence, as in `run`.
    `figure`, a .png, .svg or .pdf, shows predicted against
    observed flows by size and by distance. Environments that the model was fitted on get a warning.
    """
    given = level_named(given)
    _check_tests(_checked(task))
    if figure is not None:
        check_figure(Path(figure), overwrite)
    if not isinstance(model, FittedModel):
        if isinstance(model, Adapter):
            say(f"Fitting a new {type(model).__name__} with this one's settings on {task}.")
        model = fit(model, task)
    _check_suits(model, task)
    rows, pairs = [], []
    with applicable(model.name), at_work(model.model.seed):
        for case in task._cases:
            if survey_rate(given) and case.env.group in task.suite.unsurveyed:
                continue
            prediction = Fitted.predict(model, case.env)
            prediction, case, _ = inform(given, model, prediction, case, model.model.seed)
            rows.append(score(prediction, case))
            if figure is not None:
                pairs.append((case.env, case.flows, prediction.counts))
    if figure is not None:
        from benchmark.report.figures.calibration import draw  # Matplotlib is slow to load.

        title = f"{model.name} on {task}" + (f", given {given}" if given != "none" else "")
        cost = "minutes of travel" if task.suite.has_times else "distance (km on real data)"
        draw(title, pairs, Path(figure).expanduser(), cost)
    return pd.DataFrame(rows)


def load_model(
    path: str | Path,
    cls: type[Adapter] | None = None,
    *,
    plugins: Plugins = (),
    check: bool = True,
) -> FittedModel:
    """The model that `save` wrote, on the processor. The file holds no code.

    A class of your own is `cls`, or comes from `plugins`, or is already imported. A model whose
    code you edited, or that no longer predicts as it did when saved, is refused;
    `check=False` makes that a warning.
    """
    if not (cls is None or (isinstance(cls, type) and issubclass(cls, Adapter))):
        raise InputError(f"{cls!r} is not a model's class. Give files as plugins=[...].")
    return load(Path(path).expanduser(), cls, several(plugins), check)


def _checked(task: Any) -> Task:
    if not isinstance(task, Task):
        raise InputError(
            f"Expected a task, not a {type(task).__name__}. Get one from load_task, such as "
            "load_task('counties', 'randsp')."
        )
    return task


def _check_tests(task: Task) -> None:
    if not task.condition:
        raise InputError(
            f"All of {task} is used for fitting, which leaves nothing to test on. Name a task: "
            f"{', '.join(task.suite.tasks())}."
        )


def _check_suits(model: FittedModel, task: Task) -> None:
    """The model must have learned from these features, and should not have seen these flows."""
    envs, data, adapter = task.test, model.training, type(model.model)
    if reads_features(adapter) and tuple(data.feature_names) != envs[0].feature_names:
        raise InputError(
            f"{model.name} was fitted on other features than {task} has: {len(data.feature_names)}"
            f" of {data.suite} ({data.inputs} inputs), against {len(envs[0].feature_names)} "
            f"({task.suite.inputs} inputs). Fit it on a task with the same features."
        )
    if reason := why_unfit(adapter.trained_on, task.suite):
        say(f"warning: {model.name} {reason}: this is no test.")
    elif seen := sum(map(data.has_seen, envs)):
        say(
            f"warning: {model.name} was fitted on {seen:,} of the {len(envs):,} test environments "
            f"of {task}, so these scores flatter it. Fit it on this task instead."
        )
