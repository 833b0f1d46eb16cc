"""From a file of any supported format, or a data frame, to a `Sheet`. Nothing here knows flows."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmark.errors import InputError
from benchmark.importing.formats import foreign, layers, matrices
from benchmark.importing.formats.layout import LONG_WIDTH, TEXT, Request, Sheet, as_text, typed
from benchmark.importing.formats.packing import Content, check_size, unpack
from benchmark.importing.formats.text import Text, read_delimited
from benchmark.importing.formats.workbook import read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
FIRST_ROWS = 20_000
"""Of a long table, so many rows are read whole. Of the others, only the columns that are used."""
_STRETCH = 500_000


def name_of(source: Source, table: str) -> str:
    """How messages call it."""
    return f"the {table} table" if isinstance(source, pd.DataFrame) else str(source)


def read(source: Source, request: Request) -> Sheet:
    name = name_of(source, request.name)
    if isinstance(source, pd.DataFrame):
        sheet = _from_frame(name, source, request)
    else:
        content = unpack(Path(source).expanduser())
        with _damage_explained(name):
            sheet = _from_content(name, content, request)
    if sheet.frame.empty:
        raise InputError(f"{name} has no rows. Give a header with rows below it.")
    _explain_later_damage(sheet)
    return sheet


@contextlib.contextmanager
def _damage_explained(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{source} does not fit in memory. Leave out unused rows and columns."
        ) from None
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:160]
        raise InputError(f"{source} cannot be read ({cause}). Save it again.") from None


def _explain_later_damage(sheet: Sheet) -> None:
    if not (more := sheet.more):
        return

    def explained(wanted: Sequence[int]) -> Iterator[list[pd.Series]]:
        stretches = more(wanted)
        while True:
            with _damage_explained(sheet.source):
                cells = next(stretches, None)
            if cells is None:
                return
            yield cells

    sheet.more = explained


def _from_content(source: str, content: Content, request: Request) -> Sheet:
    if content.is_workbook:
        return read_workbook(source, content, request)
    start = content.start()
    if start.startswith(b"\x89HDF"):
        return matrices.read_open_matrix(source, content, request)
    if start.startswith(b"PAR1"):
        return _from_parquet(source, content, request)
    if start.startswith(b"SQLite format 3\0"):
        return _from_frame(source, layers.geopackage(source, content, request), request)
    if start.startswith(b"\0\0\x27\x0a"):
        frame, guessed = layers.shapefile(source, content, request)
        return _from_frame(source, frame, request, guessed)
    foreign.refuse_bytes(source, start)
    text = Text(content, request.encoding)
    if matrices.is_tntp(text.start):
        return matrices.read_tntp(source, text)
    if matrices.is_visum(text.start):
        return matrices.read_visum(source, text, request)
    foreign.refuse_text(source, text.start)
    if text.start[:1000].lstrip().startswith("{"):
        return _from_frame(source, layers.geojson(source, text.whole()), request, text.guessed)
    return read_delimited(source, text, request)


def _from_frame(source: str, frame: pd.DataFrame, request: Request, guessed: bool = False) -> Sheet:
    request.admit(["", *map(str, frame.columns)])
    sheet = Sheet(source, across=str(frame.columns.name or ""), guessed_encoding=guessed)
    parts, index = [(str(name), values) for name, values in frame.items()], frame.index
    # A matrix keeps its rows' labels in the index, even if they happen to be 0, 1, 2, ….
    square = len(index) == frame.shape[1] and set(index) == set(frame.columns)
    if not isinstance(index, pd.RangeIndex) or index.name or square:
        levels = [(name, at) for at, name in enumerate(index.names) if name not in frame.columns]
        parts[:0] = [(str(n or ""), index.get_level_values(at).to_series()) for n, at in levels]
    first = FIRST_ROWS if _is_long(len(frame), frame.shape[1], request) else len(frame)
    sheet.fill([name for name, _ in parts], [_cells(values.iloc[:first], 0) for _, values in parts])

    def more(wanted: Sequence[int]) -> Iterator[list[pd.Series]]:
        for start in range(first, len(frame), _STRETCH):
            yield [_cells(parts[at][1].iloc[start : start + _STRETCH], start) for at in wanted]

    sheet.more = more if first < len(frame) else None
    return sheet


def _from_parquet(source: str, content: Content, request: Request) -> Sheet:
    data = content.whole()
    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    request.admit(file.schema_arrow.names[:-1])
    if not (request.any_length and about.num_columns <= LONG_WIDTH):
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_size(
            source, max(stored, 8 * about.num_rows * about.num_columns), request.how_to_shrink
        )
    if b"geo" in (about.metadata or {}):
        return _from_frame(
            source, layers.geopandas(source).read_parquet(pa.BufferReader(data)), request
        )
    if not _is_long(about.num_rows, about.num_columns, request):
        return _from_frame(source, file.read().to_pandas(integer_object_nulls=True), request)

    sheet, start = Sheet(source), next(file.iter_batches(FIRST_ROWS, use_threads=False))
    names = start.schema.names
    sheet.fill(names, [_cells(_as_series(values), 0) for values in start.columns])

    def more(wanted: Sequence[int]) -> Iterator[list[pd.Series]]:
        chosen, above = [names[at] for at in wanted], 0
        for batch in file.iter_batches(_STRETCH, columns=chosen, use_threads=False):
            known = max(len(start) - above, 0)
            yield [_cells(_as_series(batch[name][known:]), above + known) for name in chosen]
            above += len(batch)

    sheet.more = more
    return sheet


def _is_long(rows: int, columns: int, request: Request) -> bool:
    return not request.whole and rows > FIRST_ROWS and columns <= LONG_WIDTH


def _as_series(values: pa.Array) -> pd.Series:
    if pa.types.is_integer(values.type) or pa.types.is_string(values.type):
        return pd.Series(TEXT.__from_arrow__(values.cast(pa.string())))
    return values.to_pandas()


def _cells(values: pd.Series, above: int) -> pd.Series:
    """A column as a `Sheet` holds it, with rows numbered from the top."""
    index = pd.RangeIndex(above + 1, above + len(values) + 1, name="row")
    if values.dtype.name == "geometry":
        return values.set_axis(index)
    if values.dtype.kind == "f":
        return pd.Series(values.to_numpy(float, na_value=float("nan")), index)
    if values.dtype.kind == "O" and not pd.api.types.is_string_dtype(values):
        return typed(values.tolist(), index)
    return as_text(values).set_axis(index)
