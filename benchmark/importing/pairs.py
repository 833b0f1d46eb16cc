"""Flows and costs as a value for each listed pair, and reading them from a long table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import checks
from benchmark.importing.columns import (
    Column,
    Table,
    check_zone_count,
    find,
    require,
    rough_numbers,
    try_numbers,
)
from benchmark.importing.formats.layout import TEXT, as_text
from benchmark.importing.ids import any_labels, fitted_rule, is_rounded, loose, match
from benchmark.importing.names import (
    DURATIONS,
    ROLES,
    is_identifier,
    is_row_number,
    is_total,
    unit_in,
)
from benchmark.importing.reading import Reading, absent, as_argument
from benchmark.importing.zones import Zones
from benchmark.text import a_few, counted, plain, quoted, word_set, words

_OTHER_WORDS = DURATIONS | word_set(
    "distance dist dij length cost fare price speed lat lon lng latitude longitude x y year "
    "month day date period hr age sex gender mode purpose type code id no fips rank share pct "
    "percent moe margin error se population pop area tripduration bikeid createdate "
    "temperature rating tip amount"
)
_SAMPLE = 20_000
_GROUPS = 251
"""To compare the kinds of a long table's rows, its pairs are added up in so many groups."""
Listed = tuple[Array, Array, Array]
"""Origins, destinations and values."""


@dataclass(frozen=True)
class End:
    """The origins or the destinations of the pairs."""

    where: str
    labels: list[str]
    codes: Array
    """For each pair, a position in `labels`."""


class Fault(NamedTuple):
    """Bad values, which matter only in pairs that are kept."""

    cause: str
    fix: str
    origins: Array
    destinations: Array
    cells: Any


@dataclass(frozen=True)
class Pairs:
    source: str
    reading: Reading
    role: str
    """`flow` or `distance`"""
    where: str
    name: str
    """Of the column or matrix that holds the values."""
    understood: str
    origins: End
    destinations: End
    values: Array
    """NaN where a listed pair has none, or a bad one."""
    captions: tuple[str, ...] = ()
    """What else the file says of the values: a unit, a matrix's corner, titles and footnotes."""
    is_matrix: bool = False
    stated: dict[str, float] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def refuse(self, offending: Array, cause: str, fix: str) -> None:
        """Raise if any pair offends, showing the first few."""
        if offending.any():
            raise InputError(f"{self.where}: {cause}: {self.shown(offending)}. {fix}")

    def fault(self, offending: Array, cause: str, fix: str, cells: pd.Series | None = None) -> None:
        """Set bad values aside until it is known which pairs are kept."""
        if len(at := np.flatnonzero(offending)):
            shown = self.values[at] if cells is None else cells.array[at]
            self.faults.append(
                Fault(cause, fix, self.origins.codes[at], self.destinations.codes[at], shown)
            )
            self.values[at] = np.nan

    def refuse_faults(
        self, origin_of: Array, destination_of: Array, region: Array, diagonal: bool
    ) -> None:
        """Raise at a bad value within a region. The first two arrays give each label's zone."""
        for cause, fix, origins, destinations, cells in self.faults:
            first, second = origin_of[origins], destination_of[destinations]
            kept = (
                (region[first] == region[second])
                & (region[first] >= 0)
                & (diagonal | (first != second))
            )
            if len(found := np.flatnonzero(kept)):
                shown = (self._pair(origins[at], destinations[at], cells[at]) for at in found[:4])
                raise InputError(f"{self.where}: {cause}: {a_few(shown, len(found))}. {fix}")

    def shown(self, which: Array) -> str:
        found, ends = np.flatnonzero(which), (self.origins.codes, self.destinations.codes)
        return a_few(
            (self._pair(ends[0][at], ends[1][at], self.values[at]) for at in found[:4]), len(found)
        )

    def _pair(self, origin: int, destination: int, cell: object) -> str:
        value = (
            ("empty" if np.isnan(cell) else f"{cell:.10g}")
            if isinstance(cell, float)
            else quoted(cell)
        )
        ends = quoted(self.origins.labels[origin]), quoted(self.destinations.labels[destination])
        return f"{' to '.join(ends)} ({value})"

    def zones_of(self, zones: Zones) -> tuple[Array, Array]:
        """The zone of each origin's label, and of each destination's; −1 if it is dropped."""
        origins, destinations = (
            match(
                end.labels,
                zones.ids,
                end.where,
                self.reading,
                self.role,
                zones.columns,
                zones.left_out,
            )
            for end in (self.origins, self.destinations)
        )
        return origins, destinations

    def check_once(self, origin: Array, destination: Array, size: int) -> None:
        """Refuse a pair of zones that is listed twice, unless flows are to be added up."""
        if self.role == "flow" and self.reading.add_up:
            return
        known = (origin >= 0) & (destination >= 0)
        keys = origin.astype(np.int64) * size + destination
        ordered = np.sort(keys[known])
        if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
            fix = "Keep one distance for each pair of zones."
            if any(map(is_rounded, self.origins.labels)):
                fix = "A spreadsheet rounded the ids; export them as text."
            elif self.role == "flow":
                fix = "If they are parts of one flow, add --add-up; else --only COLUMN=VALUE."
            self.refuse(known & np.isin(keys, repeated), "pairs are repeated", fix)


