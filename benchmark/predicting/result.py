"""Predicted flows, and the files that they can be written to."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.importing.formats.matrices import h5py, write_open_matrix
from benchmark.outputs import check_output, output
from benchmark.predicting import long_table
from benchmark.text import counted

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
        batches = long_table.batches(self.regions, self.matrices)
        return pa.Table.from_batches(batches, long_table.SCHEMA).to_pandas()

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a long .csv or .parquet table, or an OpenMatrix file, .omx."""
        suffix = check_table(Path(path), overwrite, self._inputs)
        with output(Path(path).expanduser()) as partial:
            if suffix == ".omx":
                ids = [zone for env in self.regions for zone in env.zone_ids]
                write_open_matrix(partial, "flow", ids, self.matrices)
            elif suffix == ".parquet":
                long_table.write_parquet(partial, self.regions, self.matrices)
            else:
                long_table.write_csv(partial, self.regions, self.matrices)

    def draw(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a map of the largest flows: .png, .svg or .pdf."""
        from benchmark.predicting.flow_map import flow_map  # Matplotlib is slow to load.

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
