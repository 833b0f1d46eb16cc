"""The file of a saved model: safetensors, with a version, a checksum and a description in JSON.

The metadata has one key, `opflow-benchmark.model`, whose value is JSON:

- `format`: version 1 lacks `own_code`, `cost` and `detour`.
- `sha256`: a checksum of the other fields and of every array.
- `model`: the names of the model, its class and its file, its fingerprints and the libraries'
  versions.
- `training`: the fields of `Training`. `trips_per_head`: the outflow rule of a model that only
  allocates.

The array `state` is UTF-8 JSON: a table of the model's objects, lists and dictionaries, the model
first. A value is a JSON scalar or a list that starts with a tag, such as ["at", 7] for entry 7. It
names the arrays `0`, `1` and so on; XGBoost's trees are in its own UBJSON. `check.*` are the
self-check's region, counts and allocation.
"""

import contextlib
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors.numpy
from safetensors import SafetensorError

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.files import cannot_write, check_folder, check_format

FORMAT = 2
KEY = "opflow-benchmark.model"
_LENGTH = 8
"""Bytes that give the length of a safetensors header."""


def pack(description: dict[str, Any], arrays: Mapping[str, Array]) -> bytes:
    header = {"format": FORMAT, "sha256": _checksum(description, arrays), **description}
    return safetensors.numpy.save(dict(arrays), {KEY: json.dumps(header, allow_nan=False)})


def unpack(content: bytes, path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """What `pack` was given. `path` is for messages."""
    try:
        description = _description(content, path)
        arrays = safetensors.numpy.load(content)
        if description.pop("sha256") != _checksum(description, arrays):
            raise ValueError("it does not match its checksum")
    except SafetensorError:
        raise damaged(path, "it is cut short, or its arrays are not where it says") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise damaged(path, error) from None
    return description, arrays


def read(path: Path) -> bytes:
    try:
        if not _is_model(path):
            raise InputError(
                f"{path} is not a saved model. Give a file that `fit --out` or `model.save` wrote."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a saved model.") from None


def check_destination(path: Path, overwrite: bool = False) -> None:
    """A model may replace an earlier model, but not one of a later release."""
    try:
        check_folder(path)
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file, such as my.model.")
        if not path.exists() or (path.is_file() and not path.stat().st_size):
            return
        if not _is_model(path):
            if overwrite:
                return
            raise InputError(
                f"{path} exists and is not a saved model. Write to another file, or add "
                "--overwrite."
            )
        with contextlib.suppress(ValueError, KeyError, TypeError):
            _description(path.read_bytes(), path)
    except OSError as error:
        raise cannot_write(path, error) from None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}). Copy it again, or fit and save the model anew."
    )


def _is_model(path: Path) -> bool:
    """By its first bytes, so that a model that was cut short is still told from another file."""
    with path.open("rb") as file:
        return KEY.encode() in file.read(_LENGTH + 64)


def _description(content: bytes, path: Path) -> dict[str, Any]:
    end = _LENGTH + int.from_bytes(content[:_LENGTH], "little")
    if end > len(content):
        raise ValueError("it is cut short")
    header = json.loads(content[_LENGTH:end])
    return check_format(json.loads(header["__metadata__"][KEY]), FORMAT, path)


def _checksum(description: dict[str, Any], arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {list(array.shape)}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
