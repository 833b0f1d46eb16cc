"""The observed flows of each region, and what was left out on the way."""

import re
from dataclasses import dataclass

import numpy as np

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import checks
from benchmark.importing.names import is_total
from benchmark.importing.pairs import Pairs
from benchmark.importing.territory import Territory
from benchmark.text import a_few, counted, quoted


@dataclass(frozen=True)
class Flows:
    matrices: list[Array]
    """One for each region."""
    margins: list[Array]
    """Every zone's outflow and inflow, in each way that a publisher may have counted them."""
    diagonal: bool
    """Whether trips within a zone were counted, and are wanted."""
    understood: str


def place_flows(pairs: Pairs, territory: Territory, diagonal: bool) -> Flows:
    zones, reading, region = territory.zones, territory.reading, territory.positions()[0]
    origin_of, destination_of = pairs.zones_of(zones)
    origin, destination = origin_of[pairs.origins.codes], destination_of[pairs.destinations.codes]
    known = (origin >= 0) & (destination >= 0)
    within, inside = (
        known & (origin == destination),
        known & (region[origin] == region[destination]),
    )
    uncounted = not (pairs.values[within] > 0).any() and "zero-diagonal" not in reading.accept
    if diagonal and uncounted:
        reading.note(f"{pairs.source} has no trips within a zone, so models are not asked for any.")
        diagonal = False
    pairs.refuse_faults(origin_of, destination_of, region, diagonal)
    pairs.check_once(origin, destination, len(zones.ids))
    checks.stated_total(pairs)

    kept, values = inside & (diagonal | ~within), np.nan_to_num(pairs.values)
    for end, zone_of in ((pairs.origins, origin_of), (pairs.destinations, destination_of)):
        totals = [at < 0 and is_total(label) for label, at in zip(end.labels, zone_of, strict=True)]
        values[np.array(totals)[end.codes]] = 0
    _account_for_losses(pairs, territory, values, known, inside, kept, (origin_of, destination_of))
    people = np.zeros(len(zones.ids)) if zones.people is None else zones.people
    checks.flow_beyond_population(pairs, values * kept, np.append(people, np.inf)[origin])
    margins: list[Array] = [
        np.bincount(end + 1, values * (scope & counts), len(zones.ids) + 1)[1:]
        for end in (origin, destination)
        for scope in (True, known, inside)
        for counts in (True, ~within)
    ]
    values *= kept
    matrices = list(territory.matrices(origin, destination, values, True))

    triangles = list(map(checks.is_triangle, matrices))
    checks.one_triangle(pairs, triangles)
    missing = np.isnan(pairs.values) & kept
    if reading.directions in ("summed", "same"):
        missing &= within  # The other half of the matrix is often left empty.
        matrices = [_both_ways(matrix, pairs) for matrix in matrices]
    only_within = (
        "" if (missing & ~within).any() else ", or leave out trips within a zone with --no-diagonal"
    )
    pairs.refuse(missing, "flows are missing", f"Write 0 where there is no flow{only_within}.")
    checks.percentages(pairs, matrices, margins[0])
    _check_coverage(pairs, territory, matrices, origin_of, destination_of)
    if (factor := _factor(pairs)) != 1:
        margins += [own * factor for own in margins]
        for matrix in matrices:
            np.round(np.multiply(matrix, factor, out=matrix), 9, out=matrix)
    return Flows(matrices, margins, diagonal, f"{pairs.source}: {pairs.understood}")


def _account_for_losses(
    pairs: Pairs,
    territory: Territory,
    values: Array,
    known: Array,
    inside: Array,
    kept: Array,
    zone_of: tuple[Array, Array],
) -> None:
    def share(part: Array) -> str:
        return f"{values[part].sum() / values.sum():.1%} of the flow ({values[part].sum():,.10g})"

    note, ends = pairs.reading.note, zip((pairs.origins, pairs.destinations), zone_of, strict=True)
    if values[known & ~inside].any():
        checks.unasked_regions(territory.zones.roles["region"], share(known & ~inside))
        note(f"{pairs.source}: left out {share(known & ~inside)}, which runs between regions.")
    if not values[kept].any():
        raise InputError(
            f"{pairs.where}: no flow is left between zones of one region. Check the column."
        )
    lost = {end.labels[at] for end, zones in ends for at in np.flatnonzero(zones < 0)}
    if totals := set(filter(is_total, lost)):
        note(f"{pairs.source}: left out the totals, {a_few(map(quoted, sorted(totals)))}.")
    if lost := lost - totals:
        shown = f"{counted(len(lost), 'unknown zone')} ({a_few(map(quoted, sorted(lost)))})"
        note(f"{pairs.source}: dropped {shown}, and with them {share(~known)}.")
    if values[inside & ~kept].any():
        note(f"{pairs.source}: --no-diagonal leaves out {share(inside & ~kept)}.")


def _both_ways(matrix: Array, pairs: Pairs) -> Array:
    within = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0)
    if (matrix * matrix.T).any():
        raise InputError(f"{pairs.where}: some pairs have flow both ways. Leave out --directions.")
    matrix = (matrix + matrix.T) / (2 if pairs.reading.directions == "summed" else 1)
    np.fill_diagonal(matrix, within)
    return matrix


def _check_coverage(
    pairs: Pairs,
    territory: Territory,
    matrices: list[Array],
    origin_of: Array,
    destination_of: Array,
) -> None:
    """A region without any flow is left out as a whole, so its zones do not count."""
    zones, regions = territory.zones, zip(territory.regions.values(), matrices, strict=True)
    used = [(members, matrix) for members, matrix in regions if matrix.any()]
    for members, matrix in used:
        checks.zone_of_totals(pairs, matrix, [zones.ids[at] for at in members])
    members = np.concatenate([members for members, _ in used])
    listed = np.isin(members, np.r_[origin_of, destination_of])
    sending = listed if pairs.reading.directions else np.isin(members, origin_of)
    people = None if zones.people is None else np.nan_to_num(zones.people[members])
    checks.idle_zones(pairs, [zones.ids[at] for at in members], listed, sending, people)


def _factor(pairs: Pairs) -> float:
    """The option's, or the one that the file states."""
    if pairs.reading.flow_factor:
        return pairs.reading.flow_factor
    # A title may speak of the zones' populations, and not of the flows.
    captions = [
        text
        for text in pairs.captions
        if not re.search(r"(?i)population\W+\w*\W*(thous|mill)", text)
    ]
    fix = "Say how many trips a 1 stands for, as with --flow-factor 1000 or --flow-factor 1."
    if (factor := checks.scale(pairs.where, pairs.name, captions, fix)) != 1:
        pairs.reading.note(f"{pairs.where}: multiplied by {factor:,.0f}, as the file says.")
    return factor
