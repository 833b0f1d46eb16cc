"""The paper's figures: its synthetic studies, their interventions, and the county splits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmark.contract import Array
from benchmark.report.figures import Planned, style
from benchmark.report.figures.style import SMALL, Names, Sheet, width_of
from benchmark.report.tables import ablation_effects, by_full_model
from benchmark.statistics.ranks import FEWEST_WORLDS, Contest, is_yours
from benchmark.statistics.results import Result

_LINE_UP = (
    "opflow",
    "best-dg",
    "best-classical",
    "raw-count-mlp",
    "pair-alloc-mlp",
    "scale-aware-mlp",
    "share-stable",
)
"""The models of the paper's figure."""
_TITLES = {
    "q1": "Q1: origin scale",
    "q2": "Q2: redistribution",
    "q3": "Q3: reversal",
    "q5": "Q5: isolated hubs (not in the paper)",
}
_COLOURS = {
    "floor": style.GREY,
    "classical": style.GREEN,
    "generic": style.ORANGE,
    "probe": style.SKY,
    "domain-generalisation": style.BLUE,
    "deep": style.PURPLE,
    "opflow": style.VERMILION,
}
_PANEL, _TALL, _HEAD, _TURN = 1.0, 1.75, 0.17, math.radians(50)


def planned(
    contests: Sequence[Contest],
    illustration: Mapping[str, Any],
    models: Sequence[str] = (),
    metric: str = "row_kl",
) -> Iterator[Planned]:
    """Each figure that one board has data for. `models` are the lines, if the user chose them."""
    tasks = swept(contests)
    ablations = [c for c in contests if c.draws_world and ablation_effects(c, metric)]
    lines = [model for model in models if model in everyone(tasks)] or line_up(tasks)
    if (papers := {task: own for task, own in tasks.items() if task != "q5"}) or ablations:
        reduced = next(iter(by_full_model(ablations).values()), [])[-4:]
        yield "studies", studies, papers, lines, reduced, metric
    if "q5" in tasks:
        yield "q5", studies, {"q5": tasks["q5"]}, lines, (), metric
    if tasks and metric == "row_kl" and (models or len(lines) < len(everyone(tasks))):
        yield "severity", every_model, tasks
    if "points" in illustration:
        yield "interventions", interventions, illustration
    if "fips" in illustration:
        yield "splits", splits, illustration


def swept(contests: Sequence[Contest]) -> dict[str, list[Contest]]:
    """By task, the contests with scores, where there are several severities."""
    scored = [c for c in contests if c.draws_world and not c.ablated and c.comparable("row_kl")]
    found = {task: [c for c in scored if c.condition.task == task] for task in _TITLES}
    return {task: own for task, own in found.items() if len(own) > 1}


def everyone(tasks: dict[str, list[Contest]]) -> list[str]:
    contests = [contest for own in tasks.values() for contest in own]
    scored = {model for contest in contests for model in contest.comparable("row_kl")}
    return [model for contest in contests[:1] for model in contest.results if model in scored]


def line_up(tasks: dict[str, list[Contest]]) -> list[str]:
    """Everyone, if they are few. Else the paper's models and the user's."""
    models = everyone(tasks)
    results = [result for own in tasks.values() for contest in own for result in contest.scored]
    yours = {result.model for result in results if is_yours(result)}
    chosen = [model for model in _LINE_UP if model in models]
    others = [m for m in models if m not in chosen and (m in yours or len(models) <= len(_LINE_UP))]
    return chosen + others or models


