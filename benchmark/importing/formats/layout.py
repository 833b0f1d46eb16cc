"""A table as it was read, and finding it among the titles, units and notes around it."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchmark.contract import Array
from benchmark.text import a_few, plain, quoted, words

LONG_WIDTH = 500
"""A table with more columns than this can only be a matrix."""
HEAD = 60
"""The header is among this many rows, and so are the notes below a table."""
_WIDE = 200
"""So many of a row's cells are enough to tell what kind of row it is."""
_NUMBER = re.compile(r"""(?:="|')?[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?"?""")
_NOTE = re.compile(
    r"(sources?|(foot)?notes?|quelle|anmerkung(en)?|fuente|fonte|bron|key|legend)\s*\d*\s*:"
    r"|[*†‡©]|[\[(]\w[\])]\s+\w|\d\)\s+\w|\(\d+ rows?\b|(crown )?copyright\b|[-_=]{4}",
    re.IGNORECASE,
)
TEXT = pd.StringDtype("pyarrow")
TOTALS = {"total", "totals", "grandtotal"}


@dataclass(frozen=True)
class Request:
    """What the caller knows of the table that it wants."""

    name: str
    """What a sheet or layer that holds it is called, in the singular."""
    sheets: Sequence[str]
    """Names that the user gave, which go before that one."""
    is_other_table: Callable[[str], bool]
    """Whether a sheet's name says that it holds something else."""
    is_known: Callable[[str], bool]
    """Whether a cell is a usual name of a column."""
    is_axis: Callable[[str], bool]
    """Whether a cell names the rows or the columns of a matrix."""
    is_unit: Callable[[str], bool]
    choose: Callable[[str, list[str], bool], str]
    """Picks a `matrix` or a `lookup` of ids by name. The flag asks for the user's own word."""
    admit: Callable[[Sequence[str] | int], None]
    """Raises if a header, or a matrix of this size, is too large. It is told before the rest."""
    whole: bool
    """Every column is needed, so there is nothing to gain by reading in stretches."""
    any_length: bool
    """Rows are not kept, so a long table may pass the limit on size."""
    how_to_shrink: str
    encoding: str | None
    hidden_rows: bool
    """Read the rows that a workbook hides."""


@dataclass(eq=False)
class Sheet:
    """A table as a file holds it. Cells are trimmed text, floats or shapes; a column that has both
    text and true numbers holds objects. The index numbers the rows."""

    source: str
    separator: str | None = None
    """Of a text file; empty for a workbook, and None for formats that programs write."""
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    more: Callable[[Sequence[int]], Iterator[list[pd.Series]]] | None = None
    """For a long file, of which `frame` is only the start: further cells of some columns."""
    form: str = ""
    """The name of a format that holds only a value for each pair of ids."""
    matrix: str | None = None
    """If `frame` is a matrix of floats with ids along both sides, its name."""
    units: list[str] = field(default_factory=list)
    """What a row below the header says of each column."""
    titles: list[str] = field(default_factory=list)
    """The text of each row above the header."""
    footnotes: list[str] = field(default_factory=list)
    across: str = ""
    """A heading over the header, which in a matrix says what the columns are."""
    by_r: bool = False
    """Whether the header looks as R writes it."""
    guessed_encoding: bool = False
    stated: dict[str, float] = field(default_factory=dict)
    """The `size` and the `total` of a matrix, where the format gives them."""
    remarks: list[str] = field(default_factory=list)
    """What was left out or taken to be so."""

    def fill(self, names: Sequence[str], columns: Sequence[pd.Series]) -> None:
        self.frame = pd.DataFrame(dict(enumerate(columns)), copy=False).set_axis(names, axis=1)


def as_text(values: pd.Series) -> pd.Series:
    """Cells as trimmed text. A float that is whole loses its `.0`."""
    if values.dtype == object:
        values = values.map(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)
    text = values.astype(TEXT).fillna("").str.strip()
    return text.str.removesuffix(".0") if values.dtype.kind == "f" else text


def typed(cells: Sequence[Any], index: pd.Index) -> pd.Series:
    """A column of Python values, in which a number with a fraction never becomes text."""
    found = [_cell(cell) for cell in cells]
    kinds = {type(cell) for cell in found if cell != ""}
    if float not in kinds:
        return pd.Series(list(map(str, found)), index, TEXT)
    if str not in kinds:
        return pd.Series([np.nan if cell == "" else cell for cell in found], index, float)
    return pd.Series([x if isinstance(x, float) else str(x) for x in found], index, object)


