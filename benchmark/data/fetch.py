"""The US counties of Rong et al. (2025): from their archive to prepared data."""

import contextlib
import csv
import hashlib
import io
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapefile

from benchmark.contract import Array, Environment, Observation
from benchmark.data import prepared
from benchmark.data.archives import Unusable, opened
from benchmark.data.census import FEATURE_NAMES, division_of
from benchmark.data.shapes import centroid, of_tract
from benchmark.data.sphere import great_circle
from benchmark.errors import InputError, say
from benchmark.progress import progress

NAME = "counties"
COMMIT = "aae834d1434f1d94ab043a8e8922276103f3b931"
URL = f"https://github.com/tsinghua-fib-lab/CommutingODGen-Dataset/archive/{COMMIT}.zip"
_ARRAYS = ("od", "dis", "adj", "demos", "pois")
_MEMBER = re.compile(r"(?:^|/)(\d{5}/(?:[a-z]+\.npy|\d{5}\.(?:dbf|shp)))$")
_MISMEASURED = ("02", "15")
"""The states, Alaska and Hawaii, whose published distances are 3 to 20 times too long."""
_RADIUS_KM = 6371.0088
_REPAIRED = "distances_repaired"

Reader = Callable[[str], bytes]


def members(fips: str) -> list[str]:
    """The ends of the paths of a county's files, in the order of their checksum."""
    return [*(f"{fips}/{name}.npy" for name in _ARRAYS), f"{fips}/{fips}.dbf", f"{fips}/{fips}.shp"]


def checksum(contents: list[bytes]) -> str:
    """A county's checksum. GitHub promises stable members, but not stable archives."""
    return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()[:32]


def known_checksums() -> dict[str, str]:
    with Path(__file__).with_name("county-checksums.csv").open(newline="") as file:
        return {row["fips"]: row["checksum"] for row in csv.DictReader(file)}


def fetch(
    source: str | Path | None = None,
    checksums: Mapping[str, str] | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Verify and prepare the counties from a zip, a folder or a URL; by default the pinned one.

    Counties with wrong distances, or without their shapes, are prepared again.
    """
    prepared.check_replaceable(NAME, overwrite)
    if prepared.is_whole(NAME) and _has_shapes() and is_repaired() and source is None:
        say("The counties are already prepared.")
        return
    source = str(source or URL)
    regions, shapes = [], {}
    with _opened(source) as read:
        for fips, expected in progress((checksums or known_checksums()).items(), desc="Verifying"):
            contents = [read(member) for member in members(fips)]
            if checksum(contents) != expected:
                raise _refused(source, f"county {fips} does not match its checksum")
            try:
                seen, shapes[fips] = _county(fips, contents)
            except ValueError as error:
                raise _refused(source, f"county {fips} cannot be read ({error})") from None
            regions.append(seen)
    repaired = [seen.env.name for seen in regions if seen.env.name.startswith(_MISMEASURED)]
    prepared.save(NAME, regions, {_REPAIRED: repaired} if repaired else None, shapes)


def is_repaired() -> bool:
    """Whether the prepared counties are free of the published distances of Alaska and Hawaii."""
    content = prepared.manifest(NAME)
    return _REPAIRED in content["notes"] or not any(
        region["name"].startswith(_MISMEASURED) for region in content["regions"]
    )


def _has_shapes() -> bool:
    prepared.refuse_newer_shapes(NAME)
    with contextlib.suppress(InputError):
        return prepared.shapes_digest(NAME) is not None
    return False


def _refused(source: str, cause: str) -> InputError:
    return InputError(f"{source}: {cause}. Nothing was prepared. Get a fresh copy from {URL}")


@contextlib.contextmanager
def _opened(source: str) -> Iterator[Reader]:
    try:
        with opened(source) as archive:
            index = {found[1]: name for name in archive.names if (found := _MEMBER.search(name))}

            def read(member: str) -> bytes:
                if member not in index:
                    raise Unusable(f"{member} is missing")
                return archive.read(index[member], member)

            yield read
    except Unusable as cause:
        raise _refused(source, str(cause)) from None


def _county(fips: str, contents: list[bytes]) -> tuple[Observation, Array]:
    *arrays, table, outlines = contents
    flows, metres, adjacency, people, places = (
        np.load(io.BytesIO(content), allow_pickle=False) for content in arrays
    )
    zone_ids, coordinates, shapes, polygons = _tracts(table, outlines)
    distance = metres.astype(float) / 1000
    if fips.startswith(_MISMEASURED):
        centroids = np.array([centroid(np.array(one.points), one.parts) for one in polygons])
        # To a decimetre, so that the last bits of a sine differ on no two machines.
        distance = great_circle(centroids, _RADIUS_KM).round(4)
    env = Environment(
        name=fips,
        group=division_of(fips),
        zone_ids=zone_ids,
        features=np.hstack([people, places]),
        feature_names=FEATURE_NAMES,
        population=people[:, 0],
        opportunity=people[:, 0],
        distance=distance,
        adjacency=adjacency,
        candidates=np.ones(flows.shape, dtype=bool),
        coordinates=coordinates,
    )
    return Observation(env, flows), shapes


def _tracts(table: bytes, outlines: bytes) -> tuple[tuple[str, ...], Array, Array, list[Any]]:
    """Each tract's GEOID, the centre of its bounding box, its shape and its polygon, in the arrays'
    order: by GEOID."""
    with shapefile.Reader(dbf=io.BytesIO(table), shp=io.BytesIO(outlines)) as reader:
        records, polygons = [r.as_dict() for r in reader.iterRecords()], list(reader.iterShapes())
    ids = [str(record["GEOID"]) for record in records]
    boxes = np.array([list(polygon.bbox) for polygon in polygons])
    shapes = [
        of_tract(record["ALAND"], record["AWATER"], np.array(polygon.points), list(polygon.parts))
        for record, polygon in zip(records, polygons, strict=True)
    ]
    # The Aleutians cross the 180th meridian.
    boxes[:, ::2] = np.where(boxes[:, ::2] > 0, boxes[:, ::2] - 360, boxes[:, ::2])
    order = np.argsort(ids)
    centres = ((boxes[:, :2] + boxes[:, 2:]) / 2)[order]
    return tuple(sorted(ids)), centres, np.array(shapes)[order], [polygons[at] for at in order]
