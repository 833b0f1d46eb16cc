"""Kept predictions: a Parquet table for each run, with a row per candidate pair that it tested."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.files import check_format, digest_of, slug
from benchmark.scoring import Informed
from benchmark.store.packs import KEY
from benchmark.store.records import Record

FORMAT = 1
FOLDER = "predictions"
BYTES_PER_PAIR = 9
COLUMNS = ("region", "origin", "destination", "observed", "predicted")
_NEXT_TO_NOTHING = 1e-100
"""The outflow kept for an origin that is predicted none, so that its shares can still be scored."""
_NAMES = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    dict.fromkeys(("condition", *COLUMNS[:3]), _NAMES) | dict.fromkeys(COLUMNS[3:], pa.float64()),
    metadata={KEY: str(FORMAT)},
)


def name_for(record: Record) -> str:
    stem = f"{slug(record.training)}-seed{record.seed}-{digest_of(record.key)}"
    return f"{slug(record.board.suite)}/{slug(record.model)}/{stem}.parquet"


def kept_counts(informed: Informed) -> Array:
    counts, allocation = informed.prediction.counts, informed.prediction.allocation
    return np.where(counts.any(axis=1, keepdims=True), counts, _NEXT_TO_NOTHING * allocation)


def as_bytes(tested: Iterable[tuple[str, Informed]]) -> bytes:
    """From each test environment's condition and prediction."""

    def coded(codes: Array, names: Iterable[str]) -> pa.Array:
        return pa.DictionaryArray.from_arrays(codes.astype(np.int32), pa.array(names, pa.string()))

    batches = []
    for condition, informed in tested:
        env, flows = informed.case.env, informed.case.flows
        origin, destination = pairs = np.nonzero(env.candidates)
        names = [coded(0 * origin, [name]) for name in (condition, env.name)]
        names += [coded(end, env.zone_ids) for end in (origin, destination)]
        values = [flows[pairs], kept_counts(informed)[pairs]]
        batches.append(pa.record_batch(names + values, schema=_SCHEMA))
    pq.write_table(
        pa.Table.from_batches(batches, _SCHEMA).unify_dictionaries(),
        file := io.BytesIO(),
        compression="zstd",
        use_dictionary=_SCHEMA.names[:-1],
        use_byte_stream_split=["predicted"],
        write_page_checksum=True,
    )
    return file.getvalue()


def read(folder: Path, record: Record, condition: str) -> pa.Table:
    path = folder / FOLDER / record.predictions
    try:
        table = pq.read_table(path, page_checksum_verification=True)
        check_format({"format": int(table.schema.metadata[KEY])}, FORMAT, path)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Delete it, and run again with --keep-predictions."
        ) from None
    return table.filter(np.asarray(table["condition"].to_numpy() == condition)).select(COLUMNS)


def is_kept(folder: Path, record: Record) -> bool:
    return bool(record.predictions) and (folder / FOLDER / record.predictions).is_file()


def matrices(table: pa.Table, envs: Iterable[Environment]) -> Iterator[tuple[Array, Array]]:
    """The predicted and the observed flows of the environments that the table was made from."""
    values, start = np.stack([table["predicted"].to_numpy(), table["observed"].to_numpy()]), 0
    for env in envs:
        both, count = np.zeros((2, env.size, env.size)), int(env.candidates.sum())
        both[:, env.candidates], start = values[:, start : start + count], start + count
        yield both[0], both[1]
