"""One table of chosen rows, tasks and metrics, ready for a paper."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from benchmark.errors import InputError, unknown
from benchmark.report.bibtex import Bibliography
from benchmark.report.evidence import level_table
from benchmark.report.latex import latex
from benchmark.report.layout import Column, metric_label, model_table, score_column, skill_column
from benchmark.report.markup import html, markdown
from benchmark.report.spreadsheets import tables_csv
from benchmark.report.table import Table, Value, seeds_apart
from benchmark.report.tables import file_stem
from benchmark.statistics.levels import Levels
from benchmark.statistics.ranks import COUNTIES, HEADLINE, Contest, among
from benchmark.statistics.skill import REFERENCE, Skill, skills
from benchmark.store.records import Board, Entry
from benchmark.text import plain

SKILL = "skill"
_USUAL = Board(COUNTIES)


def choose_board(entries: Sequence[Entry], models: Sequence[str], **wanted: Any) -> Board:
    """`wanted` are fields of a board. Where one is None, the usual value wins among several."""
    every = sorted({entry.board for entry in entries})
    named = {field: value for field, value in wanted.items() if value is not None}
    if not (boards := [b for b in every if named.items() <= b._asdict().items()]):
        asked = ", ".join(f"{field.replace('_', ' ')} {value}" for field, value in named.items())
        raise InputError(
            f"There are no scores{f' for {asked}' if asked else ''}. "
            f"There are some for: {'; '.join(map(str, every)) or 'nothing'}."
        )
    boards = [
        board
        for board in boards
        if all(_rows(model, (e for e in entries if e.board == board)) for model in models)
    ] or boards
    for field, usual in _USUAL._asdict().items():
        boards = [board for board in boards if getattr(board, field) == usual] or boards
    if len(boards) > 1:
        raise InputError(
            f"There are scores for: {'; '.join(map(str, boards))}. Choose one with --suite, "
            "--inputs, --given or --split-seed."
        )
    return boards[0]


def _rows(name: str, entries: Iterable[Entry]) -> list[str]:
    """The row of that name, or else those of that model's sweep."""
    rows = [
        entry.model for entry in entries if entry.model.partition("[")[0] == name.partition("[")[0]
    ]
    return [name] if name in rows else (rows if "[" not in name else [])


def choose_rows(entries: Iterable[Entry], models: Sequence[str]) -> list[str]:
    known = {entry.model: entry for entry in entries}
    for name in models:
        if not _rows(name, known.values()):
            raise InputError(
                f"{unknown('row', name, known)} For your own rows beside the published ones, name "
                "your results folder and add --published."
            )
    return list(dict.fromkeys(row for name in models for row in _rows(name, known.values())))


def choose_tasks(contests: Sequence[Contest], tasks: Sequence[str]) -> list[Contest]:
    """`q2` is every severity and `q2@1` one; `TASK/SET` is one set and `TASK/sets` all of them."""
    known: dict[str, list[Contest]] = {}
    for contest in contests:
        known.setdefault(contest.condition.task, []).append(contest)
        known.setdefault(str(contest.condition), [contest])
        known |= {f"{contest.condition}/{name}": [own] for name, own in contest.sets.items()}
        if contest.sets:
            known[f"{contest.condition}/sets"] = [*contest.sets.values(), contest]
    if "q2@1" in known and "q3@1" in known:
        known["q4"] = known["q2@1"] + known["q3@1"]
    found = []
    for task in tasks:
        if (name := task if task in known else str(task).lower().removesuffix(".0")) not in known:
            raise unknown(f"task of {contests[0].board}", str(task), known)
        found += known[name]
    return list({id(contest): contest for contest in found}.values())


def usual_tasks(contests: Sequence[Contest], shared: bool) -> list[Contest]:
    """Each task at its highest severity. If `shared`, those that every row has, if any."""
    asked = [c for c in contests if any(result.whole for result in c.results.values())]
    common = [c for c in asked if shared and all(result.whole for result in c.results.values())]
    return [list(own)[-1] for _, own in groupby(common or asked, lambda c: c.condition.task)]


