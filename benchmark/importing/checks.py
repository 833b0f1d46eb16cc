"""Every sign that an input does not mean what it seems to, as one small function each.

A check returns if the files settle the matter, and otherwise stops the import. `Reading.doubt`
stops it at what could still be true, which the user can then accept.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import names
from benchmark.importing.columns import Column
from benchmark.importing.reading import KILOMETRES, MINUTES, Reading, as_argument, in_doubt
from benchmark.text import a_few, counted, plain, quoted, word_set, words

if TYPE_CHECKING:
    from benchmark.importing.pairs import Pairs

_NINES = [10.0**digits - less for digits in range(3, 15) for less in (1, 0.1, 0.01)]
_REPEATED = [float(str(digit) * count) for digit in range(1, 10) for count in range(4, 13)]
_ROUND = [digit * 10.0**power for digit in range(1, 10) for power in range(3, 15)]
_WIDE_LIMITS = [2.0**31 - 1, 2.0**31, 2.0**32 - 1]
_HUGE = 1e15
CODES = (
    *_NINES,
    *_WIDE_LIMITS,
    *(-x for x in (*_NINES, *_REPEATED, *_WIDE_LIMITS, 99, 99.9, 99.99, 888, 777, 32767, 32768)),
    *(-(10.0**power) for power in range(4, 15)),
)
"""What is a marker wherever it stands apart from the other values."""
LIKE_CODES = (*CODES, *_REPEATED, *_ROUND, 9998, 99998, 32767, 65535)
"""What is one among distances, which have no outliers of their own."""
FLOW_WORDS = word_set(
    "flow flows trips count counts commuters volume demand migrants journeys persons people "
    "workers jobs total"
)
WEIGHT_WORDS = word_set("weighted weight wt wgt expanded expansion factor fex gewicht peso poids")
_FLOW_NAMES = {name for tier in names.ROLES["flow"] for name in tier}
_PEOPLE_WORDS = word_set("pop population inhabitants residents einwohner")
_NO_HEADCOUNT = word_set("density dens per rate share pct percent change growth km sq ha class")
_TOTAL_CODES = word_set("t tot all both bothsexes any persons 0 00 99 999")
EQUATOR_KM = 40_075
NIL = 1e-9


# Markers: numbers such as 999999 and −666666666, which programs write for a missing value.


def markers(values: Array, gap: float = 2, codes: tuple[float, ...] = CODES) -> Array:
    """Which values look like markers, and lie `gap` times beyond all that do not."""
    coded = _among(values, codes) | (np.abs(values) >= _HUGE)
    if not coded.any():
        return coded
    others = ~coded & ~np.isnan(values)
    high, low = values.max(where=others, initial=0), values.min(where=others, initial=0)
    if high == 0:
        high = _HUGE / 1e3  # Nothing to compare with.
    return coded & ((values > gap * high) | (values < 5 * low))


def _among(values: Array, codes: tuple[float, ...]) -> Array:
    # Single precision keeps a marker's digits only roughly, and makes 999999.99 a true million.
    single = [code for code in np.array(codes, "f4").tolist() if code % 1000]
    return np.array(pd.Series(values, copy=False).isin([*codes, *single]))


def frequent_nines(values: Array) -> Array:
    """A run of nines that is more frequent than all the values around it."""
    found = np.zeros(len(values), bool)
    for code in np.unique(values[_among(values, (*_NINES, 32767, 65535))]):
        same = values == code
        around = np.count_nonzero(np.abs(values - code) < 50 + code / 1000) - same.sum()
        if same.sum() > around + (code < 99999):
            found |= same
    return found


def _far_beyond(values: Array, gap: float) -> Array:
    """The largest value, whatever its digits, if it is `gap` times the next."""
    top = values.max(where=~np.isnan(values), initial=0)
    below = (values < top) & (values > 0)
    far = top >= 10 * gap and below.sum() > 3 and top > gap * values.max(where=below, initial=0)
    return (values == top) & far


def flow_markers(pairs: "Pairs") -> None:
    """To be called before any flows are added up, which would hide what is wrong."""
    values, fix = pairs.values, "Write the true flows, or 0."
    pairs.fault(values < 0, "a flow cannot be negative", fix)
    if "markers" not in pairs.reading.accept:
        odd = markers(values) & (values > 1000) | markers(values, 10) | frequent_nines(values)
        cause = "these look like markers for missing values, not flows"
        pairs.fault(odd, cause, f"{fix} If true, add --accept markers.")


def flow_beyond_population(pairs: "Pairs", values: Array, people: Array) -> None:
    """A lone 9999 that is larger than its origin, where no other flow is; or any such flow that
    dwarfs all others."""
    over = values > people
    if not (over.any() and _among(values[over], tuple(_NINES)).all()):
        over &= _far_beyond(values, 1000)
    if over.any():
        pairs.reading.doubt(
            "markers",
            f"{pairs.where}: these look like markers, too large for their origins: "
            f"{pairs.shown(over)}. Write the true flows, or 0.",
        )


def cost_markers(pairs: "Pairs", values: Array) -> Array:
    """Which costs are markers beyond doubt. Costs have no outliers of their own."""
    if "markers" in pairs.reading.accept:
        return markers(values) & (values < 0)
    marked = markers(values) | markers(values, 5, LIKE_CODES)
    rest = np.where(marked, np.nan, values)
    if (odd := frequent_nines(rest) | _far_beyond(rest, 20)).any():
        pairs.reading.doubt(
            "markers",
            f"{pairs.where}: these may be markers for pairs without a route: {pairs.shown(odd)}. "
            "Write the true costs.",
        )
    return marked


def attribute_markers(column: Column, values: Array) -> Array:
    """Which values of a zone's attribute are markers beyond doubt."""
    marked = markers(values)
    odd = frequent_nines(np.where(marked, np.nan, values))
    # The only negative value, as −1 or −9 often is in a survey.
    negative, others = np.unique(values[(values < 0) & ~marked]), values[values >= 0]
    if len(negative) == 1 and negative[0] in (-1, -7, -8, -9) and len(np.unique(others)) > 2:
        signed = word_set("net change growth diff elevation height temp") & set(words(column.name))
        lone = (values == negative[0]).sum() == 1 and others.min() < 3 and negative[0] == -1
        odd |= (values == negative[0]) & (not signed and not lone)
    if "markers" not in column.table.reading.accept:
        fix = f"Empty the cells, or keep them with --column feature={as_argument(column.name)}."
        column.refuse(odd, "these may be markers for missing values", fix)
    return marked


