"""A reader for each source of the `world` suite, and the regions that are made of its tables.

To add a set:

- Pin its files in `world-files.csv`. The files of one source need distinct names.
- Add it to `SETS` in `world_data.py`. Sets with the same zones must share a source, or a model
  would be tested on places that it has trained on.
- For a new source, write a reader here. It gets the checked files by name.
- Run `data fetch world`, and add its publisher, licence and quirks to `docs/data.md`.

A new set changes both tasks, so the suite's stored runs must be made again. If you change what a
reader returns, raise `RULES` in `world_data.py`.
"""

import io
import tarfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmark.contract import Array, Environment, Observation
from benchmark.errors import need_extra
from benchmark.spatial import delaunay_adjacency
from benchmark.suites.geometry import flattened, great_circle

FEWEST_ZONES = 20


class Tables(NamedTuple):
    """What a reader returns."""

    zones: pd.DataFrame
    """By zone id: `region`, `lon`, `lat` and `population`. A zone without a region is left out."""
    flows: pd.Series
    """By origin and destination. Ids that are not among the zones are left out."""


def regions_of(name: str, tables: Tables) -> list[Observation]:
    """The regions that have flows within them and enough zones. Empty zones do not count."""
    flows = tables.flows[tables.flows > 0]
    if not (flows.index.is_unique and tables.zones.index.is_unique):
        raise ValueError("a zone or a pair is listed twice")
    every = tables.zones.sort_index()
    ends = [every.index.get_indexer(flows.index.get_level_values(end)) for end in (0, 1)]
    regions = []
    for region, zones in every.groupby("region"):
        # An unknown id stands at -1, and so finds the -1 that is appended here.
        rows, columns = np.append(zones.index.get_indexer(every.index), -1)[ends]
        within = (rows >= 0) & (columns >= 0)
        matrix = np.zeros((len(zones), len(zones)))
        matrix[rows[within], columns[within]] = flows.to_numpy(float)[within]
        used = (zones["population"] > 0).to_numpy() | matrix.any(axis=0) | matrix.any(axis=1)
        if used.sum() >= FEWEST_ZONES and matrix.any():
            zones = zones[used]
            people, points = zones["population"].to_numpy(float), zones[["lon", "lat"]]
            env = environment(name, region, zones.index, people, points.to_numpy(float))
            regions.append(Observation(env, matrix[np.ix_(used, used)]))
    if not regions:
        raise ValueError(f"no region has flows and {FEWEST_ZONES} zones")
    return regions


def tracts_of(name: str, counties: Sequence[Observation]) -> list[Observation]:
    """The counties with enough tracts, reduced to the inputs of the other sets."""
    return [
        Observation(environment(name, e.name, e.zone_ids, e.population, e.coordinates), c.flows)
        for c in counties
        if (e := c.env).size >= FEWEST_ZONES and e.coordinates is not None
    ]


def environment(
    name: str, region: str, zones: Sequence[object], population: Array, points: Array
) -> Environment:
    if not (np.isfinite(population).all() and np.isfinite(points).all()):
        raise ValueError(f"a zone of {region} lacks its population or its coordinates")
    # To a decimetre, so that the last bits of a projection or a sine differ on no two machines.
    points = points.round(6)
    return Environment(
        name=f"{name}/{region}",
        group=name,
        zone_ids=tuple(map(str, zones)),
        features=population[:, None],
        feature_names=("population",),
        population=population,
        opportunity=population,
        distance=great_circle(points).round(4),
        adjacency=delaunay_adjacency(flattened(points)),
        candidates=np.ones((len(points), len(points)), dtype=bool),
        coordinates=points,
    )


Files = Mapping[str, Path]
PURPOSE = "Reading the world's sets"

