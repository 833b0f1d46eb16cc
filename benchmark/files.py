"""Writing files whole or not at all, and checking the versions of stored formats."""

import contextlib
import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmark.errors import InputError

PARTIAL = ".partial"
"""The suffix of a file that is still being written."""


def digest_of(*parts: Any) -> str:
    """A short digest of JSON-ready values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def slug(name: str) -> str:
    """A name made safe to stand in a file name."""
    return re.sub(r"[^A-Za-z0-9_+-]+", "-", name).strip("-") or "unnamed"


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks text."""
    return f"'{text}" if re.match(r"\s*(?:[=@]|[-+](?![0-9]+$))", text) else text


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Free some space or choose a folder you "
        "can write to, then run the command again; what was stored before is unharmed."
    )


def not_ours(paths: Sequence[Path]) -> InputError:
    more = f" and {len(paths) - 4} more" if len(paths) > 4 else ""
    return InputError(
        f"This would replace {', '.join(map(str, paths[:4]))}{more}, which the benchmark did not "
        "write, or which changed since. Choose another name, or add --overwrite."
    )


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file that takes the path's place once whole: a crash or a full disk leaves the old one."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as file:  # A full disk may show only now.
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_whole(path: Path, content: bytes | str) -> None:
    """Replace a file in one step, with content that has reached the disk."""
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def refuse_newer(path: Path, supported: int) -> None:
    """Stop before replacing a JSON file of a later release. A missing or damaged one may go."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        check_format(json.loads(path.read_bytes()), supported, path)


def check_format(stored: dict[str, Any], supported: int, path: Path) -> dict[str, Any]:
    """The stored object without its version, unless a later release wrote it."""
    content = dict(stored)
    if (version := content.pop("format")) > supported:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {supported}. "
            "Upgrade the benchmark; the file was left as it is."
        )
    return content
