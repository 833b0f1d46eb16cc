"""`run`: do what neither the folder nor the published scores hold, and write the report."""

import contextlib
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from benchmark.api import arguments
from benchmark.api.arguments import ByModel, Models, Names, Tasks
from benchmark.api.results import Results, cells_of, check_same_data, published_data
from benchmark.api.tuning import with_runners_up, with_tuned
from benchmark.errors import InputError, say
from benchmark.evidence import survey_rate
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
from benchmark.registry.settings import parse_assignments
from benchmark.report.terminal import leaderboard
from benchmark.report.write import check_room
from benchmark.runs.driver import Workers, complete, first_runs, forecast, missing, time_runs
from benchmark.runs.execute import FAILED
from benchmark.runs.plan import (
    Contents,
    Order,
    Plan,
    Run,
    checked_orders,
    needs_survey,
    plan,
    with_data,
)
from benchmark.statistics.cells import Cell, gather
from benchmark.statistics.freshness import where_from
from benchmark.statistics.ranks import contests
from benchmark.store.carried import Runs
from benchmark.store.folder import (
    Folder,
    nothing_published,
    published_entries,
    published_folder,
    published_records,
)
from benchmark.store.records import OWN_METRICS, Board, Entry, now
from benchmark.suites import Condition, Suite
from benchmark.tuning.winners import runner_up_folder

_Sweep = Annotated[
    ByModel,
    Option(
        "MODEL.FIELD=A,B",
        "A row for each value of a setting",
        "--sweep",
        parse=functools.partial(parse_assignments, option="--sweep"),
    ),
]
Asked = dict[Board, set[Condition]]


class RunResults(Results):
    """All scores of the folder. Printing it gives the tasks just run, or a dry run's forecast."""

    def __init__(
        self, cells: Sequence[Cell], text: str, failures: int = 0, folder: Folder | None = None
    ) -> None:
        super().__init__(cells, folder)
        self._text = text
        self.failures = failures
        """How many of the runs that were asked for failed."""

    def __repr__(self) -> str:
        return self._text


