"""Whether a verdict hangs on which of several equally good trials won a model's search."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from benchmark.paper.claims import Claim, Term, Verdict, judge, verdict_of
from benchmark.registry.settings import Settings
from benchmark.statistics.cells import Cell, gather
from benchmark.statistics.ranks import AVERAGE, SPLITS, Contest, contests
from benchmark.store.folder import Folder
from benchmark.store.records import Board
from benchmark.suites import Condition
from benchmark.tuning import winners

Place = tuple[Board, str, Condition]


class Rejudged(NamedTuple):
    """A claim's verdict with one model, and its ablations, on another trial."""

    model: str
    place: int
    verdict: Verdict | None
    """None if that trial lacks runs."""


class CloseWinners:
    def __init__(self, folder: Folder, boards: Sequence[Board], shown: Sequence[Contest]) -> None:
        self._searches = {board: winners.searches(folder, board) for board in boards}
        cells = (c for one in shown for r in one.results.values() for c in r.cells)
        self._cells = {_place(cell): cell for cell in cells if cell.board in boards and cell.runs}
        self._others = {
            (*_place(cell), place): _renamed(cell, place)
            for place in winners.runner_up_places(folder)
            for own in [winners.runner_up_folder(folder, place)]
            for cell in gather(own.entries(), own.runs())
            if self._is_runner_up(cell, place)
        }
        both = [*self._cells.values(), *self._others.values()] if self._others else []
        self._contests = contests(sorted(both, key=lambda cell: cell.board.order))

    def _close(self, cell: Cell, model: str, training: str) -> list[Settings]:
        """The close trials of a cell's model, or of one of the members that it chooses among."""
        search = self._searches[cell.board].get(cell.entry.about.ablation_of or model, {})
        return winners.close_trials(search, training, cell.entry.draws_world)

    def _count(self, cell: Cell) -> int:
        fits = product(cell.entry.about.members or [cell.model], cell.request.variants)
        return max(len(self._close(cell, *fit)) for fit in fits)

    def _is_runner_up(self, cell: Cell, place: int) -> bool:
        """Runs of an earlier search, or of other code or data than the row's, say nothing."""
        row = self._cells.get(_place(cell))
        if row is None or not cell.runs or not cell.saw(row.data):
            return False
        codes = {run.model: run.code for runs in row.runs.values() for run in runs}
        return all(
            codes.get(run.model, run.code) == run.code
            and all(run.settings.get(name) == value for name, value in trial.items())
            for runs in cell.runs.values()
            for run in runs
            for trial in self._close(cell, run.model, run.training)[place - 1 : place] or [{}]
        )

    def rejudged(self, claim: Claim) -> Iterator[Rejudged]:
        """The claim under each close trial of each of its models, one at a time."""
        rows: dict[str, list[Cell]] = {}
        for term in (term for statement in claim.statements for term in statement.terms):
            for part in map(Condition, SPLITS) if term.condition == AVERAGE else [term.condition]:
                if cell := self._cells.get((Board(claim.suite), term.model, part)):
                    rows.setdefault(cell.entry.about.ablation_of or cell.model, []).append(cell)
        for model, cells in rows.items():
            count = max(map(self._count, cells))
            for place in range(1, count + 1):
                verdict = None
                if all((*_place(cell), place) in self._others for cell in cells):
                    names = {cell.model: _name(cell.model, place) for cell in cells}
                    verdict = verdict_of(judge(_with_models(claim, names), self._contests))
                yield Rejudged(model, place, verdict)


def _place(cell: Cell) -> Place:
    return cell.board, cell.model, cell.condition


def _name(model: str, place: int) -> str:
    return f"{model} (runner-up {place})"


def _renamed(cell: Cell, place: int) -> Cell:
    return replace(cell, entry=replace(cell.entry, model=_name(cell.model, place)))


def _with_models(claim: Claim, names: dict[str, str]) -> Claim:
    def swapped(terms: Sequence[Term]) -> list[Term]:
        return [term._replace(model=names.get(term.model, term.model)) for term in terms]

    statements = (
        one._replace(better=swapped(one.better), worse=swapped(one.worse))
        for one in claim.statements
    )
    return claim._replace(statements=list(statements))
