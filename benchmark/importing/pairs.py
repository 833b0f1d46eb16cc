"""Flows and distances: a value for each listed pair, from a long table or a matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import formats, omx
from benchmark.importing.ids import labels, loose, match
from benchmark.importing.names import ROLES, TOTALS, is_row_number, plain
from benchmark.importing.numbers import try_numbers
from benchmark.importing.reading import Reading, Source, a_few, quoted
from benchmark.importing.roles import absent, find, require
from benchmark.importing.table import Column, Table, as_text


@dataclass(frozen=True)
class End:
    """The origins or the destinations of the pairs."""

    where: str
    labels: list[str]
    codes: Array
    """For each pair, a position in `labels`."""


@dataclass(frozen=True)
class Pairs:
    source: str
    where: str
    name: str
    """Of the column or matrix that holds the values."""
    understood: str
    origins: End
    destinations: End
    values: Array

    def refuse(self, offending: Array, cause: str, fix: str, shown: Sequence | None = None) -> None:
        """Raise if any pair offends, showing the first few."""
        if not len(found := np.flatnonzero(offending)):
            return

        def pair(at: int) -> str:
            ends = (quoted(end.labels[end.codes[at]]) for end in (self.origins, self.destinations))
            number = "empty" if np.isnan(self.values[at]) else f"{self.values[at]:.10g}"
            return f"{' to '.join(ends)} ({number if shown is None else quoted(shown[at])})"

        raise InputError(f"{self.where}: {cause}: {a_few(map(pair, found[:4]), len(found))}. {fix}")

    def placed(self, ids: Sequence[str], reading: Reading) -> tuple[Array, Array]:
        """Each pair's origin and destination as positions among the zones; −1 if dropped."""
        origin, destination = (
            match(end.labels, ids, end.where, reading)[end.codes]
            for end in (self.origins, self.destinations)
        )
        known = (origin >= 0) & (destination >= 0)
        keys = origin.astype(np.int64) * len(ids) + destination
        ordered = np.sort(keys[known])
        if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
            fix = "Keep one row for each pair, adding them up if they are parts of one flow."
            self.refuse(known & np.isin(keys, repeated), "pairs are repeated", fix)
        return origin, destination


def read_pairs(source: Source, role: str, reading: Reading, ids: Sequence[str] = ()) -> Pairs:
    """The pairs with their `flow` or `distance`, which is NaN where a listed pair has none."""
    found = formats.read(source, role, reading)
    if isinstance(found, omx.Matrix):
        where = f"{found.source}, matrix {quoted(found.name)}"
        ends = _every_pair(where, found.ids, where, found.ids)
        understood = f"OpenMatrix, {role} = {found.name}"
        pairs = Pairs(found.source, where, found.name, understood, *ends, found.values.ravel())
        pairs.refuse(np.isinf(pairs.values), "these are not numbers", "Correct them.")
    else:
        first = _origin_labels(found, ids)
        pairs, column = _wide(first, ids) if first else _long(found, role)
        pairs.values[:], unreadable = try_numbers(column)
        fix = "Correct them, or --ignore a column that is no zone." if first else "Correct them."
        pairs.refuse(unreadable, "these are not numbers", fix, column.values.array)
    pairs.refuse(pairs.values < 0, f"a {role} cannot be negative", "Correct them.")
    pairs.values[pairs.values == 0] = 0.0  # No −0.
    return pairs


def _origin_labels(table: Table, ids: Sequence[str]) -> Column | None:
    """The column that labels a matrix's rows; None if the header holds roles rather than zones."""
    header = {loose(column.name) for column in table.columns}
    zones = set(map(loose, ids))
    ends = (_named(end, table.columns) for end in ("origin", "destination"))
    if all(any(loose(column.name) not in zones for column in end) for end in ends):
        return None
    if len(table.columns) == 3 and loose(table.columns[0].name) in zones:
        return None  # A long table without a header.

    def held(column: Column) -> set[str]:
        return set(map(loose, as_text(column.values.head(2 * len(header)))))

    others = [column for column in table.columns if loose(column.name) not in zones]
    labelled = max(others[:3] or table.columns[:1], key=lambda column: len(held(column) & header))
    named = header & (zones | held(labelled))
    return labelled if len(named) > 3 or 2 * len(named) >= max(len(header), 4) else None


