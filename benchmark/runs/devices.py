"""The device that `--device` names: whether it is there, and whether a model runs on it."""

from benchmark.errors import InputError
from benchmark.registry import Listing

CPU = "cpu"


def check(device: str) -> None:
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


def used(model: Listing, device: str) -> str:
    """Where a run on this machine takes place. Laws and trees stay on the processor."""
    check(device)
    return device if device == CPU or model.uses_device() else CPU
