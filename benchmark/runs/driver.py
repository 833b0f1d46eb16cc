"""Sending runs to workers and storing each record as it arrives."""

import argparse
import contextlib
import sys
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

from benchmark.errors import need_extra, say
from benchmark.progress import progress
from benchmark.runs.plan import Run
from benchmark.runs.workers import available_cores, run_locally
from benchmark.store.folder import Folder
from benchmark.store.records import Record, RunKey


@dataclass(frozen=True)
class Workers:
    """Where and how runs execute. None of this changes a score."""

    jobs: int | None = None
    timeout: float | None = None
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers replace the local ones."""

    @classmethod
    def from_options(cls, args: argparse.Namespace) -> "Workers":
        if args.scheduler is not None:
            need_extra("distributed", "cluster", "--scheduler")
            if args.jobs and not args.dry_run:
                say("--jobs has no effect with --scheduler: each thread there takes one run.")
        return cls(args.jobs, args.timeout, args.scheduler)

    @property
    def count(self) -> int:
        return self.jobs or available_cores()

    def carry_out(self, runs: Sequence[Run]) -> Generator[Record, None, None]:
        """Each run's record, as soon as it is finished. Closing the generator stops the rest."""
        if self.scheduler is None:
            return run_locally(runs, self.count, self.timeout)
        from benchmark.runs.cluster import run_on_cluster  # Dask is an extra.

        return run_on_cluster(runs, self.scheduler, self.timeout)


def missing(runs: Sequence[Run], stored: Mapping[RunKey, Record]) -> list[Run]:
    """The runs that were never done or that failed."""
    return [
        run for run in runs if (found := stored.get(run.key)) is None or found.status == "failed"
    ]


def complete(
    runs: Sequence[Run], stored: dict[RunKey, Record], folder: Folder, workers: Workers
) -> None:
    """Do the runs that `stored` lacks, adding each to it and to the folder. Hold the lock."""
    pending = {run.key: run for run in missing(runs, stored)}
    say(f"{len(runs) - len(pending)} of {len(runs)} runs are already stored in {folder.path}.")
    if not pending:
        return
    bar = progress(total=len(pending), unit="run", smoothing=0)
    with bar, contextlib.closing(workers.carry_out(list(pending.values()))) as finished:
        for record in finished:
            folder.add(record)
            stored[key := record.key] = record
            if record.status == "failed":
                with bar.external_write_mode(sys.stderr):
                    say(f"Failed: {pending[key]}: " + record.cause.partition("\n")[0])
            bar.update()
