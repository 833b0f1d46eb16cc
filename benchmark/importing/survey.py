"""A travel survey as planners have it: counts by pair or a row for each trip, perhaps weighted."""

from dataclasses import dataclass, replace

import numpy as np

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing.columns import Column, Table, find, read_sheet
from benchmark.importing.flows import place_flows
from benchmark.importing.formats import Source
from benchmark.importing.pairs import Pairs
from benchmark.importing.reading import Reading, as_argument
from benchmark.importing.territory import Territory
from benchmark.importing.wide import read_pairs
from benchmark.text import counted, quoted

_TELLING = 10
"""Pairs that are enough to see that a table holds no single trip."""


@dataclass(frozen=True)
class Survey:
    """One region's sample."""

    trips: Array
    """n×n: the trips that were really recorded."""
    effective: Array
    """n×n: those of an unweighted sample that would say as much."""
    rates: Array | None
    """n: the share of each origin's trips that `effective` stands for, if the survey says."""


def read_survey(source: Source, territory: Territory, diagonal: bool) -> list[Survey]:
    given = territory.reading
    # A sample misses zones and directions by chance.
    reading = given.amended(
        accept=[*given.accept, "idle-zones", "zero-diagonal"],
        directions=given.directions or "one-way",
        flow_factor=1,
    )
    pairs, factors = _trips_and_factors(source, territory, reading)
    trips = place_flows(pairs, replace(territory, reading=pairs.reading), diagonal).matrices
    total = sum(own.sum() for own in trips)
    if diagonal and total >= 200 and not any(own.trace() for own in trips):
        given.doubt(
            "zero-diagonal",
            f"{pairs.source} has no trip within a zone. If it did not count them, add "
            "--no-diagonal.",
        )
    if factors is not None:
        if given.flow_factor:
            raise InputError(f"{pairs.source} has its own factors. Leave out --flow-factor.")
        found = _weighted(pairs, factors, trips, territory, diagonal)
    else:
        unit = _expansion_in(np.concatenate([own[own > 0] for own in trips]), pairs)
        factor = unit * (given.flow_factor or 1)
        if factor < 1:
            raise InputError(f"A surveyed trip cannot stand for {factor:g} trips. Give 1 or more.")
        stated = unit != 1 or given.flow_factor
        found = [
            Survey(own / unit, own / unit, np.full(len(own), 1 / factor) if stated else None)
            for own in trips
        ]
    size, worth = (
        round(sum(getattr(one, part).sum() for one in found)) for part in ("trips", "effective")
    )
    weighted = f", whose weights make them worth {worth:,}" if worth != size else ""
    given.note(f"{pairs.source}: {counted(size, 'surveyed trip')}{weighted}; {pairs.understood}.")
    return found


def _trips_and_factors(
    source: Source, territory: Territory, reading: Reading
) -> tuple[Pairs, Array | None]:
    """The sampled trips of each row, and the trips that each of those stands for."""
    ids, (count, weight, is_long) = territory.zones.ids, _columns(source, reading)
    if weight is None:
        by_trip = is_long and count is None
        return read_pairs(
            source, "flow", reading.amended(add_up=True) if by_trip else reading, ids
        ), None

    def column(wanted: Column) -> Pairs:
        columns = {**reading.columns, "flow": wanted.name}
        columns.pop("weight", None)
        return read_pairs(source, "flow", reading.amended(columns=columns, add_up=False), ids)

    weights = column(weight)
    weights.refuse(
        ~(weights.values >= 1), "a factor must be a number of at least 1", "Correct them."
    )
    ends = np.column_stack([weights.origins.codes, weights.destinations.codes])
    if count is None and not reading.chosen("weight") and len(np.unique(ends, axis=0)) == len(ends):
        name = as_argument(weight.name)
        raise InputError(
            f"{weight} could count a pair's trips, or expand one trip. Say which, with --column "
            f"flow={name} or --column weight={name}."
        )
    trips = column(count) if count else replace(weights, values=np.ones(len(weights.values)))
    factors, sampled = weights.values, trips.values > 0
    per_trip = factors[sampled] / trips.values[sampled]
    if sampled.sum() >= _TELLING and np.log(per_trip).std() < np.log(factors[sampled]).std() / 1.5:
        reading.note(f"{weight} grows with the count, so it is read as a pair's expanded total.")
        factors = (factors / np.where(sampled, trips.values, 1)).clip(min=1)
    counts = f"trips = {count.name}" if count else "a trip to a row"
    understood = f"{counts}, expansion = {weight.name}"
    return replace(trips, reading=reading.amended(add_up=True), understood=understood), factors


def _columns(source: Source, reading: Reading) -> tuple[Column | None, Column | None, bool]:
    """Those of the counts and of the weights, and whether the file is a table of pairs at all."""
    if (sheet := read_sheet(source, "flow", reading)).matrix is not None:
        return None, None, False
    columns = Table.of(sheet, reading).columns
    weight = find("weight", columns)
    count = find("flow", [column for column in columns if column is not weight])
    return count, weight, bool(reading.chosen("origin") or find("destination", columns))


def _weighted(
    pairs: Pairs, factors: Array, trips: list[Array], territory: Territory, diagonal: bool
) -> list[Survey]:
    """An origin's weights w are worth (Σw)² / Σw² trips, as Kish showed, and never Σw."""
    origin_of, destination_of = pairs.zones_of(territory.zones)
    ends = origin_of[pairs.origins.codes], destination_of[pairs.destinations.codes]
    counts = np.nan_to_num(pairs.values) * (diagonal | (ends[0] != ends[1]))
    totals, squares = (list(territory.matrices(*ends, counts * factors**k, True)) for k in (1, 2))
    usual = np.sum(counts * factors) / np.sum(counts * factors**2)
    found = []
    for own, total, square in zip(trips, totals, squares, strict=True):
        sums = total.sum(axis=1), square.sum(axis=1)
        rates = np.divide(*sums, out=np.full(len(own), usual), where=sums[1] > 0)
        found.append(Survey(own, total * rates[:, None], rates))
    return found


def _expansion_in(counts: Array, pairs: Pairs) -> float:
    """The one factor by which the counts have already been multiplied; 1 if they are the sample."""
    least, whole = counts.min(), not np.any(counts % 1)
    if "sample" in pairs.reading.accept or pairs.reading.directions == "summed":
        return 1.0
    if whole and (least == 1 or (len(counts) < _TELLING and least < 10)):
        return 1.0
    unit = float(np.gcd.reduce(counts.astype(np.int64))) if whole else least
    if (
        unit > 1
        and len(counts) >= _TELLING
        and np.allclose(counts / unit, np.rint(counts / unit), 1e-3)
    ):
        pairs.reading.note(
            f"{pairs.where}: all are multiples of {unit:g}, taken for the expansion factor."
        )
        return unit
    # A large sample of a few zones may well hold no single trip.
    if not whole or least >= 5:
        pairs.reading.doubt(
            "sample",
            f"{pairs.where}: these look like expanded totals, the least being "
            f"{quoted(f'{least:g}')}, "
            "and would pass for a far larger sample. Give the recorded trips, and their factors "
            "with --column weight=NAME.",
        )
    return 1.0