def _named(end: str, columns: Sequence[Column]) -> list[Column]:
    """The columns whose names say beyond doubt that they hold the origins, or the destinations."""
    names = {*ROLES[end][0], *map(plain, columns[0].table.reading.chosen(end))}
    return [column for column in columns if plain(column.name) in names]


def _long(table: Table, role: str) -> tuple[Pairs, Column]:
    if not find("origin", table.columns):
        lacking = absent("origin", [column.name for column in table.columns], table.source)
        raise InputError(f"{lacking} A table needs a header; that of a matrix lists the zones.")
    columns = {key: require(key, table.columns) for key in ("origin", "destination", role)}
    *both, values = columns.values()
    origins, destinations = (End(str(end), *labels(end)[::-1]) for end in both)
    understood = ", ".join(f"{key} = {column.name}" for key, column in columns.items())
    if others := [column.name for column in table.columns if column not in columns.values()]:
        understood += f"; not used: {a_few(others, most=8)}"
    blank = np.empty(len(values.values))
    return Pairs(
        table.source, str(values), values.name, understood, origins, destinations, blank
    ), values


def _wide(first: Column, ids: Sequence[str]) -> tuple[Pairs, Column]:
    table = first.table
    columns = [c for c in table.columns if c is not first and not is_row_number(c.name)]
    # A corner such as "to \ from" names the rows first.
    corner = plain(re.split(r"[/\\]", first.name)[0])
    if corner in ROLES["destination"][0] or _named("destination", [first]):
        raise InputError(f"{first}: the rows must be the origins. Transpose the matrix.")
    if loose(first.name) in set(map(loose, ids)) - {loose(column.name) for column in columns}:
        raise InputError(f"{table.source}: the rows have no labels. Add a column of origin ids.")
    codes, distinct = labels(first)
    totals = {*TOTALS, "sum", "all"} - set(map(plain, ids))
    rows = np.array([plain(distinct[code]) not in totals for code in codes])
    kept = [c for c in columns if plain(c.name) not in totals and not table.reading.ignores(c.name)]
    origins = [distinct[code] for code in codes[rows]]
    ends = _every_pair(str(first), origins, f"{table.source}, header", [c.name for c in kept])
    parts = [column.values[rows] for column in kept]
    if len({part.dtype for part in parts}) > 1:
        parts = [_spelled_out(part) for part in parts]
    by_column = pd.concat(parts)
    cells = by_column.iloc[np.arange(len(by_column)).reshape(len(kept), -1).T.ravel()]
    understood = f"a matrix of {len(origins):,} origins (rows) by {len(kept):,} destinations"
    if len(origins) != len(kept):
        table.reading.warn(f"{table.source} is not square: it is {understood}.")
    if not rows.all() or len(kept) < len(columns):
        understood += "; totals and ignored columns left out"
    pairs = Pairs(table.source, table.source, "", understood, *ends, np.empty(len(cells)))
    return pairs, Column(table, f"{kept[0].name} … {kept[-1].name}", cells)


def _spelled_out(values: pd.Series) -> pd.Series:
    """Cells as text, in which a true 1.234 cannot be taken for thousands."""
    text = as_text(values)
    return (
        text.str.replace(r"(\.\d{3})$", r"\1e0", regex=True) if values.dtype.kind == "f" else text
    )


def _every_pair(down: str, rows: list[str], across: str, columns: list[str]) -> tuple[End, End]:
    origin, destination = np.indices((len(rows), len(columns)), dtype=np.int32)
    return End(down, rows, origin.ravel()), End(across, columns, destination.ravel())
