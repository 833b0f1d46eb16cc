"""Packs: many runs in one Parquet table, a row per run and a row per scored environment.

`docs/results-folder.md` gives the columns. The wheel's build hook loads this file on its own, so it
imports nothing of the project.
"""

import functools
import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

Run = dict[str, Any]
"""The fields of a record."""

KEY = b"opflow-benchmark.format"
HEADLINE = ("row_kl", "row_cpc", "log_rmse")
_FINE = (*HEADLINE, "rmse", "mae")
"""Tables print four digits of these, or of their intervals."""

_FINE_BITS, _OTHER_BITS = 16, 8
"""The binary digits that a compact pack keeps of those scores, and of any other."""
_MANY_SEEDS, _BITS_AMONG_MANY = 10, 10
"""Over so many seeds the errors of rounding cancel, so the fine scores need fewer digits."""
_SUM_BITS = 29
"""About the nine digits that a run's scores are stored with."""

STEP, TOTAL, NO_STEP = ".step", ".total", 128
"""A wheel's packs have three columns for a metric, which `hatch_build.py` makes. A score is in
proportion to `metric + metric.step − NO_STEP`, and a block's scores in one group add up to
`metric.total`."""

BOARD = ("suite", "split_seed", "given", "inputs")
_OF_THE_RUN = ("model", "training", "seed")
RESERVED = (*BOARD, *_OF_THE_RUN, "part", "condition", "block", "details")
"""A block is one run's scores on one set of environments."""


def map_blocks(run: Run, change: Callable[[Any, str, str | None, str | None], Any]) -> Run:
    """The run with each block changed. `change` is also given its part, condition and region."""
    origins = {
        condition: {env: change(own, "origin", condition, env) for env, own in envs.items()}
        for condition, envs in run.get("origin_scores", {}).items()
    }
    return run | {
        "validation": change(run["validation"], "validation", None, None),
        "tests": {name: change(own, "test", name, None) for name, own in run["tests"].items()},
        "origin_scores": origins,
    }


def as_table(runs: Sequence[Run], version: int) -> pa.Table:
    blocks: list[tuple[dict[str, Any], Mapping[str, list[Any]], int]] = []
    for run in runs:
        facts = dict(zip(BOARD, run["board"], strict=True)) | {k: run[k] for k in _OF_THE_RUN}

        def add(scores: Any, part: str, condition: Any, env: Any, facts: Any = facts) -> Any:
            count = len(next(iter(scores.values()), ()))
            blocks.append(
                (facts | {"part": part, "condition": condition, "env": env}, scores, count)
            )
            return [len(blocks) - 1, *scores]

        details = json.dumps(map_blocks(run, add), separators=(",", ":"))
        blocks.append((facts | {"part": "run", "details": details}, {}, 1))

    counts = [count for *_, count in blocks]
    block = np.repeat(np.arange(len(blocks), dtype=np.int32), counts)
    columns = {
        name: pa.array([facts.get(name) for facts, *_ in blocks]).take(block)
        for name in RESERVED[:-2]
    }
    for name in dict.fromkeys(["env", *(key for _, scores, _ in blocks for key in scores)]):
        values: list[Any] = []
        for facts, scores, count in blocks:
            values += scores[name] if name in scores else [facts.get(name)] * count
        column = pa.array(values)
        columns[name] = column.cast(pa.string()) if pa.types.is_null(column.type) else column
    details = pa.array([facts.get("details") for facts, *_ in blocks]).take(block)
    table = pa.table(columns | {"block": block, "details": details}, metadata={KEY: str(version)})

    # An environment's seeds lie side by side, where their shared leading digits compress.
    places = [
        repr([f["part"], f.get("condition"), f["training"], f.get("env")]) for f, *_ in blocks
    ]
    position = np.concatenate([np.arange(count) for count in counts])
    return table.take(np.lexsort((position, np.unique(places, return_inverse=True)[1][block])))


def as_bytes(table: pa.Table, compact: bool = False) -> bytes:
    """A compact pack is compressed with Brotli, which saves a tenth more but is far slower."""
    codec, level = ("brotli", 10) if compact else ("zstd", 15)
    scores = [field.name for field in table.schema if pa.types.is_floating(field.type)]
    scores += [name for name in table.column_names if name.endswith(STEP)]
    pq.write_table(
        table,
        file := io.BytesIO(),
        compression=codec,
        compression_level=level,
        use_dictionary=[name for name in table.column_names if name not in (*scores, "details")],
        use_byte_stream_split=scores,
        data_page_size=8 << 20,
        max_rows_per_page=1 << 20,
        write_batch_size=1 << 16,
        write_page_checksum=True,
        write_statistics=False,
    )
    return file.getvalue()


