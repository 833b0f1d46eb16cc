"""Predicted against observed flows, by size and by distance."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from benchmark.contract import Array, Environment
from benchmark.errors import InputError
from benchmark.files import output
from benchmark.report.figures import style

# Fixed bins let the regions pass one at a time. The first bin takes all below the first edge.
SIZES = 10 ** np.arange(-2, 10, 0.25)
DISTANCES = 10 ** np.arange(-3, 8, 0.2)
# Edges halfway between whole numbers leave no cell that a count cannot fall in.
CELLS = np.unique(np.round(10 ** np.arange(0, 10, 0.1))) - 0.5
FEWEST_PAIRS = 5
"""A size with fewer pairs is mostly noise, and gets no dot."""


@dataclass
class Tally:
    """Sums over candidate pairs. Each row of a sum holds pairs, observed flow, predicted flow."""

    by_size: Array = field(default_factory=lambda: np.zeros((len(SIZES) + 1, 3)))
    """By the predicted flow. Bins of the observed flow would make even a perfect model seem to
    overrate small flows and underrate large ones, since chance puts a pair in its bin."""
    by_distance: Array = field(default_factory=lambda: np.zeros((len(DISTANCES) + 1, 3)))
    """Of pairs of two different zones."""
    within: Array = field(default_factory=lambda: np.zeros(3))
    """Of the pairs of a zone with itself."""
    cells: Array = field(default_factory=lambda: np.zeros((len(CELLS) + 1,) * 2))
    """The number of pairs, by observed and predicted flow."""
    regions: int = 0
    cost: str = "distance"

    def add(self, env: Environment, flows: Array, counts: Array) -> None:
        self.regions += 1
        step = max(1, 2**20 // env.size)  # A million pairs at a time bounds the memory.
        for start in range(0, env.size, step):
            rows = slice(start, start + step)
            chosen = env.candidates[rows]
            origin, destination = np.nonzero(chosen)
            seen, guessed = flows[rows][chosen], counts[rows][chosen]
            apart = origin + start != destination
            self.by_size += _sums(guessed, SIZES, seen, guessed)
            distance = env.distance[rows][chosen][apart]
            self.by_distance += _sums(distance, DISTANCES, seen[apart], guessed[apart])
            self.within += [np.sum(~apart), seen[~apart].sum(), guessed[~apart].sum()]
            cell = np.digitize(seen, CELLS) * len(self.cells) + np.digitize(guessed, CELLS)
            self.cells += np.bincount(cell, minlength=self.cells.size).reshape(self.cells.shape)


def _sums(values: Array, edges: Array, observed: Array, predicted: Array) -> Array:
    bins = np.digitize(values, edges)
    sums = [np.bincount(bins, weights, len(edges) + 1) for weights in (None, observed, predicted)]
    return np.column_stack(sums)


def draw(
    title: str,
    pairs: Iterable[tuple[Environment, Array, Array]],
    path: Path,
    cost: str,
) -> None:
    """Write the figure of some environments, each with its observed and predicted n×n flows."""
    if (ending := path.suffix.lower()[1:]) not in style.FORMATS:
        raise InputError(f"Cannot draw {path}: end the figure's name with .png, .svg or .pdf.")
    tally = Tally()
    tally.cost = cost
    for env, flows, counts in pairs:
        tally.add(env, flows, counts)
    if not tally.by_size[:, 1].any():
        raise InputError(f"Cannot draw {path}: no flow was observed. Choose regions with flows.")
    with output(path) as partial:
        partial.write_bytes(*style.rendered([ending], panels, title, tally))


def panels(title: str, tally: Tally) -> Figure:
    figure = style.canvas(4.6, style.WIDE)
    (cloud, shares), (sizes, distances) = figure.subplots(2, 2, height_ratios=[2, 1])
    pairs, observed, predicted = tally.by_size.sum(axis=0)
    _by_size(cloud, sizes, tally)
    _by_distance(shares, distances, tally)
    regions = f"{tally.regions:,} region" + ("s" if tally.regions != 1 else "")
    figure.suptitle(
        f"{title}\n{pairs:,.0f} pairs in {regions}. "
        f"In all, {observed:,.0f} observed and {predicted:,.0f} predicted",
        fontsize=9,
        wrap=True,
    )
    figure.supxlabel(
        "Pairs are grouped by the predicted size: grouped by the observed one, even a perfect "
        "model would seem to underrate large flows.",
        fontsize=7,
        color=style.FAINT,
    )
    return figure


def _by_size(cloud: Axes, ratios: Axes, tally: Tally) -> None:
    used = min(max(np.argwhere(tally.cells).max() + 1, 2), len(CELLS))
    edges = np.concatenate([[0], CELLS[:used]])
    mesh = cloud.pcolormesh(
        edges,
        edges,
        np.ma.masked_equal(tally.cells[:used, :used], 0),
        norm=LogNorm(1, max(tally.cells.max(), 10)),
        cmap=LinearSegmentedColormap.from_list("pairs", ["#DEEBF7", style.SKY, "#08306B"]),
    )
    bar = cloud.figure.colorbar(
        mesh, cax=cloud.inset_axes((1.02, 0, 0.03, 1)), format=StrMethodFormatter("{x:,.0f}")
    )
    bar.set_label("pairs")
    bar.minorticks_off()
    enough = tally.by_size[:, 0] >= (FEWEST_PAIRS if tally.by_size[:, 0].sum() > 100 else 1)
    pairs, observed, predicted = tally.by_size[enough].T
    cloud.plot(edges[[0, -1]], edges[[0, -1]], "--", color=style.BLACK, lw=0.6, label="equal")
    cloud.plot(predicted / pairs, observed / pairs, "o-", c=style.VERMILION, label="mean observed")
    cloud.set_xscale("function", functions=(np.log1p, np.expm1))
    cloud.set_yscale("function", functions=(np.log1p, np.expm1))
    ticks = [0, *(10**power for power in range(int(np.log10(edges[-1])) + 1))]
    for axis in (cloud.xaxis, cloud.yaxis):
        axis.set_ticks(ticks, [f"{tick:,}" if tick < 1e5 else f"{tick:.0e}" for tick in ticks])
    cloud.set(xlim=(0, edges[-1]), ylim=(0, edges[-1]), title="(a) By size")
    cloud.set(xlabel="predicted flow", ylabel="observed flow")
    cloud.legend(loc="upper left")
    _ratios(ratios, np.maximum(predicted / pairs, SIZES[0]), observed, predicted)
    ratios.set_xlabel(f"predicted flow (below {SIZES[0]:g} at {SIZES[0]:g})")
    ratios.set_title("(c) Too much or too little, by size")


def _by_distance(shares: Axes, ratios: Axes, tally: Tally) -> None:
    used = tally.by_distance[:, 0] > 0
    middles = (DISTANCES[0] * 10 ** (0.2 * (np.arange(len(used)) - 0.5)))[used]
    _, observed, predicted = tally.by_distance[used].T
    totals = np.maximum(tally.by_size.sum(axis=0), 1e-300)
    lines = ((1, "observed", "s-", style.BLACK), (2, "predicted", "o--", style.VERMILION))
    for column, label, look, colour in lines:
        if tally.within[0]:
            label += f" ({tally.within[column] / totals[column]:.1%} stays in its zone)"
        share = tally.by_distance[used, column] / totals[column]
        shares.plot(middles, share, look, label=label, color=colour)
    shares.set(ylim=(0, max(shares.get_ylim()[1] * 1.2, 0.1)), title="(b) By distance")
    shares.set_ylabel("share of all flow")
    shares.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    shares.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    shares.legend(loc="upper left")
    _ratios(ratios, middles, observed, predicted)
    ratios.set_title("(d) Too much or too little, by distance")
    shares.set(xscale="log", xlim=ratios.get_xlim())
    style.plain_log_ticks(shares.xaxis, *ratios.get_xlim())
    for axes in (shares, ratios):
        axes.set_xlabel(f"{tally.cost} between two zones")


def _ratios(axes: Axes, places: Array, observed: Array, predicted: Array) -> None:
    """A ratio beyond tenfold is a triangle at the edge, so that it cannot flatten the others."""
    some = (observed > 0) | (predicted > 0)
    with np.errstate(divide="ignore", over="ignore"):
        x, ratio = places[some], predicted[some] / observed[some]
    shown = ratio.clip(0.1, 10)
    axes.axhline(1, color=style.BLACK, linestyle="--", linewidth=0.6)
    axes.plot(x, shown, color=style.VERMILION)
    for marker, own in (("o", ratio == shown), ("^", ratio > shown), ("v", ratio < shown)):
        size = 2.8 if marker == "o" else 4.5
        axes.plot(x[own], shown[own], marker, color=style.VERMILION, markersize=size)
    reach = max(np.max([shown, 1 / shown], initial=1) * 1.2, 1.6)
    span = (places.min() / 1.5, places.max() * 1.5) if len(places) else (0.1, 10)
    axes.set(xscale="log", yscale="log", xlim=span, ylim=(1 / reach, reach))
    axes.set_ylabel("predicted / observed")
    style.plain_log_ticks(axes.xaxis, *span)
    style.plain_log_ticks(axes.yaxis, 1 / reach, reach)
