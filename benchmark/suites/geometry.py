"""Distances and maps of places given by longitude and latitude, and the shapes of zones.

Shapes are n×3: land area and water area in km², and perimeter in km. The water area is NaN where
the data does not tell land from water.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmark.contract import Array
from benchmark.errors import need_extra

# The mean radius that scikit-mobility uses, so that fitted decays can be compared with its own.
EARTH_KM = 6371.01


def _on_sphere(points: Array) -> Array:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def great_circle(points: Array, radius: float = EARTH_KM) -> Array:
    """Kilometres between n×2 points. n×n."""
    from scipy.spatial.distance import cdist  # SciPy would slow down --help.

    vectors = _on_sphere(points) / 2
    half_chord = cdist(vectors, vectors)
    half_angle = np.arcsin(half_chord.clip(max=1, out=half_chord), out=half_chord)
    return np.multiply(half_angle, 2 * radius, out=half_angle)


def path_length(points: Array) -> float:
    """Kilometres from the first of n×2 points to the last, through all of them."""
    half_chords = np.linalg.norm(np.diff(_on_sphere(points), axis=0), axis=1) / 2
    return float(2 * EARTH_KM * np.arcsin(half_chords.clip(max=1)).sum())


def flattened(points: Array) -> Array:
    """Longitudes and latitudes on a plane, north up. The projection, stereographic about their
    centre, keeps circles and therefore the Delaunay triangulation."""
    vectors = _on_sphere(points)
    x, y, z = vectors.mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    east, north, up = _on_sphere(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))
    scale = 2 * EARTH_KM / (1 + vectors @ up).clip(min=1e-9)
    return np.column_stack([vectors @ east, vectors @ north]) * scale[:, None]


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
