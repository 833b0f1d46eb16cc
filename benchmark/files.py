"""Writing files whole, versions of stored formats, and telling our files from the user's own."""

import contextlib
import hashlib
import json
import os
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import platformdirs

from benchmark.errors import InputError, say
from benchmark.text import a_few

PARTIAL = ".partial"
"""The suffix of a file that is still being written."""


def data_home() -> Path:
    """`$OPFLOW_DATA`, or the user's cache folder."""
    chosen = os.environ.get("OPFLOW_DATA") or platformdirs.user_cache_dir("opflow-benchmark")
    return Path(chosen).expanduser()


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
    return InputError(
        f"This would replace {a_few(paths)}, which the benchmark did not "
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


FIGURES = (".png", ".svg", ".pdf")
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
    return data_home() / ".written" / f"{digest_of(str(path.resolve()))}.json"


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


def check_figure(path: Path, overwrite: bool, inputs: Collection[str] = ()) -> str:
    return check_ending(path, FIGURES, overwrite, inputs)


def check_ending(
    path: Path, suffixes: tuple[str, ...], overwrite: bool, inputs: Collection[str]
) -> str:
    path = path.expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path}: give the name of a file that ends in {' or '.join(suffixes)}.")
    check_output(path, overwrite, inputs)
    return path.suffix.lower()


@contextlib.contextmanager
def output(path: Path) -> Iterator[Path]:
    """As `replacing`, for a file that the next command will know for ours."""
    with replacing(path) as partial:
        yield partial
        receipt = json.dumps({"format": FORMAT, "sha256": checksum(partial)})
    with contextlib.suppress(InputError):  # Without it, the next command asks for --overwrite.
        write_whole(_receipt(path), receipt)


def say_written(*paths: str | Path | None) -> None:
    if named := [str(path) for path in paths if path is not None]:
        say(f"Wrote {' and '.join(named)}.")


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
        if self._unlisted and not self.overwrite:
            self._set_aside({name: content for name in changed if (content := held[name])})
        if changed:  # Until all are written, a file may hold either version.
            self._list(final | {n: [*final[n], _short(held[n] or b"")] for n in changed})
        for name, content in changed.items():
            write_whole(self.folder / name, content)
        if changed or (final != self._listed and os.access(self.folder, os.W_OK)):
            self._list(final)

    def _set_aside(self, files: Mapping[str, bytes]) -> None:
        """Without a list there is no telling which of these the user has edited."""
        kept = self.folder / f"earlier-report-{_short(b''.join(files.values()))[:6]}"
        for name, content in files.items():
            write_whole(kept / name, content)
        if files:
            say(f"The report that was in {self.folder} is kept in {kept}. You can delete it.")

    def _list(self, files: dict[str, list[str]]) -> None:
        listed = json.dumps({"format": FORMAT, "files": files}, indent=0, sort_keys=True)
        write_whole(self.folder / REPORT_LIST, listed + "\n")


def _short(content: bytes) -> str:
    # git may change the line ends of a checkout.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]
