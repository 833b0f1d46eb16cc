"""The sets of the `world` suite: their pinned files, their prepared form, and fetching them.

Each set stands alone, so one that cannot be had costs no other.
"""

import contextlib
import csv
import hashlib
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from benchmark.contract import Observation
from benchmark.errors import InputError, need_extra, say
from benchmark.files import cannot_write, check_format, data_home, digest_of, write_whole
from benchmark.suites import counties_data as counties
from benchmark.suites import prepared
from benchmark.suites.download import (
    DownloadError,
    Unusable,
    bytes_bar,
    downloaded,
    is_remote,
    opened,
    shown,
    under,
)

SETS = {
    "ew-work": "ew",
    "ew-moves": "ew",
    "nz-work": "nz",
    "sao-paulo-trips": "sao-paulo",
    "nl-moves": "nl",
    "be-work": "be",
    "us-county-work": "us-county",
}
"""Each set's source. The sets of one source share their zones, so they are held out together."""
TRACTS = "us-tracts"
"""The set that is made from the US counties. It is never tested on."""


class Pinned(NamedTuple):
    address: str
    """`<repository>/<commit>/<path>`, the same under the host, a mirror, a folder or a zip."""
    size: int
    sha256: str

    @property
    def name(self) -> str:
        return self.address.rpartition("/")[2]

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


def pinned_files() -> dict[str, list[Pinned]]:
    """By set."""
    files: dict[str, list[Pinned]] = {name: [] for name in SETS}
    with Path(__file__).with_name("world-files.csv").open(newline="", encoding="utf-8") as table:
        for row in csv.DictReader(table):
            for name in row["sets"].split():
                files[name].append(Pinned(row["address"], int(row["bytes"]), row["sha256"]))
    return files


NAME = "world"
FORMAT = 1


@dataclass
class Contents:
    digests: dict[str, str] = field(default_factory=dict)
    """By set. They come from the checksums of its files, so they are the same on every machine."""
    counties: list[str] = field(default_factory=list)
    """All US counties, also those too small for `us-tracts`: a split is of them all."""


def contents() -> Contents:
    """What is prepared. It reads no array."""
    if NAME not in prepared.names():
        return Contents()
    folder = data_home() / NAME
    if not (notes := prepared.manifest(NAME)["notes"].get(NAME)):
        raise InputError(
            f"{folder} holds a data set of your own, and the world suite needs that name. Rename "
            "the folder; your data will go by the new name."
        )
    return Contents(**check_format(notes, FORMAT, folder / prepared.MANIFEST))


def load() -> dict[str, list[Observation]]:
    """The regions of each prepared set."""
    return by_set(prepared.load(NAME).regions)


def by_set(regions: Mapping[str, Observation]) -> dict[str, list[Observation]]:
    sets: dict[str, list[Observation]] = {}
    for seen in regions.values():
        sets.setdefault(str(seen.env.group), []).append(seen)
    return sets


def save(sets: Mapping[str, Sequence[Observation]], held: Contents) -> None:
    names = [name for name in dict.fromkeys([*SETS, TRACTS, *sets]) if name in sets]
    regions = [seen for name in names for seen in sets[name]]
    prepared.save(NAME, regions, {NAME: {"format": FORMAT, **vars(held)}})


RULES = 1
"""Part of every digest: raise it whenever the same files would give other regions."""
HOST = "https://raw.githubusercontent.com"
NEEDS_COUNTIES = (
    f"{TRACTS}, on which every model of the world suite trains, is made from the US counties. "
    "Run: python -m benchmark data fetch counties"
)
_TRACTS_DIGEST = "7274590e214c5495"
"""Change it whenever the pinned counties would give other tracts. It does not follow the counties'
own digest, since the tracts use neither their distances nor their attributes."""

Getter = Callable[[Pinned], bytes]


class Incomplete(InputError):
    """Some sets could not be had. The others are prepared."""


def fetch(source: str | Path | None = None, *, overwrite: bool = False) -> None:
    """Prepare the sets that are not yet, from a zip, a folder or a URL; by default their hosts."""
    prepared.check_replaceable(NAME, overwrite)
    with _lock():
        held, sets = _earlier()
        files = pinned_files()
        digests = {name: digest_of(RULES, [file.sha256 for file in files[name]]) for name in SETS}
        wanted = {name: files[name] for name in SETS if held.digests.get(name) != digests[name]}
        if not wanted and _tracts_are_current(held):
            say("The world's sets are already prepared.")
            return
        fetched, failures = _gather(wanted, str(source or HOST)) if wanted else ({}, {})
        held.digests |= {name: digests[name] for name in fetched}
        if fetched:
            save(sets | fetched, held)
        for finished in set(SETS.values()) - {SETS[name] for name in failures}:
            shutil.rmtree(_downloads(finished), ignore_errors=True)
    if held.digests:
        if source is None and TRACTS not in held.digests and not prepared.is_whole(counties.NAME):
            try:
                counties.fetch()
            except InputError as error:
                failures[TRACTS] = str(error)
        if not add_tracts() and TRACTS not in failures:
            say(NEEDS_COUNTIES)
    if failures:
        raise _incomplete(failures, held)


