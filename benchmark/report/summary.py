"""`summary.csv`: the headline test scores, a row per table cell and metric."""

import csv
import io
import math
from collections.abc import Sequence

from benchmark.report.cells import Cell
from benchmark.report.intervals import seed_interval

COLUMNS = "suite,task,severity,model,metric,mean,ci_low,ci_high,seeds,status,given,split_seed"


def summary_csv(cells: Sequence[Cell]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS.split(","))
    for cell in cells:
        for metric in cell.metrics:
            estimate = seed_interval(cell.values(metric).values())
            numbers = ["" if math.isnan(value) else f"{value:.9g}" for value in estimate]
            where = [cell.board.suite, *cell.condition, cell.model, metric]
            notes = [len(cell.runs), cell.status, cell.board.given, cell.board.split_seed]
            writer.writerow([*where, *numbers, *notes])
    return text.getvalue()