# What the flows are.


def rival_flow_column(column: Column, flows: Array, rivals: Mapping[Column, Array]) -> None:
    """Another column could be the flow, as a weighted total could beside a sample's count."""
    name = plain(column.name)
    is_sure, is_sum = name in ("flow", "flows"), name in ("total", "s000")

    def could_be(other: Column) -> bool:
        values, named = rivals[other], set(words(other.name))
        if np.array_equal(values, flows, equal_nan=True):
            return False
        if named & WEIGHT_WORDS or (plain(other.name) in _FLOW_NAMES and not is_sure):
            return True
        if not (values > flows).any():  # A part of the flow, or the sample behind it.
            return False
        if named & FLOW_WORDS or re.search("flow|trips", plain(other.name)) or is_sum:
            return True
        ranks = pd.DataFrame([flows, values]).T.corr("spearman").iloc[0, 1]
        return not is_sure and (name in ("count", "n", "freq", "frequency") or not ranks < 0.5)

    if others := [other.name for other in rivals if could_be(other)]:
        raise in_doubt("flow", [column.name, *others], column.table.source, column.table.reading)


def uncounted_column(rivals: Sequence[Column]) -> None:
    """Rows are about to be counted as one trip each, though a column may say how many they are."""
    if rivals:
        rivals[0].table.reading.doubt(
            "row-counts",
            f"{rivals[0].table.source}: each row would count as one trip, but "
            f"{a_few(quoted(one.name) for one in rivals)} may hold the trips or their weights. "
            f"Name it with --column flow={as_argument(rivals[0].name)}.",
        )


