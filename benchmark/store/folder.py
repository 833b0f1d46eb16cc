"""Reading and writing a results folder, and finding the published one.

`docs/results-folder.md` describes the formats.
"""

import contextlib
import functools
import json
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import asdict
from itertools import starmap
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from benchmark.errors import InputError, say
from benchmark.files import (
    PARTIAL,
    cannot_write,
    check_format,
    digest_of,
    not_ours,
    refuse_newer,
    slug,
    write_whole,
)
from benchmark.store import predictions, scores
from benchmark.store.carried import DOCUMENT, Carried, Link, Runs
from benchmark.store.records import TIMED, About, Board, Entry, Record, Request, RunKey, Timing

ENTRY_FORMAT, DOCUMENT_FORMAT = 3, 2
_DAMAGE = (OSError, ValueError, KeyError, TypeError)


class Folder:
    """Stored runs, leaderboard entries and small documents under one path."""

    def __init__(self, path: str | Path, overwrite: bool = False) -> None:
        self.path = Path(path)
        self.overwrite = overwrite
        """Whether to replace files there that the benchmark did not write."""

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
            for partial in (self.path / "scores").rglob(f".*{PARTIAL}"):  # A killed writer's.
                with contextlib.suppress(OSError):
                    partial.unlink()
            # A later release's files must stop a command before it has trained or written.
            for path in self._entry_paths():
                refuse_newer(path, ENTRY_FORMAT)
            for path in starmap(self._document_path, self.documents()):
                refuse_newer(path, DOCUMENT_FORMAT)
            yield
        finally:
            lock.release()

    def add(self, record: Record, kept: bytes = b"") -> None:
        """Store one run in a file of its own, after its predictions if those are to be kept."""
        if kept:
            record.predictions = predictions.name_for(record)
            write_whole(self.path / predictions.FOLDER / record.predictions, kept)
        scores.write_run(self.path / "scores", record)

    def score_files(self) -> list[Path]:
        return scores.files(self.path / "scores")

    def records_by_file(self, suite: str | None = None) -> dict[Path, list[Record]]:
        """The runs of each score file that can be read, just as they were stored."""
        found = {}
        paths = scores.files(self.path / "scores" / slug(suite)) if suite else self.score_files()
        for path in paths:
            try:
                found[path] = scores.read(path)
            except scores.DAMAGE as error:
                if not os.path.lexists(path):  # `merge` has just moved its runs into a pack.
                    return self.records_by_file(suite)
                _ignore(path, error, "Restore it, or delete it: `run` repeats what it held.")
        return found

    def runs(self, suites: Collection[str] = ()) -> Runs:
        """The runs of some suites or all, under the code they were last carried over to."""
        files = [self.records_by_file(suite) for suite in suites] or [self.records_by_file()]
        return Runs((run for own in files for runs in own.values() for run in runs), self.carried())

    def records(self) -> dict[RunKey, Record]:
        """As `runs`, with the scores as plain lists. That is slower on a large folder."""
        return {key: scores.with_lists(record) for key, record in self.runs().items()}

    def enter(self, entry: Entry, redate: bool = True) -> None:
        """Put a model's cells on the leaderboard, keeping those that `entry` does not mention."""
        # Format 1 named its files before boards had inputs.
        board = entry.board[:3] if entry.board.inputs == "standard" else entry.board
        name = f"{slug(entry.model)}-{digest_of(board, entry.model)[:8]}.json"
        path = self.path / "entries" / slug(entry.board.suite) / name
        carried = self.carried()
        entry = carried.entry(entry)
        if earlier := self._entry(path):
            entry = entry.following(carried.entry(earlier).requests, redate)
        self._write(path, asdict(entry), ENTRY_FORMAT)

    def entries(self) -> list[Entry]:
        carried = self.carried()
        return [
            carried.entry(found) for path in self._entry_paths() if (found := self._entry(path))
        ]

    def link(self, link: Link) -> None:
        """Keep what `carry-over` proved."""
        links = self.document(DOCUMENT, link.board).get("links", {})
        name = f"{link.model} {digest_of(asdict(link))}"
        self.put_document(DOCUMENT, link.board, {"links": links | {name: asdict(link)}})

    def unlink(self, board: Board, model: str, code: str) -> None:
        """Withdraw the proofs that lead to a model's code."""
        links = self.document(DOCUMENT, board).get("links", {})
        kept = {k: v for k, v in links.items() if (v["model"], v["code"]) != (model, code)}
        self.put_document(DOCUMENT, board, {"links": kept})

    def links(self) -> list[Link]:
        found = []
        for kind, board in self.documents():
            try:
                stored = self.document(kind, board).get("links", {}) if kind == DOCUMENT else {}
                found += [Link(**link) for link in stored.values()]
            except _DAMAGE as error:
                _ignore(self._document_path(kind, board), error)
        return found

    def carried(self) -> Carried:
        return Carried(self.links())

    def put_timing(self, board: Board, training: str, timing: Timing) -> None:
        """Replace the timing run of one training set."""
        earlier = self.document(TIMED, board).get("trainings", {})
        trainings = earlier | {training: asdict(timing)}
        self.put_document(TIMED, board, {"trainings": trainings})

    def timings(self, board: Board) -> dict[str, Timing]:
        """By training set, just as they were stored."""
        try:
            stored = self.document(TIMED, board).get("trainings", {})
            return {training: Timing(**one) for training, one in stored.items()}
        except (*_DAMAGE, AttributeError) as error:
            _ignore(self._document_path(TIMED, board), error)
            return {}

    def put_document(self, kind: str, board: Board, content: dict[str, Any]) -> None:
        """Store something small about a board, such as `figure-data` or `tuned` settings."""
        self._write(self._document_path(kind, board), content, DOCUMENT_FORMAT)

    def document(self, kind: str, board: Board) -> dict[str, Any]:
        """What `put_document` stored, or nothing."""
        return self._read(self._document_path(kind, board), DOCUMENT_FORMAT) or {}

    def documents(self) -> list[tuple[str, Board]]:
        """The kind and board of each document."""
        paths = sorted(self.path.glob("*/*-split*.json"))
        names = [(path, re.fullmatch(r"([^.]+)\.?(.*)-split(\d+)", path.stem)) for path in paths]
        return [
            (path.parent.name, Board(name[1], int(name[3]), inputs=name[2] or "standard"))
            for path, name in names
            if name
        ]

    def _document_path(self, kind: str, board: Board) -> Path:
        track = f".{slug(board.inputs)}" if board.inputs != "standard" else ""
        return self.path / kind / f"{slug(board.suite)}{track}-split{board.split_seed}.json"

    def _entry_paths(self) -> list[Path]:
        return sorted((self.path / "entries").rglob("*.json"))

    def _entry(self, path: Path) -> Entry | None:
        if (stored := self._read(path, ENTRY_FORMAT)) is None:
            return None
        try:
            stored["about"] = About(**stored["about"])
            stored["requests"] = [Request(**request) for request in stored["requests"]]
            return Entry(**stored)
        except _DAMAGE as error:
            _ignore(path, error)
            return None

    def _write(self, path: Path, content: dict[str, Any], version: int) -> None:
        text = json.dumps({"format": version, **content}) + "\n"
        with contextlib.suppress(OSError):
            if (held := path.read_bytes()) == text.encode():
                return
            # One of ours that was cut short is still known by its start.
            if not (self.overwrite or b'"format"' in held or b'{"format"'.startswith(held)):
                raise not_ours([path])
        write_whole(path, text)

    def _read(self, path: Path, version: int) -> dict[str, Any] | None:
        try:
            return check_format(json.loads(path.read_bytes()), version, path)
        except FileNotFoundError:
            return None
        except _DAMAGE as error:
            _ignore(path, error)
            return None


