"""Where the zones are: from two columns, from one column of points, or from shapes."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmark.contract import Array
from benchmark.errors import InputError, need_extra
from benchmark.importing.layers import geopandas
from benchmark.importing.names import plain
from benchmark.importing.numbers import degrees, numbers
from benchmark.importing.reading import KILOMETRES, a_few, quoted
from benchmark.importing.table import Column, as_text

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_POINT = re.compile(
    rf"(?:point\s*z?\s*)?[\[(]\s*{_NUMBER}(?:\s*,\s*|\s+){_NUMBER}(?:[\s,]+[-+.\de]+)?\s*[\])]",
    re.IGNORECASE,
)
_DEGREES = ("DEGREES", "EPSG:4326")
_FILL_IN = "Fill them in, or delete those zones."
_NAME_SYSTEM = "Name the coordinate system: --crs EPSG:CODE, or --crs degrees, m, km, ft or mi."


@dataclass(frozen=True)
class Places:
    points: Array
    """n×2: longitude and latitude if `geographic`, else x and y in kilometres."""
    geographic: bool
    understood: str
    polygons: Array | None = None

    def part(self, zones: Array) -> "Places":
        polygons = None if self.polygons is None else self.polygons[zones]
        return Places(self.points[zones], self.geographic, self.understood, polygons)


def has_places(column: Column) -> bool:
    """Whether a column such as `location` holds shapes or points rather than, say, names."""
    if column.values.dtype.name == "geometry":
        return bool(column.values.notna().any())
    return bool(as_text(column.values).str.contains(r"[\[(]\s*[-+.\d]+[\s,]+[-+.\d]").any())


def locate(roles: Mapping[str, Column]) -> Places | None:
    """The zones' places, if they have any. Columns of coordinates go before centroids."""
    geometry = roles.get("geometry")
    if "lon" in roles:
        axes = roles["lon"], roles["lat"]
        points = _coordinates(axes, degrees)
        fix = "Are they swapped? If they are projected, add --column x=NAME --column y=NAME."
        _check_degrees(points, axes, fix)
        places = Places(points, True, "longitude and latitude")
    elif "x" in roles:
        axes = roles["x"], roles["y"]
        crs = axes[0].table.reading.crs
        points = _coordinates(axes, degrees if str(crs).upper() in _DEGREES else numbers)
        places = _in_system(points, crs or _unstated(points, axes[0]), axes)
    elif geometry:
        points, polygons, crs = _geometry(geometry)
        system = crs or geometry.table.reading.crs or _unstated(points, geometry, "degrees")
        places = _in_system(points, system, (geometry, geometry))
        kind = "points" if polygons is None else "centroids of polygons"
        return Places(places.points, places.geographic, f"{kind}, {places.understood}", polygons)
    else:
        return None
    polygons = _geometry(geometry)[1] if geometry and _has_polygons(geometry) else None
    return Places(places.points, places.geographic, places.understood, polygons)


def _has_polygons(column: Column) -> bool:
    if column.values.dtype.name == "geometry":
        return any("Polygon" in str(kind) for kind in column.values.array.geom_type)
    return bool(as_text(column.values).str.match("(?i)(multi)?polygon").any())


def _coordinates(axes: tuple[Column, Column], read: Callable[[Column], Array]) -> Array:
    points = np.column_stack([read(axis) for axis in axes])
    for axis, values in zip(axes, points.T, strict=True):
        axis.refuse(np.isnan(values), "coordinates are missing", _FILL_IN)
    return points


def _check_degrees(points: Array, axes: tuple[Column, Column], fix: str) -> None:
    axes[0].refuse(np.abs(points[:, 0]) > 180, "longitudes lie outside ±180", fix)
    axes[1].refuse(np.abs(points[:, 1]) > 90, "latitudes lie outside ±90", fix)
    if nowhere := [quoted(zone) for zone in axes[0].values.index[~points.any(axis=1)]]:
        axes[0].table.reading.warn(
            f"{axes[0]}: 0°, 0° often stands for an unknown place. Check {a_few(nowhere)}."
        )


