"""The usual names of columns."""

import re
import unicodedata

_ENDS = ("", "id", "code", "zone", "zoneid", "taz", "geoid", "fips", "tract")


def _ends(stems: str) -> str:
    return " ".join(stem + end for stem in stems.split() for end in _ENDS)


# For each role: its usual names, then those that count only when no usual one is present.
_NAMES = {
    "id": (
        "id zone zoneid zonecode zoneno zonenumber taz tazid geoid geoid10 geoid20 geocode fips "
        "tileid nutsid tractid areaid areacode locationid",
        "code tract no name zonename label",
    ),
    "lon": ("lon long lng longitude", "centroidlon centroidlng intptlon intptlong"),
    "lat": ("lat latitude", "centroidlat intptlat"),
    "x": ("x easting xcoord coordx", "centroidx pointx"),
    "y": ("y northing ycoord coordy", "centroidy pointy"),
    "geometry": (
        "geometry geom thegeom wkt",
        "centroid point coordinates coords location lonlat centre center",
    ),
    "population": (
        "population pop totalpopulation totalpop totpop poptotal",
        "inhabitants residents",
    ),
    "opportunity": ("opportunity opportunities", ""),
    "region": ("region regionid", "regionname studyarea"),
    "origin": (
        _ends("origin orig from source home residence") + " ozone otaz hgeocode",
        "o i src start",
    ),
    "destination": (
        _ends("destination dest to target work workplace") + " dzone dtaz wgeocode",
        "d j dst end",
    ),
    "flow": (
        "flow flows trips count commuters volume demand migrants tij",
        "value weight total n data s000",
    ),
    "distance": (
        "distance dist dij distancekm distkm km distancem distm metres meters distancemi "
        "distancemiles miles",
        "length cost value",
    ),
    "outflow": ("outflow outflows totaloutflow totoutflow outcommuters productions oi", ""),
    "inflow": ("inflow inflows totalinflow totinflow incommuters attractions dj", ""),
}
ROLES = {role: [tier.split() for tier in tiers] for role, tiers in _NAMES.items()}
KNOWN = {name for tiers in ROLES.values() for tier in tiers for name in tier}
TOTALS = {"total", "totals", "grandtotal"}
_UNITS = {"m": "m metres meters", "mi": "mi miles", "km": "km kilometres kilometers"}


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def is_row_number(name: str) -> bool:
    """Whether this is the index that pandas, R or a GIS adds when it saves a table."""
    usual = r"unnamed\d+|index|indexlevel\d+|(ogc)?fid|objectid\d*|featurenumber"
    return bool(re.fullmatch(usual, plain(name)))


def is_identifier(name: str) -> bool:
    """Whether the column's numbers are labels, as in `county_id`."""
    ending = re.search(r"(?i:[\W_](id|code|fips))$|[a-z](Id|ID)$", name)
    return bool(ending) or plain(name) in {*ROLES["id"][0], "code", "statefp", "countyfp"}


def unit_in(name: str) -> str | None:
    """The unit that a name such as `distance_m` states."""
    ending = re.sub("^(distance|dist|length)", "", plain(name))
    return next((unit for unit, words in _UNITS.items() if ending in words.split()), None)
