"""The shape that all score tables share: a row per model, and notes on every mark in it."""

import math
import statistics
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from benchmark.report.table import FEWEST, IN_BRACKETS, Heading, Row, Table, Value, margin_text
from benchmark.statistics.comparisons import Estimate
from benchmark.statistics.ranks import AVERAGE, FEWEST_WORLDS, Contest
from benchmark.statistics.results import CHANGED, MARKS, MIXED, Result, Tags
from benchmark.statistics.skill import Skill

INTERVALS = (
    "A score is the mean over seeds ± half its 95% Student-t interval. A single run has no such "
    "interval."
)
_SCORES = {
    "seeds": INTERVALS,
    "regions": "A score is the seeds' mean ± half its 95% interval over test regions and seeds.",
    "none": "A score is the mean over seeds.",
}
BOLD = "Bold: not distinguishable from the best that has a score (paired {}, Holm-corrected, 5%)."
PAIRING = {True: "by seed", False: "bootstrap over test regions and seeds"}
UNTESTED = "No test is possible for {}: ranks there only follow the means."
GIVEN = "Models were given {}: do not compare them with other tables."
GEOGRAPHY = "Every model was given derived geography columns: do not rank these with other tables."
_LEGEND = {
    "missing": "A dash: not run, or not finished.",
    "partial": "Seeds such as 3/30: three of the thirty that were asked for have finished.",
}
_LONGEST_REMARK = 200


class Column(NamedTuple):
    heading: Heading
    contest: Contest
    cell: Callable[[Result], Value | str]
    metric: str = ""
    """If the column is the contest's score on a metric, that metric."""


def metric_label(contest: Contest, metric: str) -> str:
    own = contest.metrics[metric]
    return f"{own.label} {'↑' if own.higher_is_better else '↓'}"


def value_of(result: Result, estimate: Estimate, best: bool = False) -> Value:
    once = result.entry.about.deterministic and result.seeds == 1 and not result.entry.draws_world
    return Value(estimate, result.seeds, result.seed_text, result.status, best, once=once)


def score_column(
    contest: Contest, metric: str, name: str, group: str = "", interval: str = "seeds"
) -> Column:
    def cell(result: Result) -> Value:
        standing = contest.standings(metric)[result.model]
        resampled = interval == "regions" and result.comparable(metric)
        return value_of(
            result, standing.resampled if resampled else standing.estimate, standing.best
        )

    return Column(Heading(name, group), contest, cell, metric)


def skill_column(contest: Contest, skill: Skill, group: str = "") -> Column:
    def cell(result: Result) -> Value:
        known = result.model in skill.values
        return Value(Estimate(skill.values[result.model])) if known else Value(status="missing")

    return Column(Heading("Skill ↑", group), contest, cell)


def model_table(
    title: str,
    columns: Sequence[Column],
    notes: Sequence[str] = (),
    order: Sequence[str] = (),
    interval: str = "seeds",
    without: Collection[str] = (),
) -> Table:
    """A row per model but those it is `without`: by family, or in the given order.

    `interval` is that which its scores show: over `seeds`, over `regions`, or `none`.
    """
    contests = list({id(column.contest): column.contest for column in columns}.values())
    first, rows = contests[0], []
    models = [model for model in order or first.results if model not in without]
    abouts = {model: first.results[model].entry.about for model in models}
    tags = Tags(abouts.values())
    for model, about in abouts.items():
        marks = "".join(contest.results[model].marks for contest in contests)
        marks = "".join(mark for mark in MARKS if mark in marks)
        cells = [_cell(column, model) for column in columns]
        rows.append(Row(model, cells, marks, "" if order else about.family, tags.of(about)))
    values = [cell for row in rows for cell in row.cells if isinstance(cell, Value)]
    general = board_notes(first, one_level=len({contest.board for contest in contests}) == 1)
    if any(value.seed_text for value in values):
        general += [_SCORES[interval], IN_BRACKETS]
        for other in ("seeds", "regions"):
            general += other_interval(columns, other) if other != interval else []
        general += limits_of_tests([(c.contest, c.metric) for c in columns if c.metric])
    general += (
        [BOLD.format(PAIRING[first.draws_world])] if any(value.best for value in values) else []
    )
    if first.draws_world and any(0 < (value.seeds or 0) < FEWEST_WORLDS for value in values):
        general.append(f"Scores of fewer than {FEWEST_WORLDS} seeds are not tested, so never bold.")
    general += [FEWEST] if any(v.seed_text.startswith("≥") and not v.blank for v in values) else []
    statuses = {value.status for value in values}
    general += [note for status, note in _LEGEND.items() if status in statuses]
    general += [*tags.legend(), *legend(rows, contests)]
    return Table(title, [column.heading for column in columns], rows, [*notes, *general])


