"""The tables that set levels of evidence side by side."""

import math
from collections.abc import Sequence

from benchmark.evidence import SIZES
from benchmark.report.layout import Column, metric_label, model_table, score_column
from benchmark.report.table import Heading, Table
from benchmark.statistics.levels import Levels, coverage
from benchmark.statistics.ranks import Contest

_LARGE = [size for size in SIZES if size >= 20]
_COVERAGE = "Each pair has an 80% interval; this is the share that held the true flow."


def level_table(
    levels: Levels, metrics: Sequence[str], order: Sequence[str] = (), interval: str = "seeds"
) -> Table:
    labels = {metric: metric_label(levels.first, metric) for metric in metrics}
    columns = [
        score_column(contest, metric, level, label if metrics[1:] else "", interval)
        for metric, label in labels.items()
        for level, contest in levels.contests.items()
    ]
    title = f"{' and '.join(labels.values())} on {levels.board}: {levels.label}, by evidence"
    told = [f"{k}: {c.board.evidence}" for k, c in levels.contests.items() if k != "none"]
    notes = [f"What models were given. {'; '.join(told)}.", *levels.notes]
    return model_table(title, columns, notes, order, interval)


def evidence_tables(levels: Levels) -> list[Table]:
    metrics = ["row_kl", "row_cpc", "cpc", *levels.first.own_metrics]
    found = [level_table(levels, [metric]) for metric in metrics]
    title = f"Coverage on {levels.board}: {levels.label}"
    ends = [*(f" to {size}" for size in SIZES[1:]), " or more"]
    by_size = [
        _covered(Heading(f"{size}{end}", level), contest, [size])
        for level, contest in levels.surveys.items()
        for size, end in zip(SIZES, ends, strict=True)
    ]
    by_set = [
        _covered(Heading(name, level), part, _LARGE)
        for level, contest in levels.surveys.items()
        for name, part in contest.sets.items()
    ]
    if by_size:
        found.append(model_table(f"{title}, by predicted trips", by_size, [_COVERAGE]))
    for level in levels.surveys if by_set else ():
        own = [column for column in by_set if column.heading.group == level]
        large = f"{title}, by set, of pairs predicted at {_LARGE[0]} trips or more"
        found.append(model_table(large, own, [_COVERAGE]))
    return found


def _covered(heading: Heading, contest: Contest, sizes: Sequence[int]) -> Column:
    shares = {model: coverage(result, sizes) for model, result in contest.results.items()}
    texts = {model: "–" if math.isnan(share) else f"{share:.0%}" for model, share in shares.items()}
    return Column(heading, contest, lambda result: texts[result.model])
