"""From a file of any supported format to a table."""

import contextlib
import hashlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from benchmark.errors import InputError, need_extra
from benchmark.importing import layers, omx
from benchmark.importing.delimited import decode, read_delimited
from benchmark.importing.reading import Reading, Source, a_few, quoted
from benchmark.importing.table import (
    HEAD,
    Table,
    as_text,
    fill_from_grid,
    header_position,
    known_names,
)
from benchmark.importing.unpack import Content, check_size, unpack


def read(source: Source, what: str, reading: Reading) -> Table | omx.Matrix:
    """A file or data frame that holds `what`: `zone`, `flow` or `distance`."""
    if isinstance(source, pd.DataFrame):
        found: Table | omx.Matrix = _from_frame(f"the {what} table", source, reading)
    else:
        path = Path(source).expanduser()
        content = unpack(path)
        with path.open("rb") as file:
            reading.checksums.append(hashlib.file_digest(file, "sha256").hexdigest())
        with _damage_explained(str(source)):
            found = _from_content(str(source), content, what, reading)
    if isinstance(found, Table) and not (found.columns and len(found.columns[0].values)):
        raise InputError(f"{found.source} has no rows. Give a header with rows below it.")
    return found


@contextlib.contextmanager
def _damage_explained(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:160]
        raise InputError(f"{source} cannot be read ({cause}). Save it again.") from None


def _from_content(source: str, content: Content, what: str, reading: Reading) -> Table | omx.Matrix:
    data = content.data
    if content.is_workbook:
        return _workbook(source, data, what, reading)
    if data.startswith(b"\x89HDF"):
        return omx.read(source, data, what, reading)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or encrypted workbook. Save it as xlsx or CSV.")
    guessed = False
    if data.startswith(b"PAR1"):
        frame = _parquet(source, data)
    elif data.startswith(b"SQLite format 3\0"):
        frame = layers.geopackage(source, data, f"{what}s")
    elif data.startswith(b"\0\0\x27\x0a"):
        frame = layers.shapefile(source, content, reading)
    else:
        text, guessed = decode(source, data, reading)
        if not text[:1000].lstrip().startswith("{"):
            return read_delimited(source, text, guessed, reading)
        frame = layers.geojson(source, text)
    table = _from_frame(source, frame, reading)
    table.guessed_encoding = guessed
    return table


def _from_frame(source: str, frame: pd.DataFrame, reading: Reading) -> Table:
    table, index = Table(source, reading), frame.index
    parts = [(str(name), values) for name, values in frame.items()]
    # A matrix keeps its origins in the index, even if they happen to be 0, 1, 2, ….
    if not isinstance(index, pd.RangeIndex) or index.name or set(index) == set(frame.columns):
        levels = [(name, at) for at, name in enumerate(index.names) if name not in frame.columns]
        parts[:0] = [(str(n or ""), index.get_level_values(at).to_series()) for n, at in levels]
    rows = pd.RangeIndex(1, len(frame) + 1, name="row")
    for name, values in parts:
        kept = values.dtype.kind == "f" or values.dtype.name == "geometry"
        if values.dtype == object:
            values = values.map(_cell, na_action="ignore")
        table.add(name, (values if kept else as_text(values)).set_axis(rows))
    return table


def _cell(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value.tolist() if hasattr(value, "tolist") else value)


def _parquet(source: str, data: bytes) -> pd.DataFrame:
    file = pq.ParquetFile(io.BytesIO(data))
    about = file.metadata
    stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    check_size(source, max(stored, 8 * about.num_rows * about.num_columns))
    if b"geo" in (about.metadata or {}):
        return layers.geopandas(source).read_parquet(io.BytesIO(data))
    return file.read().to_pandas(integer_object_nulls=True)


def _workbook(source: str, data: bytes, what: str, reading: Reading) -> Table:
    need_extra("openpyxl", "formats", f"Reading {source}")
    book = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)
    heads = {name: sheet.head(HEAD).map(str).to_numpy().tolist() for name, sheet in book.items()}
    sheets = [name for name in book if book[name].size]
    if not sheets:
        raise InputError(f"{source} is empty. Give a table with a header row.")
    # Beside the table there may be sheets of notes, or the other tables of the same import.
    named = [name for name in sheets if name.strip().lower() in (what, f"{what}s")]
    tables = [
        name
        for name in sheets
        if book[name].shape[1] > 2 or any(known_names(row, reading) > 1 for row in heads[name])
    ]
    if len(sheets := named or tables or sheets) > 1:
        raise InputError(
            f"{source} has several sheets: {a_few(map(quoted, sheets))}. "
            f"Name the right one '{what}s', or save it alone."
        )
    grid = book[sheets[0]]
    grid.index += 1
    return fill_from_grid(
        Table(source, reading, ""), grid.iloc[header_position(heads[sheets[0]], reading) :]
    )
