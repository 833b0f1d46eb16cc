"""Which models are compared with which, their ranks, and which contest a report shows first."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from benchmark.contract import Array
from benchmark.metrics import METRICS, Metric
from benchmark.statistics import comparisons
from benchmark.statistics.cells import Cell
from benchmark.statistics.comparisons import LEVEL, Contrast, Estimate, Panel
from benchmark.statistics.results import Result
from benchmark.store.records import Board, Entry, Request
from benchmark.suites import Condition


def lone_regions(cell: Cell) -> dict[str, str]:
    """By set, the region of each set that has only one."""
    groups = cell.described("group")
    sizes, regions = Counter(groups), dict(zip(groups, cell.described("env"), strict=True))
    return {name: regions[name] for name in cell.sets if sizes[name] == 1}


def fixed_sets(cells: Sequence[Cell], metric: str) -> list[str]:
    """The sets of one region whose origins cannot be resampled, since a cell lacks their scores."""
    return [
        name
        for name, region in (lone_regions(cells[0]) if cells else {}).items()
        if any(cell.origins(region, metric) is None for cell in cells)
    ]


def panel_of(cell: Cell, metric: str, fixed: Collection[str] = ()) -> Panel:
    """A set of one region stands as its origins, unless it is among the `fixed`."""
    track = f" {cell.board.inputs}" if cell.board.inputs != "standard" else ""
    name = f"{cell.model} {cell.condition}{track}"
    (order, names), values = cell.by_name, cell.matrix(metric)
    sets: dict[str, int] = {}
    if cell.sets:
        groups, lone = np.array(cell.described("group"), object), lone_regions(cell)
        blocks = []
        for group in cell.sets:
            block = values[:, order[groups[order] == group]]
            by_origin = group in lone and group not in fixed
            if by_origin and (origins := cell.origins(lone[group], metric)) is not None:
                # Origins are stored with fewer digits, which must not move the set's score.
                block = origins + block - origins.mean(axis=1, keepdims=True)
            blocks.append(block)
            sets[group] = block.shape[1]
        names, values = (), np.hstack(blocks)
        parts = np.repeat(np.arange(len(sets)), list(sets.values()))
    else:
        values, parts = values[:, order], cell.folds()[order]
    defined = ~np.isnan(values).any(axis=0)
    weights = defined / np.maximum(np.bincount(parts, defined), 1)[parts]
    values = np.where(defined, values, 0.0)
    return Panel(name, names, weights / (weights.sum() or 1), values, tuple(sets.items()))


COUNTIES = "counties"
SPLITS = {"randsp": "RandSP", "geosp": "GeoSP", "oppsp": "OppSP"}
AVERAGE = Condition("average")
HEADLINE = ("row_kl", "row_cpc", "log_rmse")
FEWEST_WORLDS = 3
"""Seeds that a synthetic rank needs. With two, even the worst model would tie with the best."""


@dataclass(frozen=True)
class Standing:
    """A model's place on one metric."""

    estimate: Estimate = field(default_factory=Estimate)
    """With the seed interval."""
    resampled: Estimate = field(default_factory=Estimate)
    """With the interval over test environments and seeds. Only on fixed data."""
    rank: int | None = None
    """None without a score, with too few seeds, or on counts that are not the model's own."""
    gap: Estimate = field(default_factory=Estimate)
    """The paired difference to the best."""
    p_value: float = math.nan
    """Of that difference, corrected over all the comparisons with the best."""
    best: bool = False
    """It shares the first rank. Noise alone cannot lift a model past one that the best beats."""
    tested: bool = False
    """False where no test is possible, so that its rank only follows the means."""


class Paired(NamedTuple):
    """One model less another."""

    difference: Estimate
    p_value: float
    """Two-sided, and not corrected for other comparisons."""


