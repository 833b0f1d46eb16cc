"""Files as R, Visum, TNTP, GMNS and spreadsheets write them."""

import contextlib
import io
import pickle
import re
import sqlite3
import tarfile
import zipfile
from decimal import Decimal

import geopandas
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from benchmark import InputError
from tests.conftest import ROOT
from tests.towns import (
    FLOWS,
    PAIRS,
    ZONES,
    assert_is_town,
    flow_matrix,
    imported,
    long_table,
    zone_table,
)

FROM_R = ROOT / "tests" / "fixtures" / "from-r"


def r_files(kind):
    return sorted(path.name for path in FROM_R.glob(f"{kind}-*"))


def assert_is_r_town(seen):
    """As `write.R` defines it."""
    assert seen.env.zone_ids == ("New Town", "01003", "100000", 'St. "Mary"')
    assert seen.env.feature_names == ("population",)
    assert list(seen.env.population) == [100_000, 2500, 35, 780]
    places = [[8.1, 47.1], [8.2, 47.4], [8.6, 47.2], [8.4, 47.5]]
    np.testing.assert_allclose(seen.env.coordinates, places)
    assert list(seen.flows.ravel()) == [100_000, 2, 3, 4, 5, 6, 7.5, *range(8, 17)]


@pytest.mark.parametrize("name", r_files("zones"))
def test_zones_from_r(name):
    assert_is_r_town(imported(FROM_R / name, FROM_R / "flows-matrix.csv"))


@pytest.mark.parametrize("name", r_files("flows") + r_files("order"))
def test_flows_from_r(said, name):
    assert_is_r_town(imported(FROM_R / "zones-frame.csv", FROM_R / name))
    assert ("in the order of" in said()) == name.startswith("order")


def test_row_numbers_serve_as_ids_and_the_summary_says_so(save, said):
    ids = list("1234567")
    zones, flows = zone_table(ids), flow_matrix(ids)
    path = save(zones.set_index("id").to_csv(index_label=""))
    assert_is_town(imported(path, flows), zones, flows)
    assert "the numbers of its rows serve as ids" in said()


def test_a_second_table_is_joined_by_the_column_that_holds_the_ids(said):
    census = ZONES[["id", "population", "rent"]].rename(columns={"id": "Gemeinde"})[::-1]
    census = census.assign(name=list("abcdefg")).reset_index(drop=True)
    assert_is_town(imported([ZONES[["id", "lon", "lat"]], census], PAIRS))
    assert "'Gemeinde' holds the zones' ids" in said()


THREE = zone_table(["100", "200", "300"])
VALUES = [[1.5, 2.5, 0], [4, 5, 6], [7, 8, 9.25]]
NAMES = '* Network object names\n$NAMES\n100 "A"\n200 "Köln"\n300 "C"\n'
PERIOD = "* From  To\n0.00 24.00\n* Factor\n1.00\n*  \n* 31.05.11\n"
SQUARE = "3\n  100  200\n  300\n*\n* Object 100\n 1.500 2.500\n 0\n 4 5 6\n 7.000 8.000 9.250\n"
BY_PAIR = "".join(
    f" {100 * i + 100}\t{100 * j + 100}  {value:.3f}\n"
    for (i, j), value in np.ndenumerate(VALUES)
    if value
)
TRIPS = "Origin \t100\n100 : 1.5; 200 :2.5;\n\nOrigin 200\n100 : 4; 200 : 5;\n300 : 6.0e0\n"
TRIPS += "~ The last one\nOrigin 300\n  100 : 7.;  200 : 8;  300 : 9.25; \n"
MATRICES = {
    "$V": "$V;D3\n" + PERIOD + SQUARE + NAMES,
    "$V of a mode": "$VMR\n* Transport mode number\n3\n" + PERIOD + SQUARE,
    "$V without a period": "* A comment\n$VN;Y5\n" + SQUARE,
    "$O": "$O;D3\n" + PERIOD + BY_PAIR + NAMES,
    "$O without times": "$OM;D3\n2\n- -\n1\n" + BY_PAIR.replace(".", ","),
    "$O without a header": "$O;D3\n" + BY_PAIR,
    "$E": "$E;D3\n" + PERIOD + "-100 100 1.5 200 2.5\n-200 100 4 200 5\n 300 6\n"
    "-300 100 7 200 8 300 9.250\n" + NAMES,
    "TNTP": "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 43.25\n<END OF METADATA>\n\n" + TRIPS,
    "TNTP without metadata": TRIPS,
}


