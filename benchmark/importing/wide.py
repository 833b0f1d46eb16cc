"""Matrices, whose header lists the destinations and one column the origins; and `read_pairs`,
which tells them from long tables."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing import checks
from benchmark.importing.columns import Column, Table, read_sheet, try_numbers
from benchmark.importing.formats import Source
from benchmark.importing.formats.layout import TEXT, Sheet, as_text
from benchmark.importing.formats.text import counts_rows
from benchmark.importing.ids import add_joined, as_ids, labels, loose
from benchmark.importing.names import (
    ROLES,
    is_row_number,
    is_total,
    side_of,
    side_of_word,
    trip_words,
)
from benchmark.importing.pairs import End, HasTotals, Pairs, read_long
from benchmark.importing.reading import Reading, as_argument
from benchmark.text import plain, quoted

_AXES = {
    **dict.fromkeys(("row", "rows", "down", "zeile", "zeilen", "lignes", "filas"), "rows"),
    **dict.fromkeys(("column", "columns", "col", "cols", "across", "spalte", "spalten"), "columns"),
}
_OTHER = {"origin": "destination", "destination": "origin"}
_RESERVED = {"NA", "NULL", "TRUE", "FALSE", "Inf", "NaN", "if", "in", "for", "else", "next"}


def read_pairs(source: Source, role: str, reading: Reading, ids: Sequence[str] = ()) -> Pairs:
    """The pairs of a file of any form, with their `flow` or `distance`."""
    reading.zone_count = len(ids)
    sheet = read_sheet(source, role, reading)
    if sheet.matrix is not None:
        pairs = _of_matrix(sheet, role, reading)
    else:
        add_joined(table := Table.of(sheet, reading))
        if (labelled := _row_labels(table, ids)) is None:
            try:
                return read_long(table, role, ids)
            except HasTotals:
                return read_pairs(source, role, reading, ids)
        pairs = _read_wide(table, labelled, role, ids)
    if role == "flow":
        checks.flow_markers(pairs)
    pairs.values[pairs.values == 0] = 0.0  # No −0.

    def cut(end: End) -> End:
        column = Column(Table(sheet, reading), "", pd.Series(end.labels, dtype=TEXT))
        return replace(end, labels=as_ids(column, ids).values.tolist())

    return replace(
        pairs, origins=cut(pairs.origins), destinations=cut(pairs.destinations), is_matrix=True
    )


def _every_pair(down: str, rows: list[str], across: str, columns: list[str]) -> tuple[End, End]:
    origin, destination = np.indices((len(rows), len(columns)), dtype=np.int32)
    return End(down, rows, origin.ravel()), End(across, columns, destination.ravel())


def _of_matrix(sheet: Sheet, role: str, reading: Reading) -> Pairs:
    where, understood, name = sheet.source, sheet.form, sheet.matrix or ""
    if name:
        where, understood = f"{where}, matrix {quoted(name)}", f"{understood}, {role} = {name}"
    ends = _every_pair(where, list(sheet.frame.index), where, list(sheet.frame.columns))
    values = sheet.frame.to_numpy().ravel()
    values.flags.writeable = True  # pandas guards the cells of a frame, which is not used again.
    pairs = Pairs(sheet.source, reading, role, where, name, understood, *ends, values)
    pairs.fault(np.isposinf(values) | np.isneginf(values), "these are not numbers", "Correct them.")
    return pairs


def _row_labels(table: Table, ids: Sequence[str]) -> Column | None:
    """The column that labels a matrix's rows; None if the header holds roles rather than zones."""
    zones = set(map(loose, ids))
    ends = (_named(end, table.columns) for end in ("origin", "destination"))
    if all(any(loose(column.name) not in zones for column in end) for end in ends):
        return None
    if len(table.columns) == 3 and loose(table.columns[0].name) in zones and not table.sheet.by_r:
        return None  # A long table without a header.
    if _restore_labels(table, ids):
        return table.columns[0]
    header = {loose(column.name) for column in table.columns}

    def held(column: Column) -> set[str]:
        return set(map(loose, as_text(column.values.head(2 * len(header)))))

    others = [column for column in table.columns if loose(column.name) not in zones]
    labelled = max(others[:3] or table.columns[:1], key=lambda column: len(held(column) & header))
    named = header & (zones | held(labelled))
    return labelled if len(named) > 3 or 2 * len(named) >= max(len(header), 4) else None