# The statistical areas of a territorial authority have consecutive codes, which end in 00.
_NZ_AUTHORITIES = """
    1001 1047 Far North; 1048 1090 Whangarei; 1102 1664 Auckland; 1665 1685 Thames-Coromandel;
    1697 1734 Waikato District; 1752 1813 Hamilton; 1814 1850 Waipa; 1877 1900 Taupo;
    1901 1925 Western Bay of Plenty; 1926 1976 Tauranga; 1977 2018 Rotorua; 2047 2073 Gisborne;
    2080 2122 Hastings; 2123 2154 Napier; 2162 2197 New Plymouth; 2233 2260 Whanganui;
    2288 2327 Palmerston North; 2340 2361 Horowhenua; 2362 2386 Kapiti Coast; 2387 2411 Porirua;
    2431 2474 Lower Hutt; 2475 2552 Wellington; 3002 3035 Tasman; 3036 3062 Nelson;
    3063 3087 Marlborough; 3130 3163 Waimakariri; 3164 3335 Christchurch; 3336 3365 Selwyn;
    3366 3385 Ashburton; 3386 3414 Timaru; 3459 3489 Queenstown-Lakes; 3490 3557 Dunedin;
    3570 3595 Southland; 3605 3633 Invercargill
"""
_NL_SPELLINGS = (
    ("Agglomeratie Leiden en Bollestreek", "Agglomeratie Leiden en Bollenstreek"),
    ("Amsterdam", "Groot-Amsterdam"),
    ("Arnhem-Nijmegen", "Arnhem/Nijmegen"),
    ("Delfzijl e.o.", "Delfzijl en omgeving"),
    ("Gooi en Vechtstreek", "Het Gooi en Vechtstreek"),
    ("Rijnmond", "Groot-Rijnmond"),
    ("Zeeuws-Vlaanderen", "Zeeuwsch-Vlaanderen"),
)
"""On the map, and in the tables."""


def england_and_wales(files: Files) -> Tables:
    """Every fifth local authority, in order of code, of those with enough zones but Leeds."""
    authority = _column(files["msoa21_metadata.csv"], "areacd", "parentcd")
    authority = authority[authority.str.match("[EW]") & (authority != "E08000035")]
    sizes = authority.groupby(authority).size()
    chosen = sizes.index[sizes >= FEWEST_ZONES][::5]
    zones = authority[authority.isin(chosen)].to_frame("region")
    zones["lon"] = _column(files["msoa_latlong.csv"], "MSOACD", "longitude")
    zones["lat"] = _column(files["msoa_latlong.csv"], "MSOACD", "latitude")
    residents = "Ethnic group: Total: All usual residents"
    zones["population"] = _column(files["census2021-ts021-msoa.csv"], "geography code", residents)
    chunks = [path for name, path in files.items() if name.startswith("od")]
    pairs = pd.concat([pd.read_csv(path, dtype=str) for path in chunks])
    # A pair stands in its origin's chunk and again in its destination's.
    return Tables(zones, pairs.drop_duplicates().set_index(["from", "to"])["value"].astype(float))


def new_zealand(files: Files) -> Tables:
    """By territorial authority, without those who work at home."""
    areas = pd.read_csv(files["statistical-area-2-2018-centroid-inside.csv"])
    zones = areas.set_index("SA22018_V1_00").rename(columns={"LONGITUDE": "lon", "LATITUDE": "lat"})
    zones["population"] = _column(files["otago730397.csv"], "SA22018_code", "URPopnSA2_2018")
    for entry in _NZ_AUTHORITIES.split(";"):
        first, last, authority = entry.strip().split(maxsplit=2)
        inside = (zones.index >= 100 * int(first)) & (zones.index <= 100 * int(last))
        zones.loc[inside, "region"] = authority
    pairs = pd.read_csv(files["travel.csv"], index_col=["home_SA2", "work_SA2"])
    travellers = pairs["Total"].sub(pairs["Work_at_home"], fill_value=0)
    return Tables(zones.fillna({"population": 0}), travellers)


def sao_paulo(files: Files) -> Tables:
    """The spreadsheets name the zones but do not number them; they follow the map's numbers."""
    zones = _map(files["Zonas_2017.TAB"]).set_index("NumeroZona").sort_index()

    def sheet(name: str) -> pd.DataFrame:
        return pd.read_excel(
            files[name], header=None, skiprows=7, nrows=len(zones), engine="calamine"
        )

    zones["region"] = "Sao Paulo"
    zones["population"] = sheet("Tab01_OD2017.xlsx")[3].to_numpy(float)
    trips = sheet("Tab30_OD2017.xlsx").loc[:, 1 : len(zones)]
    return Tables(zones, _pairs(trips.to_numpy(float), zones.index))


