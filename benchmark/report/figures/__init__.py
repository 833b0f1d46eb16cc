"""The figures. Matplotlib is imported only when there is one to draw."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from benchmark.files import slug
from benchmark.report.overview import fullest, headline
from benchmark.report.tables import ablation_effects
from benchmark.statistics.results import Result
from benchmark.statistics.standings import AVERAGE, Contest
from benchmark.store.records import Record

Drawing = Callable[[], Iterator[tuple[str, bytes]]]


def board_figures(
    contests: Sequence[Contest], illustration: dict[str, Any]
) -> Iterator[tuple[str, bytes]]:
    """Each figure that one board has data for, as file name endings with their content."""
    for draw in drawings(contests, illustration):
        yield from draw()


def drawings(contests: Sequence[Contest], illustration: dict[str, Any]) -> Iterator[Drawing]:
    """For each of those figures, a function that draws its files."""
    if illustration or any(part.scored for c in contests for part in (c, *c.sets.values())):
        from benchmark.report.figures import style

        for figure in planned(contests, illustration):
            yield partial(style.files, *figure)


def planned(contests: Sequence[Contest], illustration: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Each figure's name, the function that draws it, and its arguments."""
    from benchmark.report.figures import (
        cost,
        learning,
        maps,
        operators,
        ranking,
        severity,
        transfer,
    )

    tasks = headline(contests)
    if ranked := [
        c for c in tasks if sum(bool(s.rank) for s in c.standings("row_kl").values()) > 1
    ]:
        yield "ranking", ranking.gaps, ranked
    if by_set := [
        c for c in tasks if any(len(p.comparable("row_kl")) > 1 for p in c.sets.values())
    ]:
        yield "transfer", transfer.by_set, by_set
    swept = severity.swept(contests)
    ablations = [c for c in contests if c.draws_world and ablation_effects(c, "row_kl")]
    if swept.keys() - {"q5"} or ablations:
        yield "studies", severity.studies, contests, ablations
    if "q5" in swept:
        yield "q5", severity.isolated_hubs, contests
    if len(severity.line_up(swept)) < len(severity.everyone(swept)):
        yield "severity", severity.every_model, contests
    if "points" in illustration:
        yield "interventions", maps.interventions, illustration
    if "fips" in illustration:
        yield "splits", maps.splits, illustration
    # An average would mix the times and curves of different training sets.
    single = [contest for contest in tasks if contest.condition != AVERAGE] or tasks
    first = fullest(single)
    timed = [r for r in first.scored if r.seconds is not None and r.comparable("row_kl")]
    if len(timed) > 2:
        yield "cost", cost.accuracy_against_time, first, timed
    if curved := _having(first, lambda record: record.curve):
        yield "learning", learning.curves, first, curved
    for result in _having(first, lambda record: record.diagnostics.get("operator_curves")):
        yield f"operators-{slug(result.model)}", operators.curves, first, result


def _having(contest: Contest, detail: Callable[[Record], object]) -> list[Result]:
    """The rows whose own fits stored a detail. Published ones have it in the published report."""
    fitted = [r for r in contest.scored if not (r.entry.about.members or r.cells[0].published)]
    return [result for result in fitted if detail(next(result.records()))]
