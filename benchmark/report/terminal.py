"""The leaderboard as plain text."""

import math
from collections.abc import Sequence

from benchmark.metrics import METRICS
from benchmark.report.cells import Cell
from benchmark.report.intervals import seed_interval

HEADLINE = ("row_kl", "row_cpc", "log_rmse")


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def leaderboard(cells: Sequence[Cell]) -> str:
    """A table per board and condition, best Row-KL first."""
    tables = []
    for board, condition in dict.fromkeys((cell.board, cell.condition) for cell in cells):
        shown = [cell for cell in cells if (cell.board, cell.condition) == (board, condition)]
        shown.sort(key=lambda c: seed_interval(c.values("row_kl").values()).mean if c.runs else 99)
        rows = [["model", *(METRICS[metric].label for metric in HEADLINE), "seeds", ""]]
        for cell in shown:
            scores = [_score(cell, metric) for metric in HEADLINE]
            note = "" if cell.status == "ok" else cell.status
            rows.append([cell.model, *scores, str(len(cell.runs)), note])
        tables.append(f"{board}: {condition}\n{aligned(rows)}")
    return "\n\n".join(tables)


def _score(cell: Cell, metric: str) -> str:
    mean, _, high = seed_interval(cell.values(metric).values())
    if math.isnan(mean):
        return "-"
    return f"{mean:.3f}" if math.isnan(high) else f"{mean:.3f} ± {high - mean:.3f}"
