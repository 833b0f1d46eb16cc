"""Sending runs to workers and storing each record as it arrives."""

import contextlib
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

from benchmark.errors import InputError, need_extra, say
from benchmark.runs import devices
from benchmark.runs.execute import execute
from benchmark.runs.plan import Run, adapter_of
from benchmark.runs.watching import Watcher
from benchmark.runs.workers import Watch, available_cores, run_locally
from benchmark.store.carried import Runs
from benchmark.store.folder import Folder
from benchmark.store.records import Record, RunKey
from benchmark.threads import one_thread


@dataclass(frozen=True)
class Workers:
    """Where and how runs execute. None of this changes a score."""

    jobs: int | None = None
    timeout: float | None = None
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers replace the local ones."""
    debug: bool = False
    """Run in this process, and let a model's errors through."""

    def __post_init__(self) -> None:
        if self.scheduler is not None:
            if self.debug:
                raise InputError("--debug runs in this process. Leave out --scheduler.")
            need_extra("distributed", "cluster", "--scheduler")

    def check_device(self, device: str) -> None:
        """Before any run, unless the workers are on other machines. Each checks for itself too."""
        if self.scheduler is None:
            devices.check(device)

    @property
    def count(self) -> int:
        return self.jobs or available_cores()

    def carry_out(
        self, runs: Sequence[Run], watch: Watch | None = None
    ) -> Generator[Record, None, None]:
        """Each run's record, as soon as it is finished. Closing the generator stops the rest."""
        if self.debug:
            return _run_here(runs)
        if self.scheduler is None:
            return run_locally(runs, self.count, self.timeout, watch)
        from benchmark.runs.cluster import run_on_cluster  # Dask is an extra.

        if self.jobs:
            say("--jobs has no effect with --scheduler: each thread there takes one run.")
        return run_on_cluster(runs, self.scheduler, self.timeout)


def _run_here(runs: Sequence[Run]) -> Generator[Record, None, None]:
    for run in runs:
        say(f"Running {run}.")
        adapter_of(run.model)  # Its libraries must be loaded before their threads are limited.
        with one_thread():
            record = execute(run, debug=True)
        yield record


def missing(runs: Sequence[Run], stored: Mapping[RunKey, Record]) -> list[Run]:
    """The runs that were never done, that failed, or that lack the validation scores now needed."""

    def serves(record: Record | None, run: Run) -> bool:
        if record is None or record.status != "ok":
            return record is not None and record.status != "failed"
        return bool(record.validation) or not run.chosen_among

    return [run for run in runs if not serves(stored.get(run.key), run)]


def complete(runs: Sequence[Run], stored: Runs, folder: Folder, workers: Workers) -> None:
    """Do the runs that `stored` lacks, adding each to it and to the folder. Hold the lock."""
    pending = {run.key: run for run in missing(runs, stored)}
    if runs:
        say(f"{len(runs) - len(pending)} of {len(runs)} runs are already stored in {folder.path}.")
    with contextlib.closing(watched(list(pending.values()), workers)) as finished:
        for record in finished:
            folder.add(record)
            stored.add(record)


def watched(runs: Sequence[Run], workers: Workers) -> Generator[Record, None, None]:
    """Each run's record as it finishes, under a progress bar. Failures are told at once."""
    if not runs or workers.debug:  # A bar would draw over the debugger's prompt.
        yield from _run_here(runs)
        return
    by_key = {run.key: run for run in runs}
    with (
        Watcher(len(runs)) as watcher,
        contextlib.closing(workers.carry_out(runs, watcher.hear)) as finished,
    ):
        for record in finished:
            yield record
            failure = f"Failed: {by_key[record.key]}: " + record.cause.partition("\n")[0]
            watcher.finish(record, failure * (record.status == "failed"))
