"""What could be misread is read rightly, or refused with advice that works."""

import geopandas
import h5py
import numpy as np
import pandas as pd
import pytest
import shapely

from benchmark import InputError, import_data
from benchmark.suites import prepared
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

KM = pd.DataFrame(haversine(ZONES["lon"], ZONES["lat"]), IDS, IDS)
UNPLACED = ZONES.drop(columns=["lon", "lat"])


def changed(matrix, value, *cells):
    matrix = matrix.copy()
    for cell in cells:
        matrix.iloc[cell] = value
    return matrix


@pytest.mark.parametrize(
    ("above", "corner"),
    [
        *(("", corner) for corner in ("Destination / Origin", "D\\O", "dest_taz", "Arbeitsort")),
        *(("", corner) for corner in ("Workplace by residence", "to-from", "Work zone", "dzone")),
        ("", "Origin → Destination ↓"),
        ("Rows: place of work; columns: place of residence\n", "zone"),
        ("Origins are in columns\n", ""),
        (",Place of residence\n", ""),
        ("Destination,Origin\n", ""),
    ],
)
def test_a_matrix_whose_rows_are_destinations(save, above, corner):
    path = save(above + FLOWS.T.to_csv(index_label=corner))
    with pytest.raises(InputError, match=r"rows are destinations\. Transpose") as refusal:
        imported(ZONES, path)
    name = str(refusal.value).split("destination=")[1].split(", or")[0].strip('"')
    assert_is_town(imported(ZONES, path, columns={"destination": name}))
    assert_is_town(imported(ZONES, path, columns={"origin": name}), flows=FLOWS.T)


def test_a_data_frame_whose_columns_are_origins():
    with pytest.raises(InputError, match="rows are destinations"):
        imported(ZONES, FLOWS.T.rename_axis(columns="origin"))


@pytest.mark.parametrize(
    ("above", "corner"),
    [
        *(("", corner) for corner in ("Origin \\ Destination", "O/D", "Home to work", "i\\j")),
        *(("", corner) for corner in ("Journey to work", "Work trips", "Origin → Destination")),
        ("", "Destination → Origin ↓"),
        ("Travel to work, 2021\nRows: home; columns: work\n", "zone"),
        (",Destination\n", "Origin"),
        ("Origin,Destination\n", ""),
    ],
)
def test_a_matrix_whose_rows_are_origins(save, said, above, corner):
    assert_is_town(imported(ZONES, save(above + FLOWS.to_csv(index_label=corner))))
    assert not said()


def test_a_second_header_row_names_the_rows(save):
    header, body = FLOWS.to_csv(index_label="destination").split("\n", 1)
    assert_is_town(imported(ZONES, save(f"{header}\norigin,,,,,,,\n{body}")))


def test_symmetric_distances_have_no_wrong_way_round():
    assert_is_town(imported(UNPLACED, PAIRS, KM.rename_axis("to")))


@pytest.mark.parametrize(
    ("name", "other"),
    [("count", "Personen"), ("flow", "flow_2019"), ("flow", "weight"), ("total", "expanded")],
)
def test_another_column_that_could_be_the_flow_stops_the_import(name, other):
    pairs = long_table(FLOWS, name)
    pairs[other] = pairs[name] * 3
    with pytest.raises(InputError, match=f"'{other}' could each be the flow"):
        imported(ZONES, pairs)
    assert_is_town(imported(ZONES, pairs, columns={"flow": name}))