def studies(
    tasks: dict[str, list[Contest]],
    models: Sequence[str],
    ablations: Sequence[Contest],
    metric: str,
) -> Figure:
    """The paper's results figure: a panel of lines for each task, on shared axes, and ablations."""
    contests = [contest for own in tasks.values() for contest in own]
    shown = models[: len(style.LINES)]
    names = Names(contests, shown) if contests else None
    parts = list(dict.fromkeys(m for c in ablations for m in ablation_effects(c, metric)))
    reduced = Names(ablations, parts, False, f"{ablations[0].ablated}-no-") if parts else None
    notes = [_reading(contests, shown), *names.notes] if names else []
    notes += [f"The first {len(shown)} of {len(models)} rows."] if shown != models else []
    notes += ["Q4: paired differences, with 95% intervals.", *reduced.notes] if reduced else []
    width = style.WIDE if len(tasks) + bool(parts) > 1 else style.WIDTH
    across = max(int(width / (names.width + 0.45)), 1) if names else 1
    key = 0.14 * math.ceil(len(shown) / across) + 0.05 if names else 0
    sheet = Sheet(width, key + _HEAD + _TALL + 0.38, "", list(dict.fromkeys(notes)))
    right = (reduced.width + 1.3 if tasks else width - 0.45) if reduced else 0
    step, top = (width - 0.45 - right) / max(len(tasks), 1), key + _HEAD
    label, letters = (*contests, *ablations)[0].metrics[metric].label, iter("abcd")
    panels = [sheet.axes(0.45 + at * step, top, step - 0.12, _TALL) for at in range(len(tasks))]
    for at, (task, own) in enumerate(tasks.items()):
        letter = f"({next(letters)}) " if width == style.WIDE else ""
        sheet.text(0.45 + at * step, top - 0.08, letter + _TITLES[task], fontsize=8)
        _lines(panels[at], own, shown, metric, _limits(contests, shown, metric))
        panels[at].tick_params(labelleft=at == 0)
    if names:
        panels[0].set_ylabel(label, fontsize=SMALL)
        handles = [line for line in panels[0].lines if line.get_label() in shown]
        sheet.figure.legend(handles, names.labels.values(), loc="upper center", ncols=across)
    if reduced:
        left = width - right if tasks else 0
        title = f"({next(letters)}) Q4: {ablations[0].ablated} with a part removed"
        sheet.text(left + 0.1, top - 0.08, title, fontsize=8)
        axes = sheet.axes(
            left + reduced.width + 0.05,
            top + 0.16,
            width - left - reduced.width - 0.15,
            _TALL - 0.16,
        )
        _ablations(axes, ablations, reduced, metric)
    return sheet.figure


def _limits(contests: Sequence[Contest], models: Sequence[str], metric: str) -> tuple[float, float]:
    """Neither one poor model nor the wide bands of a few seeds may squeeze the lines together."""
    means = np.array([c.results[m].estimate(metric).mean for c in contests for m in models])
    means = means[means > 0]
    means = means[means <= 12 * np.median(means)] if len(means) else np.ones(1)
    return means.min() / 1.25, means.max() * 1.25


def _score_axis(axes: Axes, limits: tuple[float, float]) -> None:
    axes.set(yscale="log", ylim=limits)
    style.plain_log_ticks(axes.yaxis, *limits)
    axes.grid(axis="y", color=style.RULE, linewidth=0.4)
    axes.set_axisbelow(True)


def _line(axes: Axes, x: Array, results: Sequence[Result], metric: str, **look: Any) -> None:
    mean, low, high = np.array([result.estimate(metric) for result in results]).T
    end, colour = axes.get_ylim()[1], look["color"]
    beyond = mean > end
    # The band of two seeds would fill the panel.
    enough = np.array([result.seeds >= FEWEST_WORLDS for result in results]) & ~beyond
    axes.fill_between(x, low, high, enough, color=colour, alpha=0.18, linewidth=0)
    axes.plot(x, np.where(beyond, np.nan, mean), mew=0, label=results[0].model, **look)
    if beyond.any():
        axes.plot(x[beyond], np.full(beyond.sum(), end / 1.08), "^", color=colour, mew=0)


def _lines(
    axes: Axes,
    contests: Sequence[Contest],
    models: Sequence[str],
    metric: str,
    limits: tuple[float, float],
) -> None:
    _score_axis(axes, limits)
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    axes.set_xlabel("severity", fontsize=SMALL)
    x = np.array([contest.condition.severity or 0.0 for contest in contests])
    for model, (colour, marker) in zip(models, style.LINES, strict=False):
        _line(axes, x, [c.results[model] for c in contests], metric, color=colour, marker=marker)


