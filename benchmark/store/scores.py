"""Score files: compressed JSON for a single run, and Parquet for a pack. Both have checksums."""

import gzip
import hashlib
import json
import lzma
import string
import zlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.files import check_format, digest_of, slug, write_whole
from benchmark.store import packs
from benchmark.store.records import Record, checksum_of

FORMAT = 4
DAMAGE = (
    *(OSError, EOFError, zlib.error, lzma.LZMAError),
    *(ValueError, LookupError, TypeError, AttributeError, NotImplementedError),
)
"""What reading a damaged file raises."""

_RUN, _PACK, _EARLIER_PACK = ".jsonl.gz", ".parquet", ".jsonl.xz"
_BASE_64 = (string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/").encode()


def files(root: Path) -> list[Path]:
    endings = _RUN, _PACK, _EARLIER_PACK
    return sorted(path for path in root.rglob("[!.]*") if path.name.endswith(endings))


def is_pack(path: Path) -> bool:
    return path.name.endswith(_PACK)


def read(path: Path) -> list[Record]:
    content = path.read_bytes()
    if is_pack(path):
        table = packs.from_bytes(content)
        check_format({"format": int(table.schema.metadata[packs.KEY])}, FORMAT, path)
        runs = packs.runs_in(table)
    else:
        lines = (gzip if path.name.endswith(_RUN) else lzma).decompress(content).splitlines()
        stored = (check_format(json.loads(line), FORMAT, path) for line in lines)
        runs = [packs.map_blocks(run, _from_format_3) for run in stored]
    if not runs:
        raise EOFError("it is empty")
    return [Record(**run) for run in runs]


def _from_format_3(scores: dict[str, Any], *_: object) -> dict[str, list[Any]]:
    """Packs of format 3 spell a long column as texts with a base-64 letter for each value: one
    text for each place of a whole number, and one for the power of ten that divides it."""

    def digits(text: str) -> np.ndarray:
        return np.frombuffer(
            text.encode().translate(bytes.maketrans(_BASE_64, bytes(range(64)))), "u1"
        )

    def decoded(column: dict[str, Any]) -> list[Any]:
        wholes = np.zeros(len(column["scales"]), np.int64)
        for place in column["places"]:
            wholes = wholes << 6 | digits(place)
        powers = np.array([float(10**power) for power in range(23)])
        values: list[Any] = (wholes / powers[digits(column["scales"])]).tolist()
        for at, value in column["others"]:
            values[at] = value
        return values

    return {name: decoded(own) if isinstance(own, dict) else own for name, own in scores.items()}


def with_lists(record: Record) -> Record:
    """The run with plain dictionaries of lists, wherever it was stored."""
    plain = packs.map_blocks(vars(record), lambda scores, *_: dict(scores))
    vars(record).update(plain)
    return record


def write_run(root: Path, record: Record) -> None:
    name = f"{slug(record.training)}-seed{record.seed}-{digest_of(record.key)}{_RUN}"
    path = root / slug(record.board.suite) / slug(record.model) / name
    line = json.dumps({"format": FORMAT, **vars(with_lists(record))}, separators=(",", ":"))
    write_whole(path, gzip.compress(f"{line}\n".encode(), 6, mtime=0))


def write_pack(
    root: Path, records: Sequence[Record], whole: Collection[Path] = (), compact: bool = False
) -> Path:
    """One file for runs of one suite and model, unless it is among those known to be `whole`.

    It is named by its content, so it never replaces other runs and never conflicts in git.
    """
    records = sorted(records, key=lambda record: record.key)
    if compact:
        records = [replace(one, checksum=one.checksum or checksum_of(one, one)) for one in records]
    table = packs.as_table([vars(record) for record in records], FORMAT)
    content = packs.as_bytes(packs.shortened(table) if compact else table, compact)
    name = f"{slug(records[0].model)}-{hashlib.sha256(content).hexdigest()[:16]}{_PACK}"
    path = root / slug(records[0].board.suite) / name
    if path not in whole:
        write_whole(path, content)
    return path