def _cell(column: Column, model: str) -> Value | str:
    cell, contest = column.cell(column.contest.results[model]), column.contest
    task = str(contest.condition) if contest.one_set else contest.label
    return replace(cell, task=task) if isinstance(cell, Value) else cell


def board_notes(contest: Contest, one_level: bool = True) -> list[str]:
    """Why its scores must not be set beside those of other boards."""
    board = contest.board
    given = [GIVEN.format(board.evidence)] if one_level and board.given != "none" else []
    return given + ([GEOGRAPHY] if board.inputs != "standard" else [])


def typical_margin(contest: Contest, metric: str, interval: str) -> float:
    """Half the interval over `seeds` or `regions`, in the median row; NaN if no row has one."""
    standings = contest.standings(metric).values()
    estimates = (at.estimate if interval == "seeds" else at.resampled for at in standings)
    halves = [high - mean for mean, _, high in estimates if math.isfinite(high)]
    return statistics.median(halves) if halves else math.nan


def other_interval(columns: Sequence[Column], interval: str) -> list[str]:
    """States the kind of interval that the cells do not show. Only fixed data has two kinds."""
    if columns[0].contest.draws_world:
        return []
    scores = [(column.contest, column.metric) for column in columns if column.metric]
    sizes = []
    for metric in dict.fromkeys(metric for _, metric in scores):
        halves = [typical_margin(contest, m, interval) for contest, m in scores if m == metric]
        if halves := sorted(filter(math.isfinite, halves)):
            ends = dict.fromkeys(f"±{margin_text(half)}" for half in (halves[0], halves[-1]))
            sizes.append(f"{' to '.join(ends)} for {columns[0].contest.metrics[metric].label}")
    over = "seeds alone" if interval == "seeds" else "test regions and seeds"
    if not sizes:
        return ["It leaves out the choice of test regions."] if interval == "regions" else []
    return [f"Over {over}, the median model's 95% interval is {', '.join(sizes)}."]


def limits_of_tests(scores: Sequence[tuple[Contest, str]]) -> list[str]:
    """What the tests of these contests and metrics leave out."""
    fixed = [(metric, name) for contest, metric in scores for name in contest.fixed_sets(metric)]
    metrics = ", ".join(dict.fromkeys(scores[0][0].metrics[metric].label for metric, _ in fixed))
    sets = ", ".join(dict.fromkeys(name for _, name in fixed))
    note = f"Intervals and tests of {metrics} hold fixed the sets of one region: {sets}."
    untested = [f"{c.metrics[m].label} on {c.label}" for c, m in scores if c.untested(m)]
    notes = [note] if fixed else []
    return notes + ([UNTESTED.format(", ".join(dict.fromkeys(untested)))] if untested else [])


def legend(rows: Sequence[Row], contests: Iterable[Contest]) -> list[str]:
    """The meaning of each mark in the rows, and why their models lack scores."""
    marks = {mark: MARKS[mark] for mark in MARKS if any(mark in row.marks for row in rows)}
    shown = {row.name for row in rows}
    changes: dict[str, dict[str, None]] = {}
    remarks: dict[tuple[str, str], dict[str, None]] = {}
    for contest in contests:
        for model, result in contest.results.items():
            if model not in shown:
                continue
            if changed := ", ".join(f"{key}={value}" for key, value in result.changed.items()):
                changes.setdefault(changed, {})[model] = None
            if result.remark and (contest.condition != AVERAGE or result.remark == MIXED):
                remarks.setdefault((model, result.remark), {})[contest.label] = None
    if CHANGED in marks:
        listed = (f"{changed} ({', '.join(models)})" for changed, models in changes.items())
        marks[CHANGED] = f"{marks[CHANGED].rstrip('.')}: {'; '.join(listed)}."
    return [f"{mark} {meaning}" for mark, meaning in marks.items()] + [
        f"{model} on {', '.join(where)}: {remark[:_LONGEST_REMARK].rstrip('.')}."
        for (model, remark), where in remarks.items()
    ]
