"""Where the zones are: their coordinates or shapes, in whichever system, and their neighbours."""

import functools
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmark.contract import Array
from benchmark.errors import InputError, need_extra
from benchmark.importing import checks
from benchmark.importing.columns import Column, degrees, numbers, rough_numbers
from benchmark.importing.formats.layers import geopandas
from benchmark.importing.formats.layout import as_text
from benchmark.importing.formats.text import R_SHAPE
from benchmark.importing.reading import KILOMETRES
from benchmark.spatial import delaunay_adjacency
from benchmark.suites.geometry import EARTH_KM, flattened, great_circle, of_polygons
from benchmark.text import a_few, plain, quoted

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_POINT = re.compile(
    rf"(?:point\s*z?\s*)?[\[(]\s*{_NUMBER}(?:\s*,\s*|\s+){_NUMBER}(?:[\s,]+[-+.\de]+)?\s*[\])]",
    re.IGNORECASE,
)
_FILL_IN = "Fill them in, or leave those zones out with --drop-unknown."
_NAME_SYSTEM = "Name the coordinate system: --crs EPSG:CODE, or --crs degrees, m, km, ft or mi."
_DEGREES = "degrees"

Axes = tuple[Column, Column]
System = Any
"""`_DEGREES`, the kilometres per unit of a plane, or a coordinate system of pyproj."""


@dataclass(frozen=True)
class Places:
    points: Array
    """n×2: longitude and latitude if `geographic`, else x and y in kilometres."""
    geographic: bool
    understood: str
    polygons: Array | None = None
    system: System = None
    """That of the polygons, if it is known."""
    origin: System = None
    """That in which the points were given."""

    def part(self, zones: Array) -> "Places":
        polygons = None if self.polygons is None else self.polygons[zones]
        return replace(self, points=self.points[zones], polygons=polygons)

    @functools.cached_property
    def shapes(self) -> Array | None:
        """The polygons' measures, as `benchmark.suites.geometry` describes them. n×3."""
        if self.polygons is None or self.system is None:
            return None
        return of_polygons(self.polygons, None if self.system is _DEGREES else self.system)

    def distances(self) -> Array:
        """Kilometres along a great circle, or in a straight line on a plane. n×n."""
        from scipy.spatial.distance import cdist

        return great_circle(self.points) if self.geographic else cdist(self.points, self.points)

    def between(self, first: Array, second: Array) -> Array:
        """The same for some pairs of zones."""
        if not self.geographic:
            return np.linalg.norm(self.points[first] - self.points[second], axis=1)
        (lon, lat), (to_lon, to_lat) = (np.radians(self.points[end]).T for end in (first, second))
        across = np.cos(lat) * np.cos(to_lat) * np.sin((lon - to_lon) / 2) ** 2
        return (
            2 * EARTH_KM * np.arcsin(np.sqrt(np.sin((lat - to_lat) / 2) ** 2 + across).clip(max=1))
        )

    def on_a_plane(self) -> Array:
        return flattened(self.points) if self.geographic else self.points


def adjacency(places: Places | None, distance: Array) -> Array:
    """Polygons that touch, or else the Delaunay neighbours of points. n×n."""
    if places is None:
        return delaunay_adjacency(_layout(distance))
    if places.polygons is None:
        return delaunay_adjacency(places.on_a_plane())
    import shapely

    shapes = shapely.make_valid(places.polygons)
    touching = np.zeros(distance.shape, dtype=bool)
    touching[tuple(shapely.STRtree(shapes).query(shapes, "intersects"))] = True
    np.fill_diagonal(touching, False)
    return touching | touching.T


def _layout(distance: Array) -> Array:
    """Points on a plane that best keep the distances (classical scaling). n×2."""
    from scipy.sparse.linalg import eigsh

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


def has_places(column: Column) -> bool:
    """Whether a column such as `location` holds shapes or points rather than, say, names."""
    if column.values.dtype.name == "geometry":
        return bool(column.values.notna().any())
    return bool(as_text(column.values).str.contains(r"[\[(]\s*[-+.\d]+[\s,]+[-+.\d]").any())


def unplaced(roles: Mapping[str, Column]) -> Array | bool:
    """Which zones have an empty cell for a place, as the gates of a transport model do."""
    used = [roles[role] for role in ("lon", "lat", "x", "y") if role in roles]
    for column in used[:0] if used else filter(None, [roles.get("geometry")]):
        if column.values.dtype.name == "geometry":
            return np.asarray(column.values.array.isna() | column.values.array.is_empty)
        used.append(column)
    return np.any([as_text(column.values).isin(["", "NA"]) for column in used], axis=0)


