"""The shapes of zones: n×3 land area and water area in km², and perimeter in km.

The water area is NaN where the data does not tell land from water.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmark.contract import Array
from benchmark.data.sphere import path_length
from benchmark.errors import need_extra

_M2_PER_KM2 = 1e6


def of_tract(land: float, water: float, points: Array, parts: Sequence[int]) -> list[float]:
    """From a Census boundary: its areas in m², its points, and where each of its rings starts."""
    perimeter = sum(map(path_length, np.split(points, parts[1:])))
    return [land / _M2_PER_KM2, water / _M2_PER_KM2, perimeter]


def centroid(points: Array, parts: Sequence[int]) -> Array:
    """A Census boundary's centre of area, in the plane of longitude and latitude.

    Holes run the other way round, so their triangles count as negative.
    """
    offsets = points - points[0]
    offsets[:, 0] = (offsets[:, 0] + 180) % 360 - 180  # The Aleutians cross the 180th meridian.
    rings = np.split(offsets, list(parts[1:]))
    start, end = (np.concatenate([np.roll(ring, k, axis=0) for ring in rings]) for k in (1, 0))
    areas = start[:, 0] * end[:, 1] - end[:, 0] * start[:, 1]
    return points[0] + areas @ (start + end) / (3 * areas.sum())


def of_polygons(polygons: Array, system: Any = None) -> Array:
    """From Shapely polygons, whose whole area counts as land.

    `system` is None for degrees, the kilometres per unit of a plane, or a coordinate system.
    """
    shapely, pyproj = (need_extra(m, "formats", "Measuring shapes") for m in ("shapely", "pyproj"))
    if isinstance(system, int | float):
        area, perimeter = shapely.area(polygons) * system**2, shapely.length(polygons) * system
    else:
        # On the globe, since a projection such as Mercator's stretches areas several times over.
        crs = pyproj.CRS(4326 if system is None else system)
        back = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        unit = np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
        outlines = shapely.transform(polygons, lambda p: unit * np.array(back.transform(*p.T)).T)
        # Rings that turn the same way add up, and holes are taken off.
        outlines, globe = shapely.normalize(outlines), crs.get_geod()
        area = np.abs([globe.geometry_area_perimeter(one)[0] for one in outlines]) / _M2_PER_KM2
        perimeter = np.array([globe.geometry_length(one.boundary) for one in outlines]) / 1000
    return np.column_stack([area, np.full(len(area), np.nan), perimeter])
