"""Predicted flows, and the files that they can be written to."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.files import check_output, inert, output
from benchmark.importing.formats.matrices import h5py, write_open_matrix
from benchmark.text import counted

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


_TABLES = (".csv", ".parquet", ".omx")
_MAPS = (".png", ".svg", ".pdf")


@dataclass(frozen=True, eq=False, repr=False)
class PredictedFlows:
    """The expected flow of every pair of zones within a region."""

    title: str
    regions: list[Environment]
    matrices: list[Array]
    """For each region, n×n in the order of its `zone_ids`; a row is an origin."""
    _geographic: bool = False
    _inputs: frozenset[str] = field(default_factory=frozenset)

    def __repr__(self) -> str:
        zones = counted(sum(env.size for env in self.regions), "zone")
        total = sum(matrix.sum() for matrix in self.matrices)
        return f"{self.title}: a total flow of {total:,.0f} among {zones}"

    def table(self) -> pd.DataFrame:
        """The columns `origin`, `destination` and `flow`."""
        return pa.Table.from_batches(batches(self.regions, self.matrices), SCHEMA).to_pandas()

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a long .csv or .parquet table, or an OpenMatrix file, .omx."""
        suffix = check_table(Path(path), overwrite, self._inputs)
        with output(Path(path).expanduser()) as partial:
            if suffix == ".omx":
                ids = [zone for env in self.regions for zone in env.zone_ids]
                write_open_matrix(partial, "flow", ids, self.matrices)
            elif suffix == ".parquet":
                write_parquet(partial, self.regions, self.matrices)
            else:
                write_csv(partial, self.regions, self.matrices)

    def draw(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a map of the largest flows: .png, .svg or .pdf."""
        from benchmark.planning.flow_map import flow_map  # Matplotlib is slow to load.

        suffix = check_map(
            Path(path), overwrite, self._inputs, self.regions[0].coordinates is not None
        )
        figure = flow_map(self.title, self.regions, self.matrices, self._geographic)
        with output(Path(path).expanduser()) as partial:
            figure.savefig(partial, format=suffix[1:], dpi=160, bbox_inches="tight")


def check_table(path: Path, overwrite: bool, inputs: Collection[str]) -> str:
    """The suffix of a path to which flows may be written. `inputs` are checksums of files."""
    if (suffix := _check_path(path, _TABLES, overwrite, inputs)) == ".omx":
        h5py()
    return suffix


def check_map(path: Path, overwrite: bool, inputs: Collection[str], has_coordinates: bool) -> str:
    if not has_coordinates:
        raise InputError(f"{path}: a map needs coordinates. Add them to the zones.")
    return check_figure(path, overwrite, inputs)


def check_figure(path: Path, overwrite: bool, inputs: Collection[str] = ()) -> str:
    return _check_path(path, _MAPS, overwrite, inputs)


def _check_path(
    path: Path, suffixes: tuple[str, ...], overwrite: bool, inputs: Collection[str]
) -> str:
    path = path.expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path}: give the name of a file that ends in {' or '.join(suffixes)}.")
    check_output(path, overwrite, inputs)
    return path.suffix.lower()