class HasTotals(Exception):
    """The table must be read again, now that `Reading.only` keeps just its rows of totals."""


class _Labels:
    """The distinct ids at one end of the pairs, gathered stretch by stretch."""

    def __init__(self, column: Column, ids: Sequence[str], role: str) -> None:
        self.column, self.parts = column, column.parts or (column,)
        self.reading = column.table.reading
        self.rule = fitted_rule(column, ids, self.reading.id_length)
        self.known: dict[str, int] = {}
        self.may_drop = role == "flow"

    def read(self, stretch: dict[Column, Column]) -> End:
        cells = self.rule.apply([stretch[part].values for part in self.parts])
        column = replace(self.column, values=cells)
        codes, found = any_labels(column)
        if "" in found and not (self.may_drop and self.reading.drop_unknown):
            fix = "Fill in or delete the rows" + (
                ", or add --drop-unknown" if self.may_drop else ""
            )
            column.refuse(codes == found.index(""), "ids are missing", f"{fix}.")
        positions = [self.known.setdefault(label, len(self.known)) for label in found]
        return self.end(np.array(positions, np.int32)[codes])

    def end(self, codes: Array) -> End:
        return End(str(self.column), list(self.known), codes)


def read_long(table: Table, role: str, ids: Sequence[str]) -> Pairs:
    """A row for each pair, for each part of a pair's flow, or for each trip."""
    reading, sheet, ends = table.reading, table.sheet, _ends(table)
    column = _flow_column(table, ends) if role == "flow" else require(role, table.columns)
    origins, destinations = (_Labels(end, ids, role) for end in ends)
    used = [*origins.parts, *destinations.parts, *filter(None, [column])]
    others = [other for other in table.columns if other not in (*used, *ends)]
    wanted = {plain(name): value for name, value in reading.only.items() if role == "flow"}
    filters = {other: wanted[plain(other.name)] for other in others if plain(other.name) in wanted}
    summed = role == "flow" and reading.add_up
    kinds: dict[Column, dict[str, Array]] = {
        other: {}
        for other in others
        if summed and column and other not in filters and _names_kinds(other, column)
    }
    where, name = (str(column), column.name) if column else (table.source, "")

    listed: list[Listed] = []
    faults: list[Fault] = []
    rows = 0
    for stretch in table.stretches([*used, *kinds, *filters]):
        if not len(next(iter((stretch := _filtered(stretch, filters)).values())).values):
            continue
        both = origins.read(stretch), destinations.read(stretch)
        if not ids:
            check_zone_count(table.source, max(len(end.labels) for end in both), reading, True)
        pairs = Pairs(
            table.source,
            reading,
            role,
            where,
            name,
            "",
            *both,
            np.ones(len(both[0].codes)),
            faults=faults,
        )
        if column:
            pairs.values[:], unreadable = try_numbers(stretch[column])
            counts = (
                ", or --ignore the column to count the rows"
                if summed and not reading.chosen("flow")
                else ""
            )
            pairs.fault(
                unreadable,
                "these are not numbers",
                f"Correct them{counts}.",
                stretch[column].values,
            )
            if role == "flow":
                checks.flow_markers(pairs)
        for kind, sums in kinds.items():
            _add_by_kind(sums, stretch[kind], pairs)
        rows += len(pairs.values)
        listed.append((both[0].codes, both[1].codes, pairs.values + 0.0))  # No −0.
        if summed and sum(len(part[0]) for part in listed[1:]) > max(len(listed[0][0]), 1 << 20):
            listed = [_added_up(listed)]
    if not listed:
        asked = a_few(f"{name}={value}" for name, value in reading.only.items())
        raise InputError(f"{table.source} has no row with {asked}. Check the spelling.")
    for kind, sums in kinds.items():
        if len(sums) <= _GROUPS and (label := checks.total_among_parts(kind, sums)) is not None:
            reading.only = {**reading.only, kind.name: label}
            reading.note(
                f"{kind}: kept only the rows of {quoted(label)}, which are the sums of the others."
            )
            raise HasTotals

    origin, destination, values = _added_up(listed) if summed else _joined(listed)
    understood = f"origin = {ends[0].name}, destination = {ends[1].name}, "
    understood += f"{role} = {name or 'the number of rows'}"
    understood += f"; {counted(rows, 'row')} added up" if summed else ""
    if reading.id_length:
        understood += f"; ids cut to {counted(reading.id_length, 'character')}"
    if others:
        understood += f"; not used: {a_few((other.name for other in others), most=8)}"
    return replace(
        pairs,
        understood=understood,
        origins=origins.end(origin),
        destinations=destinations.end(destination),
        values=values,
        captions=(column.unit if column else "", *sheet.titles, *sheet.footnotes),
        stated=sheet.stated,
    )


