"""Figures that rank models: by their gap to the best, against their time, and set by set."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmark.report.figures import style
from benchmark.report.figures.style import ROW, SMALL, Names, Rows, shortened, width_of
from benchmark.report.layout import PAIRING, limits_of_tests, metric_label
from benchmark.report.table import BLANKS, number
from benchmark.statistics.ranks import FEWEST_WORLDS, Contest, Standing, best_first
from benchmark.statistics.results import Result, timing_caveat
from benchmark.statistics.skill import REFERENCE, skills

_NUMBERS = 0.5
"""Inches for a rank and a score."""
_TICK_ROOM = 0.14


def gaps(contests: Sequence[Contest], metric: str = "row_kl") -> Figure:
    """A panel for each contest."""
    models, about = best_first(contests, metric), contests[0].metrics[metric]
    seeds = [result.seeds for contest in contests for result in contest.scored]
    count = " to ".join(map(str, sorted({min(seeds), max(seeds)})))
    notes = [
        f"Rank, {about.label}, and the gap to the best with its 95% interval (paired "
        f"{PAIRING[contests[0].draws_world]}). Bold, with a dot: not distinguishable from the best "
        "after Holm's correction, which the intervals lack. The axis widens small gaps; an arrow "
        f"lies beyond it. Seeds: {count}.",
        (
            f"A severity follows @. A rank needs {FEWEST_WORLDS} seeds."
            if contests[0].draws_world
            else ""
        ),
        *limits_of_tests([(contest, metric) for contest in contests]),
    ]
    title = f"Ranking on {contests[0].board}"
    sheet = Rows(Names(contests, models), 1.08 * len(contests), title, notes)
    width = sheet.room / len(contests)
    for at, contest in enumerate(contests):
        left, standings = sheet.left + at * width, contest.standings(metric)
        sheet.cell(left + 0.05, -1.1, contest.label, fontweight="bold")
        for row, model in enumerate(models):
            standing, weight = standings[model], "bold" if standings[model].best else "normal"
            score = number(standing.estimate.mean)
            if math.isnan(standing.estimate.mean):
                score = BLANKS.get(contest.results[model].status, "–")
            elif standing.rank and standing.estimate.mean < 1000:
                sheet.cell(left + 0.14, row, str(standing.rank), ha="right", color=style.FAINT)
            sheet.cell(left + _NUMBERS, row, score, ha="right", fontweight=weight)
        axes = sheet.column(left + _NUMBERS + 0.04, width - _NUMBERS - 0.1)
        _panel(axes, [standings[model] for model in models], about.higher_is_better)
    return sheet.figure


def _spaced(axes: Axes, ticks: Sequence[float]) -> list[float]:
    """Without those whose label would touch the one before."""
    kept, last = [], -math.inf
    for tick in ticks:
        inches = axes.transData.transform((tick, 0))[0] / axes.figure.dpi
        if inches - last >= _TICK_ROOM:
            kept.append(tick)
            last = inches
    return kept


def _panel(axes: Axes, standings: Sequence[Standing], higher_is_better: bool) -> None:
    ranked = {row: standing for row, standing in enumerate(standings) if standing.rank}
    if not ranked:
        axes.set_axis_off()
        return
    rows, best = np.array(list(ranked)), np.array([s.best for s in ranked.values()])
    gap, low, high = np.array([standing.gap for standing in ranked.values()]).T
    if higher_is_better:
        gap, low, high = -gap, -high, -low
    gap = np.nan_to_num(gap)  # The best has no gap to itself.
    typical = max(float(np.median([abs(s.estimate.mean) for s in ranked.values()])), 1e-6)
    fine = 10.0 ** round(math.log10(typical / 30))
    reach = 1.5 * typical
    end = max(np.nanmax([gap, high], where=gap <= reach, initial=0), 2 * fine)
    end = min(end, reach) * 1.2
    start = max(np.nanmin(low, initial=0), -3 * fine) - 0.5 * fine
    axes.set_xscale("asinh", linear_width=4 * fine)
    steps = (1, 2) if end < 3 * fine else (3, 10, 30, 100)
    axes.set_xlim(start, end)
    ticks = _spaced(axes, [0, *(fine * step for step in steps if fine * step <= end)])
    narrow = axes.bbox.width < 1.3 * axes.figure.dpi
    labels = [f"{t:g}".removeprefix("0") if narrow and t else f"{t:g}" for t in ticks]
    axes.set_xticks(ticks, labels)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("gap to the best", fontsize=7)
    axes.axvline(0, color=style.GREY, linewidth=0.5)
    inside = gap <= end
    axes.hlines(rows[inside], low[inside], high[inside], color=style.SKY, linewidth=4.5)
    axes.plot(gap[best & inside], rows[best & inside], "o", color=style.BLACK, mew=0)
    axes.plot(gap[~best & inside], rows[~best & inside], "|", color=style.BLACK, mew=0.5, ms=4.5)
    axes.plot(np.full(np.sum(~inside), end), rows[~inside], ">", color=style.BLUE, clip_on=False)


_SCORE = 0.36
"""Inches."""


def accuracy_against_time(contest: Contest, results: Sequence[Result], metric: str) -> Figure:
    about = contest.metrics[metric]
    sign = -1 if about.higher_is_better else 1
    results = sorted(results, key=lambda r: (sign * r.estimate(metric).mean, r.seconds or 0))
    total, fit = np.array([(r.seconds or 0, r.fit_seconds or 0) for r in results]).T
    unbeaten = total < np.minimum.accumulate([math.inf, *total[:-1]])
    # Models that take no time would squeeze the others into a corner.
    shortest = 10.0 ** round(math.log10(max(np.median(total), 0.1)) - 2)
    total, fit = total.clip(min=shortest), fit.clip(min=shortest)
    notes = [
        "Median seconds of one fit (tick), and with its predictions (dot); "
        f"less than {shortest:g} is drawn at {shortest:g}. Filled: quicker than every model above.",
        timing_caveat(results),
    ]
    names = Names([contest], [result.model for result in results])
    sheet = Rows(names, 1.5, f"Accuracy and time on {contest.board}: {contest.label}", notes)
    sheet.cell(sheet.left + _SCORE, -1.1, about.label, ha="right", fontweight="bold")
    for row, result in enumerate(results):
        sheet.cell(sheet.left + _SCORE, row, number(result.estimate(metric).mean), ha="right")
    axes = sheet.column(sheet.left + _SCORE + 0.08, sheet.room - _SCORE - 0.15)
    rows, limits = np.arange(len(results)), (fit.min() / 1.6, total.max() * 1.6)
    axes.set(xscale="log", xlim=limits)
    axes.set_xlabel("processor seconds", fontsize=7)
    style.plain_log_ticks(axes.xaxis, *limits)
    axes.hlines(rows, fit, total, color=style.BLUE, linewidth=0.8)
    axes.plot(fit, rows, "|", color=style.BLUE, mew=0.7, ms=4)
    axes.plot(total[~unbeaten], rows[~unbeaten], "o", color=style.BLUE, mfc="white", mew=0.6)
    axes.plot(total[unbeaten], rows[unbeaten], "o", color=style.VERMILION, ms=3.4)
    return sheet.figure


_REACH = 2
"""The ratio at which the colours end."""
_COLOURS = LinearSegmentedColormap.from_list("ratio", ["#4A9FD8", "white", "#EE8A4A"], N=11)


def by_set(contests: Sequence[Contest], metric: str) -> Figure:
    """A block for each task: its sets, their mean and the skill."""
    parts = [part for contest in contests for part in contest.sets.values()]
    models = list(dict.fromkeys([*best_first(contests, metric), *best_first(parts, metric)]))
    skill_of = {skill.task: skill for skill in skills(contests) if metric == "row_kl"}
    about = contests[0].metrics[metric]
    colours = _COLOURS.reversed() if about.higher_is_better else _COLOURS
    yardstick = all(REFERENCE in contest.comparable(metric) for contest in _scored(parts))
    defined = f"Skill is 1 minus the geometric mean over the sets of the ratio to {REFERENCE}'s."
    notes = [
        f"{metric_label(contests[0], metric)}. Bold: not distinguishable from the column's "
        "best (paired, "
        "Holm-corrected). A dash: no score.",
        (defined if skill_of else ""),
    ]
    head = 0.25 + max(width_of(shortened(part.label)) for part in parts) * math.sin(math.pi / 3)
    across = max(len(contest.sets) for contest in contests) + 2.6
    title = f"Who transfers on {contests[0].board}"
    sheet = Rows(Names(contests, models), 0.265 * across * len(contests), title, notes, head, 0.42)
    step, norm = sheet.room / len(contests) / across, LogNorm(1 / _REACH, _REACH, clip=True)
    for block, contest in enumerate(contests):
        left, columns = sheet.left + block * across * step, [*contest.sets.values(), contest]
        sheet.text(left, 0.08, contest.label, fontweight="bold", fontsize=8)
        means = np.array([[_mean(column, model, metric) for column in columns] for model in models])
        against = [
            _mean(c, REFERENCE, metric) if yardstick else _median(c, metric) for c in columns
        ]
        axes = sheet.column(left, step * len(columns))
        axes.set_axis_off()
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.ma.masked_invalid(means / against).clip(1 / _REACH, _REACH)
        edges = np.arange(len(columns) + 1), np.arange(len(models) + 1) - 0.5
        mesh = axes.pcolormesh(*edges, ratios, cmap=colours, norm=norm)
        axes.axvline(len(columns) - 1, color="white", linewidth=2)
        for at, name in enumerate([*contest.sets, "mean", *(["skill"] if skill_of else [])]):
            turned = {"rotation": 60, "rotation_mode": "anchor"}
            sheet.text(left + step * (at + 0.4), head - ROW / 2, shortened(name), **turned)
        skill = skill_of[contest.label].values if contest.label in skill_of else {}
        for row, model in enumerate(models):
            cells = [
                (means[row, at], c.standings(metric)[model].best) for at, c in enumerate(columns)
            ]
            cells += [(skill.get(model, math.nan), False)] if skill_of else []
            for at, (value, best) in enumerate(cells):
                look = {"fontweight": "bold" if best else "normal", "ha": "center"}
                sheet.cell(left + step * (at + 0.5), row, _text(value), **look)
    key = sheet.axes(sheet.left, head + ROW * len(models) + 0.08, min(sheet.room - 0.3, 2), 0.06)
    bar = sheet.figure.colorbar(mesh, key, orientation="horizontal")
    bar.set_ticks([1 / _REACH, 1, _REACH], labels=["≤ half", "equal", "≥ twice"], fontsize=SMALL)
    bar.minorticks_off()
    whose = REFERENCE if yardstick else "the median model"
    key.set_xlabel(f"{about.label} against {whose}'s", fontsize=SMALL)
    return sheet.figure


def _scored(contests: Sequence[Contest]) -> list[Contest]:
    return [contest for contest in contests if contest.scored]


def _mean(contest: Contest, model: str, metric: str) -> float:
    return contest.results[model].estimate(metric).mean


def _median(contest: Contest, metric: str) -> float:
    means = [_mean(contest, model, metric) for model in contest.comparable(metric)]
    return float(np.median(means)) if means else math.nan


def _text(value: float) -> str:
    if math.isnan(value):
        return "–"
    digits = "z.2f" if abs(value) < 10 else ".0f" if abs(value) < 1e4 else ".0e"
    return format(value, digits).replace("-", "−")
