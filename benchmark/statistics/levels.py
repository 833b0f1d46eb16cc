"""One task at several levels of evidence, side by side, and the coverage of survey intervals."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmark.evidence import level_order, survey_rate
from benchmark.statistics.ranks import AVERAGE, Contest
from benchmark.statistics.results import Result
from benchmark.store.records import Board, numbers


class Levels(NamedTuple):
    board: Board
    """That without evidence."""
    label: str
    """Of the task."""
    contests: dict[str, Contest]
    """By level, from the least evidence on. All have the same rows."""
    sets: list[str]
    """If a score is a mean of sets: those that every level has."""
    left_out: list[str]

    @property
    def first(self) -> Contest:
        return next(iter(self.contests.values()))

    @property
    def surveys(self) -> dict[str, Contest]:
        return {level: own for level, own in self.contests.items() if survey_rate(level)}

    @property
    def notes(self) -> list[str]:
        sets = (
            f"Means of {len(self.sets)} sets, since not every level has {', '.join(self.left_out)}."
        )
        survey = "After a survey, scores are against the trips that it did not draw."
        return [*([sets] if self.left_out else []), *([survey] if self.surveys else [])]


def side_by_side(contests: Sequence[Contest], models: Sequence[str] = ()) -> list[Levels]:
    """Each task that has several levels. The rows are `models`, or those with some evidence."""
    groups: dict[tuple[Board, str], dict[str, Contest]] = {}
    for contest in sorted(contests, key=lambda c: level_order(c.board.given)):
        if contest.scored and not (contest.ablated or contest.draws_world):
            key = contest.board._replace(given="none"), contest.label
            groups.setdefault(key, {})[contest.board.given] = contest
    several = {key: own for key, own in groups.items() if len(own) > 1}
    found = [_levels(*key, own, models) for key, own in several.items()]
    return [one for one in found if one.first.results and one.first.condition != AVERAGE]


def _levels(board: Board, label: str, own: dict[str, Contest], models: Sequence[str]) -> Levels:
    entries = {model: r.entry for contest in own.values() for model, r in contest.results.items()}
    informed = {r.model for level, c in own.items() if level != "none" for r in c.scored}
    rows = [model for model in models or entries if model in (entries if models else informed)]
    every = list(dict.fromkeys(name for contest in own.values() for name in contest.sets))
    shared = [name for name in every if all(name in contest.sets for contest in own.values())]
    found = {}
    for level, contest in own.items():
        results = {m: contest.results.get(m) or Result(entries[m], whole=False) for m in rows}
        chosen = replace(contest, results=results)
        found[level] = chosen.of_sets(shared) if shared else chosen
    return Levels(board, label, found, shared, [name for name in every if name not in shared])


def coverage(result: Result, sizes: Sequence[int]) -> float:
    """The share of pairs whose true flow lay in its 80% interval, over all regions and seeds.

    `sizes` are the starts of the bands of predicted flow that count.
    """
    totals = np.zeros(2)
    for cell in result.cells if result.scored else ():
        counts = np.isin(cell.described("group"), cell.sets) if cell.sets else slice(None)
        for seed in cell.runs:
            for at, kind in enumerate(("covered", "pairs")):
                for size in sizes:
                    folds = [numbers(fold, f"{kind}_from_{size}") for fold in cell.scores(seed)]
                    totals[at] += np.concatenate(folds)[counts].sum()
    return float(totals[0] / totals[1]) if totals[1] else math.nan
