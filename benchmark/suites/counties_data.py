"""The US counties of Rong et al. (2025): their divisions, their columns, and fetching them."""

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
from benchmark.errors import InputError, say
from benchmark.progress import progress
from benchmark.suites import prepared
from benchmark.suites.download import Unusable, opened, shown
from benchmark.suites.geometry import centroid, great_circle, of_tract

_STATES = {
    "new-england": "09 23 25 33 44 50",
    "middle-atlantic": "34 36 42",
    "east-north-central": "17 18 26 39 55",
    "west-north-central": "19 20 27 29 31 38 46",
    "south-atlantic": "10 11 12 13 24 37 45 51 54",
    "east-south-central": "01 21 28 47",
    "west-south-central": "05 22 40 48",
    "mountain": "04 08 16 30 32 35 49 56",
    "pacific": "02 06 15 41 53",
}
DIVISIONS = tuple(_STATES)

_AGES = ("under_5_years", *(f"{a}_to_{a + 4}_years" for a in range(5, 85, 5)), "85_years_and_over")
_WORK_HOME_AND_SCHOOL = """
    median_earnings_dollars class_of_worker_private_wage_and_salary_workers
    class_of_worker_government_workers class_of_worker_self_employed_workers
    class_of_worker_unpaid_family_workers travel_time_to_work_mean_travel_time_minutes
    vehicles_available_no_vehicle_available vehicles_available_1_vehicle_available
    vehicles_available_2_vehicles_available vehicles_available_3_or_more_vehicles_available
    total_households average_household_size total_families average_family_size
    nursery_school_preschool kindergarten_to_12th_grade kindergarten
    elementary_grade_1_to_grade_4 elementary_grade_5_to_grade_8 high_school_grade_9_to_grade_12
    college_undergraduate graduate_professional_school 9th_to_12th_grade_no_diploma
    associates_degree bachelors_degree bachelors_degree_or_higher
    graduate_or_professional_degree high_school_graduate_includes_equivalency
    high_school_graduate_or_higher less_than_9th_grade less_than_high_school_graduate
    population_25_to_34_years_bachelors_degree_or_higher
    population_25_to_34_years_high_school_graduate_or_higher some_college_or_associates_degree
    some_college_no_degree poverty_male poverty_female
"""
_PLACES = """
    finance public transport entertainment health service education government religion
    accommodation food cafe fast_food ice_cream pub restaurant shop_beauty shop_clothes boutique
    shop_transport retail commodity marketplace home_improvement sport public_transport
    kindergarten office recycling travel_agency tourism shop_livelihood residential dormitory
"""
FEATURE_NAMES = (
    *(f"{sex}_population" for sex in ("total", "male", "female")),
    *(f"{age}_{sex}" for age in (*_AGES, "median_age") for sex in ("total", "male", "female")),
    *_WORK_HOME_AND_SCHOOL.split(),
    *(f"poi_{kind}" for kind in _PLACES.split()),
)
POINTS_OF_INTEREST = slice(-len(_PLACES.split()), None)


def division_of(fips: str) -> str:
    """The Census division of a county, from the state part of its FIPS code."""
    return next(division for division, states in _STATES.items() if fips[:2] in states.split())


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
    return InputError(
        f"{shown(source)}: {cause}. Nothing was prepared. Get a fresh copy from {URL}"
    )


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
