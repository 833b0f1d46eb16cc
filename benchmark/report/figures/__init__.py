"""The figures that any model gets. Matplotlib is imported only when there is one to draw."""

from collections.abc import Iterator, Sequence
from typing import Any

from benchmark.files import slug
from benchmark.statistics.ranks import AVERAGE, Contest, fullest

Planned = tuple[Any, ...]
"""A figure's name, the function that draws it, and its arguments."""


def planned(
    tasks: Sequence[Contest], metric: str = "row_kl", published: bool = False
) -> Iterator[Planned]:
    """Each figure that these tasks of one board have scores for.

    `published` rows have their curves in the published report, so others leave them out.
    """
    from benchmark.report.figures import ranking, training

    ranked = [c for c in tasks if sum(bool(s.rank) for s in c.standings(metric).values()) > 1]
    if ranked:
        yield "ranking", ranking.gaps, ranked, metric
    by_set = [c for c in tasks if any(len(p.comparable(metric)) > 1 for p in c.sets.values())]
    if by_set:
        yield "transfer", ranking.by_set, by_set, metric
    # An average would mix the times and curves of different training sets.
    first = fullest([contest for contest in tasks if contest.condition != AVERAGE] or tasks)
    timed = [r for r in first.scored if r.seconds is not None and r.comparable(metric)]
    if len(timed) > 2:
        yield "cost", ranking.accuracy_against_time, first, timed, metric
    fitted = [r for r in first.scored if not r.entry.about.members]
    details = [(r, next(r.records())) for r in fitted if published or not r.cells[0].published]
    if curved := [result for result, record in details if record.curve]:
        yield "learning", training.learning_curves, first, curved
    for result, record in details:
        if record.diagnostics.get("operator_curves"):
            yield f"operators-{slug(result.model)}", training.operator_curves, first, result