def locate(roles: Mapping[str, Column], people: Array | None) -> Places | None:
    """The zones' places, if they have any. Columns of coordinates go before centroids."""
    geometry = roles.get("geometry")
    if "lon" in roles or "x" in roles:
        axes = (roles["lon"], roles["lat"]) if "lon" in roles else (roles["x"], roles["y"])
        places = _from_lon_lat(axes) if "lon" in roles else _from_x_y(axes)
    elif geometry:
        axes, (points, polygons, system) = (geometry, geometry), _geometry(geometry)
        system = system or _unstated(points, geometry, may_be_degrees=True)
        places = _in_system(points, system, axes)
        understood = (
            f"{'points' if polygons is None else 'centroids of polygons'}, {places.understood}"
        )
        places = replace(places, understood=understood, polygons=polygons, system=system)
    else:
        return None
    if places.geographic:
        checks.polar_town(places.points, axes, people)
    if not geometry or axes[0] is geometry or not _has_polygons(geometry):
        return places
    centres, polygons, system = _geometry(geometry, needs_centres=False)
    if not system and places.geographic and np.allclose(centres, places.points, atol=1):
        system = _DEGREES
    return replace(places, polygons=polygons, system=system)


def _from_lon_lat(axes: Axes) -> Places:
    system = _chosen_system(axes[0])
    if system and _is_geographic(system):
        return _in_system(_coordinates(axes, degrees), system, axes)
    if system and np.nanmedian(np.abs(rough_numbers(axes[0].values))) > 360:
        return _from_x_y(axes)
    if system:
        reading = axes[0].table.reading
        reading.note(f"{axes[0]} holds degrees, so it is not read in {reading.crs}.")
    return _in_system(_coordinates(axes, degrees), _DEGREES, axes)


def _from_x_y(axes: Axes) -> Places:
    system = _chosen_system(axes[0])
    points = _coordinates(axes, degrees if system and _is_geographic(system) else numbers)
    for axis, values in zip(axes, points.T, strict=True):
        axis.refuse(checks.markers(values), "these mark missing coordinates", "Correct them.")
    # GMNS and R's sp package call longitudes so.
    if not system and plain(axes[0].name) in ("xcoord", "coordsx1") and checks.like_degrees(points):
        axes[0].table.reading.note(f"{axes[0]}: coordinates read as degrees.")
        system = _DEGREES
    return _in_system(points, system or _unstated(points, axes[0]), axes)


def _has_polygons(column: Column) -> bool:
    if column.values.dtype.name == "geometry":
        return any("Polygon" in str(kind) for kind in column.values.array.geom_type)
    return bool(as_text(column.values).str.match(r"(?i)(multi)?polygon|list\(").any())


def _coordinates(axes: Axes, read: Callable[[Column], Array]) -> Array:
    points = np.column_stack([read(axis) for axis in axes])
    for axis, values in zip(axes, points.T, strict=True):
        axis.refuse(np.isnan(values), "coordinates are missing", _FILL_IN)
    return points


def _unstated(points: Array, x: Column, may_be_degrees: bool = False) -> System:
    """The unit of coordinates that state none. Only large values speak for themselves."""
    if np.median(np.abs(points).max(axis=1)) >= 10_000:
        x.table.reading.note(f"{x}: coordinates read as metres on a plane.")
        return KILOMETRES["m"]
    # A local grid starts near its origin, where the globe has only sea.
    spread = np.ptp(points, axis=0).min()
    from_origin = spread > 5 and np.abs(points.min(axis=0)).max() < spread / 2
    doubtful = np.full(len(points), from_origin or not may_be_degrees)
    x.refuse(doubtful, "the unit of these is in doubt", _NAME_SYSTEM)
    return _DEGREES


def _chosen_system(column: Column) -> System:
    """That of `--crs`, if it is given."""
    chosen = column.table.reading.crs
    if not chosen or str(chosen) in KILOMETRES:
        return chosen and KILOMETRES[chosen]
    if str(chosen).upper() in ("DEGREES", "EPSG:4326"):
        return _DEGREES
    pyproj = need_extra("pyproj", "formats", "A coordinate system")
    try:
        system = _stated_system(pyproj.CRS(chosen))
    except pyproj.exceptions.ProjError:
        system = None
    if system is None:
        raise InputError(
            f"{column}: cannot place '{str(chosen)[:60]}'. A coordinate system is an EPSG:CODE, "
            "or one of degrees, m, km, ft and mi."
        )
    return system


