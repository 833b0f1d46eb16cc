"""Workbooks (xlsx and ods): choosing the sheet, and reading what its own program shows."""

import io
import itertools
import re
import zipfile
from collections import Counter
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from benchmark.errors import InputError, need_extra
from benchmark.importing.formats.layout import (
    HEAD,
    Layout,
    Request,
    Row,
    Sheet,
    as_series,
    header_position,
    known_names,
    typed,
)
from benchmark.importing.formats.packing import Content, check_size
from benchmark.text import a_few, plain, quoted

_TAG = rb"(?:\w+:)?"
_CELL = re.compile(
    rb'<%bc\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(.*?)</%bc>' % (_TAG, _TAG), re.DOTALL
)
_HIDDEN_ROW = re.compile(rb'<%brow\b(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"' % _TAG)
_FAR = 1000
"""A cell that this many empty rows or columns part from the rest is a stray one."""

Cells = dict[int, Any]
"""By column, those that hold something."""
Rows = list[tuple[int, Cells]]


def read_workbook(source: str, content: Content, request: Request) -> Sheet:
    calamine = need_extra("python_calamine", "formats", f"Reading {source}")
    archive = zipfile.ZipFile(io.BytesIO(content.whole()))
    parts, strays = {name: archive.read(name) for name in archive.namelist()}, {}
    places = _sheet_files(parts)
    for title, place in places.items():
        parts[place], strays[title] = _without_far_cells(parts[place])
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as cleaned:
        for name, part in parts.items():
            cleaned.writestr(name, part)
    book = calamine.load_workbook(io.BytesIO(packed.getvalue()))
    grids = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    heads = {title: head for title, grid in grids.items() if (head := _filled(grid, HEAD))}
    visible = calamine.SheetVisibleEnum.Visible
    shown = [one.name for one in book.sheets_metadata if one.visible == visible]

    sheet = Sheet(source, "")
    title = _chosen(sheet, {name: _as_rows(head) for name, head in heads.items()}, shown, request)
    xml = parts.get(places.get(title, "content.xml"), b"")
    _check_calculated(source, xml, parts.get("xl/workbook.xml", b""))
    hidden = set() if request.hidden_rows else _hidden_rows(sheet, xml)
    check_size(source, 8 * grids[title].height * grids[title].width)
    rows = [row for row in _filled(grids[title]) if row[0] not in hidden]
    _fill(sheet, rows, strays.get(title, []), request)
    return sheet


def _sheet_files(parts: dict[str, bytes]) -> dict[str, str]:
    """Where an xlsx archive keeps each sheet, by its title."""
    if "xl/workbook.xml" not in parts:
        return {}
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        str(sheet.get("name")): "xl/" + targets[key].lstrip("/").removeprefix("xl/")
        for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).findall(".//{*}sheet")
        for attribute, key in sheet.items()
        if attribute.endswith("}id")
    }