def _unstated(points: Array, x: Column, usual: str = "") -> str:
    """The unit of coordinates that state none. Only large values speak for themselves."""
    if np.median(np.abs(points).max(axis=1)) >= 10_000:
        x.table.reading.warn(f"{x}: coordinates read as metres on a plane. Otherwise add --crs.")
        return "m"
    x.refuse(np.full(len(points), not usual), "the unit of these is in doubt", _NAME_SYSTEM)
    return usual


def _in_system(points: Array, system: Any, axes: tuple[Column, Column]) -> Places:
    if isinstance(system, str) and system in KILOMETRES:
        return Places(points * KILOMETRES[system], False, f"planar coordinates in {system}")
    understood = "longitude and latitude"
    if str(system).upper() not in _DEGREES:
        pyproj = need_extra("pyproj", "formats", "A coordinate system")
        try:
            crs = pyproj.CRS(system)
            if not crs.is_geographic:
                # Staying on the file's own datum needs no correction grids.
                back = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
                points = np.column_stack(back.transform(*points.T))
                unit = np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
                points, understood = points * unit, f"projected in {crs.name}"
        except pyproj.exceptions.ProjError:
            raise InputError(f"{axes[0]}: cannot place '{system}'. {_NAME_SYSTEM}") from None
    _check_degrees(points, axes, f"Correct them if they are degrees. {_NAME_SYSTEM}")
    return Places(points, True, understood)


def _geometry(column: Column) -> tuple[Array, Array | None, Any]:
    """The centres, the polygons if every zone is one, and the coordinate system if stated."""
    if column.values.dtype.name == "geometry":
        shapes = column.values.array
    else:
        text = as_text(column.values)
        column.refuse((text == "").to_numpy(bool), "coordinates are missing", _FILL_IN)
        fix = "Write POINT (lon lat), [lon, lat] or a WKT polygon, or --ignore the column."
        found = [_POINT.fullmatch(cell) for cell in text]
        if all(found):
            points = np.array([point.groups() for point in found if point], float)
            # Open-data portals and geocoders write (lat, lon), and Python's tuples either order.
            doubt = text.str.startswith("(").to_numpy(bool) | plain(column.name).startswith("lat")
            doubt &= (np.abs(points[:, 0]) <= 90).all()
            column.refuse(doubt, "the latitude may come first in these", fix)
            return points, None, None
        is_shape = text.str.match(r"(?i)(multi)?(point|polygon)").to_numpy(bool)
        if not is_shape.all():
            odd = ~is_shape & np.array([point is None for point in found])
            column.refuse(odd if odd.any() else ~is_shape, "these are not places", fix)
        reader = geopandas(column.table.source).GeoSeries
        shapes = reader.from_wkt(text.to_numpy(object), on_invalid="ignore").array
        column.refuse(shapes.isna(), "these are not places", fix)
    column.refuse(shapes.isna() | shapes.is_empty, "shapes are missing", _FILL_IN)
    import shapely

    outlines = np.array(shapes, dtype=object)
    points = shapely.get_coordinates(shapely.centroid(outlines))
    west, _, east, _ = shapely.bounds(outlines).T
    if shapes.crs.is_geographic if shapes.crs else not column.table.reading.crs:
        # A zone cut by the 180th meridian would have its centroid on the far side of the Earth.
        for at in np.flatnonzero((east - west > 300) & (west >= -180) & (east <= 180)):
            whole = shapely.transform(outlines[at], lambda xy: xy + (xy < 0) * [360, 0]).centroid
            points[at] = (whole.x + 180) % 360 - 180, whole.y
    return points, outlines if (shapely.get_dimensions(outlines) == 2).all() else None, shapes.crs