def _stated_system(crs: Any) -> System:
    """A local grid is a plane in its own unit. A GeoPackage has "undefined" systems for none."""
    if not crs or crs.name.lower().startswith("undefined"):
        return None
    if crs.is_engineering:
        return float(crs.axis_info[0].unit_conversion_factor / 1000)
    return crs if crs.geodetic_crs else None


def _is_geographic(system: System) -> bool:
    return system is _DEGREES or getattr(system, "is_geographic", False)


def _in_system(points: Array, system: System, axes: Axes) -> Places:
    far = 1.0 if _is_geographic(system) else 100 / system if isinstance(system, float) else 1e5
    if (swapped := checks.swapped_zones(points, axes[0], far)).any():
        points = np.where(swapped[:, None], points[:, ::-1], points)
        zones = a_few(map(quoted, axes[0].values.index[swapped]))
        axes[0].table.reading.note(
            f"{axes[0].table.source}: swapped back the coordinates of {zones}."
        )
    if isinstance(system, float):
        unit = next((name for name, km in KILOMETRES.items() if np.isclose(km, system, 1e-5)), None)
        if system < 0.01 and checks.like_degrees(points):
            checks.degrees_as_metres(points, axes[0], unit or "a grid")
        understood = f"planar coordinates in {unit or f'{system:g} km'}"
        return Places(points * system, False, understood, origin=system)
    understood = "longitude and latitude"
    if system is not _DEGREES:
        points = _to_degrees(points, system, axes[0])
        understood = understood if system.is_geographic else f"projected in {system.name}"
    return Places(_on_the_globe(points, axes), True, understood, origin=system)


def _to_degrees(given: Array, crs: Any, axis: Column) -> Array:
    """Longitudes east of Greenwich, and latitudes."""
    pyproj, points, datum = (
        need_extra("pyproj", "formats", "A coordinate system"),
        given,
        crs.geodetic_crs,
    )
    if not crs.is_geographic:
        checks.degrees_as_metres(given, axis, crs.name)
        # Staying on the file's own datum needs no correction grids.
        points = np.column_stack(
            pyproj.Transformer.from_crs(crs, datum, always_xy=True).transform(*given.T)
        )
    unit, meridian = np.degrees(datum.axis_info[0].unit_conversion_factor), datum.prime_meridian
    east = np.degrees(meridian.longitude * meridian.unit_conversion_factor)
    points = points * (1 if np.isclose(unit, 1) else unit) + np.array([east, 0])
    if not crs.is_geographic:
        code = None if crs.area_of_use else crs.to_authority()
        if area := (pyproj.CRS(":".join(code)) if code else crs).area_of_use:
            checks.outside_system(np.median(points, axis=0), area.bounds, axis, crs.name)
    return points


def _on_the_globe(points: Array, axes: Axes) -> Array:
    """With longitudes within ±180, also if they ran from 0 to 360."""
    lon, lat = points.T
    beyond = lon > 180
    # A few beyond 180 are slips of the pen, unless the others lead up to them.
    gap = lon[beyond].min(initial=360) - lon[~beyond].max(initial=-360)
    gap = min(gap, lon.min() + 360 - lon.max())
    if beyond.any() and lon.min() >= 0 and lon.max() <= 360 and (beyond.all() or gap < 45):
        axes[0].table.reading.note(f"{axes[0]}: longitudes run from 0 to 360.")
        lon = np.where(beyond, lon - 360, lon)
    crs = axes[0].table.reading.crs
    fix = f"Are they in {crs}?" if crs else "If they are projected, add --crs EPSG:CODE."
    fix = f"Are they swapped? {fix}"
    axes[0].refuse(~(np.abs(lon) <= 180), "longitudes lie outside ±180", fix)
    axes[1].refuse(~(np.abs(lat) <= 90), "latitudes lie outside ±90", fix)
    return np.column_stack([lon, lat])


