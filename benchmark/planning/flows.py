"""Flows for a planner, and the files that they can be written to."""

import io
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmark.contract import Array, Environment
from benchmark.errors import InputError, need_extra, say
from benchmark.files import FIGURES, check_ending, inert, output, say_written
from benchmark.importing.atlas import Atlas
from benchmark.importing.formats.matrices import h5py, write_open_matrix
from benchmark.text import counted

MOST_LINES = 1_000_000
"""In a file for a GIS."""
_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_TABLES = (".csv", ".parquet", ".omx", *_DRIVERS)
_PAIRS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False, repr=False)
class PredictedFlows:
    """The expected flow of every pair of zones within a region."""

    title: str
    regions: list[Environment]
    columns: Mapping[str, list[Array]]
    """By name, an n×n matrix per region, in the order of its `zone_ids`. A row is an origin."""
    atlas: Atlas | None = None
    _inputs: frozenset[str] = field(default_factory=frozenset)
    """The checksums of files that must never be replaced."""

    @property
    def matrices(self) -> list[Array]:
        """Each region's flows."""
        return self.columns["flow"]

    def __repr__(self) -> str:
        zones = counted(sum(env.size for env in self.regions), "zone")
        total = sum(matrix.sum() for matrix in self.matrices)
        return f"{self.title}: a total flow of {total:,.0f} among {zones}"

    def table(self) -> pd.DataFrame:
        """A row for each pair: `origin`, `destination` and the flows."""
        return pa.Table.from_batches(self._batches(), self._schema).to_pandas()

    def in_whole_numbers(self) -> Self:
        """Rounded so that each origin's total is kept, to the nearest whole number."""
        columns = {"flow": list(map(whole_numbers, self.matrices))}
        for name, end, outwards in (("low", np.minimum, np.floor), ("high", np.maximum, np.ceil)):
            if name in self.columns:
                columns[name] = list(map(end, map(outwards, self.columns[name]), columns["flow"]))
        return replace(self, columns=columns)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a .csv or .parquet table, an OpenMatrix (.omx), or lines: .gpkg or .geojson."""
        suffix = check_table(Path(path), overwrite, self._inputs, self.atlas)
        with output(Path(path).expanduser()) as partial:
            if suffix == ".omx":
                ids = [zone for env in self.regions for zone in env.zone_ids]
                write_open_matrix(partial, ids, self.columns)
            elif suffix == ".parquet":
                self._write_parquet(partial)
            elif suffix == ".csv":
                self._write_csv(partial)
            else:
                partial.write_bytes(self._lines(_DRIVERS[suffix]))

    def draw(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a map of the largest flows: .html to explore, or .png, .svg or .pdf."""
        from benchmark.planning import maps  # Matplotlib is slow to load.

        suffix = check_map(Path(path), overwrite, self._inputs, self.atlas)
        assert self.atlas
        with output(Path(path).expanduser()) as partial:
            if suffix == ".html":
                page = maps.page(self.title, self.regions, self.columns, self.atlas)
                partial.write_text(page, "utf-8")
            else:
                figure = maps.figure(self.title, self.regions, self.matrices, self.atlas)
                figure.savefig(partial, format=suffix[1:], dpi=160, bbox_inches="tight")

    def hand_over(
        self, out: str | Path | None, flow_map: str | Path | None, overwrite: bool
    ) -> None:
        if out is not None:
            self.save(out, overwrite=overwrite)
        if flow_map is not None:
            self.draw(flow_map, overwrite=overwrite)
        say_written(out, flow_map)

    @property
    def _schema(self) -> pa.Schema:
        fields = dict.fromkeys(("origin", "destination"), pa.string())
        fields |= dict.fromkeys(self.columns, pa.float64())
        return pa.schema(fields, metadata={"opflow-benchmark.format": "1"})

    def _batches(
        self, spell: Callable[[str], str] = str, least: float = -1
    ) -> Iterator[pa.RecordBatch]:
        """Of the pairs whose size is above the least."""
        for at, env in enumerate(self.regions):
            ids = pa.array(map(spell, env.zone_ids), pa.string())
            wanted = env.candidates if least < 0 else env.candidates & (self._sizes(at) > least)
            for start in range(0, env.size, step := max(_PAIRS_AT_ONCE // env.size, 1)):
                rows = slice(start, start + step)
                origin, destination = np.nonzero(wanted[rows])
                values = [
                    own[at][rows][wanted[rows]].astype(float) for own in self.columns.values()
                ]
                ends = [ids.take(origin + start), ids.take(destination)]
                yield pa.record_batch(ends + values, schema=self._schema)

    def _sizes(self, region: int) -> Array:
        return self.matrices[region]

    def _write_parquet(self, path: Path) -> None:
        options = {"use_dictionary": self._schema.names[:2], "write_statistics": False}
        with pyarrow.parquet.ParquetWriter(path, self._schema, **options) as writer:
            for batch in self._batches():
                writer.write_batch(batch)

    def _write_csv(self, path: Path) -> None:
        options = pyarrow.csv.WriteOptions(include_header=False)
        with path.open("wb") as file:
            file.write(",".join(self._schema.names).encode() + b"\n")
            for batch in self._batches(inert):
                pyarrow.csv.write_csv(batch, file, options)

    def _lines(self, driver: str) -> bytes:
        """A straight line for each pair with any flow. Within a zone, it has no length."""
        geopandas, shapely = _gis()
        sizes = np.concatenate([self._sizes(at).ravel() for at in range(len(self.regions))])
        least = 0.0
        if np.count_nonzero(sizes) > MOST_LINES:
            least = np.partition(sizes, -MOST_LINES - 1)[-MOST_LINES - 1]
            say(
                f"warning: the lines leave out pairs of up to {least:.3g} trips, which hold "
                f"{sizes[sizes <= least].sum() / sizes.sum():.1%} of the flow. A .parquet file "
                "has all."
            )
        table = pa.Table.from_batches(self._batches(least=least), self._schema).to_pandas()
        assert self.atlas
        index, points = pd.Index(self.atlas.points), np.array(list(self.atlas.points.values()))
        ends = np.stack(
            [points[index.get_indexer(table[end])] for end in table.columns[:2]], axis=1
        )
        if self.atlas.on_globe:  # The short way across the 180th meridian.
            ends[:, 1, 0] -= 360 * np.rint((ends[:, 1, 0] - ends[:, 0, 0]) / 360)
        layer = geopandas.GeoDataFrame(
            table, geometry=shapely.linestrings(ends), crs=4326 if self.atlas.on_globe else None
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            layer.to_file(content := io.BytesIO(), driver=driver, layer="flows", engine="pyogrio")
        return content.getvalue()


def whole_numbers(flows: Array) -> Array:
    """Each flow rounded up or down, so that its row's total is the nearest whole number.

    Fractions are carried along the row. Rounding up the largest ones instead would wipe out the
    many small flows, and so shorten the mean trip.
    """
    whole = np.floor(flows)
    carried = np.cumsum(flows - whole, axis=1)
    gap = np.rint(carried[:, -1]) - carried[:, -1]
    # Any start in this range gives the right total. Rows vary it, so that no column is favoured.
    low, high = gap.clip(min=0), (gap + 1).clip(max=1)
    start = low + (high - low) * ((np.arange(len(flows)) + 1) * (math.sqrt(5) - 1) / 2 % 1)
    return whole + np.diff(np.floor(carried + start[:, None]), axis=1, prepend=0)


def _gis() -> list[Any]:
    return [need_extra(name, "formats", "A file for a GIS") for name in ("geopandas", "shapely")]


def check_outputs(
    out: str | Path | None,
    flow_map: str | Path | None,
    overwrite: bool,
    inputs: Collection[str],
    atlas: Atlas | None,
) -> None:
    """Refuse, before any work, what could not be written. `inputs` are checksums of files."""
    if out is not None:
        check_table(Path(out), overwrite, inputs, atlas)
    if flow_map is not None:
        check_map(Path(flow_map), overwrite, inputs, atlas)


def check_table(path: Path, overwrite: bool, inputs: Collection[str], atlas: Atlas | None) -> str:
    """The suffix of a path to which flows may be written."""
    if (suffix := check_ending(path, _TABLES, overwrite, inputs)) == ".omx":
        h5py()
    if suffix in _DRIVERS:
        _gis()
        if atlas is None:
            raise InputError(f"{path}: lines need coordinates. Give --zones that have them.")
        if suffix == ".geojson" and not atlas.on_globe:
            raise InputError(
                f"{path}: GeoJSON is in degrees, and the zones' plane has no known system. Name it "
                "with --crs EPSG:CODE, or write a .gpkg file."
            )
    return suffix


def check_map(path: Path, overwrite: bool, inputs: Collection[str], atlas: Atlas | None) -> str:
    if atlas is None:
        raise InputError(f"{path}: a map needs coordinates. Give --zones that have them.")
    return check_ending(path, (".html", *FIGURES), overwrite, inputs)