def test_columns_that_cannot_be_the_flow_raise_no_doubt(said):
    pairs = long_table(FLOWS, "trips")
    varied = pairs["trips"] * 2
    others = {"total": pairs.groupby("origin")["trips"].transform("sum"), "value": "text", "n": 1}
    others |= {"dist_km": varied, "travelTime": varied, "change": -varied, "pair_id": varied}
    others |= {"car": pairs["trips"] / 2, "slope": np.arange(len(pairs)) % 5 * 1000}
    assert_is_town(imported(ZONES, pairs.assign(**others)))
    lodes = long_table(FLOWS, "S000")
    assert_is_town(imported(ZONES, lodes.assign(SA01=lodes["S000"] // 3)))
    assert not said()


@pytest.mark.parametrize("marker", [999, 9999.99, 99999, 1e6, 88888, 32767, 3.4028235e38, -9999])
def test_a_marker_is_no_distance(said, marker):
    with pytest.raises(InputError, match=r"missing or .*'01001' to '01003'") as refusal:
        imported(UNPLACED, PAIRS, changed(KM, marker, (0, 1), (1, 0)))
    assert f"{marker:.12g}" in str(refusal.value)
    assert_is_town(imported(UNPLACED, PAIRS, changed(KM, marker, (0, 1), (2, 2))))
    assert f"{marker:.12g} marks a missing distance" in said()


@pytest.mark.parametrize(
    ("flows", "distances", "shown"),
    [
        (PAIRS, changed(KM * 3000, 99999, (0, 1), (1, 0)), "(99999)"),
        (PAIRS, changed(KM, 5432.1, (0, 1), (1, 0)), "(5432.1)"),
        (changed(FLOWS, 9999, (0, 1), (3, 2)), KM, "(9999)"),
        (changed(FLOWS, 9999, (0, 1)), KM, "(9999)"),
    ],
)
def test_what_may_be_a_marker_is_a_doubt(flows, distances, shown):
    with pytest.raises(
        InputError, match=r"markers.*'01001' to '01003'.*--accept markers"
    ) as refusal:
        imported(UNPLACED, flows, distances, distance_unit="m")
    assert shown in str(refusal.value)
    seen = imported(UNPLACED, flows, distances, distance_unit="m", accept="markers")
    assert seen.env.distance[0, 1] == pytest.approx(distances.iloc[0, 1] / 1000)


@pytest.mark.parametrize("marker", [-666666666, -999, -99, 999999, 1e20, np.nan])
def test_a_marker_is_a_missing_feature_but_no_population(marker):
    env = imported(changed(ZONES, marker, (2, 4)), PAIRS).env
    assert env.features[2, 1] == ZONES["rent"].drop(2).median()
    zones = changed(ZONES.astype({"population": float}), marker, (2, 3))
    with pytest.raises(InputError, match="population is missing or a marker"):
        imported(zones, PAIRS)
    people = imported(zones, PAIRS, accept="population").env.population
    assert people[2] == ZONES["population"].drop(2).median()


def test_true_values_that_look_like_markers_are_kept(said):
    zones = ZONES.assign(
        net=[-99, -60, 3, 40, -75, 12, 0],
        shops=[999, 1500, 20, 700, 3, 64, 2400],
        sales=[1e6, 2e5, 3e4, 1e5, 4e5, 7e3, 9e4],
        height=[-999, 1, 2, 5, 3, 8, 9],
        growth=[-1, 40, 38, 51, 44, 47, 39],
    )
    env = imported(zones, PAIRS, columns={"feature": "height"}).env
    np.testing.assert_array_equal(env.features, zones[list(env.feature_names)])
    assert not said()
    with pytest.raises(InputError, match=r"'age': these may be markers.*feature=age"):
        imported(ZONES.assign(age=zones["growth"]), PAIRS)


@pytest.mark.parametrize(
    ("kind", "marker", "stated"),
    [
        ("f8", -1, np.array([-1.0])),
        ("f4", 1e20, 1e20),
        ("f8", 1e20, np.float32(1e20)),
        ("f4", 77.7, np.array([77.7])),
        ("i4", 777, np.bytes_("777")),
    ],
)
def test_open_matrix_states_its_marker(tmp_path, kind, marker, stated):
    with h5py.File(path := tmp_path / "flows.omx", "w") as file:
        file["lookup/zone"] = [int(zone) for zone in IDS]
        file["data/trips"] = changed(FLOWS, marker, (0, 1)).to_numpy(kind)
        file["data/trips"].attrs["NA"] = stated
    with pytest.raises(InputError, match=r"flows are missing: '1001' to '1003' \(empty\)\."):
        imported(ZONES, path)


def test_zero_distances():
    assert_is_town(imported(UNPLACED, PAIRS, KM * np.tri(7)))
    with pytest.raises(InputError, match=r"0 from zones that lie elsewhere: '01001' to '01003'"):
        imported(UNPLACED, PAIRS, changed(KM, 0, (0, 1), (1, 0)))
    with pytest.raises(InputError, match=r"differ by direction.*'01001' to '01003'"):
        imported(UNPLACED, PAIRS, changed(KM * (1 + np.tri(7) / 5), 0, (0, 1)))
    twins = ZONES.assign(
        **{axis: ZONES[axis].iloc[[0, 0, *range(2, 7)]].array for axis in ("lon", "lat")}
    )
    assert_is_town(imported(twins, PAIRS), twins)
    table = pd.DataFrame(haversine(twins["lon"], twins["lat"]), IDS, IDS)
    assert_is_town(imported(UNPLACED, PAIRS, table), twins)
    with pytest.raises(InputError, match="0 km apart"):
        imported(
            twins.assign(
                **{axis: twins[axis].iloc[[0, 0, 0, 3, 4, 5, 6]].array for axis in ("lon", "lat")}
            ),
            PAIRS,
        )


@pytest.mark.parametrize("scale", [100, 0.01], ids=["metres in a town", "degrees"])
def test_distances_that_are_unlikely_as_kilometres(scale):
    with pytest.raises(InputError, match="confirm with --distance-unit km"):
        imported(UNPLACED, PAIRS, KM * scale)
    np.testing.assert_array_equal(
        imported(UNPLACED, PAIRS, KM * scale, distance_unit="km").env.distance, KM * scale
    )


@pytest.mark.parametrize(("unit", "km"), [("mi", 1.609344), ("ft", 0.0003048)])
def test_distances_are_compared_with_the_coordinates(unit, km):
    assert_is_town(imported(ZONES, PAIRS, KM * 1000))
    with pytest.raises(InputError, match=f"times the straight lines.*--distance-unit {unit}"):
        imported(ZONES, PAIRS, KM / km)
    assert_is_town(imported(ZONES, PAIRS, KM / km, distance_unit=unit))
    with pytest.raises(InputError, match="--distance-unit km"):
        imported(ZONES, PAIRS, KM, distance_unit="m")


@pytest.mark.parametrize(("unit", "per_minute"), [("min", 1), ("s", 60), ("h", 1 / 60)])
def test_times_are_kept_as_minutes_and_never_as_lengths(unit, per_minute):
    times = long_table(2 * KM * per_minute, "travel_time")
    with pytest.raises(InputError, match="travel times and no lengths"):
        imported(ZONES, PAIRS, times, columns={"distance": "travel_time"})
    assert "kept as minutes" in import_data("town", ZONES, PAIRS, times, distance_unit=unit)
    np.testing.assert_allclose(prepared.load("town").regions["town"].env.distance, 2 * KM)
    with pytest.raises(InputError, match="lengths and no times"):
        imported(ZONES, PAIRS, long_table(KM, "km"), distance_unit=unit)


def test_seconds_are_not_taken_for_minutes():
    with pytest.raises(InputError, match="km/h"):
        imported(ZONES, PAIRS, 120 * KM, distance_unit="min")


@pytest.mark.parametrize(
    "content",
    [
        (KM * 1000).to_csv(index_label="Distance (m)"),
        "Road distances in metres\n" + (KM * 1000).to_csv(),
        long_table(KM * 1000, "distance").to_csv(index=False).replace("\n", "\n,,[m]\n", 1),
    ],
    ids=["corner", "title", "units row"],
)
def test_a_unit_that_the_file_states_is_used(save, content):
    assert_is_town(imported(UNPLACED, PAIRS, save(content)))


def test_codes_are_no_features():
    codes = {
        "STATEFP10": 1,
        "COUNTY": [1, 1, 3, 3, 5, 5, 7],
        "zipCode": [80331, 10115, 20095, 50667, 60311, 70173, 90402],
        "ID_SITE": [612, 40, 977, 385, 5, 18, 77],
        "kkz": ["010", "020", "135", "140", "151", "160", "170"],
        "short": [int(zone) for zone in IDS],
        "area_type": [3, 1, 4, 1, 5, 9, 2],
    }
    assert_is_town(imported(ZONES.assign(**codes), PAIRS))
    env = imported(ZONES.assign(**codes), PAIRS, columns={"feature": ["county", "kkz"]}).env
    assert env.feature_names == ("COUNTY", "kkz", "population", "rent")


def test_what_may_be_a_code_is_a_doubt_and_measurements_are_not():
    small = np.array([3, 1, 4, 1, 5, 9, 2])
    measured = dict.fromkeys(["post_offices", "no_car", "county_roads", "n_postal"], small)
    measured |= {"year_built": small + 1960, "county": [0, 1, 0, 0, 1, 0, 1]}
    env = imported(ZONES.assign(**measured), PAIRS).env
    assert set(env.feature_names) == {*measured, "population", "rent"}
    with pytest.raises(InputError, match="looks like codes"):
        imported(ZONES.assign(cp=small * 100 + 70000), PAIRS)


def layer(crs):
    points = geopandas.points_from_xy(ZONES["lon"], ZONES["lat"], crs="EPSG:4326")
    return geopandas.GeoDataFrame(UNPLACED, geometry=points).to_crs(crs)


@pytest.mark.parametrize("stated", ["EPSG:2263", "EPSG:4326"])
def test_the_crs_option_wins_over_the_file(tmp_path, said, stated):
    layer("EPSG:32632").set_crs(stated, allow_override=True).to_file(path := tmp_path / "zones.shp")
    assert_is_town(imported(path, PAIRS, crs="EPSG:32632"))
    assert "states the coordinate system" in said()
    layer("EPSG:32632").to_file(path)
    imported(path, PAIRS, crs="EPSG:32632")
    assert not said()


def test_a_system_that_cannot_be_right_is_refused():
    with pytest.raises(InputError, match="outside the area that it is made for"):
        imported(layer("EPSG:3857").set_crs("EPSG:2263", allow_override=True), PAIRS)
    for crs in "EPSG:32632", "m":
        with pytest.raises(InputError, match="these look like degrees"):
            imported(layer("EPSG:4326"), PAIRS, crs=crs)


def test_a_zone_that_is_swapped_or_has_lost_its_sign():
    swapped = ZONES.copy()
    swapped.loc[[1, 4], ["lon", "lat"]] = ZONES.loc[[1, 4], ["lat", "lon"]].to_numpy()
    assert_is_town(imported(swapped, PAIRS))
    with pytest.raises(InputError, match="sign seems to be wrong, at '01003'"):
        imported(changed(ZONES, -ZONES["lon"][1], (1, 1)), PAIRS)


def test_longitudes_from_0_to_360_but_not_one_slip():
    western = ZONES.assign(lon=ZONES["lon"] - 100)
    assert_is_town(imported(western.assign(lon=western["lon"] + 360), PAIRS), western)
    with pytest.raises(InputError, match="outside ±180"):
        imported(changed(ZONES, 208.2, (1, 1)), PAIRS)


def test_the_crs_option_and_columns_named_as_degrees(said):
    projected = layer("EPSG:32632").geometry
    assert_is_town(imported(UNPLACED.assign(lon=projected.x, lat=projected.y), PAIRS, crs=32632))
    assert_is_town(imported(ZONES, PAIRS, crs="EPSG:32632"))
    assert "holds degrees, so it is not read in EPSG:32632" in said()


@pytest.mark.parametrize("form", ["layer", "x", "lon"])
def test_grads_east_of_paris(form):
    x, y = (ZONES["lon"] - 2.33722917) / 0.9, ZONES["lat"] / 0.9
    zones, crs = UNPLACED.assign(**{form: x, "y" if form == "x" else "lat": y}), "EPSG:4807"
    if form == "layer":
        zones = geopandas.GeoDataFrame(UNPLACED, geometry=geopandas.points_from_xy(x, y), crs=crs)
    seen = imported(zones, PAIRS, crs=None if form == "layer" else crs)
    assert_is_town(seen)
    np.testing.assert_allclose(seen.env.coordinates, ZONES[["lon", "lat"]])


def test_zones_that_the_flows_lack_are_dropped_only_if_asked_and_then_never_judged():
    with pytest.raises(InputError, match=r"no flows from or to 1 zone: '01001'.*--drop-idle"):
        imported(ZONES, FLOWS.iloc[1:, 1:])
    assert not imported(ZONES, FLOWS.iloc[1:, 1:], accept="idle-zones").flows[0].any()
    broken = changed(ZONES, -9999, (0, 2), (0, 3))
    seen = imported(broken, FLOWS.iloc[1:, 1:], KM, drop_idle=True)
    assert_is_town(seen, ZONES[1:], FLOWS.iloc[1:, 1:])
    with pytest.raises(InputError, match="no flows from 3 zones: '01007'"):
        imported(ZONES, FLOWS.iloc[:3])


@pytest.mark.parametrize("bad", [-5, "n/a", "suppressed", 999999])
def test_bad_values_do_not_matter_where_they_are_dropped(bad):
    flows = FLOWS.astype(object).assign(Abroad=bad)
    assert_is_town(imported(ZONES, flows, drop_unknown=True))
    between = FLOWS * (1 - np.eye(7))
    flows = changed(flows, bad, *((at, at) for at in range(3)))
    assert_is_town(imported(ZONES, flows, drop_unknown=True, diagonal=False), flows=between)
    seen = imported(ZONES, changed(flows, bad, *((at, at) for at in range(7))), drop_unknown=True)
    assert_is_town(seen, flows=between)
    assert not seen.env.candidates.diagonal().any()


def test_a_gate_without_a_shape_can_be_dropped():
    zones = layer("EPSG:4326")
    zones.loc[6, "geometry"] = None
    with pytest.raises(InputError, match=r"shapes are missing.*--drop-unknown"):
        imported(zones, PAIRS)
    assert_is_town(imported(zones, PAIRS, drop_unknown=True), ZONES[:6], FLOWS.iloc[:6, :6])


def test_names_match_without_their_accents_unless_two_zones_could_be_meant():
    ids, typed = (
        ["Zürich", "Łódź", "Saint-Étienne", "Tromsø"],
        ["Zuerich", "Lodz", "Saint Etienne", "TROMSO"],
    )
    assert_is_town(imported(zone_table(ids), flow_matrix(typed)), zone_table(ids), flow_matrix(ids))
    with pytest.raises(InputError, match="could be any of"):
        imported(zone_table(["Vitré", "Vitrè", "Lyon"]), flow_matrix(["Vitre", "Vitrè", "Lyon"]))


@pytest.mark.parametrize("blank", [0, np.nan])
def test_one_triangle_needs_its_meaning(blank):
    both = FLOWS + FLOWS.T + 1
    half = both.where(np.tri(7, dtype=bool), blank)
    for table in half, long_table(half):
        with pytest.raises(InputError, match="one direction only"):
            imported(ZONES, table)
        assert_is_town(imported(ZONES, table, directions="same"), flows=both)
        assert_is_town(
            imported(ZONES, table, directions="summed"), flows=both * (1 + np.eye(7)) / 2
        )
    with pytest.raises(InputError, match="both ways"):
        imported(ZONES, FLOWS, directions="same")


def test_flows_from_homes_to_shops_are_no_triangle():
    flows = FLOWS * np.outer([1] * 4 + [0] * 3, [0] * 4 + [1] * 3)
    assert_is_town(imported(ZONES, flows), flows=flows)


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("axis", [0, 1, None])
def test_shares_are_no_trips(whole, axis):
    shares = FLOWS / np.broadcast_to(FLOWS.to_numpy().sum(axis=axis, keepdims=True), FLOWS.shape)
    with pytest.raises(InputError, match="percentages or shares"):
        imported(ZONES, long_table((100 * shares).round(2) * whole / 100))


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        *((title, 1000) for title in ("Trips in thousands", "Commuters ('000)", "Flows (x 1,000)")),
        *((title, 1000) for title in ("Pendler in 1000", "Thousands of trips", "Trips (000s)")),
        ("Journeys, millions", 1e6),
        *((title, 1) for title in ("Rounded to the nearest thousand", "Thousand Oaks, 2000s")),
        ("Trips per thousand residents", None),
    ],
)
def test_a_title_may_state_the_scale(save, title, factor):
    path = save(f'"{title}"\n{FLOWS.to_csv()}')
    if factor:
        assert_is_town(imported(ZONES, path), flows=FLOWS * factor)
    else:
        with pytest.raises(InputError, match="--flow-factor"):
            imported(ZONES, path)
    assert_is_town(imported(ZONES, path, flow_factor=2), flows=FLOWS * 2)


def test_a_zone_that_is_the_total_under_another_name():
    flows = FLOWS.assign(Canton=FLOWS.sum(axis=1))
    flows.loc["Canton"] = flows.sum()
    with pytest.raises(InputError, match="'Canton' seems to be the total"):
        imported(zone_table([*IDS, "Canton"]), flows)


def test_a_population_is_never_lost_or_shrunk():
    with pytest.raises(InputError, match="--column population=pop_census"):
        imported(ZONES.rename(columns={"population": "pop_census"}), PAIRS)
    with pytest.raises(InputError, match="thousands of people"):
        imported(ZONES.assign(population=ZONES["population"] / 1000), PAIRS)
    stated = ZONES.assign(population=ZONES["population"] / 1000).rename(
        columns={"population": "pop (000s)"}
    )
    people = imported(stated, PAIRS, columns={"population": "pop (000s)"}).env.population
    np.testing.assert_array_equal(people, ZONES["population"])


def test_polygons_supply_their_measures():
    west, width = np.arange(7) * 10_000.0 + 400_000, np.arange(1, 8)
    boxes = shapely.box(west, 5_200_000, west + width * 1000, 5_202_000)
    zones = geopandas.GeoDataFrame(UNPLACED, geometry=boxes)
    for crs, tolerance in ("m", 1e-9), ("EPSG:32632", 2e-3):
        imported(zones, PAIRS, crs=crs)
        area, _, perimeter = prepared.shapes("town")["town"].T
        np.testing.assert_allclose([area, perimeter], [2 * width, 2 * width + 4], tolerance)
    imported(ZONES, PAIRS)
    assert prepared.shapes("town") is None


def test_a_matrix_may_have_a_column_of_remarks():
    assert_is_town(imported(ZONES, FLOWS.assign(Remarks="checked")))


def test_a_swap_that_fits_only_loosely_is_asked_about_and_never_made():
    zones = ZONES[:3].assign(lon=[0.5, -40.75, 0.8], lat=[-43.4, 35.76, -49.9])
    flows = FLOWS.iloc[:3, :3]
    with pytest.raises(InputError, match="may be swapped"):
        imported(zones, flows)
    assert_is_town(imported(zones, flows, accept=["places"]), zones, flows)
