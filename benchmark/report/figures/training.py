"""Figures of what fits went through: learning curves, and the operators that they learned."""

import math
from collections.abc import Sequence
from itertools import cycle, zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from benchmark.contract import Array
from benchmark.report.figures import style
from benchmark.report.figures.style import SMALL, Names, Sheet, shortened
from benchmark.statistics.ranks import Contest
from benchmark.statistics.results import Result

MOST_FITS = 5
_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.BLACK)
_DASHES = ("-", "--", ":", "-.")
_NOTE = (
    f"Validation loss against step: a line per fit, up to {MOST_FITS}, with a dot at its lowest. "
    "Each model reports its own loss, which need not be Row-KL, so panels do not compare. Early "
    "losses may lie above a panel."
)
_STAGES = "A dotted line starts a new stage of training; steps add up."

Fit = list[Array]
"""Its stages, each with a row per check: step and loss."""


def stages(curve: Sequence[Sequence[float]]) -> Fit:
    points = np.array(curve, float)
    return np.split(points, np.flatnonzero(np.diff(points[:, 0]) <= 0) + 1)


def _fits(result: Result) -> list[Fit]:
    """Of one training set, since another's validation regions have another loss."""
    records = [record for record in result.records() if record.curve]
    return [stages(r.curve) for r in records if r.training == records[0].training][:MOST_FITS]


def learning_curves(contest: Contest, results: Sequence[Result]) -> Figure:
    """A panel per model, which the rows of a sweep share."""
    sweeps: dict[str, list[Result]] = {}
    for result in results:
        sweeps.setdefault(result.entry.about.registered or result.model, []).append(result)
    most = len(_COLOURS)
    panels = [
        (name, own[at : at + most])
        for name, own in sweeps.items()
        for at in range(0, len(own), most)
    ]
    names = Names([contest], [result.model for result in results], tagged=False)
    fits = {result.model: _fits(result) for result in results}
    swept = any(len(own) > 1 for _, own in panels)
    across = (
        1 if len(panels) <= 2 else 2 if swept or len(panels) == 4 else 3 if len(panels) < 10 else 4
    )
    width = style.WIDTH if across == 1 else style.WIDE
    height = {1: 2.0, 2: 1.8, 3: 1.4, 4: 1.05}[across]
    foot = 0.12 if across < 3 else 0
    staged = any(len(fit) > 1 for own in fits.values() for fit in own)
    sheet = Sheet(
        width,
        height * math.ceil(len(panels) / across),
        f"Learning curves on {contest.board}: {contest.label}",
        [_NOTE, (_STAGES if staged else ""), *names.notes],
    )
    for at, (name, own) in enumerate(panels):
        left, top = width / across * (at % across), height * (at // across)
        axes = sheet.axes(
            left + 0.42 + foot, top + 0.18, width / across - 0.55 - foot, height - 0.38 - foot
        )
        title = name if len(own) > 1 else names.labels[own[0].model]
        sheet.text(left + 0.1, top + 0.09, shortened(title, 130 // max(across, 2)))
        _panel(axes, [fits[result.model] for result in own], ticks=4 if across < 3 else 3)
        if foot:
            axes.set_xlabel("step", fontsize=SMALL)
            sheet.text(
                left + 0.1,
                top + height / 2,
                "validation loss",
                rotation=90,
                va="center",
                ha="center",
            )
        if len(own) > 1:
            keys = [Line2D([], [], color=c, ls=d) for c, d in zip(_COLOURS, cycle(_DASHES))]
            labels = [names.labels[result.model] for result in own]
            axes.legend(keys[: len(own)], labels, loc="upper right", fontsize=SMALL)
    return sheet.figure


def _panel(axes: Axes, rows: Sequence[Sequence[Fit]], ticks: int) -> None:
    by_stage = zip_longest(*(fit for fits in rows for fit in fits))
    lengths = [max(s[-1, 0] for s in stage if s is not None) for stage in by_stage]
    starts = np.cumsum([0, *lengths])
    losses = []
    for fits, colour, dashes in zip(rows, _COLOURS, cycle(_DASHES), strict=False):
        lines = [stage + np.array([starts[at], 0]) for fit in fits for at, stage in enumerate(fit)]
        axes.add_collection(LineCollection(lines, colors=colour, ls=dashes, lw=0.7, alpha=0.8))
        lowest = np.array([line[line[:, 1].argmin()] for line in lines])
        axes.plot(*lowest.T, "o", color=colour, ms=2.2, mew=0)
        # A steep start, or a fit that blows up, would flatten the part that matters.
        losses += [
            (line[:, 1].min(), np.quantile(line[:, 1], 0.9, method="higher")) for line in lines
        ]
    low, high = np.min(losses), np.max(losses)
    high = min(high, np.max(losses, axis=0)[0] + 5 * (abs(low) or 1))
    margin = 0.08 * (high - low) or 0.05 * abs(low) or 1
    axes.set(xlim=(0, max(starts[-1], 1) * 1.03), ylim=(low - margin, high + 2 * margin))
    if len(lengths) > 1:
        axes.vlines(starts[1:-1], *axes.get_ylim(), color=style.GREY, ls=":", lw=0.5)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:.5g}")


MOST_OPERATOR_FITS = 10
_PANEL = 1.3


def operator_curves(contest: Contest, result: Result) -> Figure:
    """A line per fit: each learns its own scale of the exposures, so a mean would mislead."""
    fits = [record.diagnostics.get("operator_curves", {}) for record in result.records()]
    fits, names = fits[:MOST_OPERATOR_FITS], Names([contest], [result.model], tagged=False)
    title = f"{names.labels[result.model]} on {contest.board}: {contest.label}"
    notes = ["Each operator's value, with a line per fit.", *names.notes]
    sheet = Sheet(style.WIDTH, _PANEL * math.ceil(len(fits[0]) / 2), title, notes)
    for at, (name, first) in enumerate(fits[0].items()):
        left, top = 0.35 + style.WIDTH / 2 * (at % 2), _PANEL * (at // 2)
        axes = sheet.axes(left, top + 0.18, style.WIDTH / 2 - 0.47, _PANEL - 0.5)
        sheet.text(left, top + 0.09, name, fontsize=8)
        for curve in (fit[name] for fit in fits if name in fit):
            axes.plot(curve["x"], curve["y"], color=style.BLUE, alpha=0.7)
        axes.set_xlabel(first["label"], fontsize=SMALL)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    return sheet.figure
