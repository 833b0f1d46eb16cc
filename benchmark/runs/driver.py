"""Sending runs to workers and storing each record as it arrives."""

import argparse
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tqdm import tqdm

from benchmark.errors import say
from benchmark.runs.plan import Run
from benchmark.runs.workers import available_cores, run_locally
from benchmark.store.folder import Folder
from benchmark.store.records import Record, RunKey


@dataclass(frozen=True)
class Workers:
    """Where and how runs execute. None of this changes a score."""

    jobs: int | None = None
    timeout: float | None = None

    @classmethod
    def from_options(cls, args: argparse.Namespace) -> "Workers":
        return cls(args.jobs, args.timeout)

    @property
    def count(self) -> int:
        return self.jobs or available_cores()


def missing(runs: Sequence[Run], stored: Mapping[RunKey, Record]) -> list[Run]:
    """The runs that were never done or that failed."""
    return [run for run in runs if run.key not in stored or stored[run.key].status == "failed"]


def complete(
    runs: Sequence[Run], stored: dict[RunKey, Record], folder: Folder, workers: Workers
) -> None:
    """Do the runs that `stored` lacks, adding each to it and to the folder. Hold the lock."""
    pending = {run.key: run for run in missing(runs, stored)}
    say(f"{len(runs) - len(pending)} of {len(runs)} runs are already stored in {folder.path}.")
    if not pending:
        return
    finished = run_locally(list(pending.values()), workers.count, workers.timeout)
    with contextlib.closing(finished), tqdm(total=len(pending), unit="run", smoothing=0) as bar:
        for record in finished:
            folder.add(record)
            stored[record.key] = record
            if record.status == "failed":
                with bar.external_write_mode():
                    say(f"Failed: {pending[record.key]}: {record.cause.splitlines()[0]}")
            bar.update()
