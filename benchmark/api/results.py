"""`load_results` and `table`: stored scores as table cells, data frames and tables."""

import functools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from benchmark.api.arguments import Models, Names, names, several
from benchmark.errors import InputError, say, unknown
from benchmark.evidence import level_named
from benchmark.files import check_figure, output, say_written
from benchmark.metrics import METRICS, Metric
from benchmark.options import (
    Option,
    Overwrite,
    Paths,
    Plugins,
)
from benchmark.paper import PAPER
from benchmark.paper import table as paper_table
from benchmark.registry import AnyModel, Catalogue
from benchmark.report.chosen import (
    ChosenTable,
    choose_board,
    choose_metrics,
    choose_rows,
    choose_tasks,
    chosen_levels,
    chosen_table,
)
from benchmark.report.figures import Planned, planned
from benchmark.report.spreadsheets import SUMMARY, summary_rows
from benchmark.report.terminal import leaderboard
from benchmark.report.write import write_report
from benchmark.statistics.cells import Cell, gather
from benchmark.statistics.freshness import mark_edited
from benchmark.statistics.levels import Levels, side_by_side
from benchmark.statistics.ranks import COUNTIES, Contest, among, contests, headline
from benchmark.store import predictions as kept
from benchmark.store.carried import Carried, Runs
from benchmark.store.folder import (
    Folder,
    nothing_published,
    published_entries,
    published_folder,
    published_records,
)
from benchmark.store.records import (
    OWN_METRICS,
    TRIALS,
    Board,
    Entry,
    Record,
    RunKey,
    Timing,
    runs_of,
    same_data,
)
from benchmark.suites import Condition
from benchmark.text import a_few

Wanted = Mapping[Board, Collection[Condition] | None]
"""Which published cells to add: by board, some conditions or all."""


def load_cells(
    folder: str | Path | None,
    published: bool = False,
    plugins: Sequence[str | Path] = (),
    suite: str | None = None,
) -> list[Cell]:
    """The cells of a folder, of one `suite` or all; without a folder, the published ones."""
    own = None if folder is None else Folder(Path(folder).expanduser())
    entries = [e for e in own.entries() if suite in (None, e.board.suite)] if own else []
    if own and not entries and not (published and suite and own.path.is_dir()):
        of_suite = f" of {suite}" if suite else ""
        raise InputError(
            f"{own.path} holds no scores{of_suite}. Name a folder that `run` wrote to."
        )
    wanted: dict[Board, None] = {}
    if published or not own:
        boards = {entry.board for entry in entries}
        wanted = {e.board: None for e in published_entries(boards or None)}
        wanted = {board: None for board in wanted if suite in (None, board.suite)}
        if not wanted:
            raise nothing_published(boards or [Board(str(suite))])
    held = own.records_by_file(suite).values() if own else []
    return cells_of(
        own, entries, [run for runs in held for run in runs], wanted, Catalogue(plugins)
    )


def cells_of(
    folder: Folder | None,
    entries: Sequence[Entry],
    records: Collection[Record],
    wanted: Wanted,
    catalogue: Catalogue,
) -> list[Cell]:
    """Where the user has a cell that is also published, it is the user's that counts."""
    folders = [*([folder] if folder else []), *([published_folder()] if wanted else [])]
    carried = Carried(link for one in folders for link in one.links())
    theirs = published_entries(wanted) if wanted else []
    suites = {entry.board.suite for entry in theirs}
    stored = Runs([*(published_records(suites) if suites else ()), *records], carried)
    data = published_data(theirs, stored)
    for entry in (entry for entry in entries if entry.board in wanted):
        for run in (run for request in entry.requests for run in runs_of(entry, request, stored)):
            check_same_data(data, run.board, run.training, run.data, entry.model)
    rows = {(entry.board, entry.model): carried.entry(entry) for entry in entries}
    for entry in map(carried.entry, theirs):
        conditions = wanted[entry.board]
        requests = [r for r in entry.requests if conditions is None or r.condition in conditions]
        if mine := rows.get((entry.board, entry.model)):
            rows[entry.board, entry.model] = mine.following(requests)
        elif requests:
            rows[entry.board, entry.model] = replace(entry, requests=requests)
    cells = gather(list(rows.values()), stored)
    own = {(e.board, e.model, request.condition) for e in entries for request in e.requests}

    @functools.cache
    def timings(board: Board, published: bool) -> dict[str, Timing]:
        found = folders[-1 if published else 0].timings(board)
        return {name: carried.timing(timing, board, name) for name, timing in found.items()}

    @functools.cache
    def own_metrics(board: Board) -> dict[str, tuple[Metric, str]]:
        described = folder.document(OWN_METRICS, board).get("metrics", {}) if folder else {}
        found = {
            name: (Metric(name, one["higher_is_better"], one["meaning"]), one["code"])
            for name, one in described.items()
        }
        return found | {n: (m.metric, m.code) for n, m in catalogue.metrics.items() if n in found}

    for cell in cells:
        cell.own_metrics = own_metrics(cell.board)
        cell.published = (cell.board, cell.model, cell.condition) not in own
        cell.carried = any(one.carried for runs in cell.runs.values() for one in runs)
        cell.timings = timings(cell.board, cell.published)
    mark_edited(cells, carried, folder.path if folder else Path(), catalogue)
    return cells


