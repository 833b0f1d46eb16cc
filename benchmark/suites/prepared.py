"""Prepared data: a manifest and flat arrays that workers memory-map. No pickles.

`docs/results-folder.md` describes the format.
"""

import contextlib
import functools
import json
import math
import re
import shutil
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from benchmark.contract import Array, Environment, Observation
from benchmark.errors import InputError
from benchmark.files import (
    cannot_write,
    check_format,
    checksum,
    data_home,
    digest_of,
    not_ours,
    refuse_newer,
    write_whole,
)
from benchmark.text import counted

FORMAT = 1
MANIFEST = "manifest.json"
SHAPES_FORMAT = 1
SHAPES = "shapes.json"
"""It lies among the arrays, so it goes when they do, but the manifest does not list it: only the
geography track's runs depend on it."""
ATLAS_FORMAT = 1
ATLAS = "atlas.json"
"""For maps. It lies among the arrays too, and no run depends on it."""

_ARRAYS = "arrays-" + "[0-9a-f]" * 12
_MANIFEST_START = rb'\{"format": \d+, "feature_names"'
_ZONE_ARRAYS = ("features", "population", "opportunity", "coordinates")
_PAIR_ARRAYS = ("distance", "adjacency", "candidates", "flows")


@dataclass(frozen=True)
class DataSet:
    folder: Path
    """The folder of the arrays."""
    digest: str
    notes: dict[str, Any]
    regions: dict[str, Observation]


def names() -> list[str]:
    return sorted(path.parent.name for path in data_home().glob(f"*/{MANIFEST}"))


def describe(name: str) -> str:
    try:
        regions = manifest(name)["regions"]
    except InputError as error:
        return str(error)
    zones = sum(len(region["zone_ids"]) for region in regions)
    return f"{counted(len(regions), 'region')}, {zones:,} zones"


def check_replaceable(name: str, overwrite: bool) -> None:
    """Refuse to prepare data over another program's manifest, or over a later release's."""
    path = data_home() / name / MANIFEST
    with contextlib.suppress(OSError):
        ours = any(path.parent.glob(_ARRAYS)) or re.match(_MANIFEST_START, path.read_bytes())
        if ours or not overwrite:
            refuse_newer(path, FORMAT)
        if not (ours or overwrite):
            raise not_ours([path])


def save(
    name: str,
    regions: Sequence[Observation],
    notes: dict[str, Any] | None = None,
    shapes: Mapping[str, Array] | None = None,
    atlas: Mapping[str, Any] | None = None,
) -> None:
    """Store a data set. The manifest is replaced last, so a failure leaves earlier data whole.

    `shapes` has, by region, the rows that `benchmark.suites.geometry` describes.
    """
    folder = data_home() / name
    arrays = folder / f"arrays-{uuid.uuid4().hex[:12]}"
    try:
        data_home().mkdir(parents=True, exist_ok=True)
        with FileLock(data_home() / ".lock"):
            check_replaceable(name, overwrite=True)
            arrays.mkdir(parents=True)
            content = _write_arrays(arrays, regions) | {"notes": notes or {}}
            content |= {"digest": digest_of(content), "arrays": arrays.name}
            if shapes is not None:
                _write_shapes(arrays, content, shapes)
            if atlas is not None:
                write_whole(arrays / ATLAS, json.dumps({"format": ATLAS_FORMAT, **atlas}))
            write_whole(folder / MANIFEST, json.dumps({"format": FORMAT, **content}))
            for earlier in set(folder.glob(_ARRAYS)) - {arrays}:
                shutil.rmtree(earlier, ignore_errors=True)
    except BaseException as error:
        if not _is_current(arrays):
            shutil.rmtree(arrays, ignore_errors=True)
            with contextlib.suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise cannot_write(folder, error) from None
        raise


def _is_current(arrays: Path) -> bool:
    with contextlib.suppress(InputError):
        return bool(manifest(arrays.parent.name)["arrays"] == arrays.name)
    return False


def _write_arrays(folder: Path, regions: Sequence[Observation]) -> dict[str, Any]:
    checksums = {}
    for name in (*_ZONE_ARRAYS, *_PAIR_ARRAYS):
        parts = [getattr(seen if name == "flows" else seen.env, name) for seen in regions]
        if all(part is not None for part in parts):
            path = folder / f"{name}.npy"
            flat = [part.ravel() for part in parts] if name in _PAIR_ARRAYS else parts
            # A lone region can be large, and needs no copy.
            lone = len(flat) == 1 and name in _PAIR_ARRAYS
            np.save(path, flat[0] if lone else np.concatenate(flat), allow_pickle=False)
            checksums[name] = checksum(path)
    envs = [seen.env for seen in regions]
    return {
        "feature_names": envs[0].feature_names,
        "regions": [{"name": e.name, "group": e.group, "zone_ids": e.zone_ids} for e in envs],
        "checksums": checksums,
    }


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}). Prepare the data again with `data fetch` or `data import`; "
        "stored scores are unaffected."
    )