def every_model(tasks: dict[str, list[Contest]]) -> Figure:
    """Lines would hide each other, so each model has a strip of its own."""
    contests, models = [contest for own in tasks.values() for contest in own], everyone(tasks)
    names, width = Names(contests, models), style.WIDE
    lengths = np.array([width_of(label) for label in names.labels.values()])
    height = len(tasks) * (_HEAD + _PANEL) + lengths.max() * math.sin(_TURN) + 0.15
    strip = "In each model's strip, severity rises from 0 on the left to 1 on the right."
    sheet = Sheet(width, height, "", [f"{strip} {_reading(contests, models)}", *names.notes])
    middles = (np.arange(len(models)) + 0.5) / len(models)
    left = max(0.42, (lengths * math.cos(_TURN) - 0.7 * width * middles).max() + 0.05)
    step = (width - left - 0.05) / len(models)
    for at, (task, own) in enumerate(tasks.items()):
        top = at * (_HEAD + _PANEL) + _HEAD
        sheet.text(left, top - 0.07, _TITLES[task], fontsize=8)
        axes = sheet.axes(left, top, step * len(models), _PANEL)
        axes.set(xlim=(0, len(models)), xticks=[])
        axes.set_ylabel("Row-KL", fontsize=SMALL)
        _score_axis(axes, _limits(own, models, "row_kl"))
        x = 0.14 + 0.72 * np.array([contest.condition.severity or 0.0 for contest in own])
        for slot, model in enumerate(models):
            results = [contest.results[model] for contest in own]
            colour = _COLOURS.get(results[0].entry.about.family, style.BLACK)
            _line(axes, slot + x, results, "row_kl", color=colour, marker="o", ms=1.8)
            if model in names.yours or slot % 2:
                shade = style.HIGHLIGHT if model in names.yours else style.STRIPE
                sheet.band(left + slot * step, top, step, _PANEL, shade)
    turned = {"rotation": math.degrees(_TURN), "rotation_mode": "anchor", "ha": "right"}
    for slot, label in enumerate(names.labels.values()):
        sheet.text(left + (slot + 0.5) * step, top + _PANEL + 0.06, label, **turned)
    return sheet.figure


def _reading(contests: Sequence[Contest], models: Sequence[str]) -> str:
    seeds = {r.seeds for contest in contests for r in contest.scored if r.model in models}
    count = " to ".join(map(str, sorted({min(seeds), max(seeds)})))
    bands = f" from {FEWEST_WORLDS} seeds on" if min(seeds) < FEWEST_WORLDS else ""
    return (
        f"Means on a log scale over {count} seeds, with 95% bands{bands}; an arrow lies beyond "
        "the axis."
    )


