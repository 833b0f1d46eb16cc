"""What the headline mean hides: scores on parts of the test set, and under other weights."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmark.contract import Array
from benchmark.statistics.cells import Cell
from benchmark.statistics.comparisons import Estimate, seed_interval

SIZES = {"up to 10": 10, "11 to 50": 50, "51 to 200": 200, "over 200": np.inf}


class Part(NamedTuple):
    by: str
    """`size`, `group`, `tail`, `fold`, `origin` or `worst fold`."""
    name: str
    environments: int
    estimate: Estimate


def breakdowns(cell: Cell, metric: str) -> list[Part]:
    """Each part's plain mean over its environments, whichever fold they are in."""
    values = cell.matrix(metric)
    if cell.sets:  # Any other part would mix sets that weigh differently.
        return list(_parts("group", values, cell.described("group")))
    size = np.array(list(SIZES))[np.searchsorted(list(SIZES.values()), cell.described("zones"))]
    folds = [record.fold for record in next(iter(cell.runs.values()))]
    fold_parts = list(_parts("fold", values, np.array(folds, object)[cell.folds()].tolist()))
    found = [
        *sorted(_parts("size", values, size.tolist()), key=lambda part: SIZES[part.name]),
        *_parts("group", values, cell.described("group")),
        *_parts("tail", values, cell.described("stratum")),
        *fold_parts,
    ]
    if metric.startswith("row_"):  # Only these are means over origins to begin with.
        origins = np.array(cell.described("origins"), float)
        found.append(Part("origin", "all", len(origins), _weighted(values, origins)))
    if len(fold_parts) > 1:
        sign = -1 if cell.metrics[metric].higher_is_better else 1
        worst = max(fold_parts, key=lambda part: sign * part.estimate.mean)
        found.append(worst._replace(by="worst fold"))
    return found


def _parts(by: str, values: Array, labels: Sequence[str | None]) -> Iterator[Part]:
    labelled = np.array(labels, object)
    for name in sorted(filter(None, set(labels))):
        inside = labelled == name
        yield Part(by, name, int(inside.sum()), _weighted(values[:, inside], np.ones(inside.sum())))


def _weighted(values: Array, weights: Array) -> Estimate:
    counted = ~np.isnan(values) & (weights > 0)
    with np.errstate(invalid="ignore"):
        means = np.sum(values * weights, axis=1, where=counted) / (counted @ (weights + 0.0))
    return seed_interval(means.tolist())
