"""Whole numbers, lines for a GIS as GDAL reads them, and the map in a browser."""

from pathlib import Path

import numpy as np
import pytest

from benchmark import InputError, predict, scenario
from benchmark.planning.flows import whole_numbers
from tests.benchmark.planning.conftest import FLOWS, IDS, ZONES
from tests.stored import WORDS


def test_whole_numbers_keep_each_origins_total_and_the_small_flows():
    flows = np.random.default_rng(0).gamma(0.3, 1, (300, 300))
    whole = whole_numbers(flows)
    assert not np.any(whole % 1) and np.abs(whole - flows).max() < 1
    np.testing.assert_array_equal(whole.sum(axis=1), flows.sum(axis=1).round())
    assert whole[flows < 0.1].sum() == pytest.approx(flows[flows < 0.1].sum(), rel=0.1)


def test_a_prediction_is_rounded_on_request():
    exact, whole = (
        predict("town", "gravity", ZONES, whole_numbers=asked).matrices[0]
        for asked in (False, True)
    )
    assert np.any(exact % 1) and not np.any(whole % 1) and np.abs(whole - exact).max() < 1


@pytest.mark.parametrize("name", ["od.gpkg", "od.geojson"])
def test_lines_are_in_degrees_with_ids_as_text(name):
    pyogrio, pyproj = pytest.importorskip("pyogrio"), pytest.importorskip("pyproj")
    x, y = pyproj.Transformer.from_crs(4326, 2056, always_xy=True).transform(
        ZONES["lon"], ZONES["lat"]
    )
    swiss = ZONES.drop(columns=["lon", "lat"]).assign(x=x, y=y)
    flows = predict("town", "gravity", swiss, crs="EPSG:2056", out=name)
    layer = pyogrio.read_dataframe(name).set_index(["origin", "destination"])
    assert layer.crs.to_epsg() == 4326
    line = layer.loc["007", "Zürich"]
    np.testing.assert_allclose(line.geometry.coords, ZONES[["lon", "lat"]][:2], atol=1e-6)
    assert line["flow"] == pytest.approx(flows.matrices[0][0, 1])


def test_a_plane_of_no_known_system_is_never_called_degrees():
    pytest.importorskip("pyogrio")
    plane = ZONES.drop(columns=["lon", "lat"]).assign(x=ZONES["lon"] * 7e4, y=ZONES["lat"] * 1e5)
    with pytest.raises(InputError, match="--crs"):
        predict("town", "gravity", plane, crs="m", out="od.geojson")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_map_shows_a_zones_gains_on_a_click_and_names_as_text(tab, width):
    grown = ZONES.assign(name=[WORDS, *(f"Zone {at}" for at in range(19))])
    grown.loc[0, "population"] *= 2
    scenario("town", "gravity", grown, flow_map="map.html")
    tab.set_viewport_size({"width": width, "height": 700})
    tab.goto(Path("map.html").resolve().as_uri())
    assert {"gain", "loss"} <= set(tab.inner_text("#legend").split())
    assert "have no line" in tab.inner_text("#left-out")
    assert tab.locator("#zone option").count() == 1 + len(IDS)
    box = tab.locator("#dots path").first.bounding_box()
    tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    details = tab.text_content("#details")
    assert WORDS in details and f"+{FLOWS.iloc[0].sum():,}" in details
    assert tab.locator("img").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