def manifest(name: str) -> dict[str, Any]:
    """A data set's description. It is shared: do not change it."""
    path = data_home() / name / MANIFEST
    try:
        return _parsed(path, path.read_bytes())
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path, error) from None


@functools.lru_cache(maxsize=4)
def _parsed(path: Path, text: bytes) -> dict[str, Any]:
    content = check_format(json.loads(text), FORMAT, path)
    covered = {key: content[key] for key in ("feature_names", "regions", "checksums", "notes")}
    if digest_of(covered) != content["digest"] or not isinstance(content["arrays"], str):
        raise ValueError("it does not match its digest")
    return content


def verify(name: str) -> None:
    """Check every array against its checksum."""
    for path, expected in _array_files(name).items():
        try:
            if checksum(path) != expected:
                raise _damaged(path, "it does not match its checksum")
        except OSError as error:
            raise _damaged(path, error.strerror) from None


def is_whole(name: str) -> bool:
    with contextlib.suppress(InputError):
        verify(name)
        return True
    return False


def files(name: str) -> list[Path]:
    """The files that make up a data set."""
    optional = [path for path in [_shapes_file(name)] if path.exists()]
    return [data_home() / name / MANIFEST, *_array_files(name), *optional]


def _array_files(name: str) -> dict[Path, str]:
    content = manifest(name)
    folder = data_home() / name / content["arrays"]
    return {folder / f"{array}.npy": own for array, own in content["checksums"].items()}


def load(name: str) -> DataSet:
    """The data set, mapped into memory once per process."""
    return _mapped(data_home() / name / manifest(name)["arrays"])


@functools.lru_cache(maxsize=2)
def _mapped(folder: Path) -> DataSet:
    content = manifest(folder.parent.name)
    arrays: dict[str, Any] = {}
    for name in content["checksums"]:
        try:
            arrays[name] = np.asarray(np.load(folder / f"{name}.npy", "r", allow_pickle=False))
        except (OSError, ValueError, EOFError) as error:
            raise _damaged(folder / f"{name}.npy", error) from None
    regions, zone, pair = {}, 0, 0
    feature_names = tuple(content["feature_names"])
    for region in content["regions"]:
        n = len(region["zone_ids"])
        parts = {key: arrays[key][zone : zone + n] for key in _ZONE_ARRAYS if key in arrays}
        parts |= {key: arrays[key][pair : pair + n * n].reshape(n, n) for key in _PAIR_ARRAYS}
        flows = parts.pop("flows")
        env = Environment(**region, feature_names=feature_names, **parts)
        regions[env.name] = Observation(env, flows)
        zone, pair = zone + n, pair + n * n
    return DataSet(folder, content["digest"], content["notes"], regions)


def atlas(name: str) -> dict[str, Any] | None:
    path = _shapes_file(name).with_name(ATLAS)
    try:
        return check_format(json.loads(path.read_bytes()), ATLAS_FORMAT, path)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path, error) from None


def refuse_newer_shapes(name: str) -> None:
    refuse_newer(_shapes_file(name), SHAPES_FORMAT)


def shapes(name: str) -> dict[str, Array] | None:
    """By region, if the data set has them."""
    if not (content := _shapes(name)):
        return None
    return {key: np.array(rows, float) for key, rows in content["regions"].items()}


def shapes_digest(name: str) -> str | None:
    content = _shapes(name)
    return content["digest"] if content else None


def _shapes_file(name: str) -> Path:
    return data_home() / name / str(manifest(name)["arrays"]) / SHAPES


def _write_shapes(arrays: Path, content: dict[str, Any], shapes: Mapping[str, Array]) -> None:
    regions = {}
    for region in content["regions"]:
        rows = np.reshape(shapes[region["name"]], (len(region["zone_ids"]), 3)).tolist()
        # Six digits are the same on every machine.
        regions[region["name"]] = [
            [float(f"{value:.6g}") if math.isfinite(value) else None for value in row]
            for row in rows
        ]
    stored = {"format": SHAPES_FORMAT, "digest": digest_of(regions), "regions": regions}
    write_whole(arrays / SHAPES, json.dumps(stored))


def _shapes(name: str) -> dict[str, Any] | None:
    path = _shapes_file(name)
    try:
        return _parsed_shapes(path, path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path, error) from None


@functools.lru_cache(maxsize=1)
def _parsed_shapes(path: Path, text: bytes) -> dict[str, Any]:
    content = check_format(json.loads(text), SHAPES_FORMAT, path)
    if digest_of(content["regions"]) != content["digest"]:
        raise ValueError("it does not match its digest")
    return content
