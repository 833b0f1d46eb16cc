"""The columns of a user's table: finding one by its role, and reading its numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.files import checksum
from benchmark.importing import formats
from benchmark.importing.formats.layout import TEXT, Request, Sheet
from benchmark.importing.formats.packing import SHRINK
from benchmark.importing.names import KNOWN, UNIT_WORDS, is_total, side_of
from benchmark.importing.reading import MOST_ZONES, Reading, absent, pick
from benchmark.text import a_few, plain, quoted, words

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "–", "—", ".", "..", "\\n"]
_SPACES = " \u00a0\u202f\u2009'’"
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_SHEETS = {
    "zone": "zone|taz|population|attribute|centroid",
    "flow": "flow|trip|demand|commut",
    "distance": "dist|skim|cost|time|km|mile|minute",
}
"""What the name of a sheet with each kind of table may hold."""


@dataclass(eq=False)
class Table:
    sheet: Sheet
    reading: Reading
    columns: list["Column"] = field(default_factory=list)
    decimal_marks: dict[str, set[str]] = field(default_factory=dict)
    """By column, those that its numbers have proven so far."""

    @classmethod
    def of(cls, sheet: Sheet, reading: Reading) -> "Table":
        table = cls(sheet, reading)
        for at, (name, values) in enumerate(sheet.frame.items()):
            name = " ".join(str(name).split()) or f"unnamed {at + 1}"
            table.columns.append(
                Column(table, name, values, sheet.units[at] if sheet.units else "")
            )
            reading.seen.add(name)
        sheet.frame = pd.DataFrame()  # The columns own the cells now, and may let go of them.
        return table

    @property
    def source(self) -> str:
        return self.sheet.source

    def stretches(self, columns: Sequence["Column"]) -> Iterator[dict["Column", "Column"]]:
        """Some columns from top to bottom, a stretch of rows at a time. Works once."""
        columns, more = list(dict.fromkeys(columns)), self.sheet.more
        yield {column: column for column in columns}
        positions = {column: at for at, column in enumerate(self.columns)}
        for cells in more([positions[column] for column in columns]) if more else ():
            if len(cells[0]):
                yield {c: replace(c, values=v) for c, v in zip(columns, cells, strict=True)}
        note_remarks(self.sheet, self.reading)

    def read_to_end(self) -> "Table":
        if self.sheet.more:
            stretches = list(self.stretches(self.columns))
            for column in self.columns:
                column.values = pd.concat([part.pop(column).values for part in stretches])
                column.values.index = self.columns[0].values.index  # One copy serves all.
            self.sheet.more = None
        return self


@dataclass(eq=False)
class Column:
    table: Table
    name: str
    values: pd.Series
    """As in a `Sheet`. The index locates each cell."""
    unit: str = ""
    """What a row below the header says of it."""
    parts: tuple["Column", ...] = ()
    """The columns that `--column ROLE=A+B` joined into this one."""

    def __str__(self) -> str:
        return f"{self.table.source}, column {quoted(self.name)}"

    def refuse(self, offending: Array, cause: str, fix: str) -> None:
        """Raise if any cell offends, showing the first few."""
        if np.any(offending):
            raise InputError(f"{self}: {cause}: {self.shown(offending)}. {fix}")

    def shown(self, which: Array) -> str:
        cells = self.values.iloc[np.flatnonzero(which)[:4]]
        shown = (
            f"{'empty' if pd.isna(value) or value == '' else quoted(value)} "
            f"({cells.index.name} {place})"
            for place, value in cells.items()
        )
        return a_few(shown, int(np.count_nonzero(which)))

    @property
    def leave_out(self) -> str:
        """How to do without it. `--ignore` does not undo `--column`."""
        named = self.table.reading.is_chosen(self.name)
        return "name another column" if named else "--ignore the column"


def read_sheet(source: formats.Source, what: str, reading: Reading) -> Sheet:
    """A file or data frame that holds `what`: `zone`, `flow` or `distance`."""
    name, known = formats.name_of(source, what), KNOWN | reading.all_chosen()
    others = "|".join(pattern for kind, pattern in _SHEETS.items() if kind != what)

    def admit(header: Sequence[str] | int) -> None:
        if isinstance(header, int):
            check_zone_count(name, header, reading)
        elif what != "zone" and len(header) > MOST_ZONES:
            zones = {cell for cell in header[1:] if cell and plain(cell) not in known}
            check_zone_count(name, sum(not is_total(zone) for zone in zones), reading)

    def choose(kind: str, names: list[str], only_if_named: bool) -> str:
        if what == "zone":
            raise no_zones(name, "OpenMatrix")
        role = what if kind == "matrix" else "id"
        reading.seen.update(names)
        if only_if_named and not any(map(reading.is_chosen, names)):
            raise InputError(
                f"{name}: {quoted(names[0])} labels only one side of the matrix. If it holds for "
                f"both, add --column id={names[0]}."
            )
        at = 0 if len(names) == 1 else pick(role, names, name, reading)
        if at is None:
            raise absent(role, names, name, reading)
        return names[at]

    could_add_up = what == "flow" and not reading.add_up
    request = Request(
        name=what,
        sheets=reading.sheet,
        is_other_table=lambda title: (
            bool(re.search(others, plain(title))) and not re.search(_SHEETS[what], plain(title))
        ),
        is_known=lambda cell: plain(cell) in known,
        is_axis=lambda cell: bool(side_of(cell)),
        is_unit=lambda cell: bool(UNIT_WORDS & set(words(cell))),
        choose=choose,
        admit=admit,
        whole=what == "zone",
        any_length=what == "flow" and reading.add_up,
        how_to_shrink=f"{SHRINK} With --add-up, a long table may be larger."
        if could_add_up
        else SHRINK,
        encoding=reading.encoding,
        hidden_rows="hidden-rows" in reading.accept,
    )
    sheet = formats.read(source, request)
    if not isinstance(source, pd.DataFrame):
        reading.checksums.append(checksum(Path(source).expanduser()))
    note_remarks(sheet, reading)
    return sheet


def note_remarks(sheet: Sheet, reading: Reading) -> None:
    for remark in sheet.remarks:
        reading.note(f"{sheet.source}: {remark}.")


def no_zones(source: str, form: str) -> InputError:
    return InputError(
        f"{source} is {form}, which has no table of zones. Give it as --flows or --distances."
    )


def check_zone_count(source: str, count: int, reading: Reading, so_far: bool = False) -> None:
    """Refuse pairs among more zones than one region may have, unless the regions have as many."""
    if count > max(MOST_ZONES, reading.zone_count):
        raise InputError(
            f"{source} has {'at least ' if so_far else ''}{count:,} zones, and the limit for one "
            f"region is {MOST_ZONES:,}. Merge zones, or give a table of zones with a region column."
        )


def find(role: str, columns: Sequence[Column]) -> Column | None:
    if not columns:
        return None
    source = " and ".join(dict.fromkeys(column.table.source for column in columns))
    at = pick(role, [column.name for column in columns], source, columns[0].table.reading)
    return None if at is None else columns[at]


def require(role: str, columns: Sequence[Column]) -> Column:
    if column := find(role, columns):
        return column
    table = columns[0].table
    raise absent(role, [column.name for column in columns], table.source, table.reading)


def numbers(column: Column, fix: str = "Correct them.") -> Array:
    """The column as floats, NaN where a value is missing."""
    values, unreadable = try_numbers(column)
    column.refuse(unreadable, "these are not numbers", fix)
    return values


def degrees(column: Column) -> Array:
    """Like `numbers`, for values that never reach a thousand: 48.137 and 48,137 leave no doubt."""
    if column.values.dtype == TEXT:
        values = np.fmin(*(_spelled(column.values, mark, grouped=False) for mark in _MARKS))
        if not np.isnan(values).any():
            return values
    return numbers(column)


def amounts(column: Column, what: str) -> Array:
    """Like `numbers`, for a quantity that cannot be negative."""
    values = numbers(column)
    column.refuse(values < 0, f"{what} cannot be negative", "Correct them.")
    return values + 0.0  # No −0.


def try_numbers(column: Column, whole: bool = False) -> tuple[Array, Array]:
    """The column as floats, and which cells hold something else. `whole` says that it counts
    people, so that 12.345 is more likely thousands than a fraction."""
    cells = column.values
    if cells.dtype == TEXT and not pc.all(pc.ascii_is_decimal(pa.array(cells))).as_py():
        ways = _both_ways(cells)
        values = ways[_decimal_mark(column, ways, whole)]
        unreadable = np.isnan(values)
        unreadable[unreadable] = ~cells[unreadable].str.lower().isin(_MISSING).to_numpy(bool)
        return values, unreadable
    if cells.dtype == object:
        is_text = np.array([isinstance(cell, str) for cell in cells], bool)
        values, unreadable = (
            cells.mask(is_text).to_numpy(float, copy=True),
            np.zeros(len(cells), bool),
        )
        values[is_text], unreadable[is_text] = try_numbers(
            replace(column, values=cells[is_text].astype(TEXT)), whole
        )
        return values, unreadable
    values = np.array(pa.array(cells, from_pandas=False).cast(pa.float64()))
    return np.where(np.isinf(values), np.nan, values), np.isinf(values)


def rough_numbers(cells: pd.Series) -> Array:
    """Cells as floats under either decimal mark, to judge what kind of column they are."""
    if cells.dtype.kind == "f":
        return cells.to_numpy(float, na_value=np.nan)
    return min(_both_ways(cells.astype(TEXT)).values(), key=lambda values: np.isnan(values).sum())


def _spelled(text: pd.Series, mark: str, grouped: bool = True) -> Array:
    """The cells that are numbers under one decimal mark; NaN elsewhere."""
    decimal, group = _MARKS[mark]
    point, gap = re.escape(decimal), f"[{group}{_SPACES}]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{2,3}})*{gap}[0-9]{{3}})"
    whole = whole if grouped else "[0-9]+"
    pattern = rf"[-+−]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    valid = text.str.fullmatch(pattern).to_numpy(bool)
    digits = text[valid].str.replace(rf"{gap}|^\+", "", regex=True)
    digits = digits.str.replace(decimal, ".", regex=False).str.replace("−", "-", regex=False)
    values = np.full(len(text), np.nan)
    values[valid] = np.asarray(pa.array(digits).cast(pa.float64()))
    return np.where(np.isinf(values), np.nan, values)


def _both_ways(text: pd.Series) -> dict[str, Array]:
    point = _spelled(text, "point")
    comma, marked = point.copy(), text.str.contains("[.,]").to_numpy(bool)
    comma[marked] = _spelled(text[marked], "comma")
    return {"point": point, "comma": comma}


def _proven(ways: dict[str, Array]) -> set[str]:
    """The marks under which some cell is a number that is none under the other."""
    point, comma = np.isnan(ways["point"]), np.isnan(ways["comma"])
    return {
        mark for mark, only in (("point", comma > point), ("comma", point > comma)) if only.any()
    }


def _decimal_mark(column: Column, ways: dict[str, Array], whole: bool) -> str:
    """Settle what 1.234 or 1,234 means: by the column, the option, the rest of the file, and then
    its separator."""
    table, text, said = column.table, column.values, column.table.reading.decimal
    twofold, proven = np.abs(ways["point"] - ways["comma"]) > 0, _proven(ways)
    if table.sheet.more:  # What an earlier stretch of a long file proved still holds.
        earlier = table.decimal_marks.setdefault(column.name, set())
        earlier |= proven
        proven = proven or set(earlier)
    if len(proven) == 1:
        return proven.pop()
    if said or proven or not twofold.any():
        return said or min(ways, key=lambda mark: np.isnan(ways[mark]).sum())
    others = (other.values for other in table.columns if other.values.dtype == TEXT)
    hints = {mark for other in others for mark in _proven(_both_ways(other))}
    commas, plain_ones = text[twofold].str.contains(",").any(), ways["point"][~twofold]
    if table.sheet.separator in (",", None) and not (commas and hints):
        hints.add("point")
    elif not hints and commas and table.sheet.separator == ";" and np.isnan(plain_ones).all():
        hints.add("comma")
    mark = hints.pop() if len(hints) == 1 else ""
    # Beside 870 and 455, 1.234 is a count with a dot between its thousands.
    if not mark or ((ways[mark][twofold] < 1000).all() and (whole or (plain_ones >= 100).any())):
        fix = "Say which is the decimal mark, with --decimal point or --decimal comma."
        column.refuse(twofold, "these could be thousands or decimals", fix)
    if commas:
        at = int(twofold.argmax())
        table.reading.note(
            f"{column}: read {quoted(text.iloc[at])} as {ways[mark][at]:.10g}.", f"{column}."
        )
    return mark
