"""Telling the files that a command wrote from the user's own, which only `--overwrite` replaces."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from benchmark.data import prepared
from benchmark.errors import InputError
from benchmark.files import (
    cannot_write,
    check_format,
    checksum,
    digest_of,
    not_ours,
    replacing,
    write_whole,
)

FORMAT = 1
REPORT_LIST = ".report.json"
"""In a results folder, the checksums of the files that its report wrote."""
_DAMAGE = (OSError, ValueError, KeyError, TypeError)


def check_folder(path: Path) -> None:
    """Raise OSError unless a file can be made there."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise OSError(f"{folder} is not a writable folder")


def _receipt(path: Path) -> Path:
    """Where the checksum of a single output is kept, since a CSV file has no room for a mark."""
    return prepared.home() / ".written" / f"{digest_of(str(path.resolve()))}.json"


def _stored(path: Path, key: str) -> object:
    with contextlib.suppress(*_DAMAGE):
        return check_format(json.loads(path.read_bytes()), FORMAT, path)[key]
    return None


def check_output(path: Path, overwrite: bool, inputs: Iterable[str] = ()) -> None:
    """Refuse a path that cannot be written, or that holds something else than what an earlier
    command put there. `inputs` are the checksums of files that are never replaced."""
    try:
        check_folder(path)
        if not (path.exists() and path.stat().st_size):
            return
        if (found := checksum(path)) in inputs:
            raise InputError(f"{path} holds your input data. Write to another file.")
    except OSError as error:
        raise cannot_write(path, error) from None
    if not overwrite and found != _stored(_receipt(path), "sha256"):
        raise not_ours([path])


@contextlib.contextmanager
def output(path: Path) -> Iterator[Path]:
    """As `replacing`, for a file that the next command will know for ours."""
    with replacing(path) as partial:
        yield partial
        receipt = json.dumps({"format": FORMAT, "sha256": checksum(partial)})
    with contextlib.suppress(InputError):  # Without it, the next command asks for --overwrite.
        write_whole(_receipt(path), receipt)


class ReportFiles:
    """The report in a results folder. Its list lies in the folder, so that it moves with it."""

    def __init__(self, folder: Path, overwrite: bool) -> None:
        self.folder, self.overwrite = folder, overwrite
        listed = _stored(folder / REPORT_LIST, "files")
        self._listed: dict[str, list[str]] = listed if isinstance(listed, dict) else {}
        self._unlisted = listed is None and self._holds_a_report()

    def _holds_a_report(self) -> bool:
        """Reports of version 0.2 and earlier have no list."""
        summary = self._content("summary.csv") or b""
        return (self.folder / "entries").is_dir() and summary.startswith(b"suite,task,severity,")

    def _content(self, name: str) -> bytes | None:
        path = self.folder / name
        try:
            return path.read_bytes() if path.is_file() else None
        except OSError as error:
            raise cannot_write(path, error) from None

    def check(self, files: Mapping[str, bytes]) -> None:
        """Refuse to put these contents in place of files that the user made or changed."""
        foreign = [
            self.folder / name
            for name, content in files.items()
            if (held := self._content(name))
            and _short(held) not in (_short(content), *self._listed.get(name, ()))
        ]
        if foreign and not (self.overwrite or self._unlisted):
            raise not_ours(foreign)

    def write(self, files: Mapping[str, bytes]) -> None:
        self.check(files)
        held = {name: self._content(name) for name in files}
        changed = {name: content for name, content in files.items() if content != held[name]}
        final = self._listed | {name: [_short(content)] for name, content in files.items()}
        if changed:  # Until all are written, a file may hold either version.
            self._list(final | {n: [*final[n], _short(held[n] or b"")] for n in changed})
        for name, content in changed.items():
            write_whole(self.folder / name, content)
        if changed or (final != self._listed and os.access(self.folder, os.W_OK)):
            self._list(final)

    def _list(self, files: dict[str, list[str]]) -> None:
        listed = json.dumps({"format": FORMAT, "files": files}, indent=0, sort_keys=True)
        write_whole(self.folder / REPORT_LIST, listed + "\n")


def _short(content: bytes) -> str:
    # git may change the line ends of a checkout.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]
