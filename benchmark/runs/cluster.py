"""Runs on a Dask cluster. Each of its threads drives a worker process, just as local ones do."""

import asyncio
import contextlib
import itertools
import logging
import shutil
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import distributed

from benchmark.errors import InputError, say
from benchmark.files import data_home, write_whole
from benchmark.registry import Plugin, fingerprint, installed_packages
from benchmark.runs.execute import Outcome
from benchmark.runs.plan import Run
from benchmark.runs.workers import Crew, Dismissed, failed
from benchmark.suites import prepared

DATA = "data"
"""The folder that stands in for `$OPFLOW_DATA`."""


@dataclass
class Shipment:
    runs: Sequence[Run]
    files: dict[str, bytes]
    """By relative path."""

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Shipment":
        files = {}
        for name in {run.suite.data_set for run in runs if run.suite.data_set}:
            for path in prepared.files(name):
                files[f"{DATA}/{path.relative_to(data_home()).as_posix()}"] = path.read_bytes()
        for plugin in {run.model.plugin for run in runs if run.model.plugin}:
            for path in _neighbours(plugin):
                name = path.relative_to(plugin.folder).as_posix()
                files[f"{plugin.module}/{name}"] = path.read_bytes()
            files[_place(plugin)] = plugin.text.encode()
        for model in {run.model.name: run.model for run in runs}.values():
            # Files outside the plugin's folder must be at the same path on every worker.
            for path in fingerprint.matching(*model.declared_files()):
                if model.plugin and path.resolve().is_relative_to(model.plugin.folder):
                    name = path.resolve().relative_to(model.plugin.folder).as_posix()
                    files[f"{model.plugin.module}/{name}"] = path.read_bytes()
        return cls(runs, files)

    def unpack(self, folder: Path) -> list[Run]:
        """Move the files into `folder`, and return the runs with their plugins there."""
        while self.files:
            name, content = self.files.popitem()
            write_whole(folder / name, content)
        models = {run.model.name: run.model for run in self.runs}
        for name, model in models.items():
            if model.plugin:
                moved = Plugin(str(folder / _place(model.plugin)), model.plugin.text)
                models[name] = replace(model, plugin=moved)
        return [replace(run, model=models[run.model.name].at(run.given)) for run in self.runs]


def _place(plugin: Plugin) -> str:
    return f"{plugin.module}/{Path(plugin.path).name}"


def _neighbours(plugin: Plugin) -> list[Path]:
    """The modules that a plugin imports from its own folder."""
    # A copy of an installed package would hide from the fingerprint which version a worker runs.
    installed = {"benchmark", *installed_packages()}
    return [
        found.path
        for found in fingerprint.follow([], script=plugin.text, folders=[plugin.folder])
        if (top := found.module.partition(".")[0]) not in installed
        and found.path.is_relative_to(plugin.folder)
        and Path(found.path.relative_to(plugin.folder).parts[0]).stem == top
    ]


def run_on_cluster(
    fits: Sequence[Sequence[Run]], address: str, timeout: float | None
) -> Generator[Outcome, None, None]:
    """Each run's record, as soon as it is finished. Dask repeats the runs of a lost worker."""
    runs = [run for own in fits for run in own]
    name = f"opflow-{uuid.uuid4().hex[:12]}"
    with _connected(address) as client:
        if not client.nthreads():
            say(f"{address} has no workers yet. Runs start as they join.")
        try:
            client.register_plugin(_Farewell(name, client.id), name=name)
            client.register_plugin(_Station(name, Shipment.of(runs), timeout), name=name)
        except Exception as error:
            raise InputError(
                f"The cluster at {address} could not take the runs ({type(error).__name__}: "
                f"{error}). Its scheduler and workers need this version of the benchmark, and "
                "the workers need room for the data in their --local-directory."
            ) from None
        keys = [f"{name}-{index}" for index in range(len(fits))]
        pending = dict(zip(keys, fits, strict=True))
        starts = itertools.accumulate(map(len, fits), initial=0)
        parts = list(itertools.starmap(slice, itertools.pairwise(starts)))
        futures = client.map(_execute, parts, key=keys, station=name)
        for future in distributed.as_completed(futures, loop=client.loop):
            yield from _outcomes(future, pending[future.key], address)
            future.release()  # Or Dask would repeat a stored run when its worker leaves.


class _Client(distributed.Client):
    """One that connects only to its own version of Dask, whose messages change between releases."""

    def start(self, **options: Any) -> None:
        try:
            try:
                super().start(**options)
            except OSError:
                raise
            except Exception:
                self._check_version()
                raise
            self._check_version()
        except BaseException:
            # Left half open, it would wait a minute for its stopped loop when Python exits.
            with contextlib.suppress(Exception):
                self.close(timeout=2)
            raise

    def _check_version(self) -> None:
        try:
            theirs = self.sync(self.scheduler.versions, callback_timeout=10)["packages"][
                "distributed"
            ]
        except Exception:
            return
        if theirs != distributed.__version__:
            raise InputError(
                f"The scheduler at {self.scheduler.address} runs Dask {theirs}, and this machine "
                f"{distributed.__version__}. Install one version on both and on the workers, as "
                f"with: pip install distributed=={theirs}"
            )


@contextlib.contextmanager
def _connected(address: str) -> Iterator[distributed.Client]:
    # The client logs a traceback for each fault that is reported here in a sentence.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = _Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give --scheduler the address that "
            "`dask scheduler` prints, or leave it out to run on this machine."
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):  # The scheduler may be gone.
            client.close(timeout=2)


def _outcomes(future: distributed.Future, runs: Sequence[Run], address: str) -> list[Outcome]:
    try:
        outcomes: list[Outcome] = future.result()
        return outcomes
    except distributed.KilledWorker:
        cause = "the Dask workers that tried it were lost, one after another"
    except Exception as error:
        if isinstance(error, CancelledError) or future.status != "error":
            raise InputError(
                f"Lost the scheduler at {address}. Finished runs are stored: repeat the command "
                "with a running scheduler to resume."
            ) from None
        cause = f"{type(error).__name__}: {error}"
    return failed(runs, cause)


def _execute(part: slice, station: str) -> list[Outcome]:
    here = distributed.get_worker().plugins.get(station)
    with contextlib.suppress(Dismissed):
        if isinstance(here, _Station):
            return here.crew.execute(here.runs.result()[part])
    raise distributed.Reschedule  # This worker is closing, which is no fault of the run.


class _Station(distributed.WorkerPlugin):
    """The shipment, which the scheduler hands once to every present and future worker."""

    def __init__(self, name: str, shipment: Shipment, timeout: float | None) -> None:
        self.name, self.shipment, self.timeout = name, shipment, timeout

    async def setup(self, worker: distributed.Worker) -> None:
        self.folder = Path(worker.local_directory).resolve() / str(self.name)
        self.crew = Crew(self.timeout, {"OPFLOW_DATA": str(self.folder / DATA)})
        # Dask lets a late worker join even if this fails. Its runs then fail with the cause.
        self.runs = asyncio.ensure_future(asyncio.to_thread(self.shipment.unpack, self.folder))
        await self.runs

    def teardown(self, worker: distributed.Worker) -> None:
        self.crew.dismiss()
        shutil.rmtree(self.folder, ignore_errors=True)


class _Farewell(distributed.SchedulerPlugin):
    """Removes the station when its driver leaves. A driver that is killed could not do that."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client

    def remove_client(self, scheduler: distributed.Scheduler, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)
