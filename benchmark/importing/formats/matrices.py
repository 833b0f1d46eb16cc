"""Formats that hold only a value for each pair of ids: OpenMatrix, TNTP and Visum's text."""

import io
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError, need_extra
from benchmark.importing.formats import foreign
from benchmark.importing.formats.layout import TEXT, Request, Sheet, as_text
from benchmark.importing.formats.packing import Content, check_size
from benchmark.importing.formats.text import Text
from benchmark.text import quoted

_TNTP_COMMENT = re.compile(r"~.*")
_TNTP_TAG = re.compile(r"^[ \t]*<([A-Z][A-Z ]+)>(.*)", re.MULTILINE | re.IGNORECASE)
_TNTP_ENTRY = re.compile(r"(\w+)\s*:\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![^\s;])")
_VISUM_CODE = re.compile(r"\s*(?:\*.*\n\s*)*\$([VOEST])([MNR+]*)[ \t]*(?:;.*)?\n")
_VISUM_COMMENT = re.compile(r"^[ \t]*\*.*", re.MULTILINE)
_VISUM_LINE = re.compile(r"^[ \t]*([^*\s].*)", re.MULTILINE)


def _labelled(sheet: Sheet, rows: Sequence[str], columns: Sequence[str], values: Array) -> Sheet:
    sheet.frame = pd.DataFrame(values, list(rows), list(columns), copy=False)
    return sheet


def _listed(sheet: Sheet, rows: Sequence[str], columns: Sequence[str], values: Array) -> Sheet:
    index = pd.RangeIndex(1, len(values) + 1, name="entry")
    ends = [pd.Series(list(labels), index, TEXT) for labels in (rows, columns)]
    sheet.fill(["from", "to", "value"], [*ends, pd.Series(values, index, float)])
    return sheet


def h5py() -> ModuleType:
    return need_extra("h5py", "formats", "OpenMatrix")


def read_open_matrix(source: str, content: Content, request: Request) -> Sheet:
    """An HDF5 file with matrices under /data and ids under /lookup."""
    # A file may hold many matrices, and only one is read. But HDF5 cannot skip about in an archive.
    opened = content.opener() if content.is_plain else io.BytesIO(content.whole())
    with opened as stream, h5py().File(stream) as file:
        if not file.get("data"):
            raise InputError(
                f"{source} is HDF5, but has no matrix under /data. Save it as OpenMatrix."
            )
        sheet = Sheet(
            source, form="OpenMatrix", matrix=request.choose("matrix", list(file["data"]), False)
        )
        matrix = file["data"][sheet.matrix]
        request.admit(max(matrix.shape))
        check_size(source, 8 * matrix.size, "Import its regions one by one.")
        rows, columns = (
            _lookup(sheet, file.get("lookup", {}), axis, matrix.shape, request) for axis in (0, 1)
        )
        if matrix.shape != (len(rows), len(columns)):
            raise InputError(
                f"{source}: '{sheet.matrix}' has shape {matrix.shape} for {len(rows)} by "
                f"{len(columns)} ids. Give each row and column one id."
            )
        values = np.asarray(matrix[:], dtype=float)
        values[_is_missing(values, matrix.attrs.get("NA", file.attrs.get("NA")))] = np.nan
    return _labelled(sheet, rows, columns, values)


def _lookup(
    sheet: Sheet, lookups: Any, axis: int, shape: Sequence[int], request: Request
) -> list[str]:
    """The ids along one axis. A lookup's attribute DIM says that it labels only that one."""
    if not len(lookups):
        sheet.remarks[:] = ["it has no mapping, so its rows and columns are numbered from 1"]
        return list(map(str, range(1, shape[axis] + 1)))
    axes = {name: _attribute(lookups[name].attrs.get("DIM")) for name in lookups}
    own = [name for name in axes if axes[name] == [axis]]
    fitting = own or [name for name in axes if axes[name] not in ([0], [1])]
    fitting = [name for name in fitting if lookups[name].size == shape[axis]] or fitting
    lookup = lookups[request.choose("lookup", fitting or list(axes), not fitting)]
    check_size(sheet.source, lookup.nbytes)
    found = [x.decode() if isinstance(x, bytes) else x for x in lookup[:].ravel().tolist()]
    return list(as_text(pd.Series(found)))