def total_among_parts(column: Column, sums: Mapping[str, Array]) -> str | None:
    """The label, such as "All modes", whose rows hold the sum of the other rows.

    `sums` has each label's flows, added up over the same few groups of pairs.
    """
    whole, found = sum(sums.values()), None
    for label, own in sums.items() if len(sums) > 1 else ():
        others = [values for other, values in sums.items() if other != label]
        named, coded = names.speaks_of_total(label), plain(label) in _TOTAL_CODES
        gap = np.abs(2 * own - whole).sum() / max(own.sum(), NIL)
        if gap < 0.02 and (named or (coded and len(others) > 1)):
            return label
        largest = own.any() and all((own >= values).all() for values in others)
        if named and (largest or names.is_total(label) or (len(sums) > 2 and gap < 0.5)):
            found = label
        elif not found and len(others) > 1 and own.any():
            rounded = gap < 0.01 and np.nanstd(others[0][own > 0] / own[own > 0]) > 0.03
            groups = (g for size in (2, 3) for g in itertools.combinations(others, size))
            exact = len(others) < 12 and any(np.allclose(sum(group), own, 1e-9) for group in groups)
            found = (
                label if gap < NIL or rounded or exact or (coded and largest and gap < 1) else None
            )
    if found:
        column.table.reading.doubt(
            "sums",
            f"{column}: rows of {quoted(found)} seem to be the total of others, so trips would "
            f"count twice. Keep one kind, as with --only {as_argument(f'{column.name}={found}')}.",
        )
    return None


def scale(where: str, name: str, captions: Sequence[str], fix: str) -> float:
    """The factor that a column's name or a title states, as "in thousands" does."""
    stated = {found for text in (name, *captions) if (found := names.scale_in(text))}
    factors = {factor for factor, _ in stated}
    if None in factors or len(factors) > 1:
        raise InputError(f"{where}: the file speaks of {quoted(min(w for _, w in stated))}. {fix}")
    return next(filter(None, factors), 1.0)


def percentages(pairs: "Pairs", matrices: Sequence[Array], full_sums: Array) -> None:
    """Every origin's flows, every destination's, or all together, add up to 100 or to 1."""
    said = re.search(
        r"(?i)per ?cent|%|\bshares? of|proportion", " ".join([*pairs.captions[:2], pairs.name])
    )
    fractional = any((matrix[:50] % 1).any() for matrix in matrices)
    sums = [full_sums, *(np.concatenate([m.sum(axis) for m in matrices]) for axis in (1, 0))]
    if sum(map(np.count_nonzero, matrices)) < 1.5 * np.count_nonzero(full_sums):
        return
    for whole in (100, 1):
        for own in (one[one > 0] for one in sums):
            each = (
                len(own) > 2
                and (np.abs(own / whole - 1) < 0.03).all()
                and np.median(np.abs(own / whole - 1)) < 0.011
            )
            together = fractional and abs(own.sum() / whole - 1) < 0.002
            below = said and own.max(initial=0) <= 1.03 * whole
            if (each and (fractional or whole == 100)) or together or below:
                pairs.reading.doubt(
                    "shares",
                    f"{pairs.where}: these look like percentages or shares, which add up to "
                    f"{whole}, and not like trips. Multiply them by their totals.",
                )


def is_triangle(matrix: Array) -> bool:
    """Whether no pair has flow both ways, although chance would give many such pairs."""
    if (np.triu(matrix[:100], 1) * matrix[:, :100].T > 0).any():
        return False
    flowing = matrix > 0
    np.fill_diagonal(flowing, False)
    if (flowing & flowing.T).any():
        return False
    sends, receives = flowing.any(axis=1), flowing.any(axis=0)
    both, active, pairs = sends & receives, int((sends | receives).sum()), int(flowing.sum())
    expected = flowing[np.ix_(both, both)].sum() ** 2 / max(2 * both.sum() * (both.sum() - 1), 1)
    is_ring = both.sum() == active == 3
    dense = active > 2 and pairs >= 0.4 * active * (active - 1) and not is_ring and both.any()
    return bool(dense or expected >= 5)


