"""Distances, maps and outlines of places given by longitude and latitude."""

import numpy as np

from benchmark.contract import Array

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
