"""`tune`: K-fold cross-environment selection, with the same number of trials for every model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from benchmark.api import arguments
from benchmark.api.arguments import ByModel, Models, Tasks
from benchmark.errors import InputError, say
from benchmark.options import (
    Debug,
    Device,
    DryRun,
    Inputs,
    Jobs,
    Option,
    Out,
    Overwrite,
    Plugins,
    Scheduler,
    SplitSeed,
    SuiteName,
    Timeout,
)
from benchmark.registry import Catalogue
from benchmark.registry.settings import Settings
from benchmark.runs.driver import Workers, complete, forecast
from benchmark.runs.plan import Order, Run, checked_lineup, checked_orders, describe, with_data
from benchmark.store.carried import Runs
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.suites import Suite, TrainingSet
from benchmark.tuning import winners
from benchmark.tuning.search import Folds, Search, TrialFolder
from benchmark.tuning.study import Study, advice, table

Round = list[tuple[Search, Settings]]
"""Searches, each with the settings that it takes from its backbone."""


@dataclass(repr=False)
class Tuned:
    """Printing it gives each search's trials, or a dry run's forecast."""

    text: str
    failures: int = 0
    advice: str = ""
    """How to use the winners."""

    def __repr__(self) -> str:
        return f"{self.text}\n{self.advice}".rstrip()


def _folds(text: str) -> int | str | None:
    return None if text == "all" else int(text) if text.isdecimal() else text


def tune(
    suite: SuiteName,
    models: Models = None,
    tasks: Tasks = None,
    *,
    folds: Annotated[int | None, Option("K", parse=_folds)] = 4,
    trials: int = 10,
    seeds: int | None = None,
    first_seed: int = 1000,
    settings: ByModel = None,
    plugins: Plugins = (),
    inputs: Inputs = "standard",
    split_seed: SplitSeed = 0,
    device: Device = "cpu",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    debug: Debug = False,
    dry_run: DryRun = False,
    out: Out = "runs",
    overwrite: Overwrite = False,
) -> Tuned:
    """Choose settings on held-out training environments, for `run --tuned` to use.

    Args:
        suite: synthetic, counties, world, or an imported data set with several regions
        models: Instead of the suite's default models
        folds: `all` (in Python, None) leaves one environment, or one source of world, out at a time
        trials: For each model
        seeds: For each trial; by default 3 on synthetic, and else 1
        first_seed: Far from the seeds that are reported

    Examples:
        tune counties --tasks randsp --plugin mine.py --models mine --folds 2   ten trials of yours
        tune synthetic --tasks base --models opflow --set opflow.width=64       all but the width
        tune counties --tasks randsp --folds 2 --dry-run                        what it would take
    """
    arguments.check_whole(2, folds=folds)
    arguments.check_whole(1, trials=trials, seeds=seeds, jobs=jobs)
    arguments.check_whole(0, first_seed=first_seed, split_seed=split_seed)
    catalogue = Catalogue(arguments.several(plugins))
    folder = TrialFolder(Path(out).expanduser(), overwrite)
    workers = Workers(jobs, timeout, scheduler, debug)
    if not dry_run:
        workers.check_device(device)
    order = arguments.order_of(catalogue, models, settings)
    order = replace(
        order, tasks=arguments.names(tasks), seeds=seeds, first_seed=first_seed, device=device
    )
    if any(rows != [name] for name, rows in order.rows.items()):
        raise InputError("`tune` takes one instance of each model. Leave the others out.")
    order = _with_set_backbones(order, catalogue)
    orders = checked_orders(suite, split_seed, order, catalogue, inputs)
    studies = [
        Study(one, own, catalogue, folder, folds, trials)
        for one, own in with_data(orders, catalogue, fetch=not dry_run)
    ]
    if not any(studies):
        raise InputError("None of these models has settings to try. Declare a `search_space`.")
    first: Round = [(search, {}) for study in studies for search in study.first.values()]
    if dry_run:
        stored = folder.runs()
        done = first + [one for study in studies for one in study.second(stored, guess=True)]
        _mention_short(done, trials)
        return Tuned(forecast(_runs(done), stored, folder, workers.count))
    with folder.lock():
        stored = folder.runs()
        _carry_out(first, stored, folder, workers)
        second = [one for study in studies for one in study.second(stored)]
        _carry_out(second, stored, folder, workers)
    done = first + second
    _mention_short(done, trials)
    if failures := sum(stored[run.key].status == "failed" for run in _runs(done)):
        say(f"{failures} runs failed, and their trials cannot win. The same command retries them.")
    tuned = Tuned("\n\n".join(table(search, stored) for search, _ in done), failures)
    if any(search.winner(stored) for search, _ in done):
        files = arguments.several(plugins)
        tuned.advice = advice(suite, order, catalogue, files, inputs, split_seed, folder.path)
    return tuned


def _with_set_backbones(order: Order, catalogue: Catalogue) -> Order:
    """A backbone whose settings the user gives is searched with them, as if it had been named."""
    named = list(order.models or ())
    members = [member for name in named for member in describe(catalogue[name]).members]
    backbones = [getattr(catalogue[name].load(), "backbone", "") for name in named + members]
    added = [name for name in backbones if name in order.settings]
    return replace(order, models=list(dict.fromkeys(named + added))) if added else order


def _runs(searches: Round) -> list[Run]:
    return [run for search, _ in searches for run in search.runs()]


def _carry_out(searches: Round, stored: Runs, folder: Folder, workers: Workers) -> None:
    complete(_runs(searches), stored, folder, workers)
    for search, backbone in searches:
        winners.save(search, stored, folder, backbone)


def _mention_short(searches: Round, trials: int) -> None:
    for name, count in {search.model.name: len(search.trials) for search, _ in searches}.items():
        if count < trials:
            say(f"The search space of {name} allows only {count} of the {trials} trials.")


def with_tuned(suite: Suite, order: Order, folder: Folder, catalogue: Catalogue) -> Order:
    """The order with the winners that `tune` stored in the folder."""
    lineup = checked_lineup(suite, order, catalogue)
    tuned = winners.tuned_settings(folder, suite, list(lineup), catalogue)
    for name, conditions in lineup.items():
        used = [t.name for t in suite.training_sets() if set(t.conditions) & set(conditions)]
        untuned = [training for training in used if training not in tuned[name]]
        if untuned and catalogue[name].declared.values.get("search_space"):
            say(f"{name} was not tuned on {', '.join(untuned)}; it keeps its shipped settings.")
    stored = winners.searches(folder, Board.of(suite))
    searched = {name: winners.searched_as(name, suite, catalogue).name for name in lineup}
    trials = {name: winners.trial_count(stored.get(own, {})) for name, own in searched.items()}
    return replace(order, tuned=tuned, trials=trials)


def with_runners_up(
    orders: Sequence[tuple[Suite, Order]], folder: Folder, catalogue: Catalogue, place: int
) -> list[tuple[Suite, Order]]:
    """The orders cut to the models that have a close trial in that place, with its settings."""
    found = []
    for suite, order in orders:
        lineup = checked_lineup(suite, order, catalogue)
        close = winners.tuned_settings(folder, suite, list(lineup), catalogue, place)
        tuned = {name: dict(order.tuned.get(name, {})) for name in lineup}
        for name, own in close.items():
            tuned[name] |= {at: tuned[name].get(at, {}) | trial for at, trial in own.items()}
        models = [
            name
            for name in suite.lineup(catalogue, order.models, order.tasks)
            if any(close.get(own) for own in describe(catalogue[name]).members or [name])
        ]
        found += [(suite, replace(order, models=models, tuned=tuned))] if models else []
    if not found:
        raise InputError(
            f"No search of these models in {folder.path} has a runner-up {place}. `tune` marks "
            "the trials that validate as well as the winner."
        )
    return found


def folds_behind(suite: Suite, training: str) -> tuple[Suite, TrainingSet]:
    """The folds and the training set of a stored trial, for `carry-over`."""
    whole, _, fold = training.rpartition("/") if "-of-" in training else (training, "", "")
    for divided in suite.training_sets():
        if divided.name == whole:
            folds = Folds(suite=suite, training=divided, count=int(fold.partition("-of-")[2] or 2))
            return folds, {t.name: t for t in [folds.whole, *folds.training_sets()]}[training]
    raise InputError(f"{suite.name} no longer has the training set {whole}")