def _ends(table: Table) -> tuple[Column, Column]:
    if not (origin := find("origin", table.columns)):
        names = [column.name for column in table.columns]
        if 2 * sum(name[0].isalpha() for name in names) <= len(names):
            raise InputError(
                f"{table.source}: found no origin among {a_few(map(quoted, names))}. A table "
                "needs a header; that of a matrix lists the zones."
            )
        lacking = absent("origin", names, table.source, table.reading)
        raise InputError(
            f"{lacking}{(' A table needs a header.' if names[-1][0].isdigit() else '')}"
        )
    destination = require("destination", table.columns)
    if origin is destination:
        raise InputError(f"{origin} cannot be both the origin and the destination. Name two.")
    return origin, destination


def _flow_column(table: Table, ends: Sequence[Column]) -> Column | None:
    """None if the rows are to be counted."""
    reading, column = table.reading, find("flow", table.columns)
    if column and reading.chosen("flow"):
        return column
    taken = [column, *ends, *(part for end in ends for part in end.parts)]
    rivals = {
        other: values
        for other in table.columns
        if other not in taken and (values := _as_flows(other, ends)) is not None
    }
    if column:
        checks.rival_flow_column(column, rough_numbers(column.values.head(_SAMPLE)), rivals)
        if reading.add_up and plain(column.name) not in (*ROLES["flow"][0], "s000"):
            reading.note(
                f"{column} is added up as the flow; "
                f"--ignore {as_argument(column.name)} would count the rows."
            )
    elif reading.add_up:
        checks.uncounted_column(list(rivals))
    else:
        lacking = absent("flow", [other.name for other in table.columns], table.source)
        raise InputError(f"{lacking} If each row is one trip, add --add-up.")
    return column


def _as_flows(column: Column, ends: Sequence[Column]) -> Array | None:
    """A column's first values, unless its name or the values show that they are no flows."""
    reading, name = column.table.reading, column.name
    named = set(words(name))
    if (
        reading.ignores(name)
        or reading.is_chosen(name)
        or plain(name) in map(plain, reading.only)
        or is_row_number(name)
        or is_identifier(name)
        or unit_in(name)
        or (
            named & _OTHER_WORDS
            and not named & (checks.FLOW_WORDS | checks.WEIGHT_WORDS) - {"total"}
        )
        or column.values.dtype.name == "geometry"
    ):
        return None
    values = rough_numbers(column.values.head(_SAMPLE))
    if np.isnan(values).mean() > 0.5 or (values < 0).any() or len(pd.unique(values)) < 2:
        return None
    # What never differs between the rows of one zone describes that zone, as its total does.
    for end in ends:
        by_zone = pd.Series(values).groupby(as_text(end.values.head(_SAMPLE)).to_numpy()).nunique()
        if 1.5 * len(by_zone) < len(values) and by_zone.max() <= 1:
            return None
    return values


def _filtered(stretch: dict[Column, Column], filters: dict[Column, str]) -> dict[Column, Column]:
    for column, wanted in filters.items():
        codes, found = any_labels(stretch[column])
        alike = [label == wanted for label in found]
        kept = np.array(
            alike if any(alike) else [loose(x) == loose(str(wanted)) for x in found], bool
        )[codes]
        stretch = {key: replace(own, values=own.values[kept]) for key, own in stretch.items()}
    return stretch


def _names_kinds(column: Column, flow: Column) -> bool:
    """Whether a column may tell the parts of a flow apart, as one of modes or periods does."""
    if column.values.dtype != TEXT or column.table.reading.ignores(column.name):
        return False
    distinct = column.values.unique()
    if len(distinct) > _GROUPS or np.isnan(rough_numbers(pd.Series(distinct))).any():
        return len(distinct) <= _GROUPS
    # Numbers may be further counts, as the jobs by age in LODES are: varied, or parts of the flow.
    own, flows = (rough_numbers(one.values.head(_SAMPLE)) for one in (column, flow))
    is_part = not (own > flows).any() and 10 * (own == flows)[own > 0].sum() >= (own > 0).sum()
    return len(distinct) <= 30 and not is_part


def _add_by_kind(sums: dict[str, Array], kind: Column, pairs: Pairs) -> None:
    if len(sums) > _GROUPS:
        return
    codes, found = pd.factorize(as_text(kind.values))
    group = (pairs.origins.codes.astype(np.int64) * 37 + pairs.destinations.codes) % _GROUPS
    ends = (
        np.array([not is_total(x) for x in end.labels])[end.codes]
        for end in (pairs.origins, pairs.destinations)
    )
    values = np.nan_to_num(pairs.values) * next(ends) * next(ends)
    added = np.bincount(codes * _GROUPS + group, values, len(found) * _GROUPS)
    for label, own in zip(found, added.reshape(-1, _GROUPS), strict=True):
        sums[label] = sums.get(label, 0) + own


def _joined(listed: Sequence[Listed]) -> Listed:
    origin, destination, values = map(np.concatenate, zip(*listed, strict=True))
    return origin, destination, values


def _added_up(listed: Sequence[Listed]) -> Listed:
    """Each pair once. If a part of its flow is missing, so is the sum."""
    origin, destination, values = _joined(listed)
    keys = origin.astype(np.int64) << 32 | destination
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first = order[starts]
    return origin[first], destination[first], np.add.reduceat(values[order], starts)