def one_triangle(pairs: "Pairs", triangles: Sequence[bool]) -> None:
    """`triangles` says of each region whether its flows are one."""
    if any(triangles) and not pairs.reading.directions:
        raise InputError(
            f"{pairs.where}: each pair has flow in one direction only. Add --directions summed if "
            "that is both ways together, --directions same if the way back has as many, or "
            "--directions one-way."
        )


def stated_total(pairs: "Pairs") -> None:
    stated, found = pairs.stated.get("total"), np.nansum(pairs.values)
    if stated and not np.isclose(found, stated, rtol=1e-3):
        pairs.reading.doubt(
            "stated-total",
            f"{pairs.source} states a total of {stated:,.10g}, but its entries add up to "
            f"{found:,.10g}. Check that the file is whole.",
        )


def zone_of_totals(pairs: "Pairs", matrix: Array, ids: Sequence[str]) -> None:
    """A zone's row or column holds the sums of the others, or its name says that it does."""
    for flows in (matrix, matrix.T):
        sums = flows.sum(axis=0)
        at = int(flows.sum(axis=1).argmax())
        is_sum = np.abs(2 * flows[at] - sums).sum() <= 0.005 * sums.sum() and flows[at].any()
        found = [ids[at]] if is_sum and flows.any(axis=1).sum() > 3 else []
        # Places are called All Saints, and Mongolia's districts "sum".
        named = (one for one in ids if not {"all", "sum"} & set(words(one)))
        for zone in found or filter(names.speaks_of_total, named):
            pairs.reading.doubt(
                "sums",
                f"{pairs.source}: the zone {quoted(zone)} seems to be the total of others. "
                "Delete it from the zones, and add --drop-unknown.",
            )


# Which zones take part.


def idle_zones(
    pairs: "Pairs", ids: Sequence[str], listed: Array, sending: Array, people: Array | None
) -> None:
    """The flows leave out zones, or origins, that are too large to have had no trips."""
    size = np.ones(len(ids)) if people is None else people
    values = pairs.values[pairs.values > 0]
    trips = values.sum() / max(values.min(), 1)
    nodes = len(ids) > pairs.stated.get("size", np.inf)
    for known, least in ((listed, 0.2 if people is None else 0.01), (sending, 1 / 3)):
        # Of a thin sample, many zones may get no trip by chance.
        large = (size * trips > 20 * size[known].sum()) & (size > np.median(size[known]) / 20)
        idle = ~known & large | ~listed & nodes
        if max(idle.mean(), size[idle].sum() / size.sum()) > least or (nodes and idle.any()):
            shown = a_few(quoted(ids[at]) for at in np.flatnonzero(idle).tolist())
            problem = "no flows from or to" if known is listed else "no flows from"
            fix = "Leave them out with --drop-idle." if known is listed else "Add their flows."
            pairs.reading.doubt(
                "idle-zones",
                f"{pairs.source} has {problem} {counted(int(idle.sum()), 'zone')}: {shown}. {fix}",
            )


def unasked_regions(column: Column, cut: str) -> None:
    """A column that happens to be called `region` would keep flows from crossing."""
    reading, name = column.table.reading, as_argument(column.name)
    if not (reading.chosen("region") or "region" in reading.remembered):
        raise InputError(
            f"{column} would cut {cut}. For one region, add --ignore {name}; to keep flows within "
            f"each, add --column region={name}."
        )


def is_sum_of_others(people: Array) -> Array:
    known = np.nan_to_num(people)
    return (np.abs(2 * known - known.sum()) <= 1e-3 * known) & (known > 0) & ((known > 0).sum() > 2)


