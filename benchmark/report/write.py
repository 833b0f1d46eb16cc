"""Writing the whole report of a results folder."""

from collections.abc import Sequence

from benchmark.files import write_whole
from benchmark.report.cells import Cell
from benchmark.report.summary import summary_csv
from benchmark.store.folder import Folder


def write_report(folder: Folder, cells: Sequence[Cell]) -> None:
    write_whole(folder.path / "summary.csv", summary_csv(cells))
