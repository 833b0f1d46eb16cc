"""Text files: from bytes to blocks of rows, and from those to cells."""

import codecs
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import charset_normalizer
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmark.contract import Array
from benchmark.errors import InputError
from benchmark.importing.formats import foreign
from benchmark.importing.formats.layout import (
    HEAD,
    LONG_WIDTH,
    Layout,
    Request,
    Row,
    Sheet,
    as_series,
    header_position,
    known_names,
)
from benchmark.importing.formats.packing import Content, check_size

BLOCK = 1 << 23
"""Bytes that are read at a time."""
_SEPARATORS = "\t;|, "
_WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_VECTOR = r"c\(\s*-?\d[-+.\de,\s]*\)"
R_SHAPE = rf"{_VECTOR}|(?:list\(\s*)+{_VECTOR}(?:\)*\s*,\s*(?:list\(\s*)*{_VECTOR})*\)+"
"""A point or a polygon, as R's sf package writes it."""

Cells = list[pa.Array]
"""Columns of trimmed text."""


def encoding_of(data: bytes, legacy: str | None) -> str | None:
    """Unicode if the bytes can be that, or else the code page `legacy`, by default Windows-1252."""
    allowed = _WIDE_ENCODINGS if b"\0" in data else ["utf_8"]
    # The library also judges how like prose a text is, which a table need not be at all.
    found = charset_normalizer.from_bytes(data, cp_isolation=allowed, threshold=100).best()
    return found.encoding if found else None if b"\0" in data else legacy or "cp1252"


