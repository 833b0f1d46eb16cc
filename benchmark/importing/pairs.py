"""Flows and distances: a value for each listed pair, from a long table or a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import formats, omx
from benchmark.importing.ids import labels, loose, match
from benchmark.importing.names import ROLES, plain
from benchmark.importing.numbers import try_numbers
from benchmark.importing.reading import Reading, Source, a_few, quoted
from benchmark.importing.roles import require
from benchmark.importing.table import Column, Table, as_text

_TOTALS = {"total", "totals", "grandtotal", "sum", "all"}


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
        pairs, column = _wide(found, ids) if _is_wide(found, ids) else _long(found, role)
        pairs.values[:], unreadable = try_numbers(column)
        pairs.refuse(unreadable, "these are not numbers", "Correct them.", column.values.array)
    pairs.refuse(pairs.values < 0, f"a {role} cannot be negative", "Correct them.")
    pairs.values[pairs.values == 0] = 0.0  # No −0.
    return pairs


def _is_wide(table: Table, ids: Sequence[str]) -> bool:
    """Whether the header holds zones rather than the names of roles."""
    header = {loose(column.name) for column in table.columns[1:]}
    first = table.columns[0].values.head(2 * len(header)).astype(str)
    zones = header & {*map(loose, ids), *map(loose, first)}
    return len(zones) >= 2 and (len(zones) > 3 or 2 * len(zones) > len(header))


def _long(table: Table, role: str) -> tuple[Pairs, Column]:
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


def _wide(table: Table, ids: Sequence[str]) -> tuple[Pairs, Column]:
    first, *columns = table.columns
    if plain(first.name) in ROLES["destination"][0]:
        raise InputError(f"{first}: the rows must be the origins. Transpose the matrix.")
    codes, distinct = labels(first)
    totals = _TOTALS - set(map(plain, ids))
    rows = np.array([plain(distinct[code]) not in totals for code in codes])
    kept = [c for c in columns if plain(c.name) not in totals and not table.reading.ignores(c.name)]
    origins = [distinct[code] for code in codes[rows]]
    ends = _every_pair(str(first), origins, f"{table.source}, header", [c.name for c in kept])
    parts = [column.values[rows] for column in kept]
    if len({part.dtype for part in parts}) > 1:
        parts = [as_text(part) for part in parts]
    by_column = pd.concat(parts)
    cells = by_column.iloc[np.arange(len(by_column)).reshape(len(kept), -1).T.ravel()]
    understood = f"a matrix of {len(origins):,} origins (rows) by {len(kept):,} destinations"
    if not rows.all() or len(kept) < len(columns):
        understood += "; totals and ignored columns left out"
    pairs = Pairs(table.source, table.source, "", understood, *ends, np.empty(len(cells)))
    return pairs, Column(table, f"{kept[0].name} … {kept[-1].name}", cells)


def _every_pair(down: str, rows: list[str], across: str, columns: list[str]) -> tuple[End, End]:
    origin, destination = np.indices((len(rows), len(columns)), dtype=np.int32)
    return End(down, rows, origin.ravel()), End(across, columns, destination.ravel())