def from_bytes(content: bytes) -> pa.Table:
    names = pq.read_schema(pa.BufferReader(content))
    texts = [f.name for f in names if pa.types.is_string(f.type) and f.name != "details"]
    file = pq.ParquetFile(
        pa.BufferReader(content), read_dictionary=texts, page_checksum_verification=True
    )
    return file.read(use_threads=False)


def shortened(table: pa.Table) -> pa.Table:
    """Each score rounded to a few binary digits, with the same mean over each block and group:
    the largest score there takes up the others' errors."""
    keys, place = alike(table, "block", "group"), (*BOARD, "training", "part")
    places = alike(table, *place)
    one_per_seed = np.unique(alike(table, *place, "seed"), return_index=True)[1]
    seeds = np.bincount(places[one_per_seed])[places]
    fine_bits = np.where(seeds >= _MANY_SEEDS, _BITS_AMONG_MANY, _FINE_BITS)
    for at, field in enumerate(table.schema):
        if pa.types.is_floating(field.type):
            values = table[at].to_numpy()
            bits = fine_bits if field.name in _FINE else _OTHER_BITS
            short = pa.array(_with_the_same_sums(values, keys, bits), mask=np.isnan(values))
            table = table.set_column(at, field, short)
    return table


def alike(table: pa.Table, *columns: str) -> np.ndarray:
    """A number for each row, shared by the rows that agree in those of the columns it has."""
    keys = np.zeros(len(table), np.int64)
    for name in (name for name in columns if name in table.column_names):
        column = table[name].combine_chunks()
        codes = column.dictionary_encode().indices.fill_null(-1).to_numpy() + 1
        keys = np.unique(keys * (codes.max() + 1) + codes, return_inverse=True)[1]
    return keys


def sums(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """For each row, the sum of the finite values that share its key."""
    return np.bincount(keys, np.where(np.isfinite(values), values, 0.0))[keys]


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """1 where there is nothing to divide by."""
    return np.divide(above, below, out=np.ones(len(above)), where=below != 0)


def rounded(values: np.ndarray, bits: int | np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fraction, bits)), exponent - bits)


def _with_the_same_sums(values: np.ndarray, keys: np.ndarray, bits: int | np.ndarray) -> np.ndarray:
    short = rounded(values, bits)
    finite = np.flatnonzero(np.isfinite(values))
    order = finite[np.lexsort((-np.abs(values[finite]), keys[finite]))]
    if len(order):
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        short[order[starts]] += np.add.reduceat(values[order] - short[order], starts)
    return rounded(short, _SUM_BITS)


class _Pack:
    """A table whose columns are put in the order of its blocks when they are first read."""

    def __init__(self, table: pa.Table) -> None:
        self.table, block = table, table["block"].to_numpy()
        self.order = np.argsort(block, kind="stable")
        self.starts = np.concatenate([[0], np.cumsum(np.bincount(block))]).tolist()
        self.numbers = functools.cache(self._numbers)
        self.values = functools.cache(self._values)

    @functools.cached_property
    def _groups(self) -> np.ndarray:
        return alike(self.table, "block", "group")

    def _column(self, name: str) -> pa.ChunkedArray:
        if name + TOTAL not in self.table.column_names:
            return self.table[name]
        usual, steps, totals = (self.table[name + end].to_numpy() for end in ("", STEP, TOTAL))
        values = usual + steps - NO_STEP
        scaled = values * ratio(sums(totals, self._groups), sums(values, self._groups))
        return pa.chunked_array([pa.array(scaled, mask=np.isnan(values))])

    def _numbers(self, name: str) -> np.ndarray:
        column = self._column(name)
        if column.null_count == len(column):
            return np.full(len(column), np.nan)
        return np.asarray(column.to_numpy(), float)[self.order]

    def _values(self, name: str) -> pa.Array:
        column = self._column(name).take(self.order).combine_chunks()
        return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


class Block(Mapping[str, list[Any]]):
    """Columns of scores that become lists only when asked, since a pack may hold millions."""

    def __init__(self, pack: _Pack, number: int, *names: str) -> None:
        self._pack, self._names = pack, names
        self._rows = slice(pack.starts[number], pack.starts[number + 1])

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self._names:
            raise KeyError(name)
        values: list[Any] = self._pack.values(name)[self._rows].to_pylist()
        return values

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, NaN where it is undefined or absent."""
        if name not in self._names:
            return np.full(self._rows.stop - self._rows.start, np.nan)
        return self._pack.numbers(name)[self._rows]


def runs_in(table: pa.Table) -> list[Run]:
    pack, known = _Pack(table), set(table.column_names)

    def block(stored: list[Any], *_: object) -> Block:
        if not known.issuperset(stored[1:]):
            raise KeyError("a column is missing")
        return Block(pack, *stored)

    details = table["details"].drop_null().to_pylist()
    return [map_blocks(json.loads(text), block) for text in details]