def choose_metrics(known: Sequence[str], metrics: Sequence[str]) -> list[str]:
    """A metric may also be spelled as tables print it."""
    spelled = {plain(name): name for name in known}
    names = [m if m in known else spelled.get(plain(str(m)), plain(str(m))) for m in metrics]
    for metric, name in zip(metrics, names, strict=True):
        if name == "pmse" and name not in known:
            raise InputError("Only synthetic data has PMSE. Leave it out of the metrics.")
        if name not in known:
            raise unknown("metric", str(metric), known)
    return list(dict.fromkeys(names))


if TYPE_CHECKING:
    import pandas as pd

INTERVALS = ("seeds", "regions")


class ChosenTable:
    """What `Results.table` gives. Printing it gives Markdown, and a notebook renders it."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[tuple[str, str]],
        reshape: Callable[[Table], Table] | None,
        works: Bibliography,
    ) -> None:
        self._table, self._columns, self._works = table, columns, works
        self._reshape = reshape

    def _printed(self, cite: bool = False) -> Table:
        table = seeds_apart(self._table)
        if cite:
            rows = [row._replace(cites=self._works.keys[row.name]) for row in table.rows]
            table = replace(table, rows=rows)
        return self._reshape(table) if self._reshape else table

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
    reshape: Callable[[Table], Table] | None = None,
) -> ChosenTable:
    """Of one board's contests. A table that is to be given another shape shows no intervals."""
    _check(contests[0], interval, label)
    entries = {m: r.entry for contest in contests for m, r in contest.results.items()}
    rows = choose_rows(entries.values(), models)
    every = among(contests, rows or list(contests[0].results))
    own = choose_tasks(every, tasks) if tasks else usual_tasks(every, bool(models) and not reshape)
    usual = ["row_kl"] if own[0].draws_world else HEADLINE
    metrics = choose_metrics([*own[0].metrics, SKILL], metrics or usual)
    scores = [metric for metric in metrics if metric != SKILL]
    shown = "none" if reshape else interval or "seeds"
    columns = {
        (_task_name(contest), metric): _column(contest, metric, own, len(scores) > 1, shown)
        for contest in own
        for metric in scores
    }
    overall = _skills(contests, own) if SKILL in metrics else []
    for skill in overall:
        heading = skill.task if len(overall) > 1 else ""
        columns[skill.task, SKILL] = skill_column(own[0], skill, heading)
    table = model_table(
        caption or _caption(own, metrics, arrow=len(own) > 1 and len(scores) == 1),
        list(columns.values()),
        list(dict.fromkeys(skill.definition for skill in overall)),
        rows,
        shown,
    )
    table.label = label or f"tab:{file_stem(own[0].board)}"
    works = Bibliography({row.name: entries[row.name].about.citation for row in table.rows})
    return ChosenTable(table, list(columns), reshape, works)


def chosen_levels(
    levels: Levels,
    models: Sequence[str],
    metrics: Sequence[str],
    interval: str | None,
    caption: str | None,
    label: str | None,
) -> ChosenTable:
    """One task with a column for each level of evidence."""
    _check(first := levels.first, interval, label)
    metrics = choose_metrics([*first.metrics], metrics or ["row_kl"])
    table = level_table(levels, metrics, list(first.results) if models else (), interval or "seeds")
    table.title = caption or table.title
    table.label = label or f"tab:{file_stem(levels.board)}.evidence"
    works = Bibliography({model: r.entry.about.citation for model, r in first.results.items()})
    return ChosenTable(table, [(k, m) for m in metrics for k in levels.contests], None, works)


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
    return score_column(
        contest, metric, metric_label(contest, metric), (task if len(tasks) > 1 else ""), interval
    )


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
    labels = {
        name: metric_label(contests[0], name) if arrow else m.label
        for name, m in contests[0].metrics.items()
    }
    *others, last = (labels.get(metric, "Skill") for metric in metrics)
    listed, first = " and ".join(filter(None, [", ".join(others), last])), contests[0]
    if len({contest.condition for contest in contests}) > 1:
        return f"{listed} on {first.board}."
    if not first.one_set:
        return f"{listed} on {first.board}: {first.label}."
    return f"{listed} on {first.board}: {first.condition if contests[1:] else _task_name(first)}."