def published_data(
    entries: Sequence[Entry], stored: Mapping[RunKey, Record]
) -> dict[tuple[Board, str], str]:
    """By board and training set, the digest of the data that the latest published runs saw."""
    requests = sorted(((r, e) for e in entries for r in e.requests), key=lambda pair: pair[0].asked)
    firsts = ((replace(request, seeds=request.seeds[:1]), entry) for request, entry in requests)
    runs = [run for request, entry in firsts for run in runs_of(entry, request, stored)]
    return {(run.board, run.training): run.data for run in runs}


def check_same_data(
    published: Mapping[tuple[Board, str], str], board: Board, training: str, data: str, whose: str
) -> None:
    if not same_data(published.get((board, training), data), data):
        raise InputError(
            f"The data of {whose} on {board} ({training}) is not the version that the published "
            "scores had, so they cannot be compared. Fetch the data again and repeat your runs "
            "(after an upgrade, try `carry-over`), or leave out --published."
        )


if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Kind = Literal[
    "ranking", "transfer", "cost", "learning", "operators", "evidence", "studies", "q5", "severity"
]


class Results:
    """The scores of a results folder. Printing it gives the leaderboard."""

    def __init__(self, cells: Sequence[Cell], folder: Folder | None = None) -> None:
        self.cells, self._folder = list(cells), folder

    @functools.cached_property
    def _contests(self) -> list[Contest]:
        return contests(self.cells)

    def __repr__(self) -> str:
        return leaderboard(self._contests)

    def write_report(self, folder: Folder, second_core: bool = False) -> None:
        write_report(folder, self.cells, self._contests, PAPER, second_core, self._folder)
        say(f"The report is in {folder.path}.")

    def _repr_html_(self) -> str | None:
        """A notebook shows each board's usual table, or the text if there is none."""
        tables = (chosen_table(own, interval="seeds") for own in self._boards())
        return "".join(table._repr_html_() for table in tables) or None

    def _boards(self) -> list[list[Contest]]:
        return [list(own) for _, own in groupby(self._contests, lambda c: c.board)]

    @property
    def scores(self) -> "pd.DataFrame":
        """A row per model, task and metric, with the columns of `summary.csv`."""
        import pandas as pd

        frame = pd.DataFrame(summary_rows(self.cells), columns=SUMMARY.split(","))
        return frame.assign(severity=[float(text or math.nan) for text in frame["severity"]])

    def compare(self, a: AnyModel, b: AnyModel, metrics: Names = None) -> "pd.DataFrame":
        """`a` less `b`, paired, on every task and metric where both have a score.

        `ci_low` and `ci_high` bound the 95% interval of the `difference`, and `p` is two-sided;
        neither is corrected for the number of rows. `ranked` is False where the counts of either
        come from the shared outflow rule.
        """
        import pandas as pd

        pair, known = row_names([a, b]), {cell.model for cell in self.cells}
        for name in pair:
            if name not in known:
                raise unknown("row", name, known)
        every = [*METRICS, *dict.fromkeys(name for cell in self.cells for name in cell.own_metrics)]
        wanted = choose_metrics(every, names(metrics) or every)
        rows = [
            row
            for own in self._boards()
            if set(pair) <= {model for contest in own for model in contest.results}
            for contest in among(own, pair)
            for metric in wanted
            if metric in contest.metrics and (row := _compared(contest, metric, *pair))
        ]
        if not rows:
            raise InputError(f"{' and '.join(pair)} have no such scores on the same task.")
        return pd.DataFrame(rows)

    def predictions(
        self, model: AnyModel, task: str, seed: int = 0, **board: Any
    ) -> "pd.DataFrame":
        """What `run --keep-predictions` stored: a row per candidate pair of the test regions, with
        the columns `region`, `origin`, `destination`, `observed` and `predicted`.

        `suite`, `inputs`, `given` and `split_seed` choose among several leaderboards.
        """
        import pandas as pd

        (name,) = row_names([model])
        own = [cell for cell in self.cells if cell.model == name and not cell.published]
        if not own:
            raise unknown(
                "model of this folder", name, {c.model for c in self.cells if not c.published}
            )
        if task not in (tasks := {str(cell.condition) for cell in own}):
            raise unknown(f"task of {name}", task, tasks)
        own = [cell for cell in own if str(cell.condition) == task]
        chosen = self._board([name], [cell.entry for cell in own], **board)
        (cell,) = (cell for cell in own if cell.board == chosen)
        if seed not in cell.runs:
            raise InputError(f"{name} has no seed {seed} on {task}. It has {a_few(cell.runs)}.")
        path = self._folder.path if self._folder else Path()
        if not all(kept.is_kept(path, record) for record in cell.runs[seed]):
            raise InputError(
                f"The predictions of {name} were not kept. Run it with --keep-predictions."
            )
        tables = [kept.read(path, record, task).to_pandas() for record in cell.runs[seed]]
        return pd.concat(tables, ignore_index=True).astype(dict.fromkeys(kept.COLUMNS[:3], str))

    def _board(self, rows: Sequence[str], entries: Sequence[Entry] = (), **wanted: Any) -> Board:
        for name in wanted.keys() - set(Board._fields):
            raise unknown("choice of leaderboard", name, Board._fields)
        if wanted.get("given"):
            wanted["given"] = level_named(wanted["given"])
        entries = entries or list({id(cell.entry): cell.entry for cell in self.cells}.values())
        return choose_board(entries, rows, **wanted)

    def _of_board(self, board: Board) -> list[Contest]:
        return contests([cell for cell in self.cells if cell.board == board])

    def _levels(
        self, models: Sequence[str], tasks: Sequence[str] | None, given: str, **where: Any
    ) -> Levels:
        entries = [replace(c.entry, board=c.board._replace(given="none")) for c in self.cells]
        plain = self._board(models, entries, **where)
        cells = [cell for cell in self.cells if cell.board._replace(given="none") == plain]
        if given != "all":
            boards = {
                self._board((), **plain._replace(given=g)._asdict()) for g in given.split(",")
            }
            cells = [cell for cell in cells if cell.board in boards]
        rows = choose_rows((cell.entry for cell in cells), models)
        found = {one.first.condition.task: one for one in side_by_side(contests(cells), rows)}
        if not found:
            raise InputError(
                f"No task of {plain} has scores at several levels of evidence. Run some, as with "
                "--given none,survey-1."
            )
        wanted = [task.lower() for task in tasks or found]
        if len(wanted) > 1 or wanted[0] not in found:
            raise InputError(f"Levels are shown for one task. Choose among: {', '.join(found)}.")
        return found[wanted[0]]

    def figure(
        self,
        kind: str = "ranking",
        models: Models = None,
        tasks: Names = None,
        metrics: Names = None,
        *,
        given: str | None = None,
        **where: Any,
    ) -> "Figure":
        """One Matplotlib figure, with the choices of `table` and one metric."""
        from benchmark.report.figures import style

        draw, *data = self._planned(kind, models, tasks, metrics, given, **where)
        with style.applied():
            drawn: Figure = draw(*data)
        return drawn

    def _planned(
        self,
        kind: str,
        models: Models,
        tasks: Names,
        metrics: Names,
        given: str | None,
        **where: Any,
    ) -> Planned:
        from benchmark.paper import figures as papers
        from benchmark.report.figures.evidence import against_evidence

        if kind not in get_args(Kind):
            raise unknown("kind of figure", kind, get_args(Kind))
        if len(wanted := names(metrics) or ["row_kl"]) > 1:
            raise InputError("A figure shows one metric. Draw one for each.")
        rows = row_names(models)
        if kind == "evidence":
            levels = self._levels(rows, names(tasks), given or "all", **where)
            return against_evidence, levels, *choose_metrics([*levels.first.metrics], wanted)
        own = self._of_board(self._board(rows, (), given=given, **where))
        (metric,) = choose_metrics([*own[0].metrics], wanted)
        if rows := choose_rows((r.entry for c in own for r in c.results.values()), rows):
            own = [*among(own, rows), *(c for c in own if c.ablated in rows)]
        main = [contest for contest in own if not contest.ablated]
        chosen = choose_tasks(main, names(tasks) or ()) if tasks else headline(main)
        shown = {contest.condition.task for contest in chosen}
        own = [contest for contest in own if contest.condition.task in shown]
        figures = [*planned(chosen, metric, published=True), *papers.planned(own, {}, rows, metric)]
        for name, *drawing in figures:
            if name.partition("-")[0] == kind:
                return tuple(drawing)
        kinds = dict.fromkeys(name.partition("-")[0] for name, *_ in figures)
        raise InputError(
            f"These rows and tasks of {own[0].board} give no {kind} figure. "
            + (f"They give: {', '.join(kinds)}." if kinds else "Choose at least two with scores.")
        )

    def table(
        self,
        models: Models = None,
        tasks: Names = None,
        metrics: Names = None,
        *,
        suite: str | None = None,
        inputs: str | None = None,
        given: str | None = None,
        split_seed: int | None = None,
        interval: str | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> ChosenTable:
        """One table, with bold worked out among its rows. With nothing chosen, the paper's.

        `suite`, `inputs`, `given` and `split_seed` choose among several leaderboards. `interval`
        is "seeds" or "regions". Several levels in `given`, or "all", stand side by side.
        """
        rows, where = (
            row_names(models),
            {"suite": suite, "inputs": inputs, "split_seed": split_seed},
        )
        if given and ("," in given or given == "all"):
            levels = self._levels(rows, names(tasks), given, **where)
            return chosen_levels(levels, rows, names(metrics) or (), interval, caption, label)
        own = self._of_board(self._board(rows, (), given=given, **where))
        in_paper = [] if rows or tasks or metrics or interval else paper_table.rows(own)
        columns = names(tasks) or (), names(metrics) or ()
        reshape = paper_table.transposed if in_paper else None
        return chosen_table(own, in_paper or rows, *columns, interval, caption, label, reshape)


def row_names(models: Models) -> list[str]:
    """In text, a comma within the brackets of a sweep's row belongs to its name."""
    if isinstance(models, str):
        models = [name.strip() for name in re.split(r",(?![^\[]*\])", models) if name.strip()]
    return [
        model if isinstance(model, str) else Catalogue().admit(model)[0].name
        for model in names(models) or ()
    ]


def _compared(contest: Contest, metric: str, a: str, b: str) -> dict[str, Any]:
    if (paired := contest.paired(metric, a, b)) is None:
        return {}
    results, board = [contest.results[a], contest.results[b]], contest.board
    task, severity = contest.condition
    return {
        "suite": board.suite,
        "task": task,
        "severity": math.nan if severity is None else severity,
        "metric": metric,
        "mean_a": results[0].estimate(metric).mean,
        "mean_b": results[1].estimate(metric).mean,
        **dict(zip(("difference", "ci_low", "ci_high"), paired.difference, strict=True)),
        "p": paired.p_value,
        "ranked": all(result.competes(metric) for result in results),
        "given": board.given,
        "split_seed": board.split_seed,
        "inputs": board.inputs,
    }


def load_results(
    folder: str | Path | None = None, published: bool = False, *, plugins: Plugins = ()
) -> Results:
    """The scores in a folder, with the published ones if asked; with no folder, those alone."""
    own = None if folder is None else Folder(Path(folder).expanduser())
    return Results(load_cells(folder, published, several(plugins)), own)


def table(
    folder: Annotated[str | Path | None, Option("DIR", positional=True)] = None,
    *,
    suite: str | None = None,
    models: Models = None,
    tasks: Names = None,
    metrics: Names = None,
    published: bool = False,
    format: Literal["markdown", "latex", "csv"] = "markdown",
    interval: Literal["seeds", "regions"] | None = None,
    bib: Annotated[str | Path | None, Option("FILE.bib")] = None,
    caption: str | None = None,
    label: str | None = None,
    inputs: str | None = None,
    given: str | None = None,
    split_seed: int | None = None,
    plugins: Plugins = (),
) -> str:
    """Print one table, ready to paste into a paper.

    Args:
        folder: By default runs/ if it has scores of the suite, and else the published scores
        suite: counties (the default), synthetic, world, quick or an imported data set
        models: The rows, in this order; a swept model brings all its rows
        tasks: Such as randsp, average, q2, q2@1, from-others/be-work or from-others/sets
        metrics: Such as row_kl, row_cpc, cpc, log_rmse, pmse or skill
        published: Add the published rows to those of DIR
        format: Of the table
        interval: What ± covers: seeds (the default), or test regions and seeds
        bib: Add the rows' works to this file; LaTeX cites them
        caption: Instead of the usual one
        label: For references in LaTeX; by default tab:SUITE
        inputs: The scores of `run --inputs`
        given: The scores of `run --given`. Several levels, or all, stand side by side
        split_seed: The scores of `run --split-seed`

    Examples:
        table                                                  the published county scores
        table runs --published --models mine,gravity --tasks randsp --format latex --bib refs.bib
        table --suite synthetic --tasks q3 --metrics row_kl    every severity of one task
        table --suite world --tasks from-others/sets --metrics row_kl,skill
    """
    board: dict[str, Any] = {"inputs": inputs, "given": given, "split_seed": split_seed}
    results = _one_suite(folder, published, models, suite, plugins)
    chosen = results.table(
        models,
        tasks,
        metrics,
        suite=suite,
        interval=interval,
        caption=caption,
        label=label,
        **board,
    )
    if bib:
        chosen.add_citations(bib)
    if format == "latex":
        return chosen.to_latex(bib)
    return chosen.to_csv() if format == "csv" else chosen.to_markdown()


def figure(
    folder: Annotated[str | Path | None, Option("DIR", positional=True)] = None,
    *,
    out: Annotated[str | Path, Option("FILE")],
    kind: Kind = "ranking",
    suite: str | None = None,
    models: Models = None,
    tasks: Names = None,
    metrics: Names = None,
    published: bool = False,
    inputs: str | None = None,
    given: str | None = None,
    split_seed: int | None = None,
    plugins: Plugins = (),
    overwrite: Overwrite = False,
) -> None:
    """Draw one figure, of the rows, tasks and metric that you choose.

    Args:
        folder: By default runs/ if it has scores of the suite, and else the published scores
        out: .pdf, .png or .svg
        kind: studies is the paper's figure; q5 and severity are of synthetic data too
        suite: counties (the default), synthetic, world, quick or an imported data set
        models: The rows; a swept model brings all its rows
        tasks: As in `table`
        metrics: One metric; by default row_kl
        published: Add the published rows to those of DIR
        inputs: The scores of `run --inputs`
        given: The scores of `run --given`; for evidence, several levels
        split_seed: The scores of `run --split-seed`

    Examples:
        figure --published --suite counties --models opflow,gravity,gbrt --out chosen.pdf
        figure --suite synthetic --kind studies --out studies.pdf
        figure --suite world --kind evidence --out evidence.png
    """
    from benchmark.report.figures import style  # Matplotlib is slow to load.

    ending = check_figure(path := Path(out).expanduser(), overwrite)
    results = _one_suite(folder, published, models, suite, plugins)
    where = {"suite": suite, "inputs": inputs, "split_seed": split_seed}
    drawing = results._planned(kind, models, tasks, metrics, given, **where)
    with output(path) as partial:
        partial.write_bytes(*style.rendered([ending[1:]], *drawing))
    say_written(out)


def _one_suite(
    folder: str | Path | None, published: bool, models: Models, suite: str | None, plugins: Paths
) -> Results:
    """Reads one suite only. With no folder: `runs` if it has that suite, else the published."""
    own = Folder(Path(folder or "runs").expanduser())
    entries = [entry for entry in own.entries() if not entry.board.suite.startswith(TRIALS)]
    if folder is None and any(e.board.suite == (suite or COUNTIES) for e in entries):
        folder = own.path
        say(f"From {folder}/" + (" and the published scores." if published else " alone."))
    elif folder is None:
        entries = published_entries()
        say("From the published scores.")
    if suite is None and entries:
        usual = [replace(entry, board=Board(entry.board.suite)) for entry in entries]
        suite = choose_board(usual, row_names(models)).suite
    elif suite and folder is None and suite not in (known := {e.board.suite for e in entries}):
        raise unknown("published suite", suite, known)
    return Results(load_cells(folder, published, several(plugins), suite))
