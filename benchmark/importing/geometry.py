"""Distances and neighbours of a region's zones."""

import numpy as np
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from benchmark.contract import Array
from benchmark.importing.places import Places
from benchmark.spatial import delaunay_adjacency

# The mean radius that scikit-mobility uses, so that fitted decays can be compared with its own.
EARTH_KM = 6371.01


def _on_sphere(points: Array) -> Array:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def distances(places: Places) -> Array:
    """Kilometres along a great circle, or in a straight line on a plane. n×n."""
    if not places.geographic:
        return cdist(places.points, places.points)
    vectors = _on_sphere(places.points) / 2
    half_chord = cdist(vectors, vectors)
    half_angle = np.arcsin(half_chord.clip(max=1, out=half_chord), out=half_chord)
    return np.multiply(half_angle, 2 * EARTH_KM, out=half_angle)


def flattened(points: Array) -> Array:
    """Longitudes and latitudes on a plane, north up. The projection, stereographic about their
    centre, keeps circles and therefore the Delaunay triangulation."""
    vectors = _on_sphere(points)
    x, y, z = vectors.mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    east, north, up = _on_sphere(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))
    scale = 2 * EARTH_KM / (1 + vectors @ up).clip(min=1e-9)
    return np.column_stack([vectors @ east, vectors @ north]) * scale[:, None]


def adjacency(places: Places | None, distance: Array) -> Array:
    """Polygons that touch, or else the Delaunay neighbours of points. n×n."""
    if places is None:
        return delaunay_adjacency(_layout(distance))
    if places.polygons is None:
        return delaunay_adjacency(flattened(places.points) if places.geographic else places.points)
    import shapely

    shapes = shapely.make_valid(places.polygons)
    touching = np.zeros(distance.shape, dtype=bool)
    touching[tuple(shapely.STRtree(shapes).query(shapes, "intersects"))] = True
    np.fill_diagonal(touching, False)
    return touching | touching.T


def _layout(distance: Array) -> Array:
    """Points on a plane that best keep the distances (classical scaling). n×2."""
    inner = -((distance + distance.T) ** 2) / 8
    np.fill_diagonal(inner, 0.0)
    inner -= inner.mean(axis=0)
    inner -= inner.mean(axis=1, keepdims=True)
    if len(inner) < 200:
        values, vectors = np.linalg.eigh(inner)
    else:
        values, vectors = eigsh(inner, 2, which="LA", v0=np.cos(np.arange(len(inner))))
    # Zones along one road have a second axis of rounding noise only.
    values = np.where(values > 1e-9 * values[-1], values, 0.0)
    return vectors[:, [-1, -2]] * np.sqrt(values[[-1, -2]])