def _named(end: str, columns: Sequence[Column]) -> list[Column]:
    """The columns whose names say beyond doubt that they hold the origins, or the destinations."""
    reading = columns[0].table.reading
    names = {*(set(ROLES[end][0]) - reading.all_chosen()), *map(plain, reading.chosen(end))}
    return [column for column in columns if plain(column.name) in names]


def _restore_labels(table: Table, ids: Sequence[str]) -> bool:
    """Undo what R does to a matrix's labels. Returns whether its first column now has the rows'."""
    first, *columns = table.columns
    zones, header = set(map(loose, ids)), [column.name for column in columns]
    numbered = any(counts_rows(header, prefix) for prefix in ("V", "X", ""))
    if first.values.dtype.name == "geometry" or len(columns) < 2:
        return False
    renamed = _restore_header(table.columns, [*as_text(first.values.head(len(header) + 1)), *ids])
    header = [column.name for column in columns]
    has_zones = all(loose(name) in zones for name in header)
    if not (numbered or (has_zones and (table.sheet.by_r or renamed or is_row_number(first.name)))):
        return False
    table.read_to_end()
    rows = as_text(first.values).tolist()
    source, note = table.source, table.reading.note

    def label_rows(names: Sequence[str]) -> Column:
        return Column(table, "unnamed 1", pd.Series(names, first.values.index, TEXT))

    if has_zones and loose(first.name) in zones and len(rows) == len(table.columns):
        if not all(loose(row) in zones for row in rows):
            note(f"{source}: the rows have no labels, and are taken in the order of the columns.")
            table.columns.insert(0, label_rows([first.name, *header]))
            return True
        return False
    if len(rows) != len(header):
        return False
    unlabelled = counts_rows(rows) and not all(loose(row) in zones for row in rows)
    if unlabelled and has_zones:
        note(f"{source}: the rows are only numbered, and are taken in the order of the columns.")
        table.columns[0] = label_rows(header)
        return True
    if unlabelled and table.sheet.by_r and len(rows) == len(ids) and not zones & set(rows):
        note(f"{source} has no ids, so its rows and columns are taken in the order of the zones.")
        rows = list(ids)
        table.columns[0] = label_rows(rows)
    elif header[0] == "V1" and not has_zones and "V1" not in rows:
        note(f"{source}: the columns have no labels, and are taken in the order of the rows.")
    else:
        return False
    for column, row in zip(columns, rows, strict=True):
        column.name = row
    return True


def _restore_header(columns: Sequence[Column], known: Sequence[str]) -> bool:
    """R turns the names 1001 and New York into X1001 and New.York."""
    spelled = {_as_r_name(label): label for label in known}
    spelled |= {label: label for label in known}
    if not any(column.name[0] == "X" or "." in column.name for column in columns[1:]):
        return False
    zones = set(map(loose, known))

    def restored(name: str) -> str | None:
        return spelled.get(name) or (
            name[1:] if name[0] == "X" and loose(name[1:]) in zones else None
        )

    names = [restored(column.name) for column in columns]
    if 2 * sum(map(bool, names[1:])) <= len(columns) - 1:
        return False
    changed = False
    for column, name in zip(columns, names, strict=True):
        if name and name != column.name:
            column.name, changed = name, True
    return changed


def _as_r_name(label: str) -> str:
    """What `make.names` turns a column's name into, as `data.frame` and `read.csv` do."""
    name = label if re.match(r"[^\W\d_]|\.(?!\d)", label) else f"X{label}"
    return re.sub(r"[^\w.]", ".", name) + ("." if name in _RESERVED else "")


def _is_remarks(column: Column) -> bool:
    cells = column.values.astype(str)
    return bool(cells.str.contains("[A-Za-z]{4}").any() and not cells.str.contains(r"\d").any())