@pytest.mark.parametrize("form", MATRICES)
def test_text_matrices(save, said, form):
    content = MATRICES[form].replace("\n", "\r\n").encode("cp1252")
    assert imported(THREE, save(content)).flows.tolist() == VALUES
    assert not said()


@pytest.mark.parametrize("form", ["$V", "$O", "$E"])
def test_a_visum_factor_scales_the_values(save, form):
    path = save(MATRICES[form].replace("\n1.00\n", "\n2.00\n"))
    np.testing.assert_array_equal(imported(THREE, path).flows, np.multiply(VALUES, 2))


def test_a_tntp_table_is_checked_against_its_metadata(save):
    nodes = "Node\tX\tY\t;\n" + "".join(f"{n}00\t{n}0000\t5{n * n}000\t;\n" for n in range(1, 5))
    with pytest.raises(InputError, match=r"states a total of 43\.25, but its entries add up to 34"):
        imported(THREE, save(MATRICES["TNTP"].replace("300 : 9.25;", "")))
    files = save(nodes, "nodes"), save(MATRICES["TNTP"])
    with pytest.raises(InputError, match=r"1 zone: '400'.*--drop-idle"):
        imported(*files)
    assert imported(*files, drop_idle=True).flows.tolist() == VALUES


def test_gmns_nodes_and_demand(said):
    nodes = ZONES.rename(columns={"id": "zone_id", "lon": "x_coord", "lat": "y_coord"})
    nodes = pd.concat([nodes, nodes.assign(zone_id="")]).assign(node_id=range(14))
    names = {"origin": "o_zone_id", "destination": "d_zone_id", "flow": "volume"}
    assert_is_town(imported(nodes.reset_index(drop=True), PAIRS.rename(columns=names)))
    notes = said()
    assert "left out 7 nodes" in notes
    assert "read as degrees" in notes


@pytest.mark.parametrize(
    "spell",
    [
        *("{:,}", "{:,.2f}", "{:.3f}", "{:.6E}", "{:.6e}", "'{}", "0500000US{:08}"),
        *(lambda n, gap=gap: f"{n:,}".replace(",", gap) for gap in ". \xa0'"),
    ],
)
@pytest.mark.parametrize("form", ["long", "wide"])
def test_ids_that_were_formatted_as_numbers(save, spell, form):
    ids = ["01001000", "01001001", "01001010", "01234567", "02000000"]
    zones, flows = zone_table(ids), flow_matrix(ids)
    spelled = {zone: getattr(spell, "format", spell)(int(zone)) for zone in ids}
    table = flows.rename(index=spelled, columns=spelled)
    if form == "long":
        table = table.stack().rename_axis(["origin", "destination"]).rename("flow")
    assert_is_town(imported(zones, save(table.to_csv())), zones, flows)


def test_tract_numbers_lose_a_trailing_zero_and_r_writes_powers_of_ten(save):
    zones = zone_table(["101.10", "101.01", "100000", "100001"])
    flows = save("o,d,flow\n101.1,1e+05,5\n101.01,101.1,6\n1e+05,100001,7\n")
    assert np.argwhere(imported(zones, flows).flows).tolist() == [[0, 2], [1, 0], [2, 3]]


def sheets(path, **tables):
    with pd.ExcelWriter(path) as writer:
        for name, table in tables.items():
            table.to_excel(writer, sheet_name=name, index=table is FLOWS)
    return openpyxl.load_workbook(path)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets_are_passed_over(tmp_path, said, state):
    book = sheets(path := tmp_path / "book.xlsx", now=PAIRS, flows=PAIRS.assign(flow=1))
    book["flows"].sheet_state = state
    book.save(path)
    assert_is_town(imported(ZONES, path))
    assert "not the hidden 'flows'" in said()


