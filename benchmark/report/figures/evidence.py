"""Score against evidence: what a mean length, the margins or a survey is worth."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmark.evidence import survey_rate
from benchmark.report.figures import style
from benchmark.report.figures.style import SMALL, Names, Sheet
from benchmark.statistics.levels import Levels

_TOLD = {
    "none": "nothing",
    "outflows": "outflows",
    "length": "outflows,\nmean length",
    "margins": "outflows,\ninflows",
}
_HEIGHT, _LEFT, _GAP = 2.1, 0.5, 0.15


def against_evidence(levels: Levels, metric: str = "row_kl") -> Figure:
    """Totals on the left, surveys on the right, on one axis of scores."""
    contests, surveys = levels.contests, list(levels.surveys)
    totals = [level for level in contests if level not in surveys]
    about = levels.first.metrics[metric]
    found = {
        model: {level: own.results[model].estimate(metric) for level, own in contests.items()}
        for model in levels.first.results
    }
    sign, last = -1 if about.higher_is_better else 1, list(contests)[-1]
    models = sorted(found, key=lambda m: np.nan_to_num(sign * found[m][last].mean, nan=math.inf))
    shown = models[: len(style.LINES)]
    names = Names(list(contests.values()), shown)
    notes = [
        f"{'Higher' if about.higher_is_better else 'Lower'} is better. Bars: 95% intervals over "
        "seeds. Dotted: the best score with each kind of totals, to read surveys against.",
        f"The best {len(shown)} of {len(models)} rows." if shown != models else "",
        *levels.notes,
        *names.notes,
    ]
    title = f"What evidence is worth on {levels.board}: {levels.label}"
    sheet = Sheet(style.WIDE, _HEIGHT + 0.58, title, notes)
    room = style.WIDE - _LEFT - names.width - 0.5 - _GAP
    means = np.array([at.mean for model in shown for at in found[model].values()])
    means = means[np.isfinite(means)]
    left, panels = _LEFT, []
    for own in filter(None, (totals, surveys)):
        axes = sheet.axes(left, 0.05, width := room * len(own) / len(contests), _HEIGHT)
        left += width + _GAP
        x = np.array(
            [100 * survey_rate(level) for level in own] if own is surveys else range(len(own))
        )
        for at, (model, (colour, marker)) in enumerate(zip(shown, style.LINES, strict=False)):
            mean, _, high = np.array([found[model][level] for level in own]).T
            place = x if own is surveys else x + 0.5 * ((at + 0.5) / len(shown) - 0.5)
            look = marker + ("-" if own is surveys else "")
            axes.errorbar(place, mean, high - mean, fmt=look, c=colour, label=names.labels[model])
        if own is surveys:
            axes.set(xscale="log", xlim=(x[0] / 1.4, x[-1] * 1.4))
            axes.set_xticks(x, [f"{rate:g}%" for rate in x])
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            axes.set(xlim=(-0.5, len(own) - 0.5))
            axes.set_xticks(x, [_TOLD[level] for level in own])
        axes.set_xlabel(
            "share of trips surveyed" if own is surveys else "what is known", size=SMALL
        )
        axes.xaxis.set_label_coords(0.5, -0.38 / _HEIGHT)
        panels.append(axes)
    for axes in panels:
        if len(means) and means.min() > 0:
            limits = means.min() / 1.15, means.max() * 1.15
            axes.set(yscale="log", ylim=limits)
            style.plain_log_ticks(axes.yaxis, *limits)
        elif axes is not panels[0]:
            axes.sharey(panels[0])
        for level in totals:
            if scored := [v for m in shown if math.isfinite(v := sign * found[m][level].mean)]:
                axes.axhline(sign * min(scored), color=style.GREY, ls=":", lw=0.6, zorder=0)
        axes.tick_params(labelleft=axes is panels[0])
    panels[0].set_ylabel(about.label, fontsize=SMALL)
    panels[-1].legend(loc="center left", bbox_to_anchor=(1.01, 0.5), fontsize=SMALL)
    return sheet.figure
