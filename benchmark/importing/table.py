"""A table as it was read, and the errors that point into it."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing.names import KNOWN, plain
from benchmark.importing.reading import Reading, a_few, quoted

TEXT = pd.StringDtype("pyarrow")
HEAD = 60
"""The header is among this many rows."""


@dataclass(eq=False)
class Table:
    source: str
    reading: Reading
    separator: str | None = None
    """Of a text file."""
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

    def merit(at: int) -> tuple[int, bool]:
        names = known_names(rows[at], reading)
        return (names if names > 1 or filled[at] >= full else 0), filled[at] >= full

    return max(range(len(rows)), key=merit)


def fill_from_grid(table: Table, grid: pd.DataFrame) -> Table:
    """Fill a table from text cells whose first row is the header, passing over what is empty."""
    cells = [as_text(grid[key]).rename_axis("row") for key in grid]
    filled = sum((column != "").to_numpy(bool).astype(np.int32) for column in cells)
    comment = cells[0].str.startswith("#").to_numpy(bool) & (filled == 1) & (len(cells) > 1)
    body = (filled > 0) & ~comment
    body[0] = False
    for column in cells:
        name, values = column.iloc[0], column[body]
        if name or (values != "").any():
            table.add(unicodedata.normalize("NFC", name), values)
    return table
