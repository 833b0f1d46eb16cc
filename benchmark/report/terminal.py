"""The leaderboard as plain text."""

import math
import textwrap
from collections.abc import Sequence

from benchmark.report.layout import limits_of_tests, typical_margin
from benchmark.report.table import Value, margin_text
from benchmark.statistics.ranks import Contest
from benchmark.statistics.results import MARKS, Result, Tags
from benchmark.text import aligned

WIDTH = 100
_OTHERS = ("row_cpc", "cpc", "log_rmse", "pmse")
_RANKS = "Models share a rank when their Row-KL cannot be told apart. ± is the 95% seed interval."


def leaderboard(everything: Sequence[Contest]) -> str:
    """A table per board and condition that was asked for, best Row-KL first."""
    asked = [(c, [r for r in c.ranked("row_kl") if r.whole]) for c in everything]
    results = [result for _, shown in asked for result in shown]
    tags, marks = Tags(r.entry.about for r in results), "".join(r.marks for r in results)
    tables = [_table(contest, shown, tags) for contest, shown in asked if shown]
    legend = [_RANKS, *tags.legend(), *(f"{m} {text}" for m, text in MARKS.items() if m in marks)]
    return "\n\n".join([*tables, _wrapped(legend)])


def _wrapped(lines: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, lines))


def _table(contest: Contest, shown: Sequence[Result], tags: Tags) -> str:
    others = [metric for metric in _OTHERS if metric in contest.metrics]
    others += contest.own_metrics
    rows = [
        ["model", "Row-KL", *(contest.metrics[name].label for name in others), "seeds", "rank", ""]
    ]
    for result in shown:
        first, *rest = (Value(result.estimate(metric)) for metric in ("row_kl", *others))
        scores = ["-" if first.blank else str(first), *("-" if v.blank else v.mean for v in rest)]
        rank = contest.standings("row_kl")[result.model].rank
        notes = [result.marks, ",".join(tags.of(result.entry.about))]
        notes += [result.status] if result.status != "ok" else []
        ending = [str(result.seeds), str(rank or "-"), " ".join(filter(None, notes))]
        rows.append([result.model, *scores, *ending])
    below = list(
        dict.fromkeys(f"Incomplete: {r.remark}." for r in shown if r.status == "incomplete")
    )
    if math.isfinite(half := typical_margin(contest, "row_kl", "regions")):
        below.append(
            f"Over test regions too, a typical Row-KL's interval is ± {margin_text(half)}."
        )
        below += limits_of_tests([(contest, "row_kl")])
    ablations = f", ablations of {contest.ablated}" if contest.ablated else ""
    parts = [f"{contest.board}: {contest.condition}{ablations}", aligned(rows), _wrapped(below)]
    return "\n".join(filter(None, parts))
