"""A map of the largest flows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from benchmark.contract import Array, Environment
from benchmark.suites.geometry import flattened

MOST_LINES = 1500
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


def flow_map(
    title: str, regions: Sequence[Environment], matrices: Sequence[Array], geographic: bool
) -> Figure:
    points = np.concatenate([env.coordinates for env in regions if env.coordinates is not None])
    points = flattened(points) if geographic else points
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
