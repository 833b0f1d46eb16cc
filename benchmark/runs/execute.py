"""Carrying out a run in this process, and what it records about the machine."""

import contextlib
import functools
import json
import math
import platform
import re
import sys
import time
import traceback
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from benchmark.contract import Adapter, NotApplicable
from benchmark.errors import InputError, located
from benchmark.progress import Step, listening
from benchmark.registry import Listing, fingerprint, reads
from benchmark.runs.plan import Contents, Run, adapter_of
from benchmark.scoring import InvalidPrediction, fit_and_score
from benchmark.store.records import Record, as_columns, now
from benchmark.suites import prepared

_LIBRARIES = (
    "opflow-benchmark",
    "numpy",
    "scipy",
    "scikit-learn",
    "torch",
    "torch-geometric",
    "xgboost",
    "xgboost-cpu",
)


@functools.cache
def versions() -> dict[str, str]:
    found = {
        "python": platform.python_version(),
        "platform": f"{sys.platform}-{platform.machine()}",
        "processor": _cpu_info("model name") or platform.processor(),
    }
    # Virtual machines give one name to processors of several generations.
    if family := _cpu_info("cpu family"):
        found["processor-generation"] = f"family {family}, model {_cpu_info('model')}"
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def _cpu_info(field: str) -> str:
    with contextlib.suppress(OSError):
        if found := re.search(rf"^{field}\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return found[1]
    return ""


class Stopwatch:
    """Wall and processor seconds, summed over the `with` blocks that it timed."""

    wall = cpu = 0.0

    def __enter__(self) -> None:
        self._started = time.perf_counter(), time.process_time()

    def __exit__(self, *_: object) -> None:
        self.wall = round(self.wall + time.perf_counter() - self._started[0], 6)
        self.cpu = round(self.cpu + time.process_time() - self._started[1], 6)


def reset_peak_memory() -> None:
    """Start a new high-water mark. Only Linux can; elsewhere the peak is the worker's so far."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory_mb() -> float | None:
    """The most resident memory of this process, libraries and mapped data included."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return round(int(found[1]) / 1024, 1)
    if sys.platform == "win32":
        return None
    import resource

    unit = 1024**2 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 1)


CPU = "cpu"


def check_device(device: str) -> None:
    if device == CPU:
        return
    import torch  # It takes seconds to load.

    try:
        torch.ones(1, device=device).item()
    except Exception as error:  # Each kind of device has an error of its own.
        cause = str(error).partition("\n")[0][:100].rstrip(".")
        raise InputError(
            f"--device {device}: PyTorch cannot use that device here ({cause}). Leave out --device."
        ) from None


def device_used(model: Listing, device: str) -> str:
    """Where a run on this machine takes place. Laws and trees stay on the processor."""
    check_device(device)
    return device if device == CPU or model.uses_device() else CPU


_LONGEST_CURVE = 200
_loaded_code: dict[str, dict[str, str]] = {}
_checked_data: set[tuple[str, str]] = set()


def execute(run: Run, on_start: Callable[[], None] = lambda: None, debug: bool = False) -> Record:
    """Fit and score. Whatever the model raises ends in the record, unless `debug` lets it through.

    `on_start` is called once the imports, which only a worker's first run pays for, are done.
    """
    record = run.record(versions=versions())
    total, fitting, predicting = Stopwatch(), Stopwatch(), Stopwatch()
    reset_peak_memory()
    try:
        # Standard output is for results, whatever a model prints. A debugger needs it, though.
        with contextlib.redirect_stdout(sys.stdout if debug else sys.stderr):
            model, record.sources = load_model(run)
            _check_contents(run)
            run.model.check_reads()
            record.device = device_used(run.model, run.device)
            on_start()
            with total, listening(lambda step: _extend(record.curve, step)):
                _fit_and_score(model, run, record, fitting, predicting)
    except NotApplicable as reason:
        record.status, record.cause = "not-applicable", str(reason)
    except BaseException as error:  # Ctrl-C never reaches a worker.
        if debug:
            raise
        plain = isinstance(error, InvalidPrediction | InputError)
        record.status, record.cause = "failed", str(error) if plain else _cause(error)
    record.curve = record.curve[:: math.ceil(len(record.curve) / _LONGEST_CURVE) or 1]
    record.fit_seconds, record.fit_cpu_seconds = fitting.wall, fitting.cpu
    record.predict_seconds, record.predict_cpu_seconds = predicting.wall, predicting.cpu
    record.total_seconds = total.wall
    record.peak_memory_mb = peak_memory_mb()
    record.finished = now()
    return record


def _extend(curve: list[list[float]], step: Step) -> None:
    if step.validation is not None and math.isfinite(step.validation):
        curve.append([step.step, float(f"{step.validation:.5g}")])


def load_model(run: Run) -> tuple[type[Adapter], dict[str, str]]:
    """The run's class and sources, if this process holds the code that the driver saw."""
    listing, model = run.model, adapter_of(run.model)
    key = listing.live.digest if listing.live else listing.module
    if key not in _loaded_code:
        _loaded_code[key] = listing.code_sources()
    sources = _loaded_code[key] | fingerprint.file_sources(*listing.declared_files())
    if fingerprint.combined(sources) != run.code:
        raise InputError(
            f"The worker's code for {listing.name} differs from the driver's. It was edited "
            "meanwhile, or another version is installed there; run again with the same code."
        )
    return model, sources


def _other_data(run: Run) -> InputError:
    return InputError(
        f"The worker's data for {run.suite.name} differs from the driver's. It was replaced "
        "meanwhile, or another version is installed there; run again with the same data."
    )


def _check_contents(run: Run) -> None:
    """Scores of other data must never be stored under the digest that the driver saw."""
    # Every import or fetch gives the arrays' folder a new name.
    arrays = run.suite.data_set and prepared.manifest(run.suite.data_set)["arrays"]
    if (run.data, arrays) not in _checked_data:
        if Contents().data(run.suite, run.training) != run.data:
            raise _other_data(run)
        _checked_data.add((run.data, arrays))


def _fit_and_score(
    adapter: type[Adapter], run: Run, record: Record, fitting: Stopwatch, predicting: Stopwatch
) -> None:
    split = run.suite.load(run.training, run.seed)
    _check_contents(run)  # Again, since the data may have been replaced just now.
    with reads.watching(run.model.module):
        scored = fit_and_score(
            adapter,
            run.settings,
            split,
            seed=run.seed,
            device=run.device,
            given=run.given,
            validates=run.validates,
            averages_groups=bool(run.suite.averages_groups),
            fitting=fitting,
            predicting=predicting,
        )
    run.model.check_reads()
    record.diagnostics = json.loads(json.dumps(scored.diagnostics, default=lambda x: x.tolist()))
    record.validation = as_columns(scored.validation)
    record.tests = {condition: as_columns(rows) for condition, rows in scored.tests.items()}
    record.origin_scores = {
        condition: {env: as_columns(rows) for env, rows in envs.items()}
        for condition, envs in scored.origins.items()
    }


def _cause(error: BaseException) -> str:
    """The error and where it arose, then the calls that led there, without machine paths."""
    if type(error).__name__ == "BdbQuit":
        return "it reached a breakpoint(), which works only with --debug"
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{Path(at.filename).name}, line {at.lineno}, in {at.name}" for at in frames]
    return "\n".join([" ".join(located(error).split()), *places])
