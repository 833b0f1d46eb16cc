"""What a run records about the machine and the device that it ran on."""

import contextlib
import functools
import platform
import re
import sys
import time
from importlib import metadata
from pathlib import Path

from benchmark.errors import InputError
from benchmark.registry import Listing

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


def warm_up() -> None:
    """PyTorch takes seconds to load the rest of itself for its first optimiser. That would count
    as the cost of whichever model came first."""
    if torch := sys.modules.get("torch"):
        torch.optim.Adam([torch.zeros(1, requires_grad=True)])


def device_used(model: Listing, device: str) -> str:
    """Where a run on this machine takes place. Laws and trees stay on the processor."""
    check_device(device)
    return device if device == CPU or model.uses_device() else CPU
