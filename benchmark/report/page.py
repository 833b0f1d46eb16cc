"""`leaderboard.html`: the numbers as JSON, inside a page that needs nothing else."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

from benchmark.metrics import METRICS
from benchmark.registry import FAMILIES
from benchmark.report.layout import board_notes, limits_of_tests
from benchmark.report.table import BLANKS
from benchmark.report.wording import FAMILY_WORDS, SHOWN_FIRST, SUITES, Words, words_of
from benchmark.statistics.comparisons import LEVEL, Estimate
from benchmark.statistics.levels import Levels
from benchmark.statistics.ranks import (
    AVERAGE,
    Contest,
    Standing,
    fullest,
    headline,
    is_yours,
    leading,
)
from benchmark.statistics.results import MARKS, NOTES, Result, timing_caveat
from benchmark.statistics.skill import Skill, skills
from benchmark.store.records import About, Board
from benchmark.text import render

FORMAT = 3
_TEMPLATE = Path(__file__).with_name("templates") / "leaderboard.html"
_SMALLEST_P = 0.001
_PLOTTED = 5
"""Digits of a half-width. One that was rounded for print would draw a band that contradicts p."""


def leaderboard_page(
    contests: Sequence[Contest], links: dict[str, str], levels: Sequence[Levels] = ()
) -> str:
    """`links` are other files of the report, by their label."""
    grouped = [list(own) for _, own in groupby(contests, key=lambda contest: contest.board)]
    metrics = {name: asdict(m) for c in contests for name, m in (METRICS | c.own_metrics).items()}
    data = {
        "format": FORMAT,
        "metrics": metrics,
        "marks": MARKS,
        "notes": {name: note.meaning for name, note in NOTES.items()},
        "blanks": BLANKS | {"missing": "not run"},
        "boards": [_board(own, levels) for own in grouped],
    }
    parts = (part for contest in contests for part in (contest, *contest.sets.values()))
    tasks = {part.label.partition("@")[0]: words_of(part) for part in parts}
    tasks = {label: words for label, words in tasks.items() if words.meaning}
    return render(_TEMPLATE, data=data, links=links, metrics=metrics, tasks=tasks)


def _board(contests: Sequence[Contest], levels: Sequence[Levels]) -> dict[str, Any]:
    board, first = contests[0].board, headline(contests)
    parts = [p for c in contests for p in (c, *(() if c.ablated else c.sets.values()))]
    # Most results of a model share their settings and provenance, so each set is stored once.
    details: list[dict[str, Any]] = []
    results = [result for contest in contests for result in contest.results.values()]
    yours = {result.model for result in results if is_yours(result)}
    timed = fullest([contest for contest in first if contest.condition != AVERAGE])
    overviews, words = _overviews(contests), SUITES.get(board.suite, Words(board.suite))
    named = [c for c in first if c.condition.task in SHOWN_FIRST.get(board.suite, ()) and c.scored]
    return {
        "name": str(board),
        "suite": board.suite,
        "title": words.name,
        "meaning": words.meaning,
        "track": _track(board),
        "warnings": board_notes(contests[0]),
        "drawsWorld": contests[0].draws_world,
        "models": list({r.model: _about(r.entry.about, r.model in yours) for r in results}.items()),
        "tasks": [_task(part, details) for part in parts],
        "timed": _name(timed),
        "shownFirst": [_name(contest) for contest in named] or [overviews[0]["lead"]],
        "overviews": overviews,
        "evidence": [_evidence(one, details) for one in levels if one.first.board == board],
        "details": details,
    }


def _evidence(levels: Levels, details: list[dict[str, Any]]) -> dict[str, Any]:
    def level(name: str, contest: Contest) -> dict[str, Any]:
        told = "nothing but the zones" if name == "none" else contest.board.evidence
        labels = {"name": f"{levels.label}, given {told}", "label": name, "plain": told}
        return _task(contest, details) | labels | {"meaning": "", "timed": True}

    return {
        "name": levels.label,
        "meaning": words_of(levels.first).meaning,
        "notes": levels.notes,
        "tasks": [level(*item) for item in levels.contests.items()],
    }


def _track(board: Board) -> str:
    rest = str(board).removeprefix(board.suite)
    return f"standard inputs{rest}" if board.inputs == "standard" else rest.removeprefix(", ")


def _about(about: About, yours: bool) -> dict[str, Any]:
    shown = ("summary", "citation", "members", "notes", "trials")
    return {name: getattr(about, name) for name in shown} | {
        "family": FAMILIES.get(about.family, about.family),
        "keywords": FAMILY_WORDS.get(about.family, ""),
        "full": about.ablation_of,
        "yours": yours,
    }


def _name(contest: Contest) -> str:
    return f"{contest.condition}: {contest.one_set}" if contest.one_set else contest.title


def _overviews(contests: Sequence[Contest]) -> list[dict[str, Any]]:
    """The choices of columns: the tasks, and then each task's sets or severities."""
    first, found = headline(contests), skills(contests)

    def columns(
        name: str, parts: Sequence[Contest], lead: Contest, own: Iterable[Skill] = ()
    ) -> dict[str, Any]:
        return {
            "name": name,
            "tasks": [_name(part) for part in parts],
            "lead": _name(lead),
            "skills": [
                {
                    "task": skill.task,
                    "definition": skill.definition,
                    "values": [(model, _rounded(value)) for model, value in skill.values.items()],
                }
                for skill in own
            ],
        }

    asked = [c for c in first if any(r.status != "missing" for r in c.results.values())] or first
    overviews = [columns("All tasks", asked, leading(asked), found)]
    for contest in first:
        task = contest.condition.task
        sweep = [c for c in contests if c.condition.task == task and not c.ablated]
        if contest.sets:
            own = [skill for skill in found if skill.task == contest.label]
            parts = [*contest.sets.values(), contest]
            overviews.append(columns(f"{task} by set", parts, contest, own))
        elif len(sweep) > 1:
            overviews.append(columns(f"{task} by severity", sweep, contest))
    return overviews


