"""One table of chosen rows, tasks and metrics, ready for a paper."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from benchmark.errors import InputError, unknown
from benchmark.metrics import METRICS
from benchmark.report import choices, paper_layout
from benchmark.report.formats.bibtex import Bibliography
from benchmark.report.formats.html import html
from benchmark.report.formats.latex import latex
from benchmark.report.formats.markdown import markdown
from benchmark.report.formats.spreadsheets import tables_csv
from benchmark.report.layout import Column, metric_label, model_table, score_column, skill_column
from benchmark.report.seeds import seeds_apart
from benchmark.report.table import Table, Value
from benchmark.report.tables import file_stem
from benchmark.statistics.skill import REFERENCE, Skill, skills
from benchmark.statistics.standings import HEADLINE, Contest, among

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = ("seeds", "regions")


class ChosenTable:
    """What `Results.table` gives. Printing it gives Markdown, and a notebook renders it."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[tuple[str, str]],
        as_in_paper: bool,
        works: Bibliography,
    ) -> None:
        self._table, self._columns, self._works = table, columns, works
        self._as_in_paper = as_in_paper

    def _printed(self, cite: bool = False) -> Table:
        table = seeds_apart(self._table)
        if cite:
            rows = [row._replace(cites=self._works.keys[row.name]) for row in table.rows]
            table = replace(table, rows=rows)
        return paper_layout.transposed(table) if self._as_in_paper else table

    def to_markdown(self) -> str:
        return markdown([self._printed()])

    def to_latex(self, bib: str | Path | None = None) -> str:
        """A float that needs booktabs and graphicx. With `bib`, rows cite entries of that file."""
        if bib is not None:
            self.add_citations(bib)
        return latex([self._printed(cite=bib is not None)])

    def to_csv(self) -> str:
        """A line per number, as in the report's `tables/`."""
        return tables_csv([self._table])

    def to_bibtex(self) -> str:
        return self._works.text()

    def add_citations(self, bib: str | Path) -> None:
        """Add the rows' works to a BibTeX file, unless it has them already."""
        self._works.add_to(Path(bib).expanduser())

    def to_frame(self, value: Literal["mean", "low", "high"] = "mean") -> "pd.DataFrame":
        """A row per model and a column per task and metric: the means, or an interval's end."""
        import pandas as pd

        if value not in (known := ("mean", "low", "high")):
            raise unknown("value", str(value), known)
        return pd.DataFrame(
            [
                [getattr(cell.estimate, value) for cell in row.cells if isinstance(cell, Value)]
                for row in self._table.rows
            ],
            pd.Index([row.name for row in self._table.rows], name="model"),
            pd.MultiIndex.from_tuples(self._columns, names=["task", "metric"]),
        )

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_html_(self) -> str:
        return html(self._printed())


def chosen_table(
    contests: Sequence[Contest],
    models: Sequence[str] = (),
    tasks: Sequence[str] = (),
    metrics: Sequence[str] = (),
    interval: str | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> ChosenTable:
    """Of one board's contests. With nothing chosen it is the paper's, if its rows are there."""
    _check(contests[0], interval, label)
    entries = {m: r.entry for contest in contests for m, r in contest.results.items()}
    in_paper = [] if models or tasks or metrics or interval else paper_layout.rows(contests)
    rows = in_paper or choices.choose_rows(entries.values(), models)
    every = among(contests, rows or list(contests[0].results))
    own = choices.choose_tasks(every, tasks) if tasks else choices.usual_tasks(every, bool(models))
    usual = ["row_kl"] if own[0].draws_world else HEADLINE
    metrics = choices.choose_metrics([*own[0].metrics, choices.SKILL], metrics or usual)
    scores = [metric for metric in metrics if metric != choices.SKILL]
    shown = "none" if in_paper else interval or "seeds"
    columns = {
        (_task_name(contest), metric): _column(contest, metric, own, len(scores) > 1, shown)
        for contest in own
        for metric in scores
    }
    overall = _skills(contests, own) if choices.SKILL in metrics else []
    for skill in overall:
        heading = skill.task * (len(overall) > 1)
        columns[skill.task, choices.SKILL] = skill_column(own[0], skill, heading)
    table = model_table(
        caption or _caption(own, metrics, arrow=len(own) > 1 and len(scores) == 1),
        list(columns.values()),
        list(dict.fromkeys(skill.definition for skill in overall)),
        rows,
        shown,
    )
    table.label = label or f"tab:{file_stem(own[0].board)}"
    works = Bibliography({row.name: entries[row.name].about.citation for row in table.rows})
    return ChosenTable(table, list(columns), bool(in_paper), works)


def _check(contest: Contest, interval: str | None, label: str | None) -> None:
    if interval is not None and interval not in INTERVALS:
        raise unknown("kind of interval", str(interval), INTERVALS)
    if interval == "regions" and contest.draws_world:
        raise InputError(
            f"On {contest.board} each seed draws its own regions, so the interval over seeds "
            "covers them. Leave out --interval."
        )
    if label and not re.fullmatch(r"[A-Za-z0-9:._-]+", label):
        raise InputError(f"The label {label!r} may hold only letters, digits and : . _ -")


def _task_name(contest: Contest) -> str:
    return "/".join(filter(None, [str(contest.condition), contest.one_set]))


def _column(
    contest: Contest, metric: str, tasks: Sequence[Contest], several: bool, interval: str
) -> Column:
    """A heading says only what tells its column from the others; the caption says the rest."""
    one_task = len({other.condition for other in tasks}) == 1
    with_sets = one_task and any(other.one_set for other in tasks)
    task = contest.one_set or "Mean" if with_sets else contest.label
    task = _task_name(contest) if contest.one_set and not one_task else task
    if len(tasks) > 1 and not several:
        return score_column(contest, metric, task, "", interval)
    return score_column(contest, metric, metric_label(metric), task * (len(tasks) > 1), interval)


def _skills(contests: Sequence[Contest], shown: Sequence[Contest]) -> list[Skill]:
    tasks = {"", *(str(contest.condition) for contest in shown)}
    if found := [skill for skill in skills(contests) if skill.task in tasks]:
        return found
    raise InputError(
        f"Skill needs the scores of {REFERENCE} on every task of {contests[0].board}. Run it, add "
        "--published, or leave skill out of the metrics."
    )


def _caption(contests: Sequence[Contest], metrics: Sequence[str], arrow: bool) -> str:
    """`arrow` is for a metric that no heading names."""
    labels = {name: metric_label(name) if arrow else m.label for name, m in METRICS.items()}
    *others, last = (labels.get(metric, "Skill") for metric in metrics)
    listed, first = " and ".join(filter(None, [", ".join(others), last])), contests[0]
    if len({contest.condition for contest in contests}) > 1:
        return f"{listed} on {first.board}."
    if not first.one_set:
        return f"{listed} on {first.board}: {first.label}."
    return f"{listed} on {first.board}: {first.condition if contests[1:] else _task_name(first)}."