def add_tracts() -> bool:
    """Make `us-tracts` if the counties are at hand, and say whether it is there. No download."""
    if not _tracts_are_current(contents()) and prepared.is_whole(counties.NAME):
        from benchmark.suites.world_sources import tracts_of

        with _lock():
            held, data = contents(), prepared.load(counties.NAME)
            held.digests[TRACTS], held.counties = _TRACTS_DIGEST, list(data.regions)
            save(load() | {TRACTS: tracts_of(TRACTS, list(data.regions.values()))}, held)
    return TRACTS in contents().digests


def _tracts_are_current(held: Contents) -> bool:
    with contextlib.suppress(InputError):
        names = [region["name"] for region in prepared.manifest(counties.NAME)["regions"]]
        return held.digests.get(TRACTS) == _TRACTS_DIGEST and held.counties == names
    return TRACTS in held.digests


def _lock() -> FileLock:
    """Two commands that each add a set must not undo one another."""
    lock = FileLock(data_home() / f".{NAME}.lock")
    try:
        data_home().mkdir(parents=True, exist_ok=True)
        Path(lock.lock_file).touch()
    except OSError as error:
        raise cannot_write(data_home(), error) from None
    return lock


def _earlier() -> tuple[Contents, dict[str, list[Observation]]]:
    """What earlier commands prepared, unless it is damaged."""
    try:
        prepared.manifest(NAME)
    except InputError:
        return Contents(), {}
    held = contents()
    return (held, load()) if prepared.is_whole(NAME) else (Contents(), {})


def _downloads(source: str) -> Path:
    """Where checked files wait until their sets are prepared, so that a fetch can resume."""
    return data_home() / NAME / f"downloads-{source}"


def _gather(
    wanted: Mapping[str, Sequence[Pinned]], source: str
) -> tuple[dict[str, list[Observation]], dict[str, str]]:
    """The sets that could be read, and why each other one could not."""
    from benchmark.suites.world_sources import PURPOSE, READERS, regions_of  # pandas is slow.

    for module in ("geopandas", "python_calamine"):
        need_extra(module, "formats", PURPOSE)
    fetched, failures = {}, {}
    with _getter(source) as get:
        for name, files in wanted.items():
            try:
                paths = _collect(name, files, get)
                fetched[name] = regions_of(name, READERS[SETS[name]](paths))
            except DownloadError as error:
                failures[name] = f"{error.problem}."
            except Unusable as cause:
                failures[name] = f"{shown(source)}: {cause}."
            except (OSError, ValueError, LookupError, RuntimeError) as error:
                failures[name] = f"Its files are whole, but cannot be read ({error!r})."
    return fetched, failures


def _collect(name: str, files: Sequence[Pinned], get: Getter) -> dict[str, Path]:
    paths = {file.name: _downloads(SETS[name]) / file.name for file in files}
    with bytes_bar(sum(file.size for file in files), name) as bar:
        for file in files:
            path = paths[file.name]
            if not (path.is_file() and file.matches(path.read_bytes())):
                if not file.matches(content := get(file)):
                    raise Unusable(f"{file.address} does not match its checksum")
                write_whole(path, content)
            bar.update(file.size)
    return paths


@contextlib.contextmanager
def _getter(source: str) -> Iterator[Getter]:
    def from_mirror(file: Pinned) -> bytes:
        with downloaded(under(source, file.address), size=file.size) as path:
            return path.read_bytes()

    def from_archive(file: Pinned) -> bytes:
        for name in archive.names:
            if f"/{name}".endswith(f"/{file.address}"):
                return archive.read(name, file.address)
        raise Unusable(f"{file.address} is missing")

    try:
        if is_remote(source) and not _names_a_zip(source):
            yield from_mirror
        else:
            with opened(source, NAME) as archive:
                yield from_archive
    except Unusable as cause:
        raise InputError(
            f"{shown(source)}: {cause}. Nothing was changed. Get a fresh copy."
        ) from None


def _names_a_zip(url: str) -> bool:
    return url.partition("?")[0].lower().endswith(".zip")


def _incomplete(failures: Mapping[str, str], held: Contents) -> InputError:
    ready = ", ".join(name for name in SETS if name in held.digests)
    lines = [
        f"Could not prepare {', '.join(failures)}.",
        *(f"  {name}: {cause}" for name, cause in failures.items()),
        *([f"Prepared, and unharmed: {ready}."] if ready else []),
        "The same command resumes. If a file is gone or has changed, or this machine is offline, "
        f"get a copy and run: python -m benchmark data fetch {NAME} --from ZIP|DIR|URL",
    ]
    return (Incomplete if ready else InputError)("\n".join(lines))