def run(
    suite: SuiteName = "quick",
    models: Models = None,
    tasks: Tasks = None,
    seeds: int | None = None,
    *,
    first_seed: int = 0,
    settings: ByModel = None,
    sweep: _Sweep = None,
    plugins: Plugins = (),
    published: bool = False,
    tuned: bool = False,
    runner_up: Annotated[int | None, Option("K")] = None,
    given: Names = "none",
    inputs: Inputs = "standard",
    split_seed: SplitSeed = 0,
    device: Device = "cpu",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    debug: Debug = False,
    dry_run: DryRun = False,
    timing: bool = False,
    keep_predictions: bool = False,
    report: bool = True,
    out: Out = "runs",
    overwrite: Overwrite = False,
) -> RunResults:
    """Run what is missing, print the leaderboard and write the report.

    In Python a model is a name, a class or an instance. `settings` is {"model": {"field": value}},
    and `sweep` the same with a list of values. A run that fails raises nothing unless `debug` is
    set: it is counted in the result's `failures`.

    Args:
        suite: quick, synthetic, counties, world, paper, or an imported data set
        models: Instead of the suite's default models
        seeds: How many; by default 30, or 10 on world and 5 on quick
        first_seed: The seed to start from
        published: Add the published rows, and do not run those
        tuned: Use the settings that `tune` stored in --out
        runner_up: Use each search's K-th trial among those that validate as well as its winner.
            The runs go to runner-up-K/ in --out, and `report` says which claims they change
        given: What models are told about a test region: none, outflows, margins, length, or
            survey-P for P% of its trips. Several share one fit; each has its own leaderboard
        timing: Do the first seed in one go, stored or not, so that the models' costs compare
        keep_predictions: Store each run's predictions, so that a later metric needs no training
        report: Leave the report to a later `report` (in Python, False)

    Examples:
        run                                                       five models on synthetic data
        run counties --tasks randsp --plugin mine.py --published  yours beside the published rows
        run synthetic --tasks base --models opflow --sweep opflow.width=32,64 --seeds 5
        run paper --dry-run                                       what the whole table would take
    """
    arguments.check_whole(1, seeds=seeds, jobs=jobs, runner_up=runner_up)
    arguments.check_whole(0, first_seed=first_seed, split_seed=split_seed)
    levels = arguments.levels(given)
    if timing and scheduler is not None:
        raise InputError("--timing measures on one machine. Leave out --scheduler.")
    catalogue = Catalogue(arguments.several(plugins))
    searched = Folder(Path(out).expanduser(), overwrite)
    folder = runner_up_folder(searched, runner_up) if runner_up else searched
    workers = Workers(jobs, timeout, scheduler, debug)
    if not dry_run:
        workers.check_device(device)
        check_room(folder)
    order = arguments.order_of(catalogue, models, settings, sweep)
    order = replace(order, tasks=arguments.names(tasks), seeds=seeds, first_seed=first_seed)
    order = replace(order, device=device, keep_predictions=keep_predictions)
    if published and order.models is None:
        order.models = _own_models(order, catalogue)
    orders = checked_orders(suite, split_seed, order, catalogue, inputs)
    if not any(map(survey_rate, levels)):
        for name in (name for name in order.models or () if needs_survey(catalogue[name])):
            raise InputError(f"{name} is fitted on a survey. Add one, as with --given survey-1.")
    for (one, own), level in itertools.product(orders if published else (), levels):
        usual = [c for c in one.conditions(own.tasks) if (one.name, c.task) not in catalogue.tasks]
        _check_published(Board.of(one, level), usual)
    if tuned:
        orders = [(one, with_tuned(one, own, searched, catalogue)) for one, own in orders]
    if runner_up:
        orders = with_runners_up(orders, searched, catalogue, runner_up)
    orders = with_data(orders, catalogue, fetch=not dry_run)
    contents = Contents()
    plans = {
        Board.of(one, level): plan(one, replace(own, given=level), catalogue, contents)
        for (one, own), level in itertools.product(orders, levels)
    }
    asked = {b: {r.condition for e in p.entries for r in e.requests} for b, p in plans.items()}
    for board in plans if published else ():
        _check_data(board, plans[board])
        # Published runs have neither the user's metrics nor predictions, so named models do run.
        if not (models and (catalogue.metrics or keep_predictions)):
            plans[board] = _unpublished(plans[board], catalogue)
    runs = sorted((one for own in plans.values() for one in own.runs), key=lambda one: one.seed)
    timed = first_runs(runs) if timing else []
    if dry_run:
        stored = folder.runs()
        _mention_published(list(plans.values()), missing(runs, stored, folder), folder, catalogue)
        return RunResults([], forecast(runs, stored, folder, workers.count, again=timed))
    with folder.lock():
        stored = folder.runs(() if report else {board.suite for board in plans})
        _mention_published(list(plans.values()), missing(runs, stored, folder), folder, catalogue)
        _enter([one for one, _ in orders], plans, stored, folder, catalogue)
        failed = time_runs(timed, stored, folder, workers) if timed else set()
        complete([one for one in runs if one.key not in failed], stored, folder, workers)
        entries = [entry for entry in folder.entries() if report or entry.board in plans]
        cells = _cells(folder, entries, stored, asked if published else {}, catalogue)
        if report:
            Results(cells).write_report(folder)
    if failures := sum(one.key in failed or stored[one.key].status == "failed" for one in runs):
        say(
            f"{failures} of {len(runs)} runs failed. The same command tries them again; add "
            "--debug to see the whole traceback."
        )
    codes = (item for one in runs for item in stored.get(one.key, one.record()).metrics.items())
    if broken := sorted(
        {name for name, code in codes if code.startswith(FAILED)} & {*catalogue.metrics}
    ):
        say(f"The runs are stored, but {', '.join(broken)} raised an error and has no score.")
    return RunResults(
        cells, leaderboard(contests(_current(cells, asked))), failures + len(broken), folder
    )


def _own_models(order: Order, catalogue: Catalogue) -> list[str]:
    """The user's plugins and changed models. With none, a floor stands in, which is covered."""
    plugins = [name for name, listing in catalogue.items() if listing.plugin]
    names = [catalogue.find(name).registered or name for name in [*plugins, *order.settings]]
    return list(dict.fromkeys(names)) or [next(iter(catalogue))]


