"""OpenMatrix: an HDF5 file with matrices under /data and zone ids under /lookup."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError, need_extra
from benchmark.importing.limits import check_zone_count
from benchmark.importing.reading import Reading
from benchmark.importing.roles import absent, pick
from benchmark.importing.table import Matrix, as_text
from benchmark.importing.unpack import Content, check_size


def h5py() -> ModuleType:
    return need_extra("h5py", "formats", "OpenMatrix")


def read(source: str, content: Content, role: str, reading: Reading) -> Matrix:
    """The matrix that has a role."""
    if role == "zone":
        raise InputError(
            f"{source} is OpenMatrix, which has no table of zones. Give it as --distances and "
            "leave out --zones."
        )
    # A file may hold many matrices, and only one is read. But HDF5 cannot skip about in an archive.
    opened = content.opener() if content.is_plain else io.BytesIO(content.whole())
    with opened as stream, h5py().File(stream) as file:
        if not file.get("data"):
            raise InputError(
                f"{source} is HDF5, but has no matrix under /data. Save it as OpenMatrix."
            )
        name = _member(file["data"], role, source, reading)
        matrix = file["data"][name]
        check_zone_count(source, len(matrix), reading)
        check_size(source, 8 * matrix.size, "Import its regions one by one.")
        if len(file.get("lookup", ())):
            lookup = file["lookup"][_member(file["lookup"], "id", source, reading)]
            check_size(source, lookup.nbytes)
            found = [x.decode() if isinstance(x, bytes) else x for x in lookup[:].ravel().tolist()]
        else:
            found = list(range(1, len(matrix) + 1))
            reading.warn(f"{source} has no zone mapping, so its zones are numbered from 1.")
        if matrix.shape != (len(found), len(found)):
            raise InputError(
                f"{source}: '{name}' has shape {matrix.shape} for {len(found)} zones. "
                "Give a square matrix."
            )
        values = np.asarray(matrix[:], dtype=float)
        values[_is_missing(values, matrix.attrs.get("NA", file.attrs.get("NA")))] = np.nan
    return Matrix(source, "OpenMatrix", name, list(as_text(pd.Series(found))), values)


def _is_missing(values: Array, stated: Any) -> Array:
    """The cells that hold the attribute `NA`, which may be a number, text, or an array of one."""
    missing = np.zeros(values.shape, bool)
    for cell in np.ravel(stated).tolist():
        marker = pd.to_numeric(cell.decode() if isinstance(cell, bytes) else cell, "coerce")
        if marker and not np.isnan(marker):
            # The matrix and its attribute need not have the same precision.
            with np.errstate(over="ignore"):
                missing |= (values == marker) | (values.astype("f4") == np.float32(marker))
    return missing


def _member(group: Any, role: str, source: str, reading: Reading) -> str:
    names: list[str] = list(group)
    reading.seen.update(names)
    at = 0 if len(names) == 1 else pick(role, names, source, reading)
    if at is None:
        raise absent(role, names, source, reading)
    return names[at]


def write(path: Path, ids: Sequence[str], blocks: Sequence[Array]) -> None:
    """One matrix, `flow`, with the blocks along its diagonal, and one mapping, `zone`."""
    size = len(ids)
    # HDF5 crashes when a disk fills up, so it only ever writes to memory.
    with h5py().File(content := io.BytesIO(), "w") as file:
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
    path.write_bytes(content.getbuffer())