def _cell(value: Any) -> str | int | float:
    if isinstance(value, str | bytes):
        return (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()
    if isinstance(value, bool | np.bool_):
        return str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal):
        return "" if value != value else int(value) if value % 1 == 0 else float(value)  # type: ignore[arg-type]
    return str(value.tolist() if hasattr(value, "tolist") else value)


@dataclass(frozen=True)
class Row:
    """One that holds something."""

    number: int
    cells: list[str]
    after_gap: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_note(self) -> bool:
        return bool(_NOTE.match(self.filled[0]))

    def numbers(self) -> set[int]:
        return {at for at, cell in enumerate(self.cells[:_WIDE]) if _NUMBER.fullmatch(cell)}

    def __str__(self) -> str:
        return f"row {self.number} ({quoted(' '.join(self.filled[:9]))})"


def known_names(row: Sequence[str], request: Request) -> int:
    cells = {*row[:_WIDE], *row[-_WIDE:]}
    names = {plain(cell) for cell in cells if len(cell) < 80 and not cell[:1].isdigit()}
    return sum(map(request.is_known, names))


def header_position(rows: Sequence[Row], request: Request) -> int:
    """Which of the first rows is the header: the first full one, unless another has more names."""
    # The corner of a matrix and the name of an index are often left empty.
    pair = all(len(row.cells) <= 2 for row in rows)
    filled = [len(row.filled) + (pair and not row.cells[0]) for row in rows]
    table = [at for at, row in enumerate(rows) if not row.is_note] or [0]
    widths = sorted(filled[at] for at in table if rows[at].numbers())
    # Separators in a sentence make it wider than the table, but few rows are sentences.
    usual = widths[(3 * len(widths)) // 4] if len(widths) > 3 else max(filled[at] for at in table)
    full = max(usual - 1, min(usual, 2))
    widest = max([usual, *(len(row.cells) for row in rows[len(rows) // 2 :])])
    candidates = [at for at in table if filled[at] >= full]
    first = next((at for at in candidates if filled[at] <= widest), candidates[0])

    def names(at: int) -> int:
        # A zone may be called "Home" or "Total", so a later row with numbers is always data.
        if at > first and rows[at].numbers():
            return 0
        count = known_names(rows[at].cells, request)
        return count if (count > 1 and 2 * filled[at] > usual) or filled[at] >= full else 0

    return max(range(len(rows)), key=lambda at: (names(at), at == first))


class Layout:
    """What the first rows tell of a table: its header, and what its rows of data are like."""

    def __init__(self, sheet: Sheet, rows: Sequence[Row], header: int, request: Request) -> None:
        self.sheet, self.request, self.header = sheet, request, rows[header].cells
        self.names, self.units = list(self.header), dict[int, str]()
        self.last_heading = rows[header].number
        """The number of the row above the data."""
        below = rows[header + 1 :]
        data = [row for row in below if row.numbers() and not row.is_note]
        counts = np.bincount([at for row in data for at in row.numbers()], minlength=1)
        # A few years in the notes do not make a column numeric.
        self.numeric = set(np.flatnonzero(counts > len(below) / 4).tolist())
        data = data if self.numeric else [row for row in below if self._is_full(row)]
        self.most_words = max([1, *(len(c.split()) for row in data for c in row.cells[:_WIDE])])
        self.spaced = 2 * sum(row.after_gap for row in data) > len(data)
        self._read_titles(rows[:header])
        for at, row in enumerate(below[:3]):
            if not self._read_heading(row, below[at + 1 :]):
                break
            self.last_heading = row.number

    def _read_titles(self, above: Sequence[Row]) -> None:
        self.sheet.titles = [" ".join(row.filled[:9]) for row in above]
        if above and len(above[-1].filled) <= 2:
            first, *others = above[-1].cells
            self.sheet.across = next((c for c in others if 0 < len(words(c)) <= 6), "")
            if not self.names[0] and len(words(first)) <= 3 and self.request.is_axis(first):
                self.names[0] = first if self.sheet.across else self.names[0]

    def _read_heading(self, row: Row, below: Sequence[Row]) -> bool:
        """Take in a row that belongs to the header, if it is one."""
        first = row.cells[0]
        if not below or row.numbers() & self.numeric:
            return False
        if first and any(first == later.cells[0] for later in below if later.numbers()):
            return False
        if row.filled == [first] and self.request.is_axis(first) and len(self.header) > 3:
            # So pandas and pivot tables name a matrix's rows; the corner then names its columns.
            self.sheet.across, self.names[0] = self.names[0] or self.sheet.across, first
            return True
        if all(re.fullmatch(r"[-=+:\s]{3,}", cell) for cell in row.filled):
            return True
        cells = [row.cells[at] for at in self.numeric if at < len(row.cells) and row.cells[at]]
        texts = [cell for cell in cells if re.search(r"[^\W\d]|[%°#]", cell)]
        is_units = any(
            # Capitals in brackets, such as (X) and (D), stand for withheld values.
            re.fullmatch(r"[\[(].*[^A-Z/].*[\])]|[%#]|°.*", cell)
            or self.request.is_unit(cell)
            or (self.request.is_known(cell) and plain(cell) not in ("n", "x", "d"))
            for cell in texts
        )
        unlabelled = not first and len(cells) == len(row.filled)
        if not (
            is_units
            or unlabelled
            or (texts and not first)
            or len({cell for cell in texts if len(cell) > 4}) > 1
        ):
            return False
        self.units = dict(enumerate(row.cells)) | self.units
        self.sheet.remarks.append(f"took {row} for units, not for data")
        return True

    def _is_full(self, row: Row) -> bool:
        named = sum(map(bool, self.header))
        return named <= len(row.filled) <= len(self.header)

    def _is_data(self, row: Row) -> bool:
        if not self.numeric:
            return self._is_full(row) and not row.is_note
        share = len(row.numbers() & self.numeric) / len(self.numeric)
        return (share == 1 or (share > 0.5 and not row.is_note)) and not (
            row.is_note and ":" in row.filled[0]
        )

    def first_note(self, last: Sequence[Row]) -> int | None:
        """Among a table's last rows, the number of the one at which the notes below it begin."""
        start = len(last)
        while start and not self._is_data(last[start - 1]):
            start -= 1
        for at, row in enumerate(last[start:], start):
            alone = len(row.filled) == 1
            most = self.most_words if alone and len(self.header) > 2 else max(self.most_words, 2)
            wordy = any(len(cell.split()) > most for cell in row.filled[:3])
            detached = row.after_gap and (alone or not self.spaced)
            if at and (row.is_note or wordy or detached or (alone and ": " in row.filled[0])):
                notes = [note for note in last[at:] if not note.filled[0].startswith("#")]
                self.sheet.footnotes = [" ".join(note.filled[:9]) for note in last[at:]]
                if notes:
                    self.sheet.remarks.append(f"left out, as notes, {a_few(notes, most=2)}")
                return row.number
        return None

    def body(self, cells: Sequence[pa.Array], rows: Array, at_end: bool) -> Array:
        """Which rows of trimmed text are data, and not empty, comments, headers or totals."""
        filled = np.zeros(len(rows), np.int32)
        for column in cells:
            filled += np.asarray(pc.binary_length(column)) > 0
        comment = np.asarray(pc.starts_with(cells[0], "#")) & (filled == 1) & (len(cells) > 1)
        body = (filled > 0) & ~comment
        # Files that were strung together repeat their header.
        repeated = body & any(
            self.request.is_known(name) or len(name) > 3 for name in self.header[:9]
        )
        repeated &= not any(map(_NUMBER.fullmatch, self.header[:9]))
        for name, column in zip(self.header, cells, strict=False):
            if repeated.any():
                repeated &= np.asarray(pc.equal(column, name))
        body &= ~repeated
        for last in np.flatnonzero(body)[-1:] if at_end else ():
            if plain(next(filter(None, (column[last].as_py() for column in cells)))) in TOTALS:
                body[last] = False
                self.sheet.remarks.append(f"left out the totals in row {rows[last]}")
        return body

    def fill(self, columns: Sequence[pd.Series]) -> list[int]:
        """Give the sheet the columns that have a name or a value, and return their positions."""
        names = [*self.names, *[""] * len(columns)]
        kept = [
            at
            for at, values in enumerate(columns)
            if names[at] or values.dtype != TEXT or (values != "").any()
        ]
        self.sheet.units = [self.units.get(at, "") for at in kept]
        self.sheet.fill(
            [unicodedata.normalize("NFC", names[at]) for at in kept], [columns[at] for at in kept]
        )
        return kept


def as_series(cells: Sequence[pa.Array], rows: Array, body: Array) -> list[pd.Series]:
    index, keep = pd.Index(rows[body], name="row"), pa.array(body)
    return [pd.Series(TEXT.__from_arrow__(column.filter(keep)), index) for column in cells]
