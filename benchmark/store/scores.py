"""Score files: compressed JSON, a run per line. The compression's checksum reveals damage."""

import gzip
import json
import lzma
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from benchmark.files import check_format, digest_of, slug, write_whole
from benchmark.store import digits
from benchmark.store.records import Record

FORMAT = 3
_PLAIN_FORMAT = 2
"""Format 3 adds columns in base 64. Only packs have those, so a single run stays plain."""
DAMAGE = (
    *(OSError, EOFError, zlib.error, lzma.LZMAError),
    *(ValueError, LookupError, TypeError, AttributeError),
)
"""What reading a damaged file raises."""
# gzip is quick enough to write after every run; xz sees far enough back to drop what runs share.
_RUN, _PACK = ".jsonl.gz", ".jsonl.xz"


def files(root: Path) -> list[Path]:
    return sorted(path for path in root.rglob("[!.]*") if path.name.endswith((_RUN, _PACK)))


def is_pack(path: Path) -> bool:
    return path.name.endswith(_PACK)


def read(path: Path) -> list[Record]:
    return parsed(decompressed(path), path)


def decompressed(path: Path) -> bytes:
    return (lzma.decompress if is_pack(path) else gzip.decompress)(path.read_bytes())


def parsed(content: bytes, path: Path) -> list[Record]:
    if not (lines := content.splitlines()):
        raise EOFError("it is empty")
    runs = (check_format(json.loads(line), FORMAT, path) for line in lines)
    return [Record(**digits.with_columns(run, digits.unpacked)) for run in runs]


def write_run(root: Path, record: Record) -> None:
    name = f"{slug(record.training)}-seed{record.seed}-{digest_of(record.key)}{_RUN}"
    path = root / slug(record.board.suite) / slug(record.model) / name
    write_whole(path, gzip.compress(_line(vars(record), _PLAIN_FORMAT).encode(), 6, mtime=0))


def write_pack(root: Path, records: Sequence[Record], whole: Collection[Path] = ()) -> Path:
    """One file for runs of one suite and model, unless it is among those known to be `whole`.

    It is named by its content, so it never replaces other runs and never conflicts in git.
    """
    runs = map(vars, sorted(records, key=lambda record: record.key))
    text = "".join(_line(digits.with_columns(run, digits.packed), FORMAT) for run in runs)
    name = f"{slug(records[0].model)}-{digest_of(text)}{_PACK}"
    path = root / slug(records[0].board.suite) / name
    if path not in whole:
        # Digits have no alignment or context for xz to learn from.
        filters = [{"id": lzma.FILTER_LZMA2, "preset": 6, "pb": 0, "lc": 2}]
        write_whole(path, lzma.compress(text.encode(), filters=filters))
    return path


def _line(run: dict[str, Any], version: int) -> str:
    return json.dumps({"format": version, **run}, separators=(",", ":")) + "\n"