def population_of_totals(column: Column, people: Array) -> None:
    is_sum = is_sum_of_others(people) & (np.abs(2 * people - people.sum()) < 1e-5 * people + 2)
    if is_sum.any() and len(people) > 4:
        column.table.reading.doubt(
            "sums", f"{column}: {column.shown(is_sum)} is the total of the others. Delete that row."
        )


# Where they are.


def swapped_zones(points: Array, axis: Column, far: float) -> Array:
    """Which zones lie far from the rest, but among them once their two coordinates are swapped.

    `far` is the least that counts as far, in the unit of the points.
    """
    centre = np.median(points, axis=0)
    away = np.abs(points - centre).max(axis=1)
    reach = 3 * np.median(away)
    strays = away > max(4 * reach, far)

    def fits(moved: Array) -> Array:
        return strays & (np.abs(moved - centre).max(axis=1) <= max(2 * reach, far / 4))

    zones, reading = axis.values.index, axis.table.reading
    swapped = fits(points[:, ::-1])
    # Among zones that are spread over a continent, a swap can fit by chance.
    settled = swapped & (np.abs(points[:, ::-1] - centre).max(axis=1) <= away / 5)
    for odd, cause in (
        (swapped & ~settled, "the two coordinates may be swapped, at"),
        (strays & ~points.any(axis=1), "0, 0 stands for an unknown place, at"),
        (fits(points * [-1, 1]) | fits(points * [1, -1]), "a sign seems to be wrong, at"),
    ):
        if odd.any():
            shown = a_few(map(quoted, zones[odd]))
            reading.doubt(
                "places", f"{axis.table.source}: {cause} {shown}. Correct the coordinates."
            )
    return settled


def polar_town(points: Array, axes: Sequence[Column], people: Array | None) -> None:
    """Swapping longitude and latitude puts much of the Americas and of Asia near a pole."""
    lon, lat = np.median(points, axis=0)
    large = people is not None and np.nansum(people) > 10_000
    if abs(lon) <= 90 and (lat < -56 or lat > (72 if large else 81)):
        first, second = (as_argument(axis.name) for axis in axes)
        fix = f"Swap them with --column lon={second} --column lat={first}."
        axes[0].table.reading.doubt(
            "places",
            f"{axes[1]}: the zones lie near the pole, at latitude {lat:.1f}°, as if longitude and "
            f"latitude were swapped. {'Swap them.' if first == second else fix}",
        )


def like_degrees(points: Array) -> bool:
    """Within the globe's range, not round, and close together compared with their size."""
    spread, size = np.ptp(points, axis=0).max(), np.abs(points).max()
    return bool((np.abs(points) <= [360, 90]).all() and (points % 1).any() and spread < size / 4)


def degrees_as_metres(points: Array, axis: Column, system: str) -> None:
    if (np.abs(points) <= [360, 90]).all():
        axis.table.reading.doubt(
            "places", f"{axis}: these look like degrees, not like {system}. Use --crs degrees."
        )


def outside_system(centre: Array, bounds: Sequence[float], axis: Column, system: str) -> None:
    """Systems are often used somewhat beyond the area that they are meant for, but not far."""
    (lon, lat), (west, south, east, north), margin = centre, bounds, 10
    span = (east - west) % 360 or 360
    across = (lon - west + margin) % 360 <= span + 2 * margin
    if not (across and south - margin / 2 <= lat <= north + margin / 2):
        axis.table.reading.doubt(
            "places",
            f"{axis}: in {system} the zones lie at {lon:.1f}°, {lat:.1f}°, outside the area that "
            "it is made for. Name their true system with --crs EPSG:CODE.",
        )


def one_place(points: Array, ids: Sequence[str], source: str, reading: Reading) -> None:
    """Two stops may share a place. A geocoder puts all that it cannot find in one."""
    _, place, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    if counts.max() >= min(max(3, len(ids) / 10), 20) and len(counts) > 1:
        shown = a_few(map(quoted, np.array(ids)[place.ravel() == counts.argmax()].tolist()))
        reading.doubt(
            "zero-distances", f"{source}: {shown} are 0 km apart. Correct their coordinates."
        )