def _read_wide(table: Table, first: Column, role: str, ids: Sequence[str]) -> Pairs:
    sheet, reading, zones = table.read_to_end().sheet, table.reading, set(map(loose, ids))
    columns = [c for c in table.columns if c is not first and not is_row_number(c.name)]
    if loose(first.name) in zones - {loose(column.name) for column in columns}:
        raise InputError(f"{table.source}: the rows have no labels. Add a column of origin ids.")

    def is_zone(label: str) -> bool:
        return loose(label) in zones or not (is_total(label) or plain(label) == "all")

    codes, distinct = labels(first)
    rows = np.array([is_zone(distinct[code]) for code in codes])
    kept = [
        column
        for column in columns
        if is_zone(column.name) and not reading.ignores(column.name)
        if not (zones and loose(column.name) not in zones and _is_remarks(column))
    ]
    down, across = [distinct[code] for code in codes[rows]], [column.name for column in kept]
    square, unreadable = _numbers(
        table, [c.values if rows.all() else c.values[rows] for c in kept], across
    )

    symmetric = down == across and np.array_equal(square, square.T, equal_nan=True)
    ends = _every_pair(str(first), down, f"{table.source}, header", across)
    sides = ["origins", "destinations"]
    if not _rows_are_origins(first, symmetric):
        ends, sides = (ends[1], ends[0]), sides[::-1]
    understood = f"a matrix of {len(down):,} {sides[0]} (rows) by {len(across):,} {sides[1]}"
    if not rows.all() or len(kept) < len(columns):
        understood += "; totals, remarks and ignored columns left out"
    captions = (kept[0].unit, first.name, *sheet.titles, *sheet.footnotes)
    pairs = Pairs(
        table.source, reading, role, table.source, "", understood, *ends, square.ravel(), captions
    )
    for at in np.flatnonzero(unreadable.any(axis=0)):
        fix = "Correct them" + (
            ", or --ignore a column that is no zone" if unreadable[:, at].mean() > 0.5 else ""
        )
        own = [replace(end, codes=end.codes[at :: len(across)]) for end in ends]
        column = replace(pairs, origins=own[0], destinations=own[1], values=square[:, at])
        column.fault(unreadable[:, at], "these are not numbers", f"{fix}.", kept[at].values[rows])
    return pairs


def _numbers(
    table: Table, columns: Sequence[pd.Series], names: Sequence[str]
) -> tuple[Array, Array]:
    """The cells as a matrix, and which are no numbers. All text has one decimal mark."""
    square = np.empty((len(columns[0]), len(columns)))
    unreadable = np.zeros(square.shape, bool)
    for kind in {column.dtype for column in columns}:
        alike = [at for at, column in enumerate(columns) if column.dtype == kind]
        cells = Column(table, f"{names[0]} … {names[-1]}", pd.concat([columns[at] for at in alike]))
        square[:, alike], unreadable[:, alike] = (
            x.reshape(len(alike), -1).T for x in try_numbers(cells)
        )
    return square, unreadable


def _rows_are_origins(labels: Column, is_symmetric: bool) -> bool:
    """False only if the user said so. A label that says so is not enough, and stops the import,
    since a corner such as "Destination" names the rows in some files and the header in others."""
    table = labels.table
    for side in _OTHER:
        if plain(labels.name) in map(plain, table.reading.chosen(side)):
            return side == "origin"
    said = {title: _stated(title) for title in table.sheet.titles}
    said[table.sheet.across] = _stated(table.sheet.across) or _OTHER.get(
        side_of(table.sheet.across) or ""
    )
    said[labels.name] = _stated(labels.name) or side_of(labels.name)
    against = [label for label, side in said.items() if side == "destination"]
    if against and not is_symmetric:
        raise InputError(
            f"{table.source}: {quoted(against[0])} suggests that the rows are destinations. "
            f"Transpose the matrix, or say which they are: --column "
            f"{as_argument(f'destination={labels.name}')}, or origin= the same."
        )
    return True


def _stated(label: str) -> str | None:
    """The side of the rows, if a label says it outright: "rows: workplace, columns: home"."""
    found = trip_words(label)
    axes = [_AXES[word] for word in found if word in _AXES]
    sides = [side for side, _ in itertools.groupby(filter(None, map(side_of_word, found)))]
    if not axes or len(axes) != len(sides):
        return None
    return sides[0] if axes[0] == "rows" else _OTHER[sides[0]]
