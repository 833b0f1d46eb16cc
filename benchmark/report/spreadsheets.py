"""The CSV files: a row per number, so that any program can read them."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any

from benchmark.files import inert
from benchmark.report.table import Table, Value
from benchmark.statistics.breakdowns import breakdowns
from benchmark.statistics.cells import Cell
from benchmark.statistics.comparisons import seed_interval
from benchmark.statistics.ranks import HEADLINE, Contest
from benchmark.store.records import Board, mean_score

FORMAT = 3
_WHERE = "suite,task,severity,model,metric"
_ESTIMATE = "mean,ci_low,ci_high,seeds"
_BOARD = "given,split_seed,format,inputs"
SUMMARY = f"{_WHERE},{_ESTIMATE},status,{_BOARD},marks"


def _csv(header: str, rows: Iterable[Sequence[Any]], digits: int = 6) -> str:
    def spelled(value: Any) -> Any:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:z.{digits}g}"
        return inert(value) if isinstance(value, str) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header.split(","))
    writer.writerows(map(spelled, row) for row in rows)
    return text.getvalue()


def _board(board: Board) -> list[Any]:
    return [board.given, board.split_seed, FORMAT, board.inputs]


def _row(cell: Cell, metric: str, *middle: Any) -> list[Any]:
    board, (task, severity) = cell.board, cell.condition
    where = [board.suite, task, "" if severity is None else str(severity), cell.model, metric]
    return [*where, *middle, *_board(board)]


def summary_rows(cells: Sequence[Cell]) -> Iterator[list[Any]]:
    """The headline test scores of every cell that was asked for."""
    return (
        [
            *_row(
                cell,
                metric,
                *seed_interval(cell.values(metric).values()),
                len(cell.runs),
                "outdated" if cell.other_data else cell.status,
            ),
            "¶" if cell.edited else ("°" if cell.carried else ""),
        ]
        for cell in cells
        for metric in cell.metrics
    )


def summary_csv(cells: Sequence[Cell]) -> str:
    return _csv(SUMMARY, summary_rows(cells), digits=9)


def validation_csv(cells: Sequence[Cell]) -> str:
    """The scores that selection may use."""

    def rows() -> Iterator[list[Any]]:
        for cell in cells:
            for metric in HEADLINE if cell.runs and not cell.entry.about.external else ():
                values = [
                    fmean(mean_score(record.validation, metric) for record in folds)
                    for folds in cell.runs.values()
                    if all(record.validation for record in folds)
                ]
                yield _row(cell, metric, *seed_interval(values), len(values))

    return _csv(f"{_WHERE},{_ESTIMATE},{_BOARD}", rows())


def breakdowns_csv(cells: Sequence[Cell]) -> str:
    rows = (
        _row(cell, metric, part.by, part.name, part.environments, *part.estimate, len(cell.runs))
        for cell in cells
        if cell.runs and not cell.entry.draws_world
        for metric in HEADLINE
        for part in breakdowns(cell, metric)
    )
    return _csv(f"{_WHERE},by,part,environments,{_ESTIMATE},{_BOARD}", rows)


def ranks_csv(contests: Sequence[Contest]) -> str:
    """Ranks and paired comparisons, on every metric."""

    def rows() -> Iterator[list[Any]]:
        for contest in contests:
            board = contest.board
            for metric in contest.metrics:
                for model, at in contest.standings(metric).items():
                    if at.rank:
                        where = [board.suite, *contest.condition, model, metric, contest.ablated]
                        scores = [at.estimate.mean, *at.resampled[1:], *at.gap, at.p_value]
                        end = [contest.results[model].marks, int(at.tested)]
                        yield [*where, at.rank, *scores, *_board(board), *end]

    scores = "mean,resampled_low,resampled_high,gap,gap_low,gap_high,p_holm"
    return _csv(f"{_WHERE},ablations_of,rank,{scores},{_BOARD},marks,tested", rows(), digits=5)


def tables_csv(tables: Sequence[Table]) -> str:
    """A row per cell of the tables."""

    def rows() -> Iterator[list[Any]]:
        for table in tables:
            for row in table.rows:
                end = [FORMAT, " ".join(row.tags)]
                for heading, cell in zip(table.headings, row.cells, strict=True):
                    where = [table.title, row.name, row.marks, heading.group, heading.name]
                    if isinstance(cell, Value):
                        score = [*cell.estimate, cell.seeds, int(cell.best), cell.status]
                        yield [*where, *score, "", *end]
                    else:
                        yield [*where, *[""] * 6, cell, *end]

    return _csv(f"table,row,marks,group,column,{_ESTIMATE},bold,status,text,format,notes", rows())
