"""Flows as rows of origin, destination and flow, a slice at a time."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmark.contract import Array, Environment
from benchmark.files import inert

SCHEMA = pa.schema(
    {"origin": pa.string(), "destination": pa.string(), "flow": pa.float64()},
    metadata={"opflow-benchmark.format": "1"},
)
_ORIGINS_AT_ONCE = 100


def batches(
    regions: Sequence[Environment], matrices: Sequence[Array], spell: Callable[[str], str] = str
) -> Iterator[pa.RecordBatch]:
    for env, flows in zip(regions, matrices, strict=True):
        ids = pa.array(map(spell, env.zone_ids), pa.string())
        for start in range(0, env.size, _ORIGINS_AT_ONCE):
            origin, destination = np.nonzero(env.candidates[start : start + _ORIGINS_AT_ONCE])
            origin = origin + start
            columns = [ids.take(origin), ids.take(destination), flows[origin, destination]]
            yield pa.record_batch(columns, schema=SCHEMA)


def write_parquet(path: Path, regions: Sequence[Environment], matrices: Sequence[Array]) -> None:
    with pyarrow.parquet.ParquetWriter(path, SCHEMA) as writer:
        for batch in batches(regions, matrices):
            writer.write_batch(batch)


def write_csv(path: Path, regions: Sequence[Environment], matrices: Sequence[Array]) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False)
    with path.open("wb") as file:
        file.write(",".join(SCHEMA.names).encode() + b"\n")
        for batch in batches(regions, matrices, inert):
            pyarrow.csv.write_csv(batch, file, options)
