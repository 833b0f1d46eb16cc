"""Downloading a file, and reading the files of a zip, a folder or a zip behind a URL."""

import contextlib
import logging
import re
import shutil
import time
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from filelock import FileLock
from tqdm import tqdm

from benchmark.errors import InputError, say
from benchmark.files import cannot_write, data_home
from benchmark.progress import progress

PAUSES = (1.0, 3.0, 9.0)
"""Seconds to wait before each further attempt, unless the server asks for more."""
LONGEST_PAUSE = 120
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_CHUNK = 1 << 16
_LARGEST_MEMBER = 64 << 20
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Unusable(Exception):
    """Why a copy cannot be used. The caller knows where to get a better one."""


class DownloadError(InputError):
    def __init__(self, url: str, cause: object, data_set: str) -> None:
        self.problem = f"Could not download {shown(url)}: {cause}"
        command = " ".join(filter(None, ["data fetch", data_set, "--from ZIP|DIR|URL"]))
        super().__init__(
            f"{self.problem}. If this machine is offline, get the archive elsewhere and run: "
            f"python -m benchmark {command}"
        )


def is_remote(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def shown(source: str) -> str:
    """A source for messages. An address loses its login and its query, which may be secret."""
    scheme, found, rest = source.partition("://")
    public = re.sub(r"^[^?]*@|^[^/]*@", "", rest).partition("?")[0]
    return f"{scheme}://{public}" if found else source


def under(mirror: str, path: str) -> str:
    """The address of a file below a mirror's root, with the mirror's query."""
    parts = urlsplit(mirror)
    return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(path)}").geturl()


def bytes_bar(total: int | None, label: str, hidden: bool = False) -> tqdm:
    return progress(total=total, unit="B", unit_scale=True, desc=label, disable=hidden)


@dataclass
class _Limit:
    """Stands in for pooch's progress bar, to stop a reply that is longer than its file."""

    left: int

    def update(self, count: int) -> None:
        self.left -= count
        if self.left < -_CHUNK:
            raise Unusable("it sends more than the file holds")

    def reset(self) -> None:
        self.left = 2**63  # pooch counts a finished file once more.

    def close(self) -> None: ...


@contextlib.contextmanager
def downloaded(url: str, data_set: str = "", size: int | None = None) -> Iterator[Path]:
    """A passing copy in the data folder. A file of known `size` is one of many, and gets no bar."""
    folder = data_home() / ".download"
    with contextlib.ExitStack() as stack:
        try:
            data_home().mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(data_home() / ".download.lock"))
            shutil.rmtree(folder, ignore_errors=True)  # A killed command may have left one.
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            path = _retrieve(url, folder, data_set, size)
        except OSError as error:
            raise cannot_write(data_home(), error) from None
        yield path


def _retrieve(url: str, folder: Path, data_set: str, size: int | None) -> Path:
    import pooch  # It and its requests would slow down every command.
    import requests

    pooch.get_logger().setLevel(logging.WARNING)  # It logs the address, with any password.
    pauses = iter(PAUSES)
    while True:
        try:
            with bytes_bar(1, "Downloading", hidden=size is not None) as bar:
                meter = bar if size is None else _Limit(size)
                fetch = pooch.HTTPDownloader(meter, chunk_size=_CHUNK, timeout=60)
                return Path(pooch.retrieve(url, None, "file", folder, downloader=fetch))
        except (requests.RequestException, ValueError) as error:
            cause, asked = _diagnosis(error)
        if asked is None or asked > LONGEST_PAUSE or (pause := next(pauses, None)) is None:
            wait = f", and asks to wait {asked:,.0f} s" if asked else ""
            raise DownloadError(url, cause + wait, data_set)
        say(f"The download failed ({cause}); trying again in {max(pause, asked):g} s.")
        time.sleep(max(pause, asked))


def _diagnosis(error: Any) -> tuple[str, float | None]:
    """The cause, and the seconds that the server asks to wait; None if trying again is no use.

    The library's own messages are never shown, since they spell out the address.
    """
    import requests
    import urllib3

    if isinstance(error, ValueError):
        return "it is no valid address", None
    if isinstance(error, requests.HTTPError) and (reply := error.response) is not None:
        asked = 0.0
        with contextlib.suppress(urllib3.exceptions.InvalidHeader):
            asked = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        passing = reply.status_code in _WORTH_RETRYING
        return f"{reply.status_code} {reply.reason}", round(asked, 1) if passing else None
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "it was truncated", 0.0
    first = error
    while first.__context__:
        first = first.__context__
    return getattr(first, "strerror", None) or type(first).__name__, 0.0


@dataclass(frozen=True)
class Archive:
    names: list[str]
    zipped: zipfile.ZipFile | None

    def read(self, name: str, shown: str) -> bytes:
        """The content of one of `names`, which messages call `shown`."""
        try:
            with self.zipped.open(name) if self.zipped else Path(name).open("rb") as file:
                return file.read(_LARGEST_MEMBER)
        except _DAMAGE as error:
            raise Unusable(f"{shown} is damaged ({error})") from None


@contextlib.contextmanager
def opened(source: str, data_set: str = "") -> Iterator[Archive]:
    with contextlib.ExitStack() as stack:
        path, remote = Path(source).expanduser(), is_remote(source)
        if not remote and not path.exists():
            raise InputError(
                f"{shown(source)} does not exist. Give --from a zip, a folder or a URL."
            )
        if not remote and path.is_dir():
            yield Archive([found.as_posix() for found in path.resolve().rglob("*")], None)
            return
        file = stack.enter_context(downloaded(source, data_set)) if remote else path
        try:
            zipped = stack.enter_context(zipfile.ZipFile(file))
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
            raise Unusable("it is truncated, or is no zip archive") from None
        yield Archive(zipped.namelist(), zipped)