@pytest.mark.parametrize("table", [PAIRS, FLOWS], ids=["long", "wide"])
def test_cells_around_a_sheets_table_are_left_out_by_name(tmp_path, said, table):
    book = sheets(path := tmp_path / "book.xlsx", data=table)
    book["data"]["XFD1048576"], book["data"]["M3"], book["data"]["A70"] = 1, "checked", "Source: us"
    book["data"]["P1"] = "Draft"
    book.save(path)
    assert_is_town(imported(ZONES, path))
    notes = said()
    assert "beside the table: P1, M3, XFD1048576" in notes
    assert "row 70 ('Source: us')" in notes


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def archive(*members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w") as file:
            for member in members:
                file.writestr(member, "")

    return written(write)


def tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as file:
        file.addfile(tarfile.TarInfo("flows.csv"))


FOREIGN = {
    "R data": lambda: (FROM_R / "zones.rds").read_bytes(),
    "Stata": lambda: written(PAIRS.to_stata),
    "Feather": lambda: written(PAIRS.to_feather),
    "NumPy array": lambda: written(lambda file: np.save(file, FLOWS)),
    "NumPy archive": lambda: written(lambda file: np.savez(file, FLOWS)),
    "MATLAB": lambda: written(lambda file: scipy.io.savemat(file, {"od": FLOWS.to_numpy()})),
    "Matrix Market": lambda: written(lambda f: scipy.io.mmwrite(f, scipy.sparse.coo_array(FLOWS))),
    "pickle": lambda: pickle.dumps(PAIRS),
    "tar archive": lambda: written(tar),
    "xlsb": lambda: archive("[Content_Types].xml", "xl/workbook.bin"),
    "HTML": PAIRS.to_html,
    "XML": lambda: PAIRS.to_xml(parser="etree"),
    "JSON, but not GeoJSON": lambda: PAIRS.to_json(orient="records"),
    "JSON Lines": lambda: PAIRS.to_json(orient="records", lines=True),
    "TopoJSON": lambda: '{"type": "Topology", "objects": {}}',
    "KML": lambda: '<?xml version="1.0"?>\n<kml></kml>',
    "SUMO": lambda: '<data>\n<interval>\n<tazRelation from="1" to="2" count="3"/>',
    "Emme": lambda: "c Modeller\nt matrices\na matrix=mf01\n1 2:5\n",
    r"Visum \$T": lambda: "$T;D3\n2 3\n",
    "TransCAD": lambda: bytes(range(256)),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_formats_are_named(save, name):
    with pytest.raises(InputError, match=rf"flows.mtx .*{name}.*, which is not read"):
        imported(ZONES, save(FOREIGN[name](), "flows.mtx"))


def test_a_second_sheet_of_flows_is_never_dropped(tmp_path):
    for other in "Flows (2)", "Sheet2":
        sheets(path := tmp_path / "book.xlsx", **{"flows": PAIRS, other: PAIRS.assign(flow=1)})
        with pytest.raises(InputError, match=r"several sheets.*--sheet"):
            imported(ZONES, path)
        assert_is_town(imported(ZONES, path, sheet="flows"))


@pytest.mark.parametrize("value", ["<v></v>", "<v>0</v>"])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, value):
    book = sheets(path := tmp_path / "book.xlsx", data=PAIRS)
    book["data"]["C3"] = "=40+2"
    book.save(path)

    def with_value(stored):
        with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, re.sub(r"</f><v\s*(/>|></v>)", f"</f>{stored}", old.read(name).decode())
                )
        return tmp_path / "new.xlsx"

    with pytest.raises(InputError, match="never calculated: C3"):
        imported(ZONES, with_value(value))
    total = PAIRS["flow"].sum() - PAIRS["flow"][1] + 42
    assert imported(ZONES, with_value("<v>42</v>")).flows.sum() == total


def test_rows_that_a_filter_hides_are_left_out_and_other_hidden_rows_are_a_doubt(tmp_path):
    both = pd.concat([PAIRS.assign(year=2021), PAIRS.assign(year=2011)])
    book = sheets(path := tmp_path / "book.xlsx", data=both)
    for row in range(len(PAIRS) + 2, len(both) + 2):
        book["data"].row_dimensions[row].hidden = True
    book.save(path)
    with pytest.raises(InputError, match=r"hidden rows.*--accept hidden-rows"):
        imported(ZONES, path, add_up=True)
    assert_is_town(imported(ZONES, path, add_up=True, accept="hidden-rows"), flows=2 * FLOWS)
    book["data"].auto_filter.ref = f"A1:D{len(both) + 1}"
    book.save(path)
    assert_is_town(imported(ZONES, path, add_up=True))


