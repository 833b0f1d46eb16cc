"""OpenMatrix: an HDF5 file with matrices under /data and zone ids under /lookup."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError, need_extra
from benchmark.importing.reading import Reading
from benchmark.importing.roles import absent, pick
from benchmark.importing.table import as_text
from benchmark.importing.unpack import check_size


@dataclass(frozen=True)
class Matrix:
    source: str
    name: str
    ids: list[str]
    values: Array


def h5py() -> ModuleType:
    return need_extra("h5py", "formats", "OpenMatrix")


def read(source: str, data: bytes, role: str, reading: Reading) -> Matrix:
    """The matrix that has a role."""
    if role == "zone":
        raise InputError(
            f"{source} is OpenMatrix, which has no table of zones. Give it as --distances and "
            "leave out --zones."
        )
    with h5py().File(io.BytesIO(data)) as file:
        if not file.get("data"):
            raise InputError(f"{source} has no matrix under /data. Save it as OpenMatrix.")
        name = _member(file["data"], role, source, reading)
        matrix = file["data"][name]
        check_size(source, 8 * matrix.size)
        if len(file.get("lookup", ())):
            lookup = file["lookup"][_member(file["lookup"], "id", source, reading)]
            check_size(source, lookup.nbytes)
            found = [x.decode() if isinstance(x, bytes) else x for x in lookup[:].tolist()]
        else:
            found = list(range(1, len(matrix) + 1))
            reading.warn(f"{source} has no zone mapping, so its zones are numbered from 1.")
        if matrix.shape != (len(found), len(found)):
            raise InputError(
                f"{source}: '{name}' has shape {matrix.shape} for {len(found)} zones. "
                "Give a square matrix."
            )
        values = np.asarray(matrix[:], dtype=float)
        if isinstance(missing := matrix.attrs.get("NA"), np.number) and missing != 0:
            values[values == missing] = np.nan
    return Matrix(source, name, list(as_text(pd.Series(found))), values)


def _member(group: Any, role: str, source: str, reading: Reading) -> str:
    names: list[str] = list(group)
    reading.seen.update(names)
    at = 0 if len(names) == 1 else pick(role, names, source, reading)
    if at is None:
        raise absent(role, names, source)
    return names[at]


def write(path: Path, ids: Sequence[str], blocks: Sequence[Array]) -> None:
    """One matrix, `flow`, with the blocks along its diagonal, and one mapping, `zone`."""
    size = len(ids)
    with h5py().File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([size, size], dtype=np.int32)
        matrix = file.create_dataset(
            "data/flow", (size, size), float, compression="gzip", compression_opts=1, shuffle=True
        )
        start = 0
        for block in blocks:
            matrix[start : start + len(block), start : start + len(block)] = block
            start += len(block)
        # Planning software expects numbers, which serve whenever they lose nothing.
        numeric = all(re.fullmatch("0|[1-9][0-9]{0,17}", zone) for zone in ids)
        file["lookup/zone"] = np.array([int(zone) if numeric else zone.encode() for zone in ids])
