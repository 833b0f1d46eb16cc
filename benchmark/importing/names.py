"""What the names of columns, and the titles of tables, usually mean."""

import functools
import re

from benchmark.importing.formats.layout import TOTALS
from benchmark.text import plain, word_set, words

_ENDS = ("", "id", "code", "zone", "zoneid", "taz", "geoid", "fips", "tract")
_FURTHER_ENDS = ("no", "zoneno", "tazid", "stationid", "stopid", "locationid", "areacode", "county")


def _ends(stems: str, ends: tuple[str, ...] = _ENDS) -> str:
    return " ".join(stem + end for stem in stems.split() for end in ends)


# For each role: its usual names, then those that count only when no earlier one is present.
_NAMES = {
    "id": (
        "id zone zoneid zonecode zoneno zonenumber taz tazid geoid geoid10 geoid20 geocode fips "
        "tileid nutsid tractid areaid areacode locationid",
        "code tract no name zonename label",
        "node station rowname rownames rn",
    ),
    "lon": ("lon long lng longitude", "centroidlon centroidlng intptlon intptlong"),
    "lat": ("lat latitude", "centroidlat intptlat"),
    "x": ("x easting xcoord coordx", "centroidx pointx", "coordsx1"),
    "y": ("y northing ycoord coordy", "centroidy pointy", "coordsx2"),
    "geometry": (
        "geometry geom thegeom wkt",
        "centroid point coordinates coords location lonlat centre center",
        "boundary",
    ),
    "population": (
        "population pop totalpopulation totalpop totpop poptotal",
        "inhabitants residents einwohner einwohnerzahl bevölkerung habitants poblacion población "
        "populacao população popolazione abitanti inwoners",
    ),
    "opportunity": ("opportunity opportunities", ""),
    "region": ("region regionid", "regionname studyarea"),
    "origin": (
        _ends("origin orig from source home residence") + " ozone ozoneid otaz hgeocode",
        "o i src start",
        _ends("origin orig from start o", _FURTHER_ENDS)
        + " startid startzone pulocationid var1 von quelle origen origem origine",
    ),
    "destination": (
        _ends("destination dest to target work workplace") + " dzone dzoneid dtaz wgeocode",
        "d j dst end",
        _ends("destination dest to end d", _FURTHER_ENDS)
        + " endid endzone dolocationid var2 nach ziel destino destinazione",
    ),
    "flow": (
        "flow flows trips count commuters volume demand migrants tij fij",
        "value weight total n data s000",
        "freq frequency journeys movers nij pendler anzahl fahrten viajes flux",
    ),
    "distance": (
        "distance dist dij distancekm distkm km distancem distm metres meters distancemi "
        "distancemiles miles",
        "length cost value",
        "distmi distmiles distanceft distancemetres distancemeters lengthkm lengthm",
    ),
    "outflow": (
        "outflow outflows totaloutflow totoutflow outcommuters productions oi",
        "production",
    ),
    "inflow": ("inflow inflows totalinflow totinflow incommuters attractions dj", "attraction"),
    "weight": (
        "expansion expansionfactor expfactor expfac tripweight",
        "weight weights wt factor",
    ),
    "feature": ("", ""),
}
ROLES = {role: [tier.split() for tier in tiers] for role, tiers in _NAMES.items()}
KNOWN = {name for tiers in ROLES.values() for tier in tiers for name in tier}
TIME_NAMES = word_set(
    "time traveltime duration minutes seconds hours timemin timeminutes times traveltimemin "
    "traveltimes traveltimeminutes traveltimeseconds freeflowtime"
)
"""They go before those of the distance where the costs are said to be times."""
_TOTALS = TOTALS | word_set("sum subtotal summe insgesamt gesamt totale totaal ensemble")
_UNITS = {
    "m": word_set("m metre metres meter meters"),
    "mi": word_set("mi mile miles"),
    "km": word_set("km kms kilometre kilometres kilometer kilometers"),
    "ft": word_set("ft feet"),
}
_TIME_UNITS = {
    "min": word_set("min mins minute minutes minuten"),
    "s": word_set("s sec secs second seconds sekunden"),
    "h": word_set("h hr hrs hour hours stunden"),
}
DURATIONS = word_set("time times traveltime duration tt ivt reisezeit fahrzeit").union(
    *_TIME_UNITS.values()
) - {"s", "h"}
UNIT_WORDS = DURATIONS.union(
    *_UNITS.values(),
    word_set(
        "deg degree degrees ha person persons people inhabitants residents workers jobs trips "
        "vehicles veh pax passengers households number thousand thousands percent per eur usd "
        "integer int float numeric estimate anzahl personen einwohner"
    ),
)
_SIDES = {
    "origin": word_set(
        "origin origins orig from home homes residence residences resident residents residential "
        "live lives living source departure start production productions sending previous von "
        "quelle wohnort herkunft origen origem origine résidence domicile herkomst van"
    ),
    "destination": word_set(
        "destination destinations dest to work works working workplace workplaces employment job "
        "target arrival end attraction attractions receiving nach ziel arbeitsort destino "
        "destinazione travail trabajo trabalho lavoro bestemming naar"
    ),
}
_SCALE = re.compile(
    r"(?P<thousand>thousands?|tausend|tsd|milliers|\b1?[,.]?000s\b|['’]000|[x×*] ?1[,.]?000\b"
    r"|(?:\(|\bin )1?[,. ]?000\b)|(?P<million>millions?\b|\bmio\b|\bmillionen)|hundreds\b"
)


