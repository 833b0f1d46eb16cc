"""A timing run: every model once, in one go, so that their costs compare."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence

from benchmark.errors import say
from benchmark.runs.driver import Workers, missing, watched
from benchmark.runs.plan import Run
from benchmark.store.carried import Runs
from benchmark.store.folder import Folder
from benchmark.store.records import Board, Record, RunKey
from benchmark.store.timings import Timing


def first_runs(runs: Sequence[Run]) -> list[Run]:
    """Each model's first seed on each training set. Only there do all predict the validation
    environments too, so only there do all do the same work."""
    first: dict[tuple[Board, str, str], Run] = {}
    for run in runs:
        first.setdefault((run.board, run.model.name, run.training.name), run)
    return list(first.values())


def time_runs(runs: Sequence[Run], stored: Runs, folder: Folder, workers: Workers) -> set[RunKey]:
    """Do these runs, stored or not, keep their costs, and return those that failed. Hold the lock.

    A stored run keeps its scores, since another processor would change them for no good reason.
    """
    say(f"Timing {len(runs)} runs. Keep the machine free of other work.")
    lacking = {run.key for run in missing(runs, stored)}
    done: dict[tuple[Board, str], list[Record]] = defaultdict(list)
    failed = set()
    with contextlib.closing(watched(runs, workers)) as finished:
        for record in finished:
            if record.key in lacking:
                folder.add(record)
                stored.add(record)
            if record.status == "ok":
                done[record.board, record.training].append(record)
            elif record.status == "failed":
                failed.add(record.key)
    side_by_side = 1 if workers.debug else min(workers.count, len(runs))
    for (board, training), records in done.items():
        folder.put_timing(board, training, Timing.of(records, side_by_side))
    return failed
