"""From a results folder, and the published scores, to table cells."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from benchmark.errors import InputError
from benchmark.registry import Catalogue
from benchmark.statistics.cells import Cell, gather
from benchmark.statistics.freshness import mark_edited
from benchmark.store import published as shipped
from benchmark.store.carried import Carried, Runs
from benchmark.store.folder import Folder
from benchmark.store.records import Board, Entry, Record, RunKey, runs_of, same_data
from benchmark.store.timings import Timing
from benchmark.suites import Condition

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
        of_suite = f" of {suite}" * bool(suite)
        raise InputError(
            f"{own.path} holds no scores{of_suite}. Name a folder that `run` wrote to."
        )
    wanted: dict[Board, None] = {}
    if published or not own:
        boards = {entry.board for entry in entries}
        wanted = {e.board: None for e in shipped.published_entries(boards or None)}
        wanted = {board: None for board in wanted if suite in (None, board.suite)}
        if not wanted:
            raise shipped.nothing_published(boards or [Board(str(suite))])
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
    folders = [*([folder] if folder else []), *([shipped.published_folder()] if wanted else [])]
    carried = Carried(link for one in folders for link in one.links())
    theirs = shipped.published_entries(wanted) if wanted else []
    suites = {entry.board.suite for entry in theirs}
    stored = Runs([*(shipped.published_records(suites) if suites else ()), *records], carried)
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
        return {name: timing.carried(carried, board, name) for name, timing in found.items()}

    for cell in cells:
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
