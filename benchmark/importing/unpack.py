"""Getting at a file's content, through gzip and zip, within a size limit."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from benchmark.errors import InputError
from benchmark.importing.reading import a_few

MOST_BYTES = 1 << 30
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_NOT_DATA = ("readme", "licen", ".")


@dataclass(frozen=True)
class Content:
    data: bytes
    companions: dict[str, bytes] = field(default_factory=dict)
    """The other files of a shapefile, by suffix."""
    is_workbook: bool = False


def check_size(source: str, size: float) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source} unpacks to more than {MOST_BYTES / 2**30:g} GiB, the limit for one file. "
            "Leave out the pairs of flow zero and unused columns, or save a matrix as OpenMatrix."
        )


def unpack(path: Path) -> Content:
    """The content, recognised by its first bytes, since names of archives mislead."""
    try:
        content = Content(_read(path))
        if path.suffix.lower() == ".shp":
            beside = (p for p in path.parent.iterdir() if p.stem == path.stem)
            parts = {p.suffix.lower(): p for p in beside if p.suffix.lower() in _SHAPEFILE_PARTS}
            return Content(content.data, {suffix: _read(part) for suffix, part in parts.items()})
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a file.") from None
    try:
        for _ in range(3):
            if content.data.startswith(b"\x1f\x8b"):
                content = _gunzip(str(path), content.data)
            elif content.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                content = content if content.is_workbook else _unzip(str(path), content.data)
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Get a fresh copy.") from None
    return content


def _read(path: Path) -> bytes:
    check_size(str(path), path.stat().st_size)
    return path.read_bytes()


def _gunzip(source: str, data: bytes) -> Content:
    # The size that gzip states wraps at 4 GiB, so count first, keeping nothing.
    with gzip.open(io.BytesIO(data)) as stream:
        while stream.read(1 << 24):
            check_size(source, stream.tell())
    return Content(gzip.decompress(data))


def _unzip(source: str, data: bytes) -> Content:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(source, sum(member.file_size for member in archive.infolist()))

        def read(name: str) -> bytes:
            with archive.open(name) as member:
                return member.read(archive.getinfo(name).file_size)

        if "xl/workbook.xml" in archive.namelist():
            return Content(data, is_workbook=True)
        paths = {name: PurePosixPath(name.lower()) for name in archive.namelist()}
        files = [n for n in paths if n[-1:] != "/" and not paths[n].name.startswith(_NOT_DATA)]
        main = [name for name in files if paths[name].suffix == ".shp"] or files
        if len(main) != 1:
            raise InputError(
                f"{source} holds {a_few(main) or 'no data file'}. Give an archive of one table "
                "or one shapefile."
            )
        wanted = {paths[main[0]].with_suffix(suffix) for suffix in _SHAPEFILE_PARTS}
        return Content(
            read(main[0]), {paths[n].suffix: read(n) for n in files if paths[n] in wanted}
        )