def _enter(
    suites: Sequence[Suite],
    plans: Mapping[Board, Plan],
    stored: Runs,
    folder: Folder,
    catalogue: Catalogue,
) -> None:
    # Dates only decide between versions. Where none compete, asking again changes no file.
    held = contests(gather([entry for entry in folder.entries() if entry.board in plans], stored))
    redate = any(result.status == "outdated" for one in held for result in one.results.values())
    for entry in (entry for planned in plans.values() for entry in planned.entries):
        entry.about.source = where_from(catalogue[entry.model], folder.path)
        folder.enter(entry, redate)
    for suite in suites:
        _describe_metrics(folder, Board.of(suite), catalogue)
        if illustration := suite.illustration():
            folder.put_document("figure-data", Board.of(suite), illustration)


def _describe_metrics(folder: Folder, board: Board, catalogue: Catalogue) -> None:
    """Tables show each metric of the user's in the version that was asked for last."""
    known = folder.document(OWN_METRICS, board).get("metrics", {})
    for name, own in catalogue.metrics.items():
        described = vars(own.metric) | {"code": own.code}
        if not described.items() <= known.get(name, {}).items():
            known[name] = described | {"finished": now()}
            folder.put_document(OWN_METRICS, board, {"metrics": known})


def _cells(
    folder: Folder, entries: Sequence[Entry], stored: Runs, published: Asked, catalogue: Catalogue
) -> list[Cell]:
    """Published rows join the tasks just asked for, and the others that the folder has."""
    wanted = {board: set(conditions) for board, conditions in published.items()}
    for entry in entries:
        wanted.get(entry.board, set()).update(request.condition for request in entry.requests)
    return cells_of(folder, entries, stored.values(), wanted, catalogue)


def _current(cells: Sequence[Cell], asked: Asked) -> list[Cell]:
    """The cells under the conditions just run, less the user's runs of models edited since."""
    shown = [cell for cell in cells if cell.condition in asked.get(cell.board, ())]
    if edited := sorted({cell.model for cell in shown if cell.edited and not cell.published}):
        say(
            f"Not shown, because their data or code changed since they ran: {', '.join(edited)}. "
            "Run them again, or keep their runs with `carry-over` if the edit was harmless."
        )
    return [cell for cell in shown if cell.published or not cell.edited]


def _check_published(board: Board, conditions: Sequence[Condition]) -> None:
    entries = published_entries([board])
    if not entries:
        raise nothing_published([board])
    known = {request.condition for entry in entries for request in entry.requests}
    if conditions and not known & set(conditions):
        tasks = ", ".join(sorted({condition.task for condition in known}))
        raise InputError(f"The published scores of {board} have only {tasks}. Use --tasks.")


def _check_data(board: Board, planned: Plan) -> None:
    stored = Runs(published_records([board.suite]), published_folder().carried())
    theirs = published_data(published_entries([board]), stored)
    for training, data in planned.data.items():
        check_same_data(theirs, board, training, data, "this machine")


def _unpublished(planned: Plan, catalogue: Catalogue) -> Plan:
    """The plan without the cells that are published for an installed model's shipped settings."""
    theirs = published_entries({entry.board for entry in planned.entries})
    cells = {(entry.model, request.condition) for entry in theirs for request in entry.requests}
    entries: list[Entry] = []
    for entry in planned.entries:
        requests = [
            request
            for request in entry.requests
            if request.changed
            or not catalogue[entry.model].installed
            or (entry.model, request.condition) not in cells
        ]
        entries += [replace(entry, requests=requests)] if requests else []
    needed = {(e.model, training) for e in entries for r in e.requests for training in r.variants}
    runs = [run for run in planned.runs if (run.model.name, run.training.name) in needed]
    return replace(planned, runs=runs, entries=entries)


def _mention_published(
    plans: Sequence[Plan], pending: Sequence[Run], folder: Folder, catalogue: Catalogue
) -> None:
    """Say how many of the pending runs `--published` would spare."""
    with contextlib.suppress(InputError):  # An installation may lack the published scores.
        needed = {run.key for planned in plans for run in _unpublished(planned, catalogue).runs}
        spared = sum(run.key not in needed for run in pending)
        if spared and folder.path.resolve() != published_folder().path:
            say(
                f"{spared:,} of these runs repeat published rows. With --published they are not "
                "run, and the published scores stand beside yours."
            )