def test_the_decimal_option_leaves_true_numbers_alone(tmp_path):
    flows = (FLOWS / 1000).round(3)
    pairs = long_table(flows)
    exact = pa.array([Decimal(f"{x:.3f}") for x in pairs["flow"]], pa.decimal128(10, 3))
    pq.write_table(
        pa.table({**pairs[["origin", "destination"]], "flow": exact}), tmp_path / "flows"
    )
    zones = ZONES.assign(rent=[1.234, 5.678, 2, 9.012, 3.456, 7.891, 4.321])
    points = geopandas.points_from_xy(zones["lon"], zones["lat"])
    layer = geopandas.GeoDataFrame(zones.drop(columns=["lon", "lat"]), geometry=points)
    (tmp_path / "zones").write_text(layer.to_json())
    assert_is_town(imported(tmp_path / "zones", tmp_path / "flows", decimal="comma"), zones, flows)
    mixed = zones.astype({"rent": object})
    mixed.loc[2, "rent"] = "2,0"
    mixed.to_excel(tmp_path / "zones.xlsx", index=False)
    for source in mixed, tmp_path / "zones.xlsx":
        assert_is_town(imported(source, pairs, decimal="comma"), zones, flows)


@pytest.mark.parametrize(("unit", "metres"), [("kilometre", 1000), ("foot", 0.3048)])
@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_a_local_grid_is_a_plane_in_its_own_unit(tmp_path, unit, metres, suffix):
    axes = 'AXIS["X",EAST],AXIS["Y",NORTH]'
    grid = f'LOCAL_CS["Site",LOCAL_DATUM["Site",0],UNIT["{unit}",{metres}],{axes}]'
    points = geopandas.points_from_xy(*np.array([[0, 30, 0], [0, 0, 40]]) * 1000 / metres)
    geopandas.GeoDataFrame(THREE[["id"]], geometry=points, crs=grid).to_file(
        path := tmp_path / f"z.{suffix}"
    )
    distance = imported(path, flow_matrix(THREE["id"])).env.distance
    np.testing.assert_allclose(distance, [[0, 30, 40], [30, 0, 50], [40, 50, 0]])


def as_layer(zones):
    points = geopandas.points_from_xy(zones["lon"], zones["lat"], crs=4326)
    return geopandas.GeoDataFrame(zones.drop(columns=["lon", "lat"]), geometry=points)


def test_a_geopackage_that_is_open_elsewhere_has_its_latest_edits(tmp_path):
    as_layer(ZONES.assign(population=1)).to_file(
        path := tmp_path / "zones.gpkg", SPATIAL_INDEX="NO"
    )
    with contextlib.closing(sqlite3.connect(path)) as editor:
        editor.execute("PRAGMA journal_mode=WAL")
        edits = zip(ZONES["population"].tolist(), ZONES["id"], strict=True)
        editor.executemany("UPDATE zones SET population = ? WHERE id = ?", edits)
        editor.commit()
        assert_is_town(imported(path, PAIRS))


@pytest.mark.parametrize("encoding", ["UTF-8", "cp1252"])
def test_a_shapefile_without_its_code_page(tmp_path, encoding):
    ids = ["Zürich", "Genève", "Bern"]
    as_layer(zones := zone_table(ids)).to_file(path := tmp_path / "zones.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    assert_is_town(imported(path, flow_matrix(ids)), zones, flow_matrix(ids))


def test_open_matrix_lookups_label_the_axis_that_they_name(tmp_path):
    with h5py.File(path := tmp_path / "flows.omx", "w") as file:
        file["data/trips"], file["lookup/zone"] = FLOWS.iloc[:, ::-1], np.array(FLOWS.index, int)
        file["lookup/zone"].attrs["DIM"] = 0
    with pytest.raises(InputError, match="labels only one side"):
        imported(ZONES, path)
    with h5py.File(path, "a") as file:
        file["lookup/across"] = np.array(FLOWS.columns[::-1], int)
        file["lookup/across"].attrs["DIM"] = 1
    assert_is_town(imported(ZONES, path))
