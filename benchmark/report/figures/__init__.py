"""The figures that any model gets. Matplotlib is imported only when there is one to draw."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from benchmark.files import slug
from benchmark.statistics.ranks import AVERAGE, Contest, fullest, headline
from benchmark.statistics.results import Result
from benchmark.store.records import Record

Planned = tuple[Any, ...]
"""A figure's name, the function that draws it, and its arguments."""


def planned(contests: Sequence[Contest]) -> Iterator[Planned]:
    """Each figure that one board has scores for."""
    from benchmark.report.figures import ranking, training

    tasks = headline(contests)
    ranked = [c for c in tasks if sum(bool(s.rank) for s in c.standings("row_kl").values()) > 1]
    if ranked:
        yield "ranking", ranking.gaps, ranked
    by_set = [c for c in tasks if any(len(p.comparable("row_kl")) > 1 for p in c.sets.values())]
    if by_set:
        yield "transfer", ranking.by_set, by_set
    # An average would mix the times and curves of different training sets.
    first = fullest([contest for contest in tasks if contest.condition != AVERAGE] or tasks)
    timed = [r for r in first.scored if r.seconds is not None and r.comparable("row_kl")]
    if len(timed) > 2:
        yield "cost", ranking.accuracy_against_time, first, timed
    if curved := _having(first, lambda record: record.curve):
        yield "learning", training.learning_curves, first, curved
    for result in _having(first, lambda record: record.diagnostics.get("operator_curves")):
        yield f"operators-{slug(result.model)}", training.operator_curves, first, result


def _having(contest: Contest, detail: Callable[[Record], object]) -> list[Result]:
    """The rows whose own fits stored a detail. Published ones have it in the published report."""
    fitted = [r for r in contest.scored if not (r.entry.about.members or r.cells[0].published)]
    return [result for result in fitted if detail(next(result.records()))]
