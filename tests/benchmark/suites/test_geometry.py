"""Areas and perimeters, against figures worked by hand."""

import numpy as np
import pytest
from shapely import MultiPolygon, Polygon, box

from benchmark.suites.geometry import centroid, of_polygons, of_tract

# A degree of longitude and of latitude at 60° north on WGS 84, in kilometres.
EAST, NORTH = 55.80, 111.41


def test_on_a_plane_holes_take_area_and_add_perimeter():
    ring = box(0, 0, 4000, 3000).difference(box(1000, 1000, 2000, 2000))
    ((land, water, perimeter),) = of_polygons(np.array([ring]), 0.001)
    assert (land, perimeter) == pytest.approx((11, 18)) and np.isnan(water)


def test_degrees_are_measured_on_the_globe_whichever_way_the_rings_turn():
    holed = Polygon(
        box(10, 59.95, 10.1, 60.05).exterior, [box(10.02, 59.99, 10.04, 60.01).exterior]
    )
    islands = MultiPolygon([box(0, 59.95, 0.1, 60.05), box(1, 59.95, 1.1, 60.05, ccw=False)])
    land, _, perimeter = of_polygons(np.array([holed, islands])).T
    assert land == pytest.approx(EAST * NORTH * np.array([0.0096, 0.02]), rel=1e-3)
    assert perimeter == pytest.approx((EAST + NORTH) * np.array([0.24, 0.4]), rel=1e-3)


def test_mercator_does_not_stretch_them():
    at_60_degrees = box(0, 8_399_738 - 1000, 2000, 8_399_738 + 1000)
    ((land, _, perimeter),) = of_polygons(np.array([at_60_degrees]), "EPSG:3857")
    assert (land, perimeter) == pytest.approx((1, 4), rel=0.01)


def test_a_tracts_perimeter_does_not_jump_between_its_rings():
    square = np.array([(0, 0), (0, 0.01), (0.01, 0.01), (0.01, 0), (0, 0)])
    points = np.concatenate([square, square + np.array([5, 0])])
    assert of_tract(3e6, 5e5, points, [0, 5]) == pytest.approx([3, 0.5, 8 * 1.11195], rel=1e-4)


def test_a_centroid_weighs_each_ring_by_its_area_and_takes_holes_off():
    square = [(0, 0), (0, 4), (4, 4), (4, 0), (0, 0)]
    hole = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]
    island = [(10, 0), (10, 2), (12, 2), (12, 0), (10, 0)]
    points = np.array([*square, *hole, *island], float) + np.array([-150, 60])
    # (16·(2, 2) − 4·(1, 1) + 4·(11, 1)) / 16
    np.testing.assert_allclose(centroid(points, [0, 5, 10]), [-150 + 4.5, 60 + 2])