# Costs.


def times_as_lengths(pairs: "Pairs", unit: str | None) -> None:
    """The file says times and `unit`, that of the option, does not; or the other way round."""
    own = (
        [pairs.name, *pairs.captions[:2]] if pairs.is_matrix else [pairs.name, *pairs.captions[:1]]
    )
    length = next((t for t in own if names.unit_in(t) or re.match("dist|length", plain(t))), None)
    stem = re.split(r"[/\\]", pairs.source)[-1].partition(".")[0]
    texts = own if length else [*own, *pairs.captions, stem]
    time = next((t for t in texts if names.says_time(t) and not names.unit_in(t)), None)
    if time and unit not in MINUTES:
        stated = next(filter(None, map(names.time_unit_in, (time, *own))), "min, s or h")
        pairs.reading.doubt(
            "costs",
            f"{pairs.where}: going by {quoted(time)}, these are travel times and no lengths. Add "
            f"--distance-unit {stated}.",
        )
    elif unit in MINUTES and (length and not time):
        pairs.reading.doubt(
            "costs",
            f"{pairs.where}: going by {quoted(length)}, these are lengths and no times. Name the "
            "times with --column distance=NAME.",
        )
    elif time and (stated := names.time_unit_in(time) or "") and stated != unit:
        pairs.reading.doubt("costs", f"{pairs.where}: the file says {stated}, and not {unit}.")


def unit_by_coordinates(pairs: "Pairs", ratio: float, unit: str | None) -> str:
    """The unit under which the costs fit the straight lines. `ratio` is the typical cost of a
    straight kilometre, and `unit` the one that was stated, if any."""
    if unit in MINUTES:
        if not 1 < (speed := 60 / (ratio * MINUTES[unit])) < 1000:
            pairs.reading.doubt(
                "costs",
                f"{pairs.where}: read in {unit}, the times make {speed:.3g} km/h between the "
                "zones' coordinates. Check their unit.",
            )
        return unit
    # A route is no shorter than a straight line, but centres are placed in many ways.
    fitting = [name for name, km in KILOMETRES.items() if 0.9 < ratio * km < 2.9]
    low, high = (0.5, 20) if unit else (0.9, 5)
    if low < (detour := ratio * KILOMETRES[unit or "km"]) < high:
        return unit or "km"
    if not unit and fitting[:1] == ["m"]:
        pairs.reading.note(f"{pairs.where}: read as metres, as the coordinates show.")
        return "m"
    advice = (
        f"If they are in {fitting[0]}, use --distance-unit {fitting[0]}."
        if fitting
        else "Name their unit with --distance-unit."
    )
    pairs.reading.doubt(
        "costs",
        f"{pairs.where}: read in {unit or 'km'}, the distances are {detour:.3g} times the straight "
        f"lines between the coordinates. {advice}",
    )
    return unit or "km"


def unlikely_kilometres(pairs: "Pairs", costs: Array, origins: Array) -> None:
    """For costs that nothing gives a unit. Both arrays are of some pairs of distinct zones."""
    typical, nearest = np.median(costs), pd.Series(costs).groupby(origins).min().median()
    is_money = word_set("cost costs fare toll impedance") & set(words(pairs.name))
    if typical > 3000 or (typical > 1000 and nearest > 100) or costs.max() < 1 or is_money:
        likely = ", such as --distance-unit m" if typical > 1000 else ""
        raise InputError(
            f"{pairs.where}: nothing states the unit, and a typical pair of zones is "
            f"{typical:,.2f} apart. Name the unit{likely}, or confirm with --distance-unit km."
        )