def _without_far_cells(xml: bytes) -> tuple[bytes, list[str]]:
    """The library lays a sheet out in full, which one cell at XFD1048576 makes impossible."""
    filled = re.findall(rb'\br="([A-Z]+)(\d+)"[^>]*(?<!/)>', xml)
    columns = {letters: _column_number(letters) for letters in {one[0] for one in filled}}
    last = []
    for used in (sorted(columns.values()), sorted({int(one[1]) for one in filled})):
        gaps = np.flatnonzero(np.diff(used) > _FAR)
        last.append(used[gaps[0]] if len(gaps) and 100 * len(used) < used[-1] else np.inf)
    strays: list[str] = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if columns[cell[1]] <= last[0] and int(cell[2]) <= last[1]:
            return cell[0]
        strays.append((cell[1] + cell[2]).decode())
        return b""

    return (_CELL.sub(kept, xml) if min(last) < np.inf else xml), strays


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _column_name(number: int) -> str:
    return _column_name((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _check_calculated(source: str, xml: bytes, book: bytes) -> None:
    """A script that writes formulas leaves their values empty, or 0, for the program to fill in."""
    is_formula = re.compile(rb"<%bf[ >/]" % _TAG).search
    if not is_formula(xml):
        return
    formulas = [cell for cell in _CELL.finditer(xml) if is_formula(cell[3])]
    values = [re.search(rb"<%bv>([^<]+)<" % _TAG, cell[3]) for cell in formulas]
    pending = b'fullCalcOnLoad="1"' in book and all(not v or v[1] == b"0" for v in values)
    blank = [c for c, v in zip(formulas, values, strict=True) if not (v or b't="str"' in c[0])]
    if lacking := formulas if pending else blank:
        cells = a_few((cell[1] + cell[2]).decode() for cell in lacking)
        raise InputError(
            f"{source}: formulas were never calculated: {cells}. Open the workbook in a "
            "spreadsheet program, and save it again."
        )


def _hidden_rows(sheet: Sheet, xml: bytes) -> set[int]:
    """Those that a filter hides. Others may be hidden for tidiness, and still be meant."""
    hidden = set(map(int, _HIDDEN_ROW.findall(xml)))
    if hidden and re.search(rb"<%b(autoFilter|tablePart)\b" % _TAG, xml):
        sheet.remarks.append(f"left out the rows that a filter hides: {a_few(sorted(hidden))}")
    elif hidden or re.search(rb'<table:table-row [^>]*visibility="(filter|collapse)', xml):
        raise InputError(
            f"{sheet.source} has hidden rows. Delete them, or read them with --accept hidden-rows."
        )
    return hidden


def _filled(grid: Any, most: int | None = None) -> Rows:
    lines = enumerate(grid.to_python(skip_empty_area=False, nrows=most and 20 * most), 1)
    rows = ((n, {at: _value(x) for at, x in enumerate(row) if str(x).strip()}) for n, row in lines)
    return list(itertools.islice((row for row in rows if row[1]), most))


def _value(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell.strip() if isinstance(cell, str) else cell


def _as_rows(rows: Rows) -> list[Row]:
    numbers = {number for number, _ in rows}
    return [
        Row(number, [str(cells.get(at, "")) for at in range(max(cells) + 1)], gap)
        for number, cells in rows
        for gap in [number - 1 not in numbers]
    ]


def _width(head: Rows) -> int:
    """Where the table ends: at the first empty column that only stray cells follow."""
    counts = Counter(key for _, cells in head for key in cells)
    most = max(counts.values())
    last = max(key for key, count in counts.items() if 3 * count > most or count == most)
    return next(key for key in itertools.count(last) if key not in counts)


def _chosen(sheet: Sheet, heads: dict[str, list[Row]], visible: list[str], request: Request) -> str:
    """Beside the table there may be hidden sheets, notes, or the caller's other tables."""
    if not heads:
        raise InputError(f"{sheet.source} is empty. Give a table with a header row.")
    asked = [title for title in heads if plain(title) in map(plain, request.sheets)]
    if len(asked := [t for t in asked if not request.is_other_table(t)] or asked) == 1:
        return asked[0]

    def header(title: str) -> list[str]:
        return list(map(plain, heads[title][header_position(heads[title], request)].cells))

    def is_table(title: str) -> bool:
        rows = heads[title]
        return any(len(row.filled) > 2 or known_names(row.cells, request) > 1 for row in rows)

    def goes_on(title: str, first: str) -> bool:
        """Whether a sheet may hold more of the named one, with or without its header."""
        alike = plain(title).startswith(request.name) or header(title) == header(first)
        alike |= len(header(title)) == len(header(first)) and bool(heads[title][0].numbers())
        return alike and is_table(title) and not request.is_other_table(title)

    shown = [title for title in heads if title in visible] or list(heads)
    named = [title for title in shown if plain(title) in (request.name, f"{request.name}s")]
    named += [t for t in shown if named and t not in named and goes_on(t, named[0])]
    if len(titles := named or list(filter(is_table, shown)) or shown) > 1:
        raise InputError(
            f"{sheet.source} has several sheets that could be the {request.name}s: "
            f"{a_few(map(quoted, titles))}. Put all rows in one, or choose with --sheet NAME."
        )
    if hidden := [quoted(title) for title in heads if title not in shown]:
        sheet.remarks.append(f"read {quoted(titles[0])}, not the hidden {a_few(hidden)}")
    return titles[0]


def _fill(sheet: Sheet, rows: Rows, far: list[str], request: Request) -> None:
    width = _width(rows[:HEAD])
    inside = [
        (n, own) for n, cells in rows if (own := {k: v for k, v in cells.items() if k < width})
    ]
    head = _as_rows(inside[:HEAD])
    at = header_position(head, request)
    request.admit(head[at].cells)
    layout = Layout(sheet, head, at, request)
    below = (row for row in rows if row[0] >= head[at].number)
    if (
        strays := [f"{_column_name(k + 1)}{n}" for n, cells in below for k in cells if k >= width]
        + far
    ):
        sheet.remarks.append(f"left out cells beside the table: {a_few(strays)}")
    inside = [row for row in inside if row[0] > layout.last_heading]
    note = layout.first_note(_as_rows(inside[-3 * HEAD :]))
    inside = [row for row in inside if note is None or row[0] < note]

    numbers = np.array([number for number, _ in inside], int)
    grid = [[cells.get(key, "") for _, cells in inside] for key in range(width)]
    text = [pa.array(list(map(str, column)), pa.string()) for column in grid]
    body = layout.body(text, numbers, at_end=True)
    index = as_series(text[:1], numbers, body)[0].index
    layout.fill([typed(list(itertools.compress(column, body)), index) for column in grid])