def netherlands(files: Files) -> Tables:
    """The year 2019. The whole country is one region."""

    def table(name: str) -> pd.DataFrame:
        # Each line was saved as the one cell of a comma-separated row.
        lines = pd.read_csv(files[name], header=None)[0].str.replace(" (CR)", "")
        rows = pd.read_csv(io.StringIO("\n".join(lines)), sep=";")
        return rows[rows["Perioden"] == 2019]

    zones = _map(files["COROP.shp"], 28992).set_index("OMSCHRIJVI").rename(dict(_NL_SPELLINGS))
    people = table("Bevolking_2011_2020.csv").set_index(["Burgerlijke staat", "Regio's"])
    zones["region"] = "Netherlands"
    zones["population"] = people["Bevolking op 1 januari (aantal)"]["Totaal burgerlijke staat"]
    moves = table("verhuizingen_corop_2011_2020.csv")
    moves = moves.set_index(["Regio van vertrek", "Regio van vestiging"])
    return Tables(zones, moves["Tussen gemeenten verhuisde personen (aantal)"])


def belgium(files: Files) -> Tables:
    """By province. Brussels has none, and counts as part of Flemish Brabant, which surrounds it."""
    zones = _map(files["belgium.json"], 31370, "municipalities").astype({"nis": int})
    zones = zones.rename(columns={"prov_nis": "region"}).fillna({"region": "20001"})
    zones = zones.set_index("nis")
    people = files["demography_municipalities_2011_sorted.csv"]
    zones["population"] = _column(people, "NIS", "inhabitants")
    workers = pd.read_csv(files["mobility_municipalities_2011_sorted.csv"], index_col=0)
    return Tables(zones, _pairs(workers.to_numpy(float), workers.index))


def us_counties(files: Files) -> Tables:
    """By state."""
    with tarfile.open(files["us_counties_2015.geo.tgz"]) as archive:
        member = archive.extractfile("data.npz")
        assert member
        arrays = np.load(io.BytesIO(member.read()), allow_pickle=False)
    zones = pd.DataFrame(arrays["centroid"], index=arrays["geoid"])
    zones = zones.rename(columns={"longitude": "lon", "latitude": "lat"})
    zones["region"] = [label.rpartition(", ")[2] for label in arrays["label"]]
    zones["population"] = arrays["population"]
    return Tables(zones, _pairs(arrays["commuters"], zones.index))


READERS: dict[str, Callable[[Files], Tables]] = {
    "ew": england_and_wales,
    "nz": new_zealand,
    "sao-paulo": sao_paulo,
    "nl": netherlands,
    "be": belgium,
    "us-county": us_counties,
}


def _column(path: Path, key: str, column: str) -> pd.Series:
    return pd.read_csv(path, usecols=[key, column], index_col=key)[column]


def _pairs(matrix: Array, zones: pd.Index) -> pd.Series:
    """The non-zero cells of a matrix whose rows are origins."""
    ends = matrix.nonzero()
    return pd.Series(matrix[ends], pd.MultiIndex(levels=[zones, zones], codes=ends))


def _map(path: Path, plane: int | None = None, layer: str | None = None) -> pd.DataFrame:
    """A map's attributes, with the `lon` and `lat` of each shape's centroid on a plane: that of
    this EPSG code, or the map's own. A map that states no system is in degrees."""
    shapes = need_extra("geopandas", "formats", PURPOSE).read_file(path, layer=layer)
    shapes = shapes if shapes.crs else shapes.set_crs(4326)
    centroids = shapes.to_crs(plane or shapes.crs).centroid.to_crs(4326)
    return pd.DataFrame(shapes.drop(columns="geometry")).assign(lon=centroids.x, lat=centroids.y)