def _ablations(axes: Axes, contests: Sequence[Contest], names: Names, metric: str) -> None:
    effects = {contest.condition: ablation_effects(contest, metric) for contest in contests}
    models = list(names.labels)
    looks = cycle([(style.BLUE, "o"), (style.VERMILION, "s"), (style.GREEN, "^"), ("k", "D")])
    for at, (condition, found) in enumerate(effects.items()):
        colour, marker = next(looks)
        mean, _, high = np.array([effect.change for effect in found.values()]).reshape(-1, 3).T
        rows = [models.index(m) + 0.7 * (at + 0.5) / len(effects) - 0.35 for m in found]
        label = condition.task.upper()
        label += f" at {condition.severity:g}" if condition.severity is not None else ""
        axes.errorbar(mean, rows, xerr=high - mean, fmt=marker, color=colour, ms=2.2, label=label)
    axes.axvline(0, color=style.GREY, linewidth=0.5, zorder=0)
    axes.set_yticks(range(len(models)), list(names.labels.values()))
    axes.set_ylim(len(models) - 0.5, -0.5)
    axes.set_xlabel(f"change in {contests[0].metrics[metric].label}", fontsize=SMALL)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    above: dict[str, Any] = {"bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0}
    axes.legend(loc="lower right", ncols=2, fontsize=SMALL, handlelength=1, **above)


_INTERVENTIONS = {
    "q1": ("Q1: origin\nscale", "log outflow"),
    "q2": ("Q2: redistri-\nbution", "opportunity"),
    "q3": ("Q3: reversal\n", "opportunity"),
    "q5": ("Q5: isolated\nhubs", "opportunity"),
}
_PALE = "#CCCCCC"
# Each division's colour, which no neighbour shares, and where its name stands.
_DIVISIONS = {
    "pacific": (style.BLUE, -121.5, 32.0),
    "mountain": (style.ORANGE, -110.5, 41.5),
    "west-north-central": (style.SKY, -98.5, 44.0),
    "west-south-central": (style.VERMILION, -99.5, 32.0),
    "east-north-central": (style.ORANGE, -86.5, 42.0),
    "east-south-central": (style.BLUE, -88.0, 27.0),
    "south-atlantic": (style.PURPLE, -75.0, 31.5),
    "middle-atlantic": (style.GREEN, -69.5, 38.5),
    "new-england": (style.VERMILION, -74.5, 47.5),
}
_WEST, _SOUTH = -126.0, 24.0


def interventions(shown: Mapping[str, Any]) -> Figure:
    """One world at severity 0 and 1. Q3 keeps the values and changes where they lie."""
    figure = style.canvas(2.55)
    grid = figure.subplots(2, len(_INTERVENTIONS))
    x, y = np.array(shown["points"]).T
    for column, (task, (title, quantity)) in zip(grid.T, _INTERVENTIONS.items(), strict=True):
        both = np.array([shown[f"{quantity} {task}@{severity}"] for severity in (0, 1)])
        low, high = both.min(), both.max()
        for axes, values in zip(column, both, strict=True):
            order = values.argsort()
            place = (shown["accessibility"], values) if task == "q3" else (x, y)
            dots = axes.scatter(
                *np.array(place)[:, order],
                c=values[order],
                s=4 + 14 * (values[order] - low) / (high - low),
                cmap="viridis_r",
                vmin=low,
                vmax=high,
                edgecolors="#444444",
                linewidths=0.15,
            )
            axes.set(xticks=[], yticks=[], box_aspect=1)
            axes.margins(0.08)
            if task == "q3":
                axes.set_xlabel("accessibility", fontsize=7, labelpad=1)
                axes.set_ylabel(quantity, fontsize=7, labelpad=1)
            else:
                axes.spines[:].set_visible(True)
        column[0].set_title(title, loc="center")
        figure.colorbar(dots, ax=column, location="bottom", aspect=10, pad=0.02, label=quantity)
    for axes, severity in zip(grid[:, 0], (0, 1), strict=True):
        axes.set_ylabel(f"severity {severity}")
    return figure


def splits(counties: Mapping[str, Any]) -> Figure:
    """A dot per county of the contiguous states."""
    x, y = np.array(counties["longitude"]), np.array(counties["latitude"])
    inside = (x > _WEST) & (x < 0) & (y > _SOUTH)
    division, role, tail = (np.array(counties[key]) for key in ("division", "randsp", "tail"))
    figure = style.canvas(6.5)
    random, geographic, opportunity = figure.subplots(3, gridspec_kw={"hspace": 0.06})

    def dots(
        axes: Axes, chosen: np.ndarray, colour: str, label: str = "", marker: str = "o"
    ) -> None:
        where, size = chosen & inside, 2.5 if marker == "o" else 5
        named = f"{label} ({chosen.sum():,})"
        axes.scatter(x[where], y[where], size, colour, marker=marker, linewidths=0, label=named)

    dots(random, role == "train", _PALE, "training")
    dots(random, role == "val", style.BLUE, "validation", "s")
    dots(random, role == "test", style.VERMILION, "test", "^")
    for name, (colour, *place) in _DIVISIONS.items():
        dots(geographic, division == name, colour)
        label = name.replace("-", "\n").title()
        look: dict[str, Any] = {"ha": "center", "va": "center", "path_effects": style.HALO}
        geographic.text(place[0], place[1], label, fontsize=7, linespacing=0.9, **look)
    dots(opportunity, np.array(counties["oppsp"]) != "test", _PALE, "other")
    dots(opportunity, tail == "dispersed", style.BLUE, "dispersed", "s")
    dots(opportunity, tail == "concentrated", style.VERMILION, "concentrated", "^")
    titles = {
        random: "RandSP: a random tenth is tested",
        geographic: "GeoSP: each Census division is tested in turn",
        opportunity: "OppSP: both tails of opportunity concentration are tested",
    }
    for axes, title in titles.items():
        # A degree of longitude is shorter than one of latitude, by the cosine of 38° north.
        axes.set(title=title, aspect=1.27, xlim=(_WEST, -66), ylim=(_SOUTH, 50))
        axes.set_axis_off()
    for axes in (random, opportunity):
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.03)}
        axes.legend(ncols=3, markerscale=2, handlelength=0.8, borderpad=0, **below)
    if outside := np.count_nonzero(~inside):
        figure.supxlabel(f"Not drawn: {outside} in Alaska and Hawaii", fontsize=7, color="#555555")
    return figure