def _ignore(path: Path, error: Exception, fix: str = "Repeat the command that wrote it.") -> None:
    say(f"Ignoring {path}: it is damaged ({getattr(error, 'strerror', None) or error}). {fix}")


_PACKAGE = Path(__file__).resolve().parents[1]
PLACES = (_PACKAGE / "published-scores", _PACKAGE.parent / "results")


def published_folder() -> Folder:
    for path in PLACES:
        if (path / "entries").is_dir():
            return Folder(path)
    raise InputError("This installation lacks the published scores. Install the benchmark again.")


def published_entries(boards: Collection[Board] | None = None) -> list[Entry]:
    return [e for e in published_folder().entries() if boards is None or e.board in boards]


def published_records(suites: Collection[str]) -> list[Record]:
    folder = published_folder()
    files = tuple(folder.score_files())
    return [record for suite in sorted(suites) for record in _read(folder.path, suite, files)]


@functools.lru_cache(maxsize=1)
def _read(path: Path, suite: str, files: tuple[Path, ...]) -> list[Record]:
    """A command needs them before its runs and after. New runs come in files of new names."""
    return [record for held in Folder(path).records_by_file(suite).values() for record in held]


def nothing_published(boards: Collection[Board]) -> InputError:
    known = "; ".join(map(str, sorted({entry.board for entry in published_entries()})))
    return InputError(
        f"There are no published scores for {'; '.join(map(str, sorted(boards)))}, and those of "
        f"another suite, split or track cannot be compared. Leave out --published, or use: {known}."
    )
