"""Writing the whole report of a results folder."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

from benchmark.errors import say
from benchmark.outputs import ReportFiles
from benchmark.report.aside import shared
from benchmark.report.figures import Drawing, drawings
from benchmark.report.formats import spreadsheets
from benchmark.report.formats.latex import document, latex
from benchmark.report.formats.markdown import markdown
from benchmark.report.page import leaderboard_page
from benchmark.report.reproduction import BOARDS, reproduction
from benchmark.report.table import Table
from benchmark.report.tables import board_tables, file_stem
from benchmark.statistics.cells import Cell
from benchmark.statistics.standings import Contest, contests
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.threads import one_thread

_KINDS = (
    "reproduction.md",
    "breakdowns.csv",
    "tables/reproduction.tex",
    "tables/*.*.tex",
    "figures/*.*.png",
)
"""A file of each thing that only some reports have."""
_MOST_NAMED = 8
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


@one_thread()  # NumPy's idle threads would spin on the core that draws the figures.
def write_report(
    folder: Folder,
    cells: Sequence[Cell],
    second_core: bool = False,
    ranked: Sequence[Contest] = (),
) -> None:
    """`second_core` draws the figures meanwhile. A caller that holds the folder's lock must not
    ask for it, since a fork would hold the lock too. One that has `ranked` these cells already
    passes their contests, which remember their comparisons."""
    everything = ranked or contests(cells)
    boards = [list(own) for _, own in groupby(everything, key=lambda contest: contest.board)]
    jobs = list(_figure_jobs(folder, boards))
    in_turn = contextlib.nullcontext(lambda: [job() for job in jobs])
    with shared(jobs) if second_core else in_turn as finish:
        files, tables = _without_figures(cells, everything, boards)
        figures = {name: content for own in finish() for name, content in own.items()}
    if _reproduces(everything):
        drawn = {Path(name).stem for name in figures}
        files["reproduction.md"], tables["reproduction"] = reproduction(everything, drawn)
        files |= _table_files("reproduction", tables["reproduction"])
    files |= {"tables/all.tex": document(tables)} | figures
    encoded = {
        name: text.encode() if isinstance(text, str) else text for name, text in files.items()
    }
    ReportFiles(folder.path, folder.overwrite).write(encoded)
    if stale := _left_over(folder.path, files):
        listed = ", ".join(stale[:_MOST_NAMED]) + ", …" * (len(stale) > _MOST_NAMED)
        say(
            f"warning: {folder.path} has files of an earlier report that these scores no longer "
            f"give, so do not quote them: {listed}. You can delete them."
        )


def _reproduces(everything: Sequence[Contest]) -> bool:
    return any(contest.board in BOARDS for contest in everything)


def _without_figures(
    cells: Sequence[Cell], everything: Sequence[Contest], boards: Sequence[Sequence[Contest]]
) -> tuple[dict[str, str | bytes], dict[str, list[Table]]]:
    """The spreadsheets, the page and the boards' tables by file name, and those tables."""
    tables = {name: found for own in boards for name, found in board_tables(own).items()}
    files: dict[str, str | bytes] = {
        "summary.csv": spreadsheets.summary_csv(cells),
        "ranks.csv": spreadsheets.ranks_csv(everything),
        "validation.csv": spreadsheets.validation_csv(cells),
    }
    links = {"All scores (CSV)": "summary.csv", "Ranks (CSV)": "ranks.csv"}
    if not all(contest.draws_world for contest in everything):
        files["breakdowns.csv"] = spreadsheets.breakdowns_csv(cells)
        links["Breakdowns (CSV)"] = "breakdowns.csv"
    if _reproduces(everything):
        links["Does the paper reproduce?"] = "reproduction.md"
    files["leaderboard.html"] = leaderboard_page(everything, links)
    for name, found in tables.items():
        files |= _table_files(name, found)
    return files, tables


def _left_over(path: Path, written: Collection[str]) -> list[str]:
    """They are only named, since a paper may include them or the user may have made them."""
    found = {file.relative_to(path).as_posix() for kind in _KINDS for file in path.glob(kind)}
    return list(dict.fromkeys(map(_without_ending, sorted(found - set(written)))))


def _without_ending(name: str) -> str:
    return name.rpartition(".")[0] + ".*" if "/" in name else name


def _table_files(name: str, tables: list[Table]) -> dict[str, str]:
    return {
        f"tables/{name}.md": markdown(tables),
        f"tables/{name}.csv": spreadsheets.tables_csv(tables),
        f"tables/{name}.tex": latex(tables),
    }


def _figure_jobs(
    folder: Folder, boards: Sequence[Sequence[Contest]]
) -> Iterator[Callable[[], dict[str, bytes]]]:
    for own in boards:
        board = own[0].board
        # The tasks look the same on every track, so only the standard one draws them.
        standard = board == Board(board.suite, board.split_seed)
        illustration = folder.document("figure-data", board) if standard else {}
        yield from (partial(_figure_files, board, draw) for draw in drawings(own, illustration))


def _figure_files(board: Board, draw: Drawing) -> dict[str, bytes]:
    return {f"figures/{file_stem(board)}.{ending}": content for ending, content in draw()}
