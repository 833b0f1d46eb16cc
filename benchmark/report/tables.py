"""Which tables a board gets, and what stands in them."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from benchmark.files import slug
from benchmark.metrics import METRICS
from benchmark.report.layout import (
    Column,
    metric_label,
    model_table,
    score_column,
    skill_column,
    value_of,
)
from benchmark.report.table import Heading, Table, Value
from benchmark.statistics.breakdowns import Part, breakdowns
from benchmark.statistics.comparisons import Estimate, holm
from benchmark.statistics.ranks import AVERAGE, COUNTIES, HEADLINE, Contest
from benchmark.statistics.results import Result, timing_caveat
from benchmark.statistics.skill import Skill, skills
from benchmark.store.records import Board

METRIC = "row_kl"
_TITLES = {"size": "number of zones", "group": "group", "tail": "tail", "fold": "fold"}
_COUNTY_TITLES = {"size": "number of tracts", "group": "Census division", "tail": "tail"}


def breakdown_tables(contest: Contest) -> Iterator[Table]:
    if contest.condition == AVERAGE or contest.sets:
        return
    counties = contest.board.suite == COUNTIES
    parts = {result.model: breakdowns(result.cells[0], METRIC) for result in contest.scored}
    layout = next(iter(parts.values()))
    subject = f"Row-KL on {contest.board}: {contest.label}"

    def find(result: Result, by: str, name: str | None = None) -> Part:
        own = (p for p in parts.get(result.model, ()) if p.by == by and name in (None, p.name))
        return next(own, Part(by, "", 0, Estimate()))

    def column(heading: str, by: str, name: str | None = None) -> Column:
        return Column(Heading(heading), contest, lambda r: value_of(r, find(r, by, name).estimate))

    columns = [
        score_column(contest, METRIC, "Per county" if counties else "Per region"),
        column("Per origin", "origin"),
    ]
    if any(part.by == "worst fold" for part in layout):
        columns.append(column("Worst fold", "worst fold"))
        columns.append(Column(Heading("Which"), contest, lambda r: find(r, "worst fold").name))
    note = "Per origin, every test origin counts alike, so large regions weigh more."
    yield model_table(f"{subject}, under other weights", columns, [note])

    note = "A heading gives the number of test regions in brackets."
    for by, title in (_COUNTY_TITLES if counties else _TITLES).items():
        own = [part for part in layout if part.by == by]
        if len(own) > 1:
            columns = [column(f"{p.name} ({p.environments})", by, p.name) for p in own]
            yield model_table(f"{subject}, by {title}", columns, [note])


SYNTHETIC_METRICS = ("row_kl", "row_cpc", "pmse", "rmse", "mae", "log_rmse")
SET_METRICS = ("row_kl", "row_cpc")


def file_stem(board: Board) -> str:
    """No suite's name has a dot, so the files of two boards never share a name."""
    parts = [slug(board.suite)] + ([f"split{board.split_seed}"] if board.split_seed != 0 else [])
    parts += [slug(board.inputs)] if board.inputs != "standard" else []
    return ".".join(
        parts + ([f"given-{board.given.replace('.', '_')}"] if board.given != "none" else [])
    )


def board_tables(contests: Sequence[Contest]) -> dict[str, list[Table]]:
    """The tables of one board's contests, by file name without its ending."""
    every = [contest for contest in contests if not contest.ablated]
    main = [c for c in every if any(result.whole for result in c.results.values())] or every
    found = _synthetic(main) if main[0].draws_world else _real(main)
    found["sets"] = [by_set(c, metric) for metric in SET_METRICS for c in main if c.sets]
    found["own-metrics"] = _by_metric(main, str(main[0].board), list(main[0].own_metrics))
    found["skill"] = [] if main[0].sets else [_skill(main, skill) for skill in skills(every)]
    found["ablations"] = list(_ablations([contest for contest in contests if contest.ablated]))
    stem = file_stem(main[0].board)
    return {f"{stem}.{name}": tables for name, tables in found.items() if tables}


def _by_metric(contests: Sequence[Contest], subject: str, metrics: Sequence[str]) -> list[Table]:
    unasked = [m for m in contests[0].results if not any(c.results[m].cells for c in contests)]
    return [
        model_table(
            f"{metric_label(contests[0], metric)} on {subject}",
            [score_column(contest, metric, contest.label) for contest in contests],
            without=unasked,
        )
        for metric in metrics
    ]


def by_set(contest: Contest, metric: str, interval: str = "seeds") -> Table:
    """A task's score on each of its sets, and their mean."""
    parts = {**contest.sets, "Mean": contest}
    columns = [score_column(part, metric, name, "", interval) for name, part in parts.items()]
    own = skills([contest]) if metric == "row_kl" else []
    columns += [skill_column(contest, skill) for skill in own]
    title = f"{metric_label(contest, metric)} on {contest.board}: {contest.label}, by set"
    return model_table(title, columns, [skill.definition for skill in own], interval=interval)


