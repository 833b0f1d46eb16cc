"""`run`: do what is missing, and write the report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmark.api import arguments, covering
from benchmark.api.arguments import ByModel, Models, Names, Paths
from benchmark.api.loading import cells_of
from benchmark.api.results import Results
from benchmark.api.tuning import with_tuned
from benchmark.errors import InputError, say
from benchmark.margins import Given
from benchmark.registry import Catalogue
from benchmark.report.terminal import leaderboard
from benchmark.report.write import check_room, write_report
from benchmark.runs.driver import Workers, complete, missing
from benchmark.runs.forecast import forecast
from benchmark.runs.plan import Order, Plan, checked_orders, plan, with_data
from benchmark.runs.timing import first_runs, time_runs
from benchmark.statistics.cells import Cell
from benchmark.statistics.freshness import where_from
from benchmark.store.carried import Runs
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.suites import Condition, Suite

Asked = dict[Board, set[Condition]]


class RunResults(Results):
    """All scores of the folder. Printing it gives the tasks just run, or a dry run's forecast."""

    def __init__(self, cells: Sequence[Cell], text: str, failures: int = 0) -> None:
        super().__init__(cells)
        self._text = text
        self.failures = failures
        """How many of the runs that were asked for failed."""

    def __repr__(self) -> str:
        return self._text


def run(
    suite: str = "quick",
    models: Models = None,
    tasks: Names = None,
    seeds: int | None = None,
    *,
    first_seed: int = 0,
    settings: ByModel = None,
    sweep: ByModel = None,
    plugins: Paths = (),
    published: bool = False,
    tuned: bool = False,
    given: Given = "none",
    inputs: str = "standard",
    split_seed: int = 0,
    device: str = "cpu",
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    debug: bool = False,
    dry_run: bool = False,
    timing: bool = False,
    out: str | Path = "runs",
    overwrite: bool = False,
) -> RunResults:
    """Fit and score the models on a suite, store the runs in `out`, and write its report.

    A model is a name, a class or an instance. `settings` is {"model": {"field": value}}, and
    `sweep` the same with a list of values. Stored runs are not done again. A run that fails raises
    nothing unless `debug` is set: it is counted in `failures`. `timing` does the first seed in one
    go, even where it is stored, and reports then take the models' costs from that.
    """
    arguments.check_whole(1, seeds=seeds, jobs=jobs)
    arguments.check_whole(0, first_seed=first_seed, split_seed=split_seed)
    arguments.check_given(given)
    if timing and scheduler is not None:
        raise InputError("--timing measures on one machine. Leave out --scheduler.")
    catalogue = Catalogue(arguments.several(plugins))
    folder = Folder(Path(out).expanduser(), overwrite)
    workers = Workers(jobs, timeout, scheduler, debug)
    if not dry_run:
        workers.check_device(device)
        check_room(folder)
    order = arguments.order_of(catalogue, models, settings, sweep)
    order = replace(order, tasks=arguments.names(tasks), seeds=seeds, first_seed=first_seed)
    order = replace(order, given=given, device=device)
    if published and order.models is None:
        order.models = _own_models(order, catalogue)
    orders = checked_orders(suite, split_seed, order, catalogue, inputs)
    for one, own in orders if published else ():
        covering.check_published(Board.of(one, given), one.conditions(own.tasks))
    if tuned:
        orders = [(one, with_tuned(one, own, folder, catalogue)) for one, own in orders]
    orders = with_data(orders, fetch=not dry_run)
    plans = {Board.of(one, given): plan(one, own, catalogue) for one, own in orders}
    asked = {b: {r.condition for e in p.entries for r in e.requests} for b, p in plans.items()}
    for board in plans if published else ():
        covering.check_data(board, plans[board])
        plans[board] = covering.uncovered(plans[board], catalogue)
    runs = [one for planned in plans.values() for one in planned.runs]
    timed = first_runs(runs) if timing else []
    if dry_run:
        stored = folder.records()
        covering.mention(list(plans.values()), missing(runs, stored), folder, catalogue)
        return RunResults([], forecast(runs, stored, workers.count, again=timed))
    with folder.lock():
        stored = folder.records()
        covering.mention(list(plans.values()), missing(runs, stored), folder, catalogue)
        _enter([one for one, _ in orders], list(plans.values()), folder, catalogue)
        failed = time_runs(timed, stored, folder, workers) if timed else set()
        complete([one for one in runs if one.key not in failed], stored, folder, workers)
        cells = _report(folder, stored, asked if published else {}, catalogue)
    if failures := sum(one.key in failed or stored[one.key].status == "failed" for one in runs):
        say(
            f"{failures} of {len(runs)} runs failed. The same command tries them again; add "
            "--debug to see the whole traceback."
        )
    return RunResults(cells, leaderboard(_current(cells, asked)), failures)


def _own_models(order: Order, catalogue: Catalogue) -> list[str]:
    """The user's plugins and changed models. With none, a floor stands in, which is covered."""
    plugins = [name for name, listing in catalogue.items() if listing.plugin]
    names = [catalogue.find(name).registered or name for name in [*plugins, *order.settings]]
    return list(dict.fromkeys(names)) or [next(iter(catalogue))]


def _enter(
    suites: Sequence[Suite], plans: Sequence[Plan], folder: Folder, catalogue: Catalogue
) -> None:
    for entry in (entry for planned in plans for entry in planned.entries):
        entry.about.source = where_from(catalogue[entry.model], folder.path)
        folder.enter(entry)
    for suite in suites:
        if illustration := suite.illustration():
            folder.put_document("figure-data", Board.of(suite), illustration)


def _report(folder: Folder, stored: Runs, published: Asked, catalogue: Catalogue) -> list[Cell]:
    """Published rows join the tasks just asked for, and the others that the folder has."""
    entries = folder.entries()
    wanted = {board: set(conditions) for board, conditions in published.items()}
    for entry in entries:
        wanted.get(entry.board, set()).update(request.condition for request in entry.requests)
    cells = cells_of(folder, entries, stored.values(), wanted, catalogue)
    write_report(folder, cells)
    say(f"The report is in {folder.path}.")
    return cells


def _current(cells: Sequence[Cell], asked: Asked) -> list[Cell]:
    """The cells under the conditions just run, less the user's runs of models edited since."""
    shown = [cell for cell in cells if cell.condition in asked.get(cell.board, ())]
    if edited := sorted({cell.model for cell in shown if cell.edited and not cell.published}):
        say(
            f"Not shown, because their data or code changed since they ran: {', '.join(edited)}. "
            "Run them again, or keep their runs with `carry-over` if the edit was harmless."
        )
    return [cell for cell in shown if cell.published or not cell.edited]
