"""Maps of the largest flows: a figure to print, and a page to explore."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from benchmark.contract import Array, Environment
from benchmark.importing.atlas import Atlas
from benchmark.suites.geometry import flattened
from benchmark.text import render

MOST_LINES = 1500
MOST_PARTNERS = 10
_FAINTEST = 0.005
"""Of the largest change. Balancing moves every pair a little, which would hide what matters."""
_GRID = 10_000
_MOST_LABELS = 30
_LINE, _DOT = "#1f6fb2", "#30343a"


def strongest(matrices: Sequence[Array], most: int) -> tuple[Array, Array]:
    """The pairs with the most flow in both directions together, weakest first, and those flows.

    Zones are numbered through all regions.
    """
    ends, flows, start = [], [], 0
    for matrix in matrices:
        both = np.triu(matrix + matrix.T, 1).ravel()
        top = np.argpartition(both, -min(most, len(both)))[-most:]
        top = top[both[top] > 0]
        ends.append(start + np.column_stack(np.divmod(top, len(matrix))))
        flows.append(both[top])
        start += len(matrix)
    order = np.argsort(np.concatenate(flows), kind="stable")[-most:]
    return np.concatenate(ends)[order], np.concatenate(flows)[order]


def _in_km(points: Array, atlas: Atlas) -> Array:
    return flattened(points) if atlas.on_globe else points * atlas.unit_km


def page(
    title: str, regions: Sequence[Environment], columns: Mapping[str, Sequence[Array]], atlas: Atlas
) -> str:
    """One HTML file that needs no other. With a column `change`, it shows gains and losses."""
    ids = [zone for env in regions for zone in env.zone_ids]
    changes = columns.get("change")
    flows = columns["after" if changes else "flow"]
    shown = changes or flows
    rings = [atlas.outlines.get(zone, []) for zone in ids]
    corners = [point for own in rings for ring in own for point in ring]
    km = _in_km(np.array([*atlas.places(ids), *corners]), atlas) * [1, -1]
    width = np.ptp(km, axis=0).max() or 1.0
    grid = iter(np.rint((km - km.min(axis=0)) * _GRID / width).astype(int).tolist())
    points = [next(grid) for _ in ids]
    paths = [
        "".join("M" + " ".join("{},{}".format(*next(grid)) for _ in ring) + "Z" for ring in own)
        for own in rings
    ]

    def totals(matrices: Sequence[Array], axis: int) -> list[float]:
        return _short(np.concatenate([matrix.sum(axis=axis) for matrix in matrices]))

    both = [matrix + matrix.T for matrix in shown]
    ends, sizes = strongest([np.abs(matrix) / 2 for matrix in both], min(MOST_LINES, 3 * len(ids)))
    visible = sizes >= (_FAINTEST * sizes.max(initial=0) if changes else 0)
    ends, sizes = ends[visible], sizes[visible]
    starts = np.cumsum([0, *(env.size for env in regions)])
    within = np.searchsorted(starts, ends[:, 0], "right") - 1
    signed = [both[at][tuple(pair - starts[at])] for at, pair in zip(within, ends, strict=True)]
    between = sum(np.abs(matrix).sum() - np.abs(matrix).trace() for matrix in both) / 2
    data = {
        "isScenario": bool(changes),
        "kmPerUnit": width / _GRID,
        "ids": ids,
        "names": [atlas.names.get(zone) or zone for zone in ids],
        "points": points,
        "outlines": paths,
        "leaving": totals(flows, 1),
        "arriving": totals(flows, 0),
        "leavingChange": changes and totals(changes, 1),
        "arrivingChange": changes and totals(changes, 0),
        "lines": [
            [*pair, size]
            for pair, size in zip(ends.tolist(), _short(np.array(signed)), strict=True)
        ],
        "drawnShare": sizes.sum() / between if between else 1,
        "out": _partners(shown, starts),
        "into": _partners([matrix.T for matrix in shown], starts),
    }
    return render(Path(__file__).with_name("map.html"), title=title, data=data)


def _short(values: Array) -> list[float]:
    return [
        float(f"{value:.4g}") if abs(value) < 100 else round(value) for value in values.tolist()
    ]


def _partners(matrices: Sequence[Array], starts: Array) -> list[list[tuple[int, float]]]:
    """For each row, its largest entries: the other zone's number, and the value."""
    found = []
    for matrix, start in zip(matrices, starts.tolist(), strict=False):
        for row in matrix:
            most = np.argpartition(-np.abs(row), min(MOST_PARTNERS, len(row)) - 1)[:MOST_PARTNERS]
            top = [at for at in most[np.argsort(-np.abs(row[most]))].tolist() if row[at]]
            found.append(list(zip([start + at for at in top], _short(row[top]), strict=True)))
    return found


def figure(
    title: str, regions: Sequence[Environment], matrices: Sequence[Array], atlas: Atlas
) -> Figure:
    points = _in_km(atlas.places([zone for env in regions for zone in env.zone_ids]), atlas)
    ends, flows = strongest(matrices, min(MOST_LINES, 4 * len(points)))
    outflows = np.concatenate([matrix.sum(axis=1) for matrix in matrices])
    largest = flows.max(initial=0) or 1.0

    def width(flow: Array) -> Array:
        return 0.2 + 6 * flow / largest

    figure = Figure(figsize=(9, 8))
    axes = figure.add_subplot(aspect="equal")
    lines = LineCollection(list(points[ends]), linewidths=width(flows), color=_LINE, alpha=0.55)
    lines.set_capstyle("round")
    axes.add_collection(lines)
    area = min(90, 5000 / len(points)) * (0.05 + outflows / (outflows.max() or 1.0))
    axes.scatter(points[:, 0], points[:, 1], s=area, color=_DOT, linewidths=0, zorder=3)
    samples = [float(f"{largest / divisor:.1g}") for divisor in (1, 4, 16)]
    axes.legend(
        [Line2D([], [], lw=size, color=_LINE, alpha=0.55) for size in width(np.array(samples))],
        [f"{sample:,.10g}" for sample in samples],
        title="Flow, both ways",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    between = sum(matrix.sum() - matrix.trace() for matrix in matrices) or 1.0
    within = sum(matrix.trace() for matrix in matrices) / (outflows.sum() or 1.0)
    axes.set_title(
        f"{title}\nThe {len(flows):,} strongest links: {flows.sum() / between:.0%} of the flow "
        "between zones. Dots grow with outflow."
        + (f"\nTrips within a zone, {within:.0%} of all, are not drawn." if within else ""),
        loc="left",
        size=10,
    )
    axes.set(xlabel="km east", ylabel="km north")
    axes.spines[["top", "right"]].set_visible(False)
    if len(points) <= _MOST_LABELS:
        zones, order = [zone for env in regions for zone in env.zone_ids], np.argsort(-outflows)
        _label(figure, [zones[at] for at in order], points[order])
    return figure


def _label(figure: Figure, zones: Sequence[str], points: Array) -> None:
    """Each name goes in the first free corner around its dot, or is left out if there is none."""
    figure.draw_without_rendering()
    taken: list[Bbox] = []
    for zone, point in zip(zones, points, strict=True):
        for x, y in ((5, 5), (5, -11), (-5, 5), (-5, -11)):
            side = "left" if x > 0 else "right"
            label = figure.axes[0].annotate(
                zone, point, (x, y), textcoords="offset points", ha=side
            )
            label.set(size=8, parse_math=False)
            if not (box := label.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            label.remove()