@dataclass
class Contest:
    """The models that are ranked together: one board, under one condition."""

    board: Board
    condition: Condition
    results: dict[str, Result]
    ablated: str = ""
    """If this ranks a model against its own ablations, that model."""
    one_set: str = ""
    """If this scores one set of a task alone, that set."""
    own_metrics: dict[str, Metric] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.draws_world = any(result.entry.draws_world for result in self.results.values())
        self._standings: dict[str, dict[str, Standing]] = {}
        self._contrasts: dict[str, Contrast] = {}
        self._comparable: dict[str, list[str]] = {}

    @property
    def label(self) -> str:
        labels = SPLITS | {AVERAGE.task: "Average"}
        return self.one_set or labels.get(self.condition.task, str(self.condition))

    @property
    def title(self) -> str:
        return f"{self.label}, ablations of {self.ablated}" if self.ablated else self.label

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        usual = {n: m for n, m in METRICS.items() if self.draws_world or not m.synthetic_only}
        return usual | self.own_metrics

    @property
    def own_task(self) -> Request | None:
        """If its task is one of the user's, a request that describes it."""
        requests = (cell.request for result in self.results.values() for cell in result.cells)
        return next((request for request in requests if request.task_code), None)

    @property
    def scored(self) -> list[Result]:
        return [result for result in self.results.values() if result.scored]

    def comparable(self, metric: str) -> list[str]:
        """The models that have a score to compare."""
        if metric not in self._comparable:
            self._comparable[metric] = [m for m, r in self.results.items() if r.comparable(metric)]
        return self._comparable[metric]

    @cached_property
    def sets(self) -> dict[str, "Contest"]:
        """If a score is a mean of sets: by set, the same models on that set alone."""
        names = [name for r in self.results.values() for cell in r.cells for name in cell.sets]
        own = dict.fromkeys(() if self.one_set else names)
        return {name: replace(self.of_sets([name]), one_set=name) for name in own}

    def of_sets(self, names: Sequence[str]) -> "Contest":
        return replace(self, results={m: r.of_sets(names) for m, r in self.results.items()})

    def untested(self, metric: str) -> bool:
        """Whether some of its ranks only follow the means."""
        ranked = [at for at in self.standings(metric).values() if at.rank]
        return len(ranked) > 1 and not all(at.tested for at in ranked)

    def fixed_sets(self, metric: str) -> list[str]:
        """The sets of one region that intervals hold fixed, for want of scores by origin."""
        return fixed_sets([self.results[m].cells[0] for m in self.comparable(metric)], metric)

    def paired(self, metric: str, model: str, other: str) -> Paired | None:
        """One model less another, or None if either has no score."""
        if not {model, other} <= set(self.comparable(metric)):
            return None
        contrast = self.contrast(metric, model, other)
        return Paired(contrast.estimate(), float(contrast.p_value()))

    def all_pairs(self, metric: str) -> tuple[Array, Array, Array]:
        """k×k over the comparable models: row less column, half its interval, and uncorrected p."""
        if not (count := len(self.comparable(metric))):
            return np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0))
        contrast = Contrast(*(part[:count, :count] for part in self._compare(metric)))
        return contrast.difference, contrast.margin(), contrast.p_value()

    def contrast(self, metric: str, model: str, other: str) -> Contrast:
        """One comparable model less another."""
        models = self.comparable(metric)
        return self._compare(metric).at(models.index(model), models.index(other))

    def _compare(self, metric: str) -> Contrast:
        if metric not in self._contrasts:
            results = [self.results[model] for model in self.comparable(metric)]
            if self.draws_world:
                found = comparisons.by_seed([result.cells[0].values(metric) for result in results])
            else:
                fixed = self.fixed_sets(metric)
                found = comparisons.by_environment(
                    [[panel_of(cell, metric, fixed) for cell in result.cells] for result in results]
                )
            self._contrasts[metric] = found
        return self._contrasts[metric]

    def standings(self, metric: str) -> dict[str, Standing]:
        if metric not in self._standings:
            self._standings[metric] = self._stand(metric)
        return self._standings[metric]

    def ranked(self, metric: str) -> list[Result]:
        """Best mean first, then the models without a score."""
        sign = -1 if self.metrics[metric].higher_is_better else 1
        means = {model: sign * at.estimate.mean for model, at in self.standings(metric).items()}
        order = sorted(means, key=lambda model: np.nan_to_num(means[model], nan=math.inf))
        return [self.results[model] for model in order]

    def _stand(self, metric: str) -> dict[str, Standing]:
        found = {model: Standing(result.estimate(metric)) for model, result in self.results.items()}
        models = self.comparable(metric)
        for at, model in enumerate(() if self.draws_world else models):
            resampled = self._compare(metric).at(at, -1).estimate()
            # Its degrees of freedom can exceed those of two or three seeds, but it covers more.
            seeds = found[model].estimate
            if seeds.high - seeds.low > resampled.high - resampled.low:
                resampled = seeds
            found[model] = replace(found[model], resampled=resampled)
        sign = -1 if self.metrics[metric].higher_is_better else 1
        rivals = [at for at, model in enumerate(models) if self.results[model].competes(metric)]
        by_mean = sorted(rivals, key=lambda at: sign * found[models[at]].estimate.mean)
        fewest = FEWEST_WORLDS if self.draws_world else 1
        order = [at for at in by_mean if self.results[models[at]].seeds >= fewest]
        if not order:
            return found
        everyone = self._compare(metric)
        contrast = Contrast(*(part[np.ix_(order, order)] for part in everyone))
        p_values = contrast.p_value()
        for place, row in enumerate(p_values):
            row[: place + 1] = np.nan
            row[:] = comparisons.holm(row)
        beats = (p_values < LEVEL) & (sign * contrast.difference < 0)
        untested = np.isnan(contrast.p_value()) & (contrast.difference != 0)
        ranks = tied_ranks(beats | untested)  # The lack of a test is no tie.
        # If the best mean has too few seeds to be tested, nobody is known to be as good.
        contested = order[0] == by_mean[0] and not np.isnan(p_values[0]).all()
        for place, at in enumerate(order):
            found[models[at]] = Standing(
                found[models[at]].estimate,
                found[models[at]].resampled,
                ranks[place],
                contrast.at(place, 0).estimate() if place else Estimate(),
                float(p_values[0, place]),
                contested and ranks[place] == 1,
                not np.isnan(p_values[0, place]) if place else contested,
            )
        return found