def _skill(contests: Sequence[Contest], skill: Skill) -> Table:
    parts = [contest for contest in contests if contest.label in skill.over]
    columns = [skill_column(parts[0], skill)]
    columns += [
        score_column(part, "row_kl", part.label, metric_label(part, "row_kl")) for part in parts
    ]
    order = sorted(parts[0].results, key=lambda model: -skill.values.get(model, -math.inf))
    return model_table(f"Skill on {parts[0].board}", columns, [skill.definition], order)


def _synthetic(contests: Sequence[Contest]) -> dict[str, list[Table]]:
    board = contests[0].board
    tasks = {task: list(own) for task, own in groupby(contests, key=lambda c: c.condition.task)}
    strongest = [own[-1] for own in tasks.values()]
    return {"scores": _by_metric(strongest, str(board), SYNTHETIC_METRICS)} | {
        task: _by_metric(own, f"{board}: {task} by severity", SYNTHETIC_METRICS)
        for task, own in tasks.items()
        if len(own) > 1
    }


def _real(contests: Sequence[Contest]) -> dict[str, list[Table]]:
    board = contests[0].board
    headline = [
        score_column(contest, metric, metric_label(contest, metric), contest.label)
        for contest in contests
        for metric in HEADLINE
    ]
    scored = [contest for contest in contests if contest.scored]
    others = [
        metric for metric in contests[0].metrics if metric in METRICS and metric not in HEADLINE
    ]
    return {
        "scores": [model_table(f"Test scores on {board}", headline)],
        "row-kl": _by_metric(contests, str(board), ["row_kl"]),
        "count-metrics": _by_metric(contests, str(board), others),
        "ranks": [_ranks(contest, "row_kl") for contest in scored],
        "breakdowns": [table for contest in scored for table in breakdown_tables(contest)],
    }


def p_text(p_value: float) -> str:
    return "" if math.isnan(p_value) else "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _ranks(contest: Contest, metric: str) -> Table:
    standings = contest.standings(metric)

    def resampled(result: Result) -> Value | str:
        return Value(standings[result.model].resampled) if standings[result.model].rank else ""

    def gap(result: Result) -> Value | str:
        estimate = standings[result.model].gap
        return "" if math.isnan(estimate.mean) else Value(estimate, signed=True)

    def seconds(result: Result) -> str:
        return "" if result.fit_seconds is None else f"{result.fit_seconds:,.1f}"

    label = contest.metrics[metric].label
    columns = [
        Column(Heading("Rank"), contest, lambda result: str(standings[result.model].rank or "")),
        score_column(contest, metric, "over seeds", label),
        Column(Heading("over regions and seeds", label), contest, resampled),
        Column(Heading("gap", "To the best:"), contest, gap),
        Column(Heading("p", "To the best:"), contest, lambda r: p_text(standings[r.model].p_value)),
        Column(Heading("Fit (s)"), contest, seconds),
    ]
    note = (
        "The gap is paired, so its interval is often the narrowest. That interval is not "
        "corrected for multiple comparisons; p is. Fit: the median processor time of one fit."
    )
    notes = list(filter(None, [note, timing_caveat(contest.scored)]))
    order = [result.model for result in contest.ranked(metric)]
    return model_table(f"Ranks on {contest.board}: {contest.label}", columns, notes, order)


class Effect(NamedTuple):
    """An ablation less its full model."""

    change: Estimate
    p_value: float
    """Corrected over the ablations."""


def ablation_effects(contest: Contest, metric: str) -> dict[str, Effect]:
    models = contest.comparable(metric)
    if contest.ablated not in models:
        return {}
    gaps = {m: contest.contrast(metric, m, contest.ablated) for m in models if m != contest.ablated}
    p_values = holm(np.array([gap.p_value() for gap in gaps.values()]))
    return {m: Effect(gaps[m].estimate(), p) for m, p in zip(gaps, p_values, strict=True)}


def by_full_model(ablations: Sequence[Contest]) -> dict[str, list[Contest]]:
    """The model that has the most ablations comes first."""
    fullest = sorted(ablations, key=lambda contest: -len(contest.results))
    return {c.ablated: [own for own in ablations if own.ablated == c.ablated] for c in fullest}


def _ablations(contests: Sequence[Contest]) -> Iterator[Table]:
    def change(effects: dict[str, Effect], result: Result) -> Value | str:
        return Value(effects[result.model].change, signed=True) if result.model in effects else ""

    def p_value(effects: dict[str, Effect], result: Result) -> str:
        return p_text(effects[result.model].p_value) if result.model in effects else ""

    note = (
        "Change: the ablation less the full model, paired. p is Holm-corrected over ablations. "
        "Bold is another test, against the best row, so the two can disagree."
    )
    for full, own in by_full_model(contests).items():
        for metric in SYNTHETIC_METRICS if own[0].draws_world else HEADLINE:
            columns = []
            for contest in own:
                effects = ablation_effects(contest, metric)
                columns += [
                    score_column(contest, metric, "score", contest.label),
                    Column(Heading("change", contest.label), contest, partial(change, effects)),
                    Column(Heading("p", contest.label), contest, partial(p_value, effects)),
                ]
            title = f"{metric_label(own[0], metric)} of the ablations of {full} on {own[0].board}"
            yield model_table(title, columns, [note])
