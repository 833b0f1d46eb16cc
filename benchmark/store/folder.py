"""Reading and writing a results folder. `docs/results-folder.md` describes the formats."""

import contextlib
import gzip
import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from benchmark.errors import InputError, say
from benchmark.files import cannot_write, check_format, digest_of, slug, write_whole
from benchmark.store.records import About, Board, Entry, Record, Request, RunKey

FORMAT = 1
_DAMAGE = (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError)


class Folder:
    """Stored runs, leaderboard entries and small documents under one path."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Be the folder's only writer. The lock ends with the process, however that ends."""
        lock = FileLock(self.path / ".lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"Another command is writing to {self.path}. Wait for it, or use another --out."
            ) from None
        except OSError as error:
            raise cannot_write(self.path, error) from None
        try:
            yield
        finally:
            lock.release()

    def add(self, record: Record) -> None:
        """Store one run in a file of its own."""
        name = f"{slug(record.training)}-seed{record.seed}-{digest_of(record.key)}.jsonl.gz"
        path = self.path / "scores" / slug(record.board.suite) / slug(record.model) / name
        write_records(path, [record])

    def score_files(self) -> list[Path]:
        return sorted((self.path / "scores").rglob("*.jsonl.gz"))

    def records(self) -> dict[RunKey, Record]:
        """Every readable run. Of two with one key, a finished one beats a failed or older one."""
        records: list[Record] = []
        for path in self.score_files():
            try:
                records += read_records(path)
            except _DAMAGE as error:
                say(f"Ignoring {path}: it is damaged ({error}). `run` repeats what it held.")
        records.sort(key=lambda record: (record.status != "failed", record.finished))
        return {record.key: record for record in records}

    def enter(self, entry: Entry) -> None:
        """Put a model's cells on the leaderboard, keeping those that `entry` does not mention."""
        name = f"{slug(entry.model)}-{digest_of(entry.board, entry.model)[:8]}.json"
        path = self.path / "entries" / slug(entry.board.suite) / name
        if earlier := self._entry(path):
            entry = earlier.merged(entry)
        self._write(path, asdict(entry))

    def entries(self) -> list[Entry]:
        paths = sorted((self.path / "entries").rglob("*.json"))
        return [entry for path in paths if (entry := self._entry(path))]

    def put_document(self, kind: str, board: Board, content: dict[str, Any]) -> None:
        """Store something small about a board, such as `figure-data` or `tuned` settings."""
        self._write(self._document_path(kind, board), content)

    def document(self, kind: str, board: Board) -> dict[str, Any]:
        """What `put_document` stored, or nothing."""
        return self._read(self._document_path(kind, board)) or {}

    def _document_path(self, kind: str, board: Board) -> Path:
        return self.path / kind / f"{slug(board.suite)}-split{board.split_seed}.json"

    def _entry(self, path: Path) -> Entry | None:
        if (stored := self._read(path)) is None:
            return None
        try:
            stored["about"] = About(**stored["about"])
            stored["requests"] = [Request(**request) for request in stored["requests"]]
            return Entry(**stored)
        except _DAMAGE as error:
            _ignore(path, error)
            return None

    def _write(self, path: Path, content: dict[str, Any]) -> None:
        write_whole(path, json.dumps({"format": FORMAT, **content}) + "\n")

    def _read(self, path: Path) -> dict[str, Any] | None:
        try:
            return check_format(json.loads(path.read_bytes()), FORMAT, path)
        except FileNotFoundError:
            return None
        except _DAMAGE as error:
            _ignore(path, error)
            return None


def _ignore(path: Path, error: Exception) -> None:
    say(f"Ignoring {path}: it is damaged ({error}). Repeat the command that wrote it.")


def write_records(path: Path, records: Iterable[Record]) -> None:
    """A score file: gzipped JSON, a run per line. Gzip's checksum reveals damage."""
    lines = (json.dumps({"format": FORMAT, **vars(r)}, separators=(",", ":")) for r in records)
    write_whole(path, gzip.compress("".join(f"{line}\n" for line in lines).encode(), 6, mtime=0))


def read_records(path: Path) -> list[Record]:
    lines = gzip.decompress(path.read_bytes()).splitlines()
    if not lines:
        raise EOFError("it is empty")
    return [Record(**check_format(json.loads(line), FORMAT, path)) for line in lines]
