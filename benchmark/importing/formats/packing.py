"""Getting at a file's content, through compression and zip, within a size limit."""

import contextlib
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from xopen import xopen

from benchmark.errors import InputError
from benchmark.importing.formats import foreign
from benchmark.text import a_few

MOST_BYTES = 1 << 30
SHRINK = "Leave out unused rows and columns, or save a matrix as OpenMatrix."
_BESIDE = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
"""The files that belong to a layer. A GIS keeps its latest edits in the -wal file."""
_NOT_DATA = ("readme", "licen", ".")
_WORKBOOKS = ("xl/workbook.xml", "content.xml")
_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ\0", *(b"BZh%d1AY&SY" % level for level in range(1, 10)))
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Content:
    """What a file holds. Nothing is kept in memory, so that its start can be checked first."""

    source: str
    opener: Opener
    size: int | None
    """In bytes. What a compressed stream states cannot be relied on."""
    companions: dict[str, "Content"] = field(default_factory=dict)
    """The other files of a layer, by suffix."""
    is_workbook: bool = False
    is_plain: bool = False
    """Whether it is the file itself, not something packed in it."""

    def pieces(self, size: int) -> Iterator[bytes]:
        """Of about that size. Where there are lines, each ends with one."""
        with _damage_explained(self.source), self.opener() as stream:
            while piece := stream.read(size):
                yield piece + stream.readline(size)

    def start(self, size: int = 4096) -> bytes:
        with _damage_explained(self.source), self.opener() as stream:
            return stream.read(size)

    def check_size(self, fix: str = SHRINK) -> None:
        if self.size is not None:
            check_size(self.source, self.size, fix)
            return
        counted = 0
        for piece in self.pieces(1 << 22):
            check_size(self.source, counted := counted + len(piece), fix)

    def whole(self) -> bytes:
        self.check_size()
        return self.start(-1)


def check_size(source: str, size: float, fix: str = SHRINK) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source} unpacks to more than {MOST_BYTES / 2**30:g} GiB, the limit for one file. "
            f"{fix}"
        )


def unpack(path: Path) -> Content:
    """The content, recognised by its first bytes, since names of archives mislead."""
    try:
        content = _plain(path)
        if suffixes := _BESIDE.get(path.suffix.lower()):
            beside = (p for p in path.parent.iterdir() if p.stem == path.stem)
            parts = {p.suffix.lower(): _plain(p) for p in beside if p.suffix.lower() in suffixes}
            content = replace(content, companions=parts)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a file.") from None
    for _ in range(3):
        start = content.start()
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not content.is_workbook:
            content = _unzipped(content)
        elif start.startswith(_COMPRESSED):
            content = _decompressed(content, {0x1F: "gz", 0xFD: "xz"}.get(start[0], "bz2"))
    return content


@contextlib.contextmanager
def _damage_explained(source: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{source} cannot be unpacked ({error}). Get a fresh copy.") from None


def _plain(path: Path) -> Content:
    path.open("rb").close()
    return Content(str(path), lambda: path.open("rb"), path.stat().st_size, is_plain=True)


def _decompressed(outer: Content, kind: Any) -> Content:
    @contextlib.contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with outer.opener() as packed, xopen(packed, "rb", threads=0, format=kind) as stream:
            yield stream

    return Content(outer.source, opened, None)


def _member(outer: Content, info: zipfile.ZipInfo, **companions: Content) -> Content:
    @contextlib.contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with outer.opener() as packed, zipfile.ZipFile(packed) as archive:
            yield archive.open(info.filename)

    return Content(outer.source, opened, info.file_size, companions)


def _unzipped(outer: Content) -> Content:
    source = outer.source
    with _damage_explained(source), outer.opener() as packed, zipfile.ZipFile(packed) as archive:
        members = {info.filename: info for info in archive.infolist()}
    if members.keys() & _WORKBOOKS:
        size = sum(info.file_size for info in members.values())
        return Content(source, outer.opener, size, is_workbook=True)
    foreign.refuse_archive(source, list(members))
    paths = {name: PurePosixPath(name.lower()) for name in members}
    files = [n for n in paths if n[-1:] != "/" and not paths[n].name.startswith(_NOT_DATA)]
    main = [name for name in files if paths[name].suffix in _BESIDE] or files
    if len(main) != 1:
        raise InputError(
            f"{source} holds {a_few(main) or 'no data file'}. Give an archive of one table "
            "or one layer."
        )
    wanted = {paths[main[0]].with_suffix(suffix) for own in _BESIDE.values() for suffix in own}
    beside = {paths[n].suffix: _member(outer, members[n]) for n in files if paths[n] in wanted}
    return _member(outer, members[main[0]], **beside)