def _task(contest: Contest, details: list[dict[str, Any]]) -> dict[str, Any]:
    metrics, words = list(contest.metrics), words_of(contest)

    def row(result: Result) -> dict[str, Any]:
        shown = {
            "model": result.model,
            "status": result.status,
            "marks": result.marks,
            "remark": result.remark,
            "seeds": result.seeds,
            "seedText": result.seed_text if result.scored else "",
            "scores": [
                _score(contest.standings(metric)[result.model])
                for metric in (metrics if result.scored else ())
            ],
        }
        if contest.one_set:  # The rest is in its task's row.
            return shown
        if (facts := _provenance(result)) not in details:
            details.append(facts)
        rest = {"seconds": _rounded(result.seconds, 3), "cost": _cost(result)}
        return shown | rest | {"details": details.index(facts)}

    return {
        "name": _name(contest),
        "label": contest.label,
        "whole": str(contest.condition) if contest.one_set else None,
        "ablated": contest.ablated,
        "plain": words.name,
        "meaning": words.meaning,
        "timed": not contest.one_set and contest.condition != AVERAGE,
        "metrics": metrics,
        "rows": [row(result) for result in contest.results.values()],
        "pairs": {metric: _pairs(contest, metric) for metric in metrics},
        "limits": {m: notes for m in metrics if (notes := limits_of_tests([(contest, m)]))},
        "timingCaveat": timing_caveat(contest.scored),
    }


def _rounded(value: float | None, digits: int = 7) -> float | None:
    return float(f"{value:.{digits}g}") if value is not None and math.isfinite(value) else None


def _half(estimate: Estimate) -> float | None:
    return _rounded(estimate.high - estimate.mean, _PLOTTED)


def _p(value: float) -> float | None:
    """Never rounded across the level at which a difference counts."""
    if value < _SMALLEST_P:
        return 0
    rounded = _rounded(value, 3)
    return _rounded(value, 9) if rounded == LEVEL else rounded


def _score(standing: Standing) -> list[float | None]:
    """In the order of `SCORE` in the page's script."""
    return [
        _rounded(standing.estimate.mean),
        _half(standing.estimate),
        _half(standing.resampled),
        standing.rank,
        int(standing.best),
        _half(standing.gap),
        _p(standing.p_value),
        _rounded(standing.gap.mean, 5),
    ]


def _pairs(contest: Contest, metric: str) -> dict[str, Any]:
    """Row i holds model i less each earlier model: half the interval, p, and the difference.

    Most pairs are a bare number, since a p of 0 is left out, as is a difference of the two means.
    """
    models = contest.comparable(metric)
    means = [contest.results[model].estimate(metric).mean for model in models]
    differences, halves, p_values = (part.tolist() for part in contest.all_pairs(metric))

    def pair(i: int, j: int) -> Any:
        difference, p = differences[i][j], _p(p_values[i][j])
        half = _rounded(halves[i][j], _PLOTTED)
        if not math.isclose(difference, means[i] - means[j], abs_tol=1e-6):
            return [half, p, _rounded(difference, 5)]  # Only the seeds that both have count.
        return half if p == 0 else [half, p]

    return {"models": models, "rows": [[pair(i, j) for j in range(i)] for i in range(len(models))]}


def _distinct(values: Iterable[Any]) -> str:
    return "; ".join(sorted(set(map(str, values))))


def _cost(result: Result) -> str:
    if result.fit_seconds is None:
        return ""
    predicting = statistics.median(cost.predict_seconds for cost in result.costs)
    memory = max(cost.peak_memory_mb for cost in result.costs)
    text = f"{result.fit_seconds:,.2f} s to fit and {predicting:,.2f} s to predict (medians)"
    return text + (f"; at most {memory:,.0f} MB" if memory else "")


def _provenance(result: Result) -> dict[str, Any]:
    if not (records := list(result.records())):
        return {"Settings": {}, "Provenance": {}}
    names = dict.fromkeys(name for record in records for name in record.settings)
    libraries = dict.fromkeys(name for record in records for name in record.versions)
    days = sorted(record.finished[:10] for record in records)
    settings = {
        name: _distinct(r.settings[name] for r in records if name in r.settings)
        + (" (changed)" if name in result.changed else "")
        for name in names
    }
    provenance = {
        "chosen": (
            _distinct(record.model for record in records) if result.entry.about.members else ""
        ),
        "finished": " to ".join(dict.fromkeys([days[0], days[-1]])),
        "predictions" if result.entry.about.external else "code": _distinct(
            r.code for r in records
        ),
        "data": _distinct(record.data for record in records),
        "device": _distinct(record.device for record in records),
        **{n: _distinct(r.versions[n] for r in records if n in r.versions) for n in libraries},
    }
    return {"Settings": settings, "Provenance": {k: v for k, v in provenance.items() if v}}