def _geometry(column: Column, needs_centres: bool = True) -> tuple[Array, Array | None, System]:
    """The centres, the polygons if every zone is one, and the coordinate system if known."""
    if column.values.dtype.name == "geometry":
        shapes = column.values.array
    else:
        text = as_text(as_text(column.values).map(_as_wkt))
        column.refuse((text == "").to_numpy(bool), "coordinates are missing", _FILL_IN)
        fix = f"Write POINT (lon lat), [lon, lat] or a WKT polygon, or {column.leave_out}."
        found = [_POINT.fullmatch(cell) for cell in text]
        if all(found):
            points = np.array([point.groups() for point in found if point], float)
            # Open-data portals and geocoders write (lat, lon), and Python's tuples either order.
            doubt = text.str.startswith("(").to_numpy(bool) | plain(column.name).startswith("lat")
            doubt &= (np.abs(points[:, 0]) <= 90).all()
            column.refuse(doubt, "the latitude may come first in these", fix)
            return points, None, _chosen_system(column)
        is_shape = text.str.match(r"(?i)(multi)?(point|polygon)").to_numpy(bool)
        if not is_shape.all():
            odd = ~is_shape & np.array([point is None for point in found])
            column.refuse(odd if odd.any() else ~is_shape, "these are not places", fix)
        reader = geopandas(column.table.source).GeoSeries
        shapes = reader.from_wkt(text.to_numpy(object), on_invalid="ignore").array
        column.refuse(shapes.isna(), "these are not places", fix)
    column.refuse(shapes.isna() | shapes.is_empty, "shapes are missing", _FILL_IN)
    import shapely

    stated, system = _stated_system(shapes.crs), _chosen_system(column)
    if stated and system and not (hasattr(system, "equals") and system.equals(shapes.crs, True)):
        column.table.reading.note(
            f"{column.table.source} states the coordinate system {shapes.crs.name}, but is read "
            f"in {column.table.reading.crs}, as you asked."
        )
    outlines, system = np.array(shapes, dtype=object), system or stated
    whole, (west, _, east, _) = outlines.copy(), shapely.bounds(outlines).T
    # A zone cut by the 180th meridian would have its centroid on the far side of the Earth.
    cut = (
        (east - west > 300)
        & (west >= -180)
        & (east <= 180)
        & (not system or _is_geographic(system))
    )
    whole[cut] = shapely.transform(whole[cut], lambda xy: xy + (xy < 0) * [360, 0])
    is_area = (shapely.get_dimensions(outlines) == 2).all()
    points = shapely.get_coordinates(
        shapely.centroid(_mainlands(whole, column) if is_area and needs_centres else whole)
    )
    points[cut, 0] = (points[cut, 0] + 180) % 360 - 180
    return points, outlines if is_area else None, system


def _mainlands(polygons: Array, column: Column) -> Array:
    """The zones without their overseas parts, which would drag a centroid out to sea."""
    import shapely

    def across(shapes: Array) -> Array:
        west, south, east, north = shapely.bounds(shapes).T
        return np.hypot(east - west, north - south)

    found, usual, remote_shares = (
        polygons.copy(),
        np.median(across(polygons)),
        np.zeros(len(polygons)),
    )
    for at in np.flatnonzero(shapely.get_num_geometries(polygons) > 1):
        parts = shapely.get_parts(polygons[at])
        areas = shapely.area(parts)
        largest = parts[areas.argmax()]
        remote = shapely.distance(parts, largest) > 3 * max(across(largest), usual)
        if remote.any():
            found[at] = shapely.GeometryCollection(list(parts[~remote]))
            remote_shares[at] = areas[remote].sum() / areas.sum()
    reading, zones = column.table.reading, column.values.index
    if (torn := remote_shares > 0.4).any():
        reading.doubt(
            "places",
            f"{column.table.source}: {a_few(map(quoted, zones[torn]))} has large parts far apart. "
            "Give its centre in columns lon and lat; or else its largest part would serve.",
        )
    if remote_shares.any():
        shown = a_few(map(quoted, zones[remote_shares > 0]))
        reading.note(f"{column.table.source}: the centroids of {shown} leave out remote parts.")
    return found


def _as_wkt(cell: str) -> str:
    """A point or polygon of the sf package in WKT; anything else as it is."""
    if not re.fullmatch(R_SHAPE, cell):
        return cell
    try:
        nested = json.loads(re.sub(r"c\(|list\(", "[", cell).replace(")", "]"))
        if not cell.startswith("list"):
            return f"POINT ({nested[0]} {nested[1]})" if len(nested) <= 3 else cell
        return f"{('MULTI' if isinstance(nested[0][0], list) else '')}POLYGON {_outline(nested)}"
    except (ValueError, IndexError):
        return cell


def _outline(nested: list[Any]) -> str:
    if isinstance(nested[0], list):
        return f"({', '.join(map(_outline, nested))})"
    # A ring is a matrix, written column by column: every x, then every y, and perhaps heights.
    for axes in (2, 3):
        size, left = divmod(len(nested), axes)
        if not left and nested[::size] == nested[size - 1 :: size]:
            corners = zip(nested[:size], nested[size : 2 * size], strict=True)
            return f"({', '.join(f'{x} {y}' for x, y in corners)})"
    raise ValueError("the ring is not closed")
