"""A table as it was read, and the errors that point into it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing.names import KNOWN, TOTALS, plain
from benchmark.importing.reading import Reading, a_few, quoted

TEXT = pd.StringDtype("pyarrow")
HEAD = 60
"""The header is among this many rows."""


@dataclass(eq=False)
class Table:
    source: str
    reading: Reading
    separator: str | None = None
    """Of a text file; empty for a workbook, and None for formats that programs write."""
    guessed_encoding: bool = False
    columns: list["Column"] = field(default_factory=list)

    def add(self, name: str, values: pd.Series) -> None:
        name = " ".join(name.split()) or f"unnamed {len(self.columns) + 1}"
        self.columns.append(Column(self, name, values))
        self.reading.seen.add(name)


@dataclass(eq=False)
class Column:
    table: Table
    name: str
    values: pd.Series
    """Floats, shapes, or trimmed text that is empty where missing. The index locates each cell."""

    def __str__(self) -> str:
        return f"{self.table.source}, column {quoted(self.name)}"

    def refuse(self, offending: Array, cause: str, fix: str) -> None:
        """Raise if any cell offends, showing the first few."""
        if (count := int(np.count_nonzero(offending))) == 0:
            return
        cells = self.values.iloc[np.flatnonzero(offending)[:4]]
        shown = (
            f"{'empty' if pd.isna(value) or value == '' else quoted(value)} "
            f"({cells.index.name} {place})"
            for place, value in cells.items()
        )
        raise InputError(f"{self}: {cause}: {a_few(shown, count)}. {fix}")


def as_text(values: pd.Series) -> pd.Series:
    """Cells as trimmed text. A float that is whole loses its `.0`."""
    text = values.astype(TEXT).fillna("").str.strip()
    return text.str.removesuffix(".0") if values.dtype.kind == "f" else text


def known_names(row: Sequence[str], reading: Reading) -> int:
    return len({plain(cell) for cell in row if len(cell) < 80} & (KNOWN | reading.all_chosen()))


def header_position(rows: Sequence[Sequence[str]], reading: Reading) -> int:
    """Which of the first rows is the header: the first full one, unless another has more names."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # The corner of a matrix and the name of an index are often left empty.
    full = max(max(filled) - 1, min(max(filled), 2))

    first = next(at for at, count in enumerate(filled) if count >= full)

    def names(at: int) -> int:
        # A zone may be called "Home" or "Total", so a later row with numbers is always data.
        if at > first and any(re.fullmatch(r"\s*-?[\d.,]+\s*", cell) for cell in rows[at]):
            return 0
        count = known_names(rows[at], reading)
        return count if count > 1 or filled[at] >= full else 0

    return max(range(len(rows)), key=lambda at: (names(at), at == first))


def fill_from_grid(table: Table, grid: pd.DataFrame) -> Table:
    """Fill a table from cells whose first row is the header, passing over what is not data."""
    cells = [as_text(grid[key]).rename_axis("row") for key in grid]
    filled = sum((column != "").to_numpy(bool).astype(np.int32) for column in cells)
    comment = cells[0].str.startswith("#").to_numpy(bool) & (filled == 1) & (len(cells) > 1)
    body = (filled > 0) & ~comment
    body[0] = False
    for last in np.flatnonzero(body)[-1:]:
        if plain(cells[0].iloc[last]) in TOTALS:
            body[last] = False
            table.reading.warn(f"{table.source}: left out the totals in row {grid.index[last]}.")
    for key, column in zip(grid, cells, strict=True):
        name, values = column.iloc[0], column[body]
        if name or (values != "").any():
            if grid[key].dtype == object:
                values = _typed(grid[key][body], values)
            table.add(unicodedata.normalize("NFC", name), values)
    return table


def _typed(cells: pd.Series, text: pd.Series) -> pd.Series:
    """A workbook's column. Unlike those typed as text, its true numbers are never in doubt."""
    fractions = cells.map(lambda cell: isinstance(cell, float)).to_numpy(bool) & (text != "")
    if not fractions.any():
        return text
    if all(isinstance(cell, int | float) or not str(cell).strip() for cell in cells):
        return cells.where(text.to_numpy() != "").astype(float).set_axis(text.index)
    return text.mask(fractions & text.str.fullmatch(r"-?\d+\.\d{3}"), text + "0")