def _attribute(stated: Any) -> list[float]:
    """An attribute may be a number, text, or an array of either."""
    cells = (x.decode() if isinstance(x, bytes) else x for x in np.ravel(stated).tolist())
    return [x for x in (pd.to_numeric(cell, "coerce") for cell in cells) if not pd.isna(x)]


def _is_missing(values: Array, stated: Any) -> Array:
    """The cells that hold the attribute `NA`."""
    missing = np.zeros(values.shape, bool)
    for marker in filter(None, _attribute(stated)):
        # The matrix and its attribute need not have the same precision.
        with np.errstate(over="ignore"):
            missing |= (values == marker) | (values.astype("f4") == np.float32(marker))
    return missing


def write_open_matrix(
    path: Path, ids: Sequence[str], matrices: Mapping[str, Sequence[Array]]
) -> None:
    """Named matrices, each with its blocks along the diagonal, and one mapping, `zone`."""
    size = len(ids)
    # HDF5 crashes when a disk fills up, so it only ever writes to memory.
    with h5py().File(content := io.BytesIO(), "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([size, size], dtype=np.int32)
        for name, blocks in matrices.items():
            packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
            matrix, start = file.create_dataset(f"data/{name}", (size, size), float, **packing), 0
            for block in blocks:
                matrix[start : start + len(block), start : start + len(block)] = block
                start += len(block)
        # Planning software expects numbers, which serve whenever they lose nothing.
        numeric = all(re.fullmatch("0|[1-9][0-9]{0,17}", zone) for zone in ids)
        file["lookup/zone"] = np.array([int(zone) if numeric else zone.encode() for zone in ids])
    path.write_bytes(content.getbuffer())


def is_tntp(start: str) -> bool:
    known = r"\s*(<(NUMBER OF|TOTAL OD|END OF META)[A-Z ]*>|Origin\s+\d+\s+\d+\s*:)"
    return bool(re.match(known, _TNTP_COMMENT.sub("", start[:20_000]), re.IGNORECASE))


def read_tntp(source: str, file: Text) -> Sheet:
    """Metadata, then `Origin 1` and its entries `2 : 100.0;`, origin by origin."""
    tags = {name.upper(): value.strip() for name, value in _TNTP_TAG.findall(file.start[:20_000])}
    if "NUMBER OF LINKS" in tags:
        raise InputError(
            f"{source} is a TNTP network, which lists links. Give the trip table, and the zones' "
            "rows of the node file."
        )
    text = _TNTP_TAG.sub("", _TNTP_COMMENT.sub("", file.whole()))
    before, *blocks = re.split(r"(?i)\borigin\s+(\w+)", text)
    origins: list[str] = []
    entries: list[tuple[str, str]] = []
    for origin, block in [("", before), *zip(blocks[::2], blocks[1::2], strict=True)]:
        if odd := (_TNTP_ENTRY.sub("", block) if origin else block).replace(";", " ").strip():
            raise InputError(
                f"{source}: this TNTP trip table has {quoted(odd.splitlines()[0])} "
                f"{f'under Origin {origin}' if origin else 'before any Origin'}. Write each "
                "entry as DESTINATION : TRIPS;"
            )
        entries += _TNTP_ENTRY.findall(block)
        origins += [origin] * (len(entries) - len(origins))
    sheet = Sheet(source, form="a TNTP trip table")
    for key, tag in {"total": "TOTAL OD FLOW", "size": "NUMBER OF ZONES"}.items():
        if (stated := pd.to_numeric(tags.get(tag, ""), "coerce")) > 0:
            sheet.stated[key] = float(stated)
    return _listed(
        sheet, origins, [e[0] for e in entries], np.array([e[1] for e in entries], float)
    )


def is_visum(start: str) -> bool:
    return bool(_VISUM_CODE.match(start[:20_000]))


def read_visum(source: str, file: Text, request: Request) -> Sheet:
    """`$V` (every cell), `$O` (a pair a line) or `$E` (an origin a line)."""
    code = _VISUM_CODE.match(file.start)
    assert code
    kind, flags = code.groups()
    if kind in "ST":
        raise foreign.refusal(source, f"a Visum ${kind} matrix", "Save it as $V, $O or OpenMatrix.")
    lines = list(itertools.islice(_VISUM_LINE.finditer(file.start, code.end()), 5))
    # The header has a line for the mode if M is flagged, then a period and a factor unless N is.
    lines, factor = lines["M" in flags :], 1.0
    if "N" not in flags and len(lines) > 1 and len(lines[0][1].split()) == 2:
        factor, lines = _numbers(source, lines[1][1].split()[0])[0], lines[2:]
    if not lines:
        raise InputError(f"{source}: this Visum matrix has no values. Save it again.")
    if kind == "V" and lines[0][1].strip().isdigit():
        request.admit(int(lines[0][1]))
    sheet = Sheet(source, form=f"a Visum ${kind} matrix", matrix="" if kind == "V" else None)
    if factor != 1:
        sheet.remarks.append(f"its values are multiplied by the factor that it states, {factor:g}")
    body = _VISUM_COMMENT.sub("", file.whole()[lines[0].start() :]).partition("$")[0]
    if kind == "V":
        ids, values = _square(source, body)
        return _labelled(sheet, ids, ids, values * factor)
    rows, columns, cells = _by_pair(source, body) if kind == "O" else _by_origin(source, body)
    return _listed(sheet, rows, columns, _numbers(source, " ".join(cells) + " ") * factor)


def _numbers(source: str, text: str) -> Array:
    """Visum writes no thousands separators, so a comma can only be a decimal mark."""
    stretches = (found[0] for found in re.finditer(r"(?s).{1,1000000}\S*", text))
    try:
        return np.concatenate([np.array(s.replace(",", ".").split(), float) for s in stretches])
    except ValueError as error:
        raise InputError(f"{source}: in this Visum matrix, {error}. Correct it.") from None


def _square(source: str, body: str) -> tuple[list[str], Array]:
    count, *rest = body.split(maxsplit=1)
    size = int(count) if count.isdigit() else 0
    *ids, cells = "".join(rest).split(maxsplit=size) or [""]
    values = _numbers(source, cells + " ")
    if not size or len(ids) != size or len(values) != size**2:
        raise InputError(
            f"{source}: this Visum $V matrix states {quoted(count)} zones, but has "
            f"{len(values):,} values. Save it again."
        )
    return ids, values.reshape(size, size)


def _by_pair(source: str, body: str) -> tuple[list[str], ...]:
    if odd := re.search(r"(?m)^(?![ \t]*(\S+[ \t]+\S+[ \t]+\S+[ \t]*)?$).+", body):
        raise InputError(
            f"{source}: this Visum $O matrix has the line {quoted(odd[0].strip())}. Give each "
            "line an origin, a destination and a value."
        )
    cells = body.split()
    return cells[::3], cells[1::3], cells[2::3]


def _by_origin(source: str, body: str) -> tuple[list[str], ...]:
    """Each origin's number has a minus sign, and is followed by destinations and their values."""
    before, *blocks = re.split(r"(?m)^[ \t]*-(\w+)", body)
    origins: list[str] = []
    cells: list[str] = []
    for origin, block in [("", before), *zip(blocks[::2], blocks[1::2], strict=True)]:
        entries = block.split()
        if len(entries) % 2 or (entries and not origin):
            raise InputError(
                f"{source}: this Visum $E matrix has {quoted(' '.join(entries))}. Give each "
                "origin a minus sign, and each of its destinations a value."
            )
        origins += [origin] * (len(entries) // 2)
        cells += entries
    return origins, cells[::2], cells[1::2]