def side_of(label: str) -> str | None:
    """Whether a label speaks first of the `origin` or of the `destination`, if of either."""
    first = re.split(r"[/\\|]", label)[0]
    for side in _SIDES:
        if any(plain(first) in tier for tier in ROLES[side]):
            return side
    return next(filter(None, map(side_of_word, trip_words(label))), None)


def side_of_word(word: str) -> str | None:
    return next((side for side, known in _SIDES.items() if word in known), None)


def trip_words(label: str) -> list[str]:
    """A label's words and arrows, less phrases such as "journey to work" that name no side."""
    text = re.sub(r"(?i)(journeys?|travel|trips?|commut\w+)[\W_]+to[\W_]+work", "", label)
    text = re.sub(r"(?i)work[\W_]+(trips|flows|journeys)|source\s*:", "", text)
    return words(text.replace("↓", " rows ").replace("→", " columns "))


def is_row_number(name: str) -> bool:
    """Whether this is the index that pandas, R or a GIS adds when it saves a table."""
    usual = r"unnamed\d+|index|indexlevel\d+|(ogc)?fid|objectid\d*|featurenumber"
    return bool(re.fullmatch(usual, plain(name))) or name == "...1"


def is_identifier(name: str) -> bool:
    """Whether the column's numbers are labels, as in `county_id`."""
    ending = re.search(r"(?i:[\W_](id|code|fips))$|[a-z](Id|ID)$", name)
    return bool(ending) or plain(name) in {*ROLES["id"][0], "code", "statefp", "countyfp"}


def unit_in(name: str) -> str | None:
    """The one unit of length that a name or title states, as `distance_m` does."""
    found = {re.sub("^(distance|dist|length)", "", word) for word in words(name)}
    units = [unit for unit, known in _UNITS.items() if found & known]
    return units[0] if len(units) == 1 else None


def time_unit_in(name: str) -> str | None:
    """The one unit of time that a name or title states, as `time_s` does."""
    found = set(words(name))
    units = [unit for unit, known in _TIME_UNITS.items() if found & known]
    return units[0] if len(units) == 1 else None


def says_time(text: str) -> bool:
    """Whether a name or title speaks of travel times, and not of a time of day."""
    period = r"(?i)time[\W_]+(period|of[\W_]+day|slice|band)s?|(peak|rush|per|\d)[\W_]*hours?"
    return bool(DURATIONS & set(words(re.sub(period, "", text))))


@functools.lru_cache(1 << 16)  # Every stretch of a long table asks about every zone.
def is_total(label: str) -> bool:
    return plain(label) in _TOTALS


def speaks_of_total(label: str) -> bool:
    """As "Total North" and "All modes" do."""
    found = words(label)
    return bool(_TOTALS & {*found[:1], *found[-1:]}) or (
        found[:1] == ["all"] and "other" not in found[1:2] and "others" not in found[1:2]
    )


def scale_in(text: str) -> tuple[float | None, str] | None:
    """The factor that a title such as "Trips (in thousands)" states, and its word for it.

    The factor is None where the word may mean something else, as in "per thousand".
    """
    text = re.sub(
        r"(nearest|thousands?[ -]separator)\W+\w*|thousand oaks",
        "",
        text.casefold().replace("_", " "),
    )
    if not (found := _SCALE.search(text)):
        return None
    before, after = text[: found.start()], text[found.end() :]
    is_unit = re.search(r"(^|\bin|\ben|[(\[,:;])\s*$", before) or not after.strip(" .)]")
    is_unit = (
        is_unit or not found[0][0].isalpha() or found[0].startswith("in ")
    ) and not re.search(r"(\bper|\bje|\d|\bof|tens?|hundred)\W*$", before)
    factor = 1e3 if found["thousand"] else 1e6 if found["million"] else 1e2
    return factor if is_unit else None, found[0].strip("( ")
