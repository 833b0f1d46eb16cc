"""What a map or a GIS needs to know of zones: their names, points and simplified outlines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmark.errors import need_extra
from benchmark.importing.formats.layout import as_text
from benchmark.importing.places import Places
from benchmark.importing.zones import Zones
from benchmark.text import plain

_NAMES = ("name", "zonename", "label")
_DETAIL = 1500
"""Outlines keep what is larger than the region's width divided by this."""


@dataclass(frozen=True)
class Atlas:
    """Prepared data holds these fields by name. Each mapping is by zone id."""

    points: dict[str, list[float]]
    """Longitude and latitude in WGS 84, or else x and y in the unit of the user's file."""
    on_globe: bool
    unit_km: float
    """Of a plane."""
    names: dict[str, str]
    outlines: dict[str, list[list[list[float]]]]
    """Rings of points, for the zones that came as polygons."""

    @classmethod
    def of(cls, zones: Zones) -> "Atlas | None":
        """None without coordinates."""
        if not (places := zones.places):
            return None
        named = [column for column in zones.columns if plain(column.name) in _NAMES]
        names = dict(zip(zones.ids, as_text(named[0].values), strict=True)) if named else {}
        unit = 1.0 if places.geographic else places.origin
        points = _in_wgs84(places) if places.geographic else places.points / unit
        outlines = dict(zip(zones.ids, _outlines(places), strict=False))
        by_id = dict(zip(zones.ids, points.round(7).tolist(), strict=True))
        return cls(by_id, places.geographic, unit, names, outlines)

    def over(self, earlier: "Atlas | None") -> "Atlas":
        """With the zones, names and outlines that only an earlier atlas of the same kind has."""
        if earlier is None or (earlier.on_globe, earlier.unit_km) != (self.on_globe, self.unit_km):
            return self
        parts = (
            {**getattr(earlier, p), **getattr(self, p)} for p in ("points", "names", "outlines")
        )
        points, names, outlines = parts
        return Atlas(points, self.on_globe, self.unit_km, names, outlines)

    def places(self, ids: Sequence[str]) -> np.ndarray:
        """n×2"""
        return np.array([self.points[zone] for zone in ids], float)


def _transformer(system: Any) -> Any:
    pyproj = need_extra("pyproj", "formats", "A coordinate system")
    return pyproj.Transformer.from_crs(system, 4326, always_xy=True)


def _in_wgs84(places: Places) -> np.ndarray:
    """Points are kept in degrees east of Greenwich, but on their file's own datum."""
    if isinstance(places.origin, str):
        return places.points
    datum = places.origin.geodetic_crs
    unit, meridian = np.degrees(datum.axis_info[0].unit_conversion_factor), datum.prime_meridian
    east = np.degrees(meridian.longitude * meridian.unit_conversion_factor)
    return np.column_stack(_transformer(datum).transform(*((places.points - [east, 0]) / unit).T))


def _outlines(places: Places) -> list[list[list[list[float]]]]:
    on_a_plane = isinstance(places.system, float)
    if places.polygons is None or places.system is None or on_a_plane == places.geographic:
        return []
    import shapely

    shapes = places.polygons
    if not isinstance(places.system, str | float):
        change = _transformer(places.system)
        shapes = shapely.transform(shapes, lambda p: np.column_stack(change.transform(*p.T)))
    left, bottom, right, top = shapely.total_bounds(shapes)
    shapes = shapely.simplify(shapes, max(right - left, top - bottom) / _DETAIL)
    return [
        [shapely.get_coordinates(ring).round(6).tolist() for ring in shapely.get_rings(parts)]
        for parts in map(shapely.get_parts, shapes)
    ]