def one_direction(pairs: "Pairs", distance: Array, lacking: Array, ids: Sequence[str]) -> None:
    """The way back stands in for a missing cost only if all others are the same both ways."""
    if (np.abs(distance - distance.T) > 0.02 * distance).any():
        pairs.reading.doubt(
            "one-direction",
            f"{pairs.where}: costs differ by direction, but these are missing, 0 or markers: "
            f"{listed(lacking, ids)}. Fill them in; or else the way back would serve.",
        )


def zero_distances(pairs: "Pairs", distance: Array, ids: Sequence[str]) -> None:
    """Two zones that are truly in one place are equally far from every other."""
    together = np.triu(distance < NIL, 1)
    for first, second in np.argwhere(together)[:200]:
        one, other = distance[first], distance[second]
        step = 1 if not (one % 1).any() else 0.1  # What rounding may hide.
        if (np.abs(one - other) > 0.1 * np.maximum(one, other) + step).mean() > 0.25:
            worst = first if (one < NIL).sum() >= (other < NIL).sum() else second
            pairs.reading.doubt(
                "zero-distances",
                f"{pairs.where}: {quoted(ids[worst])} is 0 from zones that lie elsewhere: "
                f"{listed(together, ids)}. Write the true costs, or leave the zone out.",
            )


def listed(pairs: Array, ids: Sequence[str]) -> str:
    """The first few of an n×n choice of pairs."""
    rows = np.flatnonzero(pairs.any(axis=1))[:4]
    first = [(rows[at], other) for at, other in np.argwhere(pairs[rows])[:4]]
    shown = (f"{quoted(ids[i])} to {quoted(ids[j])}" for i, j in first)
    return a_few(shown, int(np.count_nonzero(pairs)))


# Population and other attributes.


def missing_population(column: Column, values: Array, role: str) -> None:
    if (gaps := np.isnan(values)).any() and "population" not in column.table.reading.accept:
        fix = "Write the true values, or 0. To take the median there, add --accept population."
        column.refuse(gaps, f"the {role} is missing or a marker", fix)


def population_in_thousands(column: Column, people: Array, expected: float) -> None:
    """`expected` is a total that the population should not be far below."""
    if (people % 1).any() and people.max() < 1000 and 20 * people.sum() < expected:
        column.table.reading.doubt(
            "population",
            f"{column}: {column.shown(people % 1 > 0)} look like thousands of people. Write them "
            "in full.",
        )


def unnamed_population(columns: Sequence[Column]) -> None:
    """No column has a usual name for the population, but one speaks of it."""
    for column in columns:
        named = set(words(column.name))
        if (
            named & _PEOPLE_WORDS
            and not named & _NO_HEADCOUNT
            and not column.table.reading.is_chosen(column.name)
        ):
            column.table.reading.doubt(
                "population",
                f"{column} may be the population, without which every zone counts as 1. Name it "
                f"with --column population={as_argument(column.name)}.",
            )


def is_margin(values: Array, margins: Sequence[Array]) -> bool:
    """Whether a column repeats one of the flows' totals, to within rounding."""
    known = ~np.isnan(values)
    values = values[known]
    # Equal flows everywhere would otherwise make any constant column look like their total.
    if not np.ptp(values):
        return False
    return any(
        np.allclose(values, totals[known], rtol=1e-4, atol=0)
        or any(np.allclose(values, totals[known].round(places)) for places in range(4))
        for totals in margins
    )


def population_is_margin(column: Column) -> None:
    raise InputError(
        f"{column} equals the flows' own totals, which leaks what models must predict. Keep it "
        f"with --keep-leakage, or go without with --ignore {as_argument(column.name)}."
    )


def codes_as_feature(column: Column, values: Array) -> None:
    """Measurements seldom agree in their first digits, as the postcodes of a region do."""
    known = values[~np.isnan(values)]
    narrow = len(known) > 4 and known.min() > 2200 and known.max() < 1.05 * known.min()
    if narrow and not (known % 1).any() and len(np.unique(known)) > 2:
        name = as_argument(column.name)
        raise InputError(
            f"{column} looks like codes, such as postcodes. Leave it out with --ignore {name}, or "
            f"keep it with --column feature={name}."
        )
