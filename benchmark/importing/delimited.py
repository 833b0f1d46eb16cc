"""Text tables: their encoding, their separator and where their header is."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter

import numpy as np
import pandas as pd

from benchmark.errors import InputError
from benchmark.importing.reading import Reading
from benchmark.importing.table import (
    HEAD,
    TEXT,
    Table,
    fill_from_grid,
    header_position,
    known_names,
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;|, "


def decode(source: str, data: bytes, reading: Reading) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its encoding is a guess."""
    stated = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if not stated and max(even, odd) > 4 * min(even, odd) + 2:
        stated = "utf-16-be" if even > odd else "utf-16-le"
    guessed = False
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeError:
        guessed = not (stated or reading.encoding)
        encoding = stated or reading.encoding or "cp1252"
        try:
            text = data.decode(encoding, "replace" if guessed else "strict")
        except UnicodeError as error:
            raise InputError(f"{source} is not {encoding} ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(
            f"{source} has NUL bytes: it is damaged, or in no known format. Save it as CSV, "
            "Parquet, xlsx, GeoJSON, GeoPackage, a shapefile or OpenMatrix."
        )
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    return re.sub("\r+\n?", "\n", text), guessed


def read_delimited(source: str, text: str, guessed: bool, reading: Reading) -> Table:
    # A polygon in WKT, or a row of a matrix under the wrong separator, is one long cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = [found[0] for found in itertools.islice(re.finditer(".*\n|.+", text), 10 * HEAD)]
    if not text.strip():
        raise InputError(f"{source} is empty. Give a table with a header row.")
    hint = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    first = int(bool(hint))
    separator = hint[1] if hint else max(_SEPARATORS, key=lambda s: _merit(lines, s, reading))
    starts, rows = _head(lines[first:], separator)
    if not rows:
        raise InputError(f"{source} has no table near its top. Give a table with a header row.")
    at = header_position(rows, reading)
    skipped = first + starts[at]
    try:
        grid = pd.read_csv(
            io.BytesIO(text[sum(map(len, lines[:skipped])) :].encode()),
            sep=separator,
            header=None,
            names=range(max(map(len, rows[at:]))),
            dtype=TEXT,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+)", str(error)):
            raise _too_long(source, skipped + int(found[1]), separator) from None
        raise InputError(f"{source}: a quotation mark is never closed. Mend the file.") from None
    grid.index += skipped + 1
    for key in grid.columns[len(rows[at]) :]:
        if len(spilt := np.flatnonzero(grid[key].fillna("").str.strip() != "")):
            raise _too_long(source, grid.index[spilt[0]], separator)
    return fill_from_grid(Table(source, reading, separator, guessed), grid)


def _too_long(source: str, row: int, separator: str) -> InputError:
    return InputError(
        f"{source}: row {row} has more cells than the header. Name every column, and put values "
        f"that contain {separator!r} in quotation marks."
    )


def _head(lines: list[str], separator: str) -> tuple[list[int], list[list[str]]]:
    """The first rows that hold something, and the line on which each starts."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    starts, rows, start = [], [], 0
    for row in reader:
        if any(cell.strip() for cell in row):
            starts.append(start)
            rows.append(row)
        if len(rows) == HEAD:
            break
        start = reader.line_num
    return starts, rows


def _merit(lines: list[str], separator: str, reading: Reading) -> tuple[int, int]:
    """How well a separator fits: the known names that it reveals, and the rows that agree."""
    _, rows = _head(lines, separator)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    agreeing = max(widths.values(), default=0)
    # Titles and names are full of spaces, so these separate only when nearly every row agrees.
    if separator == " " and agreeing < 0.9 * len(rows):
        return 0, -1
    names = max((known_names(row, reading) for row in rows), default=0)
    return names, agreeing
