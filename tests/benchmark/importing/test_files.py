"""However a table was saved, the import holds the same town."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import geopandas
import h5py
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from benchmark import import_data
from benchmark.suites import find_suite, prepared
from tests.towns import (
    FLOWS,
    IDS,
    PAIRS,
    ZONES,
    assert_is_town,
    flow_matrix,
    haversine,
    imported,
    long_table,
    zone_table,
)

TABLES = {"zones": ZONES, "long": PAIRS, "wide": FLOWS.rename_axis("").reset_index()}


def text(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def zipped(content, member="table.csv", **others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in {member: content, **others}.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook(table, above=(), notes=False):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        if notes:
            pd.DataFrame(["Made by hand"]).to_excel(writer, sheet_name="Notes", index=False)
        pd.DataFrame(list(above)).to_excel(writer, sheet_name="Data", header=False, index=False)
        table.to_excel(writer, sheet_name="Data", startrow=len(above) + bool(above), index=False)
    return buffer.getvalue()


def grouped(table, marks):
    """Numbers with thousands separators. `marks` are the separator and the decimal mark."""
    spelling = str.maketrans(",.", marks)
    return table.map(lambda x: x if isinstance(x, str) else f"{x:,}".translate(spelling))


WAYS = {
    "clean": text,
    "byte-order mark": lambda t: text(t).encode("utf-8-sig"),
    "UTF-16": lambda t: text(t, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: text(t).encode("utf-16-be"),
    "Windows line ends": lambda t: text(t).replace("\n", "\r\n"),
    "old Mac line ends": lambda t: text(t).replace("\n", "\r"),
    "semicolons and decimal commas": lambda t: text(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "separator hint": lambda t: "sep=|\n" + text(t, sep="|"),
    "all quoted": lambda t: text(t, quoting=1),
    "thousands commas": lambda t: text(grouped(t, ",.")),
    "thousands points": lambda t: text(grouped(t, ".,"), sep=";"),
    "thousands spaces": lambda t: text(grouped(t, "\u202f,"), sep=";"),
    "title rows": lambda t: "Commuting, 2021\nSource: the census\n\n" + text(t),
    "title with commas": lambda t: (
        "By age, sex, mode, hour, day, town, job, pay, and year\n" + text(t)
    ),
    "notes below": lambda t: text(t) + "Source: ONS, census, 2021, table 4, a, b, c, d, e\n(c) ONS",
    "notes after a gap": lambda t: text(t) + '\nProvisional\nYear,2021\n"Two\nlines"\n',
    "a sentence below": lambda t: text(t) + "All figures are rounded" + "," * (t.shape[1] - 1),
    "units row": lambda t: text(t).replace("\n", "\n" + ",(per day)" * (t.shape[1] - 1) + "\n", 1),
    "row of dashes": lambda t: text(t).replace("\n", "\n,,-\n", 1),
    "two words below": lambda t: text(t) + "Provisional figures",
    "many comments": lambda t: "# One, of many\n" * 80 + text(t),
    "as SQL prints it": lambda t: text(t, sep="|").replace("\n", "\n---+---\n", 1) + "(7 rows)\n",
    "spaces and notes": lambda t: "Table 4\n" + text(t, sep=" ", quoting=2) + "Note: all made up",
    "padded title row": lambda t: "Table 4" + "," * (t.shape[1] - 1) + "\n" + text(t),
    "empty rows": lambda t: "\n" + text(t).replace("\n", "\n\n" + "," * (t.shape[1] - 1) + "\n"),
    "trailing separators": lambda t: text(t).replace("\n", ",,\n"),
    "capitals and spaces": lambda t: text(t.rename(columns=lambda name: f" {name.upper()} ")),
    "spaces around cells": lambda t: text(t).replace(",", " , "),
    "columns reversed": lambda t: text(t.iloc[:, [0, *range(t.shape[1] - 1, 0, -1)]]),
    "row numbers": lambda t: t.rename(columns={"": "origin"}).to_csv(),
    "gzip": lambda t: gzip.compress(text(t).encode()),
    "bzip2": lambda t: bz2.compress(text(t).encode()),
    "xz": lambda t: lzma.compress(text(t).encode()),
    "zip": lambda t: zipped(text(t), **{"README.txt": "Notes", "__MACOSX/._table.csv": "\0"}),
    "zip of a misnamed member": lambda t: zipped(text(t), "table.csv.zip"),
    "Parquet": lambda t: t.to_parquet(),
    "gzipped Parquet": lambda t: gzip.compress(t.to_parquet()),
    "xlsx": workbook,
    "xlsx with titles and notes": lambda t: workbook(t, ["Commuting", "2021"], notes=True),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("table", TABLES)
def test_every_way_of_saving_gives_the_same_town(save, table, way):
    path = save(WAYS[way](TABLES[table]))
    assert_is_town(imported(path, PAIRS) if table == "zones" else imported(ZONES, path))


def test_the_way_of_saving_does_not_change_which_stored_scores_apply(save):
    def digest(zones, flows):
        import_data("town", zones, flows)
        suite = find_suite("town")
        return suite.digest(suite.training_sets()[0])

    clean = digest(ZONES, PAIRS)
    assert digest(save(WAYS["columns reversed"](ZONES)), FLOWS) == clean
    assert digest(ZONES, FLOWS.T) != clean


@pytest.mark.parametrize(
    ("encoding", "option", "ids"),
    [
        ("cp1252", None, ["Zürich", "Genève", "Köniz", "L’Isle"]),
        ("cp1250", "cp1250", ["Łódź", "Plzeň", "Győr", "Košice"]),
        ("cp1251", "cp1251", ["Київ", "Львів", "Одеса", "Харків"]),
        ("cp932", "cp932", ["東京", "大阪", "札幌", "福岡"]),
    ],
)
def test_code_pages(save, encoding, option, ids):
    zones, flows = zone_table(ids), flow_matrix(ids)
    legacy, unicode = save(text(zones).encode(encoding)), save(flows.to_csv(), "flows")
    assert_is_town(imported(legacy, unicode, encoding=option), zones, flows)


@pytest.mark.parametrize("spell", [int, lambda zone: float(zone), lambda zone: f'="{zone}"'])
@pytest.mark.parametrize("way", ["clean", "Parquet"])
def test_ids_match_whatever_a_spreadsheet_did_to_them(save, spell, way):
    pairs = PAIRS.assign(origin=PAIRS["origin"].map(spell))
    assert_is_town(imported(ZONES, save(WAYS[way](pairs))))


@pytest.mark.parametrize(
    "ids", [["NA", "null", "nan", "None"], ["1", "01", "001", "1.0"], ["1e3", "1000", "a,b", 'c"d']]
)
@pytest.mark.parametrize("way", ["clean", "xlsx"])
def test_ids_are_text(save, ids, way):
    zones, flows = zone_table(ids), flow_matrix(ids)
    seen = imported(save(WAYS[way](zones)), save(WAYS[way](long_table(flows)), "flows"))
    assert_is_town(seen, zones, flows)


def test_a_matrix_is_matched_by_label_and_loses_its_totals(save):
    mixed = FLOWS.iloc[[3, 0, 6, 1, 5, 2, 4], ::-1].copy()
    mixed["Total"] = mixed.sum(axis=1)
    mixed.loc["Total"] = mixed.sum()
    assert_is_town(imported(ZONES, save(mixed.to_csv(index_label="from/to"))))


def test_a_long_table_with_numbered_columns_is_no_matrix():
    ids = list("1234567")
    zones, flows = zone_table(ids), flow_matrix(ids)
    by_hour = long_table(flows).assign(**dict.fromkeys(ids, 1))
    assert_is_town(imported(zones, by_hour), zones, flows)


def test_columns_are_found_by_name_not_position():
    zones = ZONES.rename(columns={"id": "TAZ", "lon": "Longitude", "lat": "Latitude"})
    pairs = PAIRS.rename(columns={"origin": "From", "destination": "To", "flow": "Trips"})
    assert_is_town(imported(zones.iloc[:, ::-1], pairs.iloc[:, ::-1]))


def test_named_columns_go_before_usual_names():
    pairs = PAIRS.rename(columns={"origin": "destination", "destination": "origin", "flow": "Kfz"})
    columns = {"origin": "destination", "destination": "origin", "flow": "kfz"}
    assert_is_town(imported(ZONES, pairs.assign(flow=1), columns=columns))


def test_three_decimals_in_degrees_are_not_thousands(save):
    zones = ZONES.round({"lon": 3, "lat": 3}).assign(rent=np.arange(7))
    assert_is_town(imported(save(text(zones, sep="\t", float_format="%.3f")), PAIRS), zones)


@pytest.mark.parametrize(("mark", "expected"), [("point", 1.25), ("comma", 1250)])
def test_the_decimal_option_settles_a_doubt(save, mark, expected):
    flows = save("from;to;flow\n" + "".join(f"{zone};01001;1.250\n" for zone in IDS))
    assert list(imported(ZONES, flows, decimal=mark).flows[:, 0]) == [expected] * 7


@pytest.mark.parametrize("form", ["POINT ({} {})", "[{},{}]", "point z ({} {} 400)"])
def test_a_point_in_one_column(save, form):
    points = [form.format(*point) for point in zip(ZONES["lon"], ZONES["lat"], strict=True)]
    zones = ZONES.drop(columns=["lon", "lat"]).assign(centroid=points)
    assert_is_town(imported(save(text(zones)), PAIRS))


def test_coordinate_columns_go_before_a_location_in_the_other_order():
    assert_is_town(imported(ZONES.assign(location="(47.3, 8.5)"), PAIRS))


def layer(crs="EPSG:4326"):
    points = geopandas.points_from_xy(ZONES["lon"], ZONES["lat"], crs="EPSG:4326")
    return geopandas.GeoDataFrame(ZONES.drop(columns=["lon", "lat"]), geometry=points).to_crs(crs)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632", "EPSG:3857"])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "shp.zip", "parquet"])
def test_layers_in_any_coordinate_system(tmp_path, suffix, crs):
    path = tmp_path / f"zones.{suffix}"
    (layer(crs).to_parquet if suffix == "parquet" else layer(crs).to_file)(path)
    assert_is_town(imported(path, PAIRS))


def test_one_file_may_hold_both_tables_under_their_names(tmp_path):
    book, package = tmp_path / "town.xlsx", tmp_path / "town.gpkg"
    with pd.ExcelWriter(book) as writer:
        FLOWS.to_excel(writer, sheet_name="Flows")
        ZONES.to_excel(writer, sheet_name="Zones", index=False)
    layer().to_file(package, layer="districts")
    pyogrio.write_dataframe(PAIRS, package, layer="Flows")
    for path in book, package:
        assert_is_town(imported(path, path))


def test_geojson_ids_go_before_names_unless_they_count_rows(save):
    content = json.loads(layer().rename(columns={"id": "name"}).to_json())
    assert_is_town(imported(save(json.dumps(content)), PAIRS))
    for feature in content["features"]:
        feature["id"] = feature["properties"]["name"]
        feature["properties"]["name"] = "Springfield"
    assert_is_town(imported(save(json.dumps(content)), PAIRS))


def test_projected_columns(capsys):
    projected = layer("EPSG:32632")
    x, y = projected.geometry.x.to_numpy(), projected.geometry.y.to_numpy()
    zones = ZONES.drop(columns=["lon", "lat"])
    assert_is_town(imported(zones.assign(x=x, y=y), PAIRS, crs="EPSG:32632"))

    straight = np.hypot(x - x[:, None], y - y[:, None]) / 1000
    for table in zones.assign(Easting=x, Northing=y), zones.assign(wkt=projected.geometry.to_wkt()):
        np.testing.assert_allclose(imported(table, PAIRS).env.distance, straight, atol=1e-6)
        assert "read as metres" in capsys.readouterr().err
    in_km = imported(zones.assign(x=x / 1000, y=y / 1000), PAIRS, crs="km")
    np.testing.assert_allclose(in_km.env.distance, straight)


@pytest.mark.parametrize("as_wkt", [False, True])
def test_polygons_give_centroids_and_shared_borders(tmp_path, as_wkt):
    west = np.array([0, 1, 2, 3, 4, 5, 9]) / 8
    boxes = geopandas.GeoSeries(shapely.box(west, 50, west + 1 / 8, 51), crs="EPSG:4326")
    path = tmp_path / "zones.geojson"
    geopandas.GeoDataFrame({"id": IDS}, geometry=boxes).to_file(path)
    env = imported(pd.DataFrame({"id": IDS, "WKT": boxes.to_wkt()}) if as_wkt else path, PAIRS).env
    np.testing.assert_allclose(env.coordinates, np.column_stack([west + 1 / 16, [50.5] * 7]))
    assert np.argwhere(np.triu(env.adjacency)).tolist() == [[at, at + 1] for at in range(5)]


def test_points_get_delaunay_neighbours():
    # In a flat rhombus the short diagonal is an edge, and the long one is not.
    zones = pd.DataFrame({"id": list("wens"), "lon": [7, 9, 8, 8], "lat": [47, 47, 47.2, 46.8]})
    apart = ~imported(zones, flow_matrix("wens")).env.adjacency
    assert np.argwhere(np.triu(apart, 1)).tolist() == [[0, 1]]


def test_zone_tables_are_joined_by_id(save):
    census = ZONES[["id", "population", "rent"]].rename(columns={"id": "GEOID"}).iloc[::-1]
    census["GEOID"] = census["GEOID"].astype(int)
    assert_is_town(imported([ZONES[["id", "lon", "lat"]], save(text(census))], PAIRS))


def open_matrix(ids, **matrices):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file["lookup/taz"] = ids
        for name, values in matrices.items():
            file[f"data/{name}"] = np.asarray(values)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
@pytest.mark.parametrize("spell", [int, str.encode])
def test_open_matrix(save, pack, spell):
    content = open_matrix([*map(spell, IDS[::-1])], car=FLOWS.iloc[::-1, ::-1], bus=FLOWS)
    assert_is_town(imported(ZONES, save(pack(content)), columns={"flow": "car"}))


KILOMETRES = pd.DataFrame(haversine(ZONES["lon"], ZONES["lat"]), IDS, IDS)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (KILOMETRES.to_csv(), None),
        ((KILOMETRES / 1.609344).to_csv(sep=";", decimal=","), "mi"),
        (text(long_table(KILOMETRES * 1000, "distance_m")), None),
        (text(long_table(KILOMETRES, "km").query("origin < destination")), None),
        (open_matrix([*map(int, IDS)], distance=KILOMETRES, time=KILOMETRES * 2), None),
    ],
    ids=["wide", "miles", "metres by name", "one direction", "OpenMatrix"],
)
def test_distances_stand_in_for_coordinates(save, content, unit):
    neighbours = imported(ZONES, PAIRS).env.adjacency.copy()
    seen = imported(ZONES.drop(columns=["lon", "lat"]), PAIRS, save(content), distance_unit=unit)
    assert_is_town(seen)
    assert seen.env.coordinates is None
    np.testing.assert_array_equal(seen.env.adjacency, neighbours)


def test_distances_alone_give_the_zones():
    seen = imported(None, PAIRS, KILOMETRES)
    assert seen.env.zone_ids == tuple(IDS)
    np.testing.assert_array_equal(seen.flows, FLOWS)
    assert prepared.describe("town") == "1 region, 7 zones"