class Text:
    """A text file: its `start`, and then, once, the `rest`. Each block ends with a whole row."""

    def __init__(self, content: Content, encoding: str | None) -> None:
        self.content, self.legacy = content, encoding
        self.guessed = False
        """Whether the encoding is a guess, going by what has been read."""
        self.rest = _whole_rows(content.source, self._decoded())
        self.start = next(self.rest, "")

    def whole(self) -> str:
        self.content.check_size()
        return "".join([self.start, *self.rest])

    def _decoded(self) -> Iterator[str]:
        source, decoder, held = self.content.source, None, ""
        for piece in itertools.chain(self.content.pieces(BLOCK), [b""]):
            if decoder is None and (b"\0" in piece or not piece.isascii()):
                sample = piece[: min(len(piece), 4096) // 4 * 4] if b"\0" in piece else piece
                if not (encoding := encoding_of(sample, self.legacy)):
                    raise foreign.not_text(source)
                self.guessed = encoding == "cp1252" and not self.legacy
                errors = "replace" if self.guessed else "strict"
                decoder = codecs.getincrementaldecoder(encoding)(errors)
            try:
                text = decoder.decode(piece, final=not piece) if decoder else piece.decode()
            except UnicodeError as error:
                if b"\0" in piece:
                    raise foreign.not_text(source) from None
                raise InputError(
                    f"{source} is not {encoding} ({error}). Save it as UTF-8."
                ) from None
            if "\0" in text or (
                b"\0" in piece and len(piece) > 99 and not set(text) & set("\r\n,;")
            ):
                raise foreign.not_text(source)
            for invisible in "\ufeff\u200b\x1a":
                text = text.replace(invisible, "")
            text, held = held + text, ""
            if "\r" in text:
                # A line end may be cut in two.
                if piece and text.endswith("\r"):
                    text, held = text.rstrip("\r"), "\r"
                text = text.replace("\r\n", "\n") if "\r\r" not in text else text
                text = re.sub("\r+\n?", "\n", text) if "\r" in text else text
            yield text


def _whole_rows(source: str, pieces: Iterator[str]) -> Iterator[str]:
    """Blocks that end with a row. The last is never short, so it holds any notes below a table."""
    text = ""
    for piece in pieces:
        if len(text) >= BLOCK // 4 and len(piece) >= BLOCK // 8 and (cut := _last_row(text)):
            yield text[:cut]
            text = text[cut:]
        check_size(source, len(text))
        text += piece
    yield text


def _last_row(text: str) -> int:
    """Where the last row starts. A line end within quotation marks starts none."""
    last = cut = text.rfind("\n") + 1
    quotes = text.count('"', 0, cut)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind("\n", 0, cut - 1) + 1
        quotes, cut = quotes - text.count('"', earlier, cut), earlier
    return last  # The odd mark is a stray one, as in 5".


def read_delimited(source: str, file: Text, request: Request) -> Sheet:
    """The whole table if that is asked for, or else its first block."""
    start, rest = _quoted_shapes(file.whole()) if request.whole else file.start, file.rest
    if not start.strip():
        raise InputError(f"{source} is empty. Give a table with a header row.")
    if start.startswith('"') and re.search(r'\\"[^\s,;]', start):  # As by R's `write.table`.
        start, rest = start.replace('\\"', '""'), (block.replace('\\"', '""') for block in rest)
    lines = [found[0] for found in itertools.islice(re.finditer(".*\n|.+", start), 10 * HEAD)]
    hint = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    # Of a long run of comments only the end is kept, which may be the header.
    comments = sum(1 for _ in itertools.takewhile(lambda line: line.startswith("#"), lines))
    skipped = max(comments - HEAD // 6, bool(hint))
    start, lines = start[sum(map(len, lines[:skipped])) :], lines[skipped:]
    heads = {s: _head(lines, s, skipped + 1) for s in (hint[1] if hint else _SEPARATORS)}
    separator = max(heads, key=lambda s: _merit(heads[s], s, request))
    if not (rows := heads[separator]):
        raise InputError(f"{source} has no table near its top. Give a table with a header row.")

    sheet, at = (
        Sheet(source, separator, guessed_encoding=file.guessed),
        header_position(rows, request),
    )
    _restore_header(sheet, rows[at:], lines[rows[at].number - skipped - 1 :])
    request.admit(rows[at].cells)
    if not (request.any_length and len(rows[at].cells) <= LONG_WIDTH):
        file.content.check_size(request.how_to_shrink)
    layout = Layout(sheet, rows, at, request)
    # Each block costs a little for every column, so a wide table gets larger blocks.
    blocks = itertools.chain([start], _joined(rest, len(layout.header) // LONG_WIDTH))
    width = Counter(len(row.cells) for row in rows[at:]).most_common(1)[0][0]
    grids = _grids(layout, blocks, skipped + 1, width)
    cells, numbers, body, at_end = next(grids)
    kept = layout.fill(as_series(cells, numbers, body))

    def more(wanted: Sequence[int]) -> Iterator[list[pd.Series]]:
        for cells, numbers, body, _ in grids:
            sheet.guessed_encoding = file.guessed
            yield as_series([cells[kept[at]] for at in wanted], numbers, body)

    sheet.more = None if at_end else more
    return sheet


def _joined(blocks: Iterator[str], further: int) -> Iterator[str]:
    for block in blocks:
        yield "".join([block, *itertools.islice(blocks, further)])


def _grids(
    layout: Layout, blocks: Iterator[str], first: int, width: int
) -> Iterator[tuple[Cells, Array, Array, bool]]:
    """For each block: its cells, its rows' numbers, which are data, and whether it is the last."""
    source, separator, named = layout.sheet.source, layout.sheet.separator, len(layout.header)
    assert separator
    for block, following in itertools.pairwise(itertools.chain(blocks, [None])):
        assert block is not None
        cells, lengths = _cells(block, separator, width)
        numbers = np.arange(first, first := first + len(lengths))
        if block.count('"') % 2 and any("\n" in column[-1].as_py() for column in cells):
            raise InputError(f"{source}: a quotation mark is never closed. Mend the file.")
        inside = numbers > layout.last_heading
        if following is None:
            last = np.flatnonzero(inside)[-3 * HEAD :]
            if note := layout.first_note(_rows(cells, lengths, numbers, last)):
                inside &= numbers < note
        for column in cells[named:]:
            if len(spilt := np.flatnonzero(inside & np.asarray(pc.binary_length(column), bool))):
                raise InputError(
                    f"{source}: row {numbers[spilt[0]]} has more cells than the header. Name every "
                    f"column, and put values that contain {separator!r} in quotation marks."
                )
        cells += [pa.repeat("", len(numbers))] * (named - len(cells))
        cells, numbers = (
            [c if inside.all() else c.filter(inside) for c in cells[:named]],
            numbers[inside],
        )
        yield cells, numbers, layout.body(cells, numbers, following is None), following is None


def _cells(text: str, separator: str, width: int) -> tuple[Cells, Array]:
    """A cell for every row in each column, and how many cells each row has of its own.

    The parser takes rows of one length, so those that lack the usual `width` go in turns.
    """
    text = _unpadded(text, separator)
    table, odd = _parsed(text, separator, width)
    lengths = np.full(len(table) + len(odd), width)
    if odd:
        by_length = defaultdict(list)
        for row in odd:
            by_length[row.actual_columns].append(row.text)
            lengths[row.number - 1] = row.actual_columns
        parts = {n: _parsed("\n".join(own), separator, n)[0] for n, own in by_length.items()}
        parts = dict(sorted((parts | {width: table}).items()))
        joined = pa.concat_tables(parts.values(), promote_options="default")
        table = joined.take(np.argsort(np.argsort(lengths, kind="stable")))
    cells = [pc.utf8_trim_whitespace(one.combine_chunks().fill_null("")) for one in table.columns]
    return cells, lengths


def _parsed(text: str, separator: str, width: int) -> tuple[pa.Table, list[pyarrow.csv.InvalidRow]]:
    """The rows of this width, and the others."""
    names, odd = list(map(str, range(width))), []
    data = text.encode() + (b"" if text.endswith("\n") else b"\n")

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd.append(row)
        return "skip"

    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False, column_types=dict.fromkeys(names, pa.string())
        ),
    )
    return table, odd


def _unpadded(text: str, separator: str) -> str:
    """Without the spaces that line up columns, or that would hide a cell's quotation marks."""
    if separator == " ":
        padding = r"(?m:^ +| +$)|(?<= ) +"
    elif f'{separator} "' in text or '  "' in text:
        padding = rf'(?<={re.escape(separator)}) +(?=")'
    else:
        return text
    return (
        re.sub(rf'("[^"]*")|{padding}', r"\1", text) if '"' in text else re.sub(padding, "", text)
    )


def _rows(cells: Cells, lengths: Array, numbers: Array, chosen: Array) -> list[Row]:
    """Of the chosen rows, those that hold something."""
    found, gap = [], False
    columns = [column.take(chosen).to_pylist() for column in cells]
    for at, row in zip(chosen, zip(*columns, strict=True), strict=True):
        if any(row):
            found.append(Row(int(numbers[at]), list(row[: lengths[at]]), gap))
        gap = not any(row)
    return found


def _head(lines: Sequence[str], separator: str, first: int) -> list[Row]:
    """The first rows."""
    filled = [at for at, line in enumerate(lines) if line.strip(f"\n {separator}")]
    cells, lengths = _cells(
        "".join(lines[: filled[: 2 * HEAD][-1] + 1] if filled else ""), separator, 1
    )
    positions = np.arange(len(lengths))
    return _rows(cells, lengths, positions + first, positions)[:HEAD]


def _merit(head: list[Row], separator: str, request: Request) -> tuple[int, int]:
    """How well a separator fits: the known names that it reveals, and the rows that agree."""
    rows = [row.cells for row in head]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width, agreeing = (widths.most_common(1) or [(0, 0)])[0]
    if separator == " ":
        # Titles and names are full of spaces, so most rows must agree, and need no other separator.
        split = [row for row in rows if len(row) == width]
        others = sum(any(mark in "".join(row[:9]) for mark in "\t;|,") for row in split)
        needed = 0.9 * len(rows) - 1 if 2 * others > agreeing else 0.5 * len(rows)
        if agreeing < needed:
            return 0, -1
        rows = [row for row in rows if abs(len(row) - width) <= 1]
    names = max((known_names(row, request) for row in rows), default=0)
    return names if names > 1 else 0, agreeing  # One may be an id that happens to be "x".


def _restore_header(sheet: Sheet, rows: Sequence[Row], lines: Sequence[str]) -> None:
    """Give the row names the header cell that R's `write.table` leaves out."""
    header, *below = rows
    quoted = [line.lstrip().startswith('"') for line in lines if line.strip()][:2]
    data = [row for row in below if len(row.cells) == len(header.cells) + 1]
    names, sheet.by_r = [row.cells[0] for row in data], quoted[0]
    if (
        2 * len(data) <= len(below)
        or any(len(row.cells) == len(header.cells) and row.numbers() for row in below)
        or not any(row.cells[-1] for row in data)
        or len(set(names)) < len(names)
    ):
        return
    # Unquoted decimal commas also make every row too long, so some other sign is needed.
    if not (all(quoted) or set(names) <= set(header.cells)):
        if sheet.separator == "," and not counts_rows(names):
            sheet.by_r = False
            return
        sheet.remarks.append("each row has one cell more than the header: its name, as R writes it")
    header.cells.insert(0, "")
    sheet.by_r = True


def counts_rows(labels: Sequence[str], prefix: str = "") -> bool:
    """Whether these are the names 1, 2, 3, … that R gives to rows or columns without any."""
    return all(label == f"{prefix}{at}" for at, label in enumerate(labels, 1))


def _quoted_shapes(text: str) -> str:
    """R writes a shape as code, commas and line ends and all, without quotation marks."""
    if "c(" not in text:
        return text
    return re.sub(
        rf'"[^"]*"|(?<![^\s,;|])({R_SHAPE})',
        lambda found: f'"{" ".join(found[1].split())}"' if found[1] else found[0],
        text,
    )
