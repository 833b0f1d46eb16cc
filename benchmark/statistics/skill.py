"""Skill: one number for a model over several tasks or sets, which no other model can move."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from benchmark.statistics.ranks import AVERAGE, Contest
from benchmark.statistics.results import Result
from benchmark.suites import Condition

REFERENCE = "gravity"
SYNTHETIC_HEADLINE = (Condition("base"), *(Condition(task, 1.0) for task in ("q2", "q3", "q5")))
"""The conditions on which every model is run."""


class Skill(NamedTuple):
    task: str
    """The task whose sets it runs over; empty if it runs over tasks."""
    over: list[str]
    """The labels of those sets or tasks."""
    values: dict[str, float]
    """By model. One that lacks any of them has no skill."""

    @property
    def definition(self) -> str:
        return (
            f"Skill is 1 minus the geometric mean, over {', '.join(self.over)}, of a model's "
            f"Row-KL divided by {REFERENCE}'s: 0 is as good as {REFERENCE}, and 1 is perfect."
        )


def skills(contests: Sequence[Contest]) -> list[Skill]:
    """Of one board: a skill per task that has sets, or else one over its tasks. Maybe none."""
    main = [c for c in contests if not c.ablated and c.condition != AVERAGE and not c.own_task]
    if not main:
        return []
    if main[0].sets:
        found = [_skill(contest.label, list(contest.sets.values())) for contest in main]
    elif main[0].board.suite == "synthetic":
        headline = [contest for contest in main if contest.condition in SYNTHETIC_HEADLINE]
        found = [_skill("", headline)] if len(headline) == len(SYNTHETIC_HEADLINE) else []
    else:
        found = [_skill("", main)]
    return [skill for skill in found if skill.values]


def _skill(task: str, parts: Sequence[Contest]) -> Skill:
    values = {}
    for model in parts[0].results if REFERENCE in parts[0].results else ():
        own = [part.results[model] for part in parts]
        logs = [_log_ratio(part.results[model], part.results[REFERENCE]) for part in parts]
        one_setting = not Result(own[0].entry, [c for result in own for c in result.cells]).mixed
        if one_setting and math.isfinite(mean := fmean(logs)):
            values[model] = 1 - math.exp(mean)
    return Skill(task, [part.label for part in parts], values)


def _log_ratio(result: Result, reference: Result) -> float:
    if not all(r.comparable("row_kl") for r in (result, reference)):
        return math.nan
    if reference.cells[0].request.by_hand:  # That is another yardstick.
        return math.nan
    sides = [r.cells[0].values("row_kl") for r in (result, reference)]
    if result.entry.draws_world:  # Only the same worlds compare.
        sides = [{seed: side[seed] for seed in sides[0] if seed in sides[1]} for side in sides]
    own, theirs = (fmean(side.values()) if side else math.nan for side in sides)
    return math.log(own / theirs) if own > 0 and theirs > 0 else math.nan
