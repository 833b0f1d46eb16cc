"""Writing the whole report of a results folder, with a second core for the figures."""

import contextlib
import gc
import mmap
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from benchmark.errors import say
from benchmark.files import ReportFiles, slug
from benchmark.report import spreadsheets
from benchmark.report.evidence import evidence_tables
from benchmark.report.figures import Planned, planned
from benchmark.report.latex import document, latex
from benchmark.report.markup import markdown
from benchmark.report.page import leaderboard_page
from benchmark.report.table import Table
from benchmark.report.tables import board_tables, file_stem
from benchmark.scoring import one_thread
from benchmark.statistics.cells import Cell
from benchmark.statistics.levels import Levels, side_by_side
from benchmark.statistics.ranks import Contest, headline
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.text import a_few

T = TypeVar("T")


def can_fork() -> bool:
    """A fork is unsafe on macOS, and wherever another thread may hold a lock."""
    if sys.platform != "linux":
        return False
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return alone and len(os.sched_getaffinity(0)) > 1


@contextlib.contextmanager
def aside(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start `work`, and yield a function that waits for its result.

    Where there can be no fork, or the fork fails, that function does the work itself, so an error
    is raised in this process.
    """
    if not can_fork():
        yield work
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_send, args=(work, receiver, sender))

    def result() -> T:
        try:
            found: T = receiver.recv()
        except (EOFError, OSError):
            return work()
        return found

    with receiver:
        with sender, contextlib.suppress(OSError):
            child.start()
        try:
            yield result
        finally:
            if child.pid:
                child.kill()
                child.join()


@contextlib.contextmanager
def shared(jobs: Sequence[Callable[[], T]]) -> Iterator[Callable[[], list[T]]]:
    """Start on the first job aside, and yield a function that returns every job's result.

    That function works back from the last job until the two meet, so neither core waits long.
    """
    # A fork shares this memory. It needs no lock: at worst both do one job.
    taken = mmap.mmap(-1, len(jobs) + 1)

    def take(order: Iterable[int]) -> dict[int, T]:
        done = {}
        for at in order:
            if taken[at]:
                break
            taken[at] = 1
            done[at] = jobs[at]()
        return done

    with taken, aside(lambda: take(range(len(jobs)))) as theirs:

        def results() -> list[T]:
            done = take(reversed(range(len(jobs)))) | theirs()
            return [done[at] if at in done else job() for at, job in enumerate(jobs)]

        yield results


def _send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # A collection would walk through all the scores, and so copy their memory.
    receiver.close()  # Or a send would wait for ever if the parent were killed.
    with contextlib.suppress(Exception):
        sender.send(work())


_OF_SCORES = ("ranking", "transfer")
_KINDS = (
    "reproduction.md",
    "breakdowns.csv",
    "tables/reproduction.tex",
    "tables/*.*.tex",
    "figures/*.*.png",
)
"""A file of each thing that only some reports have."""
_IN_EVERY_REPORT = (
    "summary.csv",
    "ranks.csv",
    "validation.csv",
    "leaderboard.html",
    "tables/all.tex",
)


def check_room(folder: Folder) -> None:
    """Refuse, before any work, a folder in which the report would replace the user's files."""
    ReportFiles(folder.path, folder.overwrite).check(dict.fromkeys(_IN_EVERY_REPORT, b""))


class Supplement(NamedTuple):
    """A page and figures that come on top of what every report has."""

    name: str
    link: str
    """What the leaderboard calls the page."""
    boards: Collection[Board]
    """A report with any of these gets the page."""
    page: Callable[[Sequence[Contest], Collection[str], Folder], tuple[str, list[Table]]]
    """Markdown and its tables, from all contests, the figures' names and the scores' folder."""
    figures: Callable[[Sequence[Contest], Mapping[str, Any]], Iterator[Planned]]
    """From one board's contests, and its suite's illustration."""


@one_thread()  # NumPy's idle threads would spin on the core that draws the figures.
def write_report(
    folder: Folder,
    cells: Sequence[Cell],
    contests: Sequence[Contest],
    supplement: Supplement,
    second_core: bool = False,
    source: Folder | None = None,
) -> None:
    """`source` holds the scores, if `folder` does not. `second_core` draws the figures meanwhile:
    a caller that holds the folder's lock must not ask for it, since a fork would hold it too."""
    boards = [list(own) for _, own in groupby(contests, key=lambda contest: contest.board)]
    jobs = [job for own in boards for job in _figure_jobs(source or folder, own, supplement)]
    levels = side_by_side(contests)
    jobs += [partial(_evidence_figure, one) for one in levels]
    has_page = any(contest.board in supplement.boards for contest in contests)
    links = {supplement.link: f"{supplement.name}.md"} if has_page else {}
    in_turn = contextlib.nullcontext(lambda: [job() for job in jobs])
    with shared(jobs) if second_core else in_turn as finish:
        tables = {name: found for own in boards for name, found in board_tables(own).items()}
        for one in levels:
            tables.setdefault(f"{file_stem(one.board)}.evidence", []).extend(evidence_tables(one))
        texts = _summaries(cells, contests, levels, links) | _table_files(tables)
        figures = {name: content for own in finish() for name, content in own.items()}
    if has_page:
        name, drawn = supplement.name, {Path(figure).stem for figure in figures}
        texts[f"{name}.md"], tables[name] = supplement.page(contests, drawn, source or folder)
        texts |= _table_files({name: tables[name]})
    texts["tables/all.tex"] = document(tables)
    files = {name: text.encode() for name, text in texts.items()} | figures
    ReportFiles(folder.path, folder.overwrite).write(files)
    if stale := _left_over(folder.path, files):
        say(
            f"warning: {folder.path} has files of an earlier report that these scores no longer "
            f"give, so do not quote them: {a_few(stale, most=8)}. You can delete them."
        )


def _summaries(
    cells: Sequence[Cell],
    contests: Sequence[Contest],
    levels: Sequence[Levels],
    links: Mapping[str, str],
) -> dict[str, str]:
    """The spreadsheets, and the leaderboard with its links to them and to other pages."""
    files = {
        "summary.csv": spreadsheets.summary_csv(cells),
        "ranks.csv": spreadsheets.ranks_csv(contests),
        "validation.csv": spreadsheets.validation_csv(cells),
    }
    own = {"All scores (CSV)": "summary.csv", "Ranks (CSV)": "ranks.csv"}
    if not all(contest.draws_world for contest in contests):
        files["breakdowns.csv"] = spreadsheets.breakdowns_csv(cells)
        own["Breakdowns (CSV)"] = "breakdowns.csv"
    return files | {"leaderboard.html": leaderboard_page(contests, own | dict(links), levels)}


def _left_over(path: Path, written: Collection[str]) -> list[str]:
    """They are only named, since a paper may include them or the user may have made them."""
    found = {file.relative_to(path).as_posix() for kind in _KINDS for file in path.glob(kind)}
    stale = sorted(found - set(written))
    return list(dict.fromkeys(n.rpartition(".")[0] + ".*" if "/" in n else n for n in stale))


def _table_files(tables: Mapping[str, list[Table]]) -> dict[str, str]:
    formats = {"md": markdown, "csv": spreadsheets.tables_csv, "tex": latex}
    return {
        f"tables/{name}.{ending}": write(own)
        for name, own in tables.items()
        for ending, write in formats.items()
    }


def board_figures(
    contests: Sequence[Contest], illustration: Mapping[str, Any], supplement: Supplement
) -> list[Planned]:
    """Every figure of one board."""
    if not (illustration or any(part.scored for c in contests for part in (c, *c.sets.values()))):
        return []
    tasks = headline(contests)
    found = [*planned(tasks), *supplement.figures(contests, illustration)]
    for metric in contests[0].own_metrics:
        own = (figure for figure in planned(tasks, metric) if figure[0] in _OF_SCORES)
        found += [(f"{name}-{slug(metric)}", *rest) for name, *rest in own]
    if contests[0].board.given != "none":  # Its fits are those of the board without evidence.
        return [figure for figure in found if figure[0].startswith(_OF_SCORES)]
    return found


def _figure_jobs(
    folder: Folder, contests: Sequence[Contest], supplement: Supplement
) -> list[Callable[[], dict[str, bytes]]]:
    board = contests[0].board
    # The tasks look the same on every track, so only the standard one draws them.
    standard = board == Board(board.suite, board.split_seed)
    illustration = folder.document("figure-data", board) if standard else {}
    figures = board_figures(contests, illustration, supplement)
    return [partial(_figure_files, board, *figure) for figure in figures]


def _evidence_figure(levels: Levels) -> dict[str, bytes]:
    from benchmark.report.figures.evidence import against_evidence

    name = f"evidence-{slug(levels.first.condition.task)}"
    return _figure_files(levels.board, name, against_evidence, levels)


def _figure_files(board: Board, name: str, *drawing: Any) -> dict[str, bytes]:
    from benchmark.report.figures import style

    endings = ("png", "pdf")
    paths = [f"figures/{file_stem(board)}.{name}.{ending}" for ending in endings]
    return dict(zip(paths, style.rendered(endings, *drawing), strict=True))
