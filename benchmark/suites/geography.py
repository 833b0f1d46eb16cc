"""The geography track's columns.

None uses a flow. Each is the natural logarithm of a quantity. POI stands for points of interest.

- `spacing_1`, `spacing_3`, `spacing_8`: The mean distance to the nearest 1, 3 and 8 zones.
- `remoteness`: The mean distance to the region's people, plus `spacing_3`.
- `neighbours`: 1 + the number of adjacent zones.
- `access_near`, `access_far`: 1 + Σ_{k≠j} exp(−d_jk / ω)·p_k, with populations p scaled to mean 1.
  ω is half and twice the region's median `spacing_3`.
- `land_area`, `perimeter`: In km² and km.
- `water_area`: 1 + the area in hectares.
- `raggedness`: Perimeter² / land area.
- `density`: Population / land area.
- `poi`, `poi_per_area`, `poi_per_head`: 1 + the total of POI; the same over land area and over
  population.
- `poi_kinds`: 1 + the number of kinds present.
- `people_share`, `land_share`, `poi_share`: The zone's share of the region's population, land and
  (1 + POI).
- `region_zones`, `region_population`: The region's number of zones and its population.

Relative columns are differences of those logarithms:

- `NAME_less_region`, for place, shape and activity: The column less its mean over the region.
- `attribute:NAME_less_region`, for each of the data's own columns: The same, of sign(x)·log(1 +
  |x|).
- `NAME_less_neighbours`, for shape and activity: The column less its mean over adjacent zones; 0
  without any.

A zero population, area or perimeter counts as half the smallest positive one of its region.
"""

from dataclasses import replace

import numpy as np

from benchmark.context import geography
from benchmark.contract import Array, Environment
from benchmark.features import signed_log
from benchmark.spatial import positive_mass
from benchmark.suites.counties_data import FEATURE_NAMES, POINTS_OF_INTEREST

PREFIX = "geo:"
RULES = 1
"""Part of the track's digests: raise it whenever the same zones would get other columns."""
PLACE = (
    "spacing_1",
    "spacing_3",
    "spacing_8",
    "remoteness",
    "neighbours",
    "access_near",
    "access_far",
)
_HECTARE = 0.01

Columns = dict[str, Array]


def with_geography(env: Environment, shapes: Array | None = None) -> Environment:
    """The environment with the derived columns after its own. See `data.shapes` for `shapes`."""
    people = positive_mass(env.population)
    land = None if shapes is None else positive_mass(shapes[:, 0])
    pois = env.features[:, POINTS_OF_INTEREST] if env.feature_names == FEATURE_NAMES else None
    local = {} if shapes is None else _shape(shapes, people)
    local |= {} if pois is None else _activity(pois, people, land)
    columns = dict(zip(PLACE, geography(env).T, strict=True)) | local

    # Logs are taken first, so that a difference from the mean is a ratio, like the others.
    attributes = zip(env.feature_names, signed_log(env.features).T, strict=True)
    compared = {f"attribute:{name}": values for name, values in attributes} | columns
    columns |= {f"{name}_less_region": v - v.mean() for name, v in compared.items()}
    columns |= {f"{name}_less_neighbours": _less_neighbours(v, env) for name, v in local.items()}

    masses = {"people": people, "land": land, "poi": None if pois is None else 1 + pois.sum(axis=1)}
    columns |= {f"{name}_share": np.log(m / m.sum()) for name, m in masses.items() if m is not None}
    columns["region_zones"] = np.full(env.size, np.log(env.size))
    columns["region_population"] = np.full(env.size, np.log(people.sum()))
    return replace(
        env,
        features=np.column_stack([env.features, *columns.values()]),
        feature_names=(*env.feature_names, *(PREFIX + name for name in columns)),
    )


def _shape(shapes: Array, people: Array) -> Columns:
    land, water, perimeter = shapes.T
    area, outline = np.log(positive_mass(land)), np.log(positive_mass(perimeter))
    columns = {
        "land_area": area,
        "water_area": np.log1p(water / _HECTARE),
        "perimeter": outline,
        # Over land alone, since the counties' outlines stop at the shore.
        "raggedness": 2 * outline - area,
        "density": np.log(people) - area,
    }
    if np.isnan(water).any():
        del columns["water_area"]
    return columns


def _activity(pois: Array, people: Array, land: Array | None) -> Columns:
    total = np.log1p(pois.sum(axis=1))
    return {
        "poi": total,
        **({} if land is None else {"poi_per_area": total - np.log(land)}),
        "poi_per_head": total - np.log(people),
        "poi_kinds": np.log1p((pois > 0).sum(axis=1)),
    }


def _less_neighbours(values: Array, env: Environment) -> Array:
    """Zero for a zone that has no neighbour."""
    count = env.adjacency.sum(axis=1)
    return np.where(count > 0, values - env.adjacency @ values / count.clip(min=1), 0.0)