def tied_ranks(beats: Array) -> list[int]:
    """Ranks of models that are sorted best first, where beats[i, j] says that i beats j.

    A rank is shared until its first model beats one, so a worse mean never gets a better rank.
    """
    ranks, first = [], 0
    for at in range(len(beats)):
        first = at if beats[first, at] else first
        ranks.append(first + 1)
    return ranks


def contests(cells: Sequence[Cell]) -> list[Contest]:
    """Every contest of cells that are sorted by board, as `gather` gives them."""
    grouped = groupby(cells, key=lambda cell: cell.board)
    return [contest for board, own in grouped for contest in _of_board(board, list(own))]


def among(contests: Sequence[Contest], models: Sequence[str]) -> list[Contest]:
    """One board's contests between these models alone, ablations included: one per condition."""
    known: dict[Condition, dict[str, Result]] = {}
    for contest in contests:
        known.setdefault(contest.condition, {}).update(contest.results)
    entries = {model: r.entry for results in known.values() for model, r in results.items()}
    return [
        Contest(
            contests[0].board,
            condition,
            {model: results.get(model) or Result(entries[model], whole=False) for model in models},
            own_metrics=contests[0].own_metrics,
        )
        for condition, results in known.items()
    ]


def _of_board(board: Board, cells: list[Cell]) -> Iterator[Contest]:
    entries = {cell.model: cell.entry for cell in cells}
    asked = {(cell.model, cell.condition): cell for cell in cells}
    conditions = sorted({cell.condition for cell in cells}, key=lambda c: (c.task, c.severity or 0))
    parts = {condition: [condition] for condition in conditions}
    if board.suite == COUNTIES:
        splits = [Condition(task) for task in SPLITS]
        parts = {split: [split] for split in splits} | {AVERAGE: splits} | parts
    own_metrics = {name: metric for name, (metric, _) in cells[0].own_metrics.items()}
    by_age = sorted((cell for cell in cells if cell.runs), key=lambda cell: cell.request.asked)
    latest = {cell.condition: cell.data for cell in by_age}
    published = any(cell.published for cell in cells)

    def result(entry: Entry, wanted: list[Condition]) -> Result:
        own = [asked[entry.model, part] for part in wanted if (entry.model, part) in asked]
        outdated = any(cell.runs and not cell.saw(latest[cell.condition]) for cell in own)
        local = published and not all(cell.published for cell in own)
        return Result(entry, own, len(own) == len(wanted), outdated, local)

    # An ablation is ranked against its full model only, provided that this is on the board.
    full = {m: e.about.ablation_of for m, e in entries.items() if e.about.ablation_of in entries}
    for condition, wanted in parts.items():
        results = {model: result(entry, wanted) for model, entry in entries.items()}
        yield Contest(
            board,
            condition,
            {m: r for m, r in results.items() if m not in full},
            own_metrics=own_metrics,
        )
        for whole in dict.fromkeys(of for model, of in full.items() if results[model].whole):
            members = [whole, *(model for model, of in full.items() if of == whole)]
            yield Contest(
                board,
                condition,
                {model: results[model] for model in members},
                whole,
                own_metrics=own_metrics,
            )


def is_yours(result: Result) -> bool:
    return result.local or result.entry.about.family == "user"


def headline(contests: Sequence[Contest]) -> list[Contest]:
    """Of one board: each task at its highest severity, without the ablations."""
    return list({c.condition.task: c for c in contests if not c.ablated}.values())


def fullest(contests: Sequence[Contest]) -> Contest:
    """The first contest where most of the user's models have a score, and then most of all."""
    return max(contests, key=lambda c: (sum(map(is_yours, c.scored)), len(c.scored)))


def leading(contests: Sequence[Contest]) -> Contest:
    """The contest to sort by. Among equals, it is the average."""
    return fullest(sorted(contests, key=lambda contest: contest.condition != AVERAGE))


def best_first(contests: Sequence[Contest], metric: str = "row_kl") -> list[str]:
    """The models with a score in any of these, by the leading contest and then by the others."""
    ranked = (r for contest in (leading(contests), *contests) for r in contest.ranked(metric))
    return list(dict.fromkeys(result.model for result in ranked if result.comparable(metric)))
